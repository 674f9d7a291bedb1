package object

import (
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
)

// A Name is the issuer or the subject of a certificate. In the RPKI it says
// nothing about who anyone is.
type Name struct {
	raw       []byte
	text      string
	printable bool // every value is a PrintableString
}

// String returns the name's attributes in order, as "CN=…" and "serialNumber=…".
// Attributes of one relative distinguished name are joined by "+", and those names are
// joined by ", ". Commas, plus signs and backslashes in a value are escaped, so that
// different names give different strings.
func (n Name) String() string { return n.text }

// Canonical returns a form that is the same for names that are equal.
func (n Name) Canonical() string { return strings.ToLower(n.text) }

// Equal compares two names as RFC 5280 §7.1 says, ignoring case, spacing and the ASN.1
// string type.
func (n Name) Equal(other Name) bool {
	return n.text == other.text || n.Canonical() == other.Canonical()
}

// Name ::= SEQUENCE OF SET OF SEQUENCE { type OID, value ANY }
func (p *parser) parseName(s *cryptobyte.String, what string, out *Name) bool {
	var rdns cryptobyte.String
	if !s.ReadASN1Element((*cryptobyte.String)(&out.raw), asn1.SEQUENCE) || !readWhole(out.raw, &rdns, asn1.SEQUENCE) {
		return p.malformed(what)
	}
	var commonNames, serials, others int
	var sets []string
	out.printable = true
	for !rdns.Empty() {
		var rdn cryptobyte.String
		var parts []string
		if !rdns.ReadASN1(&rdn, asn1.SET) || rdn.Empty() {
			return p.malformed(what)
		}
		for !rdn.Empty() {
			var pair, value cryptobyte.String
			var kind oid
			var tag asn1.Tag
			if !rdn.ReadASN1(&pair, asn1.SEQUENCE) || !readOID(&pair, &kind) || !pair.ReadAnyASN1(&value, &tag) || !pair.Empty() {
				return p.malformed(what)
			}
			text := string(value)
			switch kind {
			case oidCommonName:
				commonNames++
				parts = append(parts, "CN="+nameValue(text))
			case oidSerialNumber:
				serials++
				parts = append(parts, "serialNumber="+nameValue(text))
			default:
				others++
			}
			if tag != asn1.PrintableString && tag != asn1.UTF8String || text == "" || !utf8.ValidString(text) {
				p.fail(finding.NameForm, "%s is empty, or neither a PrintableString nor a UTF8String", what)
			}
			out.printable = out.printable && tag == asn1.PrintableString && onlyAlphanumericOr(text, " '()+,-./:=?")
		}
		slices.Sort(parts)
		sets = append(sets, strings.Join(parts, "+"))
	}
	if commonNames != 1 || serials > 1 || others > 0 {
		p.fail(finding.NameForm, "%s has %d commonName, %d serialNumber and %d other attributes; it needs one commonName and may add one serialNumber",
			what, commonNames, serials, others)
	}
	out.text = strings.Join(sets, ", ")
	return true
}

// nameValue drops the spaces that do not count, and escapes the separators.
func nameValue(value string) string {
	if !strings.ContainsAny(value, ` ,+\`) {
		return value
	}
	for _, special := range []string{`\`, ",", "+"} {
		value = strings.ReplaceAll(value, special, `\`+special)
	}
	return strings.Join(strings.FieldsFunc(value, func(r rune) bool { return r == ' ' }), " ")
}

func (p *parser) checkPrintable(what string, name Name) {
	if !name.printable {
		p.fail(finding.NameNotPrintable, "%s is not a PrintableString", what)
	}
}

func onlyAlphanumericOr(s, extra string) bool {
	for i := range len(s) {
		c := s[i]
		if (c|0x20 < 'a' || c|0x20 > 'z') && (c < '0' || c > '9') && strings.IndexByte(extra, c) < 0 {
			return false
		}
	}
	return true
}

// addKeyName writes the name that RFC 6487 §8 suggests: the key's identifier.
func addKeyName(b *cryptobyte.Builder, key KeyID) {
	addSequence(b, func(b *cryptobyte.Builder) {
		b.AddASN1(asn1.SET, func(b *cryptobyte.Builder) {
			addSequence(b, func(b *cryptobyte.Builder) {
				addOID(b, oidCommonName)
				addPrimitive(b, asn1.PrintableString, []byte(strings.ToUpper(key.String())))
			})
		})
	})
}
