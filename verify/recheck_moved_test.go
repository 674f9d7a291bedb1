package verify_test

import (
	"cmp"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/constraints"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

func TestMovedNeedsProofThatTheWayHasEnded(t *testing.T) {
	holding := func(list string) lab.Edit {
		return func(c *object.Template) { c.Resources = resources.Delegation{Set: resources.MustParse(list)} }
	}
	lapsing := func(c *object.Template) { c.NotAfter = noon.Add(90 * time.Minute) }
	// dead adds a CA whose manifest cannot be had.
	dead := func(w *world, parent *lab.CA, spec lab.Spec) {
		ca := must(parent.AddCA(spec))
		w.publish()
		ca.Repository.Delete(cmp.Or(spec.Folder, spec.Name) + "/" + spec.Name + ".mft")
	}
	for name, c := range map[string]struct {
		want   verify.Status
		says   string
		change func(w *world, registry *lab.CA)
	}{
		"the registry's certificate lapses": {verify.StatusUndetermined, "has to mend it", func(_ *world, registry *lab.CA) { must(0, registry.Recertify(lapsing)) }},
		"the customer's own does":           {verify.StatusUndetermined, "has to mend it", func(w *world, _ *lab.CA) { must(0, w.holder.Recertify(lapsing)) }},
		"the registry loses another block of the customer's first": {verify.StatusUndetermined, "198.51.100.0/24", func(_ *world, registry *lab.CA) {
			must(0, registry.Recertify(holding("AS64496-64511, 192.0.2.0/24, 2001:db8::/32")))
		}},
		"the registry loses the prefix itself": {verify.StatusMoved, "no valid CA that holds", func(_ *world, registry *lab.CA) {
			must(0, registry.Recertify(holding("AS64496-64511")))
		}},
		"a lapsed certificate is revoked too": {verify.StatusMoved, "", func(w *world, registry *lab.CA) {
			must(0, w.holder.Recertify(lapsing))
			registry.Revoke(w.holder.Certificate.Serial)
		}},
		"the customer's certificate is cut short": {verify.StatusUndetermined, "has to mend it", func(w *world, registry *lab.CA) {
			registry.Put("holder.cer", w.holder.Certificate.Raw[:500])
		}},
		"the registry's is": {verify.StatusUndetermined, "has to mend it", func(w *world, registry *lab.CA) {
			w.Anchor.Put("registry.cer", registry.Certificate.Raw[:500])
		}},
		"a sale beside a stranger's that is": {verify.StatusMoved, "no valid CA that holds", func(w *world, registry *lab.CA) {
			retire(registry, w.holder)
			registry.Put("stranger.cer", w.holder.Certificate.Raw[:500])
		}},
		"a sale to a buyer who cannot be read": {verify.StatusMoved, "no valid CA that holds", func(w *world, registry *lab.CA) {
			retire(registry, w.holder)
			dead(w, registry, lab.Spec{Name: "buyer", Resources: lab.HolderResources})
		}},
		"the registry gives way to one that cannot be read": {verify.StatusUndetermined, "manifest", func(w *world, registry *lab.CA) {
			retire(w.Anchor, registry)
			dead(w, w.Anchor, lab.Spec{Name: "other"})
		}},
		"the registry rolls its key, and the new one cannot be read": {verify.StatusUndetermined, "manifest", func(w *world, registry *lab.CA) {
			registry.Remove("holder.cer")
			dead(w, w.Anchor, lab.Spec{Name: "registry-2", Folder: "registry"})
		}},
		"an outage under an anchor that our constraints bar": {verify.StatusUndetermined, "manifest", func(w *world, registry *lab.CA) {
			w.config.Anchors[0].Constraints = must(constraints.Parse([]byte("deny " + prefix)))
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
				got := w.recheckWith(proof, verify.RecheckOptions{})
				if got.Status != c.want || !got.Findings.Failed() || !strings.Contains(got.Findings[0].Message, c.says) {
					t.Errorf("proof %d: got %s with %v, want %s", i, got.Status, got.Findings, c.want)
				}
			}
		})
	}
}

func TestAKeyRollIsNotMovedWhileTheParentsSetIsTorn(t *testing.T) {
	l := labtest.Start(t, lab.Init, labtest.SharedKeys(lab.Config{}))
	w := &world{l.Lab, t, l.CA("holder"), rpki.Config{
		Anchors: must(rpki.LoadAnchors(l.TALFile())), TLSRoots: must(os.ReadFile(l.TLSFile())), CacheDir: t.TempDir(), Transport: rpki.RRDP,
	}}
	proof, registry := signWith(w.newEE(prefix), prefix, time.Now(), entry("", "")), l.CA("registry")
	w.expectStatus(proof, verify.StatusHolds)

	w.rollHolder(registry)
	must(registry.AddROA("lost.roa", lab.ROA(65536, "203.0.113.0/24")))
	registry.Repository.Delete("registry/lost.roa")
	w.publish()
	if got := w.recheckWith(proof, verify.RecheckOptions{}); got.Status != verify.StatusUndetermined {
		t.Errorf("got %s with %v", got.Status, got.Findings)
	}

	registry.Remove("lost.roa")
	w.publish()
	w.expectStatus(proof, verify.StatusRekeyed, finding.IssuerNotFound)
}
