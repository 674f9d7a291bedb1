package manual

import (
	"fmt"
	"strings"
)

// A markup is what differs between the man page and the reference.
type markup struct {
	section, command func(title string) string
	text             func(string) string
	code             func(lines []string) string
	terms            func([]Term) string
}

func (m Manual) render(as markup) string {
	var out strings.Builder
	own, _ := terms(m.Model.Node)
	out.WriteString(as.text(m.Model.Help) + as.code([]string{m.usage(m.Model.Node)}) + as.terms(own) + as.section("Commands"))
	for _, node := range Commands(m.Model.Node) {
		own, shared := terms(node)
		out.WriteString(as.command(Path(node)) + as.text(node.Help) + as.code([]string{m.usage(node)}))
		if len(own) > 0 {
			out.WriteString(as.terms(own))
		}
		if shared != nil {
			out.WriteString(as.text("It also takes the RPKI flags."))
		}
		if len(node.Children) == 0 {
			out.WriteString(as.text("Example:") + as.code(m.Examples[Path(node)]))
		}
	}
	out.WriteString(as.section("RPKI flags") + as.text(m.Shared) + as.terms(m.sharedTerms()))
	for _, s := range m.Sections {
		out.WriteString(as.section(s.Title) + as.terms(s.Terms))
	}
	return out.String()
}

// generated is the notice that both pages carry.
const generated = "This page is generated from the code in cmd/rsctool. Do not edit it: make docs rewrites it."

// Markdown returns the command reference.
func (m Manual) Markdown() string {
	text := strings.NewReplacer("<", `\<`, "|", `\|`, "*", `\*`).Replace
	return "# Command reference\n\n" + generated + "\n\n" + strings.TrimSpace(m.render(markup{
		section: func(title string) string { return "## " + title + "\n\n" },
		command: func(path string) string { return "### " + path + "\n\n" },
		text:    func(s string) string { return text(s) + "\n\n" },
		code:    func(lines []string) string { return "```\n" + strings.Join(lines, "\n") + "\n```\n\n" },
		terms: func(list []Term) string {
			rows := "| name | meaning |\n|---|---|\n"
			for _, t := range list {
				rows += fmt.Sprintf("| `%s` | %s |\n", strings.ReplaceAll(t.Name, "|", `\|`), text(t.Text))
			}
			return rows + "\n"
		},
	})) + "\n"
}

// Man returns the man page, in roff.
func (m Manual) Man(summary string) string {
	escape := strings.NewReplacer(`\`, `\e`, "-", `\-`, "'", `\(aq`, "~", `\(ti`, "…", "...", "§", `\(sc`).Replace
	line := func(s string) string { return `\&` + escape(s) + "\n" }
	head := fmt.Sprintf(".TH %s 1\n.SH NAME\n%s \\- %s\n.SH DESCRIPTION\n", strings.ToUpper(m.Model.Name), m.Model.Name, summary)
	return head + m.render(markup{
		section: func(title string) string { return ".SH " + strings.ToUpper(title) + "\n" },
		command: func(path string) string { return ".SS " + path + "\n" },
		text:    func(s string) string { return ".PP\n" + line(s) },
		code: func(lines []string) (out string) {
			for _, l := range lines {
				out += ".IP\n.na\n.B " + line(l) + ".ad\n"
			}
			return out
		},
		terms: func(list []Term) (out string) {
			for _, t := range list {
				out += ".TP\n.B " + line(t.Name) + line(t.Text)
			}
			return out
		},
	}) + ".SH NOTES\n" + line(generated)
}
