// Package letter reads a signed file as a person would: whether it is text,
// what it says, and which addresses it names.
package letter

import (
	"bytes"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// Text returns content for a terminal or a page, if it is text: UTF-8, or UTF-16
// with a byte-order mark. Line ends become LF and tabs are kept. Other control
// characters, and those that change the direction of writing, are escaped.
func Text(content []byte) (text string, ok bool) {
	// A PDF may be all ASCII, but its source is not what it says.
	if bytes.Contains(content, []byte("%PDF-")) {
		return "", false
	}
	text = plaintext.Decode(content)
	if bytes.HasPrefix(content, []byte{0xff, 0xfe}) || bytes.HasPrefix(content, []byte{0xfe, 0xff}) {
		ok = !strings.ContainsAny(text, "\x00\ufffd") // what broken UTF-16 decodes to
	} else {
		ok = utf8.Valid(content) && !bytes.Contains(content, []byte{0})
	}
	if !ok || text == "" {
		return "", false
	}
	var shown strings.Builder
	for {
		i := strings.IndexAny(text, "\n\t")
		if i < 0 {
			return shown.String() + plaintext.Escape(text), true
		}
		shown.WriteString(plaintext.Escape(text[:i]) + text[i:i+1])
		text = text[i+1:]
	}
}

// Words returns what an editor would show of content, if that is anything like a text.
// A few stray control characters, or NULs in any number, do not hide it.
func Words(content []byte) (text string, ok bool) {
	const sample, mostControls = 512, 16
	text = plaintext.Decode(content)
	if !strings.Contains(text, "\x00") {
		return text, true
	}
	seen, controls := 0, 0
	for i := 0; i < len(text) && seen < sample; i++ {
		if text[i] == 0 {
			continue
		}
		seen++
		if text[i] < ' ' && !unicode.IsSpace(rune(text[i])) {
			controls++
		}
	}
	if controls > mostControls || strings.HasPrefix(text, "%PDF-") {
		return "", false
	}
	return strings.ReplaceAll(text, "\x00", ""), true
}
