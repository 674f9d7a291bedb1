package paper

import (
	"cmp"
	"context"
	"errors"
	"image"
	"strings"

	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify/internal/qrfind"
	"github.com/rsctool/rsctool/verify/internal/raster"
)

// ErrUnavailable marks a failure that says nothing about the input: a PDF was
// given, and pdftoppm is absent or would not start.
var ErrUnavailable = raster.ErrUnavailable

// defaultMaxPixels admits an A4 page at 600 dpi and a 50-megapixel photograph.
const defaultMaxPixels = 64_000_000

// A Scanner joins the codes of one checklist from any number of inputs, in any
// order. The zero value is ready to use. It is not safe for concurrent use.
type Scanner struct {
	// MaxPixels is the size of the largest image or page that is decoded; zero
	// means 64 million. The pages of one file may total 16 times as many.
	MaxPixels int
	// NoPDF refuses PDFs, so that no other program is run on the input.
	NoPDF bool

	codes collection
}

// IsScannable reports whether data is of a kind that [Scanner.Add] takes,
// judging by its first few kilobytes. A checklist in DER, PEM or base64 is not.
func IsScannable(data []byte) bool {
	if raster.Detect(data) != raster.Unknown {
		return true
	}
	if len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 {
		return false // ASN.1, whatever text it may hold
	}
	for line := range strings.Lines(plaintext.Decode(data[:min(len(data), 4096)])) {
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
	switch format := raster.Detect(data); {
	case format == raster.Unknown:
		return s.addText(ctx, plaintext.Decode(data))
	case format == raster.PDF && s.NoPDF:
		return errors.New("a PDF is not accepted here: send the page as PNG, JPEG, WebP, BMP, GIF or TIFF")
	}
	var search qrfind.Search
	return raster.Pages(ctx, data, cmp.Or(s.MaxPixels, defaultMaxPixels), func(page *image.Gray) error {
		return s.addPage(ctx, &search, page)
	})
}

// SeenAny reports whether any code of a checklist has been met, even a damaged one.
func (s *Scanner) SeenAny() bool { return s.codes.id != identity{} || s.codes.damaged > 0 }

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
		ours, err := s.codes.addLine(line)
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
			if isRaw(content) {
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
