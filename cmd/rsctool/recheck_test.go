//go:build unix

package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/verify"
)

// newProviderDesk has loa.sig, and its evidence as kept/a.zip.
func newProviderDesk(t *testing.T) *signingDesk {
	d := newSigningDesk(t, startLab(t))
	d.sign(append(deskCA, "--valid-for", "1h")...)
	d.exits(exitOK, "verify", "loa.sig", "loa.txt", "--require-roa", "AS64500", "--evidence", "a.zip", "--slim")
	d.put("kept/a.zip", d.get("a.zip"))
	return d
}

// rechecks returns the status and the path on each line.
func (d *signingDesk) rechecks(want exitCode, args ...string) (lines []string) {
	d.t.Helper()
	stdout, _ := d.exits(want, append([]string{"recheck", "--json"}, args...)...)
	for line := range strings.Lines(stdout) {
		var result verify.RecheckResult
		if err := json.Unmarshal([]byte(line), &result); err != nil {
			d.t.Fatalf("%v in %s", err, line)
		}
		lines = append(lines, fmt.Sprint(result.Status, " ", result.Path))
	}
	return lines
}

func TestEachBadFileInAFolderCostsOneLine(t *testing.T) {
	d := newProviderDesk(t)
	bundle := d.get("a.zip")
	for _, name := range []string{".dotted.zip", "sub/b.zip", "a.zip.~12~", ".rsctool-abcdefg234", ".git/c.zip", "\x1b[2J\n\u202e"} {
		d.put("kept/"+name, bundle)
	}
	d.put("kept/cut.zip", bundle[:len(bundle)-30])
	d.put("kept/empty", nil)
	d.put("kept/huge", nil)
	err := errors.Join(os.Truncate(d.path("kept/huge"), 8<<30), syscall.Mkfifo(d.path("kept/pipe"), 0o644), os.Symlink("..", d.path("kept/sub/up")),
		os.Symlink("self", d.path("kept/self")), os.Symlink("absent", d.path("kept/dangling")), os.Symlink("../a.zip", d.path("kept/link")))
	if err != nil {
		t.Fatal(err)
	}
	want := []string{
		"holds kept/\x1b[2J\n\u202e", "holds kept/.dotted.zip", "holds kept/a.zip", "unusable kept/cut.zip", "unusable kept/dangling", "unusable kept/empty",
		"unusable kept/huge", "holds kept/link", "unusable kept/pipe", "unusable kept/self", "holds kept/sub/b.zip", "unusable kept/pipe",
	}
	args := []string{"kept", "kept/pipe", "kept/sub", "--cache", "kept/cache"}
	for range 2 { // the second time there is a cache in the folder
		if got := d.rechecks(exitRejected, args...); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
	for _, form := range []string{"--json=true", "--json=false"} {
		stdout, stderr := d.exits(exitRejected, append([]string{"recheck", form}, args...)...)
		if strings.ContainsAny(stdout, "\x1b\u202e") || strings.Count(stdout+stderr, "\n") != len(want)+2 || !strings.Contains(stderr, "kept/.git was passed over") {
			t.Errorf("%s printed:\n%s%s", form, stdout, stderr)
		}
	}
}

func TestAnExpiredProofFailsUnlessThatIsAllowed(t *testing.T) {
	d := newProviderDesk(t)
	later := console.Stamp(time.Now().Add(2 * time.Hour))
	for code, allowed := range map[exitCode]string{exitRejected: "--allow-expired=false", exitOK: "--allow-expired"} {
		if got := d.rechecks(code, "kept", "--at", later, allowed); !slices.Equal(got, []string{"expired kept/a.zip"}) {
			t.Errorf("got %q", got)
		}
	}
}

func TestARecheckFetchesEachRepositoryOnceAndKeepsItsOrder(t *testing.T) {
	d := newProviderDesk(t)
	want := []string{"holds kept/a.zip"}
	for i := range 50 {
		name := fmt.Sprintf("kept/b%02d.zip", i)
		d.put(name, d.get("a.zip"))
		want = append(want, "holds "+name)
	}
	before := len(d.lab.Requests())
	if got := d.rechecks(exitOK, "kept", "--refresh", "0s", "--cache", "cold"); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	if asked := slices.Sorted(slices.Values(d.lab.Requests()[before:])); len(asked) == 0 || len(slices.Compact(slices.Clone(asked))) != len(asked) {
		t.Errorf("it asked for %q", asked)
	}
}

func TestAnOutageIsNoTransfer(t *testing.T) {
	d := newProviderDesk(t)
	d.lab.StopHTTPS()
	if stdout, _ := d.exits(exitOK, "recheck", "kept", "--refresh", "0s", "--transport", "rrdp"); !regexp.MustCompile(`^holds .*\[cached-data-used`).MatchString(stdout) {
		t.Errorf("with the last good data, it printed:\n%s", stdout)
	}
	if got := d.rechecks(exitUndetermined, "kept", "--cache", "cold", "--transport", "rrdp"); !slices.Equal(got, []string{"undetermined kept/a.zip"}) {
		t.Errorf("with no data, got %q", got)
	}
}

// A watchedScreen calls seen once it has shown some text.
type watchedScreen struct {
	strings.Builder
	awaited string
	seen    func()
}

func (s *watchedScreen) Write(p []byte) (int, error) {
	if strings.Contains(string(p), s.awaited) {
		s.seen()
	}
	return s.Builder.Write(p)
}

func TestATerminalShowsProgressAndLosesItBeforeAResult(t *testing.T) {
	d := newProviderDesk(t)
	shown := make(chan struct{})
	d.lab.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		select {
		case <-shown:
			next.ServeHTTP(w, r)
		case <-r.Context().Done():
		}
	})
	t.Setenv("TERM", "xterm")
	screen := &watchedScreen{awaited: "Rechecked 0 of 1. Fetching https://127.0.0.1", seen: sync.OnceFunc(func() { close(shown) })}
	con := console.New(nil, screen, screen)
	con.ErrIsTerminal = true
	code := run(t.Context(), []string{"recheck", d.path("kept"), "--config", os.DevNull, "--tal", d.lab.TALFile(), "--tls-ca", d.lab.TLSFile(),
		"--cache", d.path("cold"), "--transport", "rrdp", "--timeout", "30s"}, con)
	if code != exitOK || !regexp.MustCompile(`\r\x1b\[Kholds .*\nRechecked 1 proof: 1 holds.\n$`).MatchString(screen.String()) {
		t.Errorf("exit code %d, and the screen had %q", code, screen.String())
	}
}

func TestChallengeJSONDescribesTheFileThatIsWritten(t *testing.T) {
	sh := newShell(t)
	stdout, _ := sh.exits(exitOK, "challenge", "--provider", "Example Cloud", "--account", "<4711>", "--resources", "192.0.2.0/24", "-o", "challenge.txt", "--json")
	var document verify.ChallengeDocument
	file, err := os.ReadFile(sh.path("challenge.txt"))
	if err := errors.Join(err, json.Unmarshal([]byte(stdout), &document)); err != nil {
		t.Fatal(err)
	}
	if document.Text != string(file) || document.SHA256 != sha256.Sum256(file) || document.Account != "<4711>" || !strings.Contains(document.Text, console.Stamp(document.Expires)) {
		t.Errorf("got %+v for\n%s", document, file)
	}
}

func TestTheSystemdUnitsAreValidPackagedAndRun(t *testing.T) {
	d := newProviderDesk(t)
	units, _ := filepath.Glob("packaging/rsctool*")
	program, err := exec.LookPath("rsctool")
	contents, unread := os.ReadFile("packaging/nfpm.yaml")
	if err := errors.Join(err, unread); err != nil || len(units) != 3 {
		t.Fatalf("the units are %q: %v", units, err)
	}
	installed := strings.NewReplacer("/usr/bin/rsctool", program, "/var/cache", d.dir, "/var/lib/rsctool/evidence", "kept")
	args := []string{"verify", "--man=no"}
	for _, unit := range units {
		text, err := os.ReadFile(unit)
		if err != nil || !strings.Contains(string(contents), "cmd/rsctool/"+unit+",") {
			t.Errorf("%s is not packaged (%v)", unit, err)
		}
		d.put(unit, []byte(installed.Replace(string(text))))
		args = append(args, d.path(unit))
	}
	// An unknown setting gets a warning, and the exit code 0.
	if out := d.tool("systemd-analyze", args...); strings.Contains(out, "rsctool") {
		t.Errorf("systemd-analyze says:\n%s", out)
	}
	setting := func(name string) string {
		return string(regexp.MustCompile("(?m)^" + name + "=(.*)$").FindSubmatch(d.get("packaging/rsctool-recheck.service"))[1])
	}
	if out := d.tool("sh", "-euc", setting("Environment")+"\n"+setting("ExecStart")); !strings.HasSuffix(out, "1 holds.\n") {
		t.Errorf("the service printed:\n%s", out)
	}
}
