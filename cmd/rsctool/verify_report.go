package main

import (
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

func printReport(con *console, name string, answer verifyAnswer, flags *rpkiFlags) {
	report := answer.Report
	shade := map[verify.Verdict]colour{verify.Verified: green, verify.Rejected: red, verify.Undetermined: yellow}[report.Verdict]
	if len(report.Caveats) > 0 {
		shade, name = yellow, name+"  ("+strings.Join(report.Caveats, "; ")+")"
	}
	con.tagged(shade, strings.ToUpper(string(report.Verdict)), "%s", name)
	if report.Findings.Has(finding.Replayed) {
		con.tagged(bold, "REPLAY", "This is a verdict about %s, the recorded time, and not about now.", stamp(report.ValidatedAt))
	} else if !time.Time(flags.At).IsZero() {
		con.tagged(bold, "AT", "This is a verdict about %s, the time given, and not about now.", stamp(report.ValidatedAt))
	}
	if flags.Offline && !report.Replayed {
		con.tagged(bold, "OFFLINE", "This is a verdict from the cache alone, and a later revocation is not seen.")
	}
	con.line("")
	// On a terminal the findings follow at once; a saved report needs the reason.
	if reason := report.Findings.Err(); reason != nil && !con.oneStream {
		con.row("Reason", "%v", reason)
	}
	if c := report.Checklist; c != nil {
		label := "Resources"
		if !c.Valid {
			label = "Claims"
		}
		con.row(label, "%s", strings.Join(c.Resources, ", "))
		con.row("Valid", "%s to %s", day(c.NotBefore), day(c.NotAfter))
		con.row("Chain", "%s", describeChain(report))
		if c := report.Challenge; c != nil {
			con.row("Challenge", "%s, account %s, until %s", c.Provider, c.Account, stamp(c.Expires))
		}
		con.line("")
	}
	printFiles(con, report)
	printDemands(con, report.Demands)
	con.findings(report.Findings, true)
	printCarried(con, report.Carried)
	if answer.Registered != "" {
		con.line("Registered as %s", answer.Registered)
		con.line("")
	}
	if report.Verdict == verify.Verified {
		con.line("This shows control of the resources. It does not show who the signer is.")
	}
}

func printFiles(con *console, report *verify.Report) {
	for _, f := range report.Files {
		switch {
		case f.Verified:
			con.tagged(green, "  ok", "%s", f.Path)
		case f.Matched:
			con.tagged(yellow, "  listed", "%s", f.Path)
		default:
			con.tagged(red, "  FAILED", "%s", f.Path)
		}
	}
	for _, u := range report.Unchecked {
		con.tagged(yellow, "  unchecked", "%s: %s", u.Path, u.Reason)
	}
	if len(report.Files)+len(report.Unchecked) > 0 {
		con.line("")
	}
}

func printDemands(con *console, demands []verify.Demand) {
	for _, d := range demands {
		switch {
		case d.Met:
			con.tagged(green, "  met", "%s", d.Description)
		case d.Failed:
			con.tagged(red, "  NOT MET", "%s", d.Description)
		default:
			con.tagged(yellow, "  not proven", "%s", d.Description)
		}
	}
	if len(demands) > 0 {
		con.line("")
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
		if names = append(names, name); !link.FetchedAt.IsZero() {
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
	return text + ", fetched " + ago(slices.MinFunc(fetched, time.Time.Compare)) + by
}

var transportNames = map[rpki.Transport]string{rpki.RRDP: "RRDP", rpki.Rsync: "unauthenticated rsync"}
