package object

import (
	"path"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// A Kind is a format of DER object.
type Kind string

// The kinds.
const (
	KindUnknown      Kind = "unknown"
	KindCertificate  Kind = "certificate"
	KindCRL          Kind = "crl"
	KindManifest     Kind = "manifest"
	KindROA          Kind = "roa"
	KindASPA         Kind = "aspa"
	KindChecklist    Kind = "checklist"
	KindGhostbusters Kind = "ghostbusters"
	KindTAK          Kind = "tak"
	KindPrefixList   Kind = "prefix-list" // known, and not supported
	KindOtherSigned  Kind = "signed-object"
)

// Describe returns the name of the kind with its article, for use in a sentence.
func (k Kind) Describe() string {
	return map[Kind]string{
		KindUnknown: "an unknown object", KindCertificate: "a certificate", KindCRL: "a CRL", KindManifest: "a manifest",
		KindROA: "a ROA", KindASPA: "an ASPA", KindChecklist: "a signed checklist", KindGhostbusters: "a Ghostbusters record",
		KindTAK: "a trust anchor key object", KindPrefixList: "a signed prefix list", KindOtherSigned: "a CMS object of another type",
	}[k]
}

func kindOf(contentType oid) Kind {
	switch contentType {
	case oidManifest:
		return KindManifest
	case oidROA:
		return KindROA
	case oidASPA:
		return KindASPA
	case oidChecklist:
		return KindChecklist
	case oidGhostbusters:
		return KindGhostbusters
	case oidTAK:
		return KindTAK
	case oidPrefixList:
		return KindPrefixList
	}
	return KindOtherSigned
}

// kindOfName knows the suffixes of the signed objects whose content we read.
func kindOfName(name string) Kind {
	switch path.Ext(name) {
	case ".mft":
		return KindManifest
	case ".roa":
		return KindROA
	case ".asa":
		return KindASPA
	case ".gbr":
		return KindGhostbusters
	}
	return KindUnknown
}

func describe(contentType oid) string { return kindOf(contentType).Describe() }

// Detect tells the kind of an object from its shape, without checking it.
func Detect(der []byte) Kind {
	var p parser
	var body, skipped, info, tbs cryptobyte.String
	var contentType oid
	if p.readContentInfo(der, &contentType, &body) {
		if body.SkipASN1(asn1.INTEGER) && p.readBER(&body, &skipped, asn1.SET) &&
			p.readBER(&body, &info, asn1.SEQUENCE) && readOID(&info, &contentType) {
			return kindOf(contentType)
		}
		return KindUnknown
	}
	// Past the algorithm and the issuer, a certificate has a SEQUENCE of two
	// times where a CRL has a time.
	input := cryptobyte.String(der)
	if !input.ReadASN1(&body, asn1.SEQUENCE) || !body.ReadASN1(&tbs, asn1.SEQUENCE) || !tbs.SkipOptionalASN1(tag0) ||
		!tbs.SkipOptionalASN1(asn1.INTEGER) || !tbs.SkipASN1(asn1.SEQUENCE) || !tbs.SkipASN1(asn1.SEQUENCE) {
		return KindUnknown
	}
	switch {
	case tbs.PeekASN1Tag(asn1.SEQUENCE):
		return KindCertificate
	case tbs.PeekASN1Tag(asn1.UTCTime) || tbs.PeekASN1Tag(asn1.GeneralizedTime):
		return KindCRL
	}
	return KindUnknown
}
