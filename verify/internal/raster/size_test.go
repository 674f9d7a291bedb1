package raster

import (
	"bytes"
	"encoding/binary"
	"errors"
	"image"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"codeberg.org/go-pdf/fpdf"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

// convert returns what ImageMagick writes for the arguments.
func convert(t testing.TB, arguments string) []byte {
	t.Helper()
	data, err := exec.CommandContext(t.Context(), labtest.Program(t, "convert"), strings.Fields(arguments)...).Output()
	if err != nil {
		t.Fatalf("convert %s: %v", arguments, err)
	}
	return data
}

// pack joins strings, and numbers of fixed size in the given order.
func pack(order binary.ByteOrder, fields ...any) (data []byte) {
	for _, field := range fields {
		if text, ok := field.(string); ok {
			field = []byte(text)
		}
		var err error
		if data, err = binary.Append(data, order, field); err != nil {
			panic(err)
		}
	}
	return data
}

func little(fields ...any) []byte { return pack(binary.LittleEndian, fields...) }
func big(fields ...any) []byte    { return pack(binary.BigEndian, fields...) }

// tiffDirectory takes entries of a tag, a type and one value.
func tiffDirectory(next uint32, entries ...[3]uint32) []byte {
	data := little(uint16(len(entries)))
	for _, e := range entries {
		data = little(data, uint16(e[0]), uint16(e[1]), uint32(1), e[2])
	}
	return little(data, next)
}

func jpegFrame(marker byte, width, height uint16) []byte {
	return big("\xff\xd8\xff", marker, uint16(11), "\x08", height, width, "\x01\x01\x11\x00")
}

func TestSizeAgreesWithTheProgramThatWroteThePicture(t *testing.T) {
	for _, variety := range []string{
		"png:-", "-interlace PNG png48:-", "jpg:-", "-interlace JPEG jpg:-", "-sampling-factor 2x2,1x1,1x2 jpg:-",
		"gif:-", "xc:blue gif:-", "tiff:-", "-define tiff:endian=msb -compress JPEG tiff:-", "bmp:-", "bmp2:-", "bmp3:-",
		"webp:-", "-define webp:lossless=true webp:-", "xc:blue webp:-",
	} {
		if width, height, err := Size(convert(t, "-size 403x57 xc:red "+variety)); width != 403 || height != 57 || err != nil {
			t.Errorf("%s: got %d by %d and error %v", variety, width, height, err)
		}
	}
}

func TestSizeIsNeverLessThanAViewerMayShow(t *testing.T) {
	small, large := jpegFrame(0xc0, 8, 8), jpegFrame(0xc9, 900, 700)
	narrow, low, wide, high := [3]uint32{tagWidth, 3, 8}, [3]uint32{tagHeight, 3, 8}, [3]uint32{tagWidth, 4, 900}, [3]uint32{tagHeight, 4, 700}
	const tiffHeader, gifHeader, webpHeader = "II*\x00\x08\x00\x00\x00", "GIF89a\x08\x00\x08\x00\x00\x00\x00", "RIFF\x00\x00\x00\x00WEBP"
	gifFrame := func(place ...uint16) []byte { return little(",", place, "\x00\x02\x01;\x00") }
	smallCanvas := little(webpHeader, "VP8X", uint32(10), "\x02\x00\x00\x00\x07\x00\x00\x07\x00\x00")
	for name, data := range map[string][]byte{
		"a PNG without pixels": big("\x89PNG\r\n\x1a\n", uint32(13), "IHDR", []uint32{900, 700}),
		"a frame of a PNG": big("\x89PNG\r\n\x1a\n", uint32(13), "IHDR", []uint32{8, 8}, [9]byte{},
			uint32(26), "fcTL", []uint32{0, 800, 600, 100, 100}),
		"a second JPEG":                big(small, "\xff\xd9junk", large),
		"a JPEG's thumbnail":           big(small, "\xff\xe1", uint16(8+len(large)), "Exif\x00\x00", large),
		"a marker without a length":    big("\xff\xd8\xff\x01", large[2:], small[2:]),
		"a later frame of a GIF":       little(gifHeader, gifFrame(0, 0, 8, 8), "!\xfe\x01;\x00junk", gifFrame(100, 100, 800, 600)),
		"GIF frames that cross":        little(gifHeader, gifFrame(0, 0, 900, 8), gifFrame(0, 0, 8, 700)),
		"a WebP canvas":                little(webpHeader, "VP8X", uint32(10), "\x02\x00\x00\x00\x83\x03\x00\xbb\x02\x00"),
		"a picture in a WebP frame":    little(smallCanvas, "ANMF", uint32(30), [16]byte{}, "VP8L", uint32(5), "\x2f", uint32(899|699<<14)),
		"a BMP from the top down":      little("BM", [12]byte{}, []int32{40, 900, -700}),
		"a later page of a TIFF":       little(tiffHeader, tiffDirectory(38, [3]uint32{tagWidth, 4, 5000}, low), tiffDirectory(8, wide, high)),
		"a directory below a TIFF's":   little(tiffHeader, tiffDirectory(0, narrow, low, [3]uint32{330, 13, 50}), tiffDirectory(0, wide, high)),
		"a TIFF that repeats its tags": little(tiffHeader, tiffDirectory(0, narrow, wide, high, low)),
	} {
		if width, height, err := Size(data); width != 900 || height != 700 || err != nil {
			t.Errorf("%s: got %d by %d and error %v", name, width, height, err)
		}
	}
	for name, data := range map[string][]byte{
		"a PDF":                            []byte("%PDF-1.4\n"),
		"a JPEG whose height comes later":  big(small, "\xff\xd9", jpegFrame(0xc0, 900, 0)),
		"a BMP around a PNG":               little("BM", [12]byte{}, []int32{40, 8, 8, 1, 5}),
		"a TIFF width of an uncommon type": little(tiffHeader, tiffDirectory(0, narrow, [3]uint32{tagWidth, 9, 900}, high)),
		"a TIFF of too many pages":         chain(maxPages+1, 8, 8, 0, 0),
	} {
		if width, height, err := Size(data); err == nil {
			t.Errorf("%s: got %d by %d, want an error", name, width, height)
		}
	}
}

func FuzzSize(f *testing.F) {
	for _, data := range samples(f) {
		f.Add(data)
	}
	f.Add(chain(2, 8, 8, 40, 0))
	f.Add(little("BM", [12]byte{}, []int32{40, 9, -7}))
	f.Add(little("RIFF\x12\x00\x00\x00WEBPVP8L", uint32(5), "\x2f", uint32(8|6<<14), "\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		width, height, err := Size(data)
		if err != nil {
			return
		}
		pages, _ := pagesOf(t, data, 40_000)
		for _, page := range pages {
			if min(page.Rect.Dx(), page.Rect.Dy()) > min(width, height) {
				t.Errorf("got %d by %d for a file with a page of %v", width, height, page.Rect.Max)
			}
		}
	})
}

func blankPDF(t *testing.T, password string) []byte {
	doc := fpdf.New("P", "mm", "A4", "")
	if password != "" {
		doc.SetProtection(0, password, password)
	}
	doc.AddPage()
	var out bytes.Buffer
	if err := doc.Output(&out); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAPDFMayHaveOtherBytesBeforeItsHeader(t *testing.T) {
	pdf := blankPDF(t, "")
	for before, want := range map[string]Format{
		"C:\\docs\r\n": PDF, "0 warnings\n": PDF, strings.Repeat("x", 1024): PDF, strings.Repeat("x", 1025): Unknown,
		"PK\x03\x04": Unknown, "PK\x07\x08PK\x03\x04": Unknown, "\x30\x82\x05\x00": Unknown, "GIF89a": GIF,
	} {
		data := slices.Concat([]byte(before), pdf)
		if got := Detect(data); got != want {
			t.Errorf("after %.20q: got %q, want %q", before, got, want)
		}
		if want == PDF {
			if pages, err := pagesOf(t, data, 10_000); err != nil || len(pages) != 1 {
				t.Errorf("after %.20q: got %d pages and error %v", before, len(pages), err)
			}
		}
	}
}

func TestAFileThatMayBeSoundIsToldFromADamagedOneAndGetsAdvice(t *testing.T) {
	for name, c := range map[string]struct {
		data   []byte
		want   error
		advice string
	}{
		"pixels":       {chain(1, 2000, 2000, 0, 0), ErrOverLimit, "scan at 200 or 300 dpi"},
		"side":         {chain(1, maxSide+1, 1, 0, 0), ErrOverLimit, "scan at 200 or 300 dpi"},
		"pages":        {chain(maxPages+1, 8, 8, 0, 0), ErrOverLimit, "keep only those with codes"},
		"scans":        {big("\xff\xd8", strings.Repeat("\xff\xda\x00\x02\x00", maxScans+1)), ErrOverLimit, resave},
		"odd sampling": {convert(t, "-size 64x64 xc:red -sampling-factor 2x2,1x1,1x2 jpg:-"), ErrUnsupported, resave},
		"arithmetic":   {jpegFrame(0xc9, 8, 8), ErrUnsupported, resave},
		"animation":    {convert(t, "-size 64x64 xc:red xc:blue webp:-"), ErrUnsupported, resave},
		"CMYK TIFF":    {convert(t, "-size 64x64 xc:red -colorspace CMYK tiff:-"), ErrUnsupported, resave},
		"password":     {blankPDF(t, "secret"), ErrUnsupported, "without the password, or " + sendPictures},
		"damaged PDF":  {data: []byte("%PDF-1.4\nnothing")},
		"damaged PNG":  {data: samples(t)[PNG][:40]},
	} {
		err := Pages(t.Context(), c.data, 1_000_000, pdfium.Setup{}, func(*image.Gray) error { return nil })
		if err == nil || !strings.HasSuffix(err.Error(), c.advice) {
			t.Errorf("%s: got %v, want an error that ends in %q", name, err, c.advice)
		}
		for _, kind := range []error{ErrOverLimit, ErrUnsupported} {
			if errors.Is(err, kind) != errors.Is(c.want, kind) {
				t.Errorf("%s: got %v, want the kind %v", name, err, c.want)
			}
		}
	}
}
