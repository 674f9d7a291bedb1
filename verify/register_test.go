package verify_test

import (
	"regexp"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

func answered(account string, demanded ...string) *verify.Report {
	return &verify.Report{
		Verdict: verify.Verified, Checklist: &verify.Checklist{Resources: []string{"AS64500", prefix}},
		Challenge: &verify.ChallengeSummary{Provider: "Example Cloud", Account: account}, Demands: []verify.Demand{{Kind: verify.DemandChallenge, Resources: demanded}},
	}
}

func TestARegisterNameIsSafeAndIsOneAccountsAlone(t *testing.T) {
	safe, seen := regexp.MustCompile(`^[a-z0-9][a-z0-9.-]*_[a-z0-9][a-z0-9.-]*_[0-9a-f]{24}\.zip$`), map[string]string{}
	for _, account := range []string{
		"4711", "acme", "ACME", "ac me", "ac-me", "ac/me", "../acme", "..", "-rf", "CON", "nul.txt", "客户", "顾客", strings.Repeat("a", 256), strings.Repeat("a", 255),
	} {
		for _, demanded := range [][]string{{prefix}, {prefix, "2001:db8::/32"}, {"2001:db8::/32"}} {
			name := answered(account, demanded...).RegisterName()
			if stem, _, _ := strings.Cut(name, "."); !safe.MatchString(name) || len(name) > 120 || stem == "nul" || seen[name] != "" {
				t.Errorf("%q has the name %q, and so has %q", account, name, seen[name])
			}
			seen[name] = account
		}
	}
}

// A name that changed would leave an earlier bundle beside its successor.
func TestARegisterNameStaysTheSame(t *testing.T) {
	unchallenged := answered("")
	unchallenged.Challenge, unchallenged.Demands, unchallenged.Checklist.AKI = nil, nil, object.KeyID{0xab}
	rejected := answered("4711", prefix)
	rejected.Verdict = verify.Rejected
	for report, want := range map[*verify.Report]string{
		answered("4711", prefix):                           "4711_192.0.2.0-24_8cd9fdf8091ff7a020c23984.zip",
		answered("4711", "192.0.2.128/25", "192.0.2.0/25"): "4711_192.0.2.0-24_8cd9fdf8091ff7a020c23984.zip",
		unchallenged: "as64500_ab000000_b1be0fea3b8c6eb125157e61.zip",
		rejected:     "",
	} {
		if got := report.RegisterName(); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
