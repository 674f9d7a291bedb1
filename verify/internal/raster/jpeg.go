package raster

import "iter"

// The JPEG markers that matter here (ITU-T T.81 table B.1).
const (
	markerTemporary    = 0x01
	markerFirstRestart = 0xd0
	markerStartOfImage = 0xd8
	markerEndOfImage   = 0xd9
	markerStartOfScan  = 0xda
	markerHierarchy    = 0xde
	markerLossless     = 0xf7 // the frame header of JPEG-LS, ITU-T T.87
)

// A segment is a marker and its parameters.
type segment struct {
	marker byte
	body   []byte // shorter than it claims if the file is
	end    int    // the offset of what follows
}

// segments yields those of one JPEG image, of which the last is its end marker
// if it has one. It passes over coded data, and over junk as decoders do.
func segments(data []byte) iter.Seq[segment] {
	return func(yield func(segment) bool) {
		for i := 0; i+1 < len(data); i++ {
			marker := data[i+1]
			if data[i] != 0xff || marker <= markerTemporary || marker == 0xff || marker >= markerFirstRestart && marker <= markerStartOfImage {
				continue
			}
			s := segment{marker: marker, end: i + 2}
			if marker != markerEndOfImage && i+4 <= len(data) {
				s.end = min(len(data), i+2+max(2, int(data[i+2])<<8|int(data[i+3])))
				s.body = data[i+4 : s.end]
			}
			if !yield(s) || marker == markerEndOfImage {
				return
			}
			i = s.end - 1
		}
	}
}

// isFrame reports whether a segment is a frame header, of any coding process.
func (s segment) isFrame() bool {
	const huffmanTables, arithmeticTables = 0xc4, 0xcc
	return s.marker&0xf0 == 0xc0 && s.marker != huffmanTables && s.marker != arithmeticTables ||
		s.marker == markerHierarchy || s.marker == markerLossless
}

func countScans(data []byte) int {
	scans := 0
	for s := range segments(data) {
		if s.marker == markerStartOfScan {
			scans++
		}
	}
	return scans
}
