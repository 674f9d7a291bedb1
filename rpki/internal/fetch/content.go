package fetch

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"encoding/xml"
	"errors"
	"hash"
	"io"
	"slices"
	"unicode/utf8"
)

var errBase64 = errors.New("the content is not base64")

// A content decodes the base64 of one publish element after another, in buffers
// that it reuses. An object over the limit is hashed but not kept.
type content struct {
	limit    int64
	text     []byte    // base64 without white space, not yet decoded
	data     []byte    // the object so far
	overflow hash.Hash // takes the data once it is over the limit
}

func (c *content) oversized() bool { return c.overflow != nil }

// read decodes the content of the element whose start tag d has just read, and
// consumes the end tag.
func (c *content) read(d *document) (Hash, error) {
	c.text, c.data, c.overflow = c.text[:0], c.data[:0], nil
	var err error
	if d.selfClosed() {
		err = d.endEmpty()
	} else {
		err = c.readToEndTag(d)
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return Hash{}, err
	}
	if err := c.decode(len(c.text)); err != nil {
		return Hash{}, err
	}
	if c.oversized() {
		return Hash(c.overflow.Sum(nil)), nil
	}
	return sha256.Sum256(c.data), nil
}

func (c *content) readToEndTag(d *document) error {
	d.markup.left = maxMarkup
	for {
		if err := c.readUntil(d, '<', true); err != nil {
			return err
		}
		if d.inPlain && d.skip(plainEndTag) {
			return nil
		}
		if d.skip("<![CDATA[") {
			if err := c.readUntil(d, ']', false); err != nil {
				return err
			}
			if !d.skip("]]>") {
				return errBase64
			}
			continue
		}
		token, err := d.token()
		if err != nil {
			return err
		}
		switch t := token.(type) {
		case xml.StartElement:
			return unexpected(t)
		case xml.EndElement:
			return nil
		}
	}
}

// readUntil takes in text up to the byte stop, which it leaves unread.
func (c *content) readUntil(d *document, stop byte, references bool) error {
	in := d.markup.in
	for {
		if _, err := in.Peek(1); err != nil {
			return err
		}
		window, _ := in.Peek(in.Buffered()) // what is buffered cannot fail
		n, reference := c.take(window, stop, references)
		if _, err := in.Discard(n); err != nil {
			return err
		}
		if reference {
			if err := c.readReference(d); err != nil {
				return err
			}
		}
		if err := c.decodeSome(); err != nil {
			return err
		}
		if n < len(window) && !reference {
			return nil
		}
	}
}

// take appends text from window, without its white space, up to stop or to a
// reference that is cut short or malformed. It returns how much it has used, and
// whether such a reference is next.
func (c *content) take(window []byte, stop byte, references bool) (n int, reference bool) {
	// Short steps keep the search from going over a whole window for each of
	// many references.
	const step = 4 << 10
	for n < len(window) {
		part := window[n:min(n+step, len(window))]
		end := bytes.IndexByte(part, stop)
		if end >= 0 {
			part = part[:end]
		}
		for i := 0; i < len(part); i++ {
			switch b := part[i]; {
			case isSpace(b):
			case b == '&' && references:
				char, length := parseReference(part[i:])
				if length == 0 {
					return n + i, true
				}
				i += length - 1
				if !isSpace(char) {
					c.text = append(c.text, char)
				}
			default:
				run := 1 + plainRun(part[i+1:])
				c.text = append(c.text, part[i:i+run]...)
				i += run - 1
			}
		}
		n += len(part)
		if end >= 0 {
			break
		}
	}
	return n, false
}

func isSpace(b byte) bool { return b == ' ' || b == '\n' || b == '\r' || b == '\t' }

// plainRun returns how many leading bytes sort no lower than '+'. All of base64
// does; white space and '&' do not. It tests eight bytes at a time.
func plainRun(p []byte) int {
	const ones = 0x0101010101010101
	n := 0
	for ; len(p)-n >= 8; n += 8 {
		if word := binary.LittleEndian.Uint64(p[n:]); (word-ones*'+')&^word&(ones*0x80) != 0 {
			break
		}
	}
	for n < len(p) && p[n] >= '+' {
		n++
	}
	return n
}

// parseReference reads a reference to an ASCII character, such as "&#13;", from
// the start of p, and returns a length of 0 if there is none. None of XML's named
// entities stands for a character of base64.
func parseReference(p []byte) (char byte, length int) {
	if len(p) < len("&#9;") || p[1] != '#' {
		return 0, 0
	}
	first, base, value := 2, 10, 0
	if p[2] == 'x' {
		first, base = 3, 16
	}
	for i := first; i < len(p) && value < utf8.RuneSelf; i++ {
		switch b := p[i]; {
		case '0' <= b && b <= '9':
			value = value*base + int(b-'0')
		case base == 16 && 'a' <= b|0x20 && b|0x20 <= 'f':
			value = value*base + int(b|0x20-'a') + 10
		case b == ';' && i > first:
			return byte(value), i + 1
		default:
			return 0, 0
		}
	}
	return 0, 0
}

// readReference takes in a reference that take could not see the end of.
func (c *content) readReference(d *document) error {
	text, err := d.markup.in.ReadSlice(';')
	if !bytes.HasPrefix(text, []byte("&#")) {
		return errBase64
	} else if errors.Is(err, bufio.ErrBufferFull) {
		return sizeLimit("XML markup", maxMarkup)
	} else if err != nil {
		return err
	}
	char, length := parseReference(text)
	if length == 0 {
		return errBase64
	}
	if !isSpace(char) {
		c.text = append(c.text, char)
	}
	return nil
}

// decodeSome keeps the undecoded text short. It holds back the last group of
// four, the only one that may be padded.
func (c *content) decodeSome() error {
	if len(c.text) < 32<<10 {
		return nil
	}
	n := (len(c.text) - 1) &^ 3
	if c.text[n-1] == '=' {
		return errBase64
	}
	return c.decode(n)
}

// decode moves the first n bytes of the text into the object.
func (c *content) decode(n int) error {
	if need := base64.StdEncoding.DecodedLen(n); cap(c.data)-len(c.data) < need {
		// Doubling, up to the limit, leaves less garbage than append would.
		c.data = slices.Grow(c.data, need+int(min(int64(len(c.data)), c.limit-int64(len(c.data)))))
	}
	data, err := base64.StdEncoding.AppendDecode(c.data, c.text[:n])
	if err != nil {
		return errBase64
	}
	c.data, c.text = data, c.text[:copy(c.text, c.text[n:])]
	if !c.oversized() && int64(len(c.data)) > c.limit {
		c.overflow = sha256.New()
	}
	if c.oversized() {
		c.overflow.Write(c.data)
		c.data = c.data[:0]
	}
	return nil
}
