package paper

import (
	"io"
	"strings"
)

const (
	// Colours 16 and 231 are black and white whatever the theme; 0 to 15 are not.
	blackOnWhite = "\x1b[38;5;16;48;5;231m"
	resetColor   = "\x1b[0m"
)

// Terminal writes the codes one below another in block characters, two modules to a
// character. Numbered codes need 77 columns, and a raw code needs up to 185.
func Terminal(w io.Writer, checklist []byte, opt Options) error {
	codes, err := makeCodes(checklist, opt)
	if err != nil {
		return err
	}
	start, end := blackOnWhite, resetColor
	if opt.NoColor {
		start, end = "", ""
	}
	inkIsDark := !opt.NoColor || opt.LightBackground
	blocks := [4]string{" ", "▀", "▄", "█"}
	var text strings.Builder
	for i, c := range codes {
		text.WriteString(caption(i, len(codes)) + "\n")
		for y := 0; y < len(c); y += 2 {
			text.WriteString(start)
			for x := range c[y] {
				block := 0
				for half := range 2 {
					if dark := y+half < len(c) && c[y+half][x]; dark == inkIsDark {
						block |= 1 << half
					}
				}
				text.WriteString(blocks[block])
			}
			text.WriteString(end + "\n")
		}
	}
	_, err = io.WriteString(w, text.String())
	return err
}
