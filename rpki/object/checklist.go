package object

import (
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

// ChecklistContent is what a checklist says.
type ChecklistContent struct {
	Resources resources.Set
	Entries   []Entry
}

// A Checklist is an RPKI Signed Checklist (RFC 9323).
type Checklist struct {
	Signed
	ChecklistContent
}

// IsPortableName reports whether a checklist can carry the file name.
func IsPortableName(name string) bool { return name != "" && onlyAlphanumericOr(name, "._-") }

// ParseChecklist parses a checklist and makes the checks of RFC 9323 §2 to §5, except for
// validating the path to a trust anchor.
func ParseChecklist(der []byte) (*Checklist, finding.List) {
	var p parser
	c := &Checklist{}
	if kind := Detect(der); kind != KindChecklist && kind != KindUnknown {
		p.fail(finding.NotAChecklist, "this is %s, not a signed checklist", kind.Describe())
		return nil, p.found
	}
	if !p.parseSigned(der, &c.Signed) || !p.parseChecklist(c.content, &c.ChecklistContent) {
		return nil, p.found
	}
	p.found = append(p.found, CheckChecklistEE(c.EE, c.Resources)...)
	for i, f := range p.found {
		// Old repositories are forgiven these; a checklist is not.
		if f.Code == finding.CMSNotDER || f.Code == finding.CMSSigningTimeType || f.Code == finding.ResourcesRangePadding {
			p.found[i].Severity = finding.Error
		}
	}
	return c, p.found
}

// CheckChecklistEE checks that a certificate is fit to sign a checklist with
// the given resources (RFC 9323 §2 and §5).
func CheckChecklistEE(ee *Certificate, claimed resources.Set) (found finding.List) {
	if ee.HasSIA {
		found.Add(finding.RSCEEHasSIA, "the EE certificate has an SIA extension, which a checklist's must not")
	}
	held := ee.Resources
	for _, kind := range []struct {
		what                         string
		first, last                  resources.Family
		lacks, inherits, notCovering finding.Code
	}{
		{"AS numbers", resources.AS, resources.AS, finding.RSCEELacksAS, finding.RSCEEInheritsAS, finding.RSCASNotCovered},
		{"addresses", resources.IPv4, resources.IPv6, finding.RSCEELacksIP, finding.RSCEEInheritsIP, finding.RSCIPNotCovered},
	} {
		switch want := claimed.Only(kind.first, kind.last); {
		case held.Inherit[kind.first] || held.Inherit[kind.last]:
			found.Add(kind.inherits, "the EE certificate inherits its %s, and must list them", kind.what)
		case held.Set.Contains(want):
		case !held.Has(kind.first) && !held.Has(kind.last):
			found.Add(kind.lacks, "the checklist has %s, and its EE certificate has no %s", want.Brief(), kind.what)
		default:
			found.Add(kind.notCovering, "the checklist has %s, which its EE certificate lacks", want.BriefWithout(held.Set))
		}
	}
	return found
}

//	RpkiSignedChecklist ::= SEQUENCE {
//	  version [0] DEFAULT 0, resources ResourceBlock, digestAlgorithm,
//	  checkList SEQUENCE (SIZE(1..MAX)) OF FileNameAndHash }
//
// ResourceBlock ::= SEQUENCE { asID [0] OPTIONAL, ipAddrBlocks [1] OPTIONAL }
func (p *parser) parseChecklist(der []byte, c *ChecklistContent) bool {
	var body, block, as, ip, list cryptobyte.String
	var algorithm oid
	if !readWhole(der, &body, asn1.SEQUENCE) {
		return p.malformed("the checklist")
	}
	p.skipVersion(&body, finding.RSCVersion)
	if !body.ReadASN1(&block, asn1.SEQUENCE) || !block.ReadOptionalASN1(&as, nil, tag0) || !block.ReadOptionalASN1(&ip, nil, tag1) ||
		!block.Empty() || !readAlgorithm(&body, &algorithm) || !readWhole(body, &list, asn1.SEQUENCE) {
		return p.malformed("the checklist")
	}
	if as == nil && ip == nil {
		p.fail(finding.RSCNoResources, "the checklist has neither AS numbers nor addresses")
	}
	claimed := p.parseResources("the checklist", ip, as)
	c.Resources = claimed.Set
	if claimed.Inherits() {
		p.fail(finding.RSCInherits, "the checklist inherits resources, and must list them")
	}
	if algorithm != oidSHA256 {
		return p.fail(finding.RSCDigestAlgorithm, "the checklist's digest algorithm is not SHA-256")
	}
	if list.Empty() {
		p.fail(finding.RSCEmpty, "the checklist has no entries")
	}
	return p.parseEntries(list, c)
}

// FileNameAndHash ::= SEQUENCE { fileName IA5String OPTIONAL, hash OCTET STRING }
func (p *parser) parseEntries(list cryptobyte.String, c *ChecklistContent) bool {
	names, unnamed := map[string]bool{}, map[Hash]bool{}
	for !list.Empty() {
		var pair, name, hash cryptobyte.String
		var named bool
		if len(c.Entries) == MaxEntries {
			return p.fail(finding.LimitExceeded, "the checklist is over the limit of %d entries", MaxEntries)
		}
		if !list.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadOptionalASN1(&name, &named, asn1.IA5String) ||
			!pair.ReadOptionalASN1(&hash, nil, asn1.OCTET_STRING) || !pair.Empty() {
			return p.malformed("an entry of the checklist")
		}
		if len(hash) != len(Hash{}) {
			return p.fail(finding.RSCHash, "entry %d has a hash of %d bytes, not 32", len(c.Entries)+1, len(hash))
		}
		entry := Entry{Name: string(name), Hash: Hash(hash)}
		switch {
		case named && !IsPortableName(entry.Name):
			p.fail(finding.RSCFileName, "the name %.80q is empty or has a character outside A-Z a-z 0-9 . _ -", entry.Name)
		case named && names[entry.Name]:
			p.fail(finding.RSCDuplicateName, "two entries are named %.80s", entry.Name)
		case named:
			names[entry.Name] = true
		case unnamed[entry.Hash]:
			p.fail(finding.RSCDuplicateHash, "two unnamed entries have the hash %s", entry.Hash)
		default:
			unnamed[entry.Hash] = true
		}
		c.Entries = append(c.Entries, entry)
	}
	return true
}

func (ChecklistContent) contentType() oid { return oidChecklist }

func (c ChecklistContent) encode(b *cryptobyte.Builder) {
	ip, as := resources.Delegation{Set: c.Resources}.MarshalDER()
	addSequence(b, func(b *cryptobyte.Builder) {
		if as != nil {
			addPrimitive(b, tag0, as)
		}
		if ip != nil {
			addPrimitive(b, tag1, ip)
		}
	})
	addAlgorithm(b, oidSHA256)
	addSequence(b, func(b *cryptobyte.Builder) {
		for _, entry := range c.Entries {
			addSequence(b, func(b *cryptobyte.Builder) {
				if entry.Name != "" {
					addPrimitive(b, asn1.IA5String, []byte(entry.Name))
				}
				b.AddASN1OctetString(entry.Hash[:])
			})
		}
	})
}
