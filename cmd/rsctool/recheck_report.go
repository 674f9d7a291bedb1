package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
)

// statuses are in the order in which they are counted.
var statuses = []verify.Status{
	verify.StatusHolds, verify.StatusExpiring, verify.StatusExpired, verify.StatusRekeyed, verify.StatusROALost,
	verify.StatusRevoked, verify.StatusMoved, verify.StatusUnusable, verify.StatusNeverVerified, verify.StatusUndetermined,
}

func statusColour(status verify.Status) colour {
	switch status {
	case verify.StatusHolds:
		return green
	case verify.StatusExpiring, verify.StatusExpired, verify.StatusNeverVerified, verify.StatusUndetermined:
		return yellow
	}
	return red
}

// printRecheck prints one line, at once.
func printRecheck(con *console, r *verify.RecheckResult, asJSON bool) error {
	if asJSON {
		return errors.Join(con.jsonLine(r), con.flush())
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
		columns = append(columns, "until "+day(r.NotAfter))
	}
	// An outage is worth a mention even where the cached data sufficed.
	if i := slices.IndexFunc(r.Findings, func(f finding.Finding) bool { return f.Severity == finding.Error || f.Code == finding.CachedDataUsed }); i >= 0 {
		reason := r.Findings[i].Error()
		if uri := r.Findings[i].URI; uri != "" {
			reason += " at " + uri
		}
		columns = append(columns, reason)
	}
	con.tagged(statusColour(r.Status), fmt.Sprintf("%-*s", len(verify.StatusNeverVerified), r.Status), "%s", strings.Join(columns, "  "))
	return con.flush()
}

// jsonLine prints what json would, with the same escapes, on one line.
func (c *console) jsonLine(r *verify.RecheckResult) error {
	var indented, line bytes.Buffer
	draft := newConsole(nil, &indented, nil)
	if err := errors.Join(draft.json(r), draft.flush(), json.Compact(&line, indented.Bytes())); err != nil {
		return err
	}
	_, err := fmt.Fprintln(c.out, &line)
	return err
}

// statusCounts has the number of proofs of each status.
type statusCounts map[verify.Status]int

func (c statusCounts) String() string {
	total, parts := 0, []string{}
	for _, status := range statuses {
		if n := c[status]; n > 0 {
			total, parts = total+n, append(parts, fmt.Sprintf("%d %s", n, status))
		}
	}
	return fmt.Sprintf("Rechecked %s: %s.", count(total, "proof"), strings.Join(parts, ", "))
}

const metricPrefix = "rsctool_recheck_"

// metrics has every status, so that an alert sees a zero rather than nothing. It
// names no customer: the file is for anyone on the machine to read.
func (c statusCounts) metrics(began, ended time.Time) []byte {
	var text bytes.Buffer
	gauge := func(name, help string) string {
		fmt.Fprintf(&text, "# HELP %s%s %s\n# TYPE %[1]s%[2]s gauge\n", metricPrefix, name, help)
		return metricPrefix + name
	}
	proofs := gauge("proofs", "Proofs of each status in the last finished run.")
	for _, status := range statuses {
		fmt.Fprintf(&text, "%s{status=%q} %d\n", proofs, status, c[status])
	}
	timestamp := gauge("last_run_timestamp_seconds", "When that run ended.")
	fmt.Fprintf(&text, "%s %d\n", timestamp, ended.Unix())
	took := gauge("duration_seconds", "How long it took.")
	fmt.Fprintf(&text, "%s %.3f\n", took, ended.Sub(began).Seconds())
	return text.Bytes()
}

func isRecheckMetrics(data []byte) bool { return bytes.HasPrefix(data, []byte("# HELP "+metricPrefix)) }
