package object

import (
	"bytes"
	"encoding/base64"
	"reflect"
	"slices"
	"testing"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

const longestMessage = 2000

func checkFindings(t *testing.T, found finding.List, decoded bool) {
	t.Helper()
	if !decoded && !found.Under(finding.Rules{Legacy: true}).Failed() {
		t.Fatalf("undecodable, yet without an error: %v", found)
	}
	for _, f := range found {
		if finding.Lookup(f.Code).Summary == "" || len(f.Message) > longestMessage {
			t.Fatalf("unknown code or overlong message: %v", f)
		}
	}
}

func FuzzObject(f *testing.F) {
	s := sound()
	for _, seed := range [][]byte{s.anchor.Certificate.Raw, s.ca.Certificate.Raw, routerCertificate("AS64500"),
		s.crl, s.manifest, s.roa, s.aspa, s.checklist, berWrapper(s.roa), ghostbusters(testCard)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, der []byte) {
		before := slices.Clone(der)
		in := Inspect(der, nil, testNow)
		checkFindings(t, in.Findings, in.Certificate != nil || in.CRL != nil)
		list, found := ParseChecklist(der)
		checkFindings(t, found, list != nil)
		if list != nil && (in.Kind != KindChecklist || list.Signed.contentType != oidChecklist) {
			t.Fatalf("%s was read as a checklist", in.Kind.Describe())
		}
		checkClaims(t, der)
		if !bytes.Equal(before, der) {
			t.Fatal("parsing changed its input")
		}
		if in.Findings.Failed() {
			return
		}
		if c := in.Certificate; c != nil && (c.Key.RSA == nil) != (c.Role == RoleRouter) {
			t.Fatalf("a certificate in the role %s was accepted with the wrong kind of key", c.Role)
		}
		if !Inspect(append(before, 0), nil, testNow).Findings.Failed() {
			t.Fatal("a trailing byte was accepted")
		}
	})
}

// FuzzContent reaches the parsers that a signature shields from FuzzObject. DER
// has one encoding of a value, so what they accept must encode to its input.
func FuzzContent(f *testing.F) {
	for _, content := range []Content{testManifest, testROA, testASPA, testList} {
		f.Add(must(marshalSequence(content.encode)))
	}
	f.Add([]byte(testCard))
	f.Fuzz(func(t *testing.T, der []byte) {
		checkContent(t, der, (*parser).parseManifest, true)
		checkContent(t, der, (*parser).parseASPA, true)
		// A ROA may state a needless maxLength or put IPv6 first, and a
		// checklist may give SHA-256 a NULL.
		checkContent(t, der, (*parser).parseROA, false)
		checkContent(t, der, (*parser).parseChecklist, false)
		var p parser
		ok := p.checkVCard(string(der))
		checkFindings(t, p.found, ok)
	})
}

func checkContent[C Content](t *testing.T, der []byte, parse func(*parser, []byte, *C) bool, unique bool) {
	t.Helper()
	var p parser
	var content, again C
	decoded := parse(&p, der, &content)
	if checkFindings(t, p.found, decoded); len(p.found) > 0 {
		return
	}
	encoded := must(marshalSequence(content.encode))
	if unique && !bytes.Equal(encoded, der) || len(encoded) > len(der) {
		t.Fatalf("%x was accepted, but its value encodes to %x", der, encoded)
	}
	if !parse(&p, encoded, &again) || len(p.found) > 0 || !bytes.Equal(must(marshalSequence(again.encode)), encoded) {
		t.Fatalf("%+v does not survive encoding: %v", content, p.found)
	}
}

func FuzzBERWrapper(f *testing.F) {
	f.Add(berWrapper(sound().manifest))
	for _, seed := range []string{"\x30\x80\x24\x80\x04\x01a\x04\x81\x01b\x00\x00\x00\x00", "\x24\x06\x04\x01a\x04\x01b", "\x04\x83\x00\x00\x01a"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var p parser
		var body, strictBody cryptobyte.String
		rest, strictRest := cryptobyte.String(data), cryptobyte.String(data)
		ok, isDER := p.readAnyBER(&rest, &body, 0), strictRest.ReadAnyASN1(&strictBody, new(asn1.Tag))
		if isDER && (!ok || !bytes.Equal(body, strictBody) || len(rest) != len(strictRest)) || ok && p.ber == isDER {
			t.Fatalf("the BER and DER readers disagree on %x", data)
		}
		if used := data[:len(data)-len(rest)]; ok {
			short := cryptobyte.String(used[:len(used)-1])
			if !bytes.Contains(used[2:], body) || p.readAnyBER(&short, &body, 0) {
				t.Fatalf("the value in %x does not end where it was said to", data)
			}
		}
		var joined []byte
		if rest = data; p.readOctetsBER(&rest, &joined) && len(joined) > len(data)-len(rest)-2 {
			t.Fatalf("%x grew to %x", data, joined)
		}
		// However it is wrapped, a payload that passes is the one that was signed.
		m, found := ParseManifest(data)
		if checkFindings(t, found, m != nil); !found.Failed() && !reflect.DeepEqual(m.ManifestContent, testManifest) {
			t.Fatalf("accepted %+v, which nobody signed", m.ManifestContent)
		}
	})
}

func FuzzTAL(f *testing.F) {
	file := testTAL().Marshal()
	f.Add(file)
	f.Add(append([]byte("\ufeff# note\r\nHTTPS://[::1]:8443/ta.cer\r\n"), file...))
	f.Fuzz(func(t *testing.T, data []byte) {
		tal, err := ParseTAL(data)
		if err != nil {
			if len(err.Error()) > longestMessage {
				t.Fatalf("overlong message: %v", err)
			}
			return
		}
		for _, location := range tal.URIs {
			must(uri.Parse(location))
		}
		if again, err := ParseTAL(tal.Marshal()); tal.Key.RSA == nil || err != nil || !reflect.DeepEqual(again, tal) {
			t.Fatalf("%+v does not survive encoding: %v", tal, err)
		}
	})
}

func FuzzUnarmor(f *testing.F) {
	der := seq(octets(string(make([]byte, 130)))).der()
	for _, seed := range [][]byte{der, Armor(der), base64.StdEncoding.AppendEncode(nil, der), []byte("> -----BEGIN X-----\n> MAA=\n> -----END X-----")} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		got, err := Unarmor(data)
		if (err == nil) == (len(got) == 0) || len(got) > len(data) || err != nil && len(err.Error()) > 200 {
			t.Fatalf("Unarmor(%q) = %x, %v", data, got, err)
		}
		if back, err := Unarmor(Armor(data)); len(data) > 0 && (err != nil || !bytes.Equal(back, data)) {
			t.Fatalf("%x came back from its armor as %x, %v", data, back, err)
		}
	})
}
