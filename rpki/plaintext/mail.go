package plaintext

import (
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Unquote undoes what mail and chat programs do to each line of a text. It removes
// indentation, reply quoting and invisible characters, and reduces each run of white space
// to one space. It adds and removes no lines, so line numbers stay valid.
func Unquote(text string) string {
	lines := strings.Split(strings.Join(strings.FieldsFunc(text, isInvisible), ""), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimLeft(strings.Join(strings.Fields(line), " "), "> ")
	}
	return strings.Join(lines, "\n")
}

func isInvisible(r rune) bool { return unicode.Is(unicode.Cf, r) }

// Base64 decodes base64 however it was wrapped, quoted or padded. The error
// quotes none of the text.
func Base64(text string) ([]byte, error) {
	// Lines that were joined have their marks in the middle.
	text = strings.NewReplacer("\n", "", " ", "", ">", "", `"`, "").Replace(Unquote(text))
	return base64.RawStdEncoding.DecodeString(strings.TrimRight(text, "="))
}

// A Block is one PEM block, not yet decoded.
type Block struct {
	// Label is what follows BEGIN, such as "CERTIFICATE".
	Label string

	headers, body string
	ended         bool
}

// Blocks returns the PEM blocks in a text. It is more forgiving than
// encoding/pem, which gives up on indented, quoted and joined lines.
func Blocks(text string) (blocks []Block) {
	for _, part := range strings.Split(Unquote(text), "-----BEGIN")[1:] {
		label, rest, _ := strings.Cut(part, "-----")
		body, _, ended := strings.Cut(rest, "-----END")
		// Headers (RFC 1421) end with the last line that has a colon, which base64 lacks.
		var headers string
		if colon := strings.LastIndexByte(body, ':'); colon >= 0 {
			headers = body[:colon]
			_, body, _ = strings.Cut(body[colon:], "\n")
		}
		blocks = append(blocks, Block{strings.Join(strings.Fields(label), " "), headers, body, ended})
	}
	return blocks
}

// IsEncrypted reports whether the block's headers mark it as encrypted.
func (b Block) IsEncrypted() bool { return strings.Contains(b.headers, "ENCRYPTED") }

// Bytes decodes the block. An error never quotes the block's content.
func (b Block) Bytes() ([]byte, error) {
	data, err := Base64(b.body)
	switch {
	case !b.ended:
		return nil, errors.New("the PEM block is cut short: it has no END line")
	case err != nil && (strings.Contains(b.body, "=3D") || strings.Contains(b.body, "=0A")):
		return nil, errors.New("the PEM block is still in a mail's quoted-printable encoding: save it from a mail program")
	case err != nil:
		return nil, fmt.Errorf("the PEM block is damaged: %w", err)
	case len(data) == 0:
		return nil, errors.New("the PEM block is empty")
	}
	return data, nil
}
