package verify_test

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"os"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

func storedChallenge() string { return string(must(os.ReadFile("testdata/challenge-v1.txt"))) }

func TestAChallengeOfVersion1IsWrittenBackByteForByte(t *testing.T) {
	c := must(verify.ParseChallenge([]byte(storedChallenge())))
	if c.Provider != "Example Cloud" || c.Account != "4711" || c.Resources.String() != "192.0.2.0/24" || c.Nonce[31] != 0x1f || !c.Expires.Equal(noon.AddDate(0, 0, 7)) {
		t.Errorf("read %+v", c)
	}
	if got := string(c.Marshal()); got != storedChallenge() {
		t.Errorf("wrote\n%s", got)
	}
}

func TestAProofAnswersOneChallengeOnly(t *testing.T) {
	w := newWorld(t)
	text := storedChallenge()
	crlf := strings.ReplaceAll(text, "\n", "\r\n")
	c := must(verify.ParseChallenge([]byte(text)))
	answer := func(list, name, signed string) *verify.Report {
		return w.verify(verify.Request{Checklist: w.sign(list, entry(name, signed)), Policy: verify.Policy{Challenge: c, RequireAll: true}})
	}
	for _, signed := range []string{text, crlf, "\ufeff" + text, "\ufeff" + crlf, strings.TrimSpace(text), strings.TrimSpace(crlf), text + "\n"} {
		expect(t, answer("192.0.2.0/24", "", signed), verify.Verified)
		expect(t, answer("192.0.2.0/24 AS64500", "any-name.txt", signed), verify.Verified)
	}
	for from, to := range map[string]string{"4711": "4712", "Example Cloud": "Other Cloud", "1e1f": "1e1e", "01-22": "01-23", "/24": "/25"} {
		expectCause(t, answer("192.0.2.0/24", "", strings.Replace(text, from, to, 1)), verify.Rejected, finding.ChallengeNotListed, "4711")
	}
	expect(t, answer("192.0.2.0/25", "", text), verify.Rejected, finding.ChallengeResources)
	c.Expires = noon
	expect(t, answer("192.0.2.0/24", "", string(c.Marshal())), verify.Verified)
	c.Expires = noon.Add(-time.Second)
	expect(t, answer("192.0.2.0/24", "", string(c.Marshal())), verify.Rejected, finding.ChallengeExpired)
}

func TestAChallengesPrefixesEachNeedTheirROA(t *testing.T) {
	w := newWorld(t)
	for prefixes, verdict := range map[string]verify.Verdict{"192.0.2.0/24": verify.Verified, "192.0.2.0/25 192.0.2.128/25": verify.Rejected} {
		c := must(verify.NewChallenge("p", "a", list(prefixes), noon))
		proof := w.sign("192.0.2.0/24 198.51.100.0/24", entry("", string(c.Marshal())))
		report := w.verify(verify.Request{Checklist: proof, Policy: verify.Policy{Challenge: c, RequireROA: new(uint32(64500))}})
		if report.Verdict != verdict || report.Findings.Has(finding.ROARequired) != (verdict == verify.Rejected) {
			t.Errorf("%s: %s with %v", prefixes, report.Verdict, report.Findings)
		}
	}
}

func TestARetypedChallengeIsSignedUnderAHashThatCounts(t *testing.T) {
	text := storedChallenge()
	crlf := "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n")
	wide := must(binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(crlf))))
	for file, signed := range map[string]string{
		crlf: crlf, string(wide): text, strings.TrimSpace(text): text,
		strings.ReplaceAll(text, "\n", " \n\n  "): text, strings.ReplaceAll(text, " ", "\u00a0"): text,
	} {
		if must(verify.ParseChallenge([]byte(file))).Digest([]byte(file)) != sha256.Sum256([]byte(signed)) {
			t.Errorf("%q is signed under the wrong hash", file)
		}
	}
}

// fold breaks lines as mail programs do: at spaces, or anywhere.
func fold(text string, width int, atSpaces bool) string {
	var out strings.Builder
	for line := range strings.Lines(text) {
		for len(line) > width+1 {
			cut := width
			if atSpaces {
				cut = strings.LastIndexByte(line[:width], ' ') + 1
			}
			if cut == 0 {
				break
			}
			out.WriteString(line[:cut] + "\n")
			line = line[cut:]
		}
		out.WriteString(line)
	}
	return out.String()
}

func TestAChallengeSurvivesMailOrIsRefused(t *testing.T) {
	many := list("AS64500, AS64496-64499, 192.0.2.0/24, 198.51.100.1-198.51.100.9, 2001:db8::/32, AS4200000000, 203.0.113.0/24, AS65551")
	short := string(must(verify.NewChallenge("Example Cloud", "4711", many, noon)).Marshal())
	long := string(must(verify.NewChallenge(strings.Repeat("Example Cloud: Europe ", 8), strings.Repeat("a", 90), many, noon)).Marshal())
	for width := 40; width <= 80; width++ {
		for _, c := range []struct {
			text              string
			atSpaces, mayFail bool
		}{{short, true, false}, {short, false, false}, {long, true, width > 72}, {long, false, true}} {
			wrapped := fold(c.text, width, c.atSpaces)
			for _, mail := range []string{wrapped, "> " + strings.ReplaceAll(wrapped, "\n", "\r\n> ")} {
				got, err := verify.ParseChallenge([]byte(mail))
				if err != nil && !c.mayFail || err == nil && string(got.Marshal()) != c.text {
					t.Fatalf("%s\ncame back as %+v, %v", mail, got, err)
				}
			}
		}
	}
}

func TestAFaultyChallengeIsRefusedWithItsCause(t *testing.T) {
	for _, c := range []struct{ from, to, cause string }{
		{"version 1", "version 2", `version "2", and this rsctool reads version 1: upgrade`},
		{"rsctool challenge", "Dear customer", "a challenge begins with"},
		{"Account:   4711\n", "", "no Account line"},
		{"Nonce:", "Account: 1\nNonce:", "Account appears twice"},
		{"theirs.\n", "theirs.\nI also sell you my addresses.\n", "no part of a challenge"},
		{"4711\n", "4711\nPlease sign\n", "no part of a challenge"},
		{"1e1f\n", "1e1f\n00\n", "no part of a challenge"},
		{"1e1f", "1e", "64 hex digits"},
		{"4711", "47\x1b[2J11", "printable"},
		{"4711", "47\xe911", "UTF-8"},
		{"2.0/24", "2.1/24", "did you mean 192.0.2.0/24"},
		{"2026-01-22T12:00:00Z", "22/01/2026", "not a time"},
		{"2026-01-22T12:00:00Z", "9999-12-31T23:59:59-01:00", "not a time"},
	} {
		if _, err := verify.ParseChallenge([]byte(strings.Replace(storedChallenge(), c.from, c.to, 1))); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("with %q: got %v, want %q", c.to, err, c.cause)
		}
	}
}

func TestNewChallengesDifferAndCannotBeGivenMoreLines(t *testing.T) {
	want := list("AS64500")
	if a, b := must(verify.NewChallenge("p", "a", want, noon)), must(verify.NewChallenge("p", "a", want, noon)); a.Nonce == b.Nonce {
		t.Error("two challenges share a nonce")
	}
	for _, account := range []string{"", " ", "a\nResources: ::/0", "a\u202eb", strings.Repeat("a", 257)} {
		if _, err := verify.NewChallenge("p", account, want, noon); err == nil || !strings.Contains(err.Error(), "the account must be one line") {
			t.Errorf("%q: got %v", account, err)
		}
	}
	if _, err := verify.NewChallenge("p", "a", want, time.Time{}); err == nil || !strings.Contains(err.Error(), "must expire") {
		t.Errorf("without an expiry: got %v", err)
	}
}

func FuzzParseChallenge(f *testing.F) {
	f.Add([]byte(storedChallenge()))
	f.Add([]byte(strings.NewReplacer("\n", "\r\n", "Z", ".5+01:00", "/24", "-192.0.2.9; as1-2 ::1").Replace(storedChallenge())))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := verify.ParseChallenge(data)
		if err != nil {
			return
		}
		// What is shown and signed must be what is enforced.
		again, err := verify.ParseChallenge(c.Marshal())
		if err != nil || !bytes.Equal(again.Marshal(), c.Marshal()) || !again.Expires.Equal(c.Expires) || again.Resources.Set().String() != c.Resources.Set().String() {
			t.Errorf("%q came back as %+v, %v", c.Marshal(), again, err)
		}
	})
}
