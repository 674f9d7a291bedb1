//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

// registers verifies a proof with --register, and returns the path that is printed.
func (d *signingDesk) registers(args ...string) string {
	d.t.Helper()
	stdout, _ := d.exits(exitOK, append([]string{"verify", "--json", "--register", "customers"}, args...)...)
	var answer struct{ Registered string }
	must(0, json.Unmarshal([]byte(stdout), &answer))
	return answer.Registered
}

func TestOnlyAVerifiedProofIsRegistered(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.sign(deskCA...)
	d.put("forged/loa.txt", []byte("x"))
	d.says(exitRejected, "verify loa.sig forged/loa.txt --register customers")
	d.lacks("customers")

	path := d.registers("loa.sig", "loa.txt")
	if !regexp.MustCompile(`^customers/192\.0\.2\.0-24_[0-9a-f]{8}_[0-9a-f]{24}\.zip$`).MatchString(path) {
		t.Errorf("it is registered as %s", path)
	}
	before := d.files()
	d.says(exitRejected, "verify loa.sig forged/loa.txt --register customers")
	d.says(exitUndetermined, "verify loa.sig loa.txt --register customers --mirror forged")
	if !maps.Equal(before, d.files()) {
		t.Error("a failed attempt changed the register")
	}

	first := d.get(path)
	d.says(exitOK, "verify loa.sig --register customers", "Registered as "+path, "Kept the earlier")
	if !bytes.Equal(d.get(path+".~1~"), first) {
		t.Error("the earlier bundle was not kept")
	}
	d.says(exitOK, "verify --replay "+path)
	d.says(exitOK, "recheck customers", "1 holds")
}

func TestARegisterThatCannotBeWrittenGivesNoVerdict(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.sign(deskCA...)
	if out := d.says(exitCannotRun, "verify loa.sig --register loa.txt", "could not be kept"); strings.Contains(out, "VERIFIED") {
		t.Errorf("it printed:\n%s", out)
	}
	path := d.registers("loa.sig")
	must(0, os.Remove(d.path(path)))
	must(0, os.Symlink("/dev/null", d.path(path)))
	d.says(exitCannotRun, "verify loa.sig --register customers", "is not a plain file")
	d.exits(exitCannotRun, "verify", "loa.sig", "--register", "")
	d.says(exitCannotRun, "verify --register customers --replay "+path)
}

func TestAFailedAttemptInThePlaceOfAProofFailsTheRecheck(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.sign(deskCA...)
	d.put("kept/4711.zip", nil)
	const failedAttempt = "verify loa.sig --require-resources AS1 --evidence kept/4711.zip"
	d.says(exitRejected, failedAttempt)
	d.says(exitCannotRun, "recheck kept --metrics m.prom", "nobody was rechecked")
	d.lacks("m.prom")

	d.says(exitOK, "verify loa.sig loa.txt --evidence kept/4711.zip")
	d.says(exitOK, "recheck kept")
	d.says(exitRejected, failedAttempt)
	d.says(exitRejected, failedAttempt+" --slim")
	d.exits(exitOK, "lab", "transfer", d.lab.Dir(), "192.0.2.0/24")
	d.says(exitRejected, "recheck kept --refresh 0s --metrics m.prom", "evidence-displaced", "today is moved", filepath.Join("kept", "4711.zip.~2~"))
	if !strings.Contains(string(d.get("m.prom")), "\nrsctool_recheck_proofs_displaced 1\n") {
		t.Errorf("the metrics are:\n%s", d.get("m.prom"))
	}
}

func TestAnAnswerSaysWhenItIsNotAboutToday(t *testing.T) {
	d := newProviderDesk(t)
	const notice = "This is not today's RPKI"
	if out := d.says(exitOK, "recheck kept --json"); strings.Contains(out, "today") {
		t.Errorf("it printed:\n%s", out)
	}
	clean := slices.Clip(d.env)
	for _, setting := range []string{"RSCTOOL_OFFLINE=1", "RSCTOOL_AT=" + console.Stamp(time.Now().Add(time.Minute))} {
		name, _, _ := strings.Cut(setting, "=")
		d.env = append(clean, setting)
		d.says(exitOK, "recheck kept", "warning: "+notice, name)
		d.says(exitOK, "recheck kept --json --metrics m.prom", `"not_today":"This is not`)
		d.says(exitOK, "verify loa.sig --json", `"not_today": "This is not`)
		if !strings.Contains(string(d.get("m.prom")), "\nrsctool_recheck_not_today 1\n") {
			t.Errorf("the metrics are:\n%s", d.get("m.prom"))
		}
		url, terminate := startServe(t, d.shell)
		for _, request := range []string{"/v1/info", "/v1/verify -F rsc=@loa.sig", "/v1/recheck -F evidence=@a.zip"} {
			if out := d.tool("curl", strings.Fields("-fsS "+url+request)...); !strings.Contains(out, name) {
				t.Errorf("%s answers %s", request, out)
			}
		}
		terminate()
	}
}
