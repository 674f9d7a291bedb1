package paper

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/image/font/gofont/gomono"
	"golang.org/x/image/font/sfnt"
	"golang.org/x/text/unicode/norm"
)

const (
	// cellWidth is the width of every character of Go Mono, in ems.
	cellWidth = 0.6
	// accentHeight is how far, in ems, a capital or an accent lifts the next accent.
	accentHeight = 0.19
	maxMarks     = 3
	tabColumns   = 8
)

// A typeface sets text in Go Mono. The font has the letters of most European
// languages but no combining marks, so other accented letters, such as those of
// Vietnamese, are put together from pieces.
type typeface struct {
	font   *sfnt.Font
	buffer sfnt.Buffer
	// lacked is set once a character has been replaced by an escape.
	lacked bool
}

// A cell is one column of print.
type cell struct {
	text  string // what it stands for
	base  rune
	marks []mark
}

// A mark is a character of the font that is drawn over a cell as an accent.
type mark struct {
	glyph     rune
	scale     float64
	right, up float64 // in ems
	above     bool    // it must clear the letter and earlier accents
}

func newTypeface() (*typeface, error) {
	font, err := sfnt.Parse(gomono.TTF)
	if err != nil {
		return nil, fmt.Errorf("reading the built-in font: %w", err)
	}
	return &typeface{font: font}, nil
}

func (t *typeface) has(r rune) bool {
	index, err := t.font.GlyphIndex(&t.buffer, r)
	return err == nil && index != 0
}

// markFor returns what stands in for a combining mark.
func markFor(r rune) (mark, bool) {
	const (
		combining = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0342"
		spacing   = "`´ˆ˜ˉ˘˙¨˚˝ˇ˜"
	)
	if i := slices.Index([]rune(combining), r); i >= 0 {
		return mark{glyph: []rune(spacing)[i], scale: 1, above: true}, true
	}
	m, ok := map[rune]mark{
		'\u0309': {glyph: '?', scale: 0.45, up: 0.52, above: true}, // hook
		'\u0313': {glyph: '’', scale: 0.7, up: 0.28, above: true},  // smooth breathing
		'\u0314': {glyph: '‘', scale: 0.7, up: 0.28, above: true},  // rough breathing
		'\u031b': {glyph: '’', scale: 0.8, right: 0.27, up: 0.06},  // horn
		'\u0323': {glyph: '.', scale: 0.7, up: -0.22},
		'\u0326': {glyph: ',', scale: 0.6, up: -0.18},
		'\u0327': {glyph: '¸', scale: 1},
		'\u0328': {glyph: '˛', scale: 1},
		'\u0331': {glyph: 'ˉ', scale: 1, up: -0.8},
		'\u0345': {glyph: 'ι', scale: 0.45, up: -0.27},
	}[r]
	return m, ok
}

// lookalike returns the plain form of a typographer's space, hyphen or apostrophe.
func lookalike(r rune) rune {
	switch {
	case unicode.Is(unicode.Zs, r):
		return ' '
	case r == '\u2010', r == '\u2011':
		return '-'
	case r == '\u02bb':
		return '‘'
	case r == '\u02bc':
		return '’'
	}
	return r
}

// cells sets one line, which has no control characters but tabs. What the font
// cannot show is written as an escape, so that nothing prints as a blank.
func (t *typeface) cells(line string) []cell {
	var cells []cell
	addASCII := func(text string) {
		for i, r := range text {
			cells = append(cells, cell{text: text[i : i+1], base: r})
		}
	}
	for runes := []rune(line); len(runes) > 0; {
		size := 1
		for size < len(runes) && unicode.Is(unicode.Mn, runes[size]) && runes[0] != '\t' {
			size++
		}
		cluster := string(runes[:size])
		if cluster == "\t" {
			addASCII(strings.Repeat(" ", tabColumns-len(cells)%tabColumns))
		} else if c, ok := t.compose(cluster); ok {
			cells = append(cells, c)
		} else {
			quoted := strconv.QuoteToASCII(cluster)
			addASCII(quoted[1 : len(quoted)-1])
			t.lacked = true
		}
		runes = runes[size:]
	}
	return cells
}

// compose sets a character with its accents. It takes the font's own accented
// letter as far as there is one, and draws the other accents on that.
func (t *typeface) compose(cluster string) (cell, bool) {
	pieces := []rune(norm.NFD.String(cluster))
	c := cell{text: cluster, base: lookalike(pieces[0])}
	if !t.has(c.base) || len(pieces) > 1+maxMarks {
		return cell{}, false
	}
	lift := 0.0
	if unicode.IsUpper(c.base) || strings.ContainsRune("bdfhklt", c.base) {
		lift = accentHeight
	}
	drawnAbove := false
	for _, r := range pieces[1:] {
		m, drawable := markFor(r)
		joined := []rune(norm.NFC.String(string([]rune{c.base, r})))
		switch {
		case len(joined) == 1 && t.has(joined[0]) && !drawnAbove:
			c.base = joined[0]
		case !drawable:
			return cell{}, false
		case m.above:
			m.up += lift
			c.marks, drawnAbove = append(c.marks, m), true
		default:
			if m.right > 0 { // a horn sits on the letter's shoulder
				m.up += lift
			}
			c.marks = append(c.marks, m)
		}
		if m.above {
			lift += accentHeight
		}
	}
	if c.base == 'i' && drawnAbove {
		c.base = 'ı'
	}
	return c, true
}

// lines sets one line in as many as it takes, breaking after a space where there
// is one.
func (t *typeface) lines(line string, columns int) [][]cell {
	var lines [][]cell
	cells := t.cells(strings.TrimRight(line, " \t"))
	for len(cells) > columns {
		end, next := columns, columns
		for i := columns; i > 0; i-- {
			if cells[i].text == " " {
				end, next = i, i+1
				break
			}
		}
		lines, cells = append(lines, cells[:end]), cells[next:]
	}
	return append(lines, cells)
}
