package fetch

import (
	"bytes"
	"encoding/xml"
	"slices"
)

// Package xml takes longer over a publish element's two tags than all the rest
// takes over its object. Servers write those tags in one way, which is read here
// without it. Anything else is left to it, and so is an element that is not wholly
// in the buffer.

const (
	plainEndTag  = "</publish>"
	usualElement = 4 << 10 // in bytes, at most
)

// allowsPlain reports whether a <publish> under the root just read is surely RRDP's. A root
// with any prefix is left to package xml, which can report another attribute as xmlns.
func (d *document) allowsPlain(root xml.StartElement) bool {
	var defaults []string
	for _, a := range root.Attr {
		if a.Name.Space != "" {
			return false
		} else if a.Name.Local == "xmlns" {
			defaults = append(defaults, a.Value)
		}
	}
	return !d.selfClosed() && slices.Equal(defaults, []string{rrdpNamespace})
}

// nextChild is next for a child of the root. What it returns is valid until the next call.
func (d *document) nextChild() (xml.StartElement, bool, error) {
	in := d.markup.in
	window, _ := in.Peek(max(in.Buffered(), usualElement)) // the next read repeats any error
	attributes, length := plainStartTag(window, d.attributes[:0])
	d.inPlain = d.plainAllowed && length > 0
	if !d.inPlain {
		return d.next()
	}
	_, err := in.Discard(length)
	return xml.StartElement{Name: xml.Name{Space: rrdpNamespace, Local: "publish"}, Attr: attributes}, true, err
}

// plainStartTag returns the length of the start tag at the head of window, or 0
// unless window has a whole element of this form, in which the attributes are optional:
//
//	<publish uri="…" hash="…">text</publish>
func plainStartTag(window []byte, attributes []xml.Attr) (_ []xml.Attr, length int) {
	rest, ok := bytes.CutPrefix(bytes.TrimLeft(window, xmlSpace), []byte("<publish"))
	if !ok {
		return nil, 0
	}
	for _, name := range [...]string{"uri", "hash"} {
		if quoted, has := bytes.CutPrefix(rest, []byte(" "+name+`="`)); has {
			var value []byte
			value, rest, _ = bytes.Cut(quoted, []byte{'"'})
			if slices.ContainsFunc(value, needsDecoder) {
				return nil, 0
			}
			attributes = append(attributes, xml.Attr{Name: xml.Name{Local: name}, Value: string(value)})
		}
	}
	text, ok := bytes.CutPrefix(rest, []byte(">"))
	if end := bytes.IndexByte(text, '<'); !ok || end < 0 || !bytes.HasPrefix(text[end:], []byte(plainEndTag)) {
		return nil, 0
	}
	return attributes, len(window) - len(text)
}

// needsDecoder reports whether a byte may not stand for itself in an attribute's value.
func needsDecoder(b byte) bool { return b <= ' ' || b > '~' || b == '&' || b == '<' || b == '>' }
