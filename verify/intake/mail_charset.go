package intake

import (
	"fmt"
	"io"
	"mime"
	"slices"
	"strings"
)

// These are how the names of character sets begin.
var (
	latinCharsets = []string{"windows-1252", "cp1252", "latin1"}
	// asciiCharsets write ASCII as ASCII.
	asciiCharsets = []string{
		"utf-8", "utf8", "us-ascii", "ascii", "ansi_x3.4", "unknown-8bit", "x-unknown", "iso-8859-", "iso8859", "iso_8859-", "latin",
		"windows-", "cp125", "cp850", "cp866", "cp874", "cp932", "cp936", "cp949", "cp950", "ibm850", "ibm866", "koi8-", "tis-620",
		"macintosh", "x-mac-", "gb", "x-gbk", "big5", "euc-", "x-euc-", "ks_c_5601", "shift_jis", "shift-jis", "sjis", "x-sjis",
	}
)

// decodeCharset gets the ASCII in a name right, since a checklist's names have
// nothing else. Beyond Latin-1 the rest stays as bytes, which keeps names apart
// without tables that would slow every start.
func decodeCharset(charset, text string) (string, error) {
	charset = strings.ToLower(charset)
	begins := func(prefix string) bool { return strings.HasPrefix(charset, prefix) }
	switch {
	case charset == "iso-8859-1" || slices.ContainsFunc(latinCharsets, begins):
		runes := make([]rune, len(text))
		for i := range len(text) {
			runes[i] = rune(text[i])
		}
		return string(runes), nil
	case begins("iso-2022-jp"):
		return unshift(text), nil
	case charset == "" || slices.ContainsFunc(asciiCharsets, begins):
		return text, nil
	}
	return "", fmt.Errorf("the character set %.40q is unknown", charset)
}

// unshift takes the escapes out of ISO-2022-JP (RFC 1468), and sets the high bit
// of what they mark as other than ASCII.
func unshift(text string) string {
	runs := strings.Split(text, "\x1b")
	out := []byte(runs[0])
	for _, run := range runs[1:] {
		var high byte
		if !strings.HasPrefix(run, "(B") && !strings.HasPrefix(run, "(J") {
			high = 0x80
		}
		for i := len("(B"); i < len(run); i++ {
			out = append(out, run[i]|high)
		}
	}
	return string(out)
}

// decodeWords decodes the encoded words of RFC 2047. One that is left over is an
// error, since a more forgiving program may make a listed name of it.
func decodeWords(text string) (string, error) {
	decoder := mime.WordDecoder{CharsetReader: func(charset string, input io.Reader) (io.Reader, error) {
		raw, err := io.ReadAll(input)
		if err != nil {
			return nil, err
		}
		decoded, err := decodeCharset(charset, string(raw))
		return strings.NewReader(decoded), err
	}}
	decoded, err := decoder.DecodeHeader(text)
	if err == nil && strings.Contains(decoded, "=?") {
		return "", fmt.Errorf("%.100q is wrongly encoded", text)
	}
	return decoded, err
}
