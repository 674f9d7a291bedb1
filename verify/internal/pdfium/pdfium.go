// Package pdfium renders the pages of a stranger's PDF in this process.
//
// The renderer is PDFium, compiled to WebAssembly. Each document gets a new
// instance of it, which has no file system, network, clock or environment, and
// can reach no memory but its own. That memory has a limit, and the instance
// stops when its context ends.
//
// The WebAssembly must first be compiled to machine code. That takes seconds, so
// it is done when the first PDF is met, and once in a process. See [Setup].
package pdfium

import (
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"strings"

	gopdfium "github.com/klippa-app/go-pdfium"
	"github.com/klippa-app/go-pdfium/enums"
	pdfiumerrors "github.com/klippa-app/go-pdfium/errors"
	"github.com/klippa-app/go-pdfium/references"
	"github.com/klippa-app/go-pdfium/requests"
	"github.com/klippa-app/go-pdfium/webassembly"
	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
)

// Any error but these means that the renderer failed, which says nothing about
// the document. When the context ends, every call fails.
var (
	ErrDamaged  = errors.New("it is damaged or cut short")
	ErrLocked   = errors.New("it needs a password")
	ErrNoMemory = errors.New("the renderer reached its limit on memory")
)

// A Document is an open PDF. It is not safe for concurrent use.
type Document struct {
	pool     gopdfium.Pool
	instance gopdfium.Pdfium
	handle   references.FPDF_DOCUMENT
	memory   *memory
	stop     context.CancelFunc
}

// Open starts a renderer with at most maxMemory bytes and gives it a PDF. The
// context governs the document until it is closed.
func (c *Code) Open(ctx context.Context, data []byte, maxMemory int) (*Document, error) {
	memory, err := newMemory(maxMemory)
	if err != nil {
		return nil, err
	}
	d := &Document{memory: memory}
	ctx, d.stop = context.WithCancel(experimental.WithMemoryAllocator(ctx, memory))
	if err := d.explain(d.load(ctx, c.cache, data)); err != nil {
		d.Close()
		return nil, err
	}
	return d, nil
}

func (d *Document) load(ctx context.Context, cache wazero.CompilationCache, data []byte) (err error) {
	// A pool's instances all have the pool's context, so each document has a pool.
	d.pool, err = newPool(ctx, cache)
	if err != nil {
		return err
	}
	d.instance, err = d.pool.GetInstanceWithContext(ctx)
	if err != nil {
		return err
	}
	opened, err := d.instance.OpenDocument(&requests.OpenDocument{File: &data})
	if err != nil {
		return err
	}
	d.handle = opened.Document
	return nil
}

// newPool compiles the renderer, unless the cache has it.
func newPool(ctx context.Context, cache wazero.CompilationCache) (gopdfium.Pool, error) {
	return webassembly.Init(webassembly.Config{
		Context:  ctx,
		MaxTotal: 1,
		FSConfig: wazero.NewFSConfig(), // nothing is mounted, where nil would mount the whole disk
		Stdout:   io.Discard,
		Stderr:   io.Discard,
		RuntimeConfig: wazero.NewRuntimeConfig().
			WithCoreFeatures(api.CoreFeaturesV2 | experimental.CoreFeaturesExceptionHandling).
			WithCloseOnContextDone(true).
			WithDebugInfoEnabled(false).
			WithCompilationCache(cache),
	})
}

// Close frees the renderer.
func (d *Document) Close() {
	// The renderer is stopped first, so that it runs no code to tidy up memory
	// that is about to go. Closing the pool only reports that it was stopped.
	d.stop()
	if d.pool != nil {
		_ = d.pool.Close()
	}
	d.memory.release()
}

// PageCount returns how many pages the document claims to have.
func (d *Document) PageCount() (int, error) {
	count, err := d.instance.FPDF_GetPageCount(&requests.FPDF_GetPageCount{Document: d.handle})
	if err := d.explain(err); err != nil {
		return 0, err
	}
	return count.PageCount, nil
}

func (d *Document) page(index int) requests.Page {
	return requests.Page{ByIndex: &requests.PageByIndex{Document: d.handle, Index: index}}
}

// PageSize returns a page's size in points, of which an inch has 72. Pages count from zero.
func (d *Document) PageSize(index int) (width, height float64, err error) {
	size, err := d.instance.GetPageSize(&requests.GetPageSize{Page: d.page(index)})
	if err := d.explain(err); err != nil {
		return 0, 0, err
	}
	return size.Width, size.Height, nil
}

// Render draws a page and its annotations on white, as large as fits in a
// square. The picture has no padding between rows.
func (d *Document) Render(index, side int) (*image.Gray, error) {
	rendered, err := d.instance.RenderPageInPixels(&requests.RenderPageInPixels{
		Page: d.page(index), Width: side, Height: side,
		ImageFormat: requests.RenderImageFormatGrayscale, RenderFlags: enums.FPDF_RENDER_FLAG_ANNOT,
	})
	if err := d.explain(err); err != nil {
		return nil, err
	}
	defer rendered.Cleanup()
	// The bitmap lies in the renderer's memory, and the renderer chose its stride.
	bitmap, ok := rendered.Result.RenderedImage.(*image.Gray)
	if !ok || bitmap.Stride < bitmap.Rect.Dx() || len(bitmap.Pix)/bitmap.Stride < bitmap.Rect.Dy() {
		return nil, errors.New("the renderer returned a malformed bitmap")
	}
	page := image.NewGray(bitmap.Rect)
	for y := range page.Rect.Dy() {
		copy(page.Pix[y*page.Stride:][:page.Stride], bitmap.Pix[y*bitmap.Stride:])
	}
	return page, nil
}

// explain turns the result of a call into one of this package's errors. A call
// that was refused memory has failed even without an error, since PDFium then
// leaves out what it could not draw.
func (d *Document) explain(err error) error {
	switch {
	case d.memory.exhausted:
		return ErrNoMemory
	case err == nil:
		return nil
	case errors.Is(err, pdfiumerrors.ErrPassword), errors.Is(err, pdfiumerrors.ErrSecurity):
		return ErrLocked
	case errors.Is(err, pdfiumerrors.ErrFormat), errors.Is(err, pdfiumerrors.ErrFile), errors.Is(err, pdfiumerrors.ErrPage):
		return ErrDamaged
	}
	cause, _, _ := strings.Cut(err.Error(), "\n") // a stack trace follows
	return fmt.Errorf("the renderer failed: %s", cause)
}
