package intake_test

import (
	"bytes"
	"encoding/binary"
	"image"
	"image/draw"
	"image/png"
	"strings"
	"testing"

	"github.com/skip2/go-qrcode"
	"golang.org/x/image/bmp"

	"github.com/rsctool/rsctool/verify/intake"
	"github.com/rsctool/rsctool/verify/paper"
)

const heic = "\x00\x00\x00\x1cftypheic\x00\x00\x00\x00mif1heic"

func codes(der string) []string { return must(paper.Text([]byte(der))) }

// picture draws codes side by side.
func picture(codes ...string) *image.Gray {
	const side = 340
	page := image.NewGray(image.Rect(0, 0, side*len(codes), side))
	for i, code := range codes {
		draw.Draw(page, page.Rect.Add(image.Pt(i*side, 0)), must(qrcode.New(code, qrcode.Medium)).Image(side), image.Point{}, draw.Src)
	}
	return page
}

func asPNG(codes ...string) string {
	var out strings.Builder
	must(0, png.Encode(&out, picture(codes...)))
	return out.String()
}

// asWebP writes black and white as lossless WebP (RFC 9649 §3), at a bit for
// each colour of each pixel.
func asWebP(page *image.Gray) string {
	data, used := []byte{0x2f}, 8
	put := func(value, bits int) {
		for i := range bits {
			if used%8 == 0 {
				data = append(data, 0)
			}
			data[used/8] |= byte(value>>i&1) << (used % 8)
			used++
		}
	}
	put(page.Rect.Dx()-1, 14)
	put(page.Rect.Dy()-1, 14)
	put(0, 7) // no alpha, version 0, and no transform, cache or meta codes
	for range 3 {
		put(0b111|255<<11, 19) // a simple code of the symbols 0 and 255
	}
	put(0b101|255<<3, 11) // alpha is always 255
	put(0b0001, 4)        // and there are no distances
	for _, shade := range page.Pix {
		put(int(shade), 3)
	}
	data = append(data, make([]byte, len(data)%2)...)
	chunk := func(name string, content []byte) []byte {
		return append(binary.LittleEndian.AppendUint32([]byte(name), uint32(len(content))), content...)
	}
	return string(chunk("RIFF", append([]byte("WEBP"), chunk("VP8L", data)...)))
}

func TestWebPAndBMPAreRead(t *testing.T) {
	der := sign(t)
	page := picture(codes(der)...)
	var bitmap bytes.Buffer
	must(0, bmp.Encode(&bitmap, page))
	for _, input := range []string{asWebP(page), bitmap.String()} {
		p, err := read(t, input)
		expectProof(t, p, err, der, "?in")
		expectUnreadable(t, input[:200], "cannot be read")
	}
}

func TestFilesAreMoreOfTheSheetOnlyWhileItLacksCodes(t *testing.T) {
	der := sign(t)
	all := codes(der)
	top, bottom := asPNG(all[:3]...), item{"bottom.png", asPNG(all[3:]...)}
	loa, logo, again := item{"loa.txt", letter}, item{"logo.png", asPNG("https://example.com/")}, item{"again.png", top}
	for name, c := range map[string]struct {
		first  string
		beside []item
		want   []string
	}{
		"two halves":       {top, []item{loa, logo, {"broken.pdf", "%PDF-"}, {"x.heic", heic}, bottom}, []string{"loa.txt", "logo.png", "broken.pdf", "x.heic", "?in", "?bottom.png"}},
		"one half twice":   {top, []item{again, bottom}, []string{"?in", "?again.png", "?bottom.png"}},
		"one too many":     {top, []item{bottom, again}, []string{"again.png", "?in", "?bottom.png"}},
		"whole at first":   {asPNG(all...), []item{bottom}, []string{"bottom.png", "?in"}},
		"text and picture": {strings.Join(all[:3], "\n"), []item{bottom}, []string{"?in", "?bottom.png"}},
		"in a zip":         {zipOf(logo, again, loa, bottom), nil, []string{"in/logo.png", "in/loa.txt", "?in/again.png", "?in/bottom.png"}},
		"in a mail":        {mailOf(inline(again[0], top), inline(bottom[0], bottom[1])), nil, []string{"?in/again.png", "?in/bottom.png"}},
		"beside its file":  {zipOf(item{"loa.sig", der}, bottom), nil, []string{"in/bottom.png"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := read(t, c.first, c.beside...)
			expectProof(t, p, err, der, c.want...)
		})
	}
	expectUnreadable(t, top, "missing", loa)
	expectUnreadable(t, logo[1], "no code", again, bottom) // the arguments are swapped
	expectUnreadable(t, top, "different checklists", item{"other.png", asPNG(codes(sign(t))...)})
	expectRefusal(t, top, intake.Unsupported, "bottom.heic is a HEIC", item{"bottom.heic", heic})
}

func TestScanReadsEveryPage(t *testing.T) {
	der := sign(t)
	page := func(name string, codes ...string) intake.Input {
		return intake.Bytes(name, []byte(strings.Join(codes, "\n")))
	}
	all := page("all", codes(der)...)
	p, err := intake.Reader{}.Scan(t.Context(), []intake.Input{all, page("one", codes(der)[0])})
	expectProof(t, p, err, der, "?all", "?one")
	if p := must(intake.Reader{}.Scan(t.Context(), []intake.Input{all, page("other", codes(sign(t))[0])})); p.Unreadable == nil {
		t.Error("the codes of another checklist were passed over")
	}
}
