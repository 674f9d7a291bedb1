package raster

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"image/gif"
	"image/jpeg"
	"image/png"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"golang.org/x/image/tiff"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

func pagesOf(t testing.TB, data []byte, maxPixels int) ([]*image.Gray, error) {
	var pages []*image.Gray
	err := Pages(t.Context(), data, maxPixels, pdfium.Setup{}, func(page *image.Gray) error {
		pages = append(pages, page)
		return nil
	})
	return pages, err
}

func onlyPage(t *testing.T, data []byte) *image.Gray {
	t.Helper()
	pages, err := pagesOf(t, data, 10_000_000)
	if err != nil || len(pages) != 1 {
		t.Fatalf("got %d pages and error %v, want one page", len(pages), err)
	}
	return pages[0]
}

func wantError(t *testing.T, data []byte, maxPixels int, message string) {
	t.Helper()
	if _, err := pagesOf(t, data, maxPixels); err == nil || !strings.Contains(err.Error(), message) {
		t.Errorf("got %v, want an error with %q", err, message)
	}
}

func readFile(t testing.TB, name string) []byte {
	t.Helper()
	data, err := os.ReadFile("testdata/" + name)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func samples(t testing.TB) map[Format][]byte {
	img := image.NewGray(image.Rect(0, 0, 40, 30))
	var p, j, g, f bytes.Buffer
	if err := errors.Join(png.Encode(&p, img), jpeg.Encode(&j, img, nil), gif.Encode(&g, img, nil), tiff.Encode(&f, img, nil)); err != nil {
		t.Fatal(err)
	}
	return map[Format][]byte{PNG: p.Bytes(), JPEG: j.Bytes(), GIF: g.Bytes(), TIFF: f.Bytes()}
}

// chain returns a TIFF file of blank fax pages whose last links to the offset end.
func chain(pages int, width, height, stripLength, end uint32) []byte {
	data := []byte("II*\x00")
	for range pages {
		data = binary.LittleEndian.AppendUint32(data, uint32(len(data)+4))
		data = binary.LittleEndian.AppendUint16(data, 5)
		for _, tag := range [][2]uint32{
			{tagWidth, width}, {tagHeight, height}, {tagCompression, compressionGroup3}, {tagStripOffsets, 0}, {tagStripLengths, stripLength},
		} {
			for _, word := range []uint32{4<<16 | tag[0], 1, tag[1]} {
				data = binary.LittleEndian.AppendUint32(data, word)
			}
		}
	}
	return binary.LittleEndian.AppendUint32(data, end)
}

func TestEachFormatIsHeldToThePixelLimitAndRefusedWhenCutShort(t *testing.T) {
	for format, data := range samples(t) {
		if size := onlyPage(t, data).Rect.Max; size != image.Pt(40, 30) {
			t.Errorf("%s: got %v", format, size)
		}
		wantError(t, data, 1199, "40 by 30 pixels")
		wantError(t, data[:len(data)/2], 1200, fmt.Sprintf("the %s file cannot be read", format))
	}
}

func TestTheSizeIsJudgedBeforeAnyPixelIsRead(t *testing.T) {
	wantError(t, []byte("GIF89a\xff\xff\xff\xff\x00\x00\x00"), 1e8, "65535 by 65535 pixels")
	wantError(t, chain(1, 1<<30, 1<<30, 0, 0), 1e8, "1073741824 by 1073741824 pixels")
}

func TestTheWorkInOneFileIsBounded(t *testing.T) {
	wantError(t, chain(maxPages+1, 8, 8, 0, 0), 1e6, "stopped at page 101")
	wantError(t, chain(20, 100, 100, 0, 0), 100*100, "stopped at page 17")
	wantError(t, append(chain(20, 8, 8, 1<<20, 0), make([]byte, 1<<20)...), 1e6, "overlap")
	wantError(t, slices.Concat([]byte("\xff\xd8"), bytes.Repeat([]byte("\xff\xda\x00\x02\x00"), 65)), 1e6, "more than 64 scans")
	if pages, err := pagesOf(t, chain(3, 8, 8, 0, 8), 1e6); err != nil || len(pages) != 3 {
		t.Errorf("pages in a loop: got %d and error %v, want each of 3 once", len(pages), err)
	}
}

func TestEveryRunLengthOfAFaxMatchesLibtiff(t *testing.T) {
	const side = 2700
	want := image.NewGray(image.Rect(0, 0, side, side))
	for i := range want.Pix {
		if i%side < i/side {
			want.Pix[i] = 255
		}
	}
	cmd := exec.CommandContext(t.Context(), labtest.Program(t, "convert"), "pgm:-", "-compress", "Fax", "tiff:-")
	cmd.Stdin = bytes.NewReader(append(fmt.Appendf(nil, "P5\n%d %d\n255\n", side, side), want.Pix...))
	fax, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(onlyPage(t, fax).Pix, want.Pix) {
		t.Error("the page differs from what was sent")
	}
}

// fax.tiff is fax.png as written by libtiff's
// tiffcp -c g3:2d:fill -f lsb2msb -B -r 50.
func TestATwoDimensionalFaxIsReadAndSurvivesLineNoise(t *testing.T) {
	want, fax := onlyPage(t, readFile(t, "fax.png")), readFile(t, "fax.tiff")
	if !bytes.Equal(onlyPage(t, fax).Pix, want.Pix) {
		t.Fatal("the page differs from what was sent")
	}
	fax[300] ^= 0x5a
	got, spoiled := onlyPage(t, fax), 0
	row := func(page *image.Gray, y int) []byte { return page.Pix[y*page.Stride:][:page.Stride] }
	for y := 1; y < want.Rect.Dy()-1; y++ {
		// A lost end of line moves the rows after it by one.
		if !slices.ContainsFunc([]int{y - 1, y, y + 1}, func(near int) bool { return bytes.Equal(row(got, y), row(want, near)) }) {
			spoiled++
		}
	}
	if bytes.Equal(got.Pix, want.Pix) || spoiled > 4 {
		t.Errorf("one bad byte spoiled %d rows, want a change to at most 4", spoiled)
	}
}

func FuzzPages(f *testing.F) {
	for _, data := range samples(f) {
		f.Add(data)
	}
	f.Add(readFile(f, "fax.tiff"))
	f.Add(chain(2, 8, 8, 40, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		if Detect(data) == PDF {
			t.Skip()
		}
		const limit = 40_000
		pages, _ := pagesOf(t, data, limit)
		for _, page := range pages {
			if size := page.Rect.Max; page.Stride != size.X || len(page.Pix) < size.X*size.Y || size.X*size.Y > limit {
				t.Errorf("got a page of %v with stride %d and %d bytes", page.Rect, page.Stride, len(page.Pix))
			}
		}
	})
}
