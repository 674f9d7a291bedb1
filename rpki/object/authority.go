package object

import (
	"crypto"
	"crypto/rand"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/resources"
)

// An Authority is a certificate with its private key. With a CA certificate it issues
// certificates and CRLs. With an EE certificate it signs one object.
//
// Its methods encode whatever they are given without checking it, so that tests can make
// faulty objects. Parse the result to check it.
type Authority struct {
	// Certificate is nil for a trust anchor that is about to issue its self-signed
	// certificate.
	Certificate *Certificate
	Key         crypto.Signer
}

// A Template describes a certificate to be issued. The subject's name is its
// key identifier, and a URI left empty is left out.
type Template struct {
	Role   Role
	Serial Number
	Validity
	Key       PublicKey
	Resources resources.Delegation
	URIs      URIs
}

// RandomSerial returns a serial number that tells an observer nothing about
// how many certificates a CA has issued (RFC 9323 §8).
func RandomSerial() Number {
	var n Number
	_, _ = rand.Read(n[:]) // documented never to fail
	n[0] = n[0]&0x7f | 0x40
	return n
}

// Issue signs a certificate.
func (a Authority) Issue(t Template) (*Certificate, error) {
	der, err := marshalEnvelope(a.Key, func(b *cryptobyte.Builder) {
		b.AddASN1(tag0, func(b *cryptobyte.Builder) { b.AddASN1Int64(2) })
		b.AddASN1BigInt(t.Serial.Big())
		addAlgorithm(b, oidSHA256WithRSA)
		if a.Certificate == nil {
			addKeyName(b, t.Key.ID)
		} else {
			b.AddBytes(a.Certificate.Subject.raw)
		}
		addSequence(b, func(b *cryptobyte.Builder) {
			addTime(b, t.NotBefore)
			addTime(b, t.NotAfter)
		})
		addKeyName(b, t.Key.ID)
		b.AddBytes(t.Key.Raw)
		b.AddASN1(tag3, func(b *cryptobyte.Builder) {
			addSequence(b, func(b *cryptobyte.Builder) { a.addExtensions(b, t) })
		})
	})
	if err != nil {
		return nil, err
	}
	c, found := ParseCertificate(der)
	if c == nil {
		return nil, found.Err()
	}
	return c, nil
}

func (a Authority) addExtensions(b *cryptobyte.Builder, t Template) {
	usage := derKeyUsageEE
	if t.Role.IsCA() {
		usage = derKeyUsageCA
		addRawExtension(b, oidBasicConstraints, []byte(derBasicConstraintsCA))
	}
	addExtension(b, oidSKI, func(b *cryptobyte.Builder) { b.AddASN1OctetString(t.Key.ID[:]) })
	if a.Certificate != nil {
		addAKI(b, a.Certificate.Key.ID)
	}
	addRawExtension(b, oidKeyUsage, []byte(usage))
	if t.Role == RoleRouter {
		addListExtension(b, oidExtendedKeyUsage, func(b *cryptobyte.Builder) { addOID(b, oidBGPsecRouter) })
	}
	addLocations(b, t.URIs)
	addListExtension(b, oidPolicies, func(b *cryptobyte.Builder) {
		addSequence(b, func(b *cryptobyte.Builder) { addOID(b, oidRPKIPolicy) })
	})
	ip, as := t.Resources.MarshalDER()
	addRawExtension(b, oidIPAddrBlocks, ip)
	addRawExtension(b, oidASIdentifiers, as)
}

func addLocations(b *cryptobyte.Builder, u URIs) {
	if u.CRL != "" {
		addListExtension(b, oidCRLDP, func(b *cryptobyte.Builder) {
			addSequence(b, func(b *cryptobyte.Builder) {
				b.AddASN1(tag0, func(b *cryptobyte.Builder) {
					b.AddASN1(tag0, func(b *cryptobyte.Builder) { addPrimitive(b, tagURI, []byte(u.CRL)) })
				})
			})
		})
	}
	if u.Issuer != "" {
		addListExtension(b, oidAIA, func(b *cryptobyte.Builder) { addAccess(b, oidCAIssuers, u.Issuer) })
	}
	if u.Repository+u.Manifest+u.Notify+u.SignedObject != "" {
		addListExtension(b, oidSIA, func(b *cryptobyte.Builder) {
			addAccess(b, oidCARepository, u.Repository)
			addAccess(b, oidRPKIManifest, u.Manifest)
			addAccess(b, oidSignedObject, u.SignedObject)
			addAccess(b, oidRPKINotify, u.Notify)
		})
	}
}

func addAccess(b *cryptobyte.Builder, method oid, location string) {
	if location != "" {
		addSequence(b, func(b *cryptobyte.Builder) {
			addOID(b, method)
			addPrimitive(b, tagURI, []byte(location))
		})
	}
}

func addAKI(b *cryptobyte.Builder, key KeyID) {
	addListExtension(b, oidAKI, func(b *cryptobyte.Builder) { addPrimitive(b, tagKeyID, key[:]) })
}

func addExtension(b *cryptobyte.Builder, id oid, value cryptobyte.BuilderContinuation) {
	addSequence(b, func(b *cryptobyte.Builder) {
		addOID(b, id)
		if _, critical := profile(id); critical {
			b.AddASN1Boolean(true)
		}
		b.AddASN1(asn1.OCTET_STRING, value)
	})
}

func addListExtension(b *cryptobyte.Builder, id oid, items cryptobyte.BuilderContinuation) {
	addExtension(b, id, func(b *cryptobyte.Builder) { addSequence(b, items) })
}

func addRawExtension(b *cryptobyte.Builder, id oid, der []byte) {
	if der != nil {
		addExtension(b, id, func(b *cryptobyte.Builder) { b.AddBytes(der) })
	}
}
