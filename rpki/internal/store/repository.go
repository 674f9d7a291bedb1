package store

import (
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// A Kind is a way of fetching. Earlier releases stored other kinds too, which a sweep removes.
type Kind string

// The kinds of repository.
const (
	RRDP        Kind = "rrdp"         // by notification URI
	RsyncModule Kind = "rsync-module" // by module URI
	RsyncFolder Kind = "rsync-folder" // by publication point, without subfolders
	// AnchorURI is one of a TAL's URIs. A certificate fetched from it is stored only after
	// it has been validated.
	AnchorURI Kind = "anchor-uri"
	// These two kinds store a trust anchor's certificate as their State, under its key
	// identifier.
	AnchorFetched Kind = "anchor-fetched"
	AnchorGood    Kind = "anchor-good"
)

// HasFiles reports whether the kind is an RRDP or rsync repository, rather than a trust
// anchor's certificate.
func (k Kind) HasFiles() bool { return k == RRDP || k.IsRsync() }

// IsRsync reports whether the kind is a module or a folder.
func (k Kind) IsRsync() bool { return k == RsyncModule || k == RsyncFolder }

func (k Kind) isAnchor() bool { return k == AnchorFetched || k == AnchorGood }

// Locations are where the cache may have a copy of one publication point.
type Locations struct{ RRDP, Module, Folder Name }

// LocationsOf returns the locations of the point at a folder.
func LocationsOf(notify, folder string) Locations {
	u, _ := uri.Parse(folder)
	return Locations{Name{RRDP, notify}, Name{RsyncModule, u.Module().String()}, Name{RsyncFolder, folder}}
}

// All returns the three as a list.
func (l Locations) All() []Name { return []Name{l.RRDP, l.Module, l.Folder} }

// A Name identifies what one fetch brings.
type Name struct {
	Kind Kind
	URI  string
}

func (n Name) String() string { return string(n.Kind) + " " + n.URI }

func parseName(s string) Name {
	kind, uri, _ := strings.Cut(s, " ")
	return Name{Kind(kind), uri}
}

// A Repository is the record of the last fetch that succeeded.
type Repository struct {
	Name      Name
	FetchedAt time.Time // when the fetch began; zero if there was none
	State     []byte    // the fetcher's own

	version int64 // counts the commits that changed files
}

func (r *Repository) fields(c *wire.Codec) { wire.Bytes(c, &r.State) }

// Repository returns what is known of a repository, which may be nothing.
func (db *database) Repository(name Name) (Repository, error) {
	r := Repository{Name: name}
	err := db.query("SELECT version, fetched_at, state FROM repositories WHERE name = ?", []any{name.String()}, func(scan scanner) error {
		var fetched int64
		var record []byte
		if err := scan(&r.version, &fetched, &record); err != nil {
			return err
		}
		r.FetchedAt = time.Unix(0, fetched)
		return wire.Decode(record, r.fields)
	})
	return r, err
}

// Folder returns the files that a repository has in a folder.
func (db *database) Folder(name Name, folder string) (Listing, error) {
	return db.listing("SELECT listing FROM folders JOIN repositories ON repository = id WHERE name = ? AND uri = ?", name.String(), folder)
}

// Folders returns all of a repository's folders by URI.
func (db *database) Folders(name Name) (map[string]Listing, error) {
	folders := map[string]Listing{}
	const text = "SELECT uri, listing FROM folders JOIN repositories ON repository = id WHERE name = ?"
	return folders, db.query(text, []any{name.String()}, func(scan scanner) error {
		var folder string
		var list Listing
		err := scanListing(scan, &list, &folder)
		folders[folder] = list
		return err
	})
}

func (db *database) repositories() (list []Repository, err error) {
	err = db.query("SELECT name, fetched_at FROM repositories ORDER BY name", nil, func(scan scanner) error {
		var name string
		var fetched int64
		err := scan(&name, &fetched)
		list = append(list, Repository{Name: parseName(name), FetchedAt: time.Unix(0, fetched)})
		return err
	})
	return list, err
}

// Contents sums up what a cache holds.
type Contents struct {
	Objects, Points int
	Repositories    []Repository // without their State
}

// Contents counts what the cache holds.
func (db *database) Contents() (c Contents, err error) {
	err = db.query("SELECT (SELECT count(*) FROM objects), (SELECT count(*) FROM points WHERE file_set NOT NULL)", nil,
		func(scan scanner) error { return scan(&c.Objects, &c.Points) })
	if err == nil {
		c.Repositories, err = db.repositories()
	}
	return c, err
}
