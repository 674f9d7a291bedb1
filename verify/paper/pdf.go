package paper

import (
	"crypto/sha256"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/verify/internal/codes"
)

const (
	// maxSheetPages is the most that are read of one PDF.
	maxSheetPages = 100
	codeColumns   = 3
	// In millimetres. A module of a part is 2.7 lines of a standard fax and 4
	// pixels at 150 dpi.
	partModule = 0.7
	rawModule  = 0.9
	labelWidth = 25.0
	stepIndent = 4.0
	gapHeight  = 1.5
	// In points. At letterSize a line holds 80 characters.
	letterSize = 10.5
	noteSize   = 8.0
)

// PDF writes a sheet to print. The sheet has the text of the carried files, instructions
// for verifying, what the checklist says, and the codes. The codes always start on the
// same page as the instructions; a list that is too long for that is printed after the
// codes.
func PDF(w io.Writer, checklist []byte, opt Options) error {
	s, err := describe(checklist)
	if err != nil {
		return err
	}
	return writeSheet(w, s, opt)
}

func writeSheet(w io.Writer, s sheet, opt Options) error {
	_, files, err := pair(s.checklist, opt.Files)
	if err != nil {
		return err
	}
	symbols, err := makeCodes(s.checklist, opt)
	if err != nil {
		return err
	}
	d, err := newDocument(opt.USLetter, s.validity.NotBefore)
	if err != nil {
		return err
	}
	module := partModule
	if opt.Raw {
		module = rawModule
	}
	words := s.wording(opt.Name, files, len(symbols))
	head := slices.Concat(d.instructions(words), d.fields(words.summary...))
	lists, grid := d.fields(words.lists...), d.codes(symbols, module)
	proof := slices.Concat(head, lists, grid)
	if heightOf(proof) > d.room() {
		pointer := d.fields(field{"Contents", []string{"The resources and files are listed after the codes."}})
		proof = slices.Concat(head, pointer, grid, lists)
	}
	d.place(d.fitLetters(words.letters, d.room()-heightOf(proof)))
	// One picture should show the instructions and as many codes as a page holds.
	d.reserve(min(heightOf(proof), d.room()))
	d.place(proof)
	if pages := d.pdf.PageCount(); len(words.letters) > 0 && pages > maxSheetPages {
		return fmt.Errorf("the files are too large for paper: they would need %d pages, and the limit is %d: %s",
			pages, maxSheetPages, codes.AdviceTextLetter)
	}
	fingerprint := sha256.Sum256(s.checklist)
	d.footers(fmt.Sprintf("Only the codes are proof. Checklist %x", fingerprint[:8]),
		"Once verified, it shows control of the resources, not who the signer is (RFC 9323).")
	return d.pdf.Output(w)
}

// fitLetters sets the letters in smaller type if they then fit in room. The
// codes are never made smaller.
func (d *document) fitLetters(letters []letter, room float64) []row {
	full := d.letters(letters, letterSize)
	if heightOf(full) <= room || heightOf(full) > 2*room {
		return full
	}
	for _, size := range []float64{10, 9.5, 9} {
		if rows := d.letters(letters, size); heightOf(rows) <= room {
			return rows
		}
	}
	return full
}

func (d *document) letters(letters []letter, size float64) []row {
	var rows []row
	d.face.lacked = false
	for _, l := range letters {
		if len(letters) > 1 {
			rows = append(rows, d.prose(l.label, bold, noteSize, 0)...)
		}
		for line := range strings.SplitSeq(strings.TrimRight(l.text, "\n"), "\n") {
			rows = append(rows, d.typed(line, size, 0)...)
		}
		rows = append(rows, space(2*gapHeight))
	}
	if d.face.lacked {
		const note = `Characters that this sheet's font lacks are printed as escapes, such as \u4e2d. Verification shows them as they are.`
		rows = slices.Concat(rows, d.prose(note, regular, noteSize, 0), []row{space(gapHeight)})
	}
	return rows
}

func (d *document) instructions(words wording) []row {
	const warning = "Only the codes are proof, not the print, which anyone can change. To verify:"
	var rows []row
	if len(words.letters) == 0 {
		rows = slices.Concat(d.prose(title, bold, 17, 0), d.prose(warning, bold, 9, 0))
	} else {
		rows = slices.Concat([]row{d.rule()}, d.prose(title+". "+warning, bold, 9, 0))
	}
	for i, step := range words.steps {
		rows = append(rows, d.labelled(fmt.Sprintf("%d.", i+1), d.prose(step, regular, noteSize, stepIndent)))
	}
	return slices.Concat(rows, d.prose(words.caution, bold, noteSize, 0), []row{space(gapHeight)})
}

// fields keeps each field on one page, unless it is a long one.
func (d *document) fields(fields ...field) []row {
	const keptTogether = 5
	var rows []row
	for _, f := range fields {
		var lines []row
		for _, line := range f.lines {
			lines = append(lines, d.typed(line, noteSize, labelWidth)...)
		}
		kept := min(len(lines), keptTogether)
		rows = append(append(rows, d.labelled(f.label, lines[:kept])), lines[kept:]...)
	}
	return rows
}

// codes sets the captions beside the codes, where there is room to spare, to
// leave the height of the page to the letter.
func (d *document) codes(codes []code, module float64) []row {
	side := float64(len(codes[0])) * module
	pitch := d.measure() / float64(min(len(codes), codeColumns))
	rows := []row{space(gapHeight)}
	for first := 0; first < len(codes); first += codeColumns {
		rows = append(rows, row{side, func(top float64) {
			for column, c := range codes[first:min(first+codeColumns, len(codes))] {
				left := sideMargin + (float64(column)+0.5)*pitch - side/2
				d.drawCode(c, left, top, module)
				d.drawUpward(caption(first+column, len(codes)), left-0.8, top+side/2)
			}
		}})
	}
	return rows
}
