package main

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
)

// zip packs some of the desk's files.
func (d *signingDesk) zip(name string, members ...string) {
	d.t.Helper()
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, member := range members {
		content, err := w.Create(member)
		if err == nil {
			_, err = content.Write(d.get(member))
		}
		if err != nil {
			d.t.Fatal(err)
		}
	}
	if err := w.Close(); err != nil {
		d.t.Fatal(err)
	}
	d.put(name, out.Bytes())
}

func TestEveryCommandTakesAZipAndRefusesAlike(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.sign(deskCA...)
	d.exits(exitOK, "challenge", "--provider", "Cloud", "--account", "1", "--resources", "192.0.2.0/24", "-o", "challenge.txt")
	d.exits(exitOK, append([]string{"sign", "--challenge", "challenge.txt", "-o", "proof.sig"}, deskCA...)...)
	d.put("forged/loa.txt", []byte("x"))
	d.put("photo.heic", []byte("\x00\x00\x00\x18ftypheic"))
	d.zip("good.zip", "loa.sig", "loa.txt")
	d.zip("forged.zip", "loa.sig", "forged/loa.txt")
	d.zip("twice.zip", "loa.sig", "loa.txt", "forged/loa.txt")
	d.zip("letter.zip", "loa.txt")
	d.zip("answer.zip", "proof.sig", "challenge.txt")
	papers := d.get("letter.zip")
	for _, c := range []struct {
		exit       exitCode
		line, want string
	}{
		{exitOK, "verify good.zip --require-all --evidence case.zip", "ok  good.zip/loa.txt"},
		{exitOK, "verify good.zip --replay case.zip", "ok  good.zip/loa.txt"},
		{exitRejected, "verify good.zip --filename-unaware", "file-entry-named"},
		{exitRejected, "verify forged.zip", "file-altered"},
		{exitRejected, "verify loa.sig letter.zip", "file-not-listed"},
		{exitOK, "verify answer.zip --json", `"demands": [],`}, // a member is no challenge of ours
		{exitOK, "inspect good.zip", "192.0.2.0/24"},
		{exitOK, "qr good.zip", "█"},
		{exitOK, "scan good.zip -o out.sig", "not verified yet"},
		{exitCannotRun, "verify twice.zip", "two members are named loa.txt"},
		{exitCannotRun, "verify photo.heic loa.txt", "HEIC"},
		{exitCannotRun, "inspect photo.heic", "HEIC"},
		{exitCannotRun, "qr photo.heic", "HEIC"},
		{exitCannotRun, "scan photo.heic -o out.sig", "HEIC"},
		{exitCannotRun, "verify loa.sig --evidence letter.zip", "no evidence bundle"},
		{exitCannotRun, "verify loa.sig --evidence letter.zip --force", "no evidence bundle"},
	} {
		if stdout, stderr := d.exits(c.exit, strings.Fields(c.line)...); !strings.Contains(stdout+stderr, c.want) {
			t.Errorf("%s does not say %q:\n%s%s", c.line, c.want, stdout, stderr)
		}
	}
	if !bytes.Equal(d.get("letter.zip"), papers) {
		t.Error("the customer's zip was replaced")
	}
}

func TestOutputsThatRaceForOneNameAreAllKept(t *testing.T) {
	const writers = 16
	out, errs := output.File{Path: filepath.Join(t.TempDir(), "case.zip"), BackUp: true}, make([]error, writers)
	var group sync.WaitGroup
	for i := range writers {
		group.Go(func() { errs[i] = out.WriteBytes(console.New(nil, io.Discard, io.Discard), fmt.Append(nil, i)) })
	}
	group.Wait()
	paths, err := filepath.Glob(out.Path + "*")
	contents := map[string]bool{}
	for _, path := range paths {
		data, err := os.ReadFile(path)
		contents[string(data)], errs = true, append(errs, err)
	}
	if err := errors.Join(append(errs, err)...); err != nil || len(contents) != writers || len(paths) != writers {
		t.Errorf("%d contents are left in %q: %v", len(contents), paths, err)
	}
}
