package intake

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io/fs"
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

// IsZip reports whether data begins as a zip does.
func IsZip(data []byte) bool {
	return bytes.HasPrefix(data, []byte(zipLocalHeader)) || bytes.HasPrefix(data, []byte(zipEnd))
}

// listZip goes by the sizes that the zip declares, which archive/zip holds each
// member to as it is read.
func listZip(path string, data []byte, b *budget) (members []*member, err error) {
	if bytes.Count(data, []byte(zipCentralHeader)) > maxZipRecords {
		return nil, errTooMany(path)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil && !errors.Is(err, zip.ErrInsecurePath) { // no name here is used as a path
		return nil, faultf("%s is damaged or cut short: %w", path, err)
	}
	for _, f := range archive.File {
		m := &member{path: path + "/" + f.Name, name: baseName(f.Name), size: f.UncompressedSize64, open: f.Open}
		if slices.Contains(strings.Split(f.Name, "/"), "__MACOSX") {
			m.role = finderData
		}
		if m.name == "" && m.size == 0 || m.role == finderData && strings.HasPrefix(m.name, "._") {
			continue // a folder, or a file's attributes
		}
		if err := cmp.Or(b.admit(path, f.Name, m.size), checkZipMember(path, f)); err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	if !isTiled(data, archive.File) {
		return nil, refuse(Ambiguous, "the directory of %s does not agree with its content, so other programs may show other files in it: %s", path, adviceUnpack)
	}
	return members, nil
}

func checkZipMember(path string, f *zip.File) error {
	const encrypted = 1
	switch {
	case f.Name == "[Content_Types].xml" || f.Name == "META-INF/manifest.xml":
		return formatOffice.refuse(path)
	case f.Flags&encrypted != 0:
		return refuse(Unsupported, "%s is an encrypted zip, which rsctool cannot read: %s", path, adviceUnpack)
	case f.Method != zip.Store && f.Method != zip.Deflate:
		return refuse(Unsupported, "%s is compressed by method %d, and rsctool reads only Deflate: %s", path, f.Method, adviceUnpack)
	case f.Mode()&fs.ModeSymlink != 0:
		return refuse(Unsupported, "%s/%s is a symbolic link: pack the file itself", path, f.Name)
	}
	return nil
}

// isTiled reports whether the members follow one another from the zip's start to
// its directory. Otherwise they overlap, or there are some that the directory
// hides, as when two zips are joined.
func isTiled(data []byte, files []*zip.File) bool {
	type span struct{ start, size uint64 }
	spans := make([]span, len(files))
	for i, f := range files {
		start, err := f.DataOffset()
		if err != nil {
			return false
		}
		spans[i] = span{uint64(start), f.CompressedSize64}
	}
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.start, b.start) })
	end, total := uint64(0), uint64(len(data))
	for _, s := range spans {
		if s.start < end || s.start > total || s.size > total-s.start || !afterDescriptor(data[end:s.start], isLocalHeader) {
			return false
		}
		end = s.start + s.size
	}
	return afterDescriptor(data[end:], func(rest []byte) bool {
		return bytes.HasPrefix(rest, []byte(zipCentralHeader)) || bytes.HasPrefix(rest, []byte(zipEnd))
	})
}

// afterDescriptor allows for the data descriptor that may follow a member, in
// any of its four sizes.
func afterDescriptor(gap []byte, is func([]byte) bool) bool {
	return slices.ContainsFunc([]int{0, 12, 16, 20, 24}, func(size int) bool { return size <= len(gap) && is(gap[size:]) })
}

// isLocalHeader reports whether data is one local file header and no more.
func isLocalHeader(data []byte) bool {
	const fixed = 30 // it ends with the lengths of the name and of the extra field
	return len(data) >= fixed && bytes.HasPrefix(data, []byte(zipLocalHeader)) &&
		len(data) == fixed+int(binary.LittleEndian.Uint16(data[26:]))+int(binary.LittleEndian.Uint16(data[28:]))
}
