package main

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
)

type cirCmd struct {
	Diff        cirDiffCmd        `cmd:"" help:"Write the Delta CIR between two Base CIRs."`
	Apply       cirApplyCmd       `cmd:"" help:"Apply Delta CIRs to a Base CIR."`
	Materialize cirMaterializeCmd `cmd:"" help:"Rebuild the recorded files as a tree that any validator can read."`
	Replay      cirReplayCmd      `cmd:"" help:"Validate the recorded files at the recorded time, with no network."`
}

type oidFlag struct {
	OID string `name:"oid" placeholder:"OID" help:"Also read CIRs with this content type."`
}

func (f oidFlag) oids() ([]x509.OID, error) {
	if f.OID == "" {
		return nil, nil
	}
	oid, err := x509.ParseOID(f.OID)
	if err != nil {
		return nil, fmt.Errorf("--oid: %.80q is not an OID such as 1.2.840.113549.1.9.16.1.99", f.OID)
	}
	return []x509.OID{oid}, nil
}

// readCIR reads a base or a delta, as parse says.
func readCIR[T cir.Record](con *console.Console, f oidFlag, path string, parse func([]byte, ...x509.OID) (T, error)) (record T, err error) {
	oids, err := f.oids()
	if err != nil {
		return record, err
	}
	data, err := con.Read(path, maxRecord)
	if err != nil {
		return record, err
	}
	if record, err = parse(data, oids...); err != nil {
		return record, failure{exitRejected, fmt.Errorf("%s: %w", path, err)}
	}
	return record, nil
}

type cirDiffCmd struct {
	Old    string `arg:"" help:"The earlier Base CIR."`
	New    string `arg:"" help:"The later one."`
	Output string `short:"o" required:"" placeholder:"DELTA" help:"Where to write the delta."`
	Force  bool   `help:"Replace a file without keeping it as DELTA.~N~."`
	oidFlag
}

func (c *cirDiffCmd) Run(con *console.Console) error {
	out := output.File{Path: c.Output, BackUp: !c.Force}
	if err := out.Check(c.Old, c.New); err != nil {
		return err
	}
	base, err := readCIR(con, c.oidFlag, c.Old, cir.ParseBase)
	if err != nil {
		return err
	}
	next, err := readCIR(con, c.oidFlag, c.New, cir.ParseBase)
	if err != nil {
		return err
	}
	delta, err := cir.Diff(base, next)
	if err != nil {
		return failure{exitRejected, err}
	}
	return writeRecord(con, out, delta.Marshal)
}

type cirApplyCmd struct {
	Base   string   `arg:"" help:"The Base CIR."`
	Deltas []string `arg:"" name:"delta" help:"Delta CIRs, oldest first."`
	Output string   `short:"o" required:"" placeholder:"OUT" help:"Where to write the resulting Base CIR."`
	Force  bool     `help:"Replace a file without keeping it as OUT.~N~."`
	oidFlag
}

func (c *cirApplyCmd) Run(con *console.Console) error {
	out := output.File{Path: c.Output, BackUp: !c.Force}
	if err := out.Check(c.Deltas...); err != nil {
		return err
	}
	base, err := readCIR(con, c.oidFlag, c.Base, cir.ParseBase)
	if err != nil {
		return err
	}
	for _, path := range c.Deltas {
		delta, err := readCIR(con, c.oidFlag, path, cir.ParseDelta)
		if err != nil {
			return err
		}
		if base, err = cir.Apply(base, delta); err != nil {
			return failure{exitRejected, fmt.Errorf("%s: %w", path, err)}
		}
	}
	return writeRecord(con, out, base.Marshal)
}

// recordedFlags name a Base CIR and the place where its files are.
type recordedFlags struct {
	Input   string `arg:"" name:"cir" help:"The Base CIR."`
	Objects string `placeholder:"DIR" help:"The folder that sync --objects filled. Default: the cache."`
	oidFlag
	RPKI rpkiFlags `embed:"" group:"rpki"`
}

func (f *recordedFlags) with(ctx context.Context, con *console.Console, use func(*cir.Base, rpki.Archive) error) error {
	base, err := readCIR(con, f.oidFlag, f.Input, cir.ParseBase)
	if err != nil {
		return err
	}
	if f.Objects != "" {
		if _, err := os.ReadDir(f.Objects); err != nil {
			return fmt.Errorf("--objects: %w", err)
		}
		return use(base, cir.Dir(f.Objects).Get)
	}
	if f.RPKI.Mirror != "" {
		return errors.New("recorded files come from --objects or from the cache, not from --mirror or RSCTOOL_MIRROR")
	}
	rp, err := f.RPKI.open(con)
	if err != nil {
		return err
	}
	defer rp.Close()
	return rp.WithCachedFiles(ctx, func(archive rpki.Archive) error { return use(base, archive) })
}

type cirMaterializeCmd struct {
	recordedFlags
	Dir string `arg:"" help:"A new or empty folder."`
}

func (c *cirMaterializeCmd) Run(ctx context.Context, con *console.Console) error {
	return c.with(ctx, con, func(base *cir.Base, archive rpki.Archive) error {
		result, err := cir.Materialize(base, c.Dir, func(hash [32]byte) ([]byte, error) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			return archive(hash)
		})
		if err != nil {
			return err
		}
		if err := c.report(con, base, result); err != nil {
			return err
		}
		switch {
		case len(result.Mismatched)+len(result.Refused) > 0:
			return exitRejected
		case len(result.Missing) > 0:
			return exitUndetermined
		}
		return nil
	})
}

func (c *cirMaterializeCmd) report(con *console.Console, base *cir.Base, result *cir.Result) error {
	type lack struct {
		URI    string `json:"uri"`
		Reason string `json:"reason"`
	}
	lacking := []lack{}
	for _, e := range result.Missing {
		lacking = append(lacking, lack{e.URI, "missing"})
	}
	for _, e := range result.Mismatched {
		lacking = append(lacking, lack{e.URI, "the kept file does not have its hash"})
	}
	for _, r := range result.Refused {
		lacking = append(lacking, lack{r.URI, "refused: " + r.Reason})
	}
	if c.RPKI.JSON {
		return con.JSON(struct {
			ValidationTime time.Time `json:"validation_time"`
			Written        int       `json:"written"`
			NotWritten     []lack    `json:"not_written"`
		}{base.ValidationTime, len(result.Written), lacking})
	}
	con.Line("Wrote %s to %s, as they were at %s.", console.Count(len(result.Written), "file"), c.Dir, console.Stamp(base.ValidationTime))
	for _, l := range lacking {
		con.Line("  not written: %s: %s", l.URI, l.Reason)
	}
	return nil
}

type cirReplayCmd struct {
	recordedFlags
	resultFlags
}

func (c *cirReplayCmd) Run(ctx context.Context, con *console.Console) error {
	result, err := con.ForResult(c.VRPs, c.CCR)
	if err := errors.Join(err, c.check(append(c.RPKI.files(), c.Input)...)); err != nil {
		return err
	}
	if !time.Time(c.RPKI.At).IsZero() {
		return errors.New("a replay judges at the recorded time; for another, use cir materialize, then sync --mirror --at")
	}
	config, err := c.RPKI.unconstrained()
	if err != nil {
		return err
	}
	return c.with(ctx, con, func(base *cir.Base, archive rpki.Archive) error {
		summary, err := c.replay(ctx, con, config, base, archive)
		if _, lacking := errors.AsType[*rpki.ArchiveError](err); lacking {
			return failure{exitUndetermined, err}
		} else if err != nil {
			return err
		}
		return c.report(con, result, summary, c.RPKI.JSON)
	})
}

func (c *cirReplayCmd) replay(ctx context.Context, con *console.Console, config rpki.Config, base *cir.Base, archive rpki.Archive) (_ *rpki.Summary, err error) {
	if config.Anchors == nil {
		if config.Anchors, err = rpki.RecordedAnchors(base, archive); err != nil {
			return nil, err
		}
	}
	if config.Anchors, err = c.RPKI.constrain(con, config.Anchors); err != nil {
		return nil, err
	}
	rp, err := rpki.Replay(base, archive, rpki.Config{
		Anchors: config.Anchors, MaxDepth: config.MaxDepth, Rules: finding.Rules{Strict: c.RPKI.Strict, Legacy: c.Legacy},
	})
	if err != nil {
		return nil, err
	}
	defer rp.Close()
	con.Note("Replaying the input recorded at %s.", console.Stamp(base.ValidationTime))
	return syncWithProgress(ctx, con, rp, nil)
}
