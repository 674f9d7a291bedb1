// Package labtest gives tests the real parts that they run against: system
// programs, an rsync daemon on loopback and the corpus of third-party objects.
//
// A test that lacks a part is skipped with a message. When RSCTOOL_NO_SKIP is
// set, as it is in CI, it fails instead.
package labtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing ends a test that cannot run because something is not available. what names the
// missing thing.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("RSCTOOL_NO_SKIP") != "" {
		t.Fatalf("this test needs %s, and RSCTOOL_NO_SKIP is set", what)
	}
	t.Skipf("this test needs %s", what)
}

// Program returns the path of an installed program.
func Program(t testing.TB, name string) string {
	t.Helper()
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, "the program "+name)
	return ""
}

// Corpus returns the path of a file or folder in the corpus that
// RSCTOOL_CORPUS names. The path is written with slashes.
func Corpus(t testing.TB, path string) string {
	t.Helper()
	root := os.Getenv("RSCTOOL_CORPUS")
	if root == "" {
		Missing(t, "the corpus of third-party objects (RSCTOOL_CORPUS)")
	}
	return filepath.Join(root, filepath.FromSlash(path))
}

// ReadCorpus returns the content of a file in the corpus.
func ReadCorpus(t testing.TB, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(Corpus(t, path))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// OpenDir returns a temporary folder that every user may read and write, for
// programs that give up root before they touch their files.
func OpenDir(t testing.TB) string {
	t.Helper()
	dir, err := os.MkdirTemp("", "rsctool-test-")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := os.RemoveAll(dir); err != nil {
			t.Error(err)
		}
	})
	if err := os.Chmod(dir, 0o777); err != nil {
		t.Fatal(err)
	}
	return dir
}
