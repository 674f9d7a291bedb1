package intake

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
)

// This file makes sure that a zip can be read in one way only. Programs start from its
// first member, from its directory or from one of its end records.

// localHeaders finds the header in front of each member. tiled reports whether the
// members follow one another from the zip's start to its directory. Otherwise they
// overlap, or there are some that the directory hides, as when two zips are joined.
func localHeaders(data []byte, files []*zip.File) (headers map[*zip.File]localHeader, tiled bool) {
	type span struct {
		file        *zip.File
		start, size uint64
	}
	spans := make([]span, len(files))
	for i, f := range files {
		start, err := f.DataOffset()
		if err != nil {
			return nil, false
		}
		spans[i] = span{f, uint64(start), f.CompressedSize64}
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	headers = map[*zip.File]localHeader{}
	end, total := uint64(zipStart(data)), uint64(len(data))
	for _, s := range spans {
		if s.start < end || s.start > total || s.size > total-s.start {
			return nil, false
		}
		header, found := afterDescriptor(data[end:s.start], isLocalHeader)
		if !found || !localHeader(header).describes(s.file) || readsAsPDF(header) {
			return nil, false
		}
		headers[s.file], end = header, s.start+s.size
	}
	_, tiled = afterDescriptor(data[end:], func(rest []byte) bool { return isOnlyDirectory(rest, total-uint64(len(rest)), len(files)) })
	return headers, tiled && !beginsAsTar(data)
}

// beginsAsTar reports whether the first block has the checksum of a tar header. Programs
// that go by content would then extract the tar, which can hide in a zip's extra field.
func beginsAsTar(data []byte) bool {
	const blockSize, sumAt, sumEnd = 512, 148, 156
	if len(data) < blockSize {
		return false
	}
	var unsigned, signed int64 // old programs sum signed bytes, so readers accept either
	for i, b := range data[:blockSize] {
		if sumAt <= i && i < sumEnd {
			b = ' '
		}
		unsigned, signed = unsigned+int64(b), signed+int64(int8(b))
	}
	digits := strings.FieldsFunc(string(data[sumAt:sumEnd]), func(r rune) bool { return r < '0' || r > '7' })
	return slices.ContainsFunc(digits, func(number string) bool {
		stated, err := strconv.ParseInt(number, 8, 64)
		return err == nil && (stated == unsigned || stated == signed)
	})
}

// isOnlyDirectory reports whether the rest of a zip, which begins at an offset, is one
// directory of so many entries, and end records that all lead to it (APPNOTE §4.3.12 to §4.3.16).
func isOnlyDirectory(rest []byte, offset uint64, entries int) bool {
	const entryFixed, end64Size, locatorSize = 46, 56, 20
	le, size := binary.LittleEndian, uint64(0)
	begins := func(signature string, length int) bool {
		return len(rest) >= length && bytes.HasPrefix(rest, []byte(signature))
	}
	for range entries {
		if !begins(zipCentralHeader, entryFixed) {
			return false
		}
		length := min(len(rest), entryFixed+int(le.Uint16(rest[28:]))+int(le.Uint16(rest[30:]))+int(le.Uint16(rest[32:])))
		// Some programs would find the locator of a Zip64 record here, or a PDF.
		if bytes.Contains(rest[entryFixed:length], []byte(zipLocator64)) || readsAsPDF(rest[entryFixed:length]) {
			return false
		}
		rest, size = rest[length:], size+uint64(length)
	}
	has64 := begins(zipEnd64, end64Size+locatorSize)
	if has64 {
		locator := rest[end64Size:]
		if le.Uint64(rest[32:]) != uint64(entries) || le.Uint64(rest[40:]) != size || le.Uint64(rest[48:]) != offset ||
			!bytes.HasPrefix(locator, []byte(zipLocator64)) || le.Uint64(locator[8:]) != offset+size {
			return false
		}
		rest = locator[locatorSize:]
	}
	if !begins(zipEnd, endFixed) {
		return false
	}
	agrees := func(field uint32, want uint64) bool { return uint64(field) == want || has64 && field == math.MaxUint32 }
	// What follows is the comment, or padding.
	return agrees(le.Uint32(rest[12:]), size) && agrees(le.Uint32(rest[16:]), offset) && !bytes.Contains(rest[len(zipEnd):], []byte(zipEnd))
}

// afterDescriptor allows for the data descriptor that may follow a member, in
// any of its four sizes, and returns what comes after it.
func afterDescriptor(gap []byte, is func([]byte) bool) (rest []byte, found bool) {
	for _, size := range []int{0, 12, 16, 20, 24} {
		if size <= len(gap) && is(gap[size:]) {
			return gap[size:], true
		}
	}
	return nil, false
}

// A localHeader is what a program goes by that reads a zip as a stream (APPNOTE §4.3.7).
type localHeader []byte

// localFixed is the size of what comes before the name and the extra field. It
// ends with their lengths.
const localFixed = 30

// isLocalHeader reports whether data is one local file header and no more.
func isLocalHeader(data []byte) bool {
	h := localHeader(data)
	return len(h) >= localFixed && bytes.HasPrefix(h, []byte(zipLocalHeader)) && len(h) == h.nameEnd()+int(h.uint16At(28))
}

func (h localHeader) uint16At(offset int) uint16 { return binary.LittleEndian.Uint16(h[offset:]) }
func (h localHeader) nameEnd() int               { return localFixed + int(h.uint16At(26)) }
func (h localHeader) name() string               { return string(h[localFixed:h.nameEnd()]) }
func (h localHeader) extra() []byte              { return h[h.nameEnd():] }

// describes compares the method, and the size unless that is left to a data
// descriptor or a Zip64 field.
func (h localHeader) describes(f *zip.File) bool {
	const hasDescriptor = 8
	flags, method, size := h.uint16At(6), h.uint16At(8), binary.LittleEndian.Uint32(h[18:])
	return method == f.Method && (flags&hasDescriptor != 0 || size == math.MaxUint32 || uint64(size) == f.CompressedSize64)
}
