package object

import (
	"crypto/sha1"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/resources"
)

// Claims returns the key identifier and the resources of a certificate, for finding it
// among many. It checks nothing, and so is much quicker than [ParseCertificate]. For any
// certificate that ParseCertificate can decode, Claims returns the same values, except
// that ok is false for a router certificate.
func Claims(der []byte) (key KeyID, held resources.Delegation, ok bool) {
	var p parser
	var tbs, keyInfo cryptobyte.String
	var bits []byte
	ok = p.parseEnvelope(der, "", new(envelope), &tbs) && tbs.SkipOptionalASN1(tag0) && tbs.SkipASN1(asn1.INTEGER)
	for range 4 { // signature, issuer, validity, subject
		ok = ok && tbs.SkipASN1(asn1.SEQUENCE)
	}
	if !ok || !tbs.ReadASN1(&keyInfo, asn1.SEQUENCE) || !keyInfo.SkipASN1(asn1.SEQUENCE) || !keyInfo.ReadASN1BitStringAsBytes(&bits) ||
		!tbs.SkipOptionalASN1(tagIssuerUID) || !tbs.SkipOptionalASN1(tagSubjectUID) {
		return key, held, false
	}
	list, ok := p.parseExtensions(tbs, tag3)
	if !ok || list.claimRouter() {
		return key, held, false
	}
	return sha1.Sum(bits), p.parseResources("", list.get(oidIPAddrBlocks), list.get(oidASIdentifiers)), true
}
