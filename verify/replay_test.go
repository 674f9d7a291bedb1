package verify_test

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"os"
	"slices"
	"testing"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

// The release that wrote these bundles remembered replaced CRLs, and recorded refused sets.
func TestTheBundlesOfAnEarlierReleaseKeepTheirVerdicts(t *testing.T) {
	for name, want := range map[string]struct {
		verdict verify.Verdict
		code    finding.Code
	}{
		"revoked-by-replaced-crl":         {verify.Rejected, finding.EERevoked},
		"serial-used-again":               {verify.Verified, finding.Replayed},
		"one-of-two-certificates-revoked": {verify.Verified, finding.CachedDataUsed},
		"another-anchor-tried":            {verify.Verified, finding.Replayed},
		"other-crl-named-in-an-outage":    {verify.Verified, finding.RSCCRLDP},
		// This one was rejected.
		"ca-revoked-in-torn-set": {verify.Undetermined, finding.CARevoked},
	} {
		stem := "testdata/every-crl/" + name
		report := newReplayer(t, stem+".tal").replay(t, must(os.ReadFile(stem+".zip")), verify.Request{})
		if report.Verdict != want.verdict || !report.Findings.Has(want.code) {
			t.Errorf("%s gives %s with %v", name, report.Verdict, report.Findings)
		}
	}
}

// withAnotherAnchor has the world's searches try a second lab first.
func (w *world) withAnotherAnchor(build func(*lab.Lab)) *lab.Lab {
	other := must(lab.New(w.t.TempDir(), lab.Config{HTTPS: "127.0.0.2:8443", Rsync: "127.0.0.2:8873", Now: w.Config().Now, EEKey: w.Config().EEKey}))
	build(other)
	must(0, other.Publish())
	must(0, os.CopyFS(w.MirrorDir(), os.DirFS(other.MirrorDir())))
	w.config.Anchors = slices.Concat(must(rpki.LoadAnchors(other.TALFile())), w.config.Anchors)
	return other
}

func withoutHint(c *object.Template) { c.URIs.Issuer = "rsync://elsewhere.example/repo/ca.cer" }

func TestAnAnchorThatWasOnlyTriedIsNotNeededForAReplay(t *testing.T) {
	w := newWorld(t)
	other := w.withAnotherAnchor(func(*lab.Lab) {})
	ee := w.newEE("AS64500", withoutHint)
	request := verify.Request{Checklist: signWith(ee, "AS64500", noon, entry("", ""))}
	verified, _ := w.record(request)
	w.holder.Revoke(ee.Certificate.Serial)
	w.publish()
	revoked, _ := w.record(request)

	own, wrong := newReplayer(t, w.TALFile()), newReplayer(t, other.TALFile())
	expect(t, own.replay(t, verified, verify.Request{}), verify.Verified, finding.NoFiles, finding.Replayed)
	expectCause(t, own.replay(t, revoked, verify.Request{}), verify.Rejected, finding.EERevoked)
	for _, bundle := range [][]byte{verified, revoked} {
		expectCause(t, wrong.replay(t, bundle, verify.Request{}), verify.Rejected, finding.EvidenceForeignAnchor)
	}
}

func TestARevocationUnderAForeignAnchorIsNotLostInAReplay(t *testing.T) {
	w := newWorld(t)
	var ee object.Authority
	w.withAnotherAnchor(func(other *lab.Lab) {
		twin := must(other.Anchor.AddCA(lab.Spec{Name: "twin", Key: w.holder.Key, Resources: "AS64500"}))
		ee = w.newEE("AS64500", withoutHint, func(c *object.Template) { c.URIs.CRL = twin.URI(twin.CRLName()) })
		twin.Revoke(ee.Certificate.Serial)
	})
	slices.Reverse(w.config.Anchors) // so that the bundle has the path under our own too
	bundle, report := w.record(verify.Request{Checklist: signWith(ee, "AS64500", noon, entry("", ""))})
	expectCause(t, report, verify.Rejected, finding.EERevoked)
	expectCause(t, newReplayer(t, w.TALFile()).replay(t, bundle, verify.Request{}), verify.Rejected, finding.EvidenceForeignAnchor)
}

func TestAROAThatAForeignAnchorRevokedDoesNotReplayAsVerified(t *testing.T) {
	w := newWorld(t)
	const held = "192.0.2.0/24"
	roa := must(w.CA("registry").AddROA("other.roa", lab.ROA(64501, held)))
	w.publish()
	w.withAnotherAnchor(func(other *lab.Lab) {
		must(other.Anchor.AddCA(lab.Spec{Name: "twin", Key: w.CA("registry").Key, Resources: held})).Revoke(roa.Serial)
	})
	bundle, report := w.record(verify.Request{
		Checklist: signWith(w.newEE(held, withoutHint), held, noon, entry("", "")), Policy: verify.Policy{RequireROAs: []uint32{64501}},
	})
	// A replay may order its search otherwise, so it must not depend on searching there.
	input := must(fs.ReadFile(must(zip.NewReader(bytes.NewReader(bundle), int64(len(bundle)))), "input.cir"))
	if report.Verdict != verify.Rejected || !bytes.Contains(input, []byte("#revoking-")) {
		t.Errorf("the verdict is %s with %v, or its CRL is not marked", report.Verdict, report.Findings)
	}
	if again := newReplayer(t, w.TALFile()).replay(t, bundle, verify.Request{}); again.Verdict == verify.Verified {
		t.Errorf("the replay verifies, with %v", again.Findings)
	}
}

func TestTodayAChecklistThatNamesAnotherCRLIsUndeterminedInAnOutage(t *testing.T) {
	w := newWorld(t)
	other := must(w.CA("registry").AddCA(lab.Spec{Name: "other", Resources: prefix}))
	w.publish()
	other.Repository.Delete("other/other.mft")
	w.publish()
	ee := w.newEE(prefix, func(c *object.Template) { c.URIs.CRL += ".crl" })
	report, _ := w.verifyAndReplay(t, verify.Request{Checklist: signWith(ee, prefix, noon, entry("", "")), Slim: true})
	expectCause(t, report, verify.Undetermined, finding.ManifestMissing)
}
