package store

import (
	"crypto/sha256"
	"slices"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
)

// An Age says how recently a copy was fetched; a greater value is fresher. A copy is Old
// whenever it is not as fresh as the caller asked for. Package collect assigns the age,
// and package point decides what it proves.
type Age int

// The ages.
const (
	Old Age = iota
	Recent
	Current
)

// A Reader returns the contents of files. Each content has the hash given in its File.
type Reader func([]File) ([][]byte, error)

// A Copy is a publication point as one source had it, not yet judged.
type Copy struct {
	Repository Name // zero unless it is the cache's
	Via        cir.Source
	FetchedAt  time.Time
	Age        Age
	Digest     [32]byte // of the listing; zero if the repository lacks the folder
	List       func() (Listing, error)
	Read       Reader
	// Slim is true if the copy comes from a slim recording. The files that its manifest
	// lists and the copy lacks are then assumed to have been present.
	Slim bool
}

// CopyOf returns a copy of files that are in memory, by ascending name. A nil
// content stands for a file over the size limit.
func CopyOf(names []string, contents [][]byte) Copy {
	list := make(Listing, len(names))
	for i, name := range names {
		list[i].Name = name
		if contents[i] != nil {
			list[i].Hash, list[i].Object = sha256.Sum256(contents[i]), int64(i+1)
		}
	}
	return Copy{
		Digest: list.Digest(),
		List:   func() (Listing, error) { return list, nil },
		Read: func(wanted []File) ([][]byte, error) {
			found := make([][]byte, len(wanted))
			for i, f := range wanted {
				found[i] = contents[f.Object-1]
			}
			return found, nil
		},
	}
}

// A heldFolder is a row of the folders table. It is empty if there is none.
type heldFolder struct {
	digest  []byte
	listing []byte // nil if it is yet to be read
}

// Copies returns the copies of a publication point, one for each of its locations that has
// ever been fetched, the latest first.
func (s *Session) Copies(locations Locations) (copies []Copy, err error) {
	add := func(repository Name, fetchedAt time.Time, held heldFolder) {
		c := Copy{Repository: repository, Via: cir.SourceRRDP, FetchedAt: fetchedAt, Read: s.Read}
		copy(c.Digest[:], held.digest)
		c.List = sync.OnceValues(func() (list Listing, err error) {
			if held.listing == nil {
				return s.Folder(repository, locations.Folder.URI)
			}
			err = s.Decode(held.listing, list.Fields)
			return list, err
		})
		if repository.Kind.IsRsync() {
			c.Via = cir.SourceRsync
		}
		copies = append(copies, c)
	}
	if s.prefetch != nil {
		err = s.prefetch.eachCopy(locations, add)
	} else {
		err = s.eachCopy(locations, add)
	}
	slices.SortFunc(copies, func(a, b Copy) int { return b.FetchedAt.Compare(a.FetchedAt) })
	return copies, err
}

func (db *database) eachCopy(locations Locations, visit func(Name, time.Time, heldFolder)) error {
	const text = `SELECT name, fetched_at, digest FROM repositories
		LEFT JOIN folders ON repository = id AND uri = ? WHERE name IN (?, ?, ?)`
	args := []any{locations.Folder.URI, locations.RRDP.String(), locations.Module.String(), locations.Folder.String()}
	return db.query(text, args, func(scan scanner) error {
		var name string
		var fetched int64
		var held heldFolder
		err := scan(&name, &fetched, &held.digest)
		visit(parseName(name), time.Unix(0, fetched), held)
		return err
	})
}
