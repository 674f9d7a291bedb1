package intake

import "bytes"

// This file opens a mail that is signed in S/MIME's opaque form (RFC 8551 §3.5.2). The
// signature is not checked. Mail programs write BER, which package cryptobyte refuses.

// The identifier octets that are needed.
const (
	tagOctetString = 0x04
	tagSequence    = 0x30
	constructed    = 0x20
)

const oidSignedData = "\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"

// signedContent returns what a SignedData encloses (RFC 5652 §5.1), which is nil for a
// detached signature. ok is false if data is anything else.
//
//	ContentInfo ::= SEQUENCE { contentType, [0] SignedData }
//	SignedData ::= SEQUENCE { version, digestAlgorithms, encapContentInfo, … }
//	EncapsulatedContentInfo ::= SEQUENCE { eContentType, [0] OCTET STRING OPTIONAL }
func signedContent(data []byte) (content []byte, ok bool) {
	credit := berCredit(200_000)
	info, rest, ok := credit.cut(data, 0)
	if !ok || len(bytes.Trim(rest, "\x00")) > 0 || info.tag != tagSequence || string(info.child(0).value) != oidSignedData {
		return nil, false
	}
	encapsulated := info.child(1).child(0).child(2)
	if encapsulated.tag != tagSequence {
		return nil, false
	}
	return encapsulated.child(1).child(0).appendOctets(nil), true
}

func isDetachedSignature(data []byte) bool {
	content, ok := signedContent(data)
	return ok && content == nil
}

// A berValue is a primitive value, or a constructed one with its children.
type berValue struct {
	tag      byte
	value    []byte
	children []berValue
}

// child returns the zero value if there is none.
func (v berValue) child(i int) berValue {
	if i >= len(v.children) {
		return berValue{}
	}
	return v.children[i]
}

// appendOctets joins the pieces of an OCTET STRING.
func (v berValue) appendOctets(octets []byte) []byte {
	if v.tag&^constructed != tagOctetString {
		return octets
	}
	for _, piece := range v.children {
		octets = piece.appendOctets(octets)
	}
	return append(octets, v.value...)
}

// A berCredit is how many more values may be read. It bounds the memory.
type berCredit int

// cut reads one value, and returns what follows it.
func (credit *berCredit) cut(data []byte, depth int) (v berValue, rest []byte, ok bool) {
	const maxDepth, indefinite = 32, 0x80
	*credit--
	if len(data) < 2 || depth > maxDepth || *credit < 0 {
		return v, nil, false
	}
	v.tag, rest = data[0], data[2:]
	length := uint64(data[1])
	if length > indefinite {
		size := int(length - indefinite)
		if size > 4 || size > len(rest) {
			return v, nil, false
		}
		length = 0
		for _, b := range rest[:size] {
			length = length<<8 | uint64(b)
		}
		rest = rest[size:]
	}
	inside, open := rest, data[1] == indefinite
	if !open {
		if length > uint64(len(rest)) {
			return v, nil, false
		}
		inside, rest = rest[:length], rest[length:]
	}
	if v.tag&constructed == 0 {
		v.value = inside
		return v, rest, !open
	}
	for open || len(inside) > 0 {
		if after, ended := bytes.CutPrefix(inside, []byte{0, 0}); open && ended {
			return v, after, true
		}
		var child berValue
		child, inside, ok = credit.cut(inside, depth+1)
		if !ok {
			return v, nil, false
		}
		v.children = append(v.children, child)
	}
	return v, rest, true
}
