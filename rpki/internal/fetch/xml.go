package fetch

import (
	"bufio"
	"bytes"
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
)

const (
	rrdpNamespace = "http://www.ripe.net/rpki/rrdp"
	xmlSpace      = " \t\r\n"
)

// A document reads the XML common to the RRDP files: a root with one level of
// children. Package xml reads the markup, one byte at a time and with no
// look-ahead past a tag, which leaves base64 to be taken in bulk from beneath it.
type document struct {
	markup  markupReader
	decoder *xml.Decoder

	plainAllowed bool
	inPlain      bool // the decoder has not seen the start tag just read
	attributes   [2]xml.Attr
}

// A markupReader feeds the decoder, which holds a whole token in memory, and
// cuts it off when it has had too much.
type markupReader struct {
	in         *bufio.Reader
	left       int
	last, prev byte
	err        error // what ended the input
}

func (m *markupReader) ReadByte() (b byte, err error) {
	m.left--
	if m.left < 0 {
		m.err = sizeLimit("XML markup", maxMarkup)
		return 0, m.err
	}
	b, err = m.in.ReadByte()
	if err != nil {
		m.err = err
	}
	m.prev, m.last = m.last, b
	return b, err
}

// Read is there for the decoder's signature; it only calls ReadByte.
func (m *markupReader) Read(p []byte) (int, error) {
	for i := range p {
		b, err := m.ReadByte()
		if err != nil {
			return i, err
		}
		p[i] = b
	}
	return len(p), nil
}

// A stickyReader repeats its first error, which a bufio.Reader reports once
// only, perhaps to a Peek that has no use for it.
type stickyReader struct {
	r   io.Reader
	err error
}

func (s *stickyReader) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.r.Read(p)
	}
	return n, s.err
}

// A version is what the root of every RRDP file states.
type version struct {
	session string
	serial  uint64
}

// openDocument reads as far as the end of the root's start tag.
func openDocument(r io.Reader, root string) (*document, version, error) {
	d := &document{markup: markupReader{in: bufio.NewReaderSize(&stickyReader{r: r}, maxMarkup)}}
	d.skip("\ufeff")
	d.decoder = xml.NewDecoder(&d.markup)
	d.decoder.CharsetReader = asciiOnly
	start, ok, err := d.next()
	switch {
	case errors.Is(err, io.EOF):
		return nil, version{}, errors.New("the file holds no XML element")
	case err != nil:
		return nil, version{}, err
	case !ok || start.Name.Local != root:
		return nil, version{}, fmt.Errorf("the file is a <%s>, not a <%s>", shown(start.Name.Local), root)
	}
	d.plainAllowed = d.allowsPlain(start)
	v, err := parseVersion(start)
	return d, v, err
}

func asciiOnly(charset string, input io.Reader) (io.Reader, error) {
	if !strings.EqualFold(charset, "us-ascii") && !strings.EqualFold(charset, "ascii") {
		return nil, errors.New("RRDP is written in US-ASCII")
	}
	return input, nil
}

// skip consumes s if it comes next.
func (d *document) skip(s string) bool {
	ahead, _ := d.markup.in.Peek(len(s)) // the next read repeats any error
	if string(ahead) != s {
		return false
	}
	_, err := d.markup.in.Discard(len(s))
	return err == nil
}

// token returns the next token. A DTD is an error.
func (d *document) token() (xml.Token, error) {
	token, err := d.decoder.Token()
	if err == nil {
		if _, ok := token.(xml.Directive); ok {
			return nil, errors.New("the XML has a DTD, which RRDP has no use for")
		}
		return token, nil
	}
	if cause := d.markup.err; cause != nil && (errors.Is(err, io.EOF) || !errors.Is(cause, io.EOF)) {
		return nil, cause
	}
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		// Its line number leaves out the lines of base64.
		return nil, fmt.Errorf("malformed XML: %s", shown(syntax.Msg))
	}
	return nil, fmt.Errorf("malformed XML: %s", shown(err.Error()))
}

// next returns the next start tag, or false at an end tag.
func (d *document) next() (xml.StartElement, bool, error) {
	d.markup.left = maxMarkup
	for {
		token, err := d.token()
		if err != nil {
			return xml.StartElement{}, false, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			if t.Name.Space != rrdpNamespace {
				return t, false, fmt.Errorf("<%s> is not in the RRDP namespace", shown(t.Name.Local))
			}
			return t, true, nil
		case xml.EndElement:
			return xml.StartElement{}, false, nil
		case xml.CharData:
			if cause := d.markup.err; cause != nil && !errors.Is(cause, io.EOF) {
				return xml.StartElement{}, false, cause
			}
			if len(bytes.Trim(t, xmlSpace)) > 0 {
				return xml.StartElement{}, false, errors.New("the XML has text where an element belongs")
			}
		}
	}
}

// selfClosed reports whether the start tag just read ended in "/>".
func (d *document) selfClosed() bool { return !d.inPlain && d.markup.prev == '/' }

// endEmpty reads to the end of an element that has no content.
func (d *document) endEmpty() error {
	child, ok, err := d.next()
	if ok {
		return unexpected(child)
	}
	return err
}

// end reads from the root's end tag to the end of the file.
func (d *document) end() error {
	if err := d.endEmpty(); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func unexpected(e xml.StartElement) error {
	return fmt.Errorf("the XML has an unexpected <%s>", shown(e.Name.Local))
}

// attributes returns the values of up to three named attributes, empty where
// absent. Any other attribute, or a repeated one, is an error.
func attributes(e xml.StartElement, names ...string) (values [3]string, err error) {
	var seen [3]bool
	for _, a := range e.Attr {
		if a.Name.Space == "xmlns" || a.Name == (xml.Name{Local: "xmlns"}) {
			continue
		}
		i := slices.Index(names, a.Name.Local)
		if i < 0 || a.Name.Space != "" || seen[i] {
			return values, fmt.Errorf("<%s> has an unexpected attribute %s", e.Name.Local, shown(a.Name.Local))
		}
		values[i], seen[i] = a.Value, true
	}
	return values, nil
}

func parseVersion(root xml.StartElement) (version, error) {
	values, err := attributes(root, "version", "session_id", "serial")
	if err != nil {
		return version{}, err
	}
	if values[0] != "1" {
		return version{}, fmt.Errorf(`the RRDP version is "%s", not 1`, shown(values[0]))
	}
	session := strings.ToLower(values[1])
	if session == "" || len(session) > 64 || strings.Trim(session, "-0123456789abcdef") != "" {
		return version{}, fmt.Errorf(`the session_id "%s" is not a UUID`, shown(values[1]))
	}
	serial, err := parseSerial(values[2])
	return version{session, serial}, err
}

func parseSerial(s string) (uint64, error) {
	serial, err := strconv.ParseUint(s, 10, 64)
	if err != nil || serial == 0 {
		return 0, fmt.Errorf(`the serial "%s" is not a positive 64-bit number`, shown(s))
	}
	return serial, nil
}

func parseHash(s string) (Hash, error) {
	b, err := hex.DecodeString(s)
	if err != nil || len(b) != len(Hash{}) {
		return Hash{}, fmt.Errorf(`the hash "%s" is not a SHA-256 digest in hexadecimal`, shown(s))
	}
	return Hash(b), nil
}
