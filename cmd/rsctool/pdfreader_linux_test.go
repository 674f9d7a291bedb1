package main

import (
	"net/http"
	"os"
	"strings"
	"testing"
)

// This is one story, since each new cache folder costs a compiling of the reader.
func TestPDFsAreReadWithNoOtherProgram(t *testing.T) {
	if testing.Short() {
		t.Skip("it compiles the PDF reader and renders scans")
	}
	d := newSigningDesk(t, startLab(t))
	d.sign(append([]string{"--qr", "sheet.pdf", "--with-files"}, deskCA...)...)
	d.tool("pdftoppm", "-r", "150", "-singlefile", "-jpeg", "sheet.pdf", "scan")
	d.tool("pdftoppm", "-rx", "204", "-ry", "196", "-singlefile", "-mono", "-tiff", "-tiffcompression", "ccittfax4", "sheet.pdf", "fax")
	d.tool("convert", "scan.jpg", "-colorspace", "Gray", "-rotate", "1", "-define", "jp2:rate=10", "archived.jp2")
	pdfs := []string{"sheet.pdf"}
	for _, picture := range []string{"scan.jpg", "fax.tif", "archived.jp2"} {
		d.tool("img2pdf", picture, "-o", picture+".pdf")
		pdfs = append(pdfs, picture+".pdf")
	}
	d.put("huge.pdf", []byte("%PDF-1.4\n1 0 obj <</Pages<</Kids[2 0 R]/Count 1>>>> endobj\n"+
		"2 0 obj <</Type/Page/MediaBox[0 0 900000 900000]>> endobj\ntrailer <</Root 1 0 R>>\n"))
	d.env = append(d.env, "PATH=")

	if _, stderr := d.exits(exitCannotRun, "verify", "huge.pdf"); !strings.Contains(stderr, "the limit is 12000") || strings.Contains(stderr, "Compiling") {
		t.Errorf("want the limit, and no notice where there is no terminal: %s", stderr)
	}
	for _, pdf := range pdfs {
		d.exits(exitOK, "verify", pdf, "--require-all")
	}
	url, terminate := startServe(t, d.shell)
	if status, body := postFile(t, url+"/v1/verify", "rsc", d.path("huge.pdf")); status != http.StatusRequestEntityTooLarge {
		t.Errorf("huge.pdf: got %d %s", status, body)
	}
	for _, pdf := range pdfs {
		if status, body := postFile(t, url+"/v1/verify", "rsc", d.path(pdf)); !strings.Contains(string(body), `"verdict":"verified"`) {
			t.Errorf("%s: got %d %s", pdf, status, body)
		}
	}
	terminate()

	kept := d.path("cache/" + pdfReaderFolder)
	before, _ := os.ReadDir(kept)
	d.exits(exitOK, "cache", "clear")
	if _, err := os.Stat(kept); len(before) == 0 || err == nil {
		t.Errorf("the cache kept %v of the reader, and clearing it gave %v", before, err)
	}
}
