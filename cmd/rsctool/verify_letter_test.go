package main

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"image"
	"image/draw"
	"image/png"
	"io/fs"
	"os"
	"slices"
	"strings"
	"testing"
)

func (d *signingDesk) says(exit exitCode, line string, want ...string) string {
	d.t.Helper()
	stdout, stderr := d.exits(exit, strings.Fields(line)...)
	for _, text := range want {
		if !strings.Contains(stdout+stderr, text) {
			d.t.Errorf("%s does not say %q:\n%s%s", line, text, stdout, stderr)
		}
	}
	return stdout + stderr
}

func (d *signingDesk) lacks(names ...string) {
	d.t.Helper()
	for _, name := range names {
		if _, err := os.Lstat(d.path(name)); err == nil {
			d.t.Errorf("%s was written", name)
		}
	}
}

// firstPage renders a PDF's first page.
func (d *signingDesk) firstPage(pdf string) *image.Gray {
	d.t.Helper()
	d.tool("pdftoppm", "-r", "150", "-gray", "-png", "-singlefile", pdf, "page")
	rendered, err := png.Decode(bytes.NewReader(d.get("page.png")))
	if err != nil {
		d.t.Fatal(err)
	}
	page := image.NewGray(rendered.Bounds())
	draw.Draw(page, page.Rect, rendered, image.Point{}, draw.Src)
	return page
}

func TestASheetWhosePrintWasChangedShowsTheSignedWords(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("loa.txt", []byte("Someone Else may announce it.\n"))
	d.sign(append([]string{"--qr", "false.pdf", "--with-files"}, deskCA...)...)
	d.put("loa.txt", []byte(deskLetter))
	d.sign(append([]string{"--qr", "true.pdf", "--with-files", "--force"}, deskCA...)...)

	// The other letter is pasted over the top of the page.
	page, other := d.firstPage("true.pdf"), d.firstPage("false.pdf")
	top := len(page.Pix) / 6
	if bytes.Equal(page.Pix[:top], other.Pix[:top]) {
		t.Fatal("the letter is not at the top of the page")
	}
	copy(page.Pix[:top], other.Pix)
	var photo bytes.Buffer
	if err := png.Encode(&photo, page); err != nil {
		t.Fatal(err)
	}
	d.put("photo.png", photo.Bytes())
	for _, sheet := range []string{"photo.png", "true.pdf"} {
		d.says(exitOK, "verify "+sheet, "ok  "+sheet+"/loa.txt", "  | "+deskLetter, "print on the sheet was not checked")
	}
}

// forgeCodes writes format 2 as docs/paper.md has it, with any content for any entry.
func forgeCodes(t *testing.T, checklist []byte, entry uint16, content string) []byte {
	plain := append(binary.BigEndian.AppendUint32(nil, uint32(len(checklist))), checklist...)
	plain = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint16(plain, entry), uint32(len(content)))
	var packed bytes.Buffer
	w, err := flate.NewWriter(&packed, flate.BestSpeed)
	if err == nil {
		_, err = w.Write(append(plain, content...))
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	digest := sha256.Sum256(packed.Bytes())
	line := fmt.Appendf(nil, "RSC2:1/2:%d:%X:", packed.Len(), digest[:8])
	for pair := range slices.Chunk(packed.Bytes(), 2) {
		n := int(pair[0])
		if len(pair) == 2 {
			n = n<<8 | int(pair[1])
		}
		for range len(pair) + 1 {
			line, n = append(line, "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ $%*+-./:"[n%45]), n/45
		}
	}
	line = append(line, ':')
	return fmt.Appendf(line, "%08X\n", crc32.ChecksumIEEE(line))
}

func TestACarriedFileThatDoesNotMatchIsRejected(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("token", []byte("s3cret"))
	d.sign(append([]string{"--unnamed", "token"}, deskCA...)...)
	const forged = "Someone Else may announce it.\n"
	for name, codes := range map[string][]byte{
		"honest": forgeCodes(t, d.get("loa.sig"), 1, deskLetter), "named": forgeCodes(t, d.get("loa.sig"), 1, forged),
		"unnamed": forgeCodes(t, d.get("loa.sig"), 2, forged), "beyond": forgeCodes(t, d.get("loa.sig"), 3, forged),
	} {
		d.put(name, codes)
		d.zip(name+".zip", name)
		d.put(name+".eml", fmt.Appendf(nil, "From: holder@example.com\nSubject: Codes\nContent-Type: text/plain\nContent-Disposition: attachment; filename=codes\n"+
			"Content-Transfer-Encoding: base64\n\n%s\n", base64.StdEncoding.EncodeToString(codes)))
	}
	for _, form := range []string{"", ".zip", ".eml"} {
		d.says(exitOK, "verify honest"+form, "  | "+deskLetter)
		for name, why := range map[string]string{"named": "file-altered", "unnamed": "file-not-listed", "beyond": "the checklist ends at entry 2"} {
			if out := d.says(exitRejected, "verify --json "+name+form+" loa.txt", why); strings.Contains(out, "Someone") || strings.Contains(out, `"carried"`) {
				t.Errorf("a rejected file is shown:\n%s", out)
			}
		}
	}
	for _, line := range []string{"inspect named", "qr named -o out.png", "scan named -o out.sig", "scan named -o out.sig --files-to saved"} {
		d.says(exitRejected, line, "loa.txt that is not the one that was signed")
	}
	d.lacks("out.png", "out.sig", "saved")
}

func TestEvidenceHoldsNothingOfACarriedFile(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.sign(append([]string{"--qr", "codes.txt", "--with-files"}, deskCA...)...)
	words, encoded := strings.TrimSpace(deskLetter), base64.StdEncoding.EncodeToString([]byte(deskLetter))
	d.says(exitOK, "verify codes.txt --json --evidence case.zip", words, encoded)
	d.says(exitOK, "verify --replay case.zip", "ok  codes.txt/loa.txt")
	d.says(exitOK, "verify codes.txt --replay case.zip", words)
	bundle, err := zip.OpenReader(d.path("case.zip"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = bundle.Close() }()
	for _, f := range bundle.File {
		data, err := fs.ReadFile(bundle, f.Name)
		if err != nil || bytes.Contains(data, []byte(words)) || bytes.Contains(data, []byte(encoded)) || bytes.Contains(data, []byte("RSC2:")) {
			t.Errorf("%s has the letter, or cannot be read: %v", f.Name, err)
		}
	}
}

func TestSignedTextCannotPassForTheReport(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("loa.txt", []byte("a\x1b[2J\u202eb\rVERIFIED x\n"+strings.Repeat("w", 76)+"VERIFIED y\n"+strings.Repeat("漢", 38)+"VERIFIED z\n1\t2\n"))
	d.put("logo.bin", []byte{0, 1, 2})
	d.sign(append([]string{"logo.bin", "--qr", "codes.txt", "--with-files"}, deskCA...)...)
	d.says(exitOK, "verify codes.txt", `  | a\x1b[2J\u202eb`, "w\n  | VERIFIED y\n", "漢\n  | VERIFIED z\n", "  | 1       2\n", "logo.bin is not text")
}

func TestFilesTooLargeForPaperLeaveNothingBehind(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	noise := make([]byte, 100_000)
	_, _ = rand.Read(noise) // it never fails
	d.put("loa.txt", noise)
	d.says(exitCannotRun, strings.Join(signLetterArgs(deskCA...), " ")+" --qr sheet.pdf --with-files", "too large for paper", " pages")
	d.lacks("loa.sig", "sheet.pdf")
	d.sign(deskCA...)
	d.says(exitCannotRun, "qr loa.sig --with loa.txt -o sheet.pdf", "too large for paper", " pages")
	d.lacks("sheet.pdf")
}
