package rpki_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/constraints"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
)

func TestConstraintsBindEveryKindOfEECertificate(t *testing.T) {
	w := newWorld(t)
	must(w.holder.AddROA("denied.roa", lab.ROA(64500, "198.51.100.0/24")))
	must(w.holder.AddROA("wide.roa", lab.ROA(64501, "192.0.2.0/24"), holding("192.0.2.0/24, 2001:db8::/32")))
	for _, as := range []uint32{64500, 64501} {
		name := string(rune('a' + as - 64500))
		must(w.holder.AddASPA(name+".asa", object.ASPAContent{Customer: as, Providers: []uint32{1}}))
		must(w.holder.AddRouter(name+".cer", as))
	}
	w.publish()
	unbound, dir := w.config.Anchors, t.TempDir()
	do(os.WriteFile(filepath.Join(dir, "lab.constraints"), []byte("allow 192.0.0.0/4\ndeny 198.51.100.7/32\ndeny 64501\n"), 0o600))
	w.config.Anchors = must(rpki.Constrain(unbound, dir))

	s := w.sync()
	if expectVRPs(t, s, holderVRP); len(s.ASPAs) != 1 || s.ASPAs[0].Customer != 64500 || len(s.RouterKeys) != 1 || s.RouterKeys[0].AS != 64500 {
		t.Errorf("ASPAs %v, router keys %v", s.ASPAs, s.RouterKeys)
	}
	expectMessage(t, findingsOf(s), finding.AnchorConstraint, "vouch for 198.51.100.7")
	w.expectRoute(route("192.0.2.0/24", 64500), rpki.Valid)
	w.expectRoute(route("192.0.2.0/24", 64501), rpki.Invalid)
	_, validate := w.keptFresh(day)
	for _, list := range []string{"198.51.100.0/24", "192.0.2.0/24, AS64501", "2001:db8::/48"} {
		for range 2 { // the second time, a server reuses the path
			expect(t, validate(w.ee), rpki.Valid)
		}
		expect(t, validate(issue(w.holder, list)), rpki.Invalid, finding.AnchorConstraint)
	}
	// The cache remembers nothing of the constraints.
	w.config.Anchors = unbound
	expectVRPs(t, w.sync(offline), holderVRP, "AS64500 198.51.100.0/24-24", "AS64501 192.0.2.0/24-24")
}

func TestTheOutageOfAnAnchorThatMayNotVouchLeavesNothingOpen(t *testing.T) {
	w := newWorld(t)
	second, barred := w.secondLab()
	(&world{Lab: second}).takeDown("/")
	ee := issue(second.Anchor, "192.0.2.0/24")
	w.config.Anchors = slices.Insert(w.config.Anchors, 0, barred)
	expect(t, w.validate(ee), rpki.Undetermined, finding.AnchorUnavailable)
	w.config.Anchors[0].Constraints = must(constraints.Parse([]byte("deny 192.0.2.0/24")))
	expect(t, w.validate(ee), rpki.Invalid, finding.IssuerNotFound)
}

func TestBadConstraintsAreNamed(t *testing.T) {
	dir := t.TempDir()
	do(os.WriteFile(filepath.Join(dir, "ripe.constraints"), []byte("allow 192.0.2.0/24\npermit all\n"), 0o600))
	for path, cause := range map[string]string{dir: "ripe.constraints: line 2", filepath.Join(dir, "absent"): "reading the constraints"} {
		if _, err := rpki.Constrain(rpki.BuiltinAnchors(), path); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}
