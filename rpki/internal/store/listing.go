package store

import (
	"crypto/sha256"
	"database/sql"
	"errors"
	"slices"
	"sort"
	"strings"

	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// A File is a name in a folder, and the object that it stands for.
type File struct {
	Name string
	Hash [32]byte
	// Object is the key to the content, and 0 for a file over the size limit.
	Object  int64
	ModTime int64 // in Unix seconds, if rsync told it
}

// Fields describes the file to a codec.
func (f *File) Fields(c *wire.Codec) {
	wire.Bytes(c, &f.Name)
	c.Array(f.Hash[:])
	wire.Int(c, &f.Object)
	wire.Int(c, &f.ModTime)
}

// A Listing is the files of one folder, sorted by name.
type Listing []File

// Sort sorts the listing by name. Files with the same name keep their order.
func (l Listing) Sort() {
	slices.SortStableFunc(l, func(a, b File) int { return strings.Compare(a.Name, b.Name) })
}

// Named returns the files with the given name. A listing in the cache has at most one.
func (l Listing) Named(name string) Listing {
	first := sort.Search(len(l), func(i int) bool { return l[i].Name >= name })
	end := first
	for end < len(l) && l[end].Name == name {
		end++
	}
	return l[first:end]
}

// Digest identifies the names and contents.
func (l Listing) Digest() [32]byte {
	return wire.Sum(func(c *wire.Codec) {
		for i := range l {
			wire.Bytes(c, &l[i].Name)
			c.Array(l[i].Hash[:])
		}
	})
}

// Fields describes the listing to a codec.
func (l *Listing) Fields(c *wire.Codec) { wire.List(c, l, (*File).Fields) }

func (db *database) listing(text string, args ...any) (list Listing, err error) {
	err = db.query(text, args, func(scan scanner) error { return scanListing(scan, &list) })
	return list, err
}

// scanListing reads a row whose last column is a listing.
func scanListing(scan scanner, list *Listing, before ...any) error {
	var record sql.RawBytes // a listing shares no memory with its record
	if err := scan(append(before, &record)...); err != nil {
		return err
	}
	return wire.Decode(record, list.Fields)
}

// readBatch is how many objects one query asks for.
const readBatch = 12

// With IN, SQLite would first make a table of the ids.
var selectBatch = "SELECT id, data FROM (VALUES (?)" + strings.Repeat(", (?)", readBatch-1) + ") CROSS JOIN objects ON id = column1"

// Read returns the contents of files, having checked their hashes.
func (s *Session) Read(files []File) ([][]byte, error) {
	contents, err := s.objectsOf(files)
	if err != nil {
		return nil, err
	}
	for i, f := range files {
		if sha256.Sum256(contents[i]) != f.Hash {
			contents[i], err = s.readMoved(f)
			if err != nil {
				return nil, err
			}
		}
	}
	return contents, nil
}

// readMoved looks for a file by its hash. Content can be stored twice, and a
// sweep keeps only the copies that listings name, so the id in another record,
// such as a point's products, may since have been freed or used again.
func (s *Session) readMoved(f File) ([]byte, error) {
	s.relocating.Lock()
	defer s.relocating.Unlock()
	// The ids known so far, and then twice afresh: a sweep beside this session
	// may take the very copy that was found.
	for range 3 {
		f.Object = s.objects[f.Hash]
		contents, err := s.objectsOf([]File{f})
		if err != nil {
			return nil, err
		} else if sha256.Sum256(contents[0]) == f.Hash {
			return contents[0], nil
		}
		s.objects = map[[32]byte]int64{}
		err = s.EachFile(func(listed File) {
			if listed.Object != 0 {
				s.objects[listed.Hash] = listed.Object
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return nil, s.damaged(errors.New("an object is missing or does not have its hash"))
}

// objectsOf returns what is stored under each file's id, or nil.
func (db *database) objectsOf(files []File) ([][]byte, error) {
	contents := make([][]byte, 0, len(files))
	for batch := range slices.Chunk(files, readBatch) {
		text, ids, found := "SELECT id, data FROM objects WHERE id = ?", make([]any, 1), make([][]byte, len(batch))
		if len(batch) > 1 {
			text, ids = selectBatch, make([]any, readBatch)
		}
		for i, f := range batch {
			ids[i] = f.Object
		}
		err := db.query(text, ids, func(scan scanner) error {
			var id int64
			var data []byte
			err := scan(&id, &data)
			for i, f := range batch {
				if f.Object == id {
					found[i] = data
				}
			}
			return err
		})
		if err != nil {
			return nil, err
		}
		contents = append(contents, found...)
	}
	return contents, nil
}

// EachFile visits every file that was fetched or is in a last complete set.
func (db *database) EachFile(visit func(File)) error { return db.eachFileOf(allListings, visit) }

const allListings = "SELECT listing FROM folders UNION ALL SELECT listing FROM sets"

func (db *database) eachFileOf(listings string, visit func(File)) error {
	return db.query(listings, nil, func(scan scanner) error {
		var list Listing
		err := scanListing(scan, &list)
		for _, f := range list {
			visit(f)
		}
		return err
	})
}
