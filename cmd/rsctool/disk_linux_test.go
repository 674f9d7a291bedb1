package main

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

func (s *shell) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// signedInLab returns a shell that trusts a new lab, with the checklist proof.sig.
func signedInLab(t *testing.T) (*shell, *labtest.Lab) {
	l := startLab(t)
	sh, holder := newShell(t, trusting(l)...), l.CA("holder")
	sh.exits(exitOK, "sign", "--digest", strings.Repeat("ab", 32), "--resources", "192.0.2.0/24", "-o", "proof.sig",
		"--ca-cert", filepath.Join(l.Dir(), "holder.cer"), "--ca-key", filepath.Join(l.Dir(), "holder.key"),
		"--ca-uri", holder.CertificateURI(), "--crl-uri", holder.URI(holder.CRLName()))
	return sh, l
}

// through returns a shell whose commands are the last arguments of a script.
func (s *shell) through(script string) *shell {
	program, err := exec.LookPath("rsctool")
	s.must(err)
	wrapped := *s
	wrapped.prefix = []string{"sh", "-c", script, program}
	return &wrapped
}

func TestACacheThatASnapshotHasFilledRecoversWithItsMemory(t *testing.T) {
	for name, confine := range map[string]func(*shell) *shell{
		// dash counts in blocks of 512 bytes, and bash of 1,024.
		"a limit on file size": func(sh *shell) *shell { return sh.through(`ulimit -f 4096; exec "$0" "$@"`) },
		"a small disk": func(sh *shell) *shell {
			// The disk is in a mount namespace that lasts as long as this process.
			sh.must(os.Mkdir(sh.path("cache"), 0o755))
			holder := exec.CommandContext(sh.t.Context(), labtest.Program(sh.t, "unshare"), "-rm", "sh", "-c", "mount -t tmpfs -o size=4m none cache && echo && exec cat")
			holder.Dir = sh.dir
			_, err := holder.StdinPipe()
			sh.must(err)
			out, err := holder.StdoutPipe()
			sh.must(err)
			sh.must(holder.Start())
			sh.t.Cleanup(func() { _ = holder.Wait() })
			if n, _ := out.Read(make([]byte, 1)); n == 0 {
				labtest.Missing(sh.t, "leave to mount in a namespace of its own")
			}
			labtest.Program(sh.t, "nsenter")
			return sh.through(fmt.Sprintf(`exec nsenter -t %d -U -m --preserve-credentials --wd="$PWD" "$0" "$@"`, holder.Process.Pid))
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			sh, l := signedInLab(t)
			sh = confine(sh)
			holder := l.CA("holder")
			older, err := holder.Repository.Files()
			sh.must(err)
			holder.Remove("AS64500.roa")
			sh.must(l.Publish())
			sh.exits(exitOK, "sync")

			for i := range 10 {
				holder.Repository.Put(fmt.Sprint("bulk/", i), bytes.Repeat([]byte{byte(i)}, 1<<20))
			}
			sh.must(l.Publish())
			if _, stderr := sh.exits(exitCannotRun, "sync"); !strings.Contains(stderr, sh.path("cache")) {
				t.Errorf("the error does not name the folder: %s", stderr)
			}

			sh.must(holder.Repository.Restore(older))
			holder.Repository.ResetSession()
			sh.must(l.Publish())
			if stdout, stderr := sh.exits(exitOK, "sync", "--vrps", "-"); strings.Contains(stdout, "AS64500") || !strings.Contains(stderr, "manifest-rollback") {
				t.Errorf("the older manifest was not refused:\n%s%s", stdout, stderr)
			}
			sh.exits(exitOK, "verify", "proof.sig")
		})
	}
}

func (s *shell) permitCache(mode fs.FileMode) {
	s.must(filepath.WalkDir(s.path("cache"), func(path string, _ fs.DirEntry, _ error) error { return os.Chmod(path, mode) }))
}

// asReader makes the cache read-only, and returns a shell whose user that binds.
func (s *shell) asReader() *shell {
	s.permitCache(0o555)
	s.t.Cleanup(func() { s.permitCache(0o755) })
	reader := *s
	if os.Getuid() == 0 { // whom no mode stops
		program, err := exec.LookPath("rsctool")
		s.must(err)
		code, err := os.ReadFile(program)
		s.must(err)
		s.must(os.WriteFile(s.path("rsctool"), code, 0o755))
		reader.prefix, reader.attributes = []string{s.path("rsctool")}, &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	return &reader
}

func TestAReadOnlyCacheWhoseLogLacksItsIndexSaysWhatToDo(t *testing.T) {
	t.Parallel()
	sh := newShell(t, trusting(startLab(t))...)
	sh.exits(exitOK, "sync")
	sh.must(os.WriteFile(filepath.Join(sh.path("cache"), "cache.db-wal"), make([]byte, 64), 0o644))
	reader := sh.asReader()
	if _, stderr := reader.exits(exitCannotRun, "sync", "--offline"); !strings.Contains(stderr, "cache.db-shm") || !strings.Contains(stderr, "rsctool cache") {
		t.Errorf("the error is %s", stderr)
	}

	sh.permitCache(0o755)
	sh.exits(exitOK, "cache")
	sh.permitCache(0o555)
	reader.exits(exitOK, "sync", "--offline")
}

func TestAReadOnlyCacheServesOfflineAndOtherwiseIsNamed(t *testing.T) {
	t.Parallel()
	sh, _ := signedInLab(t)
	sh.exits(exitOK, "sync")
	sh.must(os.Chmod(sh.path("proof.sig"), 0o644))
	sh = sh.asReader()
	cache := sh.path("cache")
	sh.exits(exitOK, "verify", "proof.sig", "--offline", "--require-roa", "AS64500")
	if stdout, _ := sh.exits(exitOK, "sync", "--offline", "--vrps", "-"); !strings.Contains(stdout, "AS64500") {
		t.Errorf("the VRPs are %q", stdout)
	}
	if stdout, _ := sh.exits(exitOK, "cache"); !strings.Contains(stdout, "3 with a last complete set") {
		t.Errorf("the cache holds %s", stdout)
	}
	for _, args := range [][]string{{"verify", "proof.sig"}, {"sync"}, {"serve", "--listen", "127.0.0.1:0"}, {"cache", "clear"}} {
		if _, stderr := sh.exits(exitCannotRun, args...); !strings.Contains(stderr, cache+" is read-only") || strings.Contains(stderr, "afresh") {
			t.Errorf("%v: %s", args, stderr)
		}
	}
}
