// Package plaintext reads text as people's editors and mail programs save it,
// and makes text from strangers safe to show.
//
// Every typed input (TALs, PEM, resource lists, challenges) goes through
// [Decode], and what may have come by mail through [Unquote], as [Blocks] and
// [Base64] do. Every name or URI that reaches a terminal goes through [Escape].
package plaintext

import (
	"bytes"
	"encoding/binary"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It
// recognises UTF-16 by its mark, or without one by the zero bytes of ASCII.
// Bytes in any other encoding are passed on as they are.
func Decode(data []byte) string {
	text := string(data)
	if order := utf16Order(data); order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		if len(data)%2 != 0 {
			// Dropping half a character could turn AS64500 into AS6450.
			units = append(units, unicode.ReplacementChar)
		}
		text = string(utf16.Decode(units))
	}
	text = strings.TrimLeft(text, "\ufeff")
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark of DOS tools
	for _, end := range []string{"\r\r\n", "\r\n", "\r"} {
		text = strings.ReplaceAll(text, end, "\n")
	}
	return text
}

// Lines splits a decoded text wherever an editor may show a new line. A word
// processor's line break would otherwise leave the next line inside a comment.
func Lines(text string) []string {
	for _, end := range []string{"\v", "\f", "\u0085", "\u2028", "\u2029"} {
		text = strings.ReplaceAll(text, end, "\n")
	}
	return strings.Split(text, "\n")
}

func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		return binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		return binary.BigEndian
	case len(data) < 4 || len(data)%2 != 0:
		return nil
	case data[0] != 0 && data[1] == 0 && data[2] != 0 && data[3] == 0:
		return binary.LittleEndian
	case data[0] == 0 && data[1] != 0 && data[2] == 0 && data[3] != 0:
		return binary.BigEndian
	}
	return nil
}

// Escape returns s with everything that a terminal would act on rather than
// show (control characters, line ends, direction overrides, broken UTF-8)
// written as Go escapes.
func Escape(s string) string {
	var out strings.Builder
	for len(s) > 0 {
		r, size := utf8.DecodeRuneInString(s)
		if unicode.IsGraphic(r) && (r != utf8.RuneError || size > 1) {
			out.WriteString(s[:size])
		} else {
			quoted := strconv.QuoteToASCII(s[:size])
			out.WriteString(quoted[1 : len(quoted)-1])
		}
		s = s[size:]
	}
	return out.String()
}
