package object

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

const testCard = "BEGIN:VCARD\r\nVERSION:4.0\r\nFN:Operations\r\nORG:Example\r\nEMAIL;TYPE=work:noc@\r\n rpki.example\r\nEND:VCARD\r\n"

func ghostbusters(card string) []byte {
	return withContent(sound().sign(testROA, inheritAll, "a.gbr"), oidGhostbusters, []byte(card))
}

func contentOf(der []byte) func(edit) []byte {
	return func(change edit) []byte { return editContent(der, change) }
}

func version(n string) edit { return func(c *node) { c.insert(0, wrap(tag0, integer(n))) } }
func ia5(text string) *node { return leaf(asn1.IA5String, text) }

func family(afi string, items ...*node) *node { return seq(octets("\x00"+afi), seq(items...)) }

var tooLong = integer("\x00\x80" + strings.Repeat("\x00", 19))

func TestCRLFollowsTheProfile(t *testing.T) {
	s := sound()
	checkRules(t, s.ca, func(change edit) []byte { return reissue(s.crl, s.ca.Key, change) }, []rule{
		{"no version", func(n *node) { n.remove(0) }, finding.CRLVersion},
		{"issuer of another type", put(ident(oidOther), 2, 0, 0, 0), finding.NameForm},
		{"UTF8String issuer", func(n *node) { n.at(2, 0, 0, 1).tag = asn1.UTF8String }, finding.NameNotPrintable},
		{"no nextUpdate", func(n *node) { n.remove(4) }, finding.CRLDates},
		{"crossed dates", func(n *node) { n.kids[3], n.kids[4] = n.kids[4], n.kids[3] }, finding.CRLDates},
		{"premature", put(leaf(asn1.UTCTime, "300602000000Z"), 3), finding.CRLPremature},
		{"stale", put(leaf(asn1.UTCTime, "300531000000Z"), 4), finding.CRLStale},
		{"no list", func(n *node) { n.remove(5) }, accepted},
		{"empty list", put(seq(), 5), finding.CRLEmptyList},
		{"negative serial", put(integer("\x80"), 5, 0, 0), finding.SerialNumber},
		{"entry extension", func(n *node) { n.at(5, 0).add(seq(seq(ident(oidOther), octets("")))) }, finding.CRLExtension},
		{"another extension", setExtension(oidOther, seq()), finding.CRLExtension},
		{"no AKI", dropExtension(oidAKI), finding.AKI},
		{"no number", dropExtension(oidCRLNumber), finding.CRLNumber},
		{"two numbers", repeatExtension(oidCRLNumber), finding.ExtensionDuplicate},
		{"critical number", flipCritical(oidCRLNumber), finding.ExtensionCriticality},
		{"largest number", setExtension(oidCRLNumber, integer("\x7f"+strings.Repeat("\xff", 19))), accepted},
		{"number of 21 octets", setExtension(oidCRLNumber, tooLong), finding.CRLNumber},
	})
	expect(t, Inspect(reissue(s.crl, s.anchor.Key, func(*node) {}), s.ca.Certificate, testNow).Findings, finding.BadSignature)
}

func TestManifestFollowsTheProfile(t *testing.T) {
	s := sound()
	rules := []rule{
		{"version 1", version("\x01"), finding.ManifestVersion},
		{"number 0", put(integer("\x00"), 0), accepted},
		{"number of 21 octets", put(tooLong, 0), finding.ManifestNumber},
		{"UTCTime", put(leaf(asn1.UTCTime, "300501000000Z"), 1), finding.TimeEncoding},
		{"no span", func(n *node) { n.kids[2] = n.kids[1] }, finding.ManifestDates},
		{"other times than the EE's", put(leaf(asn1.GeneralizedTime, "20300401000000Z"), 1), finding.ManifestTimesDiffer},
		{"another algorithm", put(ident(oidRSA), 3), finding.ManifestHash},
		{"no files", put(seq(), 4), finding.ManifestEmpty},
		{"a name twice", put(ia5("a.crl"), 4, 1, 0), finding.ManifestDuplicate},
		{"a name in another type", put(leaf(asn1.UTF8String, "b.roa"), 4, 1, 0), finding.ManifestFileName},
		{"an unknown suffix", put(ia5("A-b_1.xyz"), 4, 1, 0), accepted},
		{"255 bits", put(bits("\x01"+strings.Repeat("\x00", 32)), 4, 1, 1), finding.ManifestHash},
	}
	for _, name := range []string{"", "a", ".roa", "a.", "a.b.roa", "../a.roa", "a/b.roa", "a b.roa", "a.roa\x00", "é.roa", strings.Repeat("a", 252) + ".roa"} {
		rules = append(rules, rule{"name " + name, put(ia5(name), 4, 1, 0), finding.ManifestFileName})
	}
	checkRules(t, s.ca, contentOf(s.manifest), rules)
	_, found := ParseManifest(s.sign(testManifest, listed("AS64500"), "a.mft"))
	expect(t, found, finding.ManifestEEResources)
	_, found = ParseManifest(s.roa)
	expect(t, found, finding.WrongType)
}

func TestROAFollowsTheProfile(t *testing.T) {
	s := sound()
	mapped := "\x00" + strings.Repeat("\x00", 10) + "\xff\xff\xc0\x00\x02"
	checkRules(t, s.ca, contentOf(s.roa), []rule{
		{"version 0 written out", version("\x00"), finding.ROAVersion},
		{"last AS", put(integer("\x00\xff\xff\xff\xff"), 0), accepted},
		{"AS of 33 bits", put(integer("\x01\x00\x00\x00\x00"), 0), finding.ROAASID},
		{"no family", put(seq(), 1), finding.ROAFamily},
		{"a family twice", func(n *node) { n.at(1).add(n.at(1, 0)) }, finding.ROAFamily},
		{"an empty family", func(n *node) { n.at(1).add(family("\x02")) }, finding.ROAFamily},
		{"IPv4 written as IPv6", func(n *node) { n.at(1).add(family("\x02", seq(bits(mapped)))) }, finding.ROAFamily},
		{"a prefix twice", func(n *node) { n.at(1, 0, 1).add(seq(bits("\x00\xc0\x00\x02"))) }, accepted},
		{"unused bits set", put(bits("\x07\xc0\x00\x02\x01"), 1, 0, 1, 0, 0), finding.ROAPrefix},
		{"maxLength 23", put(integer("\x17"), 1, 0, 1, 0, 1), finding.ROAMaxLength},
		{"maxLength 32", put(integer("\x20"), 1, 0, 1, 0, 1), accepted},
		{"maxLength 33", put(integer("\x21"), 1, 0, 1, 0, 1), finding.ROAMaxLength},
		{"a wider prefix", put(bits("\x01\xc0\x00\x02"), 1, 0, 1, 0, 0), finding.ROANotCovered},
	})
	inheritsIPv6 := listed("192.0.2.0/24")
	inheritsIPv6.Inherit[resources.IPv6] = true
	for want, held := range map[finding.Code]resources.Delegation{finding.ROAEEInherits: inheritsIPv6, finding.ROAEEHasAS: listed("AS64500, 192.0.2.0/24")} {
		_, found := ParseROA(s.sign(testROA, held, "a.roa"))
		expect(t, found, want)
	}
}

func TestASPAFollowsTheProfile(t *testing.T) {
	s := sound()
	checkRules(t, s.ca, contentOf(s.aspa), []rule{
		{"no version", func(n *node) { n.remove(0) }, finding.ASPAVersion},
		{"another customer", put(integer("\x01"), 1), finding.ASPAEEResources},
		{"the customer AS0", put(integer("\x00"), 1), finding.Malformed},
		{"no providers", put(seq(), 2), finding.ASPAProviders},
		{"unsorted", func(n *node) { slices.Reverse(n.at(2).kids) }, finding.ASPAProviders},
		{"repeated", func(n *node) { n.at(2).add(n.at(2, 1)) }, finding.ASPAProviders},
		{"its own provider", func(n *node) { n.at(2).insert(0, n.at(1)) }, finding.ASPAProviders},
		{"AS0 alone", put(seq(integer("\x00")), 2), accepted},
		{"AS0 with others", put(integer("\x00"), 2, 0), finding.ASPAProviders},
	})
	for _, held := range []resources.Delegation{listed("AS64500, 192.0.2.0/24"), listed("AS64500-64501"), listed("AS64500, AS64510"), {Inherit: [3]bool{resources.AS: true}}} {
		_, found := ParseASPA(s.sign(testASPA, held, "a.asa"))
		expect(t, found, finding.ASPAEEResources)
	}
}

func TestAnASPAOverTheLimitStillNamesItsCustomer(t *testing.T) {
	content := ASPAContent{Customer: 64500}
	for i := range uint32(MaxProviders + 1) {
		content.Providers = append(content.Providers, 100_000+i)
	}
	for held, want := range map[string]finding.Code{"AS64500": accepted, "AS64501": finding.ASPAEEResources} {
		der := sound().sign(content, listed(held), "a.asa")
		if a, found := ParseASPA(der); a != nil || !found.Has(finding.LimitExceeded) {
			t.Errorf("over the limit: got %v", found)
		}
		customer, ee, found := ParseASPACustomer(der)
		if expect(t, found, want); customer != 64500 || ee.Resources.Set.String() != held {
			t.Errorf("got AS%d under an EE with %s", customer, ee.Resources.Set)
		}
	}
	content.Providers = content.Providers[:MaxProviders]
	_, found := ParseASPA(sound().sign(content, listed("AS64500"), "a.asa"))
	expect(t, found, accepted)
}

func TestChecklistFollowsTheProfile(t *testing.T) {
	s := sound()
	addresses := func(families ...*node) edit { return put(seq(families...), 0, 1, 0) }
	all, low, high := bits("\x00\xc0\x00\x02"), bits("\x07\xc0\x00\x02\x00"), bits("\x07\xc0\x00\x02\x80")
	checkRules(t, s.ca, contentOf(s.checklist), []rule{
		{"version 0 written out", version("\x00"), finding.RSCVersion},
		{"no resources", put(seq(), 0), finding.RSCNoResources},
		{"addresses before AS numbers", func(n *node) { slices.Reverse(n.at(0).kids) }, finding.Malformed},
		{"an empty field", put(wrap(tag0), 0, 0), finding.ResourcesMalformed},
		{"inherit", put(null(), 0, 0, 0, 0, 0), finding.RSCInherits},
		{"no families", addresses(), finding.ResourcesEmpty},
		{"an empty family", addresses(family("\x01")), finding.ResourcesEmpty},
		{"SAFI", addresses(family("\x01\x01", all)), finding.ResourcesSAFI},
		{"IPv6 first", addresses(family("\x02", all), family("\x01", all)), finding.ResourcesFamilyOrder},
		{"a family twice", addresses(family("\x01", low), family("\x01", high)), finding.ResourcesFamilyDuplicate},
		{"unsorted", addresses(family("\x01", high, low)), finding.ResourcesOrder},
		{"unmerged", addresses(family("\x01", low, high)), finding.ResourcesNotMerged},
		{"a prefix as a range", addresses(family("\x01", seq(bits("\x01\xc0\x00\x02"), all))), finding.ResourcesNeedlessRange},
		{"fewer addresses than the EE", addresses(family("\x01", low)), accepted},
		{"more addresses than the EE", addresses(family("\x01", bits("\x00\xc0"))), finding.RSCIPNotCovered},
		{"another AS", put(integer("\x01"), 0, 0, 0, 0, 0, 0), finding.RSCASNotCovered},
		{"NULL parameters", func(n *node) { n.at(1).add(null()) }, accepted},
		{"other parameters", func(n *node) { n.at(1).add(seq()) }, finding.RSCDigestAlgorithm},
		{"no entries", put(seq(), 2), finding.RSCEmpty},
		{"a short hash", put(octets("a"), 2, 0, 1), finding.RSCHash},
		{"no hash", func(n *node) { n.at(2, 0).remove(1) }, finding.RSCHash},
		{"an empty name", put(ia5(""), 2, 0, 0), finding.RSCFileName},
		{"a space", put(ia5("My LOA.pdf"), 2, 0, 0), finding.RSCFileName},
		{"a name twice", func(n *node) { n.at(2, 1).insert(0, ia5("loa.pdf")) }, finding.RSCDuplicateName},
		{"names that differ in case", func(n *node) { n.at(2, 1).insert(0, ia5("LOA.pdf")) }, accepted},
		{"an unnamed hash twice", func(n *node) { n.at(2).add(n.at(2, 1)) }, finding.RSCDuplicateHash},
		{"a hash named and unnamed", func(n *node) { n.at(2).add(seq(n.at(2, 0, 1))) }, accepted},
		{"a field after the list", func(n *node) { n.add(null()) }, finding.Malformed},
	})
	checkRules(t, s.ca, func(change edit) []byte { return editEE(s.checklist, change) }, []rule{
		{"SIA", setExtension(oidSIA, seq(access(oidSignedObject, testRepository+"a.sig"))), finding.RSCEEHasSIA},
		{"no AS numbers", dropExtension(oidASIdentifiers), finding.RSCEELacksAS},
		{"no addresses", dropExtension(oidIPAddrBlocks), finding.RSCEELacksIP},
		{"inherited AS numbers", setExtension(oidASIdentifiers, seq(wrap(tag0, null()))), finding.RSCEEInheritsAS},
		{"inherited IPv6", setExtension(oidIPAddrBlocks, seq(family("\x01", all), seq(octets("\x00\x02"), null()))), finding.RSCEEInheritsIP},
	})
	for _, other := range [][]byte{s.roa, s.crl, s.ca.Certificate.Raw, withContent(s.checklist, oidOther, must(marshalSequence(testList.encode)))} {
		_, found := ParseChecklist(other)
		expect(t, found, finding.NotAChecklist)
	}
}

func TestGhostbustersRecordIsARestrictedVCard(t *testing.T) {
	expect(t, Inspect(ghostbusters(testCard), nil, testNow).Findings, accepted)
	for _, change := range [][2]string{
		{testCard, "hello"}, {"4.0", "2.1"}, {"FN:", "N:"}, {"ORG:", "TITLE:"}, {"FN:", "ORG:"}, {"EMAIL", "ORG"},
		{"ORG:", "ORG"}, {"END:VCARD", ""}, {"Example", "\xff"}, {"END:VCARD\r\n", "END:VCARD\r\n" + testCard},
	} {
		expect(t, Inspect(ghostbusters(strings.Replace(testCard, change[0], change[1], 1)), nil, testNow).Findings, finding.GhostbustersVCard)
	}
	for _, change := range [][2]string{{"4.0", "3.0"}, {"ORG:", "N:Doe;Jane;;;\r\nORG:"}} {
		expectTolerated(t, Inspect(ghostbusters(strings.Replace(testCard, change[0], change[1], 1)), nil, testNow).Findings, finding.GhostbustersLoose)
	}
	listing := withContent(sound().sign(testROA, listed("AS64500"), "a.gbr"), oidGhostbusters, []byte(testCard))
	expect(t, Inspect(listing, nil, testNow).Findings, finding.EEMustInherit)
	expect(t, Inspect(withContent(ghostbusters(testCard), oidOther, []byte(testCard)), nil, testNow).Findings, finding.WrongType)
}

func TestOversizedListsNameTheirLimit(t *testing.T) {
	if testing.Short() {
		t.Skip("builds objects of several megabytes")
	}
	entries := slices.Repeat(testManifest.Files[:1], MaxEntries+1)
	s := sound()
	for _, der := range [][]byte{
		s.sign(ManifestContent{NumberOf(1), testUpdates, entries}, inheritAll, "a.mft"),
		s.sign(ChecklistContent{testList.Resources, entries}, inheritAll, ""),
		s.sign(ROAContent{1, slices.Repeat(testROA.Prefixes, MaxEntries+1)}, inheritAll, "a.roa"),
		s.sign(ASPAContent{1, make([]uint32, MaxProviders+1)}, listed("AS1"), "a.asa"),
	} {
		found := Inspect(der, nil, testNow).Findings
		if expect(t, found, finding.LimitExceeded); len(found) > 2 {
			t.Errorf("one fault in every entry gave %d findings", len(found))
		}
	}
}
