package pdfium

import (
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"testing"
	"time"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// loadAndRender returns the one file that is then kept in dir.
func loadAndRender(t *testing.T, dir string) (string, os.FileInfo) {
	t.Helper()
	code, err := load(dir)
	must(t, err)
	const black = "%PDF-1.4\n1 0 obj <</Pages<</Kids[2 0 R]/Count 1>>>> endobj\n" +
		"2 0 obj <</Type/Page/MediaBox[0 0 9 9]/Contents 3 0 R>> endobj\n" +
		"3 0 obj <</Length 12>> stream\n0 0 9 9 re f\nendstream endobj\ntrailer <</Root 1 0 R>>\n"
	doc, err := code.Open(t.Context(), []byte(black), 64<<20)
	must(t, err)
	defer doc.Close()
	page, err := doc.Render(0, 3)
	must(t, err)
	kept, _ := filepath.Glob(filepath.Join(dir, "*", "*"))
	if !slices.Equal(page.Pix, make([]byte, 9)) || len(kept) != 1 {
		t.Fatalf("got the pixels %v and the files %v, want nine black ones and one file", page.Pix, kept)
	}
	info, err := os.Stat(kept[0])
	must(t, err)
	return kept[0], info
}

func TestCodeIsKeptForTheNextProcessAndReplacedIfDamaged(t *testing.T) {
	if testing.Short() {
		t.Skip("this test compiles the renderer twice")
	}
	dir := filepath.Join(t.TempDir(), "cache", "pdf")
	path, first := loadAndRender(t, dir)

	long := time.Now().Add(-2 * keepOthersFor)
	other := path + "-of-another-version"
	must(t, os.WriteFile(other, nil, 0o600))
	must(t, os.Chtimes(other, long, long.Add(-time.Hour)))
	must(t, os.Chtimes(path, long, long))
	if _, second := loadAndRender(t, dir); second.ModTime().After(long.Add(time.Minute)) {
		t.Error("the code was compiled again")
	}

	must(t, os.Truncate(path, first.Size()/2))
	if _, third := loadAndRender(t, dir); third.Size() <= first.Size()/2 {
		t.Error("the damaged code is still there")
	}
}

func TestCodeIsNotKeptWhereAnotherUserCouldReplaceIt(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no modes")
	}
	spoilers := map[string]func(string) error{
		"open to all":       func(path string) error { return os.Chmod(path, 0o777) },
		"open to its group": func(path string) error { return os.Chmod(path, 0o770) },
	}
	if os.Geteuid() == 0 {
		spoilers["another's"] = func(path string) error { return os.Chown(path, 65534, 65534) }
	}
	for name, spoil := range spoilers {
		for _, folder := range []string{".", ".."} {
			dir := filepath.Join(t.TempDir(), "cache", "pdf")
			if !makePrivate(dir) {
				t.Fatal("a new folder is not used")
			}
			must(t, spoil(filepath.Join(dir, folder)))
			if makePrivate(dir) {
				t.Errorf("the folder is used though %q is %s", folder, name)
			}
		}
	}
}
