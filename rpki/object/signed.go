package object

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
)

// Signed holds the parts that all signed objects have in common (RFC 6488, RFC 9589).
type Signed struct {
	EE *Certificate
	// SigningTime is the signer's own claim. It is zero if there is none.
	SigningTime time.Time

	contentType oid
	content     []byte
}

// parsePublished parses a signed object of the kind that repositories hold.
func (p *parser) parsePublished(der []byte, want oid, out *Signed) bool {
	if !p.parseSigned(der, out) {
		return false
	}
	if want != "" && out.contentType != want {
		return p.fail(finding.WrongType, "the content type is that of %s, not of %s", describe(out.contentType), describe(want))
	}
	if named := kindOfName(out.EE.URIs.SignedObject); named != KindUnknown && named != kindOf(out.contentType) {
		return p.fail(finding.WrongType, "the content type is that of %s, but the EE certificate is for %s", describe(out.contentType), named.Describe())
	}
	if !out.EE.HasSIA {
		p.fail(finding.SIA, "the EE certificate has no SIA")
	}
	return true
}

// ContentInfo ::= SEQUENCE { contentType OID, content [0] SignedData }
//
//	SignedData ::= SEQUENCE {
//	  version, digestAlgorithms SET, encapContentInfo,
//	  certificates [0] IMPLICIT, crls [1] IMPLICIT OPTIONAL, signerInfos SET }
func (p *parser) parseSigned(der []byte, out *Signed) bool {
	var data, algorithms, certificates, crls, signers, signer cryptobyte.String
	var outerType oid
	var version int64
	if !p.readContentInfo(der, &outerType, &data) {
		return p.malformed("the CMS wrapper")
	}
	if outerType != oidSignedData {
		return p.fail(finding.CMSContentType, "the CMS content type is %s, not signedData", outerType)
	}
	if !data.ReadASN1Integer(&version) || !p.readBER(&data, &algorithms, asn1.SET) || !p.readEncapsulated(&data, out) ||
		data.PeekASN1Tag(tag0) && !p.readBER(&data, &certificates, tag0) ||
		data.PeekASN1Tag(tag1) && !p.readBER(&data, &crls, tag1) || !p.readWholeBER(data, &signers, asn1.SET) {
		return p.malformed("the CMS SignedData")
	}
	if version != 3 {
		p.fail(finding.CMSVersion, "SignedData is version %d, not 3", version)
	}
	var algorithm oid
	if !readAlgorithm(&algorithms, &algorithm) || algorithm != oidSHA256 || !algorithms.Empty() {
		p.fail(finding.CMSDigestAlgorithm, "the digest algorithms must be SHA-256 alone")
	}
	if crls != nil {
		p.fail(finding.CMSCRLs, "the signed object includes CRLs")
	}
	if !readWhole(certificates, new(cryptobyte.String), asn1.SEQUENCE) {
		return p.fail(finding.CMSCertificates, "the signed object must include exactly one certificate, in DER")
	}
	out.EE = &Certificate{Role: RoleEE}
	if !p.parseCertificate(certificates, out.EE) {
		return false
	}
	if !p.readWholeBER(signers, &signer, asn1.SEQUENCE) {
		return p.fail(finding.CMSSigners, "the signed object must have exactly one signer")
	}
	if !p.parseSignerInfo(signer, out) {
		return false
	}
	if p.ber {
		p.fail(finding.CMSNotDER, "the CMS wrapper is encoded in BER, not DER")
	}
	return true
}

func (p *parser) readContentInfo(der []byte, contentType *oid, content *cryptobyte.String) bool {
	var info, wrapper cryptobyte.String
	return p.readWholeBER(der, &info, asn1.SEQUENCE) && readOID(&info, contentType) &&
		p.readWholeBER(info, &wrapper, tag0) && p.readWholeBER(wrapper, content, asn1.SEQUENCE)
}

// EncapsulatedContentInfo ::= SEQUENCE { eContentType OID, eContent [0] OCTET STRING }
func (p *parser) readEncapsulated(s *cryptobyte.String, out *Signed) bool {
	var info, wrapper cryptobyte.String
	return p.readBER(s, &info, asn1.SEQUENCE) && readOID(&info, &out.contentType) &&
		p.readWholeBER(info, &wrapper, tag0) && p.readOctetsBER(&wrapper, &out.content) && wrapper.Empty()
}

//	SignerInfo ::= SEQUENCE {
//	  version, sid [0] IMPLICIT SubjectKeyIdentifier, digestAlgorithm, signedAttrs [0] IMPLICIT,
//	  signatureAlgorithm, signature OCTET STRING, unsignedAttrs [1] IMPLICIT OPTIONAL }
func (p *parser) parseSignerInfo(s cryptobyte.String, out *Signed) bool {
	var version int64
	var id, attributes cryptobyte.String
	var idTag asn1.Tag
	var digestAlgorithm, signatureAlgorithm oid
	var signature []byte
	if !s.ReadASN1Integer(&version) || !s.ReadAnyASN1(&id, &idTag) {
		return p.malformed("the SignerInfo")
	}
	if version != 3 {
		p.fail(finding.CMSSignerVersion, "SignerInfo is version %d, not 3", version)
	}
	if idTag != tagKeyID || !bytes.Equal(id, out.EE.Key.ID[:]) {
		p.fail(finding.CMSSignerID, "the signer is not identified by the EE certificate's key identifier")
	}
	if !readAlgorithm(&s, &digestAlgorithm) || digestAlgorithm != oidSHA256 {
		p.fail(finding.CMSDigestAlgorithm, "the signer's digest algorithm is not SHA-256")
	}
	if !s.ReadASN1Element(&attributes, tag0) {
		return p.fail(finding.CMSAttributes, "the signed attributes are missing or not in DER")
	}
	if !p.parseAttributes(attributes, out) {
		return false
	}
	if !readAlgorithm(&s, &signatureAlgorithm) || signatureAlgorithm != oidRSA && signatureAlgorithm != oidSHA256WithRSA {
		p.fail(finding.SignatureAlgorithm, "the signer's signature algorithm is neither rsaEncryption nor sha256WithRSAEncryption")
	}
	if signatureAlgorithm == oidRSA && predatesRFC7935(out) {
		p.fail(finding.SignatureAlgorithm, "the signer's algorithm is rsaEncryption, and the rules of the object's day (RFC 6485) want sha256WithRSAEncryption")
	}
	// The signature covers the attributes as received, under the tag of a SET.
	if !p.readOctetsBER(&s, &signature) || !out.EE.Key.signed(slices.Concat([]byte{byte(asn1.SET)}, attributes[1:]), signature) {
		p.fail(finding.CMSSignature, "the signature is missing or was not made with the EE certificate's key")
	}
	if s.PeekASN1Tag(tag1) {
		p.fail(finding.CMSUnsignedAttributes, "the signer has unsigned attributes")
		return true
	}
	return s.Empty() || p.fail(finding.CMSSignature, "the signature is followed by more data")
}

// predatesRFC7935 reports whether an object can pass only by the rules of 2012,
// and was made while they held. RFC 7935 first allowed rsaEncryption in 2016.
func predatesRFC7935(s *Signed) bool {
	return s.SigningTime.IsZero() && s.EE.NotBefore.Year() < 2016
}

// SET OF SEQUENCE { attrType OID, attrValues SET OF ANY }
func (p *parser) parseAttributes(der cryptobyte.String, out *Signed) bool {
	var set, previous, digest cryptobyte.String
	var seen []oid
	var contentType oid
	readWhole(der, &set, tag0)
	for !set.Empty() {
		var element, attribute, values, value cryptobyte.String
		var kind oid
		if !set.ReadASN1Element(&element, asn1.SEQUENCE) || !readWhole(element, &attribute, asn1.SEQUENCE) ||
			!readOID(&attribute, &kind) || !readWhole(attribute, &values, asn1.SET) {
			return p.fail(finding.CMSAttributes, "a signed attribute is not in DER")
		}
		switch {
		case slices.Contains(seen, kind):
			return p.fail(finding.CMSAttributes, "the signed attribute %s appears twice", kind)
		case !values.ReadAnyASN1Element(&value, new(asn1.Tag)) || !values.Empty():
			return p.fail(finding.CMSAttributes, "the signed attribute %s does not have exactly one value", kind)
		case kind == oidContentType:
			readOID(&value, &contentType)
		case kind == oidMessageDigest:
			readWhole(value, &digest, asn1.OCTET_STRING)
		case kind == oidSigningTime:
			if tag, ok := p.parseTime(&value, "the signing time", &out.SigningTime); ok && tag != timeTag(out.SigningTime) {
				p.fail(finding.CMSSigningTimeType, "the signing time is a GeneralizedTime, but before 2050 it must be a UTCTime")
			}
		case kind == oidBinarySigningTime:
			if !value.ReadASN1Integer(new(uint64)) {
				p.fail(finding.CMSAttributes, "the binary signing time is not a count of seconds")
			}
			p.fail(finding.CMSBinarySigningTime, "the signer has a binary-signing-time attribute")
		default:
			return p.fail(finding.CMSAttributes, "the signed attribute %s is not allowed", kind)
		}
		if bytes.Compare(previous, element) > 0 {
			p.fail(finding.CMSAttributes, "the signed attributes are not in the order of DER")
		}
		seen, previous = append(seen, kind), element
	}
	if contentType != out.contentType {
		p.fail(finding.CMSContentTypeAttribute, "the content-type attribute is missing or differs from eContentType")
	}
	if sum := sha256.Sum256(out.content); !bytes.Equal(digest, sum[:]) {
		p.fail(finding.CMSMessageDigest, "the message digest is missing or does not match the content")
	}
	if !slices.Contains(seen, oidSigningTime) {
		p.fail(finding.CMSSigningTimeMissing, "the signer has no signing-time attribute")
	} else if out.SigningTime.After(out.EE.NotAfter) {
		p.fail(finding.CMSSigningTimeLate, "the signing time is after the EE certificate's end")
	}
	return true
}
