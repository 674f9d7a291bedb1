package raster

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

const (
	// pdfSide is the longer side of a rendered page: 240 dpi on A4. A size in
	// pixels bounds the memory that a page takes; a resolution would not.
	pdfSide = 2800
	// maxPoints is the longest side of a page, over 4 metres. It admits the
	// largest photograph at one point to a pixel, as converters lay it out.
	maxPoints  = 12_000
	pdfTimeout = 2 * time.Minute
)

// sendPictures is advice for a PDF that cannot be rendered here.
const sendPictures = "send the pages with codes as pictures"

// pdfStart returns the offset of a PDF's header, or -1 if there is none where
// PDF readers look for it.
func pdfStart(data []byte) int {
	const header, maxOffset = "%PDF-", 1024
	return bytes.Index(data[:min(len(data), maxOffset+len(header))], []byte(header))
}

func (f *file) pdfPages(ctx context.Context) error {
	code, err := f.pdf.Code(ctx)
	if err != nil {
		return f.rendererError(ctx, err)
	}
	ctx, stop := context.WithTimeout(ctx, f.pdfTimeout)
	defer stop()
	doc, err := code.Open(ctx, f.data[pdfStart(f.data):], int(f.maxMemory))
	if err != nil {
		return f.rendererError(ctx, err)
	}
	defer doc.Close()
	count, err := doc.PageCount()
	if err != nil {
		return f.rendererError(ctx, err)
	}
	if count > maxPages {
		return tooManyPages(PDF, maxPages+1)
	}
	for index := range count {
		if err := f.pdfPage(ctx, doc, index); err != nil {
			return err
		}
	}
	if f.pages == 0 {
		return f.unreadable(errors.New("it has no page that can be shown"))
	}
	return nil
}

func (f *file) pdfPage(ctx context.Context, doc *pdfium.Document, index int) error {
	width, height, err := doc.PageSize(index)
	switch {
	case errors.Is(err, pdfium.ErrDamaged):
		return nil // viewers show the other pages
	case err != nil:
		return f.rendererError(ctx, err)
	case !(width <= maxPoints && height <= maxPoints): // also if one is not a number
		return fmt.Errorf("%w: page %d of the PDF is %.0f by %.0f points, and the limit is %d a side: %s",
			ErrOverLimit, index+1, width, height, maxPoints, sendPictures)
	}
	page, err := doc.Render(index, max(1, min(pdfSide, int(math.Sqrt(float64(f.maxPixels)))-1)))
	if err != nil {
		return f.rendererError(ctx, err)
	}
	if err := f.admit(page.Rect.Dx(), page.Rect.Dy()); err != nil {
		return err
	}
	return f.visit(page)
}

// rendererError sorts a failure into the kinds that [Pages] promises.
func (f *file) rendererError(ctx context.Context, err error) error {
	switch {
	case ctx.Err() != nil: // if it is the caller's context that has ended, read says so instead
		return fmt.Errorf("%w: the PDF takes more than %v to read: %s", ErrOverLimit, f.pdfTimeout, sendPictures)
	case errors.Is(err, pdfium.ErrNoMemory):
		return fmt.Errorf("%w: the PDF takes more than %d MB of memory to read: %s", ErrOverLimit, f.maxMemory>>20, sendPictures)
	case errors.Is(err, pdfium.ErrLocked):
		return fmt.Errorf("%w (a PDF that needs a password): save a copy without the password, or %s", ErrUnsupported, sendPictures)
	case errors.Is(err, pdfium.ErrDamaged):
		return f.unreadable(err)
	}
	return fmt.Errorf("%w (%w): %s", ErrUnsupported, err, sendPictures)
}
