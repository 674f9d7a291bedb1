package verify_test

import (
	"encoding/json"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/verify"
)

func TestAMissingROAIsExplainedWithItsRemedy(t *testing.T) {
	w := newWorld(t)
	w.holder.Revoke(must(w.holder.AddROA("revoked.roa", lab.ROA(64501, "198.51.100.0/24"))).Serial)
	w.publish()
	const own = `[{"as":64500,"prefix":"192.0.2.0/24","max_length":24}]`
	for _, c := range []struct {
		prefix               string
		origin               uint32
		state, roas, message string
	}{
		{prefix, 64500, "valid", own, ""},
		{"192.0.2.0/25", 64500, "invalid", own, "the route is invalid: the ROA for 192.0.2.0/24 and AS64500 has maxLength 24; announcing 192.0.2.0/25 needs a ROA for that prefix"},
		{prefix, 64501, "invalid", own, "the route is invalid: the ROA for 192.0.2.0/24 is for AS64500; announcing 192.0.2.0/24 needs a ROA for that prefix and AS64501"},
		{"198.51.100.0/24", 64501, "not-found", "[]", "the route is not found; announcing 198.51.100.0/24 needs a ROA for that prefix and AS64501"},
	} {
		report, _ := w.verifyAndReplay(t, verify.Request{
			Checklist: w.sign(c.prefix, entry("loa.txt", letter)), Files: []verify.File{aware("loa.txt", letter)}, Slim: true,
			Policy: verify.Policy{RequireROAs: []uint32{c.origin}},
		})
		if got, want := string(must(json.Marshal(report.Demands[0].Routes))), `[{"prefix":"`+c.prefix+`","state":"`+c.state+`","roas":`+c.roas+`}]`; got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		if c.message != "" {
			expectCause(t, report, verify.Rejected, finding.ROARequired, c.message)
		}
	}
}

func TestARouteIsUnknownWhileACAThatMayHaveItsROACannotBeRead(t *testing.T) {
	w := newWorld(t)
	branch := must(w.holder.AddCA(lab.Spec{Name: "branch"}))
	w.publish()
	branch.Repository.Delete("branch/branch.mft")
	w.publish()
	report := w.verify(verify.Request{Checklist: w.sign(prefix, entry("", "")), Policy: verify.Policy{RequireROAs: []uint32{64500, 64501}}})
	if valid, open := report.Demands[0].Routes[0], report.Demands[1].Routes[0]; valid.State != verify.RouteValid || open.State != verify.RouteUnknown || len(open.ROAs) != 1 {
		t.Errorf("the routes are %+v and %+v", valid, open)
	}
}

func TestALostROAComesWithItsRoutes(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour)
	w.holder.Remove("AS64500.roa")
	must(w.CA("registry").AddROA("unused.roa", lab.ROA(0, prefix)))
	w.publish()
	got := w.expectStatus(c.bundle, verify.StatusROALost, finding.ROARequired)
	if len(got.Demands) != 1 || got.Demands[0].Routes[0].State != verify.RouteInvalid || !strings.Contains(got.Findings[0].Message, "192.0.2.0/24 is for AS0") {
		t.Errorf("got %+v", got)
	}
}
