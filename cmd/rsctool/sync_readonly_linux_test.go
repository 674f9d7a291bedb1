package main

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestAReadOnlyCacheWhoseLogLacksItsIndexSaysWhatToDo(t *testing.T) {
	t.Parallel()
	sh := newShell(t, trusting(startLab(t))...)
	sh.exits(exitOK, "sync")
	cache := sh.path("cache")
	sh.must(os.WriteFile(filepath.Join(cache, "cache.db-wal"), make([]byte, 64), 0o644))
	permit := func(mode fs.FileMode) {
		sh.must(filepath.WalkDir(cache, func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, mode) }))
	}
	t.Cleanup(func() { permit(0o755) })
	reader := *sh
	if os.Getuid() == 0 { // whom no mode stops
		program, err := exec.LookPath("rsctool")
		sh.must(err)
		code, err := os.ReadFile(program)
		sh.must(err)
		sh.must(os.WriteFile(sh.path("rsctool"), code, 0o755))
		reader.prefix, reader.attributes = []string{sh.path("rsctool")}, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	permit(0o555)
	if _, stderr := reader.exits(exitCannotRun, "sync", "--offline"); !strings.Contains(stderr, "cache.db-shm") || !strings.Contains(stderr, "rsctool cache") {
		t.Errorf("the error is %s", stderr)
	}

	permit(0o755)
	sh.exits(exitOK, "cache")
	permit(0o555)
	reader.exits(exitOK, "sync", "--offline")
}
