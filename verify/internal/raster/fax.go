package raster

import "strings"

// The codes of ITU-T T.4 for runs of 0 to 63 pixels, and then for each multiple
// of 64. Both colours share those from 1792 up.
const (
	whiteCodes = `00110101 000111 0111 1000 1011 1100 1110 1111 10011 10100 00111 01000 001000 000011
		110100 110101 101010 101011 0100111 0001100 0001000 0010111 0000011 0000100 0101000 0101011
		0010011 0100100 0011000 00000010 00000011 00011010 00011011 00010010 00010011 00010100 00010101
		00010110 00010111 00101000 00101001 00101010 00101011 00101100 00101101 00000100 00000101
		00001010 00001011 01010010 01010011 01010100 01010101 00100100 00100101 01011000 01011001
		01011010 01011011 01001010 01001011 00110010 00110011 00110100
		11011 10010 010111 0110111 00110110 00110111 01100100 01100101 01101000 01100111 011001100
		011001101 011010010 011010011 011010100 011010101 011010110 011010111 011011000 011011001
		011011010 011011011 010011000 010011001 010011010 011000 010011011 ` + longCodes
	blackCodes = `0000110111 010 11 10 011 0011 0010 00011 000101 000100 0000100 0000101 0000111
		00000100 00000111 000011000 0000010111 0000011000 0000001000 00001100111 00001101000
		00001101100 00000110111 00000101000 00000010111 00000011000 000011001010 000011001011
		000011001100 000011001101 000001101000 000001101001 000001101010 000001101011 000011010010
		000011010011 000011010100 000011010101 000011010110 000011010111 000001101100 000001101101
		000011011010 000011011011 000001010100 000001010101 000001010110 000001010111 000001100100
		000001100101 000001010010 000001010011 000000100100 000000110111 000000111000 000000100111
		000000101000 000001011000 000001011001 000000101011 000000101100 000001011010 000001100110
		000001100111
		0000001111 000011001000 000011001001 000001011011 000000110011 000000110100 000000110101
		0000001101100 0000001101101 0000001001010 0000001001011 0000001001100 0000001001101
		0000001110010 0000001110011 0000001110100 0000001110101 0000001110110 0000001110111
		0000001010010 0000001010011 0000001010100 0000001010101 0000001011010 0000001011011
		0000001100100 0000001100101 ` + longCodes
	longCodes = `00000001000 00000001100 00000001101 000000010010 000000010011 000000010100
		000000010101 000000010110 000000010111 000000011100 000000011101 000000011110 000000011111`
	// The vertical modes for shifts of -3 to 3, then the pass and horizontal modes.
	modeCodes = `0000010 000010 010 1 011 000011 0000011 0001 001`

	modePass       = 7
	modeHorizontal = 8
	longestCode    = 13
	endOfLineZeros = 11
)

// A codebook maps a code, with a one bit set before it, to its place in a list.
type codebook map[int]int

func newCodebook(codes string) codebook {
	book := codebook{}
	for i, code := range strings.Fields(codes) {
		key := 1
		for _, digit := range code {
			key = key<<1 | int(digit-'0')
		}
		book[key] = i
	}
	return book
}

// A faxDecoder reads Group 3 as fax machines send it: with fill bits, with
// two-dimensional rows and with rows lost to line noise. x/image/ccitt takes
// none of the three.
//
// A row is held as the positions where its colour changes, starting from white.
type faxDecoder struct {
	width          int
	twoDimensional bool
	shades         [2]uint8 // of white runs and of black runs
	runs           [2]codebook
	modes          codebook

	data []byte
	next int // in bits
}

func newFaxDecoder(width int, twoDimensional bool) *faxDecoder {
	return &faxDecoder{
		width: width, twoDimensional: twoDimensional, shades: [2]uint8{255, 0},
		runs: [2]codebook{newCodebook(whiteCodes), newCodebook(blackCodes)}, modes: newCodebook(modeCodes),
	}
}

// decode fills pixels from one strip. A bad or absent row repeats the one above.
func (d *faxDecoder) decode(pixels, strip []byte) {
	d.data, d.next = strip, 0
	var above []int
	for ; len(pixels) > 0; pixels = pixels[d.width:] {
		d.skipEndOfLine()
		relative := d.twoDimensional && d.bit() == 0
		start := d.next
		var row []int
		var ok bool
		if relative {
			row, ok = d.relativeRow(above)
		} else {
			row, ok = d.plainRow()
		}
		if ok {
			above = row
		} else {
			d.next = start // the bad code may have run into the next end of line
		}
		x := 0
		for i, end := range append(above, d.width) {
			for ; x < end; x++ {
				pixels[x] = d.shades[i%2]
			}
		}
	}
}

// bit returns zeros after the end of the data, which spell no code.
func (d *faxDecoder) bit() int {
	if d.next >= 8*len(d.data) {
		return 0
	}
	d.next++
	return int(d.data[(d.next-1)/8]>>(7-(d.next-1)%8)) & 1
}

func (d *faxDecoder) skipEndOfLine() {
	for zeros := 0; d.next < 8*len(d.data); zeros++ {
		if d.bit() == 1 {
			if zeros >= endOfLineZeros {
				return
			}
			zeros = -1
		}
	}
}

func (d *faxDecoder) code(book codebook) (int, bool) {
	key := 1
	for range longestCode {
		key = key<<1 | d.bit()
		if i, ok := book[key]; ok {
			return i, true
		}
	}
	return 0, false
}

// run reads a run that starts at x and returns where it ends.
func (d *faxDecoder) run(x, colour int) (int, bool) {
	for x <= d.width {
		i, ok := d.code(d.runs[colour])
		if !ok || i < 64 {
			return x + i, ok && x+i <= d.width
		}
		x += (i - 63) * 64
	}
	return 0, false
}

func (d *faxDecoder) plainRow() (row []int, ok bool) {
	for x := 0; x < d.width; row = append(row, x) {
		if x, ok = d.run(x, len(row)%2); !ok || len(row) > d.width {
			return nil, false
		}
	}
	return row, true
}

// relativeRow reads a row that is coded against the one above (T.4 section 4.2).
func (d *faxDecoder) relativeRow(above []int) (row []int, ok bool) {
	change := func(i int) int {
		if i < len(above) {
			return above[i]
		}
		return d.width
	}
	passed := 0 // the changes above that are not to the right of x
	for x := -1; x < d.width; {
		for change(passed) <= x {
			passed++
		}
		opposite := passed + (passed+len(row))%2
		mode, ok := d.code(d.modes)
		switch {
		case !ok || len(row) > d.width:
			return nil, false
		case mode == modePass:
			x = change(opposite + 1)
		case mode == modeHorizontal:
			for range 2 {
				if x, ok = d.run(max(x, 0), len(row)%2); !ok {
					return nil, false
				}
				row = append(row, x)
			}
		default:
			end := change(opposite) + mode - 3
			if end < max(x, 0) || end > d.width {
				return nil, false
			}
			x, row = end, append(row, end)
		}
	}
	return row, true
}
