package verify_test

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/constraints"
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

func TestOnlyACAInTheIssuersPlaceIsItsSuccessor(t *testing.T) {
	for name, c := range map[string]struct {
		want   verify.Status
		change func(w *world, registry *lab.CA)
	}{
		"the holder rolls its key": {verify.StatusRekeyed, func(w *world, registry *lab.CA) { w.rollHolder(registry) }},
		"the new key has too little": {verify.StatusMoved, func(w *world, registry *lab.CA) {
			w.holder = w.rollHolder(registry)
			w.shrinkHolder("192.0.2.0/25")
		}},
		"a new key under another parent has the same folder": {verify.StatusRekeyed, func(w *world, registry *lab.CA) {
			retire(registry, w.holder)
			other := must(w.Anchor.AddCA(lab.Spec{Name: "other"}))
			must(other.AddCA(lab.Spec{Name: "buyer", Folder: "holder", Repository: w.holder.Repository, Resources: lab.HolderResources}))
		}},
		"the registry takes the resources back": {verify.StatusMoved, func(w *world, registry *lab.CA) { retire(registry, w.holder) }},
		"half of the prefix is sold":            {verify.StatusMoved, func(w *world, _ *lab.CA) { w.shrinkHolder("AS64500, 192.0.2.0/25") }},
		"the new key's repository is down": {verify.StatusUndetermined, func(w *world, registry *lab.CA) {
			w.rollHolder(registry)
			w.publish()
			w.holder.Repository.Delete("holder/holder-2.mft")
		}},
		"the registry's repository is down": {verify.StatusUndetermined, func(w *world, registry *lab.CA) {
			retire(registry, w.holder)
			w.publish()
			registry.Repository.Delete("registry/registry.mft")
		}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			current, lapsed := w.onboard(48*time.Hour), w.onboard(time.Hour)
			c.change(w, w.CA("registry"))
			w.publish()
			w.config.At = noon.Add(2 * time.Hour)
			for i, proof := range [][]byte{current.bundle, lapsed.bundle, current.checklist, lapsed.checklist} {
				if got := w.recheckWith(proof, verify.RecheckOptions{}); got.Status != c.want || !got.Findings.Failed() {
					t.Errorf("proof %d: got %s with %v, want %s", i, got.Status, got.Findings, c.want)
				}
			}
		})
	}
}

func TestABundleKnowsTheIssuersPlaceBetterThanItsChecklistDoes(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour, func(c *object.Template) {
		c.URIs.CRL, c.URIs.Issuer = "rsync://rpki.example/a/a.crl", "rsync://rpki.example/b/b.cer"
	})
	w.rollHolder(w.CA("registry"))
	w.publish()
	w.expectStatus(c.bundle, verify.StatusRekeyed, finding.IssuerNotFound)
	w.expectStatus(c.checklist, verify.StatusMoved, finding.IssuerNotFound)
}

func TestOnlyTheDemandedResourcesNeedToStay(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour)
	w.shrinkHolder(prefix)
	w.publish()
	w.expectStatus(c.bundle, verify.StatusExpired, finding.Overclaim)
	w.expectStatus(c.checklist, verify.StatusMoved, finding.Overclaim)

	w.shrinkHolder("AS64500")
	w.holder.Revoke(c.serial)
	w.publish()
	w.expectStatus(c.bundle, verify.StatusRevoked, finding.Overclaim, finding.EERevoked)
}

func TestOurOwnSettingsAreNoTransfer(t *testing.T) {
	addNotify := func(c *object.Template) { c.URIs.Notify = "https://127.0.0.1:8443//notification.xml" }
	for code, change := range map[finding.Code]func(*world){
		finding.ChainTooDeep: func(w *world) { w.config.MaxDepth = 1 },
		finding.URIEmptySegment: func(w *world) {
			must(0, w.CA("registry").Recertify(addNotify))
			w.config.Rules.Strict = true
		},
		finding.AnchorConstraint: func(w *world) { w.config.Anchors[0].Constraints = must(constraints.Parse([]byte("deny " + prefix))) },
		finding.EvidenceForeignAnchor: func(w *world) {
			other := must(lab.New(w.t.TempDir(), lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873", Now: w.Config().Now, EEKey: w.Config().EEKey}))
			must(0, other.Publish())
			w.config.Anchors, w.config.Mirror = must(rpki.LoadAnchors(other.TALFile())), other.MirrorDir()
		},
	} {
		t.Run(string(code), func(t *testing.T) {
			w := newWorld(t)
			proofs := [][]byte{w.onboard(48 * time.Hour).bundle, w.onboard(time.Hour).bundle}
			change(w)
			w.publish()
			w.config.At = noon.Add(2 * time.Hour)
			for _, proof := range proofs {
				if got := w.recheckWith(proof, verify.RecheckOptions{}); got.Status != verify.StatusUndetermined || got.Findings[0].Code != code {
					t.Errorf("got %s with %v", got.Status, got.Findings)
				}
			}
		})
	}
}

func TestAChecklistThatOnlyTheStrictRulesRefuseIsUndeterminedUntilRevoked(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour, func(c *object.Template) { c.URIs.CRL += ".crl" })
	w.expectStatus(c.bundle, verify.StatusHolds)
	w.config.Rules.Strict = true
	w.expectStatus(c.bundle, verify.StatusUndetermined, finding.RSCCRLDP)
	w.holder.Revoke(c.serial)
	w.publish()
	w.expectStatus(c.bundle, verify.StatusRevoked, finding.EERevoked)
}

func TestTheRecordedSettingsDoNotApplyToARecheck(t *testing.T) {
	w := newWorld(t)
	w.config.Anchors[0].Constraints, w.config.MaxDepth = must(constraints.Parse([]byte("allow 64500\nallow "+prefix))), 3
	c := w.onboard(time.Hour)
	w.config.Anchors[0].Constraints, w.config.MaxDepth = nil, 0
	// Under the recorded settings this ROA would be out of bounds, and its CA too deep.
	w.holder.Remove("AS64500.roa")
	must(must(w.holder.AddCA(lab.Spec{Name: "branch"})).AddROA("both.roa", lab.ROA(64500, prefix+", 198.51.100.0/24")))
	w.publish()
	w.expectStatus(c.bundle, verify.StatusHolds)
}

func TestAChecklistThatHasNotBegunIsUndetermined(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour)
	w.config.At = noon.AddDate(-1, 0, 0)
	w.expectStatus(c.bundle, verify.StatusUndetermined, finding.EENotYetValid)
}

func TestAForgedChecklistIsUnusableBeforeAndAfterItsEnd(t *testing.T) {
	w := newWorld(t)
	ee := w.newEE(prefix, func(c *object.Template) { c.NotAfter = noon.Add(time.Hour) })
	genuine := signWith(ee, prefix, noon, entry("", ""))
	flip := func(at int) []byte {
		forged := bytes.Clone(genuine)
		forged[at] ^= 1
		return forged
	}
	for _, at := range []time.Time{noon, noon.Add(2 * time.Hour)} {
		w.config.At = at
		w.expectStatus(flip(bytes.Index(genuine, ee.Certificate.Raw)+len(ee.Certificate.Raw)-1), verify.StatusUnusable, finding.BadSignature)
		w.expectStatus(flip(len(genuine)-1), verify.StatusUnusable, finding.CMSSignature)
	}
	w.expectStatus(slices.Concat(genuine, genuine), verify.StatusUnusable, finding.NotAChecklist)
	w.expectStatus([]byte(letter), verify.StatusUnusable, finding.NotAChecklist)
}

func TestADamagedOrDoctoredBundleIsUnusable(t *testing.T) {
	w := newWorld(t)
	c := w.onboard(time.Hour)
	failed, _ := w.record(verify.Request{Checklist: c.checklist, Files: []verify.File{aware("loa.txt", letter)}})
	with := func(name string, data []byte) []byte {
		entries := unzip(c.bundle)
		entries[name] = data
		return entries.zip()
	}
	issuer := "objects/" + entry("", string(w.holder.Certificate.Raw)).Hash.String()
	for cause, bundle := range map[string][]byte{
		"has been altered":            with(issuer, []byte("x")),
		"has no verdict":              with("report.json", []byte("{}")),
		"chain does not end":          with("report.json", []byte(`{"verdict": "verified"}`)),
		"does not list the challenge": with("checklist.sig", w.sign(prefix, entry("", ""))),
		"was no checklist":            with("checklist.sig", nil),
		"for the account 1002":        unzip(c.bundle).edit("request.json", "1001\\n", "1002\\n").zip(),
		"upgrade":                     unzip(c.bundle).edit("request.json", `"format": `, `"format": 9`).zip(),
		"is not on the checklist":     unzip(failed).edit("report.json", "rejected", "verified").zip(),
		"request.json is missing":     contents{"loa.sig": c.checklist}.zip(),
	} {
		if got := w.expectStatus(bundle, verify.StatusUnusable, finding.EvidenceInvalid); len(got.Findings) > 0 && !strings.Contains(got.Findings[0].Message, cause) {
			t.Errorf("%v does not say %q", got.Findings, cause)
		}
	}
}

func TestAFailedAttemptStaysNeverVerified(t *testing.T) {
	w := newWorld(t)
	garbage, _ := w.record(verify.Request{Checklist: []byte(letter)})
	w.expectStatus(garbage, verify.StatusNeverVerified, finding.NotAChecklist)

	w.config.Mirror = t.TempDir()
	open, _ := w.record(verify.Request{Checklist: w.sign(prefix, entry("", ""))})
	w.config.Mirror = w.MirrorDir()
	if got := w.recheckWith(open, verify.RecheckOptions{}); got.Status != verify.StatusNeverVerified || !got.Findings.Has(finding.AnchorUnavailable) {
		t.Errorf("got %+v", got)
	}
}

func TestABundleWithAnAbridgedReportRechecks(t *testing.T) {
	w := newWorld(t)
	// The report repeats this, and so passes its size limit.
	huge := []verify.Unchecked{{Path: strings.Repeat("x", 20_000_000)}}
	bundle, _ := w.record(verify.Request{Checklist: w.sign(prefix, entry("", "")), Unchecked: huge})
	if !bytes.Contains(unzip(bundle)["report.json"], []byte(`"abridged": true`)) {
		t.Fatal("the report is whole")
	}
	w.expectStatus(bundle, verify.StatusHolds)
}

// mirrorOf lays out the RPKI data in a bundle as a mirror.
func mirrorOf(t *testing.T, bundle []byte) string {
	dir, entries := t.TempDir(), unzip(bundle)
	must(cir.Materialize(must(cir.ParseBase(entries["input.cir"])), dir, func(hash [32]byte) ([]byte, error) {
		return entries["objects/"+object.Hash(hash).String()], nil
	}))
	return dir
}

func TestABundleOfFormat1Rechecks(t *testing.T) {
	w := &world{t: t, config: rpki.Config{Anchors: must(rpki.LoadAnchors(storedTAL)), Mirror: mirrorOf(t, storedBundle()), At: noon.Add(2 * time.Hour)}}
	if got := w.expectStatus(storedBundle(), verify.StatusHolds); got.Account != "4711" || !slices.Equal(got.Resources, []string{"AS64500", prefix}) {
		t.Errorf("got %+v", got)
	}
}
