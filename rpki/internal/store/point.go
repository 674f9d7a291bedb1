package store

import (
	"errors"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// A Key identifies a CA's publication point, or one set of its files.
type Key [16]byte

// A Point is a CA's last complete set, and what was concluded from it.
type Point struct {
	Key        Key
	ThisUpdate time.Time
	NextUpdate time.Time
	State      []byte // package point's own record

	// These give the CA's position in the tree, from which a sweep tells whether the set is
	// still needed.
	Anchor         [20]byte
	Parent         Key
	Notify, Folder string

	// A set never changes, and outlives its point until the next sweep.
	Set   Key
	Files Listing
	Spans []Span
}

// A Span is one part of the index of a set's child certificates: those whose
// resources lie between First and Last in the order of bytes.
type Span struct {
	First, Last []byte
	Children    []byte
}

// State returns a point's stored state, or nil. hasSet is false if a sweep has discarded
// the set's files.
func (s *Session) State(key Key) (state []byte, hasSet bool, err error) {
	if p, answered := s.prefetch.point(key); answered {
		return p.state, p.hasSet, nil
	}
	err = s.query("SELECT head, file_set NOT NULL FROM points WHERE key = ?", []any{key[:]}, func(scan scanner) error {
		return scan(&state, &hasSet)
	})
	return state, hasSet, err
}

// Files returns the files of a set.
func (db *database) Files(set Key) (Listing, error) {
	list, err := db.listing("SELECT listing FROM sets WHERE key = ?", set[:])
	if err == nil && len(list) == 0 {
		err = db.damaged(errors.New("a last complete set is missing"))
	}
	return list, err
}

// Spans returns the Children of the spans of a set that include a value.
func (db *database) Spans(set Key, value []byte) (records [][]byte, err error) {
	return db.blobs("SELECT children FROM spans WHERE file_set = ?1 AND first <= ?2 AND last >= ?2", set[:], value)
}

// AllSpans returns the Children of every span of a set.
func (db *database) AllSpans(set Key) (records [][]byte, err error) {
	return db.blobs("SELECT children FROM spans WHERE file_set = ?", set[:])
}

// Products returns the record last given to [Session.PutProducts], or nil.
func (s *Session) Products(key Key) ([]byte, error) {
	if record, answered := s.prefetch.productsOf(key); answered {
		return record, nil
	}
	return s.blob("SELECT list FROM products WHERE key = ?", key[:])
}

// Promote queues p to become its CA's last complete set, unless another process
// has by then promoted a later one.
func (s *Session) Promote(p Point) {
	listing := wire.Encode(p.Files.Fields)
	p.Files = nil
	bytes := len(listing) + len(p.State)
	for _, span := range p.Spans {
		bytes += len(span.Children)
	}
	s.queue(bytes, func(t *transaction) {
		changed := t.exec(`INSERT INTO points VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9) ON CONFLICT (key) DO UPDATE
			SET this_update = ?2, next_update = ?3, file_set = ?4, anchor = ?5, parent = ?6, notify = ?7, folder = ?8, head = ?9
			WHERE this_update <= ?2`,
			p.Key[:], p.ThisUpdate.Unix(), p.NextUpdate.Unix(), p.Set[:], p.Anchor[:], p.Parent[:], p.Notify, p.Folder, p.State)
		if changed == 0 {
			return
		}
		added := t.exec("INSERT OR IGNORE INTO sets VALUES (?, ?)", p.Set[:], listing)
		if added == 0 {
			return
		}
		for _, span := range p.Spans {
			t.exec("INSERT INTO spans VALUES (?, ?, ?, ?)", p.Set[:], span.First, span.Last, span.Children)
		}
	})
}

// PutProducts queues a record of what a point's files were found to hold.
func (s *Session) PutProducts(key Key, record []byte) {
	s.queue(len(record), func(t *transaction) { t.exec("INSERT OR REPLACE INTO products VALUES (?, ?)", key[:], record) })
}

// RewriteState queues a new state for a point. It has no effect if the point's set is no
// longer the given set.
func (s *Session) RewriteState(key, set Key, state []byte) {
	s.queue(len(state), func(t *transaction) {
		t.exec("UPDATE points SET head = ? WHERE key = ? AND file_set = ?", state, key[:], set[:])
	})
}
