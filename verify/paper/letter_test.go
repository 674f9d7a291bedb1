package paper

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"image"
	"io"
	"strings"
	"testing"

	"golang.org/x/text/unicode/norm"

	"github.com/rsctool/rsctool/rpki/object"
)

const worldLetter = `Příliš žluťoučký kůň, Łódź, İstanbul, Ærø, São Tomé, Știință, ĉu?
Εξουσιοδοτούμε την ανακοίνωση. Ἐν ἀρχῇ ἦν ὁ λόγος.
Разрешаем анонсировать префикс. Її ґрунт, м’ята, Ђорђе.
Giấy ủy quyền: chúng tôi đồng ý, được phép, Việt Nam, chỉ, ỦY QUYỀN, Ở.
`

// pagesOfText returns each page's words, less any that stray into a side margin.
func pagesOfText(t *testing.T, pdf []byte) []string {
	t.Helper()
	text := string(run(t, pdf, "pdftotext", "-raw", "-x", "40", "-y", "0", "-W", "515", "-H", "830", "IN", "-"))
	return strings.Split(strings.TrimSuffix(text, "\f"), "\f")
}

func squeeze(text string) string { return strings.Join(strings.Fields(text), "") }

func wantInOrder(t *testing.T, text string, items ...string) {
	t.Helper()
	rest := squeeze(text)
	for _, item := range items {
		_, after, ok := strings.Cut(rest, squeeze(item))
		if !ok {
			t.Fatalf("%q is missing or out of order in\n%s", item, text)
		}
		rest = after
	}
}

func TestAShortLetterSharesAPageWithItsCodes(t *testing.T) {
	s, opt := letterSheet(t)
	for _, opt.USLetter = range []bool{false, true} {
		pdf := printed(t, writeSheet, s, opt)
		pages := pagesOfText(t, pdf)
		if len(pages) != 1 {
			t.Fatalf("got %d pages, want one", len(pages))
		}
		wantInOrder(t, pages[0], string(opt.Files[0].Content), "Only the codes are proof", "1. Scan", `2. Run "rsctool verify SCAN"`, "3. Go on only if it says VERIFIED",
			"A scanned letter can never match", "192.0.2.0/24", "loa.txt (printed; in the codes)", "Part 1 of")
		picture := asPNG(t, rasterise(t, pdf, 150)[0])
		wantCarried(t, s.checklist, opt.Files, picture)
		wantZbarReads(t, s.checklist, opt, picture)
		if !bytes.Equal(pdf, printed(t, writeSheet, s, opt)) {
			t.Error("printing twice gives two different files")
		}
	}
}

func TestALongLetterIsPrintedWholeAndItsCodesStayTogether(t *testing.T) {
	var text strings.Builder
	for i := range 60 {
		fmt.Fprintf(&text, "%d.\t%s\n", i, strings.Repeat("so it goes ", i%12))
	}
	text.WriteString(strings.Repeat("x", 200))
	f := fileOf("long.txt", text.String())
	s := signedSheet(t, f)
	pages := pagesOfText(t, printed(t, writeSheet, s, Options{Files: []File{f}}))
	var body strings.Builder
	for _, page := range pages {
		above, _, ok := strings.Cut(page, "Only the codes are proof. Checklist")
		if body.WriteString(above); !ok {
			t.Errorf("a page does not say what is proof:\n%s", page)
		}
	}
	wantInOrder(t, body.String(), text.String())
	count := len(textOf(t, s.checklist, f))
	wantInOrder(t, pages[len(pages)-1], "1. Scan", "Part 1 of", fmt.Sprintf("Part %d of %[1]d", count))
}

func TestLatinGreekAndCyrillicPrintAsThemselves(t *testing.T) {
	composed, decomposed := fileOf("nfc.txt", worldLetter), fileOf("", norm.NFD.String(worldLetter))
	s := signedSheet(t, composed, decomposed)
	text := strings.Join(pagesOfText(t, printed(t, writeSheet, s, Options{Files: []File{composed, decomposed}})), "")
	wantInOrder(t, text, "nfc.txt", worldLetter, fmt.Sprintf("%x", sha256.Sum256(decomposed.Content)), string(decomposed.Content))
	if strings.Contains(text, `\u`) {
		t.Errorf("there are escapes in\n%s", text)
	}
}

func TestEveryVietnameseVowelHasItsOwnShape(t *testing.T) {
	shapes := map[string]string{}
	d, err := newDocument(false, sheetOf(0).validity.NotBefore)
	if err != nil {
		t.Fatal(err)
	}
	var letters []string
	for _, vowel := range "aăâeêioôơuưyAĂÂEÊIOÔƠUƯY" {
		for _, tone := range []string{"", "\u0300", "\u0301", "\u0303", "\u0309", "\u0323"} {
			// A box is half an inch, 50 pixels, each way.
			d.drawCells(d.face.cells(string(vowel)+tone), 16, 12.7*float64(len(letters)%12)+4, 12.7*float64(len(letters)/12)+10)
			letters = append(letters, norm.NFC.String(string(vowel)+tone))
		}
	}
	var pdf bytes.Buffer
	if err := d.pdf.Output(&pdf); err != nil || d.face.lacked {
		t.Fatalf("error %v, escapes %t", err, d.face.lacked)
	}
	page := rasterise(t, pdf.Bytes(), 100)[0]
	for i, letter := range letters {
		shape := string(asPNG(t, page.SubImage(image.Rect(0, 0, 50, 50).Add(image.Pt(i%12, i/12).Mul(50)))))
		if other, ok := shapes[shape]; ok {
			t.Errorf("%s looks like %s", letter, other)
		}
		shapes[shape] = letter
	}
}

func TestWhatTheFontLacksIsPrintedAsAnEscape(t *testing.T) {
	f := fileOf("loa.txt", "中 😀 a\u20dd \u0301 AS\u202e1 \x1b[0m (\\) Tj")
	pages := pagesOfText(t, printed(t, writeSheet, signedSheet(t, f), Options{Files: []File{f}}))
	wantInOrder(t, pages[0], `\u4e2d \U0001f600 a\u20dd`, `AS\u202e1 \x1b[0m (\) Tj`, "printed as escapes")
}

func TestASheetHasStepsForFilesThatItDoesNotPrint(t *testing.T) {
	binary, absent := fileOf("logo.png", "\x89PNG\x00secret"), fileOf("contract.pdf", "elsewhere")
	s := signedSheet(t, binary, absent)
	text := pagesOfText(t, printed(t, writeSheet, s, Options{Files: []File{binary}}))[0]
	wantInOrder(t, text, "add its original after SCAN", "--files-to FOLDER", "logo.png (in the codes; not printed", "contract.pdf SHA-256")
	if strings.Contains(text, "secret") {
		t.Errorf("a binary file is printed:\n%s", text)
	}
	wantInOrder(t, pagesOfText(t, printed(t, writeSheet, s, Options{}))[0], "Only the codes are proof", "1. Scan", "2. Get each file",
		`3. Run "rsctool verify SCAN FILE..."`, "4. Go on only if", "A scanned letter can never match", "a sheet whose codes carry the letter")
}

func TestASheetWithChangedWordsStillYieldsTheSignedOnes(t *testing.T) {
	s, opt := letterSheet(t)
	forgery := fileOf("loa.txt", strings.ReplaceAll(string(opt.Files[0].Content), "AS64496", "AS64511"))
	page := rasterise(t, printed(t, writeSheet, s, opt), 150)[0]
	other := rasterise(t, printed(t, writeSheet, signedSheet(t, forgery), Options{Files: []File{forgery}, Name: opt.Name}), 150)[0]
	words := len(page.Pix) / 5
	if bytes.Equal(page.Pix[:words], other.Pix[:words]) {
		t.Fatal("the top of the page does not show the letter")
	}
	copy(page.Pix, other.Pix[:words])
	wantCarried(t, s.checklist, opt.Files, asPNG(t, page))
}

func TestPicturesAndTheTerminalCarryFilesToo(t *testing.T) {
	s, opt := letterSheet(t)
	wantCarried(t, s.checklist, opt.Files, printed(t, PNG, s.checklist, opt))
	wantCarried(t, s.checklist, opt.Files, drawSVG(t, printed(t, SVG, s.checklist, opt)))
	wantCarried(t, s.checklist, opt.Files, screenshot(t, printed(t, Terminal, s.checklist, opt), 200, 30))
}

func TestFilesTooLargeForPaperAreRefusedWithTheirPages(t *testing.T) {
	dense, wordy, blank := fileOf("scan.pdf", string(opaque(343_000, 1))), fileOf("log.txt", strings.Repeat("again and again\n", 18_000)), fileOf("gap.txt", strings.Repeat("\n", 20_000)+"end")
	barely := fileOf("barely.bin", string(opaque(64<<10, 1)))
	s := signedSheet(t, dense, wordy, blank, barely)
	for message, f := range map[string]File{"about 79 pages": dense, "about 301 pages": wordy, "need 169 pages": blank, "about 16 pages": barely} {
		err := writeSheet(io.Discard, s, Options{Files: []File{f}})
		wantError(t, err, message)
		wantError(t, err, "a short letter in plain text")
	}
}

func TestOnlySignedFilesAreCarriedAndNeverInARawCode(t *testing.T) {
	s, opt := letterSheet(t)
	wantError(t, PNG(io.Discard, s.checklist, Options{Files: []File{fileOf("loa.txt", "forged")}}), "not the file that was signed")
	wantError(t, PDF(io.Discard, opaque(1700, 1), Options{}), "no checklist that can be read")
	opt.Raw = true
	wantError(t, PNG(io.Discard, s.checklist, opt), "leave out --raw")
	wantError(t, Text(io.Discard, s.checklist, Options{Raw: true}), "has no text")
}

func TestAChecklistMayBeGivenAsPEM(t *testing.T) {
	s, opt := letterSheet(t)
	wantCarried(t, s.checklist, opt.Files, printed(t, Text, object.Armor(s.checklist), opt))
	if !bytes.Equal(printed(t, PDF, object.Armor(s.checklist), opt), printed(t, PDF, s.checklist, opt)) {
		t.Error("the sheet of PEM is not that of DER")
	}
}
