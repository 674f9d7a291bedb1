package rpki_test

import (
	"bytes"
	"fmt"
	"net/http"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

func TestAnEEIsJudgedAgainstItsIssuer(t *testing.T) {
	w := newWorld(t)
	forged := *w.ee
	forged.AKI = w.registry.Certificate.Key.ID
	unlisted := must(w.registry.AddCA(lab.Spec{Name: "unlisted"}))
	w.registry.Remove("unlisted.cer")
	w.registry.Repository.Put("registry/unlisted.cer", unlisted.Certificate.Raw)
	w.publish()
	for code, ee := range map[finding.Code]*object.Certificate{
		finding.EEExpired:      issue(w.holder, "AS64500", until(w.now().Add(-time.Minute))),
		finding.EENotYetValid:  issue(w.holder, "AS64500", func(c *object.Template) { c.NotBefore = w.now().Add(day) }),
		finding.Overclaim:      issue(w.holder, "AS64500, 203.0.113.0/24"),
		finding.IssuerMismatch: &forged,
		finding.IssuerNotFound: issue(unlisted, "AS64500"),
	} {
		expect(t, w.validate(ee), rpki.Invalid, code)
	}
	impostor := must(object.Authority{Certificate: w.holder.Certificate, Key: w.registry.Key}.Issue(object.Template{
		Role: object.RoleEE, Serial: w.ee.Serial, Validity: w.ee.Validity, Key: w.ee.Key, Resources: w.ee.Resources, URIs: w.ee.URIs,
	}))
	expect(t, w.validate(impostor), rpki.Invalid, finding.BadSignature)
}

func TestInheritIsResolvedForEachFamily(t *testing.T) {
	w := newWorld(t)
	mixed := must(w.holder.AddCA(lab.Spec{Name: "mixed"}, holding("AS64500"), func(c *object.Template) { c.Resources.Inherit[resources.IPv4] = true }))
	heir := must(mixed.AddCA(lab.Spec{Name: "heir"}))
	w.publish()
	path := w.validate(issue(heir, "AS64500, 198.51.100.0/25"))
	if expect(t, path, rpki.Valid); !reflect.DeepEqual(path.Resources.Strings(), []string{"AS64500", "192.0.2.0/24", "198.51.100.0/24"}) {
		t.Errorf("the heir holds %v", path.Resources)
	}
	expect(t, w.validate(issue(heir, "AS64501")), rpki.Invalid, finding.IssuerNotFound)
	expect(t, w.validate(issue(mixed, "2001:db8::/48")), rpki.Invalid, finding.Overclaim)
}

func TestAParentThatShrinksInvalidatesTheSubtreeAndNamesTheExcess(t *testing.T) {
	w := newWorld(t)
	expectVRPs(t, w.sync(), holderVRP)
	do(w.registry.Recertify(holding("AS64496-64511, 192.0.2.0/24, 2001:db8::/32")))
	w.publish()
	path, s := w.validate(w.ee), w.sync()
	expect(t, path, rpki.Invalid, finding.Overclaim)
	expectVRPs(t, s)
	for _, found := range []finding.List{path.Findings, findingsOf(s)} {
		expectMessage(t, found, finding.Overclaim, "claims 198.51.100.0/24, which")
	}
}

func TestABadObjectCostsOnlyItself(t *testing.T) {
	w := newWorld(t)
	roa := lab.ROA(64501, "198.51.100.0/24")
	must(w.holder.AddROA("expired.roa", roa, until(w.now().Add(-time.Minute))))
	must(w.holder.AddROA("early.roa", roa, func(c *object.Template) { c.NotBefore = w.now().Add(day) }))
	must(w.holder.AddROA("elsewhere.roa", roa, func(c *object.Template) { c.URIs.CRL = w.registry.URI("registry.crl") }))
	must(w.holder.AddROA("overclaim.roa", lab.ROA(64501, "203.0.113.0/24")))
	w.holder.Revoke(must(w.holder.AddROA("revoked.roa", roa)).Serial)
	must(w.holder.AddROA("unlisted.roa", roa))
	delete(w.holder.Listed, "unlisted.roa")
	for _, name := range []string{"junk.roa", "junk.cer", "junk.asa", "junk.tak"} {
		w.holder.Put(name, []byte(name))
	}
	must(w.holder.AddASPA("good.asa", object.ASPAContent{Customer: 64500, Providers: []uint32{64501}}))
	must(w.holder.AddRouter("router.cer", 64500))
	w.publish()

	expect(t, w.validate(w.ee), rpki.Valid)
	s := w.sync()
	expectVRPs(t, s, holderVRP)
	for name, code := range map[string]finding.Code{
		"expired.roa": finding.EEExpired, "early.roa": finding.EENotYetValid, "elsewhere.roa": finding.CRLDPMismatch,
		"overclaim.roa": finding.Overclaim, "revoked.roa": finding.EERevoked,
		"junk.roa": finding.Malformed, "junk.cer": finding.Malformed, "junk.asa": finding.Malformed,
	} {
		if !slices.ContainsFunc(findingsOf(s), func(f finding.Finding) bool { return f.Code == code && f.URI == w.holder.URI(name) }) {
			t.Errorf("%s has no %s finding: %v", name, code, findingsOf(s))
		}
	}
	if a := s.Anchors[0]; a.ROAs != (rpki.Count{Valid: 1, Invalid: 6}) || a.Other != 1 || len(s.ASPAs) != 1 || len(s.RouterKeys) != 1 {
		t.Errorf("%+v, with %v and %v", a, s.ASPAs, s.RouterKeys)
	}
}

// certifyAgain has a parent certify a CA's key and point, with edits.
func certifyAgain(parent *lab.CA, name string, ca *lab.CA, edits ...lab.Edit) {
	c := ca.Certificate
	t := object.Template{Role: object.RoleCA, Serial: object.RandomSerial(), Validity: c.Validity, Key: c.Key, Resources: c.Resources, URIs: c.URIs}
	t.URIs.Issuer, t.URIs.CRL = parent.CertificateURI(), parent.URI(parent.CRLName())
	for _, edit := range edits {
		edit(&t)
	}
	parent.Put(name, must(parent.Issue(t)).Raw)
}

func TestACertificateThatCannotBeDecodedIsNoPartOfAPath(t *testing.T) {
	w := newWorld(t)
	_, name := filepath.Split(w.holder.CertificateURI())
	start := w.holder.Certificate.NotBefore.UTC().Format("060102150405Z")
	der := bytes.Replace(w.holder.Certificate.Raw, []byte(start), []byte("no time here."), 1)
	if _, _, ok := object.Claims(der); !ok {
		t.Fatal("the index would not nominate it")
	}
	w.registry.Put(name, der)
	w.publish()
	path := w.validate(w.ee)
	expect(t, path, rpki.Invalid, finding.IssuerNotFound)
	if last := path.Chain[len(path.Chain)-1]; last.SKI != w.registry.Certificate.Key.ID {
		t.Errorf("the path ends at %+v, want the registry", last)
	}
}

func TestALoopEndsAtTheRepeatedKey(t *testing.T) {
	w := newWorld(t)
	certifyAgain(w.holder, "up.cer", w.registry, holding(lab.HolderResources))
	certifyAgain(w.holder, "self.cer", w.holder)
	stranger := must(w.holder.AddCA(lab.Spec{Name: "stranger"}))
	w.holder.Remove("stranger.cer")
	w.publish()
	s := w.sync()
	expectVRPs(t, s, holderVRP)
	if expectCodes(t, findingsOf(s), finding.ChainLoop); s.Anchors[0].CAs != (rpki.Count{Valid: 3, Invalid: 2}) {
		t.Errorf("CAs: %+v", s.Anchors[0].CAs)
	}
	expect(t, w.validate(w.ee), rpki.Valid)
	expect(t, w.validate(issue(stranger, "AS64500")), rpki.Invalid, finding.IssuerNotFound, finding.ChainLoop)
}

func TestACAOnTwoPathsIsCountedOnceAndLastsAsLongAsTheLonger(t *testing.T) {
	for _, name := range []string{"a.cer", "z.cer"} {
		w := newWorld(t)
		certifyAgain(w.registry, name, w.holder, until(w.now().Add(time.Hour)))
		w.publish()
		s := w.sync()
		expectVRPs(t, s, holderVRP)
		if a := s.Anchors[0]; a.ROAs.Valid != 1 || a.Manifests.Valid != 3 || s.VRPs[0].Expires.Before(w.now().Add(day)) {
			t.Errorf("with %s: %+v, expiring at %s", name, a, s.VRPs[0].Expires)
		}
	}
}

func TestAnotherCertificateIsTriedWhenOneFails(t *testing.T) {
	w := newWorld(t)
	certifyAgain(w.registry, "a-expired.cer", w.holder, until(w.now().Add(-time.Minute)))
	certifyAgain(w.registry, "b-narrow.cer", w.holder, holding("AS64500"))
	certifyAgain(w.registry, "c-lost.cer", w.holder, func(c *object.Template) { c.URIs.Manifest = w.holder.URI("lost.mft") })
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid)
}

// squat serves files under the holder's URIs from another RRDP repository, and
// returns its notification URI.
func (w *world) squat(files map[string][]byte) string {
	server := must(lab.New(w.t.TempDir(), w.Config()))
	own := server.Repository("holder")
	own.HTTPS += "/squatter"
	for path, data := range files {
		own.Put(path, data)
	}
	do(server.Publish())
	squatter := http.StripPrefix("/squatter", lab.Handler(server.Dir()))
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		if strings.HasPrefix(r.URL.Path, "/squatter/") {
			next = squatter
		}
		next.ServeHTTP(rw, r)
	})
	return own.NotifyURI()
}

func TestACACannotShadowAnother(t *testing.T) {
	names := map[string]func(w *world, squatter *lab.CA, notify lab.Edit){
		"key": func(w *world, squatter *lab.CA, _ lab.Edit) {
			must(squatter.AddCA(lab.Spec{Name: "twin", Key: w.holder.Key}))
		},
		"folder and manifest": func(w *world, squatter *lab.CA, notify lab.Edit) {
			must(squatter.AddCA(lab.Spec{Name: "twin"}, notify, func(c *object.Template) {
				c.URIs.Repository, c.URIs.Manifest = w.holder.URI(""), w.holder.URI("holder.mft")
			}))
		},
		"key, folder and manifest": func(w *world, squatter *lab.CA, notify lab.Edit) {
			certifyAgain(squatter, "twin.cer", w.holder, notify, holding("203.0.113.0/24"))
		},
	}
	for name, imitate := range names {
		for _, content := range []string{"junk", "older state"} {
			t.Run(name+"/"+content, func(t *testing.T) {
				w := newWorld(t)
				files, revoked := must(w.holder.Repository.Files()), issue(w.holder, "AS64500")
				if content == "junk" {
					for path := range files {
						files[path] = []byte(content)
					}
				}
				w.holder.Revoke(revoked.Serial)
				// The squatter is nearer the anchor, so that it is met first.
				squatter := must(w.Anchor.AddCA(lab.Spec{Name: "a-squatter", Resources: "203.0.113.0/24"}))
				notify := w.squat(files)
				imitate(w, squatter, func(c *object.Template) { c.URIs.Notify = notify })
				w.publish()
				for _, options := range [][]option{nil, nil, {offline}} {
					expectVRPs(t, w.sync(options...), holderVRP)
					expect(t, w.validate(w.ee, options...), rpki.Valid)
					expect(t, w.validate(revoked, options...), rpki.Invalid, finding.EERevoked)
				}
				if name != "key" && !w.caches(notify) {
					t.Error("the squatter's repository was never read")
				}
			})
		}
	}
}

func TestAWidePointsIndexFindsEveryChild(t *testing.T) {
	w := newWorld(t)
	const children = 150 // with two claims each, several spans
	network := func(i int) string { return fmt.Sprintf("2001:db8:%x::/48", i) }
	child := must(w.holder.AddCA(lab.Spec{Name: "child"}))
	grandchild := must(child.AddCA(lab.Spec{Name: "grandchild"}))
	w.holder.Remove("child.cer")
	for i := range children {
		certifyAgain(w.holder, fmt.Sprint(i, ".cer"), child, holding(network(i)))
	}
	w.publish()
	for _, i := range []int{0, 1, 126, 127, 128, 129, children - 1} {
		path := w.validate(issue(grandchild, network(i)), refresh(time.Hour))
		if expect(t, path, rpki.Valid); path.Chain[3].URI != w.holder.URI(fmt.Sprint(i, ".cer")) {
			t.Errorf("%s was reached through %s", network(i), path.Chain[3].URI)
		}
	}
	expect(t, w.validate(issue(grandchild, network(children))), rpki.Invalid, finding.IssuerNotFound)

	// The next index is made from this one: a child goes, one is renamed, one changes.
	w.holder.Put("renamed.cer", must(w.holder.Repository.Files())["holder/1.cer"])
	w.holder.Remove("0.cer")
	w.holder.Remove("1.cer")
	certifyAgain(w.holder, "2.cer", child, holding(network(children)))
	w.publish()
	for i, name := range map[int]string{0: "", 1: "renamed.cer", 2: "", 3: "3.cer", children: "2.cer"} {
		if path := w.validate(issue(grandchild, network(i))); name == "" {
			expect(t, path, rpki.Invalid, finding.IssuerNotFound)
		} else if expect(t, path, rpki.Valid); path.Chain[3].URI != w.holder.URI(name) {
			t.Errorf("%s was reached through %s", network(i), path.Chain[3].URI)
		}
	}
}

func TestLocateFindsACAsCertificateAndCRL(t *testing.T) {
	w := newWorld(t)
	heir := must(w.holder.AddCA(lab.Spec{Name: "heir"}))
	w.publish()
	rp := w.open()
	defer rp.Close()
	for ca, want := range map[*lab.CA]resources.Set{w.holder: {}, heir: resources.FromAS(64500)} {
		path := must(rp.Locate(t.Context(), ca.Certificate, want))
		if expect(t, path, rpki.Valid); path.CRL != ca.URI(ca.CRLName()) || path.Chain[len(path.Chain)-1].URI != ca.CertificateURI() {
			t.Errorf("found %+v", path)
		}
	}
	if _, err := rp.Locate(t.Context(), heir.Certificate, resources.Set{}); err == nil || !strings.Contains(err.Error(), "inherits") {
		t.Errorf("with nothing to search by: %v", err)
	}
}

func TestStrictAndLegacyRulesShareOneCache(t *testing.T) {
	w := newWorld(t)
	const oldVRP = "AS64501 198.51.100.0/24-24"
	withAS := holding("AS64501, 198.51.100.0/24")
	must(w.holder.AddROA("old.roa", lab.ROA(64501, "198.51.100.0/24"), withAS))
	must(w.holder.AddROA("worse.roa", lab.ROA(64502, "198.51.100.0/24"), withAS, func(c *object.Template) { c.URIs.CRL = w.holder.URI("x.crl") }))
	must(w.holder.AddROA("notify.roa", lab.ROA(64503, "198.51.100.0/24"), func(c *object.Template) { c.URIs.Notify = w.holder.Repository.NotifyURI() }))
	const toleratedVRP = "AS64503 198.51.100.0/24-24"
	w.publish()
	for range 2 {
		s := w.sync(legacy)
		expectVRPs(t, s, holderVRP, toleratedVRP, oldVRP)
		expectCodes(t, findingsOf(s), finding.CRLDPMismatch)
		s = w.sync(strict)
		expectVRPs(t, s, holderVRP)
		expectCodes(t, findingsOf(s), finding.SIANotify)
		s = w.sync()
		expectVRPs(t, s, holderVRP, toleratedVRP)
		if expectCodes(t, findingsOf(s), finding.ROAEEHasAS); s.Anchors[0].Tolerated[finding.SIANotify] != 1 {
			t.Errorf("tolerated: %v", s.Anchors[0].Tolerated)
		}
	}
	do(w.holder.Renew(func(d *lab.Draft) { d.CRL.NextUpdate = d.CRL.NextUpdate.Add(time.Hour) }))
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid)
	expect(t, w.validate(w.ee, strict), rpki.Undetermined, finding.ManifestTimesDiffer)
}

func TestACustomersASPAsAreOneUnionOrNone(t *testing.T) {
	w := newWorld(t)
	series := func(first, n uint32) (list []uint32) {
		for i := range n {
			list = append(list, first+i)
		}
		return list
	}
	for customer, lists := range map[uint32][][]uint32{
		64500: {{1, 3}, {2, 3}, {0}},
		64501: {{0}},
		64502: {{1}, series(100_000, object.MaxProviders+1)},
		64503: {{1}, series(100_000, object.MaxProviders)},
	} {
		for i, providers := range lists {
			must(w.holder.AddASPA(fmt.Sprint(customer, "-", i, ".asa"), object.ASPAContent{Customer: customer, Providers: providers}))
		}
	}
	// One that is invalid besides voids nothing.
	w.holder.Revoke(must(w.holder.AddASPA("revoked.asa", object.ASPAContent{Customer: 64501, Providers: series(100_000, object.MaxProviders+1)})).Serial)
	w.publish()
	for _, s := range []*rpki.Summary{w.sync(), w.sync(offline)} {
		var got []object.ASPAContent
		for _, a := range s.ASPAs {
			got = append(got, a.ASPAContent)
		}
		if want := []object.ASPAContent{{Customer: 64500, Providers: []uint32{1, 2, 3}}, {Customer: 64501, Providers: []uint32{0}}}; !reflect.DeepEqual(got, want) {
			t.Errorf("ASPAs are %.200v, want %v", fmt.Sprint(got), want)
		}
		expectMessage(t, findingsOf(s), finding.LimitExceeded, "AS64502 is over the limit")
		expectMessage(t, findingsOf(s), finding.LimitExceeded, "AS64503 is over the limit")
	}
}
