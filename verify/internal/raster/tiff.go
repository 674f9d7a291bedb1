package raster

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"math/bits"

	"golang.org/x/image/tiff"
)

// The TIFF 6.0 tags and values that describe a Group 3 fax, and how a page is stored.
const (
	tagWidth        = 256
	tagHeight       = 257
	tagCompression  = 259
	tagPhotometric  = 262
	tagFillOrder    = 266
	tagStripOffsets = 273
	tagRowsPerStrip = 278
	tagStripLengths = 279
	tagT4Options    = 292
	tagTileWidth    = 322
	tagTileHeight   = 323
	tagTileOffsets  = 324
	tagTileLengths  = 325

	compressionGroup3     = 3
	compressionGroup4     = 4
	compressionLZW        = 5
	compressionDeflate    = 8
	compressionPackBits   = 32773
	compressionOldDeflate = 32946

	blackIsZero    = 1
	lowBitFirst    = 2
	twoDimensional = 1
)

const entrySize = 12

// A directory is the table of tags that describes one page.
type directory struct {
	data    []byte // the whole file
	order   binary.ByteOrder
	entries []byte
}

// tiffPages follows the chain of directories. The tiff package reads only the
// first, so it is shown a header that points at each in turn.
func (f *file) tiffPages(ctx context.Context) error {
	order := byteOrder(f.data)
	src := f.open(ctx)
	seen := map[uint32]bool{0: true} // zero ends the chain, and so does a loop
	link := section(f.data, 4, 4)
	for link != nil && !seen[order.Uint32(link)] {
		seen[order.Uint32(link)] = true
		start := int64(order.Uint32(link))
		count := section(f.data, start, 2)
		if count == nil {
			return f.unreadable(io.ErrUnexpectedEOF)
		}
		size := entrySize * int64(order.Uint16(count))
		dir := directory{f.data, order, section(f.data, start+2, size)}
		var err error
		if dir.value(tagCompression, 0) == compressionGroup3 {
			err = f.faxPage(src, dir)
		} else {
			src.header = append(f.data[:4:4], link...)
			memory := func(config image.Config) int64 { return dir.tiffMemory(src, config) }
			err = f.decode(src, tiff.DecodeConfig, memory, tiff.Decode)
		}
		if err != nil {
			return err
		}
		link = section(f.data, start+2+size, 4)
	}
	if f.pages == 0 {
		return f.unreadable(errors.New("it has no pages"))
	}
	return nil
}

func byteOrder(data []byte) binary.ByteOrder {
	if data[0] == 'M' {
		return binary.BigEndian
	}
	return binary.LittleEndian
}

// section returns size bytes at offset, or nil if the file ends before they do.
func section(data []byte, offset, size int64) []byte {
	if offset+size > int64(len(data)) {
		return nil
	}
	return data[offset : offset+size]
}

// values returns up to limit numbers of a tag of type BYTE, SHORT, LONG or IFD.
func (d directory) values(tag uint16, limit int) []int64 {
	sizes := map[uint16]int64{1: 1, 3: 2, 4: 4, 13: 4}
	number := littleEndian
	if d.order == binary.BigEndian {
		number = bigEndian
	}
	for entry := d.entries; len(entry) > 0; entry = entry[entrySize:] {
		if d.order.Uint16(entry) != tag {
			continue
		}
		size, count := sizes[d.order.Uint16(entry[2:])], int64(d.order.Uint32(entry[4:]))
		raw, wanted := entry[8:entrySize], min(count, int64(limit))
		if size*count > 4 {
			raw = section(d.data, int64(d.order.Uint32(raw)), size*wanted)
		}
		if size == 0 || raw == nil {
			return nil
		}
		values := make([]int64, wanted)
		for i := range wanted {
			values[i] = number(raw, i*size, size)
		}
		return values
	}
	return nil
}

func (d directory) value(tag uint16, absent int) int {
	if values := d.values(tag, 1); len(values) == 1 {
		return int(min(values[0], math.MaxInt32))
	}
	return absent
}

func (f *file) faxPage(src *source, dir directory) error {
	width, height := dir.value(tagWidth, 0), dir.value(tagHeight, 0)
	if err := f.admit(width, height); err != nil {
		return err
	}
	rows := min(max(dir.value(tagRowsPerStrip, height), 1), height)
	strips := (height + rows - 1) / rows
	offsets, lengths := dir.values(tagStripOffsets, strips), dir.values(tagStripLengths, strips)
	if len(offsets) < strips || len(lengths) < strips {
		return f.unreadable(fmt.Errorf("page %d lacks some of its strips", f.pages))
	}
	page := image.NewGray(image.Rect(0, 0, width, height))
	decoder := newFaxDecoder(width, dir.value(tagT4Options, 0)&twoDimensional != 0)
	if dir.value(tagPhotometric, 0) == blackIsZero {
		decoder.shades = [2]uint8{0, 255}
	}
	reversed := dir.value(tagFillOrder, 0) == lowBitFirst
	for i := range strips {
		strip := make([]byte, len(upTo(after(f.data, offsets[i]), lengths[i])))
		if _, err := io.ReadFull(io.NewSectionReader(src, offsets[i], lengths[i]), strip); err != nil {
			return f.unreadable(err)
		}
		if reversed {
			for j, b := range strip {
				strip[j] = bits.Reverse8(b)
			}
		}
		decoder.decode(page.Pix[i*rows*width:min((i+1)*rows, height)*width], strip)
	}
	return f.visit(page)
}
