package codes

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/rsctool/rsctool/rpki/object"
)

func fileOf(name, content string) File {
	return File{object.Entry{Name: name, Hash: sha256.Sum256([]byte(content))}, []byte(content)}
}

func asUTF16(order binary.AppendByteOrder, text string) string {
	var data []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + text)) {
		data = order.AppendUint16(data, unit)
	}
	return string(data)
}

func TestCarryChoosesAmongEntriesWithOneHash(t *testing.T) {
	a, b, unnamed, c, d := fileOf("a", "same"), fileOf("b", "same"), fileOf("", "same"), fileOf("c", "other"), fileOf("d", "other")
	checklist := &object.Checklist{ChecklistContent: object.ChecklistContent{
		Entries: []object.Entry{a.Entry, b.Entry, unnamed.Entry, c.Entry, d.Entry},
	}}
	for name, want := range map[string]File{"b": b, "": unnamed, "renamed": unnamed, "d": d, "copy of d": c} {
		if got, err := Carry(checklist, name, want.Content); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q is carried as %q (%v), want %q", name, got.Entry.Name, err, want.Entry.Name)
		}
	}
	for name, message := range map[string]string{
		"a":     "a is not the file that was signed",
		"e\x1b": `e\x1b matches no entry`,
		"":      "no entry of the checklist has the SHA-256",
	} {
		_, err := Carry(checklist, name, []byte("unsigned"))
		wantError(t, err, message)
	}
}

func TestTextIsSafeToShow(t *testing.T) {
	for content, want := range map[string]string{
		"Grüße,\tΕλλάδα\nРоссия 中\n":                 "Grüße,\tΕλλάδα\nРоссия 中\n",
		"\ufeffone\r\ntwo\rthree":                    "one\ntwo\nthree",
		"pay\x1b[2K\b\u009b\x7f\f":                   `pay\x1b[2K\b\u009b\x7f\f`,
		"AS\u202e00546\u202c \u2066\u200f\u2028":     `AS\u202e00546\u202c \u2066\u200f\u2028`,
		asUTF16(binary.LittleEndian, "é\u202e\r\n😀"): "é\\u202e\n😀",
		asUTF16(binary.BigEndian, "Ж"):               "Ж",
	} {
		if got, ok := fileOf("", content).Text(); !ok || got != want {
			t.Errorf("%q is shown as %q (%t), want %q", content, got, ok, want)
		}
	}
}

func TestWhatIsNotTextIsNotShown(t *testing.T) {
	for name, f := range map[string]File{
		"empty":             fileOf("", ""),
		"Latin-1":           fileOf("", "Gr\xfc\xdfe"),
		"zero bytes":        fileOf("", "a\x00b\x00"),
		"half a UTF-16":     fileOf("", "\xff\xfea\x00b"),
		"a lone surrogate":  fileOf("", "\xff\xfe\x00\xd8a\x00"),
		"UTF-32":            fileOf("", "\xff\xfe\x00\x00a\x00\x00\x00"),
		"a PDF in ASCII":    fileOf("", "%PDF-1.4\n"),
		"not what it lists": {fileOf("loa.txt", "signed").Entry, []byte("forged")},
	} {
		if got, ok := f.Text(); ok || got != "" {
			t.Errorf("%s is shown as %q", name, got)
		}
	}
}

func TestAFileIsLabelledByItsEntryOrItsHash(t *testing.T) {
	unnamed := fileOf("", "x")
	if got := unnamed.Label(); got != unnamed.Entry.Hash.String() {
		t.Errorf("got %q, want the hash", got)
	}
	if got := fileOf("a\x1b.txt", "x").Label(); got != `a\x1b.txt` {
		t.Errorf("got %q, want the name escaped", got)
	}
}

func TestOnlyOrdinaryNamesAreUsedForSaving(t *testing.T) {
	hash := fileOf("", "x").Entry.Hash.String()
	for _, name := range []string{
		"", ".", "..", "../loa.txt", `..\loa.txt`, "/etc/passwd", "c:loa", ".profile", "-rf", "loa.",
		"CON", "nul.txt", "Com1.tar.gz", "lpt9", "aux", "prn.", strings.Repeat("n", 256),
	} {
		if got := SaveNames([]File{fileOf(name, "x")}); got[0] != hash {
			t.Errorf("%q is saved as %q, want its hash", name, got)
		}
	}
	for _, name := range []string{"loa.txt", "a..b", "console.txt", "COM10", "coma", "_"} {
		if got := SaveNames([]File{fileOf(name, "x")}); got[0] != name {
			t.Errorf("%q is saved as %q", name, got)
		}
	}
}

func TestNoTwoFilesAreSavedUnderOneName(t *testing.T) {
	hash := func(content string) string { return fmt.Sprintf("%x", sha256.Sum256([]byte(content))) }
	got := SaveNames([]File{
		fileOf("loa.txt", "a"), fileOf("LOA.txt", "b"), fileOf("..", "b"), fileOf("", "c"), fileOf(strings.ToUpper(hash("c")), "d"),
	})
	want := []string{"loa.txt", hash("b"), hash("b") + "-2", hash("c") + "-2", strings.ToUpper(hash("c"))}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
