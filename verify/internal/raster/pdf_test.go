package raster

import (
	"bytes"
	"compress/zlib"
	"context"
	"errors"
	"fmt"
	"image"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

// pdfOf numbers the objects from 2, which is the root of the pages. It writes no
// index of them, and readers then make their own.
func pdfOf(objects ...string) []byte {
	data := []byte("%PDF-1.5\n1 0 obj <</Type/Catalog/Pages 2 0 R>> endobj\n")
	for i, object := range objects {
		data = fmt.Appendf(data, "%d 0 obj %s endobj\n", i+2, object)
	}
	return append(data, "trailer <</Root 1 0 R>>\n%%EOF\n"...)
}

// onePage is an A4 page with more entries. The first further object, number 4, is its content.
func onePage(entries string, objects ...string) []byte {
	return pdfOf(append([]string{
		"<</Type/Pages/Kids[3 0 R]/Count 1/MediaBox[0 0 595 842]>>", "<</Type/Page/Parent 2 0 R/Contents 4 0 R" + entries + ">>",
	}, objects...)...)
}

func stream(entries, content string) string {
	return fmt.Sprintf("<<%s/Length %d>> stream\n%s\nendstream", entries, len(content), content)
}

func deflatedZeros(t *testing.T, size int) string {
	var out bytes.Buffer
	w := zlib.NewWriter(&out)
	if _, err := w.Write(make([]byte, size)); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return out.String()
}

// endlessPDF runs a long function for each of a great many pixels, in little memory.
func endlessPDF() []byte {
	return onePage("/Resources<</Shading<</S <</ShadingType 1/ColorSpace/DeviceGray/Matrix[595 0 0 842 0 0]/Function 5 0 R>> >> >>",
		stream("", strings.Repeat("/S sh ", 1000)),
		stream("/FunctionType 4/Domain[0 1 0 1]/Range[0 1]", "{pop "+strings.Repeat("sin ", 10_000)+"}"))
}

func TestAPDFEndsAtEachLimitAndTheNextIsRead(t *testing.T) {
	manyPages := pdfOf("<</Type/Pages/MediaBox[0 0 9 9]/Count 101/Kids["+strings.Repeat("3 0 R ", 101)+"]>>", "<</Type/Page/Parent 2 0 R>>")
	for name, c := range map[string]struct {
		data    []byte
		timeout time.Duration
		want    string
	}{
		"it never ends":         {endlessPDF(), 300 * time.Millisecond, "takes more than 300ms"},
		"its content inflates":  {onePage("", stream("/Filter/FlateDecode", deflatedZeros(t, 40<<20))), pdfTimeout, "more than 32 MB of memory"},
		"it is itself too long": {onePage("", stream("", strings.Repeat(" ", 33<<20))), pdfTimeout, "more than 32 MB of memory"},
		"its picture is huge": {onePage("/Resources<</XObject<</I 5 0 R>>>>", stream("", "595 0 0 842 0 0 cm /I Do"),
			stream("/Subtype/Image/Width 20000/Height 20000/BitsPerComponent 1/ColorSpace/DeviceGray/Filter/JBIG2Decode", "x")),
			pdfTimeout, "more than 32 MB of memory"},
		"its page is huge":  {onePage("/MediaBox[0 0 14400 14400]", stream("", "")), pdfTimeout, "14400 by 14400 points, and the limit is 12000"},
		"it has many pages": {manyPages, pdfTimeout, "too many pages"},
	} {
		f := &file{data: c.data, format: PDF, maxPixels: 1e6, maxMemory: 32 << 20, pdfTimeout: c.timeout, visit: func(*image.Gray) error { return nil }}
		if err := f.read(t.Context()); !errors.Is(err, ErrOverLimit) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %v, want ErrOverLimit with %q", name, err, c.want)
		}
		if pages, err := pagesOf(t, blankPDF(t, ""), 10_000); err != nil || len(pages) != 1 || len(pages[0].Pix) > 10_000 {
			t.Errorf("after %s: got %d pages and error %v, want a small one", name, len(pages), err)
		}
	}
}

func TestAPDFIsGivenUpWhenTheCallerStops(t *testing.T) {
	onlyPage(t, onePage("/MediaBox[0 0 1 99]", stream("", ""))) // so that it is the renderer that is stopped, and not the wait for it
	ctx, cancel := context.WithCancel(t.Context())
	defer time.AfterFunc(300*time.Millisecond, cancel).Stop()
	if err := Pages(ctx, endlessPDF(), 1e6, pdfium.Setup{}, func(*image.Gray) error { return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestABrokenPageOfAPDFIsPassedOverUnlessAllAre(t *testing.T) {
	const page = "<</Type/Page/Parent 2 0 R/MediaBox[0 0 9 9]>>"
	if pages, err := pagesOf(t, pdfOf("<</Type/Pages/Kids[9 0 R 3 0 R]/Count 2>>", page), 10_000); err != nil || len(pages) != 1 {
		t.Errorf("got %d pages and error %v, want the sound one", len(pages), err)
	}
	wantError(t, pdfOf("<</Type/Pages/Kids[2 0 R]/Count 1>>"), 10_000, "the PDF file cannot be read")
}

// libjpeg reports damage by a long jump, which needs WebAssembly's exceptions.
func TestADamagedPictureInAPDFLeavesTheRestOfThePage(t *testing.T) {
	pages, err := pagesOf(t, onePage("/Resources<</XObject<</I 5 0 R>>>>", stream("", "0 0 595 400 re f 9 0 0 9 0 800 cm /I Do"),
		stream("/Subtype/Image/Width 8/Height 8/BitsPerComponent 8/ColorSpace/DeviceGray/Filter/DCTDecode", "\xff\xd8\xff\xc0\x00\x02\xff\xd8")), 10_000)
	if err != nil || len(pages) != 1 || pages[0].GrayAt(30, 20).Y != 255 || pages[0].GrayAt(30, 80).Y != 0 {
		t.Errorf("got %d pages and error %v, want one that is white above and black below", len(pages), err)
	}
}

func TestAPDFLooksAsPopplerShowsIt(t *testing.T) {
	output := func(input []byte, program string, args ...string) []byte {
		path := filepath.Join(t.TempDir(), "input")
		if err := os.WriteFile(path, input, 0o600); err != nil {
			t.Fatal(err)
		}
		out, err := exec.CommandContext(t.Context(), labtest.Program(t, program), append(args, path)...).Output()
		if err != nil {
			t.Fatalf("%s: %v", program, err)
		}
		return out
	}
	scan := func(format string) []byte {
		return output(convert(t, "-size 5x8 pattern:gray50 -scale 10000% "+format), "img2pdf")
	}
	const bar = "50 100 200 600 re f"
	for name, pdf := range map[string][]byte{
		"CCITT": scan("-compress Group4 tiff:-"), "JPEG": scan("-type TrueColor jpg:-"), "JPEG 2000": scan("-depth 8 -type TrueColor jp2:-"), "Flate": scan("png:-"),
		"turned": onePage("/Rotate 90", stream("", bar)),
		"stamp": onePage("/Annots[<</Subtype/Stamp/F 4/Rect[0 0 595 842]/AP<</N 5 0 R>>>>]", stream("", ""),
			stream("/Subtype/Form/BBox[0 0 595 842]", bar)),
	} {
		want := onlyPage(t, output(pdf, "pdftoppm", "-gray", "-png", "-scale-to", "400"))
		pages, err := pagesOf(t, pdf, 401*401)
		if err != nil || len(pages) != 1 || pages[0].Rect != want.Rect {
			t.Fatalf("%s: got %d pages and error %v, want one of %v", name, len(pages), err, want.Rect)
		}
		differing, dark := 0, 0
		for i, shade := range want.Pix {
			if shade < 128 {
				dark++
			}
			if shade < 128 != (pages[0].Pix[i] < 128) {
				differing++
			}
		}
		// Edges may fall a pixel apart.
		if dark < len(want.Pix)/5 || differing > len(want.Pix)/25 {
			t.Errorf("%s: of %d pixels poppler has %d dark, and %d differ", name, len(want.Pix), dark, differing)
		}
	}
}
