package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

func (d *signingDesk) signHundredFiles() {
	for i := range 100 {
		d.put(fmt.Sprintf("files/customer-%03d.txt", i), fmt.Append(nil, i))
	}
	d.exits(exitOK, append([]string{"sign", "files", "--resources", "192.0.2.0/24", "-o", "loa.sig"}, deskCA...)...)
}

func TestRealChecklistsComeBackFromTheirSheets(t *testing.T) {
	if testing.Short() {
		t.Skip("it renders and scans many pages")
	}
	l := startLab(t)
	for _, name := range []string{"apnic-2025.sig", "apnic-ranges-2025.sig", "100 entries"} {
		t.Run(name, func(t *testing.T) {
			d := newSigningDesk(t, l)
			if strings.HasSuffix(name, ".sig") {
				d.put("loa.sig", labtest.ReadCorpus(t, "rsc/"+name))
			} else {
				d.signHundredFiles()
			}
			d.exits(exitOK, "qr", "loa.sig", "-o", "sheet.pdf")
			for _, dpi := range []string{"150", "200", "300"} {
				d.tool("pdftoppm", "-r", dpi, "-gray", "-tiff", "sheet.pdf", dpi)
				pages, _ := filepath.Glob(d.path(dpi + "-*.tif"))
				d.exits(exitOK, append([]string{"scan", "-o", dpi + ".sig"}, pages...)...)
				if !bytes.Equal(d.get(dpi+".sig"), d.get("loa.sig")) {
					t.Errorf("other bytes came back at %s dpi", dpi)
				}
			}
		})
	}
}

func TestARawCodeThatCannotFitIsRefused(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.signHundredFiles()
	_, stderr := d.exits(exitCannotRun, "qr", "loa.sig", "--raw", "-o", "raw.png")
	if _, err := os.Stat(d.path("raw.png")); err == nil || !strings.Contains(stderr, "2953") {
		t.Errorf("want the limit named and no file (%v), got:\n%s", err, stderr)
	}
}
