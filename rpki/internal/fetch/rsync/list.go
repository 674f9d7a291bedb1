package rsync

import (
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A Scope says how much of a source to list.
type Scope int

// In a folder or a tree, the server is asked to leave out dot-files.
const (
	OneFile Scope = iota
	Folder        // without its subfolders
	Tree
)

// An Entry is a file, folder, link or device, as the server describes it.
type Entry struct {
	// URI is the source's folder followed by the server's name for the entry.
	// It is unchecked: it may lead out of the folder, or repeat another.
	URI     string
	Size    int64
	ModTime uint32 // in Unix seconds
	Regular bool
}

// A Listing is the server's list of files.
type Listing struct {
	// Entries is sorted by URI. The source folder itself is among them, as ".".
	Entries []*Entry
	// Unreadable means that the server could not read something, and Vanished
	// that a file went away as it looked. Neither says what is missing.
	Unreadable, Vanished bool
	// Complaint is the server's first error message, if any, escaped.
	Complaint string
}

// The flags that begin an entry. The others concern what is not asked for:
// owners, hard links and device numbers.
const (
	flagSameMode = 0x02
	flagSameName = 0x20 // the name begins as the last one does
	flagLongName = 0x40
	flagSameTime = 0x80
)

const (
	longestName = 4096 // as on the daemon's side

	modeType    = 0o170000
	modeRegular = 0o100000

	ioErrorVanished = 2
)

// List asks for source and returns its listing. It shows each entry to admit
// before keeping it, and ends with any error from there: that is the only bound
// on the listing's size.
//
// The server ends the session after a listing with no entries.
func (s *Session) List(source uri.URI, scope Scope, admit func(*Entry) error) (*Listing, error) {
	module, path, _ := strings.Cut(source.Path, "/")
	if err := s.enter(module); err != nil {
		return nil, err
	}
	if err := s.send(arguments(module, path, scope)); err != nil {
		return nil, err
	}
	if _, err := io.ReadFull(s.in.r, s.seed[:]); err != nil {
		return nil, s.in.explain(err)
	}
	if err := s.send(exclusions(scope)); err != nil {
		return nil, err
	}

	folder, _ := uri.Split(source.String())
	entries, err := readEntries(&s.in, folder, admit)
	if err != nil {
		return nil, err
	}
	ioError := s.in.int32()
	if s.in.err != nil {
		return nil, s.in.err
	}
	// Both sides sort the list, and from then on a file is known by its index.
	slices.SortFunc(entries, func(a, b *Entry) int { return strings.Compare(a.URI, b.URI) })
	s.files = make([]fileState, len(entries))
	return &Listing{
		Entries: entries, Complaint: s.in.takeComplaint(),
		Unreadable: ioError&^ioErrorVanished != 0, Vanished: ioError&ioErrorVanished != 0,
	}, nil
}

// arguments returns the command line for the daemon's side of the transfer.
func arguments(module, path string, scope Scope) []byte {
	flags := "-rt"
	if scope == OneFile {
		flags = "-t"
	}
	// The daemon drops the module's name before it looks for options.
	if strings.HasPrefix(path, "-") {
		path = "./" + path
	}
	return fmt.Appendf(nil, "--server\n--sender\n%s\n.\n%s/%s\n\n", flags, module, path)
}

// exclusions returns the patterns that the server is to leave out. Excluding
// subfolders works on any daemon, and unlike -d saves listing their names.
func exclusions(scope Scope) []byte {
	var patterns []string
	switch scope {
	case Folder:
		patterns = []string{".*", "*/"}
	case Tree:
		patterns = []string{".*"}
	}
	var b []byte
	for _, pattern := range append(patterns, "") {
		b = append(binary.LittleEndian.AppendUint32(b, uint32(len(pattern))), pattern...)
	}
	return b
}

// readEntries reads entries up to a zero byte. Each is its flags, name, size,
// time and mode, less whatever it shares with the one before.
func readEntries(in *stream, folder string, admit func(*Entry) error) ([]*Entry, error) {
	var (
		entries       []*Entry
		text          = append(make([]byte, 0, len(folder)+longestName), folder...)
		name          = text[len(folder):] // so that a URI takes one allocation
		modTime, mode uint32
	)
	for flags := in.byte(); flags != 0; flags = in.byte() {
		name = readName(in, flags, name)
		size := in.int64()
		if size < 0 {
			in.malformed("a file size of %d", size)
		}
		if flags&flagSameTime == 0 {
			modTime = uint32(in.int32())
		}
		if flags&flagSameMode == 0 {
			mode = uint32(in.int32())
		}
		if in.err != nil {
			break
		}
		entry := &Entry{URI: string(text[:len(folder)+len(name)]), Size: size, ModTime: modTime, Regular: mode&modeType == modeRegular}
		if err := admit(entry); err != nil {
			return nil, err
		}
		if len(entries) == cap(entries) { // doubling leaves less garbage than append would
			entries = slices.Grow(entries, len(entries)+1)
		}
		entries = append(entries, entry)
	}
	return entries, in.err
}

// readName reads a name over the last one, which has room for the longest.
func readName(in *stream, flags byte, last []byte) []byte {
	var shared, rest int
	if flags&flagSameName != 0 {
		shared = int(in.byte())
	}
	if flags&flagLongName != 0 {
		rest = int(in.int32())
	} else {
		rest = int(in.byte())
	}
	if shared > len(last) || rest < 0 || rest > longestName-shared {
		in.malformed("a name of %d old and %d new bytes", shared, rest)
		return last
	}
	name := last[:shared+rest]
	in.fill(name[shared:])
	return name
}
