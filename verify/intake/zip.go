package intake

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
	"math"
	"slices"
	"strings"
)

// The signatures of a zip's records.
const (
	zipLocalHeader   = "PK\x03\x04"
	zipCentralHeader = "PK\x01\x02"
	zipEnd           = "PK\x05\x06"
)

// maxZipRecords bounds the memory for a zip's directory, which is read whole
// before its members can be counted. It allows for folders, and for zips that
// are stored inside.
const maxZipRecords = 100 * maxMembers

// splitMark begins a zip that was written to be split, even if it fitted into one volume (APPNOTE §8.5.3).
const splitMark = "PK\x07\x08"

// zipStart returns the offset of a zip's first record.
func zipStart(data []byte) int {
	if bytes.HasPrefix(data, []byte(splitMark)) || bytes.HasPrefix(data, []byte("PK00"+zipLocalHeader)) {
		return len(splitMark)
	}
	return 0
}

func isZip(data []byte) bool {
	return zipStart(data) > 0 || bytes.HasPrefix(data, []byte(zipLocalHeader)) || bytes.HasPrefix(data, []byte(zipEnd))
}

// listZip goes by the sizes that the zip declares, which archive/zip holds each
// member to as it is read.
func listZip(path string, data []byte, b *budget) (members []*member, err error) {
	if bytes.Count(data, []byte(zipCentralHeader)) > maxZipRecords {
		return nil, errTooMany(path)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no name here is used as a path
		if zipStart(data) > 0 {
			return nil, formatVolume.refuse(path)
		}
		return nil, faultf("%s is damaged or cut short: %w", path, err)
	}
	locals, tiled := localHeaders(data, archive.File)
	if !tiled {
		return nil, refuse(ErrAmbiguous, "the directory of %s does not agree with its content, so other programs may show other files in it: %s", path, adviceUnpack)
	}
	for _, f := range archive.File {
		m := &member{path: path + "/" + f.Name, name: baseName(f.Name), role: attached, size: f.UncompressedSize64, open: f.Open}
		if m.aliases, err = zipAliases(path, f, locals[f]); err != nil {
			return nil, err
		}
		if m.name == "" && m.size == 0 {
			continue // a folder
		}
		if err := cmp.Or(b.admit(path, f.Name, m.size), checkZipMember(path, f)); err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	if strings.TrimSpace(archive.Comment) != "" {
		m := memberOf([]byte(archive.Comment))
		m.path, m.role = path+"/comment", margin
		members = append(members, m)
	}
	return members, nil
}

func checkZipMember(path string, f *zip.File) error {
	const encrypted = 1
	switch {
	case f.Name == "[Content_Types].xml" || f.Name == "META-INF/manifest.xml":
		return formatOffice.refuse(path)
	case f.Flags&encrypted != 0:
		return refuse(ErrUnsupported, "%s is an encrypted zip, which rsctool cannot read: %s", path, adviceUnpack)
	case f.Method != zip.Store && f.Method != zip.Deflate:
		return refuse(ErrUnsupported, "%s is compressed by method %d, and rsctool reads only Deflate: %s", path, f.Method, adviceUnpack)
	case f.Mode()&fs.ModeSymlink != 0:
		return refuse(ErrUnsupported, "%s/%s is a symbolic link: pack the file itself", path, f.Name)
	}
	return nil
}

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
		if !found || !localHeader(header).describes(s.file) {
			return nil, false
		}
		headers[s.file], end = header, s.start+s.size
	}
	_, tiled = afterDescriptor(data[end:], func(rest []byte) bool {
		return bytes.HasPrefix(rest, []byte(zipCentralHeader)) || bytes.HasPrefix(rest, []byte(zipEnd))
	})
	return headers, tiled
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
