package verify_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

func expectDemands(t *testing.T, report *verify.Report, want ...string) {
	t.Helper()
	var got []string
	for _, d := range report.Demands {
		text := string(d.Kind)
		if d.AS != nil {
			text += fmt.Sprint(" ", *d.AS)
		}
		if d.Met {
			text += " met"
		}
		if d.Failed {
			text += " failed"
		}
		got = append(got, text)
	}
	if !slices.Equal(got, want) {
		t.Errorf("the demands are %q, want %q", got, want)
	}
}

// addOrigin gives 192.0.2.0/24, which AS64500 may originate, a second origin.
func (w *world) addOrigin() {
	must(w.holder.AddROA("second.roa", lab.ROA(64502, "192.0.2.0/24")))
	w.publish()
}

func TestEveryOriginNeedsItsROA(t *testing.T) {
	w := newWorld(t)
	w.addOrigin()
	sig := w.sign("192.0.2.0/24", entry("", ""))
	for _, p := range []verify.Policy{
		{RequireROAs: []uint32{64501, 64500}},
		{RequireROAs: []uint32{64500, 64501, 64500}},
		{RequireROAs: []uint32{64500}, RequireROA: new(uint32(64501))},
		{RequireROAs: []uint32{64501}, RequireROA: new(uint32(64500))},
	} {
		report := w.verify(verify.Request{Checklist: sig, Policy: p})
		expectCause(t, report, verify.Rejected, finding.ROARequired, "AS64501")
		expectDemands(t, report, "require-roa 64500 met", "require-roa 64501 failed")
	}
	report := w.verify(verify.Request{Checklist: sig, Policy: verify.Policy{RequireROAs: []uint32{64500, 64502}}})
	expect(t, report, verify.Verified, finding.NoFiles)
	expectDemands(t, report, "require-roa 64500 met", "require-roa 64502 met")
}

func TestEveryDemandIsListedAndOnlyAValidChecklistMeetsOne(t *testing.T) {
	w := newWorld(t)
	challenge := must(verify.NewChallenge("Cloud", "4711", list("192.0.2.0/24"), noon.AddDate(1, 0, 0)))
	req := verify.Request{Checklist: w.sign("192.0.2.0/24", entry("challenge.txt", string(challenge.Marshal()))), Policy: verify.Policy{
		RequireROAs: []uint32{64500}, RequireResources: list("192.0.2.0/24"), MaxAge: 30 * 24 * time.Hour, Challenge: challenge, RequireAll: true,
	}}
	report := w.verify(req)
	expect(t, report, verify.Verified)
	expectDemands(t, report, "require-roa 64500 met", "require-resources met", "max-age met", "challenge met", "require-all met")
	if want := (verify.ChallengeSummary{Provider: "Cloud", Account: "4711", Expires: challenge.Expires}); *report.Challenge != want {
		t.Errorf("the challenge is %+v", report.Challenge)
	}

	other := req
	other.Checklist = signWith(w.newEE("AS64500"), "AS64500", noon.AddDate(0, -2, 0), entry("a", ""))
	expectDemands(t, w.verify(other), "require-roa 64500 met", "require-resources failed", "max-age failed", "challenge failed", "require-all failed")

	unproven := []string{"require-roa 64500", "require-resources", "max-age", "challenge", "require-all"}
	other.Checklist = []byte(letter)
	expectDemands(t, w.verify(other), unproven...)
	w.config.At = noon.AddDate(0, 0, 8) // the manifests are stale
	expectDemands(t, w.verify(req), unproven...)
}

func formatOf(bundle []byte) int {
	var saved struct{ Format int }
	must(0, json.Unmarshal(unzip(bundle)["request.json"], &saved))
	return saved.Format
}

func TestOnlySeveralOriginsNeedFormat2(t *testing.T) {
	w := newWorld(t)
	sig, r := w.sign("192.0.2.0/24", entry("", "")), newReplayer(t, w.TALFile())
	one, _ := w.record(verify.Request{Checklist: sig, Policy: verify.Policy{RequireROAs: []uint32{64501, 64501}}})
	two, _ := w.record(verify.Request{Checklist: sig, Policy: verify.Policy{RequireROAs: []uint32{64501, 64500}}})
	if formatOf(one) != 1 || formatOf(two) != 2 || !bytes.Contains(unzip(one)["request.json"], []byte(`"require_roa": 64501`)) {
		t.Errorf("the requests are\n%s\n%s", unzip(one)["request.json"], unzip(two)["request.json"])
	}
	expectDemands(t, r.replay(t, one, verify.Request{}), "require-roa 64501 failed")
	expectDemands(t, r.replay(t, two, verify.Request{}), "require-roa 64500 met", "require-roa 64501 failed")
}

// The bundle is for a checklist of the letter, with two origins demanded.
func TestABundleOfFormat2StillVerifies(t *testing.T) {
	bundle := must(os.ReadFile("testdata/evidence-v2.zip"))
	report := newReplayer(t, "testdata/evidence-v2.tal").replay(t, bundle, verify.Request{})
	expect(t, report, verify.Verified, finding.Replayed)
	expectDemands(t, report, "require-roa 64500 met", "require-roa 64502 met")
	if formatOf(bundle) != 2 || len(report.Files) != 1 || len(report.Unchecked) != 1 {
		t.Errorf("got %+v", report)
	}
}

func TestAReplayNamesWhatItSetsAside(t *testing.T) {
	w := newWorld(t)
	r := newReplayer(t, w.TALFile())
	recorded := verify.Request{
		Checklist: w.sign("192.0.2.0/24", entry("loa.txt", letter)), Files: []verify.File{aware("loa.txt", letter), aware("extra.txt", "x")},
		Policy: verify.Policy{
			RequireROAs: []uint32{64500, 64501}, RequireResources: list("AS1"), MaxAge: time.Nanosecond,
			Challenge: must(verify.NewChallenge("Cloud", "4711", list("AS1"), noon)),
		},
	}
	bundle, _ := w.record(recorded)
	for lost, given := range map[string]verify.Request{
		"judged: “a ROA for AS64501”": {Policy: verify.Policy{RequireROA: new(uint32(64500))}},
		"judged: “covers AS1”":        {Policy: verify.Policy{RequireResources: list("192.0.2.0/24")}},
		"judged: “signed within 1ns”": {Policy: verify.Policy{MaxAge: time.Hour}},
		"the account 4711":            {Policy: verify.Policy{Challenge: must(verify.NewChallenge("Cloud", "1", list("AS1"), noon))}},
		"judged: extra.txt":           {Files: recorded.Files[:1]},
		"":                            recorded,
	} {
		findings := r.replay(t, bundle, given).Findings
		if note := findings[len(findings)-1].Message; !strings.Contains(note, lost) || strings.Contains(note, "replaced") != (lost != "") {
			t.Errorf("the note is %q, want %q", note, lost)
		}
	}
}

func TestEvidenceOfAnySizeReplays(t *testing.T) {
	w := newWorld(t)
	r := newReplayer(t, w.TALFile())
	entries := make([]object.Entry, 160_000)
	for i := range entries {
		entries[i] = entry(fmt.Sprintf("file-%d.txt", i), letter)
	}
	longPath := aware(strings.Repeat("d/", 10_000_001)+"loa.txt", letter)
	for format, req := range map[int]verify.Request{
		1: {Checklist: w.sign("AS64500", entries...)},
		2: {Checklist: w.sign("AS64500", entry("loa.txt", letter)), Files: []verify.File{longPath}},
	} {
		bundle, then := w.record(req)
		expect(t, r.replay(t, bundle, verify.Request{}), verify.Verified, append(codes(then), finding.Replayed)...)
		if got := formatOf(bundle); got != format {
			t.Errorf("the format is %d, want %d", got, format)
		}
	}
}

func TestEvidenceThatWouldNotReplayIsAnError(t *testing.T) {
	w := newWorld(t)
	rp := must(rpki.Open(w.config))
	defer rp.Close()
	_, err := verify.Verify(t.Context(), rp, verify.Request{
		Checklist: w.sign("AS64500", entry("", "")), Evidence: &bytes.Buffer{}, Policy: verify.Policy{Challenge: &verify.Challenge{}},
	})
	if err == nil || !strings.Contains(err.Error(), "could not be replayed") {
		t.Errorf("got %v", err)
	}
}

func TestTwoChecklistsInOneInputGetNoVerdict(t *testing.T) {
	w := newWorld(t)
	a, b := w.sign("AS64500", entry("", "")), w.sign("192.0.2.0/24", entry("", ""))
	pemA, pemB := string(object.Armor(a)), string(object.Armor(b))
	rp := must(rpki.Open(w.config))
	defer rp.Close()
	for name, input := range map[string]string{
		"PEM":           pemA + pemB,
		"quoted":        "Use this:\r\n" + pemA + "\n> " + strings.ReplaceAll(pemB, "\n", "\n> "),
		"another label": pemA + strings.ReplaceAll(pemB, "RPKI SIGNED CHECKLIST", "CMS"),
		"cut short":     pemA + pemB[:500],
		"DER":           string(a) + string(b),
	} {
		if _, err := verify.Verify(t.Context(), rp, verify.Request{Checklist: []byte(input)}); !errors.Is(err, verify.ErrSeveralChecklists) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	certificate := strings.ReplaceAll(string(object.Armor(w.holder.Certificate.Raw)), "RPKI SIGNED CHECKLIST", "CERTIFICATE")
	for _, input := range []string{pemA + pemA, pemA + certificate} {
		expect(t, w.verify(verify.Request{Checklist: []byte(input)}), verify.Verified, finding.NoFiles)
	}
}

func TestATransferInTextModeIsNamed(t *testing.T) {
	w := newWorld(t)
	der := string(w.sign("AS64500", entry("ten-letter", ""))) // that name's length is an LF
	for input, cause := range map[string]string{
		der + "\n": "trailing line end", der + "\r\n": "trailing line end", strings.ReplaceAll(der, "\n", "\r\n"): "CRLF",
	} {
		expectCause(t, w.verify(verify.Request{Checklist: []byte(input)}), verify.Rejected, finding.Malformed, cause, "text mode")
	}
}

func TestAScanIsToldThatOnlyTheOriginalCanMatch(t *testing.T) {
	w := newWorld(t)
	const original = "%PDF-1.7 the original"
	sig := w.sign("AS64500", entry("loa.pdf", original))
	for _, scan := range []string{"%PDF-1.4 a scan", "\xff\xd8\xff\xe0 a photo", "RIFF1234WEBPVP8 ", "\x00\x00\x00\x18ftypheic"} {
		file := must(verify.ReadFile("loa.pdf", verify.FilenameAware, iotest.OneByteReader(strings.NewReader(scan))))
		expect(t, w.verify(verify.Request{Checklist: sig, Files: []verify.File{file}}), verify.Rejected, finding.FileAltered, finding.OriginalNeeded)
	}
	if report := w.verify(verify.Request{Checklist: sig, Files: []verify.File{aware("renamed.pdf", original)}}); report.Findings.Has(finding.OriginalNeeded) {
		t.Errorf("the original is taken for a scan: %v", report.Findings)
	}
}
