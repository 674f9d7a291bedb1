package resources

import (
	"regexp"
	"strings"
	"sync"
	"unicode"
)

// A label is what the name of a column or of a whois attribute says of its values.
type label int

const (
	labelRemark    label = iota // anything else
	labelFigure                 // numbers that are no resources
	labelAddresses              // from here on, resources
	labelAS
	labelResources
)

func (l label) namesResources() bool { return l >= labelAddresses }

func wordsOf(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// labelOf goes by all the words, since "AS name" and "peer AS" are not "AS".
func labelOf(name string) (l label) {
	other := false
	for _, word := range wordsOf(name) {
		switch word {
		case "max", "maxlength", "maxlen", "id", "row", "index", "vlan", "expires", "year":
			l = max(l, labelFigure)
		case "prefix", "prefixes", "cidr", "cidrs", "network", "networks", "net", "subnet", "subnets", "range", "ranges", "block", "blocks",
			"route", "route6", "routes", "inetnum", "inet6num", "netrange", "ip", "ips", "ipv4", "ipv6", "address", "addresses", "mask", "netmask":
			l = max(l, labelAddresses)
		case "as", "asn", "asns", "aut", "origin", "originas", "asnumber", "autonomous": //nolint:misspell // ARIN's OriginAS
			l = max(l, labelAS)
		case "resource", "resources":
			l = labelResources
		case "num", "number", "numbers", "system", "our", "my":
		default:
			other = other || !isEndWord(word)
		}
	}
	if other && l.namesResources() {
		return labelRemark
	}
	return l
}

func isEndWord(word string) bool {
	switch word {
	case "start", "end", "first", "last", "from", "to", "begin", "low", "high":
		return true
	}
	return false
}

var (
	// Parts of resources count too, so that a mistyped one is no remark.
	resourceLike = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`(?i)(^|\PL)ASN?[ :=-]?\d|\d\.\w+\.\w|\d\.\d+/\d|::|[0-9a-f]{4}:[0-9a-f]{1,4}[:/]|[\x00-\x08]|[^\P{Nd}0-9]`)
	})
	// Dates and times, a year that ends a phrase, and names such as IPv4, DC1 or inet6num.
	harmlessDigits = sync.OnceValue(func() *regexp.Regexp {
		return regexp.MustCompile(`\b(19|20)\d\d-\d\d-\d\d(T|\b)|\b\d\d?/\d\d?/(19|20)\d\d\b|\d\d?:\d\d(:\d\d)?Z?|\pL[ (]+(19|20)\d\d\b|\pL\d\d?(\b|\pL)`)
	})
)

// looksLikeResource reports whether text has an address or an AS number in it,
// other than a bare number.
func looksLikeResource(text string) bool {
	return resourceLike().MatchString(strings.Map(plainRune, text))
}

func hasDigit(text string) bool { return strings.ContainsFunc(text, unicode.IsDigit) }

// isProse reports whether text can be passed over though nothing says what it
// is. It must have no number that might be an AS.
func isProse(text string) bool {
	if set, ok := strings.CutPrefix(strings.TrimSpace(text), "AS-"); ok && set == strings.ToUpper(set) {
		return false // an as-set, whose members are not known here
	}
	if !hasDigit(text) {
		return !looksLikeResource(text)
	}
	name := strings.TrimRightFunc(text, func(r rune) bool { return !unicode.IsLetter(r) })
	return !looksLikeResource(text) && labelOf(name) != labelAS && !hasDigit(harmlessDigits().ReplaceAllString(text, ""))
}

// isRemark reports whether a value can be passed over, given a label that does
// not name resources.
func isRemark(value string, l label) bool {
	_, err := parseItems(value)
	return isProse(value) || !looksLikeResource(value) && (err != nil || l == labelFigure)
}
