package intake_test

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"image"
	"image/draw"
	"image/png"
	"io"
	"strings"
	"testing"

	"github.com/skip2/go-qrcode"
	"golang.org/x/image/bmp"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
	"github.com/rsctool/rsctool/verify/paper"
)

const heic = "\x00\x00\x00\x1cftypheic\x00\x00\x00\x00mif1heic"

func codes(der string, carried ...item) []string {
	var options paper.Options
	for _, f := range carried {
		options.Files = append(options.Files, paper.File{Name: f[0], Content: []byte(f[1])})
	}
	var text strings.Builder
	must(0, paper.Text(&text, []byte(der), options))
	return strings.Split(strings.TrimSpace(text.String()), "\n")
}

// sheetPDF is the sheet that rsctool prints.
func sheetPDF(der string, carried ...item) string {
	var options paper.Options
	for _, f := range carried {
		options.Files = append(options.Files, paper.File{Name: f[0], Content: []byte(f[1])})
	}
	var out strings.Builder
	must(0, paper.PDF(&out, []byte(der), options))
	return out.String()
}

// picture draws codes side by side, on a strip that is too high for a small picture.
func picture(codes ...string) *image.Gray {
	const side = 340
	page := image.NewGray(image.Rect(0, 0, side*len(codes)+side, 2*side))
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
		expectProof(t, p, err, der, "!in")
		expectUnreadable(t, input[:200], "cannot be read")
	}
}

func TestANamedFileMustMatchUnlessItIsMoreOfTheSheet(t *testing.T) {
	der := sign(t)
	all := codes(der)
	top, bottom := asPNG(all[:3]...), item{"bottom.png", asPNG(all[3:]...)}
	loa, link, again := item{"loa.txt", letter}, item{"link.png", asPNG("https://example.com/")}, item{"again.png", top}
	for name, c := range map[string]struct {
		first  string
		beside []item
		want   []string
	}{
		"two halves":            {top, []item{loa, link, {"broken.pdf", "%PDF-"}, {"x.heic", heic}, bottom}, []string{"loa.txt", "link.png", "broken.pdf", "x.heic", "!in", "!bottom.png"}},
		"one half twice":        {top, []item{again, bottom}, []string{"!in", "!again.png", "!bottom.png"}},
		"whole at first":        {asPNG(all...), []item{bottom}, []string{"!in", "!bottom.png"}},
		"no codes at first":     {link[1], []item{again, bottom}, []string{"in", "!again.png", "!bottom.png"}},
		"text and picture":      {strings.Join(all[:3], "\n"), []item{bottom}, []string{"?in", "!bottom.png"}},
		"after all the text":    {strings.Join(all, "\n"), []item{bottom}, []string{"bottom.png", "?in"}},
		"after the checklist":   {der, []item{bottom, {"logo.png", logo}, {".DS_Store", dsStore}}, []string{"bottom.png", "logo.png", ".DS_Store"}},
		"in a zip":              {zipOf(link, again, loa, bottom), nil, []string{"in/loa.txt", "-in/link.png", "!in/again.png", "!in/bottom.png"}},
		"in a mail":             {mailOf(inline(again[0], top), inline(bottom[0], bottom[1])), nil, []string{"!in/again.png", "!in/bottom.png"}},
		"beside its file":       {zipOf(item{"loa.sig", der}, bottom), nil, []string{"!in/bottom.png"}},
		"beside another's file": {zipOf(item{"loa.sig", der}, item{"other.png", asPNG(codes(sign(t))...)}), nil, []string{"-in/other.png"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := read(t, c.first, c.beside...)
			expectProof(t, p, err, der, c.want...)
		})
	}
	expectUnreadable(t, top, "missing", loa)
	expectUnreadable(t, link[1], "no code", loa)
	expectUnreadable(t, top, "different checklists", item{"other.png", asPNG(codes(sign(t))...)})
	expectRefusal(t, top, intake.ErrUnsupported, "bottom.heic is a HEIC", item{"bottom.heic", heic})
}

func TestAPictureMustMatchIfItsModeIsGiven(t *testing.T) {
	der := sign(t)
	proof := []intake.Input{intake.Bytes("in", []byte(asPNG(codes(der, item{"loa.txt", letter})...)))}
	unnamed := must(verify.ReadFile("page.png", verify.FilenameUnaware, strings.NewReader(page)))
	for _, upload := range []intake.Upload{
		{Proof: proof, Files: []intake.Input{intake.Bytes("page.png", []byte(page))}, Mode: verify.FilenameAware},
		{Proof: proof, Files: []intake.Input{intake.Hashed(unnamed, func() (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(page)), nil })}},
	} {
		p, err := intake.Read(t.Context(), upload)
		expectProof(t, p, err, der, "in/loa.txt", "page.png", "?in")
	}
}

func TestAllPagesOfASheetThatCarriesTheLetterMayBeSent(t *testing.T) {
	der := sign(t)
	first, second := item{"1.png", page}, item{"2.png", asPNG(codes(der, item{"loa.txt", letter})...)}
	p, err := read(t, first[1], second)
	expectProof(t, p, err, der, "2.png/loa.txt", "!in", "?2.png")
	p, err = read(t, second[1], first)
	expectProof(t, p, err, der, "in/loa.txt", "?in", "!1.png")
	p, err = read(t, zipOf(first, second))
	expectProof(t, p, err, der, "in/2.png/loa.txt", "!in/1.png", "!in/2.png")
	p, err = readPile(t, first, second, item{"3.heic", heic}, item{"4.pdf", "%PDF-"})
	expectProof(t, p, err, der, "2.png/loa.txt", "-4.pdf", "!1.png", "?2.png", "!3.heic")

	// A sheet that does not carry the letter has no such page, and nor has a PDF.
	p, err = readPile(t, first, item{"2.png", asPNG(codes(der)...)})
	expectProof(t, p, err, der, "-1.png", "!2.png")
	p, err = readPile(t, first, item{"2.pdf", sheetPDF(der, item{"loa.txt", letter})})
	expectProof(t, p, err, der, "2.pdf/loa.txt", "-1.png", "?2.pdf")
}

func TestASheetWarnsUnlessItsSignedTextIsShownInItsPlace(t *testing.T) {
	blank, binary := item{"blank.txt", " \n"}, item{"data.bin", "\x00"}
	der, loa := sign(t, blank, binary), item{"loa.txt", letter}
	plain, carrying := sheetPDF(der), sheetPDF(der, loa)
	for name, c := range map[string]struct {
		pile []item
		want []string
	}{
		"with the letter":      {[]item{{"s.pdf", carrying}}, []string{"s.pdf/loa.txt", "?s.pdf"}},
		"after a line":         {[]item{{"s.pdf", "Scanned by us\n" + carrying}}, []string{"s.pdf/loa.txt", "?s.pdf"}},
		"without it":           {[]item{{"s.pdf", plain}, loa}, []string{"loa.txt", "!s.pdf"}},
		"with nothing to show": {[]item{{"s.pdf", sheetPDF(der, blank, binary)}}, []string{"s.pdf/blank.txt", "s.pdf/data.bin", "!s.pdf"}},
		"in a zip":             {[]item{{"z.zip", zipOf(item{"s.pdf", carrying}, item{"loa.sig", der})}}, []string{"z.zip/s.pdf/loa.txt", "!z.zip/s.pdf"}},
		"under a page's name":  {[]item{{"s.html", asPNG(codes(der, loa)...) + forged}}, []string{"s.html/loa.txt", "!s.html"}},
		"one code of them":     {[]item{{"loa.sig", der}, {"s.txt", codes(der)[0]}}, []string{"!s.txt"}},
		"codes amid a letter":  {[]item{{"s.txt", "Announce more.\n" + strings.Join(codes(der, loa), "\n")}}, []string{"s.txt/loa.txt", "!s.txt"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := readPile(t, c.pile...)
			expectProof(t, p, err, der, c.want...)
		})
	}
}

func TestEveryPageThatIsGivenAsTheProofIsRead(t *testing.T) {
	der := sign(t)
	readPages := func(pages ...item) (verify.Request, error) {
		var upload intake.Upload
		for _, f := range pages {
			upload.Proof = append(upload.Proof, intake.Bytes(f[0], []byte(f[1])))
		}
		return intake.Read(t.Context(), upload)
	}
	all := item{"all", strings.Join(codes(der), "\n")}
	p, err := readPages(item{"cover", page}, all, item{"one", codes(der)[0]})
	expectProof(t, p, err, der, "!cover", "?all", "?one")
	if p := must(readPages(all, item{"other", codes(sign(t))[0]})); p.Unreadable == nil {
		t.Error("the codes of another checklist were passed over")
	}
}

func TestAPictureThatMayBeSoundGetsNoVerdict(t *testing.T) {
	huge := []byte(blankPNG(1, 1))
	binary.BigEndian.PutUint64(huge[16:], 9000<<32|9000)
	binary.BigEndian.PutUint32(huge[29:], crc32.ChecksumIEEE(huge[12:29]))
	expectRefusal(t, string(huge), intake.ErrOverLimit, "scale it down")
	expectRefusal(t, zipOf(item{"a.png", page}, item{"b.png", string(huge)}), intake.ErrOverLimit, "scale it down")
	expectUnreadable(t, zipOf(item{"a.png", page}), "no checklist")
}
