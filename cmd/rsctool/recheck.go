package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/basis"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

type recheckCmd struct {
	Paths []string `arg:"" name:"proof" help:"Evidence bundles, checklists, or folders of them."`

	ExpiresWithin duration `placeholder:"DURATION" help:"Call a proof expiring if it holds but ends this soon."`
	AllowExpired  bool     `help:"Exit 0 for a checklist that has ended while its issuer holds the resources."`
	Metrics       string   `placeholder:"FILE" help:"Write the counts in Prometheus's text format."`

	RPKI rpkiFlags `embed:"" group:"rpki"`
}

func (c *recheckCmd) Run(ctx context.Context, con *console.Console) error {
	began, metrics := time.Now(), output.File{Path: c.Metrics}
	result, err := con.ForResult(c.Metrics)
	if err != nil {
		return err
	}
	if err := metrics.Check(append(c.RPKI.files(), c.Paths...)...); err != nil {
		return err
	}
	if err := metrics.CheckKind(con, ".prom", isRecheckMetrics); err != nil {
		return err
	}
	rp, err := c.RPKI.open(con)
	if err != nil {
		return err
	}
	defer rp.Close()
	proofs, err := findProofs(ctx, con, c.Paths, c.Metrics, rp.Config().CacheDir)
	if err != nil {
		return err
	} else if len(proofs) == 0 {
		return fmt.Errorf("there is no proof in %s, so nothing was rechecked", strings.Join(c.Paths, ", "))
	}
	counts := &tally{statuses: map[verify.Status]int{}, notToday: basis.NotToday(rp.Config())}
	if counts.notToday != "" {
		con.Warn("%s", counts.notToday)
	}
	code, err := c.recheckAll(ctx, con, result, rp.Batch(), proofs, counts)
	if err != nil {
		return err
	}
	if c.RPKI.JSON {
		con.Note("%s", counts)
	} else {
		result.Line("%s", counts)
	}
	if code == exitOK && counts.statuses[verify.StatusNeverVerified] == len(proofs) {
		return errors.Join(result.Flush(), fmt.Errorf("%s has only attempts that failed, so nobody was rechecked", strings.Join(c.Paths, ", ")))
	}
	if err = result.Flush(); err == nil && c.Metrics != "" {
		err = metrics.WriteBytes(con, counts.metrics(began, time.Now()))
	}
	if err != nil {
		return err
	}
	return code
}

// checksPerCore keeps the cores busy while some checks wait for a repository.
const checksPerCore = 4

// recheckAll prints a line for each proof, in their order, as soon as it can.
func (c *recheckCmd) recheckAll(ctx context.Context, con, result *console.Console, rp *rpki.RelyingParty, proofs []proofFile, counts *tally) (exitCode, error) {
	answers := make([]chan *verify.RecheckResult, len(proofs))
	for i := range answers {
		answers[i] = make(chan *verify.RecheckResult, 1)
	}
	progress := newRecheckProgress(con, rp, len(proofs))
	defer progress.clear()
	code := exitOK

	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(1 + checksPerCore*runtime.GOMAXPROCS(0))
	group.Go(func() error {
		for i, proof := range proofs {
			answer, err := progress.await(ctx, answers[i])
			if err != nil {
				return err
			}
			counts.add(answer)
			if own := c.exitCodeOf(answer, proof); own != exitOK && code != exitRejected {
				code = own
			}
			if err := printRecheck(result, recheckLine{answer, counts.notToday}, c.RPKI.JSON); err != nil {
				return err
			}
		}
		return nil
	})
	for i := 0; i < len(proofs) && ctx.Err() == nil; i++ {
		group.Go(func() error {
			answer, err := c.recheck(ctx, rp, proofs[i])
			if err == nil && answer.Status == verify.StatusNeverVerified {
				err = c.lookBehind(ctx, rp, proofs[i], answer)
			}
			if err == nil {
				answer.Path = proofs[i].path
				progress.done.Add(1)
				answers[i] <- answer
			}
			return err
		})
	}
	err := group.Wait()
	return code, err
}

func (c *recheckCmd) exitCodeOf(answer *verify.RecheckResult, proof proofFile) exitCode {
	switch status := answer.Status; {
	case answer.Findings.Has(finding.EvidenceDisplaced):
		return exitRejected
	case status == verify.StatusHolds, status == verify.StatusExpiring,
		status == verify.StatusExpired && c.AllowExpired, status == verify.StatusNeverVerified && !proof.named:
		return exitOK
	case status == verify.StatusUndetermined:
		return exitUndetermined
	}
	return exitRejected
}

func (c *recheckCmd) recheck(ctx context.Context, rp *rpki.RelyingParty, proof proofFile) (*verify.RecheckResult, error) {
	options := verify.RecheckOptions{ExpiresWithin: time.Duration(c.ExpiresWithin)}
	if proof.unreadable != nil {
		return unreadableProof(proof.unreadable), nil
	} else if proof.path == console.Stdio {
		return verify.Recheck(ctx, rp, bytes.NewReader(proof.stdin), int64(len(proof.stdin)), options)
	}
	// A pipe that has taken the file's place since it was found must not block the run.
	file, err := os.OpenFile(proof.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return unreadableProof(err), nil
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return unreadableProof(err), nil
	}
	return verify.Recheck(ctx, rp, file, info.Size(), options)
}

// lookBehind finds out whether a failed attempt has taken the place of a verified proof,
// as it does when verify --evidence is pointed at a register.
func (c *recheckCmd) lookBehind(ctx context.Context, rp *rpki.RelyingParty, proof proofFile, answer *verify.RecheckResult) error {
	for _, backup := range proof.backups {
		earlier, err := c.recheck(ctx, rp, proofFile{path: backup})
		if err != nil {
			return err
		}
		if earlier.Status != verify.StatusNeverVerified && earlier.Status != verify.StatusUnusable {
			answer.Findings = slices.Insert(answer.Findings, 0, finding.New(finding.EvidenceDisplaced,
				"this failed attempt took the place of a verified proof, whose status today is %s: move %s back", earlier.Status, backup))
			return nil
		}
	}
	return nil
}

func unreadableProof(cause error) *verify.RecheckResult {
	if inPath, ok := errors.AsType[*os.PathError](cause); ok {
		cause = inPath.Err
	}
	return &verify.RecheckResult{
		Status: verify.StatusUnusable, Resources: []string{},
		Findings: finding.List{finding.New(finding.NotAChecklist, "this cannot be read: %v", cause)},
	}
}
