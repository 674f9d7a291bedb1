package paper

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/sign"
)

// opaque returns a DER SEQUENCE of size bytes, as incompressible as a key.
func opaque(size int, seed byte) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	copy(data, []byte{0x30, 0x82, byte((size - 4) >> 8), byte(size - 4)})
	return data
}

// sheetOf returns a sheet whose checklist is as long as one with that many entries.
func sheetOf(entries int) Sheet {
	s := Sheet{
		Checklist: opaque(1700+55*entries, byte(entries)),
		FileName:  "proof.sig",
		Resources: []string{"AS64500", "192.0.2.0/24", "2001:db8::/32"},
		NotBefore: time.Date(2026, 12, 20, 9, 30, 0, 0, time.UTC),
		NotAfter:  time.Date(2027, 1, 19, 9, 30, 0, 0, time.UTC),
	}
	for i := range entries {
		name := fmt.Sprintf("letter-%03d.pdf", i+1)
		sum := sha256.Sum256([]byte(name))
		s.Entries = append(s.Entries, Entry{name, sum[:]})
	}
	return s
}

// signedSheet returns the sheet of a real checklist that lists the files.
func signedSheet(t *testing.T, files ...File) Sheet {
	t.Helper()
	l, err := lab.Init(t.TempDir(), labtest.SharedKeys(lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"}))
	if err != nil {
		t.Fatal(err)
	}
	content := object.ChecklistContent{Resources: resources.MustParse("192.0.2.0/24, 2001:db8::/32")}
	for _, f := range files {
		content.Entries = append(content.Entries, f.Entry)
	}
	ca := l.CA("holder")
	ee, err := ca.NewEE(resources.Delegation{Set: content.Resources})
	if err != nil {
		t.Fatal(err)
	}
	signed, err := sign.WithEE(ee.Certificate, ee.Key, content, time.Time{})
	if err != nil {
		t.Fatal(err)
	}
	return describe(t, signed.DER)
}

func describe(t testing.TB, der []byte) Sheet {
	t.Helper()
	c, found := object.ParseChecklist(der)
	if found.Failed() {
		t.Fatal(found.Err())
	}
	s := Sheet{Checklist: der, FileName: "loa.sig", Resources: c.Resources.Strings(), NotBefore: c.EE.NotBefore, NotAfter: c.EE.NotAfter}
	for _, e := range c.Entries {
		s.Entries = append(s.Entries, Entry{e.Name, e.Hash[:]})
	}
	return s
}

func corpusSheet(t *testing.T, name string) Sheet {
	s := sheetOf(1)
	s.Checklist, s.FileName = labtest.ReadCorpus(t, "rsc/"+name), name
	return s
}

func heavy(t *testing.T) {
	if testing.Short() {
		t.Skip("this test scans many large images")
	}
}

func printed[T any](t testing.TB, write func(io.Writer, T, Options) error, what T, opt Options) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := write(&out, what, opt); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func textOf(t testing.TB, checklist []byte, files ...File) []string {
	t.Helper()
	lines, err := Text(checklist, files...)
	if err != nil {
		t.Fatal(err)
	}
	return lines
}

func joined(lines ...string) []byte { return []byte(strings.Join(lines, "\n")) }

func scan(t testing.TB, inputs ...[]byte) ([]byte, error) {
	t.Helper()
	checklist, _, err := scanAll(t, inputs...)
	return checklist, err
}

func scanAll(t testing.TB, inputs ...[]byte) ([]byte, []File, error) {
	t.Helper()
	var s Scanner
	for _, input := range inputs {
		if err := s.Add(t.Context(), input); err != nil {
			return nil, nil, err
		}
	}
	checklist, err := s.Checklist()
	if err != nil {
		return nil, nil, err
	}
	files, err := s.Files()
	return checklist, files, err
}

func wantError(t *testing.T, err error, message string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), message) {
		t.Errorf("got %v, want an error with %q", err, message)
	}
}

func wantScan(t *testing.T, want []byte, inputs ...[]byte) {
	t.Helper()
	wantCarried(t, want, nil, inputs...)
}

func wantCarried(t *testing.T, want []byte, wantFiles []File, inputs ...[]byte) {
	t.Helper()
	for i, input := range inputs {
		if !IsScannable(input) {
			t.Errorf("input %d is not taken for a scan", i)
		}
	}
	if got, files, err := scanAll(t, inputs...); err != nil || !bytes.Equal(got, want) || !reflect.DeepEqual(files, wantFiles) {
		t.Errorf("got %d bytes, %d files and error %v, want the %d bytes and %d files printed", len(got), len(files), err, len(want), len(wantFiles))
	}
}

func wantRefusal(t *testing.T, message string, inputs ...[]byte) {
	t.Helper()
	if got, err := scan(t, inputs...); got != nil || err == nil || !strings.Contains(err.Error(), message) {
		t.Errorf("got %d bytes and error %v, want an error with %q", len(got), err, message)
	}
}

// run gives a program its input as a file, wherever an argument is "IN".
func run(t *testing.T, input []byte, program string, args ...string) []byte {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, input, 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), labtest.Program(t, program), args...)
	for i, arg := range cmd.Args {
		if arg == "IN" {
			cmd.Args[i] = path
		}
	}
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v: %s", cmd, err, &stderr)
	}
	return out
}

func rasterise(t *testing.T, pdf []byte, dpi int) []*image.Gray {
	t.Helper()
	var pages []*image.Gray
	r := bytes.NewReader(run(t, pdf, "pdftoppm", "-gray", "-r", strconv.Itoa(dpi), "IN"))
	for r.Len() > 0 {
		var size image.Point
		if _, err := fmt.Fscanf(r, "P5\n%d %d\n255\n", &size.X, &size.Y); err != nil {
			t.Fatal(err)
		}
		page := image.NewGray(image.Rectangle{Max: size})
		if _, err := io.ReadFull(r, page.Pix); err != nil {
			t.Fatal(err)
		}
		pages = append(pages, page)
	}
	return pages
}

func asPNG(t testing.TB, img image.Image) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := (&png.Encoder{CompressionLevel: png.NoCompression}).Encode(&out, img); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func fromPNG(t testing.TB, data []byte) *image.Gray {
	t.Helper()
	img, err := png.Decode(bytes.NewReader(data))
	if err != nil {
		t.Fatal(err)
	}
	gray := image.NewGray(img.Bounds())
	draw.Draw(gray, gray.Rect, img, image.Point{}, draw.Src)
	return gray
}
