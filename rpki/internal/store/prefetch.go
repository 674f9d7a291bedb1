package store

import (
	"sync"
	"sync/atomic"
	"time"
)

// A prefetch is what a walk of everything will ask about each CA, read in a few long
// queries in place of several short ones for each. The records of points are as of
// its beginning, and each is given out once: a second asking goes to the file.
type prefetch struct {
	mu       sync.Mutex
	points   map[Key]*prefetchedPoint // nil for one that has been given out
	products map[Key][]byte           // nil for one that has been given out
	// The products take longest, so they are read while the walk begins. Until then
	// none is known to be absent.
	hasProducts bool

	noCRLs       bool
	repositories map[Name]func() (*prefetchedRepository, error) // the ones that exist
	listed       atomic.Int64                                   // the bytes of the listings read so far
}

// maxListed bounds the listings that a prefetch keeps, since no CA may ever ask for them.
const maxListed = 32 << 20

type prefetchedPoint struct {
	state  []byte
	hasSet bool
}

type prefetchedRepository struct {
	fetchedAt time.Time
	folders   map[string]heldFolder // guarded by the prefetch's mu
}

// Prefetch prepares the session for a sync, and must not be called while a sync is
// running. Afterwards the session sees the result of a fetch only when [Session.Refetched]
// is called.
func (s *Session) Prefetch() error {
	v := &prefetch{
		points: map[Key]*prefetchedPoint{}, products: map[Key][]byte{},
		repositories: map[Name]func() (*prefetchedRepository, error){},
	}
	s.prefetching.Go(func() { v.readProducts(s.database) })
	err := s.query("SELECT key, head, file_set NOT NULL FROM points", nil, func(scan scanner) error {
		var key []byte
		p := &prefetchedPoint{}
		err := scan(&key, &p.state, &p.hasSet)
		v.points[keyFrom(key)] = p
		return err
	})
	if err != nil {
		return err
	}
	hasTable, err := s.hasTable("newest_crls")
	v.noCRLs = true
	if hasTable {
		err = s.query("SELECT NOT EXISTS (SELECT 1 FROM newest_crls)", nil, func(scan scanner) error { return scan(&v.noCRLs) })
	}
	if err != nil {
		return err
	}
	repositories, err := s.repositories()
	for _, r := range repositories {
		v.repositories[r.Name] = v.repositoryOnce(s.database, r.Name, digestsOnly)
	}
	s.prefetch = v
	return err
}

// readProducts leaves any error for the queries that are then made in its place.
func (v *prefetch) readProducts(db *database) {
	err := db.query("SELECT key, list FROM products", nil, func(scan scanner) error {
		var key, list []byte
		err := scan(&key, &list)
		v.mu.Lock()
		defer v.mu.Unlock()
		if _, given := v.products[keyFrom(key)]; !given {
			v.products[keyFrom(key)] = list
		}
		return err
	})
	v.mu.Lock()
	defer v.mu.Unlock()
	v.hasProducts = err == nil
}

func keyFrom(column []byte) (key Key) {
	copy(key[:], column)
	return key
}

// Refetched tells a session that a fetch of a repository has ended.
func (s *Session) Refetched(name Name) {
	if v := s.prefetch; v != nil {
		v.mu.Lock()
		defer v.mu.Unlock()
		column := digestsOnly
		if v.repositories[name] == nil {
			column = withListings // every folder is news
		}
		v.repositories[name] = v.repositoryOnce(s.database, name, column)
	}
}

// What a prefetch reads of each folder, beside its digest.
const digestsOnly, withListings = "NULL", "listing"

// repositoryOnce gives nil for a repository that has never been fetched.
func (v *prefetch) repositoryOnce(db *database, name Name, column string) func() (*prefetchedRepository, error) {
	return sync.OnceValues(func() (r *prefetchedRepository, err error) {
		text := "SELECT fetched_at, coalesce(uri, ''), digest, " + column + " FROM repositories LEFT JOIN folders ON repository = id WHERE name = ?"
		err = db.query(text, []any{name.String()}, func(scan scanner) error {
			var fetched int64
			var uri string
			var f heldFolder
			err := scan(&fetched, &uri, &f.digest, &f.listing)
			if r == nil {
				r = &prefetchedRepository{time.Unix(0, fetched), map[string]heldFolder{}}
			}
			listed := v.listed.Add(int64(len(f.listing)))
			if listed > maxListed {
				f.listing = nil
			}
			r.folders[uri] = f
			return err
		})
		return r, err
	})
}

func (v *prefetch) eachCopy(locations Locations, visit func(Name, time.Time, heldFolder)) error {
	for _, name := range locations.All() {
		v.mu.Lock()
		load := v.repositories[name]
		v.mu.Unlock()
		if load == nil {
			continue
		}
		r, err := load()
		if err != nil {
			return err
		} else if r != nil {
			visit(name, r.fetchedAt, v.takeFolder(r, locations.Folder.URI))
		}
	}
	return nil
}

// takeFolder gives a listing out once, and lets go of it.
func (v *prefetch) takeFolder(r *prefetchedRepository, uri string) heldFolder {
	v.mu.Lock()
	defer v.mu.Unlock()
	f := r.folders[uri]
	if f.listing != nil {
		r.folders[uri] = heldFolder{digest: f.digest}
	}
	return f
}

// point reports whether the prefetch has the answer, which may be that there is no such point.
func (v *prefetch) point(key Key) (p prefetchedPoint, answered bool) {
	if v == nil {
		return p, false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	found, exists := v.points[key]
	if found != nil {
		p, v.points[key] = *found, nil
	}
	return p, found != nil || !exists
}

func (v *prefetch) productsOf(key Key) (record []byte, answered bool) {
	if v == nil {
		return nil, false
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	record, exists := v.products[key]
	if exists || !v.hasProducts {
		v.products[key] = nil
	}
	return record, record != nil || !exists && v.hasProducts
}
