package verify_test

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

// newCrowdedWorld has a sibling and a second ROA, which a verdict may not need.
func newCrowdedWorld(t *testing.T) *world {
	w := newWorld(t)
	must(w.CA("registry").AddCA(lab.Spec{Name: "sibling", Resources: "203.0.113.0/24"}))
	must(w.holder.AddROA("AS64501.roa", lab.ROA(64501, prefix)))
	w.publish()
	return w
}

// kept returns the names of the RPKI files in a bundle.
func kept(bundle []byte) (names []string) {
	for _, e := range must(cir.ParseBase(unzip(bundle)["input.cir"])).Objects {
		names = append(names, e.URI[strings.LastIndex(e.URI, "/")+1:])
	}
	return names
}

func TestASlimBundleReplaysAlikeAndKeepsWhatProvedAnAbsence(t *testing.T) {
	for name, c := range map[string]struct {
		verdict      verify.Verdict
		keeps, drops string
		prepare      func(*world, *verify.Request)
	}{
		"valid": {verify.Verified, "AS64500.roa", "AS64501.roa", func(*world, *verify.Request) {}},
		"revoked": {verify.Rejected, "holder.crl", "sibling.cer", func(w *world, r *verify.Request) {
			checklist, _ := object.ParseChecklist(r.Checklist)
			w.holder.Revoke(checklist.EE.Serial)
		}},
		"no issuer":     {verify.Rejected, "sibling.cer", "AS64500.roa", func(w *world, _ *verify.Request) { retire(w.CA("registry"), w.holder) }},
		"no ROA":        {verify.Rejected, "AS64501.roa", "sibling.mft", func(_ *world, r *verify.Request) { r.Policy.RequireROAs = []uint32{1} }},
		"file withheld": {verify.Undetermined, "holder.mft", "sibling.cer", func(w *world, _ *verify.Request) { w.holder.Repository.Delete("holder/AS64501.roa") }},
		"stale":         {verify.Undetermined, "anchor.mft", "sibling.cer", func(w *world, _ *verify.Request) { w.config.At = noon.AddDate(0, 0, 8) }},
	} {
		t.Run(name, func(t *testing.T) {
			w := newCrowdedWorld(t)
			req := verify.Request{Checklist: w.sign(prefix, entry("", "")), Policy: verify.Policy{RequireROAs: []uint32{64500}}, Slim: true}
			c.prepare(w, &req)
			w.publish()
			bundle, then := w.record(req)
			if names := kept(bundle); !slices.Contains(names, c.keeps) || slices.Contains(names, c.drops) || then.Verdict != c.verdict {
				t.Errorf("it is %s, and keeps %v", then.Verdict, names)
			}
			expect(t, newReplayer(t, w.TALFile()).replay(t, bundle, verify.Request{}), c.verdict, append(codes(then), finding.Replayed)...)
		})
	}
}

// The stored slim bundle is of a crowded world, with a ROA demanded for AS64500.
func TestAStoredSlimBundleVerifiesAndLeavesNewDemandsOpen(t *testing.T) {
	r, bundle := newReplayer(t, "testdata/evidence-slim.tal"), must(os.ReadFile("testdata/evidence-slim.zip"))
	expect(t, r.replay(t, bundle, verify.Request{}), verify.Verified, finding.Replayed)
	// The first has a ROA that was left out, and the second never had one.
	for _, origin := range []uint32{64501, 64502} {
		report := r.replay(t, bundle, verify.Request{Policy: verify.Policy{RequireROAs: []uint32{origin}}})
		expectCause(t, report, verify.Undetermined, finding.ROARequired)
	}
}

func TestOnlyABundleThatLeavesFilesOutNeedsFormat2(t *testing.T) {
	plain, crowded := newWorld(t), newCrowdedWorld(t)
	for _, c := range []struct {
		world  *world
		slim   bool
		format int
	}{{crowded, false, 1}, {crowded, true, 2}, {plain, true, 1}} {
		bundle, _ := c.world.record(verify.Request{Checklist: c.world.sign(prefix, entry("", "")), Policy: verify.Policy{RequireROAs: []uint32{64500}}, Slim: c.slim})
		if got := formatOf(bundle); got != c.format {
			t.Errorf("a bundle with %v has format %d, want %d", kept(bundle), got, c.format)
		}
	}
}

func TestASlimBundleUnderAWideRegistryIsSmallAndAllOfItIsChecked(t *testing.T) {
	w := newWorld(t)
	for i := range 2500 {
		hash := sha256.Sum256(fmt.Append(nil, i))
		w.CA("registry").Put(fmt.Sprintf("%x", hash)[:27]+".xyz", hash[:])
	}
	w.publish()
	bundle := w.onboard(time.Hour).bundle
	archive := must(zip.NewReader(bytes.NewReader(bundle), int64(len(bundle))))
	manifest := slices.MaxFunc(archive.File, func(a, b *zip.File) int { return int(a.UncompressedSize64) - int(b.UncompressedSize64) })
	if len(bundle) > 250_000 || len(archive.File) > 20 || manifest.Method != zip.Store {
		t.Errorf("the bundle has %d bytes in %d entries, and the largest has method %d", len(bundle), len(archive.File), manifest.Method)
	}
	w.expectStatus(bundle, verify.StatusHolds)
	bundle[must(manifest.DataOffset())+100_000] ^= 1
	w.expectStatus(bundle, verify.StatusUnusable, finding.EvidenceInvalid)
}
