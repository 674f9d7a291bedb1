package ccr

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"reflect"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// tlv builds DER without the code under test.
func tlv(tag asn1.Tag, content ...string) string {
	var b cryptobyte.Builder
	b.AddASN1(tag, func(b *cryptobyte.Builder) { b.AddBytes([]byte(strings.Join(content, ""))) })
	return string(b.BytesOrPanic())
}

func seq(content ...string) string  { return tlv(0x30, content...) }
func integer(octets string) string  { return tlv(0x02, octets) }
func octets(n int, c string) string { return tlv(0x04, strings.Repeat(c, n)) }

const (
	thisUpdate = "\x18\x0f20260514000000Z"
	producedAt = "\x18\x0f20260515000000Z"
)

// state wraps the elements of a list, with the right hash.
func state(tag uint8, elements ...string) string {
	list := seq(elements...)
	hash := sha256.Sum256([]byte(list))
	if tag == tagManifests {
		list += thisUpdate
	}
	return tlv(explicit(tag), seq(list, tlv(0x04, string(hash[:]))))
}

func body(fields ...string) []byte { return []byte(seq(oidCCR, tlv(0xa0, seq(fields...)))) }
func file(states ...string) []byte { return body(seq(oidSHA256), producedAt, strings.Join(states, "")) }

func instance(hash, size string, rest ...string) string {
	return seq(octets(32, hash), integer(size), octets(20, "k"), integer("\x01"), thisUpdate, strings.Join(rest, ""))
}

func family(afi string, addresses ...string) string { return seq(tlv(0x04, afi), seq(addresses...)) }
func set(asn string, members ...string) string      { return seq(integer(asn), seq(members...)) }

func TestParseNamesTheRuleThatIsBroken(t *testing.T) {
	const v4, v6, size = "\x00\x01", "\x00\x02", "\x03\xe8"
	net10, net11 := tlv(0x03, "\x00\x0a"), tlv(0x03, "\x00\x0b")
	located := seq(seq(oidSignedObject, tlv(tagURI, "rsync://example.net/r/a.mft")))
	key := seq(octets(20, "k"), seq(seq(oidSHA256), tlv(0x03, "\x00k")))
	empty := state(tagVRPs)
	roas := func(families ...string) []byte { return file(state(tagVRPs, set("\x01", families...))) }
	for _, c := range []struct {
		data []byte
		want string
	}{
		{nil, "not a DER ContentInfo"},
		{file(empty)[:40], "cut short"},
		{append(file(empty), 0, 0), "2 bytes follow"},
		{[]byte(seq(oidSHA256)), "content type"},
		{[]byte(seq(oidEarlyCCR, tlv(0xa0, seq()))), "December 2025"},
		{[]byte(seq(oidCCR, tlv(0xa0, tlv(0x04)))), "December 2025"},
		{body(tlv(0xa0, integer("\x01"))), "version 1"},
		{body(tlv(0xa0, integer("\x00"))), "DER leaves out"},
		{body(seq(oidSHA256, "\x05\x00"), producedAt, empty), "hashAlg"},
		{body(seq(oidSHA256), tlv(0x18, "20260515000000+0100"), empty), "producedAt"},
		{body(seq(oidSHA256), tlv(0x18, "20260513000000Z"), state(tagManifests, instance("a", size, located))), "before its most recent"},
		{file(), "no state"},
		{file(empty, empty), "repeated"},
		{file(state(tagASPAs), empty), "out of order"},
		{file(empty[:len(empty)-1] + "x"), "ROA payload state: it gives the hash"},
		{file(state(tagManifests)), "mostRecentUpdate"},
		{file(state(tagManifests, instance("a", "\x03\xe7", located))), "under the minimum"},
		{file(state(tagManifests, instance("a", size, seq()))), "no signedObject location"},
		{file(state(tagManifests, instance("a", size, located, seq()))), "one or more"},
		{file(state(tagManifests, instance("b", size, located), instance("a", size, located))), "hashes are not in"},
		{roas(), "malformed ROAPayloadSet"},
		{roas(family(v4)), "malformed ROAIPAddressFamily"},
		{roas(family("\x00\x03", seq(net10))), "neither IPv4 nor IPv6"},
		{roas(family(v6, seq(net10)), family(v4, seq(net10))), "families are not in"},
		{roas(family(v4, seq(net10)), family(v4, seq(net11))), "families are not in"},
		{roas(family(v4, seq(net11), seq(net10))), "prefixes at 10.0.0.0/8"},
		{roas(family(v4, seq(tlv(0x03, "\x00abcde")))), "40 bits"},
		{roas(family(v4, seq(tlv(0x03, "\x01\x0b")))), "malformed ROAIPAddress"},
		{roas(family(v4, seq(net10, integer("\x21")))), "maxLength 33"},
		{roas(family(v4, seq(net10, integer("\x08")))), "equal to its length"},
		{file(state(tagVRPs, set("\x01", family(v4, seq(net10))), set("\x01", family(v6, seq(net10))))), "AS numbers are not in"},
		{file(state(tagASPAs, set("\x01\x00\x00\x00\x00", integer("\x01")))), "malformed ASPAPayloadSet"},
		{file(state(tagASPAs, set("\x01"))), "one or more"},
		{file(state(tagASPAs, set("\x01", integer("\x02"), integer("\x02")))), "providers are not in"},
		{file(state(tagASPAs, set("\x02", integer("\x03")), set("\x01", integer("\x03")))), "customers are not in"},
		{file(state(tagTrustAnchors)), "one or more"},
		{file(state(tagTrustAnchors, octets(21, "a"))), "20 bytes"},
		{file(state(tagTrustAnchors, octets(20, "a"), octets(20, "a"))), "identifiers are not in"},
		{file(state(tagRouterKeys, set("\x01"))), "malformed RouterKeySet"},
		{file(state(tagRouterKeys, set("\x01", key, key))), "keys of AS1 are not in"},
	} {
		if _, err := Parse(c.data); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want an error about %q, got %v", c.want, err)
		}
	}
}

func TestLaterFieldsAndOtherLocationsArePassedOver(t *testing.T) {
	locations := seq(seq(oidSHA256, tlv(tagURI, "https://example.net/n.xml")), seq(oidSignedObject, tlv(tagURI, "rsync://example.net/r/a.mft")))
	c := mustParse(t, file(state(tagManifests, instance("a", "\x03\xe8", locations)), tlv(0xa6, seq())))
	if got := c.Manifests.List[0].Locations; len(got) != 1 || got[0] != "rsync://example.net/r/a.mft" {
		t.Errorf("locations %q", got)
	}
}

func TestGzipIsReadWithinItsLimit(t *testing.T) {
	packed, err := sample().MarshalGzip()
	if err != nil {
		t.Fatal(err)
	}
	plain := mustMarshal(t, sample())
	if !reflect.DeepEqual(mustParse(t, packed), mustParse(t, plain)) {
		t.Error("the compressed file reads differently")
	}
	cut := packed[:len(packed)-4]
	if _, err := Parse(cut); err == nil || !strings.Contains(err.Error(), "decompress") {
		t.Errorf("a file cut short: %v", err)
	}

	var member bytes.Buffer
	w := gzip.NewWriter(&member)
	if _, err := w.Write(make([]byte, 1<<20)); err != nil || w.Close() != nil {
		t.Fatal("cannot compress")
	}
	bomb := bytes.Repeat(member.Bytes(), 1000)
	if _, err := Parse(bomb); err == nil || !strings.Contains(err.Error(), "over the limit") {
		t.Errorf("a gigabyte of zeros: %v", err)
	}
	if !Is(packed) || !Is(cut) || !Is(plain[:20]) || Is(bomb) || Is(nil) || Is([]byte(seq(oidSHA256))) {
		t.Error("Is mistakes a file")
	}
}

// FuzzParse also wraps its input as a list with the right hash, without which no
// mutation would reach the parsers of the lists.
func FuzzParse(f *testing.F) {
	c := sample()
	f.Add(uint8(0), mustMarshal(f, c))
	c.Manifests.List = c.Manifests.List[1:]
	for i, add := range []cryptobyte.BuilderContinuation{
		func(b *cryptobyte.Builder) { addManifests(b, c.Manifests.List) },
		func(b *cryptobyte.Builder) { addVRPs(b, c.VRPs.List) },
		func(b *cryptobyte.Builder) { addASPAs(b, c.ASPAs.List) },
		func(b *cryptobyte.Builder) { addKeyIDs(b, c.TrustAnchors.List) },
		func(b *cryptobyte.Builder) { addRouterKeys(b, c.RouterKeys.List) },
	} {
		var b cryptobyte.Builder
		add(&b)
		f.Add(uint8(i+tagManifests), b.BytesOrPanic())
	}
	f.Fuzz(func(t *testing.T, tag uint8, data []byte) {
		if tag %= tagRouterKeys + 1; tag != 0 {
			data = file(state(tag, string(data)))
		}
		recognised := Is(data)
		c, err := Parse(data)
		if err != nil {
			return
		}
		again := mustMarshal(t, c)
		mustParse(t, again)
		// Locations, later fields and AS0 among providers aside, a content has only one encoding.
		dropsAS0 := c.ASPAs != nil && slices.ContainsFunc(c.ASPAs.List, func(a ASPA) bool { return len(a.Providers) > 1 && a.Providers[0] == 0 })
		if !recognised || tag > tagManifests && !dropsAS0 && !bytes.Equal(again, data) {
			t.Errorf("recognised: %v; encodes as %x", recognised, again)
		}
	})
}
