//go:build unix

package main

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
)

func TestAWholeOnboardingRunsThroughCurl(t *testing.T) {
	l := startLab(t)
	d := newSigningDesk(t, l)
	// The server has no HOME, as in a container.
	server := newShell(t, append(trusting(l), "RSCTOOL_TOKEN=s3cret")...)
	server.env = slices.DeleteFunc(server.env, func(v string) bool { return strings.HasPrefix(v, "HOME=") })
	url, terminate := startServe(t, server, "--refresh", "0s")
	type answer struct {
		Text, Verdict, Path, Status, Account string
		Evidence                             []byte
	}
	curl := func(route string, fields ...string) (a answer) {
		t.Helper()
		out := d.tool("curl", append([]string{"-sS", "--fail-with-body", "-H", "Authorization: Bearer s3cret", url + route}, fields...)...)
		if err := json.Unmarshal([]byte(out), &a); err != nil {
			t.Fatalf("%s: %v\n%s", route, err, out)
		}
		return a
	}

	challenge := curl("/v1/challenge", "--form-string", "provider=Example Cloud", "--form-string", "account=4711", "--form-string", "resources=192.0.2.0/24")
	d.put("challenge.txt", []byte(challenge.Text))
	d.exits(exitOK, append([]string{"sign", "--challenge", "challenge.txt", "-o", "proof.sig"}, deskCA...)...)
	proof := curl("/v1/verify", "-F", "rsc=@proof.sig", "-F", "challenge=@challenge.txt", "-F", "require-roa=AS64500", "-F", "evidence=true")
	if proof.Verdict != "verified" {
		t.Fatalf("the proof is %s", proof.Verdict)
	}
	d.put("4711.zip", proof.Evidence)
	d.says(exitOK, "verify --replay 4711.zip", "account 4711")

	recheck := func(want string) {
		t.Helper()
		if got := curl("/v1/recheck", "-F", "evidence=@4711.zip"); got.Status != want || got.Account != "4711" || got.Path != "4711.zip" {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
	recheck("holds")
	l.CA("registry").Revoke(l.CA("holder").Certificate.Serial)
	l.CA("registry").Remove("holder.cer")
	if err := l.Publish(); err != nil {
		t.Fatal(err)
	}
	recheck("moved")
	if log := terminate(); !strings.Contains(log, "recheck=moved") || strings.Contains(log, "Example Cloud") {
		t.Errorf("the log should have the status, and nothing that the client wrote:\n%s", log)
	}
}
