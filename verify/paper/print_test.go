package paper

import (
	"bytes"
	"crypto/sha256"
	"encoding/xml"
	"fmt"
	"image"
	"image/draw"
	"io"
	"slices"
	"strings"
	"testing"
)

func wantZbarReads(t *testing.T, checklist []byte, opt Options, pictures ...[]byte) {
	t.Helper()
	args := []string{"--nodbus", "--quiet", "--raw", "-Sdisable", "-Sqrcode.enable", "IN"}
	if opt.Raw {
		if got := run(t, pictures[0], "zbarimg", append([]string{"--oneshot", "-Sbinary"}, args...)...); !bytes.Equal(got, checklist) {
			t.Errorf("zbarimg read\n%x, want\n%x", got, checklist)
		}
		return
	}
	var got []string
	for _, picture := range pictures {
		got = append(got, strings.Split(strings.TrimSpace(string(run(t, picture, "zbarimg", args...))), "\n")...)
	}
	want := textOf(t, checklist, opt.Files...)
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		t.Errorf("zbarimg read %d codes, which are not the %d printed", len(got), len(want))
	}
}

// screenshot draws terminal output in 4 by 8 cells, in the terminal's own shades
// unless the line sets its colours.
func screenshot(t *testing.T, output []byte, foreground, background uint8) []byte {
	lines := strings.Split(string(output), "\n")
	img := image.NewGray(image.Rect(0, 0, 4*(len([]rune(lines[1]))+8), 8*len(lines)))
	copy(img.Pix, bytes.Repeat([]byte{background}, len(img.Pix)))
	for row, line := range lines {
		ink, paper := foreground, background
		if rest, ok := strings.CutPrefix(line, "\x1b[38;5;16;48;5;231m"); ok {
			if line, ok = strings.CutSuffix(rest, "\x1b[0m"); !ok {
				t.Fatalf("line %d leaves its colours on", row)
			}
			ink, paper = 0, 255
		}
		for column, r := range []rune(line) {
			for i := range 4 * 8 {
				shade := paper
				if r == '█' || r == '▀' && i < 16 || r == '▄' && i >= 16 {
					shade = ink
				}
				img.Pix[img.PixOffset(4*column+i%4, 8*row+i/4)] = shade
			}
		}
	}
	return asPNG(t, img)
}

func drawSVG(t *testing.T, data []byte) []byte {
	var svg struct {
		ViewBox string `xml:"viewBox,attr"`
		Path    struct {
			D string `xml:"d,attr"`
		} `xml:"path"`
	}
	var size image.Point
	if err := xml.Unmarshal(data, &svg); err != nil {
		t.Fatal(err)
	}
	if _, err := fmt.Sscanf(svg.ViewBox, "0 0 %d %d", &size.X, &size.Y); err != nil {
		t.Fatal(err)
	}
	img := image.NewGray(image.Rectangle{Max: size.Mul(4)})
	draw.Draw(img, img.Rect, image.White, image.Point{}, draw.Src)
	for shape := range strings.SplitSeq(strings.TrimSuffix(svg.Path.D, "z"), "z") {
		var x, y, out, back int
		if _, err := fmt.Sscanf(shape, "M%d %dh%dv1h%d", &x, &y, &out, &back); err != nil || out != -back {
			t.Fatalf("%q is not a rectangle: %v", shape, err)
		}
		draw.Draw(img, image.Rect(4*x, 4*y, 4*(x+out), 4*y+4), image.Black, image.Point{}, draw.Src)
	}
	return asPNG(t, img)
}

func TestEveryOutputIsReadByZbarAndByUs(t *testing.T) {
	s := sheetOf(2)
	outputs := map[string]func(*testing.T, Options) []byte{
		"PNG": func(t *testing.T, opt Options) []byte { return printed(t, PNG, s.checklist, opt) },
		"SVG": func(t *testing.T, opt Options) []byte { return drawSVG(t, printed(t, SVG, s.checklist, opt)) },
		"PDF on Letter": func(t *testing.T, opt Options) []byte {
			opt.USLetter = true
			pages := rasterise(t, printed(t, writeSheet, s, opt), 150)
			if len(pages) != 1 || pages[0].Rect.Max != image.Pt(1275, 1650) {
				t.Errorf("got %d pages of %v, want one of 8.5 by 11 inches", len(pages), pages[0].Rect.Max)
			}
			return asPNG(t, pages[0])
		},
		"dark terminal": func(t *testing.T, opt Options) []byte {
			return screenshot(t, printed(t, Terminal, s.checklist, opt), 200, 30)
		},
		"light terminal": func(t *testing.T, opt Options) []byte {
			return screenshot(t, printed(t, Terminal, s.checklist, opt), 60, 240)
		},
		"dark terminal without colour": func(t *testing.T, opt Options) []byte {
			opt.NoColor = true
			return screenshot(t, printed(t, Terminal, s.checklist, opt), 200, 30)
		},
		"light terminal without colour": func(t *testing.T, opt Options) []byte {
			opt.NoColor, opt.LightBackground = true, true
			return screenshot(t, printed(t, Terminal, s.checklist, opt), 60, 240)
		},
	}
	for name, output := range outputs {
		for _, opt := range []Options{{}, {Raw: true}} {
			t.Run(fmt.Sprintf("%s, raw %t", name, opt.Raw), func(t *testing.T) {
				picture := output(t, opt)
				wantScan(t, s.checklist, picture)
				wantZbarReads(t, s.checklist, opt, picture)
			})
		}
	}
}

func TestRawCodeOfARealChecklist(t *testing.T) {
	for _, name := range []string{"apnic-2025.sig", "apnic-ranges-2025.sig"} {
		checklist := corpusSheet(t, name).checklist
		picture := printed(t, PNG, checklist, Options{Raw: true})
		wantScan(t, checklist, picture)
		wantZbarReads(t, checklist, Options{Raw: true}, picture)
	}
}

func TestRawCodeHoldsUpTo2953Bytes(t *testing.T) {
	for _, size := range []int{maxRawMedium, maxRaw} {
		picture := printed(t, PNG, opaque(size, 1), Options{Raw: true})
		wantScan(t, opaque(size, 1), picture)
		wantZbarReads(t, opaque(size, 1), Options{Raw: true}, picture)
	}
	err := PNG(io.Discard, opaque(maxRaw+1, 1), Options{Raw: true})
	if err == nil || !strings.Contains(err.Error(), "2954 bytes and one QR code holds at most 2953") {
		t.Errorf("got %v, want the two sizes", err)
	}
}

func TestPlainTerminalOutputFits80ColumnsWithoutEscapes(t *testing.T) {
	for line := range strings.Lines(string(printed(t, Terminal, opaque(500, 1), Options{NoColor: true}))) {
		if len([]rune(line)) > 80 || strings.Contains(line, "\x1b") {
			t.Fatalf("wrote %q", line)
		}
	}
}

func TestSheetsComeBackAt150To300DPI(t *testing.T) {
	heavy(t)
	for name, load := range benchSheets() {
		t.Run(name, func(t *testing.T) {
			s := load(t)
			pdf := printed(t, writeSheet, s, Options{})
			for _, dpi := range []int{150, 200, 300} {
				var pictures [][]byte
				for _, page := range rasterise(t, pdf, dpi)[:pagesWithCodes(t, s)] {
					pictures = append(pictures, asPNG(t, page))
				}
				wantScan(t, s.checklist, pictures...)
				if dpi == 150 {
					wantZbarReads(t, s.checklist, Options{}, pictures...)
				}
			}
			wantScan(t, s.checklist, pdf)
		})
	}
}

func TestSheetShowsEverythingOnAsManyPagesAsItTakes(t *testing.T) {
	s := sheetOf(100)
	opt := Options{Name: "prüf\x1b(1).sig"}
	s.entries[1].Name = ""
	s.entries[2].Name = `) Tj {nb} \`
	s.entries[3].Name = strings.Repeat("long", 60)
	for i := range 500 {
		s.resources = append(s.resources, fmt.Sprintf("2001:db8:%x::/48", i))
	}
	want := append([]string{
		`prüf\x1b(1).sig`, "(no name)", fmt.Sprintf("%x", sha256.Sum256(s.checklist)),
		"2026-12-20 09:30 UTC to 2027-01-19 09:30 UTC", "rsctool verify SCAN FILE...",
		"Only the codes are proof, not the print", "Part 26 of 26", "page 1 of 7", "page 7 of 7",
	}, s.resources...)
	for _, entry := range s.entries {
		want = append(want, entry.Name, fmt.Sprintf("%x", entry.Hash[:]))
	}
	pdf := printed(t, writeSheet, s, opt)
	text := squeeze(strings.Join(pagesOfText(t, pdf), ""))
	for _, item := range want {
		if !strings.Contains(text, squeeze(item)) {
			t.Errorf("the sheet lacks %q", item)
		}
	}
	if !bytes.Equal(pdf, printed(t, writeSheet, s, opt)) {
		t.Error("printing twice gives two different files")
	}
}
