package finding_test

import (
	"cmp"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/finding"
)

var update = flag.Bool("update", false, "rewrite docs/findings.md")

const introduction = `# Findings

This page is generated from ~rpki/finding/table.go~. Do not edit it: ~make docs~ rewrites it.

Every failed check is a finding: a stable code, a severity, the object's URI, the rule and a
sentence. Match on the code; the sentence may change. An error invalidates the object that it is
about, and a warning does not. The exit code, not any one finding, gives the verdict.

Some severities depend on two flags:

- ~--strict~ withdraws the tolerances that the live RPKI needs.
- ~--legacy~ reads archives by the rules of 2012. ~verify~ does not have it.

In a checklist, ~cms-not-der~, ~cms-signing-time-type~ and ~resources-range-padding~ are always
errors. An error in data that the result does not rest on may be shown as a warning. A dash in place
of a rule marks a check of rsctool's own.
`

func severityText(code finding.Code) string {
	s := severities(code)
	switch {
	case s[1] != s[0]:
		return fmt.Sprintf("%s; %s with `--strict`", s[0], s[1])
	case s[2] != s[0]:
		return fmt.Sprintf("%s; %s with `--legacy`", s[0], s[2])
	}
	return s[0]
}

func TestDocumentationMatchesTheTable(t *testing.T) {
	const path = "../../docs/findings.md"
	var page strings.Builder
	page.WriteString(strings.ReplaceAll(introduction, "~", "`"))
	escape := strings.NewReplacer("|", `\|`, "_", `\_`).Replace
	for _, g := range declaredGroups(t) {
		fmt.Fprintf(&page, "\n## %s\n\n| Code | Severity | Rule | Meaning | What to do |\n|---|---|---|---|---|\n", g.title)
		for _, code := range g.codes {
			d := finding.Lookup(code)
			fmt.Fprintf(&page, "| `%s` | %s | %s | %s | %s |\n", code, severityText(code), cmp.Or(d.RFC, "–"), escape(d.Summary), escape(d.Advice))
		}
	}
	if *update {
		if err := os.WriteFile(path, []byte(page.String()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != page.String() {
		t.Errorf("%s is out of date (%v): run go test ./rpki/finding -update", path, err)
	}
}
