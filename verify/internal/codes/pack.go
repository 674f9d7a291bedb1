package codes

import (
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"github.com/rsctool/rsctool/rpki/object"
)

// maxInflated bounds the checklist and its files together. Text seldom deflates
// to less than a quarter, so maxPayload is the limit that is met first.
const maxInflated = 4 * maxPayload

// AdviceTextLetter is for files that are too large for paper.
const AdviceTextLetter = "sign a short letter in plain text and carry that, and send larger files by other means"

var errMalformedPack = errors.New("the codes are intact, but what they hold is not a checklist with files: ask for a new sheet")

// A pack is the payload of format 2, which is deflated as a whole:
//
//	length(4) checklist { entry(2) length(4) content }+
type pack struct {
	checklist []byte
	items     []item // by ascending entry
}

// An item is a file as it travels.
type item struct {
	entry   uint16 // its place on the checklist, from 1
	content []byte
}

func entriesOf(checklist []byte) ([]object.Entry, error) {
	parsed, found := object.ParseChecklist(checklist)
	if parsed == nil {
		return nil, fmt.Errorf("the files have no checklist that can be read: %w", found.Err())
	}
	return parsed.Entries, nil
}

// packFiles returns the payload for a checklist of at most maxPayload bytes and
// its files. A file that is given twice travels once.
func packFiles(checklist []byte, files []File) ([]byte, error) {
	entries, err := entriesOf(checklist)
	if err != nil {
		return nil, err
	}
	p := pack{checklist: checklist}
	for _, f := range files {
		i := slices.Index(entries, f.Entry)
		if i < 0 || !f.Matches() {
			return nil, fmt.Errorf("%s does not match an entry of the checklist, and cannot be carried", f.Label())
		}
		p.items = append(p.items, item{uint16(i + 1), f.Content})
	}
	slices.SortFunc(p.items, func(a, b item) int { return int(a.entry) - int(b.entry) })
	p.items = slices.CompactFunc(p.items, func(a, b item) bool { return a.entry == b.entry })
	plain := p.marshal()
	payload, err := deflate(plain)
	if err == nil && (len(plain) > maxInflated || len(payload) > maxPayload) {
		return nil, fmt.Errorf("the files are too large for paper: they would need about %s. With the checklist they are %d bytes, or %d compressed, and the limits are %d and %d: %s",
			countPages(estimatePages(files, partCount(len(payload)))), len(plain), len(payload), maxInflated, maxPayload, AdviceTextLetter)
	}
	return payload, err
}

func countPages(pages int) string {
	if pages == 1 {
		return "1 page"
	}
	return fmt.Sprintf("%d pages", pages)
}

func (p pack) marshal() []byte {
	var b cryptobyte.Builder
	addSized := func(data []byte) {
		b.AddUint32(uint32(len(data)))
		b.AddBytes(data)
	}
	addSized(p.checklist)
	for _, it := range p.items {
		b.AddUint16(it.entry)
		addSized(it.content)
	}
	return b.BytesOrPanic() // only a length prefix or a fixed buffer can fail
}

func deflate(plain []byte) ([]byte, error) {
	var out bytes.Buffer
	w, err := flate.NewWriter(&out, flate.DefaultCompression)
	if err != nil {
		return nil, err
	}
	_, err = w.Write(plain)
	err = errors.Join(err, w.Close())
	return out.Bytes(), err
}

func inflate(payload []byte) ([]byte, error) {
	rest := bytes.NewReader(payload)
	plain, err := io.ReadAll(io.LimitReader(flate.NewReader(rest), maxInflated+1))
	switch {
	case len(plain) > maxInflated:
		return nil, fmt.Errorf("the files in the codes inflate to more than the limit of %d bytes", maxInflated)
	case err != nil, rest.Len() > 0:
		return nil, errMalformedPack
	}
	return plain, nil
}

func parsePack(payload []byte) (pack, error) {
	plain, err := inflate(payload)
	if err != nil {
		return pack{}, err
	}
	var p pack
	s := cryptobyte.String(plain)
	if !readSized(&s, &p.checklist) || len(p.checklist) == 0 || len(p.checklist) > maxPayload || s.Empty() {
		return pack{}, errMalformedPack
	}
	for last := uint16(0); !s.Empty(); {
		var it item
		if !s.ReadUint16(&it.entry) || it.entry <= last || !readSized(&s, &it.content) {
			return pack{}, errMalformedPack
		}
		p.items, last = append(p.items, it), it.entry
	}
	return p, nil
}

func readSized(s *cryptobyte.String, out *[]byte) bool {
	var size uint32
	if !s.ReadUint32(&size) || size > maxInflated || !s.ReadBytes(out, int(size)) {
		return false
	}
	*out = slices.Clip(*out)
	return true
}

// files gives each item its entry, whether or not the content matches it.
func (p pack) files() ([]File, error) {
	if len(p.items) == 0 {
		return nil, nil
	}
	entries, err := entriesOf(p.checklist)
	if err != nil {
		return nil, err
	}
	files := make([]File, len(p.items))
	for i, it := range p.items {
		if int(it.entry) > len(entries) {
			return nil, fmt.Errorf("the codes carry a file for entry %d, and the checklist ends at entry %d", it.entry, len(entries))
		}
		files[i] = File{entries[it.entry-1], it.content}
		// Without a name to go by, a verifier would pass it as the other entry's.
		actual := object.Entry{Name: files[i].Entry.Name, Hash: sha256.Sum256(it.content)}
		if actual != files[i].Entry && slices.Contains(entries, actual) {
			return nil, fmt.Errorf("the file that the codes carry for entry %d is that of another entry", it.entry)
		}
	}
	return files, nil
}

// estimatePages is about how long the sheet would be on A4.
func estimatePages(files []File, codeCount int) int {
	const codesPerPage, linesPerPage, columns = 15, 60, 80
	lines := 0
	for _, f := range files {
		text, _ := f.Text()
		for line := range strings.Lines(text) {
			lines += ceilDiv(len([]rune(line)), columns+1)
		}
	}
	return ceilDiv(lines, linesPerPage) + ceilDiv(codeCount, codesPerPage)
}
