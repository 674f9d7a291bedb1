package paper

import (
	"bytes"
	"fmt"
	"strings"
	"time"
	"unicode/utf16"

	"codeberg.org/go-pdf/fpdf"
	"golang.org/x/image/font/gofont/gomono"
)

const title = "RPKI Signed Checklist"

// Lengths are in millimetres, down from the top of the page. Type is in points.
const (
	sideMargin   = 16.0
	topMargin    = 14.0 // with a quiet zone, keeps a staple off the codes
	bottomMargin = 13.0
	footerMargin = 9.5
	point        = 25.4 / 72
	leading      = 1.22 // the height of a line, in ems
	ascent       = 0.95 // from its top to its baseline
	smallSize    = 7.0
)

// A weight is a style of Helvetica, as fpdf spells it.
type weight string

const (
	regular weight = ""
	bold    weight = "B"
)

const monospace = "GoMono"

// A document is a PDF that is filled with rows from top to bottom.
type document struct {
	pdf           *fpdf.Fpdf
	face          *typeface
	width, height float64
	y             float64
}

// A row is a strip of the page that is never split. Its height is known before
// it is drawn, so that a layout can be tried.
type row struct {
	height float64
	draw   func(top float64)
}

func space(height float64) row { return row{height, func(float64) {}} }

func heightOf(rows []row) float64 {
	height := 0.0
	for _, r := range rows {
		height += r.height
	}
	return height
}

func newDocument(usLetter bool, date time.Time) (*document, error) {
	face, err := newTypeface()
	if err != nil {
		return nil, err
	}
	size := "A4"
	if usLetter {
		size = "Letter"
	}
	d := &document{pdf: fpdf.New("P", "mm", size, ""), face: face}
	d.width, d.height = d.pdf.GetPageSize()
	d.pdf.SetAutoPageBreak(false, 0)
	d.pdf.SetCellMargin(0)
	d.pdf.SetTitle(title, false)
	// With these, one checklist always gives the same file.
	d.pdf.SetCreationDate(date.UTC())
	d.pdf.SetModificationDate(date.UTC())
	d.pdf.SetCatalogSort(true)
	// fpdf appends to slices of the font as it embeds it, so it gets a copy.
	d.pdf.AddUTF8FontFromBytes(monospace, "", bytes.Clone(gomono.TTF))
	d.newPage()
	return d, d.pdf.Error()
}

// measure and room are the width and the height that a page has for rows.
func (d *document) measure() float64 { return d.width - 2*sideMargin }
func (d *document) room() float64    { return d.height - topMargin - bottomMargin }

func (d *document) newPage() {
	d.pdf.AddPage()
	d.y = topMargin
}

// reserve turns the page unless it is blank or height fits on it.
func (d *document) reserve(height float64) {
	if d.y > topMargin && d.y+height > d.height-bottomMargin {
		d.newPage()
	}
}

func (d *document) place(rows []row) {
	for _, r := range rows {
		d.reserve(r.height)
		r.draw(d.y)
		d.y += r.height
	}
}

func (d *document) rule() row {
	return row{1, func(top float64) { d.pdf.Line(sideMargin, top, d.width-sideMargin, top) }}
}

// prose sets the sheet's own words, which are ASCII.
func (d *document) prose(text string, w weight, size, indent float64) []row {
	var rows []row
	d.pdf.SetFont("Helvetica", string(w), size)
	for _, line := range d.pdf.SplitText(text, d.measure()-indent) {
		rows = append(rows, row{leading * size * point, func(top float64) {
			d.pdf.SetFont("Helvetica", string(w), size)
			d.pdf.Text(sideMargin+indent, top+ascent*size*point, line)
		}})
	}
	return rows
}

// labelled joins rows into one, with a label to the left of the first.
func (d *document) labelled(label string, rows []row) row {
	return row{heightOf(rows), func(top float64) {
		d.pdf.SetFont("Helvetica", string(bold), noteSize)
		d.pdf.Text(sideMargin, top+ascent*noteSize*point, label)
		for _, r := range rows {
			r.draw(top)
			top += r.height
		}
	}}
}

// typed sets a line of anyone's text in fixed-width type. A blank line takes
// half the height of another.
func (d *document) typed(line string, size, indent float64) []row {
	var rows []row
	em := size * point
	for _, cells := range d.face.lines(line, int((d.measure()-indent)/(cellWidth*em))) {
		if len(cells) == 0 {
			rows = append(rows, space(leading*em/2))
			continue
		}
		rows = append(rows, row{leading * em, func(top float64) { d.drawCells(cells, size, sideMargin+indent, top+ascent*em) }})
	}
	return rows
}

func (d *document) drawCells(cells []cell, size, left, baseline float64) {
	var bases, text strings.Builder
	for _, c := range cells {
		bases.WriteRune(c.base)
		text.WriteString(c.text)
	}
	if bases.String() != text.String() {
		// Searching and copying should find the letters, not their pieces.
		var units strings.Builder
		for _, unit := range utf16.Encode([]rune(text.String())) {
			fmt.Fprintf(&units, "%04X", unit)
		}
		d.pdf.RawWriteStr("/Span <</ActualText <FEFF" + units.String() + ">>> BDC")
		defer d.pdf.RawWriteStr("EMC")
	}
	em := size * point
	for column, c := range cells {
		for _, m := range c.marks {
			d.pdf.SetFont(monospace, "", size*m.scale)
			d.pdf.Text(left+((float64(column)+(1-m.scale)/2)*cellWidth+m.right)*em, baseline-m.up*em, string(m.glyph))
		}
	}
	d.pdf.SetFont(monospace, "", size)
	d.pdf.Text(left, baseline, bases.String())
}

// drawCode fills all modules as one path: filled one by one, they show pale
// seams when rendered with anti-aliasing.
func (d *document) drawCode(c code, left, top, module float64) {
	var path strings.Builder
	fmt.Fprintf(&path, "q 0 g %.5f 0 0 -%.5f %.3f %.3f cm\n", module/point, module/point, left/point, (d.height-top)/point)
	for b := range c.bars() {
		fmt.Fprintf(&path, "%d %d %d 1 re\n", b.x, b.y, b.width)
	}
	d.pdf.RawWriteStr(path.String() + "f Q")
}

// drawUpward writes a caption that reads from bottom to top.
func (d *document) drawUpward(text string, baseline, middle float64) {
	d.pdf.TransformBegin()
	d.pdf.TransformRotate(90, baseline, middle)
	d.drawCentred(text, baseline, middle)
	d.pdf.TransformEnd()
}

func (d *document) drawCentred(text string, x, y float64) {
	d.pdf.SetFont("Helvetica", string(regular), smallSize)
	d.pdf.Text(x-d.pdf.GetStringWidth(text)/2, y, text)
}

// footers marks every page, so that loose ones can be matched and counted.
func (d *document) footers(before, after string) {
	count := d.pdf.PageCount()
	for page := 1; page <= count; page++ {
		d.pdf.SetPage(page)
		d.drawCentred(fmt.Sprintf("%s, page %d of %d. %s", before, page, count, after), d.width/2, d.height-footerMargin)
	}
}
