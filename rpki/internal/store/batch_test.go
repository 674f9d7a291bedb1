package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

// A filler is a fetch whose every file fills a batch.
type filler struct {
	*Stage
	published files
	list      Listing
}

func newFiller(t *testing.T, s *Session, n int) *filler {
	t.Helper()
	st, err := s.Stage(Name{RRDP, fmt.Sprintf("https://host%d.example/n.xml", n)})
	must(t, err)
	t.Cleanup(st.Close)
	return &filler{Stage: st, published: files{}}
}

func (f *filler) fill() error {
	name := fmt.Sprint(len(f.list))
	f.published[name] = f.Base.Name.URI + name + strings.Repeat(".", batchBytes)
	data := []byte(f.published[name])
	f.list = append(f.list, File{Name: name, Hash: sha256.Sum256(data)})
	return f.Put(sha256.Sum256(data), data)
}

func (f *filler) commit() error {
	return f.Commit(Change{Complete: true, Folders: map[string]Listing{folder: f.list}})
}

func TestAFetchThatFailsTakesOnlyItsOwnFromASharedTransaction(t *testing.T) {
	_, s := open(t, t.TempDir())
	good, failing := newFiller(t, s, 1), newFiller(t, s, 2)
	for range batchesInGroup + 1 {
		must(t, errors.Join(good.fill(), failing.fill()))
	}
	failing.Close()
	must(t, good.commit())
	wantObjects(t, s, len(good.list))
	wantHeld(t, s, good.Base.Name, good.published)
	// Reading would mend a wrong id, by looking for the hash.
	contents, err := s.objectsOf(good.list)
	must(t, err)
	for i, f := range good.list {
		if sha256.Sum256(contents[i]) != f.Hash {
			t.Errorf("file %s has the id of another object", f.Name)
		}
	}
}

func TestFetchesOfAnyLengthAllEnd(t *testing.T) {
	_, s := open(t, t.TempDir())
	var group errgroup.Group
	var all []*filler
	for length := range 3 * batchesInGroup {
		f := newFiller(t, s, length)
		all = append(all, f)
		group.Go(func() (err error) {
			for range length {
				err = errors.Join(err, f.fill())
			}
			return errors.Join(err, f.commit())
		})
	}
	must(t, group.Wait())
	for _, f := range all {
		wantHeld(t, s, f.Base.Name, f.published)
	}
}

func TestEveryFetchInAFailedTransactionFails(t *testing.T) {
	_, s := open(t, t.TempDir())
	a, b := newFiller(t, s, 1), newFiller(t, s, 2)
	must(t, errors.Join(a.fill(), b.fill()))
	_, err := s.writer.Exec("PRAGMA max_page_count = 1")
	must(t, err)
	if err := a.commit(); !errors.Is(err, ErrFull) {
		t.Errorf("the fetch that wrote got %v, want ErrFull", err)
	}
	_, err = s.writer.Exec("PRAGMA max_page_count = 1000000")
	must(t, err)
	if err := b.commit(); !errors.Is(err, ErrFull) {
		t.Errorf("the other got %v, want ErrFull", err)
	}
	wantHeld(t, s, b.Base.Name, files{})
}

func TestHugeObjectsDoNotQueue(t *testing.T) {
	_, s := open(t, t.TempDir())
	st, err := s.Stage(repository)
	must(t, err)
	defer st.Close()
	huge := make([]byte, hugeBatch+1)
	must(t, st.Put(sha256.Sum256(huge), huge))
	if st.filling != nil || len(st.writing) > 0 {
		t.Error("the stage still holds the object")
	}
	wantObjects(t, s, 1)
}
