package codes

import (
	"bytes"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// opaque returns a DER SEQUENCE of size bytes, as incompressible as a key.
func opaque(size int, seed byte) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	copy(data, []byte{0x30, 0x82, byte((size - 4) >> 8), byte(size - 4)})
	return data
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

func wantError(t *testing.T, err error, message string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), message) {
		t.Errorf("got %v, want an error with %q", err, message)
	}
}

// signed returns a real checklist that lists the files.
func signed(t *testing.T, files ...File) []byte {
	t.Helper()
	var entries []object.Entry
	for _, f := range files {
		entries = append(entries, f.Entry)
	}
	l := must(lab.Init(t.TempDir(), labtest.SharedKeys(lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"})))
	content := object.ChecklistContent{Resources: resources.MustParse("192.0.2.0/24"), Entries: entries}
	return must(must(l.CA("holder").NewEE(resources.Delegation{Set: content.Resources})).Sign(content, time.Now()))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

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
