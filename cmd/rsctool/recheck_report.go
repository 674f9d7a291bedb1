package main

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

// statuses are in the order in which they are counted.
var statuses = []verify.Status{
	verify.StatusHolds, verify.StatusExpiring, verify.StatusExpired, verify.StatusRekeyed, verify.StatusROALost,
	verify.StatusRevoked, verify.StatusMoved, verify.StatusUnusable, verify.StatusNeverVerified, verify.StatusUndetermined,
}

func statusColour(status verify.Status) console.Colour {
	switch status {
	case verify.StatusHolds:
		return console.Green
	case verify.StatusExpiring, verify.StatusExpired, verify.StatusNeverVerified, verify.StatusUndetermined:
		return console.Yellow
	}
	return console.Red
}

// A recheckLine is one proof's result, and what only the command knows.
type recheckLine struct {
	*verify.RecheckResult
	NotToday string `json:"not_today,omitempty"`
}

// printRecheck prints one line, at once.
func printRecheck(con *console.Console, r recheckLine, asJSON bool) error {
	if asJSON {
		return errors.Join(con.JSONLine(r), con.Flush())
	}
	const resourcesShown = 4
	columns := []string{r.Path}
	if r.Account != "" {
		columns = append(columns, "account "+r.Account)
	}
	if more := len(r.Resources) - resourcesShown; more > 0 {
		columns = append(columns, fmt.Sprintf("%s and %d more", strings.Join(r.Resources[:resourcesShown], ", "), more))
	} else if len(r.Resources) > 0 {
		columns = append(columns, strings.Join(r.Resources, ", "))
	}
	if r.Status == verify.StatusHolds || r.Status == verify.StatusExpiring {
		columns = append(columns, "until "+console.Day(r.NotAfter))
	}
	// An outage is worth a mention even where the cached data sufficed.
	if i := slices.IndexFunc(r.Findings, func(f finding.Finding) bool { return f.Severity == finding.Error || f.Code == finding.CachedDataUsed }); i >= 0 {
		reason := r.Findings[i].Error()
		if uri := r.Findings[i].URI; uri != "" {
			reason += " at " + uri
		}
		columns = append(columns, reason)
	}
	con.Tagged(statusColour(r.Status), fmt.Sprintf("%-*s", len(verify.StatusNeverVerified), r.Status), "%s", strings.Join(columns, "  "))
	return con.Flush()
}

// A tally is what a run has found.
type tally struct {
	statuses map[verify.Status]int
	// cached counts the answers that rest on an earlier copy of a repository that is down.
	cached, displaced int
	notToday          string
}

func (c *tally) add(r *verify.RecheckResult) {
	c.statuses[r.Status]++
	if r.Findings.Has(finding.CachedDataUsed) {
		c.cached++
	}
	if r.Findings.Has(finding.EvidenceDisplaced) {
		c.displaced++
	}
}

func (c *tally) String() string {
	total, parts := 0, []string{}
	for _, status := range statuses {
		if n := c.statuses[status]; n > 0 {
			total, parts = total+n, append(parts, fmt.Sprintf("%d %s", n, status))
		}
	}
	return fmt.Sprintf("Rechecked %s: %s.", console.Count(total, "proof"), strings.Join(parts, ", "))
}

const metricPrefix = "rsctool_recheck_"

// metrics has every status, so that an alert sees a zero rather than nothing. It
// names no customer: the file is for anyone on the machine to read.
func (c *tally) metrics(began, ended time.Time) []byte {
	var text bytes.Buffer
	gauge := func(name, help string) string {
		fmt.Fprintf(&text, "# HELP %s%s %s\n# TYPE %[1]s%[2]s gauge\n", metricPrefix, name, help)
		return metricPrefix + name
	}
	proofs := gauge("proofs", "Proofs of each status in the last finished run.")
	for _, status := range statuses {
		fmt.Fprintf(&text, "%s{status=%q} %d\n", proofs, status, c.statuses[status])
	}
	cached := gauge("proofs_from_cached_data", "Proofs whose answer rests on an earlier copy of a repository that is down.")
	fmt.Fprintf(&text, "%s %d\n", cached, c.cached)
	displaced := gauge("proofs_displaced", "Verified proofs whose place a failed attempt has taken.")
	fmt.Fprintf(&text, "%s %d\n", displaced, c.displaced)
	notToday := gauge("not_today", "1 if the run was offline or at another time.")
	fmt.Fprintf(&text, "%s %d\n", notToday, min(len(c.notToday), 1))
	timestamp := gauge("last_run_timestamp_seconds", "When that run ended.")
	fmt.Fprintf(&text, "%s %d\n", timestamp, ended.Unix())
	took := gauge("duration_seconds", "How long it took.")
	fmt.Fprintf(&text, "%s %.3f\n", took, ended.Sub(began).Seconds())
	return text.Bytes()
}

func isRecheckMetrics(data []byte) bool { return bytes.HasPrefix(data, []byte("# HELP "+metricPrefix)) }
