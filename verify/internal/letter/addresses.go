package letter

import (
	"cmp"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"go4.org/netipx"
	"golang.org/x/text/unicode/norm"

	"github.com/rsctool/rsctool/rpki/resources"
)

// maxRanges bounds the memory that one text can take up, for each family.
const maxRanges = 1024

// Addresses returns the prefixes and the ranges that a text names. A single address
// does not count, since letters give those of routers and servers. Past maxRanges the
// last ranges are joined into one, which then has addresses that were not named.
func Addresses(text string) resources.Set {
	var ranges [][2]netip.Addr
	for word, rest := nextWord(asRead(text)); word != ""; word, rest = nextWord(rest) {
		if !strings.ContainsAny(word, ".:") {
			continue
		}
		r := netipx.RangeOfPrefix(prefixAt(word, rest))
		if !r.IsValid() {
			r = rangeAt(word, rest)
		}
		if r.IsValid() {
			ranges = append(ranges, [2]netip.Addr{r.From(), r.To()})
		}
	}
	return shortened(resources.FromRanges(ranges...))
}

func shortened(set resources.Set) resources.Set {
	var ranges [][2]netip.Addr
	for _, family := range []resources.Family{resources.IPv4, resources.IPv6} {
		full := len(ranges) + maxRanges
		for first, last := range set.Bounds(family) {
			from, _ := netip.AddrFromSlice(first)
			to, _ := netip.AddrFromSlice(last)
			if len(ranges) == full {
				ranges[full-1][1] = to
			} else {
				ranges = append(ranges, [2]netip.Addr{from, to})
			}
		}
	}
	return resources.FromRanges(ranges...)
}

// asRead spells in ASCII what a reader takes for it, such as wide digits and
// dashes, and leaves out what cannot be seen.
func asRead(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return text
	}
	if !utf8.ValidString(text) { // the dashes and the hard space of Windows-1252
		text = strings.NewReplacer("\x96", "-", "\x97", "-", "\xa0", " ").Replace(text)
	}
	return strings.Map(func(r rune) rune {
		switch {
		case r <= unicode.MaxASCII:
		case unicode.In(r, unicode.Cf, unicode.Mn):
			return -1
		case unicode.Is(unicode.Pd, r), r == '−':
			return '-'
		case r == '⁄', r == '∕':
			return '/'
		}
		return r
	}, norm.NFKC.String(text))
}

func isDigit(c byte) bool { return c >= '0' && c <= '9' }

func isInAddress(c byte) bool {
	return isDigit(c) || c == '.' || c == ':' || c|0x20 >= 'a' && c|0x20 <= 'f'
}

// nextWord returns the next run of the characters that addresses are written
// in, and what follows it.
func nextWord(text string) (word, rest string) {
	for text != "" && !isInAddress(text[0]) {
		text = text[1:]
	}
	return cutWhile(text, isInAddress)
}

func cutWhile(text string, is func(byte) bool) (run, rest string) {
	end := 0
	for end < len(text) && is(text[end]) {
		end++
	}
	return text[:end], text[end:]
}

// cutSign returns what follows one of the signs, with any blanks around it.
func cutSign(text string, signs ...string) (rest string, found bool) {
	const blanks = " \t\n"
	text = strings.TrimLeft(text, blanks)
	for _, sign := range signs {
		if len(text) >= len(sign) && strings.EqualFold(text[:len(sign)], sign) {
			return strings.TrimLeft(text[len(sign):], blanks), true
		}
	}
	return "", false
}

// prefixAt reads an address that a slash and a length or a netmask follow. The prefix
// is invalid if there is none.
func prefixAt(word, rest string) netip.Prefix {
	rest, found := cutSign(rest, "/", `\/`)
	digits, _ := cutWhile(rest, isDigit)
	length, err := strconv.Atoi(digits)
	if !found || err != nil {
		return netip.Prefix{}
	}
	if next, _ := cutWhile(rest, isInAddress); addressIn(next).Is4() {
		length, _ = net.IPMask(addressIn(next).AsSlice()).Size()
		length = cmp.Or(length, -1) // what is no netmask
	}
	address := addressIn(word)
	// 192.0.2/24 is an old way to write 192.0.2.0/24. With fewer dots it may be a fraction.
	if !address.IsValid() && length > 16 && length <= 24 {
		address = addressIn(word + ".0")
	}
	return netip.PrefixFrom(address, length).Masked()
}

// rangeAt reads an address that a dash and a higher one follow. The range is
// invalid if there is none.
func rangeAt(word, rest string) netipx.IPRange {
	rest, found := cutSign(rest, "--", "-", "to", "through", "~")
	if !found {
		return netipx.IPRange{}
	}
	last, _ := cutWhile(rest, isInAddress)
	// 192.0.2.0-255 gives only the last octet of its end.
	if dot := strings.LastIndexByte(word, '.'); dot >= 0 && !addressIn(last).IsValid() && word[dot:] == ".0" {
		last = word[:dot+1] + last
	}
	return netipx.IPRangeFrom(addressIn(word), addressIn(last))
}

// addressIn finds the address in a word, which may begin with the end of a label,
// as in "route:192.0.2.0", and may end a sentence. It is invalid if there is none.
func addressIn(word string) netip.Addr {
	word = strings.Trim(word, ".")
	if strings.Contains(word, ".") {
		return ipv4AtEnd(strings.TrimRight(word, ":"))
	}
	// Only the global unicast space, 2000::/3, is delegated. That also tells an address
	// from one with a label in front that can pass for its first group.
	_, afterLabel, _ := strings.Cut(word, ":")
	for _, text := range []string{word, afterLabel} {
		if address, err := netip.ParseAddr(text); err == nil && address.As16()[0]>>5 == 1 {
			return address
		}
	}
	return netip.Addr{}
}

// ipv4AtEnd allows leading zeros, which package netip does not.
func ipv4AtEnd(word string) netip.Addr {
	start := len(word)
	for start > 0 && (isDigit(word[start-1]) || word[start-1] == '.') {
		start--
	}
	var octets [4]byte
	// Dots may lead up to it, as in a form.
	if leader := strings.LastIndex(word[start:], ".."); leader >= 0 {
		start += leader
	}
	fields := strings.Split(strings.TrimLeft(word[start:], "."), ".")
	if len(fields) != len(octets) {
		return netip.Addr{}
	}
	for i, field := range fields {
		octet, err := strconv.ParseUint(field, 10, 8)
		if err != nil {
			return netip.Addr{}
		}
		octets[i] = byte(octet)
	}
	return netip.AddrFrom4(octets)
}
