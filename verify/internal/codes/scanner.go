package codes

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"image"
	"strings"

	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify/internal/pdfium"
	"github.com/rsctool/rsctool/verify/internal/qrfind"
	"github.com/rsctool/rsctool/verify/internal/raster"
)

// maxText is how much of a text is searched for the first code.
const maxText = 1 << 20

// A Scanner joins the codes of one sheet from any number of inputs, in any
// order. The zero value is ready to use. It is not safe for concurrent use.
type Scanner struct {
	// PDF says how to start the renderer, if a PDF is met.
	PDF pdfium.Setup
	// OtherText is set once a text has had a line that is neither blank nor a code.
	OtherText bool

	codes collection
}

// IsScannable reports whether data is of a kind that [Scanner.Add] takes. A
// checklist in DER, PEM or base64 is not.
func IsScannable(data []byte) bool {
	if raster.Detect(data) != raster.Unknown {
		return true
	}
	if len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 {
		return false // ASN.1, whatever text it may hold
	}
	for line := range strings.Lines(plaintext.Decode(data[:min(len(data), maxText)])) {
		if _, _, ok := cutMarker(line); ok {
			return true
		}
	}
	return false
}

// Add reads the codes in a PNG, JPEG, WebP, BMP, GIF, TIFF or PDF file, or in text
// with one code to a line. A picture without any, such as a cover page, is no error,
// and other QR codes are passed over. If ctx ends, Add returns its error.
func (s *Scanner) Add(ctx context.Context, data []byte) error {
	if raster.Detect(data) == raster.Unknown {
		return s.addText(ctx, plaintext.Decode(data))
	}
	var search qrfind.Search
	return raster.Pages(ctx, data, raster.MaxPixels, s.PDF, func(page *image.Gray) error {
		return s.addPage(ctx, &search, page)
	})
}

// SeenAny reports whether any code of a checklist has been met, even a damaged one.
func (s *Scanner) SeenAny() bool { return s.SeenWhole() || s.codes.damaged > 0 }

// SeenWhole reports whether any code of a checklist has been met that is not damaged.
func (s *Scanner) SeenWhole() bool { return s.codes.id != identity{} }

// Mix adds the codes of another scanner, even if they are from a different printed sheet.
// In that case [Scanner.Checklist] returns an error.
func (s *Scanner) Mix(other *Scanner) { s.codes.mix(&other.codes) }

// Join adds the codes of another scanner only if both scanners have seen codes of the same
// printed sheet. It reports whether they have.
func (s *Scanner) Join(other *Scanner) bool {
	a, b := &s.codes, &other.codes
	if a.id != b.id || a.parts != nil && b.parts != nil && len(a.parts) != len(b.parts) {
		return false
	}
	s.Mix(other)
	return true
}

// IsOf reports whether the codes hold the given checklist. If the codes also carry files,
// it can return true only once enough of them have been read to be joined.
func (s *Scanner) IsOf(checklist []byte) bool {
	joined, err := s.Checklist()
	if err != nil {
		return s.codes.conflict == nil && s.codes.id == identify(checklistAlone, checklist)
	}
	return bytes.Equal(joined, checklist)
}

// Checklist returns the checklist that was printed. It fails if too many parts
// are missing, if the codes are of more than one sheet, or if the digest is wrong.
func (s *Scanner) Checklist() ([]byte, error) {
	p, err := s.codes.unpack()
	return p.checklist, err
}

// Files returns the files that travel with the checklist, if any, in the order
// of their entries. One that does not match its entry is among them, for the
// verifier to reject. Files fails when [Scanner.Checklist] does, and when a file
// cannot be given its entry; the sheet is then to be rejected.
func (s *Scanner) Files() ([]File, error) {
	p, err := s.codes.unpack()
	if err != nil {
		return nil, err
	}
	return p.files()
}

func (s *Scanner) addText(ctx context.Context, text string) error {
	found := false
	for line := range strings.Lines(text) {
		damaged := s.codes.damaged
		ours, err := s.codes.addLine(line)
		s.OtherText = s.OtherText || !ours && strings.TrimSpace(line) != "" || s.codes.damaged > damaged
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		found = found || ours
	}
	if !found {
		return errors.New("this is not a PNG, JPEG, WebP, BMP, GIF, TIFF or PDF file, nor the text of a checklist's codes")
	}
	return nil
}

func (s *Scanner) addPage(ctx context.Context, search *qrfind.Search, page *image.Gray) error {
	s.codes.pictured = true
	found := false
	for contents, err := range search.Passes(ctx, page) {
		if err != nil {
			return err
		}
		for _, content := range contents {
			if IsRaw(content) {
				s.codes.addRaw(content)
				found = true
				continue
			}
			ours, err := s.codes.addLine(string(content))
			if err != nil {
				return err
			}
			found = found || ours
		}
		// A page that has shown nothing yet may still hold another checklist.
		if found && s.codes.settled() {
			break
		}
	}
	return nil
}
