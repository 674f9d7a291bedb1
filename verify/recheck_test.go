package verify_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

const prefix = "192.0.2.0/24"

// A customer is what a provider keeps of one.
type customer struct {
	bundle, checklist []byte
	serial            object.Number
}

// onboard has the holder answer a challenge for the prefix, which must have its ROA,
// with a checklist that has an AS number too and lasts so long.
func (w *world) onboard(term time.Duration, edits ...lab.Edit) customer {
	w.t.Helper()
	const signed = "AS64500, " + prefix
	challenge := must(verify.NewChallenge("cloud.example", "1001", list(prefix), noon.Add(time.Minute)))
	ee := w.newEE(signed, append(edits, func(c *object.Template) { c.NotAfter = noon.Add(term) })...)
	checklist := signWith(ee, signed, noon, entry("", string(challenge.Marshal())))
	bundle, report := w.record(verify.Request{Checklist: checklist, Slim: true, Policy: verify.Policy{Challenge: challenge, RequireROAs: []uint32{64500}, MaxAge: time.Minute}})
	if report.Verdict != verify.Verified {
		w.t.Fatalf("the customer is %s with %v", report.Verdict, report.Findings)
	}
	return customer{bundle, checklist, ee.Certificate.Serial}
}

func (w *world) recheckWith(proof []byte, options verify.RecheckOptions) *verify.RecheckResult {
	rp := must(rpki.Open(w.config))
	defer rp.Close()
	return must(verify.Recheck(w.t.Context(), rp, bytes.NewReader(proof), int64(len(proof)), options))
}

// expectStatus demands a status whose errors have exactly the codes.
func (w *world) expectStatus(proof []byte, status verify.Status, want ...finding.Code) *verify.RecheckResult {
	w.t.Helper()
	result := w.recheckWith(proof, verify.RecheckOptions{})
	var got []finding.Code
	for _, f := range result.Findings {
		if f.Severity == finding.Error {
			got = append(got, f.Code)
		}
	}
	if result.Status != status || !slices.Equal(got, want) {
		w.t.Errorf("got %s with %v, want %s with %v", result.Status, result.Findings, status, want)
	}
	return result
}

// retire has a parent revoke and withdraw a CA's certificate.
func retire(parent, ca *lab.CA) {
	parent.Revoke(ca.Certificate.Serial)
	parent.Remove(strings.TrimPrefix(ca.CertificateURI(), parent.URI("")))
}

// rollHolder gives the holder's place to a new key.
func (w *world) rollHolder(registry *lab.CA) *lab.CA {
	retire(registry, w.holder)
	return must(registry.AddCA(lab.Spec{Name: "holder-2", Folder: "holder", Repository: w.holder.Repository, Resources: lab.HolderResources}))
}

func (w *world) shrinkHolder(to string) {
	must(0, w.holder.Recertify(func(c *object.Template) { c.Resources = resources.Delegation{Set: resources.MustParse(to)} }))
}

func TestOneLabGoesThroughEveryStatus(t *testing.T) {
	w := newWorld(t)
	registry := w.CA("registry")
	current, lapsed, leaving := w.onboard(48*time.Hour), w.onboard(time.Hour), w.onboard(time.Hour)
	failed, _ := w.record(verify.Request{Checklist: current.checklist, Policy: verify.Policy{RequireResources: list("AS1")}})
	w.config.At = noon.Add(2 * time.Hour) // past the challenges, --max-age and two of the checklists

	w.expectStatus(current.bundle, verify.StatusHolds)
	w.expectStatus(current.checklist, verify.StatusHolds)
	for within, want := range map[time.Duration]verify.Status{46 * time.Hour: verify.StatusExpiring, 46*time.Hour - time.Second: verify.StatusHolds} {
		if got := w.recheckWith(current.bundle, verify.RecheckOptions{ExpiresWithin: within}); got.Status != want {
			t.Errorf("within %s: got %s, want %s", within, got.Status, want)
		}
	}
	w.expectStatus(lapsed.bundle, verify.StatusExpired, finding.EEExpired)
	w.expectStatus(object.Armor(lapsed.checklist), verify.StatusExpired, finding.EEExpired)
	w.expectStatus(failed, verify.StatusNeverVerified, finding.ResourcesRequired)
	w.expectStatus(current.bundle[:len(current.bundle)/2], verify.StatusUnusable, finding.EvidenceInvalid)

	w.holder.Repository.Delete("holder/holder.crl")
	w.publish()
	w.expectStatus(current.bundle, verify.StatusUndetermined, finding.ListedFileMissing)
	w.expectStatus(lapsed.bundle, verify.StatusUndetermined, finding.ListedFileMissing)

	w.holder.Remove("AS64500.roa")
	w.holder.Revoke(leaving.serial)
	w.publish()
	w.expectStatus(current.bundle, verify.StatusROALost, finding.ROARequired)
	w.expectStatus(lapsed.bundle, verify.StatusROALost, finding.ROARequired, finding.EEExpired)
	w.expectStatus(current.checklist, verify.StatusHolds) // which demands no ROA
	w.expectStatus(leaving.bundle, verify.StatusRevoked, finding.EERevoked)

	// The registry rolls its key, and certifies the holder's again.
	anchor := w.Anchor
	retire(anchor, registry)
	registry.Remove("holder.cer")
	registry = must(anchor.AddCA(lab.Spec{Name: "registry-2", Folder: "registry"}))
	w.holder = must(registry.AddCA(lab.Spec{Name: "holder", Key: w.holder.Key, Repository: w.holder.Repository, Resources: lab.HolderResources}))
	must(w.holder.AddROA("again.roa", lab.ROA(64500, prefix)))
	w.publish()
	w.expectStatus(current.bundle, verify.StatusHolds)
	w.expectStatus(lapsed.bundle, verify.StatusExpired, finding.EEExpired)

	// The holder rolls too, so neither recorded key is left.
	successor := w.rollHolder(registry)
	w.publish()
	for _, proof := range [][]byte{current.bundle, lapsed.bundle, current.checklist, lapsed.checklist} {
		w.expectStatus(proof, verify.StatusRekeyed, finding.IssuerNotFound)
	}

	// The prefix is sold to another member of the same registry and repository.
	retire(registry, successor)
	must(registry.AddCA(lab.Spec{Name: "buyer", Repository: w.holder.Repository, Resources: lab.HolderResources}))
	w.publish()
	for _, proof := range [][]byte{current.bundle, lapsed.bundle, current.checklist, lapsed.checklist} {
		w.expectStatus(proof, verify.StatusMoved, finding.IssuerNotFound)
	}
}

func TestARecheckResultHasItsJSONForm(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour)
	for want, proof := range map[string][]byte{
		`{"path":"","status":"holds","account":"1001","resources":["192.0.2.0/24"],"not_after":"2026-01-15T13:00:00Z","findings":[]}`: c.bundle,
		`{"path":"","status":"holds","resources":["AS64500","192.0.2.0/24"],"not_after":"2026-01-15T13:00:00Z","findings":[]}`:        c.checklist,
		`{"path":"","status":"unusable","resources":[],"findings":[{"severity":"error","code":"not-a-checklist",`:                     nil,
	} {
		if got := must(json.Marshal(w.recheckWith(proof, verify.RecheckOptions{}))); !strings.HasPrefix(string(got), want) {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
