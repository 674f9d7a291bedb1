package object

import (
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// The CMS wrapper of some repository objects is BER: indefinite or padded
// lengths, and OCTET STRINGs in pieces. These readers serve the wrapper alone.
// Nothing is re-encoded, and whatever is signed is read as DER.

const (
	maxBERDepth = 16
	constructed = 0x20
)

// readBER reads a value with the given tag.
func (p *parser) readBER(s, out *cryptobyte.String, tag asn1.Tag) bool {
	return s.PeekASN1Tag(tag) && p.readAnyBER(s, out, 0)
}

func (p *parser) readWholeBER(s cryptobyte.String, out *cryptobyte.String, tag asn1.Tag) bool {
	return p.readBER(&s, out, tag) && s.Empty()
}

func (p *parser) readAnyBER(s, out *cryptobyte.String, depth int) bool {
	var tag asn1.Tag
	if der := *s; der.ReadAnyASN1(out, &tag) {
		*s = der
		return true
	}
	p.ber = true
	var identifier, form uint8
	if depth > maxBERDepth || !s.ReadUint8(&identifier) || identifier&0x1f == 0x1f || !s.ReadUint8(&form) || form < 0x80 || form == 0xff {
		return false
	}
	if form == 0x80 {
		return identifier&constructed != 0 && p.readToEndOfContents(s, out, depth)
	}
	var octets []byte
	if !s.ReadBytes(&octets, int(form&0x7f)) {
		return false
	}
	var length int64
	for _, octet := range octets {
		length = length<<8 | int64(octet)
		if length > int64(len(*s)) {
			return false
		}
	}
	return s.ReadBytes((*[]byte)(out), int(length))
}

func (p *parser) readToEndOfContents(s, out *cryptobyte.String, depth int) bool {
	start := *s
	for !s.PeekASN1Tag(0) {
		var skipped cryptobyte.String
		if !p.readAnyBER(s, &skipped, depth+1) {
			return false
		}
	}
	*out = start[:len(start)-len(*s)]
	var end uint16
	return s.ReadUint16(&end) && end == 0
}

// readOctetsBER reads an OCTET STRING, joining its pieces.
func (p *parser) readOctetsBER(s *cryptobyte.String, out *[]byte) bool {
	if s.PeekASN1Tag(asn1.OCTET_STRING) {
		return p.readBER(s, (*cryptobyte.String)(out), asn1.OCTET_STRING)
	}
	var pieces cryptobyte.String
	if !p.readBER(s, &pieces, asn1.OCTET_STRING|constructed) {
		return false
	}
	p.ber, *out = true, nil
	for !pieces.Empty() {
		var piece cryptobyte.String
		if !p.readBER(&pieces, &piece, asn1.OCTET_STRING) {
			return false
		}
		*out = append(*out, piece...)
	}
	return true
}
