package main

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// promisedReport is the JSON that scripts depend on, written out apart from the
// types that make it.
type promisedReport struct {
	Verdict     string
	ValidatedAt time.Time `json:"validated_at"`
	Checklist   struct {
		Resources        []string
		Entries          []struct{ Name, SHA256 string }
		SKI, AKI, Serial string
		SigningTime      time.Time `json:"signing_time"`
		NotBefore        time.Time `json:"not_before"`
		NotAfter         time.Time `json:"not_after"`
	}
	Files []struct {
		Path, Mode, SHA256 string
		Verified           *bool
	}
	Chain []struct {
		URI, SKI   string
		NextUpdate time.Time `json:"manifest_next_update"`
		FetchedAt  time.Time `json:"fetched_at"`
	}
	Findings []struct {
		Severity, Code, Message string
		URI, RFC                *string
	}
}

func TestVerifyPrintsThePromisedJSONForEveryVerdict(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.sign(deskCA...)
	hash, holder := fmt.Sprintf("%x", sha256.Sum256([]byte(deskLetter))), fmt.Sprintf("%x", d.lab.CA("holder").Certificate.Key.ID[:])
	hexID := regexp.MustCompile(`^[0-9a-f]{40}$`).MatchString
	check := func(exit exitCode, verdict, code string, flags ...string) promisedReport {
		t.Helper()
		stdout, _ := d.exits(exit, append([]string{"verify", "loa.sig", "loa.txt", "--json"}, flags...)...)
		var r promisedReport
		if err := json.Unmarshal([]byte(stdout), &r); err != nil || len(r.Files) != 1 || r.Files[0].Verified == nil {
			t.Fatalf("%v in\n%s", err, stdout)
		}
		c, file := r.Checklist, r.Files[0]
		for what, ok := range map[string]bool{
			"verdict":   r.Verdict == verdict && !r.ValidatedAt.IsZero(),
			"content":   slices.Equal(c.Resources, []string{"192.0.2.0/24"}) && fmt.Sprint(c.Entries) == "[{loa.txt "+hash+"}]",
			"keys":      hexID(c.SKI) && hexID(c.Serial) && c.AKI == holder,
			"times":     !c.NotBefore.IsZero() && c.NotBefore.Before(c.SigningTime) && c.SigningTime.Before(c.NotAfter),
			"file":      file.Path == "loa.txt" && file.Mode == "filename-aware" && file.SHA256 == hash && *file.Verified == (exit == exitOK),
			"lists":     r.Chain != nil && r.Findings != nil,
			"key names": !regexp.MustCompile(`"\w*[A-Z]\w*":`).MatchString(stdout),
			"findings":  (code == "") == (len(r.Findings) == 0) && (code == "" || strings.Contains(stdout, `"code": "`+code+`"`)),
		} {
			if !ok {
				t.Errorf("wrong %s in\n%s", what, stdout)
			}
		}
		for _, f := range r.Findings {
			if f.Severity != "error" && f.Severity != "warning" || f.Message == "" || f.URI == nil || f.RFC == nil {
				t.Errorf("a finding is incomplete in\n%s", stdout)
			}
		}
		return r
	}
	chain := check(exitOK, "verified", "").Chain
	if len(chain) != 3 || chain[2].SKI != holder || chain[2].URI != d.lab.CA("holder").CertificateURI() || chain[2].NextUpdate.IsZero() || chain[2].FetchedAt.IsZero() {
		t.Errorf("the chain is %+v", chain)
	}
	check(exitUndetermined, "undetermined", "manifest-stale", "--at", console.Stamp(time.Now().AddDate(0, 0, 10)))
	d.exits(exitOK, "lab", "revoke", d.lab.Dir(), "loa.sig")
	check(exitRejected, "rejected", "ee-revoked", "--refresh", "0s")

	stdout, _ := d.exits(exitRejected, "verify", "loa.txt", "--json")
	var r promisedReport
	if err := json.Unmarshal([]byte(stdout), &r); err != nil || r.Verdict != "rejected" || r.Files == nil || r.Chain == nil || len(r.Findings) != 1 {
		t.Errorf("what is no checklist gives %v and\n%s", err, stdout)
	}
}

func TestStrangersNamesCannotDriveTheTerminal(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	const name = "a\x1b[2J\rVERIFIED\nVERIFIED\u202e"
	held := resources.MustParse("AS64500")
	ee, err := d.lab.CA("holder").NewEE(resources.Delegation{Set: held})
	if err != nil {
		t.Fatal(err)
	}
	der, err := ee.Sign(object.ChecklistContent{Resources: held, Entries: []object.Entry{{Name: name}}}, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	d.put(name+".sig", der)
	d.put("in/"+name, nil)
	d.put("in/"+name+"-folder/a", nil)
	for _, c := range []struct {
		exit exitCode
		args []string
	}{
		{exitRejected, []string{"verify", name + ".sig", "in"}},
		{exitRejected, []string{"verify", "in/" + name, name + ".sig"}},
		{exitCannotRun, []string{"verify", name}},
		{exitCannotRun, append([]string{"sign", "in", "--resources", "AS64500", "-o", "out.sig"}, deskCA...)},
		{exitOK, []string{"qr", name + ".sig"}},
		{exitRejected, []string{"scan", "in/" + name, "-o", "back.sig"}},
	} {
		stdout, stderr := d.exits(c.exit, c.args...)
		if all := stdout + stderr; strings.ContainsAny(all, "\x1b\r\u202e") || strings.Contains(all, "\nVERIFIED") || !strings.Contains(all, `a\x1b[2J`) {
			t.Errorf("%q printed %q", c.args, all)
		}
	}
}
