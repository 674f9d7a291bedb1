package object

import (
	"net/netip"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A ROAPrefix is one prefix of a ROA, with the greatest prefix length that may be
// announced within it.
type ROAPrefix struct {
	Prefix netip.Prefix `json:"prefix"`
	// MaxLength is the prefix's own length when the ROA states none.
	MaxLength int `json:"max_length"`
}

// ROAContent is what a ROA says.
type ROAContent struct {
	AS       uint32      `json:"asn"`
	Prefixes []ROAPrefix `json:"prefixes"`
}

// Resources returns the addresses of all the prefixes.
func (r ROAContent) Resources() resources.Set {
	prefixes := make([]netip.Prefix, len(r.Prefixes))
	for i, p := range r.Prefixes {
		prefixes[i] = p.Prefix
	}
	return resources.FromPrefixes(prefixes...)
}

// A ROA authorises an AS to originate routes (RFC 9582).
type ROA struct {
	Signed
	ROAContent
}

// ParseROA parses a ROA and checks its profile and its signature.
func ParseROA(der []byte) (*ROA, finding.List) {
	var p parser
	r := &ROA{}
	if !p.parsePublished(der, oidROA, &r.Signed) || !p.parseROA(r.content, &r.ROAContent) {
		return nil, p.found
	}
	held := r.EE.Resources
	if held.Has(resources.AS) {
		p.fail(finding.ROAEEHasAS, "the ROA's EE certificate has AS numbers")
	}
	if held.Inherit[resources.IPv4] || held.Inherit[resources.IPv6] {
		p.fail(finding.ROAEEInherits, "the ROA's EE certificate inherits its addresses")
	} else if claimed := r.Resources(); !held.Set.Contains(claimed) {
		p.fail(finding.ROANotCovered, "the ROA has %s, which its EE certificate lacks", claimed.BriefWithout(held.Set))
	}
	return r, p.found
}

//	RouteOriginAttestation ::= SEQUENCE {
//	  version [0] DEFAULT 0, asID INTEGER,
//	  ipAddrBlocks SEQUENCE (SIZE(1..2)) OF SEQUENCE { addressFamily, addresses SEQUENCE OF … } }
func (p *parser) parseROA(der []byte, r *ROAContent) bool {
	var body, blocks cryptobyte.String
	if !readWhole(der, &body, asn1.SEQUENCE) {
		return p.malformed("the ROA")
	}
	p.skipVersion(&body, finding.ROAVersion)
	if !body.ReadASN1Integer(&r.AS) {
		return p.fail(finding.ROAASID, "the ROA's AS number is not between 0 and 4294967295")
	}
	if !readWhole(body, &blocks, asn1.SEQUENCE) {
		return p.malformed("the ROA")
	}
	var seen []resources.Family
	for !blocks.Empty() {
		var block, afi, addresses cryptobyte.String
		if !blocks.ReadASN1(&block, asn1.SEQUENCE) || !block.ReadASN1(&afi, asn1.OCTET_STRING) || !readWhole(block, &addresses, asn1.SEQUENCE) {
			return p.malformed("an address family of the ROA")
		}
		family, err := resources.ParseAFI(afi)
		if err != nil {
			return p.fail(finding.ROAFamily, "the ROA has %v", err)
		}
		if slices.Contains(seen, family) || addresses.Empty() {
			return p.fail(finding.ROAFamily, "the ROA's %s family is repeated or empty", family)
		}
		seen = append(seen, family)
		for !addresses.Empty() {
			if !p.parseROAAddress(&addresses, family, r) {
				return false
			}
		}
	}
	return len(seen) > 0 || p.fail(finding.ROAFamily, "the ROA has no address family")
}

// ROAIPAddress ::= SEQUENCE { address BIT STRING, maxLength INTEGER OPTIONAL }
func (p *parser) parseROAAddress(s *cryptobyte.String, family resources.Family, r *ROAContent) bool {
	var body cryptobyte.String
	if len(r.Prefixes) == MaxEntries {
		return p.fail(finding.LimitExceeded, "the ROA is over the limit of %d prefixes", MaxEntries)
	}
	if !s.ReadASN1(&body, asn1.SEQUENCE) {
		return p.malformed("an address of the ROA")
	}
	prefix, ok := resources.ReadPrefix(&body, family)
	if !ok {
		return p.fail(finding.ROAPrefix, "the ROA has a malformed or overlong %s prefix", family)
	}
	if prefix.Addr().Is4In6() {
		p.fail(finding.ROAFamily, "the ROA has %s, an IPv4 prefix written as IPv6", prefix)
	}
	length := prefix.Bits()
	if !body.Empty() && (!body.ReadASN1Integer(&length) || !body.Empty() || length < prefix.Bits() || length > prefix.Addr().BitLen()) {
		return p.fail(finding.ROAMaxLength, "the maxLength of %s is not between %d and %d", prefix, prefix.Bits(), prefix.Addr().BitLen())
	}
	r.Prefixes = append(r.Prefixes, ROAPrefix{prefix, length})
	return true
}

func (ROAContent) contentType() oid { return oidROA }

func (r ROAContent) encode(b *cryptobyte.Builder) {
	b.AddASN1Uint64(uint64(r.AS))
	addSequence(b, func(b *cryptobyte.Builder) {
		for afi, bits := range []int{32, 128} {
			prefixes := slices.DeleteFunc(slices.Clone(r.Prefixes), func(p ROAPrefix) bool { return p.Prefix.Addr().BitLen() != bits })
			if len(prefixes) > 0 {
				addSequence(b, func(b *cryptobyte.Builder) {
					b.AddASN1OctetString([]byte{0, byte(afi + 1)})
					addSequence(b, func(b *cryptobyte.Builder) { addROAAddresses(b, prefixes) })
				})
			}
		}
	})
}

func addROAAddresses(b *cryptobyte.Builder, prefixes []ROAPrefix) {
	for _, p := range prefixes {
		addSequence(b, func(b *cryptobyte.Builder) {
			resources.AddPrefix(b, p.Prefix)
			if p.MaxLength != p.Prefix.Bits() {
				b.AddASN1Int64(int64(p.MaxLength))
			}
		})
	}
}
