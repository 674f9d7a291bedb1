package object

import (
	"errors"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

type extension struct {
	id       oid
	critical bool
	value    cryptobyte.String
}

type extensions []extension

// maxExtensions is well past the dozen that the profile knows.
const maxExtensions = 64

// get returns an extension's value, which is nil only if it is absent.
func (list extensions) get(id oid) cryptobyte.String {
	if i := slices.IndexFunc(list, func(e extension) bool { return e.id == id }); i >= 0 {
		return list[i].value
	}
	return nil
}

// parseExtensions reads the end of a TBSCertificate or a TBSCertList:
//
//	[tag] SEQUENCE OF SEQUENCE { OID, critical BOOLEAN DEFAULT FALSE, OCTET STRING } OPTIONAL
func (p *parser) parseExtensions(rest cryptobyte.String, tag asn1.Tag) (extensions, bool) {
	var wrapper, body cryptobyte.String
	if !rest.Empty() && (!readWhole(rest, &wrapper, tag) || !readWhole(wrapper, &body, asn1.SEQUENCE)) {
		return nil, p.malformed("the list of extensions")
	}
	list := make(extensions, 0, 10)
	for !body.Empty() {
		var e extension
		var fields cryptobyte.String
		if len(list) == maxExtensions || !body.ReadASN1(&fields, asn1.SEQUENCE) || !readOID(&fields, &e.id) ||
			fields.PeekASN1Tag(asn1.BOOLEAN) && (!fields.ReadASN1Boolean(&e.critical) || !e.critical) ||
			!readWhole(fields, &e.value, asn1.OCTET_STRING) {
			return nil, p.malformed("an extension")
		}
		if list.get(e.id) != nil {
			p.fail(finding.ExtensionDuplicate, "the extension %s appears twice", e.id)
		}
		list = append(list, e)
	}
	return list, true
}

// profile tells whether RFC 6487 §4.8 knows an extension, and wants it critical.
func profile(id oid) (known, critical bool) {
	switch id {
	case oidBasicConstraints, oidKeyUsage, oidPolicies, oidIPAddrBlocks, oidASIdentifiers:
		return true, true
	case oidSKI, oidAKI, oidExtendedKeyUsage, oidCRLDP, oidAIA, oidSIA:
		return true, false
	}
	return false, false
}

// isX509Extension reports whether X.509 or PKIX defines an extension. Those can
// narrow what a certificate means, so it is not safe to ignore them.
func isX509Extension(id oid) bool {
	return strings.HasPrefix(string(id), string(arcExtension)) || strings.HasPrefix(string(id), string(arcPKIXExtension))
}

func (p *parser) checkCriticality(e extension, critical bool) {
	if e.critical && !critical {
		p.fail(finding.ExtensionCriticality, "the extension %s must not be critical", e.id)
	} else if !e.critical && critical {
		p.fail(finding.ExtensionCriticality, "the extension %s must be critical", e.id)
	}
}

// The only encodings that DER and the profile leave for these values.
const (
	derBasicConstraintsCA = "\x30\x03\x01\x01\xff"
	derKeyUsageCA         = "\x03\x02\x01\x06" // keyCertSign, cRLSign
	derKeyUsageEE         = "\x03\x02\x07\x80" // digitalSignature
)

func (p *parser) checkExtensions(list extensions, c *Certificate) {
	if c.Role == "" {
		c.Role = claimedRole(list, c)
	}
	for _, e := range list {
		switch known, critical := profile(e.id); {
		case known:
			p.checkCriticality(e, critical)
		case c.Role.IsCA() && !e.critical && !isX509Extension(e.id):
			p.fail(finding.ExtensionUnknown, "the extension %s is unknown, and is ignored", e.id)
		default:
			p.fail(finding.ExtensionForbidden, "the extension %s is not in the RPKI's profile", e.id)
		}
	}
	p.checkUsage(list, c.Role)
	var ski cryptobyte.String
	if !readWhole(list.get(oidSKI), &ski, asn1.OCTET_STRING) || string(ski) != string(c.Key.ID[:]) {
		p.fail(finding.SKI, "the subject key identifier is missing or is not the SHA-1 of the key")
	}
	if c.Role == RoleAnchor && list.get(oidAKI) == nil {
		c.AKI = c.Key.ID
	} else {
		p.parseAKI(list.get(oidAKI), &c.AKI)
	}
	if c.Role == RoleAnchor && c.AKI != c.Key.ID {
		p.fail(finding.AKI, "a self-signed certificate's authority key identifier must be its own key's")
	}
	p.parseLocations(list, c)
	p.checkPolicies(list.get(oidPolicies))
	ip, as := list.get(oidIPAddrBlocks), list.get(oidASIdentifiers)
	if ip == nil && as == nil {
		p.fail(finding.ResourcesMissing, "the certificate has neither addresses nor AS numbers")
	}
	c.Resources = p.parseResources("the certificate", ip, as)
}

func (list extensions) claimCA() bool {
	return list.get(oidBasicConstraints) != nil || string(list.get(oidKeyUsage)) == derKeyUsageCA
}

func (list extensions) claimRouter() bool {
	return !list.claimCA() && hasRouterUsage(list.get(oidExtendedKeyUsage))
}

// claimedRole goes by more than one sign, so that a certificate with one thing
// wrong is refused for that thing.
func claimedRole(list extensions, c *Certificate) Role {
	if list.claimRouter() {
		return RoleRouter
	} else if !list.claimCA() {
		return RoleEE
	}
	var aki KeyID
	hasAKI := readAKI(list.get(oidAKI), &aki)
	if aki == c.Key.ID || !hasAKI && c.Issuer.Equal(c.Subject) || list.get(oidAIA) == nil && list.get(oidCRLDP) == nil {
		return RoleAnchor
	}
	return RoleCA
}

// ExtKeyUsageSyntax ::= SEQUENCE OF OID
func hasRouterUsage(der cryptobyte.String) bool {
	var list cryptobyte.String
	var usage oid
	ok, found := readWhole(der, &list, asn1.SEQUENCE), false
	for ok && !list.Empty() {
		ok = readOID(&list, &usage)
		found = found || usage == oidBGPsecRouter
	}
	return ok && found
}

func (p *parser) checkUsage(list extensions, role Role) {
	constraints, usage := list.get(oidBasicConstraints), string(list.get(oidKeyUsage))
	if role.IsCA() && string(constraints) != derBasicConstraintsCA {
		p.fail(finding.BasicConstraints, "a CA certificate needs basic constraints with cA set and no path length")
	} else if !role.IsCA() && constraints != nil {
		p.fail(finding.BasicConstraints, "an EE certificate must not have basic constraints")
	}
	if role.IsCA() && usage != derKeyUsageCA {
		p.fail(finding.KeyUsage, "a CA's key usage must be keyCertSign and cRLSign, and nothing else")
	} else if !role.IsCA() && usage != derKeyUsageEE {
		p.fail(finding.KeyUsage, "an EE's key usage must be digitalSignature, and nothing else")
	}
	if role != RoleRouter && list.get(oidExtendedKeyUsage) != nil {
		p.fail(finding.ExtendedKeyUsage, "only a router certificate may have an extended key usage")
	}
}

// AuthorityKeyIdentifier ::= SEQUENCE { keyIdentifier [0] IMPLICIT OCTET STRING }
func readAKI(der cryptobyte.String, out *KeyID) bool {
	var body, id cryptobyte.String
	return readWhole(der, &body, asn1.SEQUENCE) && readWhole(body, &id, tagKeyID) && len(id) == len(out) && id.CopyBytes(out[:])
}

func (p *parser) parseAKI(der cryptobyte.String, out *KeyID) {
	if !readAKI(der, out) {
		p.fail(finding.AKI, "the authority key identifier is missing, or is not a 20-byte key identifier alone")
	}
}

// SEQUENCE OF SEQUENCE { policy OID, SEQUENCE OF SEQUENCE { qualifier OID, ANY } OPTIONAL }
func (p *parser) checkPolicies(der cryptobyte.String) {
	var list, policy, qualifiers, qualifier, cps cryptobyte.String
	var id oid
	switch {
	case !readWhole(der, &list, asn1.SEQUENCE) || !readWhole(list, &policy, asn1.SEQUENCE) || !readOID(&policy, &id):
		p.fail(finding.Policy, "the certificate must have exactly one policy")
	case id != oidRPKIPolicy:
		p.fail(finding.Policy, "the policy is %s, not the RPKI's %s", id, oidRPKIPolicy)
	case policy.Empty():
	case !readWhole(policy, &qualifiers, asn1.SEQUENCE) || !readWhole(qualifiers, &qualifier, asn1.SEQUENCE) ||
		!readOID(&qualifier, &id) || id != oidCPS || !readWhole(qualifier, &cps, asn1.IA5String):
		p.fail(finding.Policy, "the only policy qualifier allowed is one CPS pointer (RFC 7318)")
	}
}

func (p *parser) parseResources(owner string, ip, as []byte) resources.Delegation {
	d, err := resources.ParseDER(ip, as)
	if err != nil {
		p.fail(resourceCode(err), "%s has %v", owner, err)
	}
	return d
}

func resourceCode(err error) finding.Code {
	for fault, code := range map[error]finding.Code{
		resources.ErrEmpty:           finding.ResourcesEmpty,
		resources.ErrFamily:          finding.ResourcesFamily,
		resources.ErrSAFI:            finding.ResourcesSAFI,
		resources.ErrFamilyOrder:     finding.ResourcesFamilyOrder,
		resources.ErrFamilyDuplicate: finding.ResourcesFamilyDuplicate,
		resources.ErrRDI:             finding.ResourcesRDI,
		resources.ErrOrder:           finding.ResourcesOrder,
		resources.ErrNotMerged:       finding.ResourcesNotMerged,
		resources.ErrNeedlessRange:   finding.ResourcesNeedlessRange,
		resources.ErrTooMany:         finding.LimitExceeded,
		resources.ErrRangePadding:    finding.ResourcesRangePadding,
	} {
		if errors.Is(err, fault) {
			return code
		}
	}
	return finding.ResourcesMalformed
}
