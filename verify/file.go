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

// A File is a file to be checked against a checklist. Make a File with [ReadFile], or fill
// in the fields if you have only the file's digest.
type File struct {
	// Path identifies the file in the report.
	Path string `json:"path"`
	// Name is what a filename-aware check looks for.
	Name   string      `json:"name"`
	Mode   Mode        `json:"mode"`
	SHA256 object.Hash `json:"sha256"`

	// Challenges and Addresses are the challenges and IP addresses that [ReadFile] found in
	// the first megabyte of a text file. If the file is on the checklist, they are compared
	// with the checklist's resources.
	Challenges []*Challenge  `json:"-"`
	Addresses  resources.Set `json:"-"`
	// Text is copied to [FileResult.Text] if the proof is verified. Package intake sets it.
	Text string `json:"-"`
	// Carried is set by package intake if the file was read from the QR codes of a printed
	// sheet.
	Carried *CarriedFile `json:"-"`

	retyped   []object.Hash // hashes of the text as LF and CRLF, with and without a BOM
	pictorial bool          // the file has a format that scanners and cameras write
}

// Unchecked describes something that came with a proof but was not checked against the
// checklist. Examples are the body of a mail, and a picture from which QR codes were read.
type Unchecked struct {
	Path string `json:"path"`
	// Reason says why it was not checked, for people to read.
	Reason string `json:"reason"`
	// Unsigned is true if a person could mistake the item for the signed letter. The report
	// then has the warning [finding.UnsignedContent].
	Unsigned bool `json:"unsigned,omitempty"`
}

// A CarriedFile is a file that was read from the QR codes of a printed sheet. The
// recipient has no other copy of it, so the report includes its content.
type CarriedFile struct {
	// Path equals the Path of the file's [FileResult].
	Path string `json:"path"`
	// Name is a file name under which the content can safely be saved.
	Name string `json:"name"`
	// SHA256 is the hash in the checklist's entry for the file.
	SHA256 object.Hash `json:"sha256"`
	// Text is the content made safe to display, or empty if the file is not text.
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

// A FileResult is the result of checking one file against the checklist.
type FileResult struct {
	Path   string      `json:"path"`
	Mode   Mode        `json:"mode"`
	SHA256 object.Hash `json:"sha256"`
	// Matched means that the checklist lists the file.
	Matched bool `json:"matched"`
	// Verified means that the checklist lists the file and is itself valid.
	Verified bool `json:"verified"`
	// Text is the file's content, made safe to display. It is set only if the verdict is
	// Verified, and only for a short text file that package intake found in an upload.
	Text string `json:"text,omitempty"`
}

// maxText is how many bytes of a file are searched for challenges and addresses. It is
// also the size limit for the check for changed line ends.
const maxText = 1 << 20

var buffers = sync.Pool{New: func() any { return new([maxText]byte) }}

// ReadFile reads and hashes content, without holding all of it in memory. path is not
// opened: it identifies the file in the report, and its last element is the file's name.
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
		filled += n
		if err == io.EOF {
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

// readText fills in f.Challenges and f.Addresses, if content is text.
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
