package main

import (
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

func printReport(con *console.Console, name string, answer verifyAnswer, flags *rpkiFlags) {
	report := answer.Report
	shade := map[verify.Verdict]console.Colour{verify.Verified: console.Green, verify.Rejected: console.Red, verify.Undetermined: console.Yellow}[report.Verdict]
	if len(report.Caveats) > 0 {
		shade, name = console.Yellow, name+"  ("+strings.Join(report.Caveats, "; ")+")"
	}
	con.Tagged(shade, strings.ToUpper(string(report.Verdict)), "%s", name)
	if report.Findings.Has(finding.Replayed) {
		con.Tagged(console.Bold, "REPLAY", "This is a verdict about %s, the recorded time, and not about now.", console.Stamp(report.ValidatedAt))
	} else if !time.Time(flags.At).IsZero() {
		con.Tagged(console.Bold, "AT", "This is a verdict about %s, the time given, and not about now.", console.Stamp(report.ValidatedAt))
	}
	if flags.Offline && !report.Replayed {
		con.Tagged(console.Bold, "OFFLINE", "This is a verdict from the cache alone, and a later revocation is not seen.")
	}
	con.Line("")
	// On a terminal the findings follow at once; a saved report needs the reason.
	if reason := report.Findings.Err(); reason != nil && !con.OneStream {
		con.Row("Reason", "%v", reason)
	}
	if c := report.Checklist; c != nil {
		label := "Resources"
		if !c.Valid {
			label = "Claims"
		}
		con.Row(label, "%s", strings.Join(c.Resources, ", "))
		con.Row("Valid", "%s to %s", console.Day(c.NotBefore), console.Day(c.NotAfter))
		con.Row("Chain", "%s", describeChain(report))
		if c := report.Challenge; c != nil {
			con.Row("Challenge", "%s, account %s, until %s", c.Provider, c.Account, console.Stamp(c.Expires))
		}
		con.Line("")
	}
	printFiles(con, report)
	printDemands(con, report.Demands)
	con.Findings(report.Findings, true)
	printCarried(con, report.Carried)
	if answer.Registered != "" {
		con.Line("Registered as %s", answer.Registered)
		con.Line("")
	}
	if report.Verdict == verify.Verified {
		con.Line("This shows control of the resources. It does not show who the signer is.")
	}
}

func printFiles(con *console.Console, report *verify.Report) {
	for _, f := range report.Files {
		switch {
		case f.Verified:
			con.Tagged(console.Green, "  ok", "%s", f.Path)
		case f.Matched:
			con.Tagged(console.Yellow, "  listed", "%s", f.Path)
		default:
			con.Tagged(console.Red, "  FAILED", "%s", f.Path)
		}
	}
	for _, u := range report.Unchecked {
		con.Tagged(console.Yellow, "  unchecked", "%s: %s", u.Path, u.Reason)
	}
	if len(report.Files)+len(report.Unchecked) > 0 {
		con.Line("")
	}
}

func printDemands(con *console.Console, demands []verify.Demand) {
	for _, d := range demands {
		switch {
		case d.Met:
			con.Tagged(console.Green, "  met", "%s", d.Description)
		case d.Failed:
			con.Tagged(console.Red, "  NOT MET", "%s", d.Description)
		default:
			con.Tagged(console.Yellow, "  not proven", "%s", d.Description)
		}
	}
	if len(demands) > 0 {
		con.Line("")
	}
}

// describeChain names the CAs, and what the verdict rests on: the oldest fetch, and
// the transports.
func describeChain(report *verify.Report) string {
	var names, transports []string
	var fetched []time.Time
	for i, link := range report.Chain {
		name := strings.ToUpper(link.SKI.String()[:8])
		if i == 0 {
			name = report.Anchor
		}
		if link.Failed {
			name += " (failed)"
		} else if link.Standing == rpki.StandingFallback {
			name += " (fallback)"
		}
		names = append(names, name)
		if !link.FetchedAt.IsZero() {
			fetched = append(fetched, link.FetchedAt)
		}
		if way := transportNames[link.Transport]; way != "" && !slices.Contains(transports, way) {
			transports = append(transports, way)
		}
	}
	text, by := strings.Join(names, " → "), ""
	if len(transports) > 0 {
		by = " by " + strings.Join(transports, " and ")
	}
	switch {
	case len(fetched) == 0, report.Replayed && by == "":
		return text
	case report.Replayed:
		return text + ", fetched" + by
	case report.Chain[0].Transport == rpki.FromMirror:
		return text + ", from the mirror"
	}
	return text + ", fetched " + console.Ago(slices.MinFunc(fetched, time.Time.Compare)) + by
}

var transportNames = map[rpki.Transport]string{rpki.RRDP: "RRDP", rpki.Rsync: "unauthenticated rsync"}
