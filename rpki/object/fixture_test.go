package object

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"slices"
	"sync"
	"testing"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

const testRepository = "rsync://rpki.example/repo/"

var (
	testNow      = time.Date(2030, 6, 1, 0, 0, 0, 0, time.UTC)
	testValidity = Validity{testNow.AddDate(0, -1, 0), testNow.AddDate(0, 1, 0)}
	testUpdates  = Updates{testValidity.NotBefore, testValidity.NotAfter}
	inheritAll   = resources.Delegation{Inherit: [3]bool{true, true, true}}

	testManifest = ManifestContent{NumberOf(7), testUpdates, []Entry{{"a.crl", Hash{1}}, {"b.roa", Hash{2}}}}
	testCRL      = CRLContent{NumberOf(7), testUpdates, []Revocation{{NumberOf(9), testUpdates.ThisUpdate}}}
	testROA      = ROAContent{64500, []ROAPrefix{{resources.MustParse("192.0.2.0/24").Prefixes()[0], 25}}}
	testASPA     = ASPAContent{64500, []uint32{64501, 64502}}
	testList     = ChecklistContent{resources.MustParse("AS64500, 192.0.2.0/24"), []Entry{{"loa.pdf", Hash{1}}, {"", Hash{2}}}}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func listed(list string) resources.Delegation {
	return resources.Delegation{Set: resources.MustParse(list)}
}

// A fixture is an anchor, a CA below it, and one sound object of each kind.
type fixture struct {
	anchor, ca                          Authority
	eeKey                               *rsa.PrivateKey
	crl, manifest, roa, aspa, checklist []byte
}

var sound = sync.OnceValue(func() *fixture {
	newKey := func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, KeyBits)) }
	f := &fixture{anchor: Authority{Key: newKey()}, ca: Authority{Key: newKey()}, eeKey: newKey()}
	f.anchor.Certificate = must(f.anchor.Issue(template(RoleAnchor, f.anchor.Key, listed("AS0-4294967295, 0.0.0.0/0, ::/0"))))
	f.ca.Certificate = must(f.anchor.Issue(template(RoleCA, f.ca.Key, listed("AS64496-64511, 192.0.2.0/24, 2001:db8::/32"))))
	f.crl = must(f.ca.SignCRL(testCRL))
	f.manifest = f.sign(testManifest, inheritAll, "a.mft")
	f.roa = f.sign(testROA, listed("192.0.2.0/24"), "a.roa")
	f.aspa = f.sign(testASPA, listed("AS64500"), "a.asa")
	f.checklist = f.sign(testList, resources.Delegation{Set: testList.Resources}, "")
	return f
})

func template(role Role, key crypto.Signer, held resources.Delegation) Template {
	t := Template{Role: role, Serial: RandomSerial(), Validity: testValidity, Key: must(NewPublicKey(key.Public())), Resources: held}
	if role != RoleAnchor {
		t.URIs.Issuer, t.URIs.CRL = testRepository+"a.cer", testRepository+"a.crl"
	}
	if role.IsCA() {
		t.URIs.Repository, t.URIs.Manifest, t.URIs.Notify = testRepository, testRepository+"a.mft", "https://rpki.example/notify.xml"
	}
	return t
}

// sign signs under a new EE certificate, which has an SIA if name is given.
func (f *fixture) sign(content Content, held resources.Delegation, name string) []byte {
	t := template(RoleEE, f.eeKey, held)
	if name != "" {
		t.URIs.SignedObject = testRepository + name
	}
	return must(Authority{must(f.ca.Issue(t)), f.eeKey}.Sign(content, testNow))
}

// A node is a DER value that a test can take apart and put together wrongly.
type node struct {
	tag  asn1.Tag
	body []byte
	kids []*node
}

func tree(der cryptobyte.String) *node {
	n := &node{}
	var body, kid cryptobyte.String
	if !der.ReadAnyASN1(&body, &n.tag) {
		panic("not DER")
	}
	for n.tag&constructed != 0 && body.ReadAnyASN1Element(&kid, new(asn1.Tag)) {
		n.kids = append(n.kids, tree(kid))
	}
	n.body = slices.Clone(body)
	return n
}

func (n *node) der() []byte {
	var b cryptobyte.Builder
	b.AddASN1(n.tag, func(b *cryptobyte.Builder) {
		b.AddBytes(n.body)
		for _, kid := range n.kids {
			b.AddBytes(kid.der())
		}
	})
	return b.BytesOrPanic()
}

// at follows a path of indexes; -1 is the last.
func (n *node) at(path ...int) *node {
	for _, i := range path {
		n = n.kids[(i+len(n.kids))%len(n.kids)]
	}
	return n
}

func (n *node) insert(i int, kids ...*node) { n.kids = slices.Insert(n.kids, i, kids...) }
func (n *node) add(kids ...*node)           { n.kids = append(n.kids, kids...) }
func (n *node) remove(i int)                { n.kids = slices.Delete(n.kids, i, i+1) }

// index finds the extension or attribute with the identifier.
func (n *node) index(id oid) int {
	return slices.IndexFunc(n.kids, func(kid *node) bool { return oid(kid.at(0).body) == id })
}

func wrap(tag asn1.Tag, kids ...*node) *node { return &node{tag: tag, kids: kids} }
func leaf(tag asn1.Tag, body string) *node   { return &node{tag: tag, body: []byte(body)} }
func seq(kids ...*node) *node                { return wrap(asn1.SEQUENCE, kids...) }
func set(kids ...*node) *node                { return wrap(asn1.SET, kids...) }
func integer(body string) *node              { return leaf(asn1.INTEGER, body) }
func octets(body string) *node               { return leaf(asn1.OCTET_STRING, body) }
func bits(body string) *node                 { return leaf(asn1.BIT_STRING, body) }
func ident(id oid) *node                     { return leaf(asn1.OBJECT_IDENTIFIER, string(id)) }
func null() *node                            { return leaf(asn1.NULL, "") }

// An edit damages a value in place.
type edit func(n *node)

// put replaces the value at a path.
func put(value *node, path ...int) edit { return func(n *node) { *n.at(path...) = *value } }

// reissue edits the signed part of a certificate or a CRL, and signs it again.
func reissue(der []byte, key crypto.Signer, change edit) []byte {
	n := tree(der)
	change(n.at(0))
	n.at(2).body = append([]byte{0}, must(signMessage(key, n.at(0).der()))...)
	return n.der()
}

// resign edits a SignedData, and signs its attributes again if they changed.
func resign(der []byte, change edit) []byte {
	n := tree(der)
	attributes, signature := n.at(1, 0, -1, 0, 3), n.at(1, 0, -1, 0, 5)
	before := attributes.der()
	change(n.at(1, 0))
	if !bytes.Equal(before, attributes.der()) {
		signature.body = must(signMessage(sound().eeKey, set(attributes.kids...).der()))
	}
	return n.der()
}

// withContent gives a signed object another payload, properly signed.
func withContent(der []byte, contentType oid, content []byte) []byte {
	return resign(der, func(data *node) {
		digest := sha256.Sum256(content)
		*data.at(2) = *seq(ident(contentType), wrap(tag0, octets(string(content))))
		*data.at(-1, 0, 3, 0, 1) = *set(ident(contentType))
		*data.at(-1, 0, 3, 2, 1) = *set(octets(string(digest[:])))
	})
}

func editContent(der []byte, change edit) []byte {
	info := tree(der).at(1, 0, 2)
	content := tree(info.at(1, 0).body)
	change(content)
	return withContent(der, oid(info.at(0).body), content.der())
}

func editEE(der []byte, change edit) []byte {
	return resign(der, func(data *node) { *data.at(3, 0) = *tree(reissue(data.at(3, 0).der(), sound().ca.Key, change)) })
}

// accepted stands for no code: the object must pass even the strict rules.
const accepted finding.Code = ""

func expect(t *testing.T, found finding.List, want finding.Code) {
	t.Helper()
	strict := found.Under(finding.Rules{Strict: true})
	if want == accepted && len(found) > 0 || want != accepted && !strict.Has(want) {
		t.Errorf("want the finding %q, got %v", want, found)
	}
}

// expectTolerated wants a warning that only the strict rules make an error.
func expectTolerated(t *testing.T, found finding.List, want finding.Code) {
	t.Helper()
	if len(found) != 1 || found[0].Code != want || found.Failed() || !found.Under(finding.Rules{Strict: true}).Failed() {
		t.Errorf("want the warning %q alone, got %v", want, found)
	}
}

type rule struct {
	name   string
	change edit
	want   finding.Code
}

// checkRules inspects the object that each rule's edit makes.
func checkRules(t *testing.T, issuer Authority, build func(edit) []byte, rules []rule) {
	t.Helper()
	for _, r := range append(rules, rule{"unchanged", func(*node) {}, accepted}) {
		t.Run(r.name, func(t *testing.T) {
			der := build(r.change)
			expect(t, Inspect(der, issuer.Certificate, testNow).Findings, r.want)
			checkClaims(t, der)
		})
	}
}

// asBER encodes with indefinite lengths and split OCTET STRINGs down to a depth,
// and as DER below.
func (n *node) asBER(depth int) []byte {
	switch {
	case n.tag == asn1.OCTET_STRING && len(n.body) > 1:
		return slices.Concat([]byte{0x24, 0x80}, octets(string(n.body[:1])).der(), octets(string(n.body[1:])).der(), []byte{0, 0})
	case n.tag&constructed == 0 || depth == 0:
		return n.der()
	}
	out := []byte{byte(n.tag), 0x80}
	for _, kid := range n.kids {
		out = append(out, kid.asBER(depth-1)...)
	}
	return append(out, 0, 0)
}

// berWrapper re-encodes as much of a signed object as may be BER.
func berWrapper(der []byte) []byte {
	n := tree(der)
	data := n.at(1, 0)
	return slices.Concat([]byte{0x30, 0x80}, n.at(0).der(), []byte{0xa0, 0x80, 0x30, 0x80}, data.at(0).der(),
		data.at(1).asBER(1), data.at(2).asBER(2), data.at(3).asBER(1), data.at(4).asBER(2), make([]byte, 6))
}
