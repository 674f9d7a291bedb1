package raster

import (
	"bytes"
	"image"
	"image/jpeg"
	"image/png"
	"io"
	"strings"
)

// Viewers show a picture that lacks only the tail of its file, and Go's decoders
// refuse it. These two are given a whole ending. A picture that comes out wrong
// does no harm, since every code has a checksum.

// decodeJPEG follows the file with filling for its last few blocks, and an end
// marker. The decoder stops short of both if the file has a marker of its own.
func decodeJPEG(r io.Reader) (image.Image, error) {
	const filling = 4096
	return jpeg.Decode(io.MultiReader(r, bytes.NewReader(append(make([]byte, filling), 0xff, markerEndOfImage))))
}

// decodePNG follows the last chunk of pixels with an end marker. The
// chunks that may come between the two say nothing about the pixels.
func (f *file) decodePNG(r io.Reader) (image.Image, error) {
	const endMarker = "\x00\x00\x00\x00IEND\xae\x42\x60\x82"
	end := int64(len(f.data))
	for c := range pngChunks(f.data) {
		if c.kind == "IDAT" {
			end = c.end
		}
	}
	return png.Decode(io.MultiReader(io.LimitReader(r, end), strings.NewReader(endMarker)))
}
