// Package raster turns image and PDF files from strangers into grey pages,
// within limits on size and work.
package raster

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/gif"
	"image/jpeg"
	"image/png"
	"io"
	"time"

	"golang.org/x/image/bmp"
	"golang.org/x/image/tiff"
	"golang.org/x/image/webp"

	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

// Format is the name of a kind of file.
type Format string

// The formats that [Detect] tells apart.
const (
	Unknown Format = ""
	PNG     Format = "PNG"
	JPEG    Format = "JPEG"
	GIF     Format = "GIF"
	TIFF    Format = "TIFF"
	WebP    Format = "WebP"
	BMP     Format = "BMP"
	PDF     Format = "PDF"
)

// MaxPixels is the size of the largest picture that the command and the server
// read. It admits a phone's "64 megapixel" photograph, which has a few more.
const MaxPixels = 66_000_000

const (
	maxSide  = 30_000
	maxPages = 100
	// fullPages is how many pages of the largest size one file may add up to.
	fullPages = 16
	// maxScans bounds a progressive JPEG, where a few bytes buy a pass over the
	// whole image. Encoders write about ten.
	maxScans = 64
)

// These two errors mark a file that may be sound, so that nothing can be said
// about it. The text of an error that wraps one ends in advice for the sender.
// Any other error about a file means that it is damaged.
var (
	// ErrOverLimit marks a file that takes more pixels, pages, memory or time
	// than one file is allowed.
	ErrOverLimit = errors.New("the file is over a limit")
	// ErrUnsupported marks a file that uses a part of its format for which there
	// is no decoder here, and a PDF that needs a password.
	ErrUnsupported = errors.New("rsctool cannot read this variety of the format")
)

// resave is advice that holds for any picture: every PNG can be decoded, and at
// this size none is over a limit.
const resave = "save it as a PNG of at most 4000 pixels a side, or send a screenshot of it"

var errOverlap = errors.New("its parts overlap")

const startOfPNG, startOfJPEG = "\x89PNG\r\n\x1a\n", "\xff\xd8\xff"

// Detect names a file's format by its first bytes. Like PDF readers, it lets a
// PDF's header come after up to 1024 other bytes, unless they begin a picture,
// a zip or DER.
func Detect(data []byte) Format {
	starts := func(magic string) bool { return bytes.HasPrefix(data, []byte(magic)) }
	switch {
	case starts(startOfPNG):
		return PNG
	case starts(startOfJPEG):
		return JPEG
	case starts("GIF87a"), starts("GIF89a"):
		return GIF
	case starts("II*\x00"), starts("MM\x00*"):
		return TIFF
	case starts("RIFF") && len(data) > 12 && string(data[8:12]) == "WEBP":
		return WebP
	case starts("BM") && len(data) > 18 && string(data[15:18]) == "\x00\x00\x00": // the size of its second header
		return BMP
	case starts("PK\x03\x04"), starts("PK\x05\x06"), starts("PK\x07\x08"), starts("PK00PK"), startsAsDER(data):
		return Unknown
	case pdfStart(data) >= 0:
		return PDF
	}
	return Unknown
}

// startsAsDER looks for a SEQUENCE whose length is in the long form, which no
// text begins with, or is that of the rest of the data.
func startsAsDER(data []byte) bool {
	return len(data) > 1 && data[0] == 0x30 && (data[1] >= 0x80 && data[1] <= 0x84 || int(data[1]) == len(data)-2)
}

// Pages calls visit with each page of a file, until it returns an error. A page
// of more than maxPixels, or that would take more than 512 MB to decode, is refused
// before it is decoded. Every page has its origin at zero and no padding between rows.
func Pages(ctx context.Context, data []byte, maxPixels int, pdf pdfium.Setup, visit func(*image.Gray) error) error {
	f := &file{data: data, format: Detect(data), maxPixels: int64(maxPixels), maxMemory: maxMemory, visit: visit, pdf: pdf, pdfTimeout: pdfTimeout}
	return f.read(ctx)
}

func (f *file) read(ctx context.Context) error {
	var err error
	switch f.format {
	case PNG:
		err = f.decode(f.open(ctx), png.DecodeConfig, f.pngMemory, f.decodePNG)
	case GIF:
		err = f.decode(f.open(ctx), gif.DecodeConfig, gifMemory, gif.Decode)
	case JPEG:
		if countScans(f.data) > maxScans {
			return fmt.Errorf("%w: the JPEG has more than %d scans: %s", ErrOverLimit, maxScans, resave)
		}
		err = f.decode(f.open(ctx), jpeg.DecodeConfig, f.jpegMemory, decodeJPEG)
	case WebP:
		if isAnimated(f.data) {
			return fmt.Errorf("%w (an animated WebP): %s", ErrUnsupported, resave)
		}
		err = f.decode(f.open(ctx), webp.DecodeConfig, f.webpMemory, webp.Decode)
	case BMP:
		err = f.decode(f.open(ctx), bmp.DecodeConfig, bmpMemory, bmp.Decode)
	case TIFF:
		err = f.tiffPages(ctx)
	case PDF:
		err = f.pdfPages(ctx)
	default:
		err = image.ErrFormat
	}
	return cmp.Or(ctx.Err(), err)
}

// A file is one input and the account of what has been decoded from it.
type file struct {
	data      []byte
	format    Format
	maxPixels int64
	maxMemory int64
	visit     func(*image.Gray) error

	pdf        pdfium.Setup
	pdfTimeout time.Duration

	pages  int
	pixels int64
}

// isAnimated reads the flags of a WebP file's VP8X chunk.
func isAnimated(data []byte) bool {
	const animation = 1 << 1
	return len(data) > 20 && string(data[12:16]) == "VP8X" && data[20]&animation != 0
}

func (f *file) unreadable(err error) error {
	if errors.As(err, new(jpeg.UnsupportedError)) || errors.As(err, new(png.UnsupportedError)) ||
		errors.As(err, new(tiff.UnsupportedError)) || errors.Is(err, bmp.ErrUnsupported) {
		return fmt.Errorf("%w (%w): %s", ErrUnsupported, err, resave)
	}
	return fmt.Errorf("the %s file cannot be read: %w", f.format, err)
}

// admit counts a page that is about to be decoded against the limits.
func (f *file) admit(width, height int) error {
	pixels := int64(width) * int64(height)
	f.pages++
	f.pixels += pixels
	switch {
	case width < 1 || height < 1:
		return f.unreadable(fmt.Errorf("it claims to be %d by %d pixels", width, height))
	case width > maxSide || height > maxSide || pixels > f.maxPixels:
		return fmt.Errorf("%w: the image is %d by %d pixels, and the limit is %d in all and %d a side: "+
			"scale it down, or scan at 200 or 300 dpi", ErrOverLimit, width, height, f.maxPixels, maxSide)
	case f.pages > maxPages || f.pixels/fullPages > f.maxPixels:
		return tooManyPages(f.format, f.pages)
	}
	return nil
}

func tooManyPages(format Format, page int) error {
	return fmt.Errorf("%w: the %s has too many pages (stopped at page %d): keep only those with codes", ErrOverLimit, format, page)
}

func (f *file) decode(
	src io.ReaderAt,
	decodeConfig func(io.Reader) (image.Config, error),
	memoryFor func(image.Config) int64,
	decode func(io.Reader) (image.Image, error),
) error {
	config, err := decodeConfig(io.NewSectionReader(src, 0, int64(len(f.data))))
	if err != nil {
		return f.unreadable(err)
	}
	if err := f.admit(config.Width, config.Height); err != nil {
		return err
	}
	memory := memoryFor(config)
	if memory > f.maxMemory {
		return fmt.Errorf("%w: this %s of %d by %d pixels takes %d MB to decode, and the limit is %d MB: %s",
			ErrOverLimit, f.format, config.Width, config.Height, memory>>20+1, f.maxMemory>>20, resave)
	}
	release(memory) // of the page before
	img, err := decode(io.NewSectionReader(src, 0, int64(len(f.data))))
	if err != nil {
		return f.unreadable(err)
	}
	page := toGray(img)
	release(memory) // of the decoder
	return f.visit(page)
}

// A source feeds a decoder, and is the only way to stop one: it fails when its
// context ends, or when the decoder has been sent over the same bytes too often.
type source struct {
	ctx    context.Context
	data   *bytes.Reader
	header []byte // stands in for the first bytes of data
	credit int64
}

func (f *file) open(ctx context.Context) *source {
	return &source{ctx: ctx, data: bytes.NewReader(f.data), credit: 4*int64(len(f.data)) + 1<<20}
}

func (s *source) ReadAt(p []byte, offset int64) (int, error) {
	if err := s.ctx.Err(); err != nil {
		return 0, err
	}
	if s.credit < 0 {
		return 0, errOverlap
	}
	n, err := s.data.ReadAt(p, offset)
	s.credit -= int64(n)
	if n > 0 && offset < int64(len(s.header)) {
		copy(p[:n], s.header[offset:])
	}
	return n, err
}

// toGray returns the brightness of an image laid on white paper. An image with
// a plane of one byte a pixel gives that up, so that no second one is needed.
func toGray(img image.Image) *image.Gray {
	bounds := img.Bounds()
	switch img := img.(type) {
	case *image.Gray:
		return closeRows(img.Pix, img.Stride, bounds.Size())
	case *image.YCbCr:
		return closeRows(img.Y, img.YStride, bounds.Size())
	case *image.Paletted:
		var shades [256]uint8
		for i, c := range img.Palette[:min(len(img.Palette), len(shades))] {
			shades[i] = onWhite(color.RGBAModel.Convert(c).(color.RGBA))
		}
		for i, index := range img.Pix {
			img.Pix[i] = shades[index]
		}
		return closeRows(img.Pix, img.Stride, bounds.Size())
	}
	gray := image.NewGray(image.Rectangle{Max: bounds.Size()})
	line := image.NewRGBA(image.Rect(0, 0, bounds.Dx(), 1))
	for y := range bounds.Dy() {
		draw.Draw(line, line.Rect, img, bounds.Min.Add(image.Pt(0, y)), draw.Src)
		row := gray.Pix[y*gray.Stride:][:gray.Stride]
		for x := range row {
			p := line.Pix[4*x:][:4]
			row[x] = onWhite(color.RGBA{p[0], p[1], p[2], p[3]})
		}
	}
	return gray
}

// closeRows makes a page of a plane, by moving its rows over their padding.
func closeRows(plane []uint8, stride int, size image.Point) *image.Gray {
	for y := 1; y < size.Y && stride != size.X; y++ {
		copy(plane[y*size.X:], plane[y*stride:][:size.X])
	}
	return &image.Gray{Pix: plane[:size.X*size.Y], Stride: size.X, Rect: image.Rectangle{Max: size}}
}

func onWhite(c color.RGBA) uint8 {
	return uint8(min(255, (77*int(c.R)+150*int(c.G)+29*int(c.B))>>8+255-int(c.A)))
}
