// Package plaintext reads text as people's editors and mail programs save it,
// and makes text from strangers safe to show.
//
// Pass any text that a person supplies (TALs, PEM, resource lists, challenges) through
// [Decode]. If it may have come by mail, also pass it through [Unquote], as [Blocks] and
// [Base64] do. Pass every name or URI through [Escape] before printing it on a terminal.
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

// Decode returns data as UTF-8 with LF line ends and no byte-order mark. It recognises
// UTF-16 by its byte-order mark or, failing that, by the zero bytes that ASCII characters
// have in UTF-16. Bytes in any other encoding are passed on unchanged.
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

// Lines splits a decoded text at every character that an editor may show as a line break.
// If it split only at LF, the text after a word processor's line break could be taken as
// part of a comment on the line before.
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
