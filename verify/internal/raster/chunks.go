package raster

import "iter"

// A chunk is one part of a PNG or WebP file.
type chunk struct {
	kind string
	body []byte // shorter than it claims if the file is
	end  int64  // the offset of what follows, which may be past the end of the file
}

// pngChunks yields those of a whole file, up to and including its end marker.
func pngChunks(data []byte) iter.Seq[chunk] {
	return func(yield func(chunk) bool) {
		for start := int64(len(startOfPNG)); start+8 <= int64(len(data)); {
			length := bigEndian(data, start, 4)
			c := chunk{string(data[start+4 : start+8]), upTo(data[start+8:], length), start + 12 + length}
			if !yield(c) || c.kind == "IEND" {
				return
			}
			start = c.end
		}
	}
}

// webpChunks yields those that follow the header of a file, or of a frame.
func webpChunks(data []byte) iter.Seq[chunk] {
	return func(yield func(chunk) bool) {
		for start := int64(0); start+8 <= int64(len(data)); {
			length := littleEndian(data, start+4, 4)
			c := chunk{string(data[start : start+4]), upTo(data[start+8:], length), start + 8 + length + length%2}
			if !yield(c) {
				return
			}
			start = c.end
		}
	}
}

// bigEndian returns the number in size bytes at offset, or zero if the data ends first.
func bigEndian(data []byte, offset, size int64) (n int64) {
	for _, b := range section(data, offset, size) {
		n = n<<8 | int64(b)
	}
	return n
}

// littleEndian is like bigEndian, for the other byte order.
func littleEndian(data []byte, offset, size int64) (n int64) {
	for i, b := range section(data, offset, size) {
		n |= int64(b) << (8 * i)
	}
	return n
}

// upTo returns the first n bytes, or all if there are fewer.
func upTo(data []byte, n int64) []byte { return data[:min(n, int64(len(data)))] }

// after returns what follows the first n bytes, if anything does.
func after(data []byte, n int64) []byte { return data[min(n, int64(len(data))):] }
