package resources

import (
	"fmt"
	"math/bits"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	"go4.org/netipx"
)

// An item is one resource, with the way it was written.
type item struct {
	text   string
	family Family
	span   netipx.IPRange
	single bool  // one AS or address, with no length and no second end
	column label // what the header says of it
}

// isNumber reports whether only custom says that the item is an AS.
func (it item) isNumber() bool { return isDigits(it.text) && it.column != labelAS }

func (it item) isAddress() bool { return it.single && it.family != AS }

func (it item) isNetmask() bool {
	_, ok := netmaskLength(it.span.From())
	return ok && it.isAddress()
}

func (it item) set() (s Set) {
	s.ranges[it.family] = []netipx.IPRange{it.span}
	return s
}

// parseItems reads text that holds resources and separators, and nothing else.
func parseItems(text string) (out []item, err error) {
	for field := range strings.FieldsFuncSeq(strings.Map(plainRune, text), isSeparator) {
		for _, word := range splitField(field) {
			it, err := parseItem(word)
			if err != nil {
				return nil, err
			}
			out = append(out, it)
		}
	}
	return out, nil
}

func isSeparator(r rune) bool { return r == ',' || r == ';' || r == '|' }

// plainRune undoes what word processors and spreadsheets do to a list.
func plainRune(r rune) rune {
	switch {
	case unicode.Is(unicode.Pd, r) || r == '−':
		return '-'
	case unicode.Is(unicode.Cf, r):
		return -1
	case unicode.Is(unicode.Quotation_Mark, r):
		return ' '
	}
	return r
}

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

func trimAS(s string) string {
	for _, prefix := range []string{"ASN", "AS"} {
		if len(s) >= len(prefix) && strings.EqualFold(s[:len(prefix)], prefix) {
			return s[len(prefix):]
		}
	}
	return s
}

// splitField splits at spaces, but not those around "-" and "/" or after "AS".
// The word "mask", as routers write it, stands for "/".
func splitField(field string) []string {
	var out []string
	var text strings.Builder
	open := true
	for word := range strings.FieldsSeq(field) {
		if !open && (strings.EqualFold(word, "mask") || strings.EqualFold(word, "netmask")) {
			word = "/"
		}
		if !open && word[0] != '-' && word[0] != '/' {
			out = append(out, text.String())
			text.Reset()
		}
		text.WriteString(word)
		open = trimAS(word[strings.LastIndexAny(word, "-/")+1:]) == ""
	}
	if text.Len() > 0 {
		out = append(out, text.String())
	}
	return out
}

func parseItem(text string) (item, error) {
	if strings.Contains(text, "/") {
		return parsePrefix(text)
	}
	first, last, isRange := strings.Cut(text, "-")
	if !isRange {
		last = first
	}
	f, from, ok := parseValue(first)
	lastFamily, to, lastOK := parseValue(last)
	switch {
	case !ok || !lastOK:
		return item{}, notAResource(text)
	case f != lastFamily:
		return item{}, fmt.Errorf("the range %.100q begins with %s and ends with %s", text, f, lastFamily)
	case to.Less(from):
		return item{}, fmt.Errorf("the range %.100q runs backwards", text)
	}
	return item{text: text, family: f, span: netipx.IPRangeFrom(from, to), single: !isRange}, nil
}

func notAResource(text string) error {
	if isDigits(trimAS(text)) {
		return fmt.Errorf("%.60q is past the last AS number, 4294967295", text)
	}
	return fmt.Errorf("%.60q is not an AS number, address, prefix or range (such as AS64500 or 192.0.2.0/24)", text)
}

func parseValue(text string) (Family, netip.Addr, bool) {
	if n, err := strconv.ParseUint(trimAS(text), 10, 32); err == nil {
		return AS, asAddr(uint32(n)), true
	}
	addr, err := netip.ParseAddr(text)
	return familyOf(addr), addr, err == nil && addr.Zone() == ""
}

func parsePrefix(text string) (item, error) {
	address, length, _ := strings.Cut(text, "/")
	if mask, err := netip.ParseAddr(length); err == nil && !strings.Contains(address, ":") {
		if n, ok := netmaskLength(mask); ok {
			length = strconv.Itoa(n)
		}
	}
	p, err := netip.ParsePrefix(address + "/" + length)
	if err != nil {
		return item{}, notAResource(text)
	}
	if p != p.Masked() {
		return item{}, fmt.Errorf("%s has bits set past its length: did you mean %s?", text, p.Masked())
	}
	return item{text: text, family: familyOf(p.Addr()), span: netipx.RangeOfPrefix(p)}, nil
}

// netmaskLength knows the masks of /8 and longer, which are nobody's addresses.
func netmaskLength(a netip.Addr) (int, bool) {
	if !a.Is4() {
		return 0, false
	}
	ones := bits.LeadingZeros32(^asNumber(a))
	return ones, ones >= 8 && ones == bits.OnesCount32(asNumber(a))
}
