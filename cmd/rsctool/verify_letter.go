package main

import (
	"strings"
	"unicode"

	"golang.org/x/text/width"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/verify"
)

const (
	quoteMark = "  | "
	// quoteWidth keeps a line within 80 columns. A terminal would break a longer
	// one itself, and the rest, having no mark, could pass for a line of the report.
	quoteWidth = 80 - len(quoteMark)
	tabWidth   = 8
)

// printCarried shows what was signed, to be read in place of the print.
func printCarried(con *console.Console, files []verify.CarriedFile) {
	if len(files) == 0 {
		return
	}
	for _, f := range files {
		switch {
		case f.Text != "":
			con.Line("The signed text of %s:", f.Name)
			for line := range strings.Lines(f.Text) {
				for _, piece := range fold(strings.TrimRight(line, " \t\n")) {
					con.Line("%s", strings.TrimRight(quoteMark+piece, " "))
				}
			}
		case len(f.Content) == 0:
			con.Line("%s is empty.", f.Name)
		default:
			con.Line("%s is not text. To open it, save it with rsctool scan --files-to.", f.Name)
		}
		con.Line("")
	}
	con.Line("The print on the sheet was not checked: rely only on what is in the codes.")
	con.Line("It was signed for the resources listed above, whatever others it names.")
}

// fold breaks a line into pieces of at most quoteWidth columns, after a space
// where there is one. Tabs become spaces.
func fold(line string) (pieces []string) {
	var piece []rune
	used := 0
	add := func(r rune) {
		for used+columns(r) > quoteWidth {
			cut := len(piece)
			for i, held := range piece {
				if held == ' ' {
					cut = i + 1
				}
			}
			for _, gone := range piece[:cut] {
				used -= columns(gone)
			}
			pieces, piece = append(pieces, string(piece[:cut])), piece[cut:]
		}
		piece, used = append(piece, r), used+columns(r)
	}
	for _, r := range line {
		if r != '\t' {
			add(r)
			continue
		}
		for range tabWidth - used%tabWidth {
			add(' ')
		}
	}
	return append(pieces, string(piece))
}

// columns errs on the wide side: terminals differ over symbols and accents.
func columns(r rune) int {
	kind := width.LookupRune(r).Kind()
	if kind == width.EastAsianWide || kind == width.EastAsianFullwidth || unicode.Is(unicode.So, r) {
		return 2
	}
	return 1
}
