package raster

import (
	"bytes"
	"errors"
	"fmt"
	"image"
	"math"
)

var errNoSize = errors.New("its headers do not say how large it is")

// Size returns the size of a picture from its headers, without decoding pixels.
// It works for varieties that [Pages] cannot decode, and for damaged pixels.
//
// It never gives less than a viewer may show. Frames that reach beyond their
// canvas enlarge it, and of several pages or embedded pictures it takes the one
// whose shorter side is longest. Where the headers leave doubt, and for what is
// not a picture, it returns an error.
func Size(data []byte) (width, height int, err error) {
	var size extent
	format := Detect(data)
	switch format {
	case PNG:
		size = pngSize(data)
	case JPEG:
		size, err = jpegSize(data, 0)
	case GIF:
		size = gifSize(data)
	case TIFF:
		size, err = tiffSize(data)
	case WebP:
		size = webpSize(data)
	case BMP:
		size = bmpSize(data)
	default:
		return 0, 0, image.ErrFormat
	}
	if err == nil && size.shorterSide() < 1 {
		err = errNoSize
	}
	switch {
	case errors.Is(err, ErrOverLimit):
		return 0, 0, err
	case err != nil:
		return 0, 0, fmt.Errorf("the %s file cannot be read: %w", format, err)
	}
	return int(min(size.width, math.MaxInt32)), int(min(size.height, math.MaxInt32)), nil
}

// An extent is a size in pixels, as a header claims it.
type extent struct{ width, height int64 }

func (e extent) shorterSide() int64 { return min(e.width, e.height) }

// covering returns the least extent that holds both, as a canvas holds frames.
func (e extent) covering(other extent) extent {
	return extent{max(e.width, other.width), max(e.height, other.height)}
}

// orLarger chooses between two pictures that are shown separately.
func (e extent) orLarger(other extent) extent {
	if other.shorterSide() > e.shorterSide() {
		return other
	}
	return e
}

func pngSize(data []byte) (size extent) {
	for c := range pngChunks(data) {
		field := func(i int64) int64 { return bigEndian(c.body, 4*i, 4) }
		switch c.kind {
		case "IHDR":
			size = size.covering(extent{field(0), field(1)})
		case "fcTL": // a frame of an animation: its number, size and place
			size = size.covering(extent{field(1) + field(3), field(2) + field(4)})
		}
	}
	return size
}

// jpegSize includes the thumbnails in a picture's metadata, and the pictures
// that follow it in a file of several. Depth counts the thumbnails around data.
func jpegSize(data []byte, depth int) (size extent, err error) {
	const maxDepth = 4
	for {
		start := bytes.Index(data, []byte(startOfJPEG))
		if start < 0 {
			return size, nil
		}
		if depth > maxDepth {
			return extent{}, errNoSize
		}
		data = data[start:]
		end := len(startOfJPEG)
		for s := range segments(data) {
			var found extent
			if !s.isFrame() {
				found, err = jpegSize(s.body, depth+1)
			} else if found = (extent{bigEndian(s.body, 3, 2), bigEndian(s.body, 1, 2)}); found.height == 0 {
				err = errNoSize // it is left to a marker after the first scan
			}
			if err != nil {
				return extent{}, err
			}
			size, end = size.orLarger(found), s.end
		}
		data = data[end:]
	}
}

func gifSize(data []byte) extent {
	const extension, frame, trailer = '!', ',', ';'
	afterPalette := func(header []byte, length, flagsAt int64) []byte {
		if flags := littleEndian(header, flagsAt, 1); flags&0x80 != 0 {
			length += 3 << (flags&7 + 1)
		}
		return after(header, length)
	}
	afterBlocks := func(blocks []byte) []byte {
		for len(blocks) > 0 && blocks[0] != 0 {
			blocks = after(blocks, 1+int64(blocks[0]))
		}
		return after(blocks, 1)
	}
	size := extent{littleEndian(data, 6, 2), littleEndian(data, 8, 2)}
	for rest := afterPalette(data, 13, 10); len(rest) > 0 && rest[0] != trailer; {
		switch rest[0] {
		case extension:
			rest = afterBlocks(after(rest, 2))
		case frame:
			field := func(i int64) int64 { return littleEndian(rest, 1+2*i, 2) } // left, top, width, height
			size = size.covering(extent{field(0) + field(2), field(1) + field(3)})
			rest = afterBlocks(after(afterPalette(rest, 10, 9), 1))
		default: // some viewers pass over junk
			rest = rest[1:]
		}
	}
	return size
}

func webpSize(data []byte) (size extent) {
	for c := range webpChunks(data[12:]) {
		size = size.covering(c.webpExtent())
		if c.kind == "ANMF" { // a frame of an animation, whose own chunks follow its header
			for inner := range webpChunks(after(c.body, 16)) {
				size = size.covering(inner.webpExtent())
			}
		}
	}
	return size
}

func (c chunk) webpExtent() extent {
	field := func(offset int64) int64 { return littleEndian(c.body, offset, 3) }
	switch c.kind {
	case "VP8X": // the canvas
		return extent{field(4) + 1, field(7) + 1}
	case "ANMF":
		return extent{2*field(0) + field(6) + 1, 2*field(3) + field(9) + 1}
	case "VP8 ":
		return extent{littleEndian(c.body, 6, 2) & 0x3fff, littleEndian(c.body, 8, 2) & 0x3fff}
	case "VP8L":
		sides := littleEndian(c.body, 1, 4)
		return extent{sides&0x3fff + 1, sides>>14&0x3fff + 1}
	}
	return extent{}
}

func bmpSize(data []byte) extent {
	const oldestHeader, holdsJPEG, holdsPNG = 12, 4, 5
	if littleEndian(data, 14, 4) == oldestHeader {
		return extent{littleEndian(data, 18, 2), littleEndian(data, 20, 2)}
	}
	if compression := littleEndian(data, 30, 4); compression == holdsJPEG || compression == holdsPNG {
		return extent{} // the picture inside has a size of its own
	}
	// A negative height means that the rows run from the top.
	side := func(offset int64) int64 {
		signed := int64(int32(littleEndian(data, offset, 4)))
		return max(signed, -signed)
	}
	return extent{side(18), side(22)}
}

// tiffSize visits every directory: the chain of pages, and those below each.
func tiffSize(data []byte) (size extent, err error) {
	const tagSubDirectories = 330
	order := byteOrder(data)
	if len(data) < 8 {
		return extent{}, errNoSize
	}
	seen := map[int64]bool{0: true}
	for pending := []int64{int64(order.Uint32(data[4:]))}; len(pending) > 0; pending = pending[1:] {
		start := pending[0]
		count := section(data, start, 2)
		if seen[start] || count == nil {
			continue
		}
		if seen[start] = true; len(seen)-1 > maxPages {
			return extent{}, tooManyPages(TIFF, len(seen)-1)
		}
		length := entrySize * int64(order.Uint16(count))
		var page extent
		// Viewers differ on which of a repeated tag counts, so each does here.
		for entries := section(data, start+2, length); len(entries) > 0; entries = entries[entrySize:] {
			tag := order.Uint16(entries)
			if tag != tagWidth && tag != tagHeight && tag != tagSubDirectories {
				continue
			}
			values := directory{data, order, entries[:entrySize]}.values(tag, maxPages+1)
			switch {
			case len(values) == 0 || tag != tagSubDirectories && len(values) > 1:
				return extent{}, errNoSize
			case tag == tagWidth:
				page.width = max(page.width, values[0])
			case tag == tagHeight:
				page.height = max(page.height, values[0])
			case len(pending)+len(values) > maxPages:
				return extent{}, tooManyPages(TIFF, maxPages+1)
			default:
				pending = append(pending, values...)
			}
		}
		if page.shorterSide() < 1 {
			return extent{}, errNoSize
		}
		size = size.orLarger(page)
		if link := section(data, start+2+length, 4); link != nil {
			pending = append(pending, int64(order.Uint32(link)))
		}
	}
	return size, nil
}
