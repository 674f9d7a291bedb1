package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/cir"
)

// resultFlags are the outputs of a run over the whole tree, live or replayed.
type resultFlags struct {
	VRPs   string `name:"vrps" placeholder:"OUT.csv|OUT.json" help:"Write the validated ROA payloads, as CSV or as JSON for StayRTR."`
	CCR    string `name:"ccr" placeholder:"OUT" help:"Write what was concluded, as a CCR; compressed if OUT ends in .gz."`
	Legacy bool   `help:"Apply the rules of 2012, for archives."`
}

type syncCmd struct {
	resultFlags
	CIR     string    `name:"cir" placeholder:"OUT" help:"Write what was read, as a CIR."`
	Objects string    `placeholder:"DIR" help:"Keep every file that was read in this folder, by hash."`
	RPKI    rpkiFlags `embed:"" group:"rpki"`
}

// syncMemory is where Go's collector begins to work harder. At the live RPKI's size a
// sync briefly needs some 220 MB, and the heap would otherwise grow to twice that.
const syncMemory = 320 << 20

// syncGCPercent is the collector's pace below that mark. A sync makes much garbage and
// keeps little, and at Go's own 100 it takes about a tenth more CPU time.
const syncGCPercent = 150

func (c *syncCmd) Run(ctx context.Context, con *console.Console) error {
	if os.Getenv("GOGC") == "" {
		defer debug.SetGCPercent(debug.SetGCPercent(syncGCPercent))
	}
	if os.Getenv("GOMEMLIMIT") == "" {
		defer debug.SetMemoryLimit(debug.SetMemoryLimit(syncMemory))
	}
	result, err := con.ForResult(c.VRPs, c.CCR, c.CIR)
	if err := errors.Join(err, c.check(c.RPKI.files()...), output.File{Path: c.CIR}.Check(append(c.RPKI.files(), c.VRPs, c.CCR)...)); err != nil {
		return err
	}
	config, err := c.RPKI.config(con)
	if err != nil {
		return err
	}
	config.Rules.Legacy = c.Legacy
	rp, err := rpki.Open(config)
	if err != nil {
		return err
	}
	defer rp.Close()
	var record *rpki.Recording
	if c.Objects != "" {
		if err := os.MkdirAll(c.Objects, 0o755); err != nil {
			return fmt.Errorf("--objects: %w", err)
		}
		record = &rpki.Recording{Keep: cir.Dir(c.Objects).Put}
	} else if c.CIR != "" {
		record = &rpki.Recording{}
	}
	summary, err := syncWithProgress(ctx, con, rp, record)
	if err != nil {
		return err
	}
	if c.CIR != "" {
		record.Input.Software, record.Input.Version = "rsctool", version()
		if err := writeRecord(con, output.File{Path: c.CIR}, record.Input.Marshal); err != nil {
			return err
		}
	}
	return c.report(con, result, summary, c.RPKI.JSON)
}

func syncWithProgress(ctx context.Context, con *console.Console, rp *rpki.RelyingParty, record *rpki.Recording) (*rpki.Summary, error) {
	options := rpki.SyncOptions{Record: record}
	if con.ShowsProgress() {
		// Given the context, an interrupt would leave the last frame on the screen.
		bars := mpb.New(mpb.WithOutput(con.Err), mpb.WithWidth(40))
		bar := bars.AddBar(0, mpb.BarRemoveOnComplete(),
			mpb.PrependDecorators(decor.Name("Fetching and validating ")),
			mpb.AppendDecorators(decor.CountersNoUnit("%d of %d CAs found so far, "), decor.Elapsed(decor.ET_STYLE_GO)))
		fetches := bars.New(0, mpb.NopStyle(), mpb.BarRemoveOnComplete(),
			mpb.PrependDecorators(decor.Any(func(decor.Statistics) string { return describeFetches(rp.Fetches(), con.Width()-4) })))
		defer bars.Wait()
		defer bar.Abort(true)
		defer fetches.Abort(true)
		options.Progress = func(done, found int) {
			bar.SetTotal(int64(found), false)
			bar.SetCurrent(int64(done))
		}
	}
	return rp.Sync(ctx, options)
}

func writeRecord(con *console.Console, out output.File, marshal func() ([]byte, error)) error {
	data, err := marshal()
	if err != nil {
		return fmt.Errorf("%s: %w", out.Path, err)
	}
	return out.WriteBytes(con, data)
}

func (f *resultFlags) check(inputs ...string) error {
	return errors.Join(output.File{Path: f.VRPs}.Check(inputs...), output.File{Path: f.CCR}.Check(append(inputs, f.VRPs)...))
}

// report writes the files through con, and the summary to result.
func (f *resultFlags) report(con, result *console.Console, summary *rpki.Summary, asJSON bool) error {
	nothing := !slices.ContainsFunc(summary.Anchors, func(a rpki.AnchorSummary) bool { return a.Usable })
	if old, err := os.Stat(f.VRPs); err == nil && nothing && old.Mode().IsRegular() && !(output.File{Path: f.VRPs}).IsStream() {
		// Routers would take an empty list for the truth.
		con.Warn("no anchor was usable, so %s was left as it was", f.VRPs)
	} else if f.VRPs != "" {
		write := writeVRPsCSV
		if strings.EqualFold(filepath.Ext(f.VRPs), ".json") {
			write = writeVRPsJSON
		}
		if err := (output.File{Path: f.VRPs}).Write(con, func(w io.Writer) error { return write(w, summary) }); err != nil {
			return err
		}
	}
	if f.CCR != "" {
		// A run at a future time may have manifests from after the present.
		state := summary.CCR(slices.MaxFunc([]time.Time{time.Now(), summary.ValidatedAt}, time.Time.Compare))
		marshal := state.Marshal
		if strings.EqualFold(filepath.Ext(f.CCR), ".gz") {
			marshal = state.MarshalGzip
		}
		if err := writeRecord(con, output.File{Path: f.CCR}, marshal); err != nil {
			return err
		}
	}
	var err error
	if asJSON {
		err = result.JSON(summary)
	} else {
		printSummary(result, summary)
	}
	if err = cmp.Or(err, result.Flush()); err == nil && !summary.Usable() {
		return exitUndetermined
	}
	return err
}

func printSummary(con *console.Console, summary *rpki.Summary) {
	con.Findings(summary.Findings, false)
	for _, a := range summary.Anchors {
		con.Findings(a.Findings, false)
	}
	for _, a := range summary.Anchors {
		if a.Usable {
			con.Tagged(console.Green, "VALIDATED", "%s", a.Name)
		} else {
			con.Tagged(console.Yellow, "UNDETERMINED", "%s: could not validate anything under this anchor", a.Name)
		}
		for _, row := range []struct {
			label string
			rpki.Count
		}{{"CAs", a.CAs}, {"Manifests", a.Manifests}, {"ROAs", a.ROAs}, {"ASPAs", a.ASPAs}, {"Routers", a.Routers}} {
			con.Row(row.label, "%d valid, %d invalid", row.Valid, row.Invalid)
		}
		con.Row("Other", "%s, hashes checked", console.Count(a.Other, "file"))
		con.Row("VRPs", "%d", a.VRPs)
		for _, code := range slices.Sorted(maps.Keys(a.Tolerated)) {
			con.Row("Tolerated", "%s in %s", code, console.Count(a.Tolerated[code], "object"))
		}
		for _, ca := range a.Failed {
			con.Row("Failed CA", "%s", ca.URI)
			for _, f := range ca.Findings {
				con.Row("", "  %v", f)
			}
		}
		con.Line("")
	}
	con.Line("%s as of %s.", console.Count(len(summary.VRPs), "VRP"), console.Stamp(summary.ValidatedAt))
}
