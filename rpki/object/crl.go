package object

import (
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
)

// Updates is the period in which a CRL or a manifest is current. It includes both of its
// ends.
type Updates struct {
	ThisUpdate time.Time `json:"this_update"`
	NextUpdate time.Time `json:"next_update"`
}

// CheckCRL judges u as the dates of a CRL.
func (u Updates) CheckCRL(at time.Time) finding.List {
	return Validity{u.ThisUpdate, u.NextUpdate}.check(at, finding.CRLPremature, finding.CRLStale, "the CRL", "went stale")
}

// CheckManifest judges u as the dates of a manifest.
func (u Updates) CheckManifest(at time.Time) finding.List {
	return Validity{u.ThisUpdate, u.NextUpdate}.check(at, finding.ManifestPremature, finding.ManifestStale, "the manifest", "went stale")
}

// Equal reports whether the two spans are the same.
func (u Updates) Equal(other Updates) bool {
	return u.ThisUpdate.Equal(other.ThisUpdate) && u.NextUpdate.Equal(other.NextUpdate)
}

// A Revocation is one entry of a CRL.
type Revocation struct {
	Serial Number    `json:"serial"`
	Time   time.Time `json:"time"`
}

// CRLContent is what a CRL says.
type CRLContent struct {
	Number Number `json:"number"`
	Updates
	Revoked []Revocation `json:"revoked"` // once parsed, ascending by serial
}

// A CRL is a certificate revocation list (RFC 6487 §5).
type CRL struct {
	CRLContent
	Issuer Name
	AKI    KeyID

	envelope
}

// ParseCRL parses a CRL and checks its profile.
func ParseCRL(der []byte) (*CRL, finding.List) {
	var p parser
	c := &CRL{}
	if !p.parseCRL(der, c) {
		return nil, p.found
	}
	return c, p.found
}

//	TBSCertList ::= SEQUENCE {
//	  version INTEGER, signature, issuer, thisUpdate, nextUpdate,
//	  revokedCertificates SEQUENCE OF … OPTIONAL, crlExtensions [0] }
func (p *parser) parseCRL(der []byte, c *CRL) bool {
	const what = "the CRL"
	var tbs cryptobyte.String
	var version int64
	if !p.parseEnvelope(der, what, &c.envelope, &tbs) || tbs.PeekASN1Tag(asn1.INTEGER) && !tbs.ReadASN1Integer(&version) {
		return p.malformed(what)
	}
	if version != 1 {
		p.fail(finding.CRLVersion, "the CRL is version %d, not 2", version+1)
	}
	if !p.parseSignatureAlgorithm(&tbs, what, c.envelope) || !p.parseName(&tbs, "the issuer's name", &c.Issuer) ||
		!p.parseX509Time(&tbs, "thisUpdate", &c.ThisUpdate) {
		return false
	}
	p.checkPrintable("the issuer's name", c.Issuer)
	if (tbs.PeekASN1Tag(asn1.UTCTime) || tbs.PeekASN1Tag(asn1.GeneralizedTime)) && !p.parseX509Time(&tbs, "nextUpdate", &c.NextUpdate) {
		return false
	}
	if c.NextUpdate.Before(c.ThisUpdate) {
		p.fail(finding.CRLDates, "the CRL's nextUpdate is missing or before its thisUpdate")
	}
	if tbs.PeekASN1Tag(asn1.SEQUENCE) && !p.parseRevoked(&tbs, c) {
		return false
	}
	list, ok := p.parseExtensions(tbs, tag0)
	if ok {
		p.checkCRLExtensions(list, c)
	}
	return ok
}

// SEQUENCE OF SEQUENCE { userCertificate INTEGER, revocationDate Time }
func (p *parser) parseRevoked(s *cryptobyte.String, c *CRL) bool {
	var list cryptobyte.String
	if !s.ReadASN1(&list, asn1.SEQUENCE) {
		return p.malformed("the list of revoked certificates")
	}
	if list.Empty() {
		p.fail(finding.CRLEmptyList, "the list of revoked certificates is empty, and should have been left out")
	}
	for !list.Empty() {
		var entry cryptobyte.String
		var r Revocation
		if !list.ReadASN1(&entry, asn1.SEQUENCE) {
			return p.malformed("a CRL entry")
		}
		if !p.parseSerial(&entry, &r.Serial) || !p.parseX509Time(&entry, "a revocation date", &r.Time) {
			return false
		}
		if !entry.Empty() {
			p.fail(finding.CRLExtension, "the CRL's entry for serial %s has extensions", r.Serial)
		}
		c.Revoked = append(c.Revoked, r)
	}
	slices.SortFunc(c.Revoked, func(a, b Revocation) int { return a.Serial.Compare(b.Serial) })
	return true
}

func (p *parser) checkCRLExtensions(list extensions, c *CRL) {
	for _, e := range list {
		if e.id == oidAKI || e.id == oidCRLNumber {
			p.checkCriticality(e, false)
		} else {
			p.fail(finding.CRLExtension, "the CRL has the extension %s", e.id)
		}
	}
	p.parseAKI(list.get(oidAKI), &c.AKI)
	number := list.get(oidCRLNumber)
	if inRange, _ := readNumber(&number, &c.Number); !inRange || !number.Empty() {
		p.fail(finding.CRLNumber, "the CRL number is missing, negative or longer than 20 octets")
	}
}

// CheckIssuer checks that the CRL names issuer and was signed by its key.
func (c *CRL) CheckIssuer(issuer *Certificate) finding.List {
	return c.checkIssuer("the CRL", c.Issuer, c.AKI, issuer)
}

// SignCRL signs a CRL with a CA's key.
func (a Authority) SignCRL(c CRLContent) ([]byte, error) {
	return marshalEnvelope(a.Key, func(b *cryptobyte.Builder) {
		b.AddASN1Int64(1)
		addAlgorithm(b, oidSHA256WithRSA)
		b.AddBytes(a.Certificate.Subject.raw)
		addTime(b, c.ThisUpdate)
		addTime(b, c.NextUpdate)
		if len(c.Revoked) > 0 {
			addSequence(b, func(b *cryptobyte.Builder) {
				for _, r := range c.Revoked {
					addSequence(b, func(b *cryptobyte.Builder) {
						b.AddASN1BigInt(r.Serial.Big())
						addTime(b, r.Time)
					})
				}
			})
		}
		b.AddASN1(tag0, func(b *cryptobyte.Builder) {
			addSequence(b, func(b *cryptobyte.Builder) {
				addAKI(b, a.Certificate.Key.ID)
				addExtension(b, oidCRLNumber, func(b *cryptobyte.Builder) { b.AddASN1BigInt(c.Number.Big()) })
			})
		})
	})
}
