package verify_test

import (
	"archive/zip"
	"bytes"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

func challengeFor(want string) *verify.Challenge {
	return must(verify.NewChallenge("Example Cloud", "4711", list(want), noon.Add(time.Hour)))
}

// verifyAndReplay demands that the evidence gives the same findings again.
func (w *world) verifyAndReplay(t *testing.T, req verify.Request) (*verify.Report, *bytes.Reader) {
	t.Helper()
	var evidence bytes.Buffer
	req.Evidence = &evidence
	report, bundle := w.verify(req), bytes.NewReader(evidence.Bytes())
	rp := must(rpki.Open(w.config))
	defer rp.Close()
	again := must(verify.Replay(t.Context(), rp, bundle, bundle.Size(), verify.Request{}))
	expect(t, again, report.Verdict, append(slices.DeleteFunc(codes(report), func(c finding.Code) bool { return c == finding.OriginalNeeded }), finding.Replayed)...)
	return report, bundle
}

func TestWhatASignedTextSaysIsHeldAgainstTheResources(t *testing.T) {
	w := newWorld(t)
	covered, other := string(challengeFor("192.0.2.0/24").Marshal()), string(challengeFor("203.0.113.0/24").Marshal())
	for name, c := range map[string]struct {
		text    string
		verdict verify.Verdict
		want    []finding.Code
	}{
		"a challenge for other space": {other, verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"for another AS":              {string(challengeFor("AS64999").Marshal()), verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"amid a mail":                 {"Hello,\n> " + strings.ReplaceAll(other, "\n", "\r\n> ") + "Regards", verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"after a covered one":         {covered + other, verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"padded":                      {other + strings.Repeat(" ", 2<<20), verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"a covered challenge":         {covered, verify.Verified, []finding.Code{finding.ChallengeNotDemanded}},
		"edited":                      {strings.Replace(other, "Account", "Ticket: 5\nAccount", 1), verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"with something invisible":    {strings.Replace(other, "challenge,", "chal\u200blenge,", 1), verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"among NULs":                  {"\x00\x00\x00\x00" + other + strings.Repeat("\x00", 999), verify.Rejected, []finding.Code{finding.ChallengeResources}},
		"covered and edited":          {strings.Replace(covered, "Nonce", "None", 1), verify.Verified, []finding.Code{finding.ChallengeNotDemanded}},
		"without its title":           {other[20:], verify.Verified, []finding.Code{finding.NamesOtherAddresses}},
		"a letter for other space":    {"Announce 192.0.2.0/24 and 203.0.113.0/24.", verify.Verified, []finding.Code{finding.NamesOtherAddresses}},
		"a letter for more":           {"Announce 192.0.2.0 - 192.0.3.255.", verify.Verified, []finding.Code{finding.NamesOtherAddresses}},
		"a letter for a part":         {"Let AS64999 announce 192.0.2.128/25 to 203.0.113.1.", verify.Verified, nil},
	} {
		t.Run(name, func(t *testing.T) {
			report, _ := w.verifyAndReplay(t, verify.Request{Checklist: w.sign("192.0.2.0/24", entry("a.txt", c.text)), Files: []verify.File{aware("a.txt", c.text)}})
			expect(t, report, c.verdict, c.want...)
			if want := map[verify.Verdict]int{verify.Verified: len(c.want)}[c.verdict]; len(report.Caveats) != want {
				t.Errorf("the caveats are %q", report.Caveats)
			}
		})
	}
}

func TestTheDemandedChallengeGivesNoWarningAsAFile(t *testing.T) {
	w, demanded := newWorld(t), challengeFor("192.0.2.0/24")
	text := string(demanded.Marshal())
	req := verify.Request{Checklist: w.sign("192.0.2.0/24", entry("c.txt", text)), Files: []verify.File{aware("c.txt", text)}, Policy: verify.Policy{Challenge: demanded}}
	expect(t, w.verify(req), verify.Verified)
}

func TestASignedChallengeNarrowsNothing(t *testing.T) {
	w := newWorld(t)
	text := string(challengeFor("192.0.2.0/24").Marshal())
	req := verify.Request{Checklist: w.sign("192.0.2.0/24, 198.51.100.0/24", entry("c.txt", text)), Files: []verify.File{aware("c.txt", text)}}
	report, bundle := w.verifyAndReplay(t, req)
	rp := must(rpki.Open(w.config))
	defer rp.Close()
	both := []string{"192.0.2.0/24", "198.51.100.0/24"}
	if result := must(verify.Recheck(t.Context(), rp, bundle, bundle.Size(), verify.RecheckOptions{})); !slices.Equal(result.Resources, both) || result.Account != "" || report.Challenge != nil {
		t.Errorf("the recheck is %+v, and the report's challenge %v", result, report.Challenge)
	}
	req.Policy.RequireROAs = []uint32{64500}
	if got := w.verify(req).Demands[0].Resources; !slices.Equal(got, both) {
		t.Errorf("ROAs are demanded for %v", got)
	}
}

func TestAnUnsignedDocumentIsAllowedOnlyIfEveryEntryIsMatched(t *testing.T) {
	w := newWorld(t)
	req := verify.Request{
		Checklist: w.sign("192.0.2.0/24", entry("loa.txt", letter)),
		Files:     []verify.File{aware("loa.txt", letter)}, Unsigned: []verify.File{aware("new.pdf", "%PDF-")},
	}
	report, _ := w.verifyAndReplay(t, req)
	expect(t, report, verify.Rejected, finding.FileNotListed)
	expectCause(t, report, verify.Rejected, finding.FileNotListed, "The proof itself is good", "--allow-unsigned")
	if !report.OnlyUnsigned || len(report.Files) != 2 {
		t.Errorf("the report is %+v", report)
	}

	req.Policy.AllowUnsigned = true
	report, _ = w.verifyAndReplay(t, req)
	if expect(t, report, verify.Verified, finding.UnsignedContent); len(report.Files) != 1 || !report.Unchecked[0].Unsigned {
		t.Errorf("the report is %+v", report)
	}

	req.Files = nil
	report, _ = w.verifyAndReplay(t, req)
	expectCause(t, report, verify.Rejected, finding.FileNotListed, "no file matched loa.txt")

	req.Unsigned = []verify.File{aware("loa.txt", letter)}
	expectCause(t, w.verify(req), verify.Rejected, finding.FileNotListed, "does not count as signed")

	// The proof is not called good when it is not.
	req.Files, req.Policy = []verify.File{aware("loa.txt", letter)}, verify.Policy{RequireResources: list("203.0.113.0/24")}
	if report = w.verify(req); report.OnlyUnsigned || slices.ContainsFunc(report.Findings, func(f finding.Finding) bool { return strings.Contains(f.Message, "is good") }) {
		t.Errorf("the report is %+v", report)
	}
}

func TestContentIsInAVerifiedReportAloneAndNeverInEvidence(t *testing.T) {
	w := newWorld(t)
	file := aware("loa.txt", letter)
	file.Text, file.Carried = "the text", &verify.CarriedFile{Text: "the text"}
	req := verify.Request{Checklist: w.sign("192.0.2.0/24", entry("loa.txt", letter)), Files: []verify.File{file}}
	report, bundle := w.verifyAndReplay(t, req)
	if report.Files[0].Text != "the text" || len(report.Carried) != 1 {
		t.Errorf("the report is %+v", report)
	}
	for _, f := range must(zip.NewReader(bundle, bundle.Size())).File {
		if bytes.Contains(must(io.ReadAll(must(f.Open()))), []byte("the text")) {
			t.Errorf("%s has the text", f.Name)
		}
	}
	req.Policy.RequireResources = list("203.0.113.0/24")
	if report = w.verify(req); report.Files[0].Text != "" || report.Carried != nil {
		t.Errorf("the report is %+v", report)
	}
}

func TestOnlyNilDemandsNothing(t *testing.T) {
	w := newWorld(t)
	rp := must(rpki.Open(w.config))
	defer rp.Close()
	for _, policy := range []verify.Policy{{RequireResources: resources.List{}}, {RequireResources: resources.List{{}}}, {RequireROAs: []uint32{}}} {
		report, err := verify.Verify(t.Context(), rp, verify.Request{Checklist: w.sign("192.0.2.0/24", entry("loa.txt", letter)), Policy: policy})
		if report != nil || err == nil || !strings.Contains(err.Error(), "only nil demands nothing") {
			t.Errorf("%+v gives %v", policy, err)
		}
	}
}

func TestOneChallengeIsFoundAmidOtherText(t *testing.T) {
	want := challengeFor("192.0.2.0/24").Marshal()
	for _, around := range []string{"@", "Hello,\n\nplease sign this:\n\n@\nRegards\nAccount: 1", "@\n-- \nAs you wrote:\n@"} {
		got, err := verify.FindChallenge(bytes.ReplaceAll([]byte(around), []byte("@"), want))
		if err != nil || !bytes.Equal(got.Marshal(), want) {
			t.Errorf("%q: got %v", around, err)
		}
	}
	for text, words := range map[string]string{
		string(want) + string(challengeFor("192.0.2.0/24").Marshal()): "more than one challenge",
		string(want) + string(want[:60]):                              "no part of a challenge",
		"Hello":                                                       "a challenge begins with",
	} {
		if _, err := verify.FindChallenge([]byte(text)); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
