package object

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"math/big"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

// The fields of a TBSCertificate.
const (
	fieldVersion = iota
	fieldSerial
	fieldAlgorithm
	fieldIssuer
	fieldValidity
	fieldSubject
	fieldKey
)

const oidOther = arcExtension + "\x21"

func dropExtension(id oid) edit {
	return func(tbs *node) { tbs.at(-1, 0).remove(tbs.at(-1, 0).index(id)) }
}

func repeatExtension(id oid) edit {
	return func(tbs *node) { tbs.at(-1, 0).add(tbs.at(-1, 0, tbs.at(-1, 0).index(id))) }
}

func flipCritical(id oid) edit {
	return func(tbs *node) {
		if e := tbs.at(-1, 0, tbs.at(-1, 0).index(id)); len(e.kids) == 3 {
			e.remove(1)
		} else {
			e.insert(1, leaf(asn1.BOOLEAN, "\xff"))
		}
	}
}

func setExtension(id oid, value *node) edit {
	return func(tbs *node) {
		list := tbs.at(-1, 0)
		if list.index(id) < 0 {
			list.add(seq(ident(id), null()))
			if _, critical := profile(id); critical {
				flipCritical(id)(tbs)
			}
		}
		*list.at(list.index(id), -1) = *octets(string(value.der()))
	}
}

func access(method oid, location string) *node { return seq(ident(method), leaf(tagURI, location)) }
func commonName(text string) *node {
	return seq(ident(oidCommonName), leaf(asn1.PrintableString, text))
}
func serialName() *node { return seq(ident(oidSerialNumber), leaf(asn1.PrintableString, "1")) }

func rsaKey(size uint, exponent string) *node {
	n := new(big.Int).Lsh(big.NewInt(1), size-1)
	pair := seq(integer(string(n.FillBytes(make([]byte, size/8+1)))), integer(exponent))
	return seq(seq(ident(oidRSA), null()), bits("\x00"+string(pair.der())))
}

func routerCertificate(held string) []byte {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	return must(sound().anchor.Issue(template(RoleRouter, key, listed(held)))).Raw
}

func underAnchor(der []byte) func(edit) []byte {
	return func(change edit) []byte { return reissue(der, sound().anchor.Key, change) }
}

func TestCertificateFieldsFollowTheProfile(t *testing.T) {
	s := sound()
	utf8Name := func(text string) *node { return seq(set(seq(ident(oidCommonName), leaf(asn1.UTF8String, text)))) }
	checkRules(t, s.anchor, underAnchor(s.ca.Certificate.Raw), []rule{
		{"version 1", func(n *node) { n.remove(fieldVersion) }, finding.CertVersion},
		{"version 2", put(integer("\x01"), fieldVersion, 0), finding.CertVersion},
		{"serial 0", put(integer("\x00"), fieldSerial), finding.SerialNumber},
		{"negative serial", put(integer("\xff"), fieldSerial), finding.SerialNumber},
		{"padded serial", put(integer("\x00\x01"), fieldSerial), finding.Malformed},
		{"largest serial", put(integer("\x7f"+strings.Repeat("\xff", 19)), fieldSerial), accepted},
		{"serial of 21 octets", put(integer("\x00\x80"+strings.Repeat("\x00", 19)), fieldSerial), finding.SerialNumber},
		{"another inner algorithm", put(ident(oidRSA), fieldAlgorithm, 0), finding.SignatureAlgorithm},
		{"parameters only outside", func(n *node) { n.at(fieldAlgorithm).remove(1) }, finding.SignatureAlgorithm},
		{"two issuer names in a set", func(n *node) { n.at(fieldIssuer, 0).add(commonName("b")) }, finding.NameForm},
		{"another issuer", put(seq(set(commonName("b"))), fieldIssuer), finding.IssuerMismatch},
		{"subject with a serial alone", put(seq(set(serialName())), fieldSubject), finding.NameForm},
		{"subject of another type", put(ident(oidOther), fieldSubject, 0, 0, 0), finding.NameForm},
		{"name and serial in one set", put(seq(set(commonName("a"), serialName())), fieldSubject), accepted},
		{"serial before name", put(seq(set(serialName()), set(commonName("a"))), fieldSubject), accepted},
		{"UTF8String", put(utf8Name("é"), fieldSubject), finding.NameNotPrintable},
		{"broken UTF-8", put(utf8Name("\xff"), fieldSubject), finding.NameForm},
		{"underscore", put(seq(set(commonName("a_b"))), fieldSubject), finding.NameNotPrintable},
		{"early GeneralizedTime", put(leaf(asn1.GeneralizedTime, "20300101000000Z"), fieldValidity, 0), finding.TimeEncoding},
		{"late GeneralizedTime", put(leaf(asn1.GeneralizedTime, "21300101000000Z"), fieldValidity, 1), accepted},
		{"no seconds", put(leaf(asn1.UTCTime, "3001010000Z"), fieldValidity, 0), finding.TimeEncoding},
		{"fraction", put(leaf(asn1.GeneralizedTime, "21300101000000.5Z"), fieldValidity, 1), finding.TimeEncoding},
		{"zone", put(leaf(asn1.UTCTime, "300101000000+0100"), fieldValidity, 0), finding.TimeEncoding},
		{"30 February", put(leaf(asn1.UTCTime, "300230000000Z"), fieldValidity, 0), finding.TimeEncoding},
		{"year 50 is 1950", put(leaf(asn1.UTCTime, "500101000000Z"), fieldValidity, 1), finding.CertValidity},
		{"2047 bits", put(rsaKey(2047, "\x01\x00\x01"), fieldKey), finding.PublicKey},
		{"2049 bits", put(rsaKey(2049, "\x01\x00\x01"), fieldKey), finding.PublicKey},
		{"exponent 3", put(rsaKey(2048, "\x03"), fieldKey), finding.PublicKey},
		{"another key algorithm", put(ident(oidSHA256WithRSA), fieldKey, 0, 0), finding.PublicKey},
		{"subject unique identifier", func(n *node) { n.insert(fieldKey+1, leaf(tagSubjectUID, "\x00a")) }, finding.CertUniqueID},
		{"a field after the extensions", func(n *node) { n.add(null()) }, finding.Malformed},
	})
}

func TestCAExtensionsFollowTheProfile(t *testing.T) {
	s := sound()
	repository, manifest := access(oidCARepository, testRepository), access(oidRPKIManifest, testRepository+"a.mft")
	point := func(name *node, more ...*node) *node {
		return seq(seq(append([]*node{wrap(tag0, wrap(tag0, name))}, more...)...))
	}
	qualified := func(qualifiers ...*node) edit {
		return setExtension(oidPolicies, seq(seq(ident(oidRPKIPolicy), seq(qualifiers...))))
	}
	cps, notice := seq(ident(oidCPS), leaf(asn1.IA5String, "https://rpki.example/cps")), seq(ident(arcPKIX+"\x02\x02"), seq())
	rules := []rule{
		{"policy mappings", setExtension(oidOther, seq()), finding.ExtensionForbidden},
		{"critical FALSE written out", put(leaf(asn1.BOOLEAN, "\x00"), -1, 0, 0, 1), finding.Malformed},
		{"path length", setExtension(oidBasicConstraints, seq(leaf(asn1.BOOLEAN, "\xff"), integer("\x01"))), finding.BasicConstraints},
		{"another SKI", setExtension(oidSKI, octets(strings.Repeat("a", 20))), finding.SKI},
		{"digitalSignature too", setExtension(oidKeyUsage, bits("\x01\x86")), finding.KeyUsage},
		{"no keyCertSign", setExtension(oidKeyUsage, bits("\x01\x02")), finding.KeyUsage},
		{"router usage", setExtension(oidExtendedKeyUsage, seq(ident(oidBGPsecRouter))), finding.ExtendedKeyUsage},
		{"CRL reasons", setExtension(oidCRLDP, point(leaf(tagURI, testRepository+"a.crl"), leaf(0x81, "\x07\x80"))), finding.CRLDP},
		{"CRL over HTTPS alone", setExtension(oidCRLDP, point(leaf(tagURI, "https://rpki.example/a.crl"))), finding.CRLDP},
		{"dot segment", setExtension(oidAIA, seq(access(oidCAIssuers, testRepository+"../a.cer"))), finding.BadURI},
		{"no manifest", setExtension(oidSIA, seq(repository)), finding.SIA},
		{"manifest over HTTP alone", setExtension(oidSIA, seq(repository, access(oidRPKIManifest, "http://rpki.example/a.mft"))), finding.SIA},
		{"repository over HTTP too", setExtension(oidSIA, seq(access(oidCARepository, "http://rpki.example/"), repository, manifest)), accepted},
		{"two repositories", setExtension(oidSIA, seq(repository, access(oidCARepository, "rsync://b.example/r/"), manifest)), accepted},
		{"a DNS name too", setExtension(oidSIA, seq(repository, seq(ident(oidRPKIManifest), leaf(0x82, "rpki.example")), manifest)), accepted},
		{"not a GeneralName", setExtension(oidSIA, seq(repository, manifest, seq(ident(oidRPKIManifest), null()))), finding.SIA},
		{"CPS", qualified(cps), accepted},
		{"user notice", qualified(notice), finding.Policy},
		{"CPS and user notice", qualified(cps, notice), finding.Policy},
		{"the reconsidered policy", setExtension(oidPolicies, seq(seq(ident(arcPKIX+"\x0e\x03")))), finding.Policy},
		{"AS inherited", setExtension(oidASIdentifiers, seq(wrap(tag0, null()))), accepted},
		{"AS out of order", setExtension(oidASIdentifiers, seq(wrap(tag0, seq(integer("\x05"), integer("\x01"))))), finding.ResourcesOrder},
		{"routing domains", setExtension(oidASIdentifiers, seq(wrap(tag1, null()))), finding.ResourcesRDI},
		{"family 3", setExtension(oidIPAddrBlocks, seq(seq(octets("\x00\x03"), null()))), finding.ResourcesFamily},
		{"an empty value", setExtension(oidIPAddrBlocks, seq()), finding.ResourcesEmpty},
		{"no value", func(n *node) { n.at(-1, 0, n.at(-1, 0).index(oidIPAddrBlocks), -1).body = nil }, finding.ResourcesMalformed},
	}
	for id, missing := range map[oid]finding.Code{
		oidBasicConstraints: finding.BasicConstraints, oidSKI: finding.SKI, oidAKI: finding.AKI, oidKeyUsage: finding.KeyUsage,
		oidCRLDP: finding.CRLDP, oidAIA: finding.AIA, oidSIA: finding.SIA, oidPolicies: finding.Policy,
		oidIPAddrBlocks: accepted, oidASIdentifiers: accepted,
	} {
		rules = append(rules, rule{"no " + id.String(), dropExtension(id), missing},
			rule{"two of " + id.String(), repeatExtension(id), finding.ExtensionDuplicate},
			rule{"criticality of " + id.String(), flipCritical(id), finding.ExtensionCriticality})
	}
	checkRules(t, s.anchor, underAnchor(s.ca.Certificate.Raw), rules)
}

func TestOnlyACAMayHaveAnUnknownExtension(t *testing.T) {
	const private oid = "\x2b\x06\x01\x04\x01\x81\xfd\x59\x01" // 1.3.6.1.4.1.32473.1
	s, add := sound(), setExtension(private, null())
	for _, ca := range []Authority{s.ca, s.anchor} {
		_, found := ParseCertificate(underAnchor(ca.Certificate.Raw)(add))
		expectTolerated(t, found, finding.ExtensionUnknown)
	}
	for name, der := range map[string][]byte{
		"critical":          underAnchor(s.ca.Certificate.Raw)(func(n *node) { add(n); flipCritical(private)(n) }),
		"name constraints":  underAnchor(s.ca.Certificate.Raw)(setExtension(arcExtension+"\x1e", seq())),
		"RFC 8360 prefixes": underAnchor(s.ca.Certificate.Raw)(setExtension(arcPKIXExtension+"\x1c", seq())),
		"a checklist's EE":  editEE(s.checklist, add),
		"a ROA's EE":        editEE(s.roa, add),
		"a router":          underAnchor(routerCertificate("AS64500"))(add),
	} {
		if found := Inspect(der, nil, testNow).Findings; !found.Failed() || !found.Has(finding.ExtensionForbidden) {
			t.Errorf("%s: got %v", name, found)
		}
	}
}

func TestOnlyAnHTTPSURIMayHaveAnEmptySegment(t *testing.T) {
	const notify = "https://rpki.example/rrdp//notify.xml"
	ca := template(RoleCA, sound().ca.Key, inheritAll)
	ca.URIs.Notify = notify
	c, found := ParseCertificate(must(sound().anchor.Issue(ca)).Raw)
	if expectTolerated(t, found, finding.URIEmptySegment); c.URIs.Notify != notify {
		t.Errorf("got %s", c.URIs.Notify)
	}
	ca.URIs.Manifest = testRepository + "/a.mft"
	_, found = ParseCertificate(must(sound().anchor.Issue(ca)).Raw)
	expect(t, found, finding.BadURI)
}

func TestAnchorStandsAlone(t *testing.T) {
	a := sound().anchor
	checkRules(t, a, underAnchor(a.Certificate.Raw), []rule{
		{"its own AKI", setExtension(oidAKI, seq(leaf(tagKeyID, string(a.Certificate.Key.ID[:])))), accepted},
		{"another AKI", setExtension(oidAKI, seq(leaf(tagKeyID, strings.Repeat("a", 20)))), finding.AKI},
		{"inherit", setExtension(oidASIdentifiers, seq(wrap(tag0, null()))), finding.AnchorInvalid},
		{"AIA", setExtension(oidAIA, seq(access(oidCAIssuers, testRepository+"a.cer"))), finding.AIA},
	})
	_, found := ParseCertificate(reissue(a.Certificate.Raw, sound().ca.Key, func(*node) {}))
	expect(t, found, finding.BadSignature)
}

func TestEECertificateFollowsTheProfile(t *testing.T) {
	s := sound()
	own := access(oidSignedObject, testRepository+"a.roa")
	checkRules(t, s.ca, func(change edit) []byte { return editEE(s.roa, change) }, []rule{
		{"a CA's constraints", setExtension(oidBasicConstraints, seq(leaf(asn1.BOOLEAN, "\xff"))), finding.BasicConstraints},
		{"keyCertSign too", setExtension(oidKeyUsage, bits("\x02\x84")), finding.KeyUsage},
		{"cRLSign too", setExtension(oidKeyUsage, bits("\x01\x82")), finding.KeyUsage},
		{"router usage", setExtension(oidExtendedKeyUsage, seq(ident(oidBGPsecRouter))), finding.ExtendedKeyUsage},
		{"no SIA", dropExtension(oidSIA), finding.SIA},
		{"two rsync URIs", setExtension(oidSIA, seq(own, access(oidSignedObject, "rsync://b.example/r/a.roa"))), accepted},
		{"no rsync URI", setExtension(oidSIA, seq(access(oidSignedObject, "https://rpki.example/a.roa"))), finding.SIA},
		{"a manifest too", setExtension(oidSIA, seq(own, access(oidRPKIManifest, testRepository+"a.mft"))), finding.SIA},
		{"rpkiNotify", setExtension(oidSIA, seq(own, access(oidRPKINotify, "https://rpki.example/n.xml"))), finding.SIANotify},
		{"named as a manifest", setExtension(oidSIA, seq(access(oidSignedObject, testRepository+"a.mft"))), finding.WrongType},
		{"more than the CA holds", setExtension(oidIPAddrBlocks, seq(seq(octets("\x00\x01"), seq(bits("\x00\xc0"))))), finding.Overclaim},
	})
	forged := resign(s.roa, func(data *node) { data.at(3, 0, 2).body[9] ^= 1 })
	expect(t, Inspect(forged, s.ca.Certificate, testNow).Findings, finding.BadSignature)
}

func TestRouterCertificateFollowsItsProfile(t *testing.T) {
	s := sound()
	checkRules(t, s.anchor, underAnchor(routerCertificate("AS3000-9001")), []rule{
		{"UTF8String subject", put(leaf(asn1.UTF8String, "ROUTER-0000FBF4"), fieldSubject, 0, 0, 1), accepted},
		{"another usage too", setExtension(oidExtendedKeyUsage, seq(ident(oidOther), ident(oidBGPsecRouter))), accepted},
		{"a damaged list of usages", setExtension(oidExtendedKeyUsage, seq(ident(oidBGPsecRouter), null())), finding.ExtendedKeyUsage},
		{"RSA", put(tree(s.ca.Certificate.Key.Raw), fieldKey), finding.PublicKey},
		{"a point off the curve", func(n *node) { n.at(fieldKey, 1).body[9] ^= 1 }, finding.PublicKey},
		{"inherit", setExtension(oidASIdentifiers, seq(wrap(tag0, null()))), finding.RouterProfile},
		{"addresses", setExtension(oidIPAddrBlocks, seq(seq(octets("\x00\x01"), seq(bits("\x00\xc0"))))), finding.RouterProfile},
		{"SIA", setExtension(oidSIA, seq(access(oidSignedObject, testRepository+"a.cer"))), finding.RouterProfile},
	})
	_, found := ParseCertificate(routerCertificate("AS0-4294967295"))
	expect(t, found, finding.LimitExceeded)
}

func TestAnEECannotIssue(t *testing.T) {
	s := sound()
	ee := Authority{Inspect(s.roa, nil, testNow).Certificate, s.eeKey}
	child := must(ee.Issue(template(RoleCA, s.ca.Key, inheritAll)))
	expect(t, child.CheckIssuer(ee.Certificate), finding.IssuerMismatch)
	expect(t, Inspect(must(ee.SignCRL(testCRL)), ee.Certificate, testNow).Findings, finding.IssuerMismatch)
}

func TestValidityIncludesBothEnds(t *testing.T) {
	instant := Validity{testNow, testNow}
	expect(t, instant.Check(RoleEE, testNow), accepted)
	expect(t, instant.Check(RoleEE, testNow.Add(time.Second-1)), accepted)
	expect(t, instant.Check(RoleEE, testNow.Add(time.Second)), finding.EEExpired)
	expect(t, instant.Check(RoleEE, testNow.Add(-1)), finding.EENotYetValid)
	expect(t, instant.Check(RoleCA, testNow.Add(time.Second)), finding.CAExpired)
	expect(t, instant.Check(RoleAnchor, testNow.Add(-1)), finding.CANotYetValid)
}

func TestNamesAreEqualByValueAndStructure(t *testing.T) {
	for _, c := range []struct {
		a, b  *node
		equal bool
	}{
		{seq(set(commonName(" My  CA"))), seq(set(commonName("my ca"))), true},
		{seq(set(commonName("a"), serialName())), seq(set(serialName(), commonName("a"))), true},
		{seq(set(commonName("a"), serialName())), seq(set(commonName("a")), set(serialName())), false},
		{seq(set(serialName()), set(commonName("a"))), seq(set(commonName("a")), set(serialName())), false},
		{seq(set(commonName("a, serialNumber=1"))), seq(set(commonName("a")), set(serialName())), false},
		{seq(set(commonName("a+serialNumber=1"))), seq(set(commonName("a"), serialName())), false},
	} {
		name := func(n *node) Name {
			parsed, _ := ParseCertificate(underAnchor(sound().ca.Certificate.Raw)(put(n, fieldSubject)))
			return parsed.Subject
		}
		if a, b := name(c.a), name(c.b); a.Equal(b) != c.equal || (a.Canonical() == b.Canonical()) != c.equal {
			t.Errorf("%q and %q: want equal = %t", a, b, c.equal)
		}
	}
}

func TestOverclaimNamesTheExcess(t *testing.T) {
	found := CheckResources(resources.MustParse("AS1-2, 192.0.2.0/24"), resources.MustParse("AS1, 192.0.2.0/25"))
	if expect(t, found, finding.Overclaim); !strings.Contains(found[0].Message, "AS2, 192.0.2.128/25,") {
		t.Errorf("got %v", found)
	}
}
