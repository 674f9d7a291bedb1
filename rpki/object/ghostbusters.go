package object

import (
	"strings"
	"unicode/utf8"

	"github.com/rsctool/rsctool/rpki/finding"
)

// checkVCard holds a Ghostbusters record's content to RFC 6493 §5.
func (p *parser) checkVCard(card string) bool {
	card = strings.ReplaceAll(card, "\r\n", "\n")
	// A line that begins with white space continues the one before.
	card = strings.NewReplacer("\n ", "", "\n\t", "").Replace(card)
	body, begins := strings.CutPrefix(strings.ToUpper(strings.TrimRight(card, "\n")), "BEGIN:VCARD\nVERSION:")
	version, body, _ := strings.Cut(body, "\n")
	body, ends := strings.CutSuffix("\n"+body, "\nEND:VCARD")
	if !begins || !ends || version != "4.0" && version != "3.0" || !utf8.ValidString(card) {
		return p.fail(finding.GhostbustersVCard, "the content is not one vCard of version 4.0")
	}
	if version == "3.0" {
		p.fail(finding.GhostbustersLoose, "the vCard is version 3.0, not 4.0")
	}
	var named, reachable bool
	for line := range strings.Lines(strings.TrimPrefix(body, "\n")) {
		// contentline = [group "."] name *(";" param) ":" value
		head, _, hasValue := strings.Cut(line, ":")
		head, _, _ = strings.Cut(head, ";")
		switch property := head[strings.IndexByte(head, '.')+1:]; {
		case !hasValue:
			return p.fail(finding.GhostbustersVCard, "the vCard has a line that is not a property")
		case property == "FN":
			named = true
		case property == "ADR", property == "TEL", property == "EMAIL":
			reachable = true
		case property == "N":
			p.fail(finding.GhostbustersLoose, "the vCard has the property N, which the profile leaves out")
		case property != "ORG":
			return p.fail(finding.GhostbustersVCard, "the vCard has the property %.40q, which is not allowed", property)
		}
	}
	return named && reachable || p.fail(finding.GhostbustersVCard, "the vCard needs FN, and one of ADR, TEL and EMAIL")
}
