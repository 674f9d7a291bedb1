package intake_test

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"hash/crc32"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify/intake"
)

const (
	appleDouble = "\x00\x05\x16\x07\x00\x02\x00\x00Mac OS X        "
	dsStore     = "\x00\x00\x00\x01Bud1\x00\x00"
)

func unicodePath(name string) string {
	return string(binary.LittleEndian.AppendUint16([]byte("up"), uint16(5+len(name)))) + "\x01crc." + name
}

// zipNamed has the checklist, and the letter with a name and an extra field.
func zipNamed(der, name, extra string) string {
	return zipWith(func(w *zip.Writer) {
		must(io.WriteString(must(w.Create("loa.sig")), der))
		must(io.WriteString(must(w.CreateHeader(&zip.FileHeader{Name: name, Extra: []byte(extra)})), letter))
	})
}

func TestAZipMemberWithTwoNamesIsRefused(t *testing.T) {
	der := sign(t)
	const hidden, both = "__MACOSX/._loa.txt", "is named both"
	twice := zipNamed(der, hidden, unicodePath("loa.txt"))
	blank := strings.Repeat("\x00", len(unicodePath("loa.txt")))
	central := strings.LastIndex(twice, unicodePath("loa.txt"))
	for name, c := range map[string][2]string{
		"local name":           {strings.Replace(zipNamed(der, hidden, ""), hidden, "./././././/loa.txt", 1), both},
		"local name of folder": {strings.Replace(zipOf(item{"loa.sig", der}, item{"folder/", ""}), "folder/", "loa.txt", 1), both},
		"central Unicode path": {strings.Replace(twice, unicodePath("loa.txt"), blank, 1), both},
		"local Unicode path":   {twice[:central] + blank + twice[central+len(blank):], both},
		"second Unicode path":  {zipNamed(der, "a.txt", unicodePath("a.txt")+unicodePath("loa.txt")), "several Unicode Path"},
		"not ASCII, to ASCII":  {zipNamed(der, "l\x94a.txt", unicodePath("loa.txt")), both},
		"ASCII, to not ASCII":  {zipNamed(der, "loa.txt", unicodePath("é.txt")), both},
		"another folder":       {zipNamed(der, "__MACOSX/\x82", unicodePath("é")), both},
		"another ending":       {zipNamed(der, "\x82.png", unicodePath("é.txt")), both},
		"invisible difference": {zipNamed(der, "__MACOSX/._loa.txt", unicodePath("__MACOSX/\u200bloa.txt")), "would save"},
		"a NUL":                {zipNamed(der, "loa.txt\x00x/Thumbs.db", ""), "cut short"},
		"a final dot":          {zipNamed(der, "loa.txt/.", ""), "cut short"},
		"dots":                 {zipNamed(der, "__MACOSX/../loa.txt", ""), `".."`},
		"dots and backslashes": {zipNamed(der, `__MACOSX/._x\..\..\._loa.txt`, ""), `".."`},
	} {
		t.Run(name, func(t *testing.T) { expectRefusal(t, c[0], intake.ErrAmbiguous, c[1]) })
	}
}

func TestALocalHeaderMustAgreeOnMethodAndSize(t *testing.T) {
	for _, offset := range []int{8, 18} {
		input := []byte(rawZip([]byte("12345678"), zip.FileHeader{Name: "a", UncompressedSize64: 8}))
		input[offset] ^= 8
		expectRefusal(t, string(input), intake.ErrAmbiguous, "does not agree")
	}
}

func TestAZipMayGiveANameInTwoEncodings(t *testing.T) {
	der := sign(t)
	for legacy, unicode := range map[string]string{
		"Z\x81rich/loa.txt": "Zürich/loa.txt", "Z?rich/loa.txt": "Zürich/loa.txt", "Z\x81rich\\loa.txt": "Zürich/loa.txt",
		"\x95\x5c/loa.txt": "表/loa.txt", "caf\x82.txt": "café.txt", "loa.txt": "loa.txt", "a..b/loa.txt": "",
	} {
		p, err := read(t, zipNamed(der, legacy, unicodePath(unicode)))
		if strings.HasSuffix(legacy, "loa.txt") {
			expectProof(t, p, err, der, "in/"+legacy)
		} else {
			expectProof(t, p, err, der, "-in/"+legacy)
		}
	}
}

func TestWhatMacOSAddsIsKnownByItsMagic(t *testing.T) {
	der := sign(t, item{"._signed", "x"})
	for added, want := range map[item][]string{
		{"__MACOSX/a/._loa.txt", appleDouble}: {"?in/__MACOSX/a/._loa.txt"},
		{"__MACOSX/._loa.txt", "x"}:           {"-in/__MACOSX/._loa.txt"},
		{"__MACOSX/other.txt", appleDouble}:   {"-in/__MACOSX/other.txt"},
		{"__MACOSX/._signed", appleDouble}:    {"in/__MACOSX/._signed"},
		{"._loa.txt", appleDouble}:            {"?in/._loa.txt"},
		{"._loa.txt", "x"}:                    {"-in/._loa.txt"},
		{"a/.DS_Store", dsStore}:              {"?in/a/.DS_Store"},
		{".DS_Store", "x"}:                    {"-in/.DS_Store"},
		{"other.txt", dsStore}:                {"-in/other.txt"},
	} {
		p, err := read(t, zipOf(item{"loa.sig", der}, added))
		expectProof(t, p, err, der, want...)
	}
	p, err := read(t, zipOf(item{"loa.sig", der}, item{".DS_Store", dsStore}, item{"a/.DS_Store", dsStore}))
	expectProof(t, p, err, der, "?in/.DS_Store", "?in/a/.DS_Store")
}

func TestAWholeZipThatBeginsAsASplitOneIsRead(t *testing.T) {
	der := sign(t)
	var out strings.Builder
	out.WriteString("PK\x07\x08")
	w := zip.NewWriter(&out)
	w.SetOffset(int64(out.Len()))
	must(io.WriteString(must(w.Create("loa.sig")), der))
	must(io.WriteString(must(w.Create("loa.txt")), letter))
	must(0, w.Close())
	p, err := read(t, out.String())
	expectProof(t, p, err, der, "in/loa.txt")
}

func TestAZipHasOneDirectoryAndNothingBetweenItsMembers(t *testing.T) {
	der := sign(t)
	good, other := zipOf(item{"loa.sig", der}), zipOf(item{"loa.txt", "x"})
	end := strings.LastIndex(good, "PK\x05\x06")
	// Other programs count back from the end record, and find the second directory.
	otherBody := other[:strings.LastIndex(other, "PK\x05\x06")]
	expectRefusal(t, good[:end]+otherBody+good[end:], intake.ErrAmbiguous, "does not agree")

	var deflated bytes.Buffer
	w := must(flate.NewWriter(&deflated, flate.BestSpeed))
	must(io.WriteString(w, letter))
	must(0, w.Close())
	header := zip.FileHeader{Name: "loa.txt", Method: zip.Deflate, UncompressedSize64: uint64(len(letter)), CRC32: crc32.ChecksumIEEE([]byte(letter))}
	expectUnreadable(t, rawZip(append(deflated.Bytes(), otherBody...), header), "more data after its end")
	expectRefusal(t, strings.ReplaceAll(rawZip([]byte(otherBody), zip.FileHeader{Name: "folder-"}), "folder-", "folder/"), intake.ErrAmbiguous, "does not agree")
}

func TestTheZipsOfOtherProgramsAreRead(t *testing.T) {
	der, dir := sign(t), t.TempDir()
	must(0, os.WriteFile(filepath.Join(dir, "loa.sig"), []byte(der), 0o600))
	must(0, os.WriteFile(filepath.Join(dir, "loa.txt"), []byte(letter), 0o600))
	for _, command := range []string{"zip -q - loa.* | cat", "zip -q -fz a.zip loa.* && cat a.zip", "zip -q -0 -s 1m b.zip loa.* && cat b.zip"} {
		labtest.Program(t, "zip")
		cmd := exec.CommandContext(t.Context(), "sh", "-c", command)
		cmd.Dir = dir
		p, err := read(t, string(must(cmd.Output())))
		expectProof(t, p, err, der, "in/loa.txt")
	}
}
