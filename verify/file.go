package verify

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify/internal/letter"
)

// A Mode is one of the two exclusive ways of matching a file (RFC 9323 §6).
type Mode string

// The modes.
const (
	// FilenameAware needs an entry with the file's hash and its name.
	FilenameAware Mode = "filename-aware"
	// FilenameUnaware needs an entry with the file's hash and no name.
	FilenameUnaware Mode = "filename-unaware"
)

// A File is something to be found on a checklist. Make one with [ReadFile], or
// fill it in if only its digest is at hand.
type File struct {
	// Path is for the report.
	Path string `json:"path"`
	// Name is what a filename-aware check looks for.
	Name   string      `json:"name"`
	Mode   Mode        `json:"mode"`
	SHA256 object.Hash `json:"sha256"`

	// Challenges and Addresses are those that [ReadFile] met in the first megabyte of a
	// text. If the file is signed, they are held against the checklist's resources.
	Challenges []*Challenge  `json:"-"`
	Addresses  resources.Set `json:"-"`
	// Text is what a verified report gives as [FileResult.Text]. Package intake sets it.
	Text string `json:"-"`
	// Carried is set, by package intake, for a file that came in a sheet's codes.
	Carried *CarriedFile `json:"-"`

	retyped   []object.Hash // of a text with other line ends or byte-order mark
	pictorial bool          // it is of a format that scanners and cameras write
}

// Unchecked is something that came with a proof and was not held against the
// checklist, such as the body of a mail, or a picture that was read for its codes.
type Unchecked struct {
	Path string `json:"path"`
	// Reason is for people.
	Reason string `json:"reason"`
	// Unsigned is set if a person could take it for the letter. The report then has
	// the warning [finding.UnsignedContent].
	Unsigned bool `json:"unsigned,omitempty"`
}

// A CarriedFile came in a sheet's codes, so that nobody has it but as this content.
type CarriedFile struct {
	// Path is that of its result in the report.
	Path string `json:"path"`
	// Name is safe to save it under.
	Name string `json:"name"`
	// SHA256 is that of the entry that it stands for.
	SHA256 object.Hash `json:"sha256"`
	// Text is safe to show, and empty if the file is not text.
	Text    string `json:"text,omitempty"`
	Content []byte `json:"content"`
}

func checkModes(files []File) error {
	for _, f := range files {
		if f.Mode != FilenameAware && f.Mode != FilenameUnaware {
			return fmt.Errorf("the mode of %q is neither %s nor %s", f.Path, FilenameAware, FilenameUnaware)
		}
	}
	return nil
}

// A FileResult tells how one file fared.
type FileResult struct {
	Path   string      `json:"path"`
	Mode   Mode        `json:"mode"`
	SHA256 object.Hash `json:"sha256"`
	// Matched means that the checklist lists the file.
	Matched bool `json:"matched"`
	// Verified means that it does, and that the checklist is valid.
	Verified bool `json:"verified"`
	// Text is what the file says, made safe to show. It is set only if the verdict is
	// Verified, and only for a short text that package intake found in a pile.
	Text string `json:"text,omitempty"`
}

// maxText is the largest file that is examined for changed line ends, and how
// much of any file is read as text.
const maxText = 1 << 20

var buffers = sync.Pool{New: func() any { return new([maxText]byte) }}

// ReadFile hashes content as it streams. The file's name is the last element
// of path, which is not opened.
func ReadFile(path string, mode Mode, content io.Reader) (File, error) {
	f := File{Path: path, Name: filepath.Base(path), Mode: mode}
	buffer := buffers.Get().(*[maxText]byte)
	defer buffers.Put(buffer)
	hash, filled, whole := sha256.New(), 0, true
	for {
		if filled == len(buffer) {
			if whole {
				f.readText(buffer[:])
			}
			filled, whole = 0, false
		}
		n, err := content.Read(buffer[filled:])
		hash.Write(buffer[filled : filled+n])
		if whole && filled < magicSize {
			f.pictorial = isPictorial(buffer[:filled+n])
		}
		if filled += n; err == io.EOF {
			break
		} else if err != nil {
			return File{}, err
		}
	}
	hash.Sum(f.SHA256[:0])
	if !whole {
		return f, nil
	}
	f.readText(buffer[:filled])
	if text := buffer[:filled]; bytes.IndexByte(text, 0) < 0 {
		f.retyped = retypings(text)
	}
	return f, nil
}

// readText notes what a file says about resources, if it is a text.
func (f *File) readText(content []byte) {
	if text, ok := letter.Words(content); ok {
		f.Challenges, _ = challengesIn(text)
		f.Addresses = letter.Addresses(text)
	}
}

// magicSize is how many bytes isPictorial needs.
const magicSize = 12

func isPictorial(start []byte) bool {
	has := func(offset int, magics ...string) bool {
		return slices.ContainsFunc(magics, func(m string) bool { return bytes.HasPrefix(start[min(offset, len(start)):], []byte(m)) })
	}
	return has(0, "%PDF-", "\xff\xd8\xff", "\x89PNG", "GIF8", "II*\x00", "MM\x00*") ||
		has(0, "BM") && has(6, "\x00\x00\x00\x00") || has(8, "WEBP") || has(4, "ftyphei", "ftypmif1", "ftypavif")
}

// retypings returns the hashes of a text with LF and with CRLF line ends, each
// with and without a byte-order mark.
func retypings(text []byte) (hashes []object.Hash) {
	const mark = "\ufeff"
	lf := bytes.ReplaceAll(bytes.TrimPrefix(text, []byte(mark)), []byte("\r\n"), []byte("\n"))
	for _, lines := range [][]byte{lf, bytes.ReplaceAll(lf, []byte("\n"), []byte("\r\n"))} {
		hashes = append(hashes, sha256.Sum256(lines), sha256.Sum256(append([]byte(mark), lines...)))
	}
	return hashes
}
