package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"unsafe"

	"golang.org/x/sys/windows"
)

func TestWindowsRunsTheDemoAndRemovesItsFolder(t *testing.T) {
	temp := t.TempDir()
	if stdout, _ := newShell(t, "TMP="+temp).exits(exitOK, "demo"); !strings.Contains(stdout, "Every step did what it should") {
		t.Errorf("got\n%s", stdout)
	}
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("the demo left %v (%v)", left, err)
	}
}

func TestWindowsVerifiesAPDFByCommandAndServerAndSaysThatTheCacheIsInUse(t *testing.T) {
	l := startLab(t)
	sh := newShell(t, trusting(l)...)
	if err := os.WriteFile(sh.path("loa.txt"), []byte("A letter.\r\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	sh.exits(exitOK, "sign", "loa.txt", "--resources", "192.0.2.0/24", "-o", "loa.sig",
		"--ca-cert", filepath.Join(l.Dir(), "holder.cer"), "--ca-key", filepath.Join(l.Dir(), "holder.key"))
	sh.exits(exitOK, "qr", "loa.sig", "--with", "loa.txt", "-o", "sheet.pdf")
	sh.exits(exitOK, "verify", "sheet.pdf", "--require-all")

	url, _ := startServe(t, sh)
	if status, body := postFile(t, url+"/v1/verify", "rsc", sh.path("sheet.pdf")); !strings.Contains(string(body), `"verdict":"verified"`) {
		t.Errorf("got %d %s", status, body)
	}
	if stdout, _ := sh.exits(exitOK, "sync", "--vrps", "-"); !strings.Contains(stdout, "AS64500,192.0.2.0/24") {
		t.Errorf("a sync beside the server gave\n%s", stdout)
	}
	if _, stderr := sh.exits(exitCannotRun, "cache", "clear"); !strings.Contains(stderr, "is in use") {
		t.Errorf("got %q", stderr)
	}
	sh.exits(exitOK, "verify", "loa.sig", "loa.txt", "--offline")
}

func TestWindowsSaysThatADamagedCacheIsInUse(t *testing.T) {
	sh := newShell(t, trusting(startLab(t))...)
	sh.exits(exitOK, "sync")
	// Like SQLite in a server, this lets others read and write the file but not move it.
	held, err := os.OpenFile(sh.path("cache/cache.db"), os.O_WRONLY, 0)
	if err == nil {
		_, err = held.WriteString("This is no database.")
	}
	if err != nil {
		t.Fatal(err)
	}
	_, stderr := sh.exits(exitCannotRun, "sync")
	if held.Close(); !strings.Contains(stderr, "is in use") || !strings.Contains(stderr, "damaged") {
		t.Errorf("got %q", stderr)
	}
	sh.exits(exitOK, "sync")
}

// accounts returns those that a file's access list names.
func accounts(t *testing.T, path string) (names []string) {
	t.Helper()
	descriptor, err := windows.GetNamedSecurityInfo(path, windows.SE_FILE_OBJECT, windows.DACL_SECURITY_INFORMATION)
	if err != nil {
		t.Fatal(err)
	}
	list, _, err := descriptor.DACL()
	if err != nil {
		t.Fatal(err)
	}
	for i := range uint32(list.AceCount) {
		var entry *windows.ACCESS_ALLOWED_ACE
		if err := windows.GetAce(list, i, &entry); err != nil {
			t.Fatal(err)
		}
		// Wine adds the system's own account to every list.
		if account := (*windows.SID)(unsafe.Pointer(&entry.SidStart)); !account.IsWellKnown(windows.WinLocalSystemSid) {
			names = append(names, account.String())
		}
	}
	return names
}

func TestWindowsKeepsAKeyToItsOwner(t *testing.T) {
	user, err := windows.GetCurrentProcessToken().GetTokenUser()
	if err != nil {
		t.Fatal(err)
	}
	sh := newShell(t)
	alone := []string{user.User.Sid.String()}
	for _, force := range []string{"--force=false", "--force"} {
		sh.exits(exitOK, "request", "--resources", "AS64500", "--key-out", "ee.key", "-o", "ee.csr", force)
		if key, request := accounts(t, sh.path("ee.key")), accounts(t, sh.path("ee.csr")); !slices.Equal(key, alone) || slices.Equal(request, alone) {
			t.Errorf("with %s the key is open to %v, and the request to %v; the user is %v", force, key, request, alone)
		}
	}
}

func TestWindowsSwitchesOnEscapeSequencesInAConsole(t *testing.T) {
	// The test runs itself again, in a process that has a hidden console of its own.
	if os.Getenv("IN_OWN_CONSOLE") == "" {
		cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
		cmd.Env, cmd.SysProcAttr = append(os.Environ(), "IN_OWN_CONSOLE=1"), &syscall.SysProcAttr{CreationFlags: windows.CREATE_NO_WINDOW}
		if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS") {
			t.Errorf("%v\n%s", err, out)
		}
		return
	}
	screen, err := os.OpenFile("CONOUT$", os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer screen.Close()
	handle := windows.Handle(screen.Fd())
	if err := windows.SetConsoleMode(handle, windows.ENABLE_PROCESSED_OUTPUT|windows.ENABLE_WRAP_AT_EOL_OUTPUT); err != nil {
		t.Fatal(err)
	}
	cmd := newShell(t).command("--version")
	cmd.Stdout = screen
	if err := cmd.Run(); err != nil {
		t.Fatal(err)
	}
	var mode uint32
	if err := windows.GetConsoleMode(handle, &mode); err != nil || mode&windows.ENABLE_VIRTUAL_TERMINAL_PROCESSING == 0 {
		t.Errorf("the console's mode is %#x (%v)", mode, err)
	}
}
