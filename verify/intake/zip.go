package intake

import (
	"archive/zip"
	"bufio"
	"bytes"
	"cmp"
	"compress/flate"
	"errors"
	"io"
	"io/fs"
	"slices"
)

// The signatures of a zip's records.
const (
	zipLocalHeader   = "PK\x03\x04"
	zipCentralHeader = "PK\x01\x02"
	zipEnd           = "PK\x05\x06"
	zipEnd64         = "PK\x06\x06"
	zipLocator64     = "PK\x06\x07"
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
		return nil, errDisagrees(path)
	}
	archive.RegisterDecompressor(zip.Deflate, newWholeInflater)
	for _, f := range archive.File {
		m := &member{path: path + "/" + f.Name, name: baseName(f.Name), role: attached, size: f.UncompressedSize64, open: f.Open}
		m.aliases, err = zipAliases(path, f, locals[f])
		if err != nil {
			return nil, err
		}
		if isFolder := m.name == "" && m.size == 0; isFolder && f.CompressedSize64 > emptyStream {
			return nil, errDisagrees(path)
		} else if isFolder {
			continue
		}
		if err := cmp.Or(b.admit(path, f.Name, m.size), checkZipMember(path, f)); err != nil {
			return nil, err
		}
		members = append(members, m)
	}
	// The comments, with whatever else follows the end record.
	comments := slices.Clip(data[bytes.LastIndex(data, []byte(zipEnd))+endFixed:])
	for _, f := range archive.File {
		comments = append(comments, f.Comment...)
	}
	if len(bytes.Trim(comments, " \t\r\n\x00")) > 0 {
		m := memberOf(comments)
		m.path, m.role = path+"/comment", margin
		members = append(members, m)
	}
	return members, nil
}

func errDisagrees(path string) error {
	return refuse(ErrAmbiguous, "the directory of %s does not agree with its content, so other programs may show other files in it: %s", path, adviceUnpack)
}

// endFixed is the size of the end record without its comment.
const endFixed = 22

// emptyStream is the most bytes in which a program deflates nothing.
const emptyStream = 10

// A wholeInflater fails if a member's data goes on after its deflate stream. A program
// that reads the zip as a stream would take the rest for further members.
type wholeInflater struct {
	io.ReadCloser
	data *bufio.Reader
}

func newWholeInflater(data io.Reader) io.ReadCloser {
	buffered := bufio.NewReader(data) // package flate takes no byte too many from this
	return wholeInflater{flate.NewReader(buffered), buffered}
}

func (w wholeInflater) Read(p []byte) (int, error) {
	n, err := w.ReadCloser.Read(p)
	if errors.Is(err, io.EOF) {
		if rest, _ := w.data.Peek(1); len(rest) > 0 {
			return n, errors.New("there is more data after its end")
		}
	}
	return n, err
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
