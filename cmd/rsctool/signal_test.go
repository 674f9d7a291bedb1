//go:build unix

package main

import (
	"os"
	"strings"
	"syscall"
	"testing"
)

func TestOneSignalEndsAReadFromAStalledPipe(t *testing.T) {
	sh := newShell(t)
	if err := syscall.Mkfifo(sh.path("pipe"), 0o600); err != nil {
		t.Fatal(err)
	}
	var stderr strings.Builder
	cmd := sh.command("inspect", "pipe")
	cmd.Stderr = &stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	// This returns once the command has opened the other end.
	writer, err := os.OpenFile(sh.path("pipe"), os.O_WRONLY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer writer.Close()
	if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if err := cmd.Wait(); cmd.ProcessState.ExitCode() != int(exitCannotRun) || !strings.Contains(stderr.String(), "interrupted") {
		t.Errorf("%v: %s", err, &stderr)
	}
}
