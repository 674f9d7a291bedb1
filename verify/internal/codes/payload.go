// Package codes is the format of a checklist's QR codes, which docs/paper.md
// specifies. [Text] gives the text of each code, and a [Scanner] gets the
// checklist and its files back from pictures, PDFs or that text.
package codes

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"errors"
	"fmt"
	"hash/crc32"
	"strconv"
	"strings"
)

// A format says what the payload is: the bytes that the parts join into.
type format int

const (
	checklistAlone format = 1
	withFiles      format = 2 // a deflated pack
)

const (
	maxPayload = 64 << 10
	maxParts   = 999
	// maxPartSize is what a code of partVersion holds beside the longest header.
	maxPartSize = 292
)

var (
	errEmpty   = errors.New("the checklist is empty")
	errNotPart = errors.New("not the text of a checklist's code")
	errDamaged = errors.New("the text of a code was cut short or changed: keep each code on one line, with all its spaces")
)

// identity tells the parts of one payload from those of another.
type identity struct {
	format format
	length int
	digest [8]byte // the start of its SHA-256
}

func identify(f format, payload []byte) identity {
	sum := sha256.Sum256(payload)
	return identity{f, len(payload), [8]byte(sum[:8])}
}

// A part is the content of one code. Of count parts, the last is the XOR of the
// others, so any one of them may be lost.
type part struct {
	identity
	number, count int
	data          []byte
}

// Text returns the text of each code for a checklist and the files, if any,
// that travel with it.
func Text(checklist []byte, files ...File) ([]string, error) {
	if len(checklist) == 0 {
		return nil, errEmpty
	}
	if len(checklist) > maxPayload {
		return nil, fmt.Errorf("the checklist is %d bytes and paper takes at most %d: send the file, or list fewer entries",
			len(checklist), maxPayload)
	}
	if len(files) == 0 {
		return split(checklistAlone, checklist), nil
	}
	payload, err := packFiles(checklist, files)
	if err != nil {
		return nil, err
	}
	return split(withFiles, payload), nil
}

func split(f format, payload []byte) []string {
	id := identify(f, payload)
	count := partCount(len(payload))
	size := partSize(len(payload), count)
	padded := make([]byte, count*size)
	copy(padded, payload)
	parity := padded[(count-1)*size:]
	lines := make([]string, count)
	for i := range lines {
		data := padded[i*size:][:size]
		lines[i] = part{id, i + 1, count, data}.String()
		if i < count-1 {
			subtle.XORBytes(parity, parity, data)
		}
	}
	return lines
}

func partCount(length int) int { return ceilDiv(length, maxPartSize) + 1 }

func partSize(length, count int) int { return ceilDiv(length, count-1) }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// String ends in a checksum, which also keeps Base45's spaces away from the end
// of the line, where they would be trimmed.
func (p part) String() string {
	text := fmt.Sprintf("RSC%d:%d/%d:%d:%X:%s:",
		p.format, p.number, p.count, p.length, p.digest, encodeBase45(p.data))
	return fmt.Sprintf("%s%08X", text, crc32.ChecksumIEEE([]byte(text)))
}

// cutMarker splits a line that starts like a part, of any version. It allows
// for the label that zbarimg adds and for a handheld scanner under Caps Lock.
func cutMarker(line string) (f format, rest string, ok bool) {
	line, _ = cutPrefixFold(strings.TrimSpace(line), "QR-Code:")
	line, ok = cutPrefixFold(line, "RSC")
	if !ok {
		return 0, "", false
	}
	version, rest, ok := strings.Cut(line, ":")
	number, isNumber := parseNumber(version, 99)
	return format(number), rest, ok && isNumber
}

func cutPrefixFold(s, prefix string) (string, bool) {
	if len(s) < len(prefix) || !strings.EqualFold(s[:len(prefix)], prefix) {
		return s, false
	}
	return s[len(prefix):], true
}

// parsePart reads RSC<format>:number/count:length:digest:data:checksum.
func parsePart(line string) (part, error) {
	f, rest, ok := cutMarker(line)
	if !ok {
		return part{}, errNotPart
	}
	if f > withFiles {
		return part{}, fmt.Errorf("the codes are in paper format %d and this rsctool reads formats up to %d: use a newer rsctool",
			f, withFiles)
	}
	rest = strings.ToUpper(rest)
	fields := strings.SplitN(rest, ":", 4)
	if len(fields) < 4 {
		return part{}, errDamaged
	}
	numberText, countText, _ := strings.Cut(fields[0], "/")
	count, countOK := parseNumber(countText, maxParts)
	number, numberOK := parseNumber(numberText, count)
	length, lengthOK := parseNumber(fields[1], maxPayload)
	digest, err := hex.DecodeString(fields[2])
	if !countOK || !numberOK || !lengthOK || count < 2 || err != nil || len(digest) != 8 {
		return part{}, errDamaged
	}
	data, ok := decodeBase45(fields[3][:max(0, strings.LastIndexByte(fields[3], ':'))])
	p := part{identity{f, length, [8]byte(digest)}, number, count, data}
	// Writing the part again checks the checksum and the spelling in one step.
	if !ok || len(data) != partSize(length, count) || p.String() != fmt.Sprintf("RSC%d:%s", f, rest) {
		return part{}, errDamaged
	}
	return p, nil
}

// parseNumber reads a decimal from 1 to limit, without sign or leading zeros.
func parseNumber(text string, limit int) (int, bool) {
	n, err := strconv.Atoi(text)
	return n, err == nil && n >= 1 && n <= limit && strconv.Itoa(n) == text
}

// IsRaw reports whether a code's content is one DER SEQUENCE with a two-byte length. Every
// checklist that fits in a code has that form, and no web address does.
func IsRaw(content []byte) bool {
	return len(content) > 4 && content[0] == 0x30 && content[1] == 0x82 &&
		int(content[2])<<8|int(content[3]) == len(content)-4
}
