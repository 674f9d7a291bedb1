package paper

import (
	"bytes"
	"context"
	"errors"
	"image"
	"image/draw"
	"image/jpeg"
	"slices"
	"strings"
	"testing"

	qrcode "github.com/skip2/go-qrcode"

	"github.com/rsctool/rsctool/verify/internal/codes"
)

// codeBounds returns where the code at index i lies in a PNG of three columns.
func codeBounds(i int) image.Rectangle {
	const side = 77 * pixelsPerModule
	return image.Rect(0, 0, side, side).Add(image.Pt(i%3, i/3).Mul(side))
}

func TestImagesOfEveryKindAreRead(t *testing.T) {
	checklist := opaque(600, 1)
	picture := printed(t, PNG, checklist, Options{})
	for name, args := range map[string]string{
		"progressive JPEG": "-type TrueColor -interlace Plane jpg:-",
		"CMYK JPEG":        "-colorspace CMYK jpg:-",
		"GIF":              "gif:-",
		"colour TIFF":      "-type TrueColor -depth 8 -compress LZW -define tiff:endian=msb tiff:-",
		"transparent PNG":  "-transparent white -background black -alpha background png32:-",
		"negative":         "-negate png:-",
		"mirror image":     "-flop png:-",
		"small":            "-resize 45% png:-",
		"large":            "-scale 400% -depth 8 -compress None tiff:-",
		"pale":             "+level 60%,90% -depth 8 png:-",
		"bent":             "-background white -wave 12x900 png:-",
		"from the side":    "-virtual-pixel white -distort Perspective 0,0,90,60,770,0,680,60,0,770,0,770,770,770,770,770 png:-",
	} {
		t.Run(name, func(t *testing.T) {
			wantScan(t, checklist, run(t, picture, "convert", append([]string{"IN"}, strings.Fields(args)...)...))
		})
	}
}

func TestAFaxOfSeveralPagesIsRead(t *testing.T) {
	heavy(t)
	s := sheetOf(35) // more codes than the first page holds
	pdf := printed(t, writeSheet, s, Options{})
	for name, how := range map[string]struct{ rows, compression string }{
		"standard, Group 3": {"98", "Fax"},
		"fine, Group 4":     {"196", "Group4"},
	} {
		t.Run(name, func(t *testing.T) {
			pages := run(t, pdf, "pdftoppm", "-gray", "-rx", "204", "-ry", how.rows, "IN")
			fax := run(t, pages, "convert", "IN", "-threshold", "70%", "-depth", "1", "-compress", how.compression, "tiff:-")
			wantScan(t, s.checklist, fax)
		})
	}
}

// shadowed returns a small photograph of a page, with the sharp edge of a shadow
// running through the codes and the given share of the light left under it.
func shadowed(t *testing.T, page *image.Gray, angle, light float64) []byte {
	img := turn(page, angle, 0.03, 0.08)
	blur(img.Pix, 1, 0.6)
	blur(img.Pix, img.Stride, 0.6)
	width, height := float64(img.Rect.Dx()), float64(img.Rect.Dy())
	for i, shade := range img.Pix {
		x, y := float64(i%img.Stride), float64(i/img.Stride)
		inside := min(0.5*width+0.2*y-x, y+0.25*x-0.55*height, 0.9*height-y-0.1*x) // pixels from the edge
		img.Pix[i] = uint8((25 + 0.8*float64(shade)) * (1 - (1-light)*min(max(inside/4, 0), 1)))
	}
	var out bytes.Buffer
	if err := jpeg.Encode(&out, img, &jpeg.Options{Quality: 75}); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestAShadowAcrossTheCodesIsSeenThrough(t *testing.T) {
	s, opt := letterSheet(t)
	page := rasterise(t, printed(t, writeSheet, s, opt), 100)[0]
	for _, angle := range []float64{0, 0.05, -0.1} {
		wantCarried(t, s.checklist, opt.Files, shadowed(t, page, angle, 0.25))
	}
}

func TestAPoorPictureGetsAdviceOnTakingItAgain(t *testing.T) {
	s, opt := letterSheet(t)
	pdf := printed(t, writeSheet, s, opt)
	const advice = "in even light without shadow"
	black := shadowed(t, rasterise(t, pdf, 100)[0], 0, 0)
	wantRefusal(t, "are missing", black)
	wantRefusal(t, advice, black)
	// At this size, the JPEG decoder leaves spare rows after the picture.
	var tiny bytes.Buffer
	if err := jpeg.Encode(&tiny, rasterise(t, pdf, 30)[0].SubImage(image.Rect(0, 0, 240, 345)), nil); err != nil {
		t.Fatal(err)
	}
	wantRefusal(t, advice, tiny.Bytes())
}

func TestImagesAndTextCombineInAnyOrder(t *testing.T) {
	checklist := opaque(1800, 1)
	whole := fromPNG(t, printed(t, PNG, checklist, Options{}))
	crop := func(first, last int) []byte {
		return asPNG(t, whole.SubImage(codeBounds(first).Union(codeBounds(last))))
	}
	link, err := qrcode.Encode("https://example.net/"+strings.Repeat("path/", 40), qrcode.Medium, -4)
	if err != nil {
		t.Fatal(err)
	}
	wantScan(t, checklist, crop(4, 5), link, crop(0, 2), crop(0, 3), joined(textOf(t, checklist)[7]))
	wantRefusal(t, "parts 3, 6-8 of 8 are missing", crop(0, 4))
	wantRefusal(t, "no code of a checklist", link)
}

func TestOneCodeMayBeBlottedOut(t *testing.T) {
	checklist := opaque(1800, 1)
	picture := fromPNG(t, printed(t, PNG, checklist, Options{}))
	draw.Draw(picture, codeBounds(4).Inset(60), image.Black, image.Point{}, draw.Src)
	wantScan(t, checklist, asPNG(t, picture))
	draw.Draw(picture, codeBounds(0).Inset(60), image.Black, image.Point{}, draw.Src)
	wantRefusal(t, "parts 1, 5 of 8 are missing", asPNG(t, picture))
}

func TestPicturesOfTwoChecklistsAreRefused(t *testing.T) {
	first, second := opaque(600, 1), opaque(600, 2)
	parts := printed(t, PNG, first, Options{})
	wantRefusal(t, "different checklists", parts, printed(t, PNG, second, Options{}))
	wantRefusal(t, "different checklists", parts, printed(t, PNG, second, Options{Raw: true}))
	wantScan(t, first, parts, printed(t, PNG, first, Options{Raw: true}))
}

func TestScanningStopsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	s := sheetOf(1)
	for _, input := range [][]byte{printed(t, PNG, s.checklist, Options{}), printed(t, writeSheet, s, Options{}), joined(textOf(t, s.checklist)...)} {
		if err := new(codes.Scanner).Add(ctx, input); !errors.Is(err, context.Canceled) {
			t.Errorf("%q: got %v", input[:4], err)
		}
	}
}

func TestAPictureFullOfFinderPatternsIsGivenUp(t *testing.T) {
	heavy(t)
	const side, module = 4000, 2
	shades := []byte{0, 255, 0, 0, 0, 255, 0, 255}
	img := image.NewGray(image.Rect(0, 0, side, side))
	for i := range img.Pix {
		x, y := i%side/module%8, i/side/module%8
		img.Pix[i] = shades[3+slices.Max([]int{x - 3, 3 - x, y - 3, 3 - y})]
	}
	wantRefusal(t, "too much in the picture looks like a QR code", asPNG(t, img))
}
