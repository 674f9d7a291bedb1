package object

import (
	"crypto/x509"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// An oid is the content octets of an OBJECT IDENTIFIER, so that it can be a
// constant and be compared without decoding.
type oid string

const (
	arcPKCS          oid = "\x2a\x86\x48\x86\xf7\x0d\x01" // 1.2.840.113549.1
	arcContentType       = arcPKCS + "\x09\x10\x01"       // ….9.16.1
	arcPKIX          oid = "\x2b\x06\x01\x05\x05\x07"     // 1.3.6.1.5.5.7
	arcExtension     oid = "\x55\x1d"                     // 2.5.29
	arcPKIXExtension     = arcPKIX + "\x01"               // id-pe

	oidSHA256        oid = "\x60\x86\x48\x01\x65\x03\x04\x02\x01" // 2.16.840.1.101.3.4.2.1
	oidECPublicKey   oid = "\x2a\x86\x48\xce\x3d\x02\x01"         // 1.2.840.10045.2.1
	oidRSA               = arcPKCS + "\x01\x01"
	oidSHA256WithRSA     = arcPKCS + "\x01\x0b"

	oidCommonName   oid = "\x55\x04\x03"
	oidSerialNumber oid = "\x55\x04\x05"

	oidSignedData        = arcPKCS + "\x07\x02"
	oidContentType       = arcPKCS + "\x09\x03"
	oidMessageDigest     = arcPKCS + "\x09\x04"
	oidSigningTime       = arcPKCS + "\x09\x05"
	oidBinarySigningTime = arcPKCS + "\x09\x10\x02\x2e"

	oidROA          = arcContentType + "\x18" // 24
	oidManifest     = arcContentType + "\x1a" // 26
	oidGhostbusters = arcContentType + "\x23" // 35
	oidChecklist    = arcContentType + "\x30" // 48
	oidASPA         = arcContentType + "\x31" // 49
	oidTAK          = arcContentType + "\x32" // 50
	oidPrefixList   = arcContentType + "\x33" // 51

	oidSKI              = arcExtension + "\x0e"
	oidKeyUsage         = arcExtension + "\x0f"
	oidBasicConstraints = arcExtension + "\x13"
	oidCRLNumber        = arcExtension + "\x14"
	oidCRLDP            = arcExtension + "\x1f"
	oidPolicies         = arcExtension + "\x20"
	oidAKI              = arcExtension + "\x23"
	oidExtendedKeyUsage = arcExtension + "\x25"
	oidAIA              = arcPKIX + "\x01\x01"
	oidIPAddrBlocks     = arcPKIX + "\x01\x07"
	oidASIdentifiers    = arcPKIX + "\x01\x08"
	oidSIA              = arcPKIX + "\x01\x0b"

	oidCPS          = arcPKIX + "\x02\x01"
	oidBGPsecRouter = arcPKIX + "\x03\x1e"
	oidRPKIPolicy   = arcPKIX + "\x0e\x02"
	oidCAIssuers    = arcPKIX + "\x30\x02"
	oidCARepository = arcPKIX + "\x30\x05"
	oidRPKIManifest = arcPKIX + "\x30\x0a"
	oidSignedObject = arcPKIX + "\x30\x0b"
	oidRPKINotify   = arcPKIX + "\x30\x0d"
)

// String returns the identifier in dotted form.
func (o oid) String() string {
	var parsed x509.OID
	if len(o) > 64 || parsed.UnmarshalBinary([]byte(o)) != nil {
		return "(a malformed OID)"
	}
	return parsed.String()
}

func readOID(s *cryptobyte.String, out *oid) bool {
	var body cryptobyte.String
	ok := s.ReadASN1(&body, asn1.OBJECT_IDENTIFIER)
	*out = oid(body)
	return ok && len(body) > 0
}

func addOID(b *cryptobyte.Builder, o oid) { addPrimitive(b, asn1.OBJECT_IDENTIFIER, []byte(o)) }
