package paper

import (
	"errors"
	"fmt"
	"iter"

	qrcode "github.com/skip2/go-qrcode"

	"github.com/rsctool/rsctool/verify/internal/codes"
)

const (
	// partVersion is the largest QR version that fits 80 columns with its quiet zone.
	partVersion = 13
	// The bytes that the largest code holds at error correction levels M and L.
	maxRawMedium = 2331
	maxRaw       = 2953
)

// A code is a square of modules, true for dark, with its quiet zone around it.
type code [][]bool

// makeCodes returns the codes for a checklist, which are all of one size.
func makeCodes(checklist []byte, opt Options) ([]code, error) {
	der, files, err := pair(checklist, opt.Files)
	if err != nil {
		return nil, err
	} else if opt.Raw && len(files) > 0 {
		return nil, errors.New("a raw code holds the checklist alone: leave out --raw to carry files")
	} else if opt.Raw {
		return makeRawCode(der)
	}
	lines, err := codes.Text(der, files...)
	if err != nil {
		return nil, err
	}
	symbols := make([]code, len(lines))
	for i, line := range lines {
		symbol, err := qrcode.NewWithForcedVersion(line, partVersion, qrcode.Medium)
		if err != nil {
			return nil, fmt.Errorf("making the code for part %d: %w", i+1, err)
		}
		symbols[i] = symbol.Bitmap()
	}
	return symbols, nil
}

func makeRawCode(checklist []byte) ([]code, error) {
	level := qrcode.Medium
	switch {
	case len(checklist) > maxRaw:
		return nil, fmt.Errorf("the checklist is %d bytes and one QR code holds at most %d: leave out --raw to print it in parts",
			len(checklist), maxRaw)
	case !codes.IsRaw(checklist):
		return nil, errors.New("a raw code holds a checklist in DER, and this is not one")
	case len(checklist) > maxRawMedium:
		level = qrcode.Low
	}
	symbol, err := qrcode.New(string(checklist), level)
	if err != nil {
		return nil, fmt.Errorf("making the raw code: %w", err)
	}
	return []code{symbol.Bitmap()}, nil
}

// A bar is a horizontal run of dark modules.
type bar struct{ x, y, width int }

func (c code) bars() iter.Seq[bar] {
	return func(yield func(bar) bool) {
		for y, row := range c {
			for x := 0; x < len(row); x++ {
				start := x
				for x < len(row) && row[x] {
					x++
				}
				if x > start && !yield(bar{start, y, x - start}) {
					return
				}
			}
		}
	}
}

// caption names the code at index i for the person who scans it.
func caption(i, count int) string {
	if count == 1 {
		return "The whole checklist, in DER"
	}
	return fmt.Sprintf("Part %d of %d", i+1, count)
}
