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
	"github.com/rsctool/rsctool/verify/internal/codes"
)

// opaque returns a DER SEQUENCE of size bytes, as incompressible as a key.
func opaque(size int, seed byte) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	copy(data, []byte{0x30, 0x82, byte((size - 4) >> 8), byte(size - 4)})
	return data
}

// sheetOf returns a sheet whose checklist is as long as one with that many entries.
func sheetOf(entries int) sheet {
	start := time.Date(2026, 12, 20, 9, 30, 0, 0, time.UTC)
	s := sheet{
		checklist: opaque(1700+55*entries, byte(entries)),
		resources: []string{"AS64500", "192.0.2.0/24", "2001:db8::/32"},
		validity:  object.Validity{NotBefore: start, NotAfter: start.AddDate(0, 0, 30)},
	}
	for i := range entries {
		name := fmt.Sprintf("letter-%03d.pdf", i+1)
		s.entries = append(s.entries, object.Entry{Name: name, Hash: sha256.Sum256([]byte(name))})
	}
	return s
}

func fileOf(name, content string) File { return File{name, []byte(content)} }

// signedSheet returns the sheet of a real checklist that lists the files.
func signedSheet(t *testing.T, files ...File) sheet {
	t.Helper()
	content := object.ChecklistContent{Resources: resources.MustParse("192.0.2.0/24, 2001:db8::/32")}
	for _, f := range files {
		content.Entries = append(content.Entries, object.Entry{Name: f.Name, Hash: sha256.Sum256(f.Content)})
	}
	l := must(lab.Init(t.TempDir(), labtest.SharedKeys(lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"})))
	ee := must(l.CA("holder").NewEE(resources.Delegation{Set: content.Resources}))
	return must(describe(must(ee.Sign(content, time.Now()))))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// letterSheet is the checklist and the letter of format 2's fixture, so its codes never vary.
func letterSheet(t testing.TB) (sheet, Options) {
	t.Helper()
	checklist, files, err := scanAll(t, must(os.ReadFile("../internal/codes/testdata/format2.txt")))
	if err != nil {
		t.Fatal(err)
	}
	return must(describe(checklist)), Options{Files: files, Name: "loa.sig"}
}

func corpusSheet(t *testing.T, name string) sheet {
	s := sheetOf(1)
	s.checklist = labtest.ReadCorpus(t, "rsc/"+name)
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
	return strings.Split(strings.TrimSpace(string(printed(t, Text, checklist, Options{Files: files}))), "\n")
}

func joined(lines ...string) []byte { return []byte(strings.Join(lines, "\n")) }

func scan(t testing.TB, inputs ...[]byte) ([]byte, error) {
	t.Helper()
	checklist, _, err := scanAll(t, inputs...)
	return checklist, err
}

func scanAll(t testing.TB, inputs ...[]byte) ([]byte, []File, error) {
	t.Helper()
	var s codes.Scanner
	for _, input := range inputs {
		if err := s.Add(t.Context(), input); err != nil {
			return nil, nil, err
		}
	}
	checklist, err := s.Checklist()
	if err != nil {
		return nil, nil, err
	}
	carried, err := s.Files()
	var files []File
	for _, f := range carried {
		files = append(files, File{f.Entry.Name, f.Content})
	}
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
		if !codes.IsScannable(input) {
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
