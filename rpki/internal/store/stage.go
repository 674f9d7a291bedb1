package store

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// ErrConflict means that another run changed what this one was working from,
// such as a repository whose deltas were being fetched. Start again.
var ErrConflict = errors.New("another run updated the cache meanwhile")

// A Stage gathers one fetch of a repository. Nothing that it writes can be seen
// before [Stage.Commit]. It is for one goroutine, and must be closed.
type Stage struct {
	// Base is the repository as it was when the stage began.
	Base Repository

	db      *database
	began   time.Time
	held    map[string]Listing
	objects map[[32]byte]int64 // 0 until written
	primed  bool               // objects includes what the repository holds

	filling     *batch    // nil when empty
	writing     []*batch  // the oldest first
	uncommitted []idRange // the objects written, which nothing names yet
}

// Stage begins a fetch.
func (db *database) Stage(name Name) (*Stage, error) {
	base, err := db.Repository(name)
	return &Stage{
		Base: base, db: db, began: time.Now(), held: map[string]Listing{}, objects: map[[32]byte]int64{},
		primed: base.FetchedAt.IsZero(),
	}, err
}

// Held returns the hash that the repository has at a URI.
func (s *Stage) Held(fileURI string) (hash [32]byte, ok bool, err error) {
	folder, name := uri.Split(fileURI)
	list, loaded := s.held[folder]
	if !loaded {
		list, err = s.db.Folder(s.Base.Name, folder)
		s.held[folder] = list
	}
	if named := list.Named(name); len(named) > 0 {
		return named[0].Hash, true, err
	}
	return hash, false, err
}

// Share lets the fetch name files that the cache has elsewhere, and keeps their
// contents from being stored again.
func (s *Stage) Share(files Listing) {
	for _, f := range files {
		if _, known := s.objects[f.Hash]; !known && f.Object != 0 {
			s.objects[f.Hash] = f.Object
		}
	}
}

// Put takes the content of a file. It keeps no reference to data.
func (s *Stage) Put(hash [32]byte, data []byte) error {
	if _, known := s.objects[hash]; known {
		return nil
	}
	s.objects[hash] = 0
	if s.filling == nil {
		s.filling = newBatch()
	}
	b := s.filling
	b.add(hash, data)
	limit := batchBytes
	if !s.primed {
		limit *= 4 // most deltas end before it is worth finding what is held
	}
	if len(*b.data) < limit && len(b.ends) < batchObjects {
		return nil
	}
	return s.startWrite(true)
}

// startWrite writes the batch while the next one fills. If the fetch is large
// it may be bringing what the repository holds already, which is not stored twice.
func (s *Stage) startWrite(large bool) error {
	if err := s.takeWritten(); err != nil || s.filling == nil {
		return err
	}
	if large && !s.primed {
		folders, err := s.db.Folders(s.Base.Name)
		if err != nil {
			return err
		}
		for _, list := range folders {
			for _, f := range list {
				if f.Object != 0 {
					s.objects[f.Hash] = f.Object
				}
			}
		}
		s.primed = true
	}
	b, huge := s.filling, s.filling.isHuge()
	s.filling, s.writing = nil, append(s.writing, b)
	s.db.queueBatch(b, func(hash [32]byte) bool { return s.objects[hash] == 0 })
	if huge {
		return s.awaitWrites()
	}
	return nil
}

func (s *Stage) awaitWrites() error {
	if len(s.writing) > 0 {
		s.db.writeBatches()
	}
	return s.takeWritten()
}

// takeWritten takes in the results of the batches that have been written.
func (s *Stage) takeWritten() (err error) {
	for ; len(s.writing) > 0 && s.writing[0].written.Load(); s.writing = s.writing[1:] {
		b := s.writing[0]
		if b.err == nil && len(b.hashes) > 0 {
			s.uncommitted = append(s.uncommitted, idRange{b.firstID, b.firstID + int64(len(b.hashes)) - 1})
		}
		for i, hash := range b.hashes {
			if s.objects[hash] == 0 {
				s.objects[hash] = b.firstID + int64(i)
			}
		}
		err = cmp.Or(err, b.err)
	}
	return err
}

// Close deletes what was written and not committed. If it cannot, a sweep will.
func (s *Stage) Close() {
	if _ = s.awaitWrites(); len(s.uncommitted) > 0 {
		_ = s.db.deleteObjects(s.uncommitted)
	}
	s.uncommitted = nil
}

// A Change is the result of a fetch.
type Change struct {
	State []byte
	// Complete is set if Folders replaces everything held.
	Complete bool
	// Folders has the files published, whose contents were given to Put.
	Folders   map[string]Listing
	Withdrawn []string
}

// Commit makes the files and the state visible, all at once.
func (s *Stage) Commit(change Change) error {
	if err := errors.Join(s.startWrite(change.Complete), s.awaitWrites()); err != nil {
		return err
	}
	for _, list := range change.Folders {
		for i := range list {
			list[i].Object = s.objects[list[i].Hash]
		}
		list.Sort()
	}
	name, changed := s.Base.Name.String(), 0
	if change.Complete || len(change.Folders)+len(change.Withdrawn) > 0 {
		changed = 1
	}
	overtaken := false
	err := s.db.write(func(t *transaction) {
		var id, version, fetched int64
		t.get("SELECT version, fetched_at FROM repositories WHERE name = ?", []any{name}, &version, &fetched)
		if version != s.Base.version {
			overtaken = fetched >= s.began.UnixNano()
			if overtaken {
				return // the other fetch began later, and serves us too
			}
			if !change.Complete {
				t.fail(ErrConflict)
			}
		}
		t.get(`INSERT INTO repositories (name, version, fetched_at, state) VALUES (?1, ?2, ?3, ?4)
			ON CONFLICT (name) DO UPDATE SET version = version + ?2, fetched_at = ?3, state = ?4 RETURNING id`,
			[]any{name, changed, s.began.UnixNano(), wire.Encode((&Repository{State: change.State}).fields)}, &id)
		folders := change.Folders
		if change.Complete {
			t.exec("DELETE FROM folders WHERE repository = ?", id)
		} else {
			folders = t.merge(id, change)
		}
		for _, folder := range slices.Sorted(maps.Keys(folders)) {
			t.putFolder(id, folder, folders[folder])
		}
	})
	// After any other error the commit may yet have reached the disk.
	if !overtaken && !errors.Is(err, ErrConflict) {
		s.uncommitted = nil
	}
	return err
}

// merge returns the new listings of the folders that a partial change touches.
func (t *transaction) merge(repository int64, change Change) map[string]Listing {
	folders, replaced := map[string]Listing{}, map[string]bool{}
	for _, fileURI := range change.Withdrawn {
		folder, _ := uri.Split(fileURI)
		folders[folder], replaced[fileURI] = nil, true
	}
	for folder, list := range change.Folders {
		folders[folder] = list
		for _, f := range list {
			replaced[folder+f.Name] = true
		}
	}
	for folder, list := range folders {
		var record []byte
		var kept Listing
		t.get("SELECT listing FROM folders WHERE repository = ? AND uri = ?", []any{repository, folder}, &record)
		if record != nil {
			t.fail(wire.Decode(record, kept.Fields))
		}
		kept = slices.DeleteFunc(kept, func(f File) bool { return replaced[folder+f.Name] })
		folders[folder] = append(kept, list...)
		folders[folder].Sort()
	}
	return folders
}

func (t *transaction) putFolder(repository int64, folder string, list Listing) {
	if len(list) == 0 {
		t.exec("DELETE FROM folders WHERE repository = ? AND uri = ?", repository, folder)
		return
	}
	digest := list.Digest()
	t.exec("INSERT OR REPLACE INTO folders VALUES (?, ?, ?, ?)", repository, folder, digest[:], wire.Encode(list.Fields))
}
