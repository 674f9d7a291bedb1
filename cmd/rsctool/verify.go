package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/basis"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

type verifyCmd struct {
	Checklist string   `arg:"" optional:"" name:"rsc" help:"The checklist: DER, PEM, base64, a picture or PDF of its QR codes, or a zip or mail that has it and its files."`
	Files     []string `arg:"" optional:"" name:"file" help:"Files or folders that it should list, or more pictures of its codes; - is standard input."`

	FilenameAware   bool `xor:"mode" help:"Match every FILE by name and hash. The default for a path."`
	FilenameUnaware bool `xor:"mode" help:"Match every FILE against the entries without a name."`
	fileFlags

	RequireAll       bool      `help:"Demand a file for every entry."`
	RequireResources []string  `sep:"none" placeholder:"LIST" help:"Demand that it covers these resources, or @FILE. Repeatable."`
	RequireROA       []string  `name:"require-roa" sep:"none" placeholder:"AS" help:"Demand a ROA that lets this AS originate each prefix. Repeatable."`
	MaxAge           *duration `placeholder:"DURATION" help:"Demand a signing time no older than this."`
	Challenge        *string   `placeholder:"FILE" help:"Demand an answer to this challenge: your own copy of it."`

	AllowUnsigned bool `help:"If every entry is matched, only warn of an unsigned document in a zip or mail."`

	Register *string `xor:"evidence" placeholder:"DIR" help:"If it is verified, and only then, keep slim evidence in this folder for recheck."`
	Evidence string  `xor:"evidence" placeholder:"OUT.zip" help:"Save what the verdict rests on, whatever that is."`
	Slim     bool    `help:"Leave out of OUT.zip the RPKI files that the verdict did not need."`
	Force    bool    `help:"Replace an earlier OUT.zip without keeping it as OUT.zip.~N~."`
	Replay   string  `xor:"evidence" placeholder:"IN.zip" help:"Judge saved evidence again, at its recorded time."`

	RPKI rpkiFlags `embed:"" group:"rpki"`
}

func verdictCode(v verify.Verdict) exitCode {
	switch v {
	case verify.Verified:
		return exitOK
	case verify.Undetermined:
		return exitUndetermined
	}
	return exitRejected
}

func (c *verifyCmd) Run(ctx context.Context, con *console.Console) error {
	switch {
	case c.Checklist == "" && c.Replay == "":
		return errors.New("name the checklist to verify: rsctool verify RSC [FILE…]")
	case c.Register != nil && (*c.Register == "" || *c.Register == console.Stdio):
		return errors.New("--register needs a folder")
	case c.Slim && c.Evidence == "" && c.Register == nil:
		return errors.New("--slim needs --evidence OUT.zip")
	case c.Replay != "" && !time.Time(c.RPKI.At).IsZero():
		return errors.New("--replay judges at the recorded time, so --at cannot be given")
	}
	result, err := con.ForResult(c.Evidence)
	if err != nil {
		return err
	}
	rp, err := c.RPKI.open(con)
	if err != nil {
		return err
	}
	defer rp.Close()
	policy, err := c.policy(con)
	if err != nil {
		return err
	}
	request, err := c.takeIn(ctx, con, policy)
	if err != nil {
		return err
	}
	var bundle bytes.Buffer
	if c.Register != nil {
		request.Evidence, request.Slim = &bundle, true
	}
	report, err := c.judge(ctx, con, rp, request)
	if err != nil {
		return err
	}
	answer := verifyAnswer{Report: report}
	if !report.Replayed {
		answer.NotToday = basis.NotToday(rp.Config())
	}
	if c.Register != nil && report.Verdict == verify.Verified {
		if answer.Registered, err = register(con, *c.Register, report.RegisterName(), bundle.Bytes()); err != nil {
			return fmt.Errorf("the proof is verified, but its evidence could not be kept, so it would never be rechecked: %w", err)
		}
	}
	if report.Checklist == nil && len(report.Findings) > 0 && c.Replay == "" {
		report.Findings[0].Message += c.swapHint(con)
	}
	if c.RPKI.JSON {
		err = result.JSON(answer)
	} else {
		printReport(result, cmp.Or(c.Checklist, c.Replay), answer, &c.RPKI)
	}
	return cmp.Or(err, result.Flush(), error(verdictCode(report.Verdict)))
}

// A verifyAnswer is the report, and what only the command knows.
type verifyAnswer struct {
	*verify.Report
	// Registered is the path of the bundle that --register has written.
	Registered string `json:"registered,omitempty"`
	NotToday   string `json:"not_today,omitempty"`
}

// register puts a bundle in its folder, and keeps any earlier one of that name as a backup.
func register(con *console.Console, dir, name string, bundle []byte) (path string, err error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return "", err
	}
	out := output.File{Path: filepath.Join(dir, name), BackUp: true}
	if info, err := os.Stat(out.Path); err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a plain file", out.Path)
	}
	return out.Path, out.WriteBytes(con, bundle)
}

func (c *verifyCmd) takeIn(ctx context.Context, con *console.Console, policy verify.Policy) (verify.Request, error) {
	var mode verify.Mode
	if c.FilenameAware {
		mode = verify.FilenameAware
	} else if c.FilenameUnaware {
		mode = verify.FilenameUnaware
	}
	files, err := c.list(con, c.Files, mode, c.Checklist)
	if err != nil {
		return verify.Request{}, err
	}
	inputs := slices.Concat(c.RPKI.files(), pathsOf(files), []string{c.Checklist, *cmp.Or(c.Challenge, new(""))})
	if err := c.checkEvidence(con, inputs); err != nil {
		return verify.Request{}, err
	}
	return c.sort(ctx, con, intake.Upload{Mode: mode, Policy: policy}, files)
}

func (c *verifyCmd) evidence() output.File { return output.File{Path: c.Evidence, BackUp: !c.Force} }

// checkEvidence guards a customer's zip, which a forgotten value makes the
// output, and which would then never be checked.
func (c *verifyCmd) checkEvidence(con *console.Console, inputs []string) error {
	out := c.evidence()
	if err := out.Check(inputs...); err != nil {
		return err
	}
	if out.ReplacesFile() && isForeignZip(c.Evidence) {
		return fmt.Errorf("the evidence would replace %s, a zip that is no evidence bundle: choose another name", c.Evidence)
	}
	return out.CheckKind(con, ".zip", isZip)
}

func isZip(data []byte) bool {
	return slices.ContainsFunc([]string{"PK\x03\x04", "PK\x05\x06", "PK\x07\x08"}, func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) })
}

func isForeignZip(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	head := make([]byte, 4)
	n, _ := file.ReadAt(head, 0)
	info, err := file.Stat()
	return err == nil && isZip(head[:n]) && !verify.IsBundle(file, info.Size())
}

// sort reads the first argument, hashes the files, and sorts them all.
func (c *verifyCmd) sort(ctx context.Context, con *console.Console, upload intake.Upload, files []verify.File) (request verify.Request, err error) {
	request.Policy = upload.Policy
	var data []byte
	if c.Checklist != "" { // a replay brings its own
		if data, err = con.Read(c.Checklist, maxPicture); errors.Is(err, console.ErrTooLarge) {
			request.Unreadable = err
		} else if err != nil {
			return request, fmt.Errorf("%w%s", err, c.swapHint(con))
		}
	}
	if request.Files, err = c.hash(ctx, con, files); err != nil || data == nil {
		return request, err
	}
	upload.Proof = []intake.Input{intake.Bytes(c.Checklist, data)}
	for _, f := range request.Files {
		upload.Files = append(upload.Files, intake.Hashed(f, reopener(f.Path)))
	}
	if request, err = readUpload(ctx, con, c.RPKI.Cache, upload); err != nil {
		return request, fmt.Errorf("%w%s", err, c.swapHint(con))
	}
	return request, nil
}

// reopener lets package intake look into a file that has been hashed. One that cannot
// be read twice, such as a pipe, has nothing more to give, and so has to match.
func reopener(path string) func() (io.ReadCloser, error) {
	return func() (io.ReadCloser, error) {
		if info, _ := os.Stat(path); path == console.Stdio || info == nil || !info.Mode().IsRegular() {
			return io.NopCloser(strings.NewReader("")), nil
		}
		return os.Open(path)
	}
}

// policy takes a flag with an empty value for an error, never for no demand: a
// script's unset variable must not let a proof through.
func (c *verifyCmd) policy(con *console.Console) (policy verify.Policy, err error) {
	policy = verify.Policy{RequireAll: c.RequireAll, AllowUnsigned: c.AllowUnsigned}
	for _, text := range c.RequireROA {
		var origin asNumber
		if err := origin.UnmarshalText([]byte(text)); err != nil {
			return policy, fmt.Errorf("--require-roa: %w; give the flag once for each AS", err)
		}
		policy.RequireROAs = append(policy.RequireROAs, uint32(origin))
	}
	if c.MaxAge != nil {
		policy.MaxAge = time.Duration(*c.MaxAge)
		if policy.MaxAge == 0 {
			return policy, errors.New("--max-age must be above zero")
		}
	}
	if policy.RequireResources, err = readResourceList(con, "--require-resources", c.RequireResources); err == nil && c.Challenge != nil {
		policy.Challenge, _, err = readChallenge(con, *c.Challenge, verify.ParseChallenge)
	}
	return policy, err
}

func (c *verifyCmd) judge(ctx context.Context, con *console.Console, rp *rpki.RelyingParty, request verify.Request) (report *verify.Report, err error) {
	switch {
	case c.Evidence != "":
		err = c.evidence().Write(con, func(w io.Writer) (err error) {
			request.Evidence, request.Slim = w, c.Slim
			report, err = verifyWatched(ctx, con, rp, request)
			return err
		})
		return report, err
	case c.Replay == "":
		return verifyWatched(ctx, con, rp, request)
	}
	if info, err := os.Stat(c.Replay); err == nil && info.Mode().IsRegular() {
		bundle, err := os.Open(c.Replay)
		if err != nil {
			return nil, err
		}
		defer bundle.Close()
		return verify.Replay(ctx, rp, bundle, info.Size(), request)
	}
	data, err := con.Read(c.Replay, maxRecord)
	if err != nil {
		return nil, err
	}
	return verify.Replay(ctx, rp, bytes.NewReader(data), int64(len(data)), request)
}

// swapHint looks among the files for the checklist that the first argument is not.
func (c *verifyCmd) swapHint(con *console.Console) string {
	for _, path := range c.Files {
		if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
			continue
		}
		data, _ := con.Read(path, maxInput)
		if isChecklist(data) {
			return fmt.Sprintf("; %s is a checklist, so the arguments may be swapped: the checklist comes first, as in rsctool verify %[1]s %s", path, c.Checklist)
		}
	}
	return ""
}
