package intake_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"
)

// zipWithExtra returns an honest proof whose first member has an extra field.
func zipWithExtra(t *testing.T, der string, extra []byte) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	field := append([]byte{0x99, 0x99, byte(len(extra)), byte(len(extra) >> 8)}, extra...)
	first, err1 := w.CreateHeader(&zip.FileHeader{Name: "loa.sig", Extra: field})
	_, err2 := first.Write([]byte(der))
	second, err3 := w.Create("loa.txt")
	_, err4 := second.Write([]byte(letter))
	if err := errors.Join(err1, err2, err3, err4, w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAnArchiveThatOtherProgramsOpenAsSomethingElseIsNotRead(t *testing.T) {
	der := sign(t)
	honest := zipWithExtra(t, der, make([]byte, 1024))
	p, err := read(t, string(honest))
	expectProof(t, p, err, der, "in/loa.txt")

	alsoTar, sum := bytes.Clone(honest), 0
	copy(alsoTar[148:], "        ")
	for _, b := range alsoTar[:512] {
		sum += int(b)
	}
	copy(alsoTar[148:], fmt.Sprintf("%06o\x00", sum))
	if _, err := tar.NewReader(bytes.NewReader(alsoTar)).Next(); err != nil {
		t.Fatalf("the zip is no tar: %v", err)
	}
	mail := mailOf(attachment("loa.sig", der), attachment("loa.txt", letter))
	for name, input := range map[string]string{
		"a zip that is a tar":   string(alsoTar),
		"a zip that is a PDF":   string(zipWithExtra(t, der, []byte(forgedPDF))),
		"a mail that is a PDF":  "X-A: %PDF-1.4\r\nX-B: 1 0 obj\r\n" + mail,
		"a mail that is a page": "<html>: x\r\n" + mail,
		"a detached attachment": mailOf(attachment("loa.sig", der), "X-Mozilla-External-Attachment-URL: file:///a.txt\r\n"+attachment("loa.txt", letter)),
	} {
		if p, err := read(t, input); err == nil && len(p.Files) > 0 {
			t.Errorf("%s was read", name)
		}
	}
}

func TestBase64SetOutAsWordsGetsAWarning(t *testing.T) {
	der := sign(t)
	text := base64.StdEncoding.EncodeToString([]byte(der))
	words := strings.Join([]string{text[:6], text[6:8], text[8:20], text[20:24], text[24:]}, " ")
	p, err := read(t, zipOf(item{"letter.txt", words}, item{"loa.txt", letter}))
	expectProof(t, p, err, der, "in/loa.txt", "!in/letter.txt")
}
