//go:build unix

package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify"
)

// fieldsOf returns the names in a JSON text, sorted and once each.
func fieldsOf(text string) []string {
	return slices.Compact(slices.Sorted(slices.Values(regexp.MustCompile(`"\w+":`).FindAllString(text, -1))))
}

func TestTheProvidersGuideTakesACustomerFromChallengeToRecheck(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	labtest.Program(t, "curl")
	labtest.Program(t, "jq")
	// As in a container, the server has a cache and no HOME.
	container := newShell(t, trusting(d.lab)...)
	container.env = slices.DeleteFunc(container.env, func(v string) bool { return strings.HasPrefix(v, "HOME=") })
	server, terminate := startServe(t, container)
	d.env = append(d.env, "SERVER="+server)
	d.sign(deskCA...)
	out := followGuide(d, "providers.md")
	terminate()
	for _, want := range []string{
		`VERIFIED  proof.sig`, `VERIFIED  evidence/4711.zip`, `holds +evidence/4711.zip  account 4711  192.0.2.0/24  until`,
		`"status": ?"holds",\s*"account": ?"4712"`, `"verdict": "verified"`,
	} {
		if !regexp.MustCompile(want).MatchString(out) {
			t.Errorf("no %s in\n%s", want, out)
		}
	}

	report, _ := d.exits(exitOK, "verify", "proof.sig", "--challenge", "challenge.txt", "--require-roa", "AS64500", "--json")
	line, _ := d.exits(exitOK, "recheck", "evidence/4711.zip", "--json")
	for guide, printed := range map[string]string{"providers.md": report, "recheck.md": line} {
		if shown := guideBlocks(d, guide, "json")[0]; !slices.Equal(fieldsOf(shown), fieldsOf(printed)) {
			t.Errorf("%s shows the fields %s, and rsctool prints %s", guide, fieldsOf(shown), fieldsOf(printed))
		}
	}
	for _, metric := range regexp.MustCompile(`rsctool_\w+`).FindAllString(guideBlocks(d, "recheck.md", "promql")[0], -1) {
		if !strings.Contains(string(d.get("rsctool.prom")), "# TYPE "+metric+" ") {
			t.Errorf("the guide's alert is on %s, which is not written", metric)
		}
	}
	specified := guideBlocks(d, "providers.md", "text")[0]
	if c, err := verify.ParseChallenge([]byte(specified)); err != nil || string(c.Marshal()) != specified {
		t.Errorf("the guide's challenge is not as rsctool writes it: %v", err)
	}

	d.exits(exitOK, "lab", "transfer", d.lab.Dir(), "192.0.2.0/24")
	if got := d.rechecks(exitRejected, "evidence", "--refresh", "0s"); !slices.Equal(got, []string{"moved evidence/4711.zip", "moved evidence/4712.zip"}) {
		t.Errorf("after a transfer, got %q", got)
	}
}

func TestTheEvidenceGuideReplaysASlimBundle(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("loa.pdf", []byte("%PDF-"))
	d.exits(exitOK, append([]string{"sign", "loa.pdf", "--resources", "192.0.2.0/24", "-o", "loa.sig"}, deskCA...)...)
	if out := d.tool("sh", "-euc", guideBlocks(d, "evidence.md", "sh")[0]); strings.Count(out, "VERIFIED") != 3 {
		t.Errorf("it printed:\n%s", out)
	}
}
