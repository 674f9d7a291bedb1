package qrfind

import (
	"bytes"
	"image"
	"image/jpeg"
	"slices"
	"strings"
	"testing"

	"github.com/skip2/go-qrcode"

	"github.com/rsctool/rsctool/verify/internal/pdfium"
	"github.com/rsctool/rsctool/verify/internal/raster"
)

var photographed = strings.Repeat("A PHOTOGRAPHED CODE. ", 20)

// photograph returns a colour JPEG of 64 megapixels, as a phone writes it, of a
// code whose modules are so many pixels wide. The light fades towards the foot.
func photograph(t testing.TB, module int) []byte {
	t.Helper()
	code, err := qrcode.New(photographed, qrcode.Medium)
	if err != nil {
		t.Fatal(err)
	}
	photo := image.NewYCbCr(image.Rect(0, 0, 6936, 9248), image.YCbCrSubsampleRatio420)
	photo.Cb = bytes.Repeat([]byte{124}, len(photo.Cb))
	photo.Cr = bytes.Repeat([]byte{132}, len(photo.Cr))
	for y := range photo.Rect.Dy() {
		copy(photo.Y[y*photo.YStride:], bytes.Repeat([]byte{uint8(230 - y/100)}, photo.YStride))
	}
	const left, top = 3001, 5001
	modules := code.Bitmap()
	for y := range module * len(modules) {
		for x := range module * len(modules) {
			if modules[y/module][x/module] {
				photo.Y[photo.YOffset(left+x, top+y)] = 40
			}
		}
	}
	var out bytes.Buffer
	if err := jpeg.Encode(&out, photo, &jpeg.Options{Quality: 90}); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// readPhotograph stops at the first view that shows the code.
func readPhotograph(t testing.TB, data []byte) {
	t.Helper()
	var found []string
	err := raster.Pages(t.Context(), data, raster.MaxPixels, pdfium.Setup{}, func(page *image.Gray) error {
		for contents, err := range new(Search).Passes(t.Context(), page) {
			for _, content := range contents {
				found = append(found, string(content))
			}
			if err != nil || found != nil {
				return err
			}
		}
		return nil
	})
	if err != nil || !slices.Equal(found, []string{photographed}) {
		t.Fatalf("got %q and error %v", found, err)
	}
}

func TestAPhotographOf64MegapixelsIsReadDownToItsFinestDetail(t *testing.T) {
	if testing.Short() {
		t.Skip("this test makes and scans a very large image")
	}
	// Modules of two pixels are lost at half the size, which is tried first.
	readPhotograph(t, photograph(t, 2))
}

func BenchmarkPhotographOf64Megapixels(b *testing.B) {
	data := photograph(b, 20)
	b.ReportAllocs()
	for b.Loop() {
		readPhotograph(b, data)
	}
}
