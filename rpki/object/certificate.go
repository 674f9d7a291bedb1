package object

import (
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Role is the profile that a certificate follows.
type Role string

// The roles.
const (
	RoleAnchor Role = "anchor" // a self-signed CA
	RoleCA     Role = "ca"
	RoleEE     Role = "ee"     // signs one object
	RoleRouter Role = "router" // BGPsec (RFC 8209)
)

// IsCA reports whether the role may issue certificates.
func (r Role) IsCA() bool { return r == RoleAnchor || r == RoleCA }

// Validity is a span of time that includes both of its ends.
type Validity struct {
	NotBefore time.Time `json:"not_before"`
	NotAfter  time.Time `json:"not_after"`
}

// Check judges the dates of a certificate in the given role.
func (v Validity) Check(role Role, at time.Time) finding.List {
	if role.IsCA() {
		return v.check(at, finding.CANotYetValid, finding.CAExpired, "the CA certificate", "expired")
	}
	return v.check(at, finding.EENotYetValid, finding.EEExpired, "the EE certificate", "expired")
}

func (v Validity) check(at time.Time, early, late finding.Code, what, ended string) (found finding.List) {
	at = at.Truncate(time.Second)
	switch {
	case at.Before(v.NotBefore):
		found.Add(early, "%s is not valid until %s", what, v.NotBefore.UTC().Format(time.RFC3339))
	case at.After(v.NotAfter):
		found.Add(late, "%s %s at %s", what, ended, v.NotAfter.UTC().Format(time.RFC3339))
	}
	return found
}

// URIs are the locations that a certificate names. Each field holds the first rsync URI of
// its kind, except Notify, which holds the first HTTPS URI.
type URIs struct {
	Issuer       string `json:"issuer,omitempty"`        // AIA: the issuer's certificate
	CRL          string `json:"crl,omitempty"`           // CRLDP
	Repository   string `json:"repository,omitempty"`    // a CA's publication point, ending in a slash
	Manifest     string `json:"manifest,omitempty"`      // a CA's manifest
	Notify       string `json:"notify,omitempty"`        // a CA's RRDP notification file
	SignedObject string `json:"signed_object,omitempty"` // the object that an EE signed
}

// A Certificate is a resource certificate (RFC 6487).
type Certificate struct {
	Raw     []byte
	Role    Role
	Serial  Number
	Issuer  Name
	Subject Name
	Validity
	Key       PublicKey
	AKI       KeyID // for an anchor, its own key's
	Resources resources.Delegation
	URIs      URIs
	HasSIA    bool

	envelope
	kept *keptKey // of a CA; copies of the certificate share it
}

// ParseCertificate parses a certificate, and checks it against the profile of
// the role that its extensions claim. An anchor's signature is checked too.
func ParseCertificate(der []byte) (*Certificate, finding.List) {
	var p parser
	c := &Certificate{}
	if !p.parseCertificate(der, c) {
		return nil, p.found
	}
	return c, p.found
}

// parseCertificate holds the certificate to c.Role, if that is set.
//
//	TBSCertificate ::= SEQUENCE {
//	  version [0] INTEGER, serialNumber, signature, issuer, validity, subject,
//	  subjectPublicKeyInfo, issuerUniqueID [1], subjectUniqueID [2], extensions [3] }
func (p *parser) parseCertificate(der []byte, c *Certificate) bool {
	const what = "the certificate"
	c.Raw = der
	var tbs cryptobyte.String
	var version int64
	if !p.parseEnvelope(der, what, &c.envelope, &tbs) || !tbs.ReadOptionalASN1Integer(&version, tag0, int64(0)) {
		return p.malformed(what)
	}
	if version != 2 {
		p.fail(finding.CertVersion, "the certificate is version %d, not 3", version+1)
	}
	if !p.parseSerial(&tbs, &c.Serial) || !p.parseSignatureAlgorithm(&tbs, what, c.envelope) ||
		!p.parseName(&tbs, "the issuer's name", &c.Issuer) || !p.parseValidity(&tbs, &c.Validity) ||
		!p.parseName(&tbs, "the subject's name", &c.Subject) {
		return false
	}
	if !readPublicKey(&tbs, &c.Key) {
		return p.malformed("the public key")
	}
	for _, tag := range []asn1.Tag{tagIssuerUID, tagSubjectUID} {
		if tbs.PeekASN1Tag(tag) && tbs.SkipASN1(tag) {
			p.fail(finding.CertUniqueID, "the certificate has a unique identifier")
		}
	}
	extensions, ok := p.parseExtensions(tbs, tag3)
	if !ok {
		return false
	}
	p.checkExtensions(extensions, c)
	p.checkRole(c)
	// RFC 8209 §3.1.1 lets a router's name be a UTF8String.
	p.checkPrintable("the issuer's name", c.Issuer)
	if c.Role != RoleRouter {
		p.checkPrintable("the subject's name", c.Subject)
	}
	return true
}

// Validity ::= SEQUENCE { notBefore Time, notAfter Time }
func (p *parser) parseValidity(s *cryptobyte.String, v *Validity) bool {
	var body cryptobyte.String
	if !s.ReadASN1(&body, asn1.SEQUENCE) {
		return p.malformed("the validity")
	}
	if !p.parseX509Time(&body, "notBefore", &v.NotBefore) || !p.parseX509Time(&body, "notAfter", &v.NotAfter) {
		return false
	}
	if v.NotAfter.Before(v.NotBefore) {
		p.fail(finding.CertValidity, "the certificate ends before it begins")
	}
	return body.Empty() || p.malformed("the validity")
}

// maxRouterASes bounds the keys that one certificate's AS ranges expand to.
const maxRouterASes = 8192

func (p *parser) checkRole(c *Certificate) {
	if c.Role == RoleRouter {
		if !c.Key.isP256() {
			p.fail(finding.PublicKey, "the router's key is not ECDSA P-256")
		}
		if c.HasSIA || c.Resources.Inherits() || c.Resources.Has(resources.IPv4) || c.Resources.Has(resources.IPv6) {
			p.fail(finding.RouterProfile, "a router certificate lists AS numbers, and has no addresses, inherit or SIA")
		}
		count := 0
		for range c.Resources.Set.ASNumbers() {
			count++
			if count > maxRouterASes {
				p.fail(finding.LimitExceeded, "the router certificate is over the limit of %d AS numbers", maxRouterASes)
				break
			}
		}
		return
	}
	if c.Key.RSA == nil {
		p.fail(finding.PublicKey, "the public key %s", c.Key.fault)
	} else if c.Role.IsCA() {
		c.kept = &keptKey{key: c.Key.RSA}
	}
	if c.Role == RoleAnchor {
		p.found = append(p.found, c.CheckIssuer(c)...)
		if c.Resources.Inherits() {
			p.fail(finding.AnchorInvalid, "a trust anchor has no issuer to inherit resources from")
		}
	}
}

// CheckTime judges the certificate's dates.
func (c *Certificate) CheckTime(at time.Time) finding.List { return c.Check(c.Role, at) }

// CheckIssuer checks that the certificate names issuer and was signed by its
// key. Resources are left to [CheckResources].
func (c *Certificate) CheckIssuer(issuer *Certificate) finding.List {
	return c.checkIssuer("the certificate", c.Issuer, c.AKI, issuer)
}

// CheckResources checks that an issuer holds what a certificate claims.
func CheckResources(claimed, held resources.Set) (found finding.List) {
	if !held.Contains(claimed) {
		found.Add(finding.Overclaim, "the certificate claims %s, which its issuer does not hold", claimed.BriefWithout(held))
	}
	return found
}
