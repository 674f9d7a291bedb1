package raster

import (
	"bufio"
	"compress/zlib"
	"image"
	"image/color"
	"io"
	"runtime/debug"
	"slices"

	"golang.org/x/image/tiff/lzw"
)

// The decoders take as much memory as a file asks of them, from 1 to over 30
// bytes a pixel. This file works out beforehand how much that is, up to and
// including the grey page. It follows how each decoder is written, and a test
// compares it with what they allocate.

const (
	// maxMemory is the most that decoding one page may take. It admits a
	// progressive JPEG of MaxPixels with colour at half resolution, as cameras have it.
	maxMemory = 512 << 20
	// muchMemory is where garbage begins to matter. An A4 scan at 300 dpi takes less.
	muchMemory = 64 << 20
)

// release frees garbage at once around a page that takes much memory. Left to
// itself, the collector would let the heap grow to twice its peak first.
func release(memory int64) {
	if memory > muchMemory {
		debug.FreeOSMemory()
	}
}

func pixelsOf(config image.Config) int64 { return int64(config.Width) * int64(config.Height) }

// withGrayPage adds the page to a picture's bytes a pixel. One that has a single
// byte becomes the page.
func withGrayPage(depth int64) int64 {
	if depth == 1 {
		return 1
	}
	return depth + 1
}

func depthOf(model color.Model) int64 {
	if _, paletted := model.(color.Palette); paletted {
		return 1
	}
	switch model {
	case color.GrayModel:
		return 1
	case color.Gray16Model:
		return 2
	case color.RGBA64Model, color.NRGBA64Model:
		return 8
	}
	return 4
}

func bmpMemory(config image.Config) int64 {
	return pixelsOf(config) * withGrayPage(depthOf(config.ColorModel))
}

// gifMemory allows for an interlaced frame, which is copied to put it in order.
func gifMemory(config image.Config) int64 { return 2 * pixelsOf(config) }

func (f *file) pngMemory(config image.Config) int64 {
	const colourTypeAt, interlaceAt, gray = 9, 12, 0
	var header []byte
	transparent := false
	for c := range pngChunks(f.data) {
		if c.kind == "IHDR" && header == nil {
			header = c.body
		}
		transparent = transparent || c.kind == "tRNS"
	}
	depth := depthOf(config.ColorModel)
	if transparent && bigEndian(header, colourTypeAt, 1) == gray { // one channel becomes four
		depth *= 4
	}
	memory := pixelsOf(config) * withGrayPage(depth)
	if bigEndian(header, interlaceAt, 1) != 0 { // the passes add up to a second picture
		memory += pixelsOf(config) * depth
	}
	return memory
}

func (f *file) jpegMemory(config image.Config) int64 {
	const progressive, adobe, transformAt, untransformed = 0xc2, 0xee, 11, 0
	var frame segment
	isRGB := false
	for s := range segments(f.data) {
		if s.isFrame() && frame.body == nil {
			frame = s
		}
		isRGB = isRGB || s.marker == adobe && bigEndian(s.body, transformAt, 1) == untransformed
	}
	// A unit is a rectangle of the picture, for which each channel has some blocks of 8 by 8.
	var names []byte
	var blocks, across, down int64 = 0, 1, 1
	for channel := range slices.Chunk(after(frame.body, 6), 3) {
		sampling := bigEndian(channel, 1, 1)
		names, blocks = append(names, channel[0]), blocks+(sampling>>4)*(sampling&15)
		across, down = max(across, sampling>>4), max(down, sampling&15)
	}
	units := (int64(config.Width)/(8*across) + 1) * (int64(config.Height)/(8*down) + 1)
	memory := 64 * blocks * units
	if frame.marker == progressive { // each sample has a coefficient of 4 bytes until the last scan
		memory *= 5
	}
	if len(names) == 4 || len(names) == 3 && (isRGB || string(names) == "RGB") {
		memory += pixelsOf(config) * withGrayPage(4)
	}
	return memory
}

func (f *file) webpMemory(config image.Config) int64 {
	// The lossless coding, which transparency also uses, has two pictures of 4
	// bytes a pixel, smaller ones that steer it, and codebooks.
	const losslessDepth, codebook, maxCodebooks, pixelsToACodebook = 12, 56 << 10, 2600, 16
	pixels := pixelsOf(config)
	for c := range webpChunks(f.data[12:]) {
		if c.kind == "VP8L" || c.kind == "ALPH" {
			return pixels*losslessDepth + codebook*min(pixels/pixelsToACodebook+1, maxCodebooks) + int64(len(f.data))
		}
	}
	return 2*pixels + int64(len(f.data))
}

// tiffMemory adds to the picture a buffer for its largest strip or tile, which
// leaves its earlier sizes behind as it grows.
func (d directory) tiffMemory(src *source, config image.Config) int64 {
	growth := int64(7) // by a quarter each time
	if slices.Contains([]int{compressionGroup4, compressionLZW, compressionDeflate, compressionOldDeflate}, d.value(tagCompression, 0)) {
		growth = 4 // by doubling
	}
	return pixelsOf(config)*withGrayPage(depthOf(config.ColorModel)) + growth*d.largestBlock(src, config)
}

// largestBlock returns the most bytes that a strip or a tile inflates to. The
// decoder takes up to 8 a pixel whatever the page needs, so large ones are measured.
func (d directory) largestBlock(src *source, config image.Config) (largest int64) {
	width, height := config.Width, d.value(tagRowsPerStrip, 0)
	if height < 1 || height > config.Height {
		height = config.Height
	}
	offsetsTag, lengthsTag := uint16(tagStripOffsets), uint16(tagStripLengths)
	if tileWidth := d.value(tagTileWidth, 0); tileWidth != 0 {
		// The decoder refuses a tile that is far larger than its page.
		width, height = min(tileWidth, 2*maxSide), min(max(d.value(tagTileHeight, 0), 1), 2*maxSide)
		offsetsTag, lengthsTag = tagTileOffsets, tagTileLengths
	}
	limit := 8 * int64(width) * int64(height)
	compression := d.value(tagCompression, 0)
	if compression == compressionGroup4 {
		return int64(width/8+1) * int64(height)
	}
	if limit <= muchMemory/8 {
		return limit
	}
	blocks := ((config.Width + width - 1) / width) * ((config.Height + height - 1) / height)
	offsets, lengths := d.values(offsetsTag, blocks), d.values(lengthsTag, blocks)
	for i := range min(len(offsets), len(lengths)) {
		largest = max(largest, inflatedSize(io.NewSectionReader(src, offsets[i], lengths[i]), compression, min(limit, maxMemory)))
		if largest >= min(limit, maxMemory) {
			break
		}
	}
	return largest
}

// inflatedSize counts up to limit, or up to a fault, which the decoder will report.
func inflatedSize(block io.Reader, compression int, limit int64) int64 {
	switch compression {
	case compressionLZW:
		block = lzw.NewReader(block, lzw.MSB, 8)
	case compressionDeflate, compressionOldDeflate:
		var err error
		if block, err = zlib.NewReader(block); err != nil {
			return 0
		}
	case compressionPackBits:
		return min(limit, unpackedSize(bufio.NewReader(block)))
	}
	size, _ := io.CopyN(io.Discard, block, limit)
	return size
}

// unpackedSize adds up the runs of PackBits (TIFF 6.0 section 9).
func unpackedSize(r *bufio.Reader) (size int64) {
	for {
		code, err := r.ReadByte()
		switch {
		case err != nil:
			return size
		case code < 128: // so many bytes follow, and one more
			n, _ := r.Discard(int(code) + 1)
			size += int64(n)
		case code > 128: // the next byte is repeated
			n, _ := r.Discard(1)
			size += int64(n * (257 - int(code)))
		}
	}
}
