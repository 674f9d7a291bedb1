package store

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

const folder = "rsync://host.example/module/ca/"

var repository = Name{RRDP, "https://host.example/notification.xml"}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, dir string) (*Cache, *Session) {
	t.Helper()
	cache := New(dir)
	t.Cleanup(cache.Close)
	session, err := cache.Begin(t.Context())
	must(t, err)
	t.Cleanup(session.End)
	return cache, session
}

// files are contents by name.
type files map[string]string

// stage puts the files, and returns the step that commits them.
func stage(t *testing.T, s *Session, name Name, complete bool, published files, withdrawn ...string) func() error {
	t.Helper()
	st, err := s.Stage(name)
	must(t, err)
	t.Cleanup(st.Close)
	change := Change{Complete: complete, Withdrawn: withdrawn, Folders: map[string]Listing{}}
	for file, content := range published {
		hash := sha256.Sum256([]byte(content))
		must(t, st.Put(hash, []byte(content)))
		change.Folders[folder] = append(change.Folders[folder], File{Name: file, Hash: hash})
	}
	return func() error { return st.Commit(change) }
}

func wantHeld(t *testing.T, s *Session, name Name, want files) {
	t.Helper()
	list, err := s.Folder(name, folder)
	must(t, err)
	contents, err := s.Read(list)
	must(t, err)
	got := files{}
	for i, f := range list {
		got[f.Name] = string(contents[i])
	}
	if !maps.Equal(got, want) {
		t.Fatalf("holds %.200v, want %.200v", fmt.Sprint(got), fmt.Sprint(want))
	}
}

func wantObjects(t *testing.T, s *Session, want int) {
	t.Helper()
	if contents, err := s.Contents(); err != nil || contents.Objects != want {
		t.Fatalf("%d objects (%v), want %d", contents.Objects, err, want)
	}
}

// many is more than one batch.
func many() files {
	all := files{}
	for i := range 700 {
		all[fmt.Sprint(i, ".roa")] = strings.Repeat(fmt.Sprintf("%08d", i), 1000)
	}
	return all
}

func TestNothingOfAFetchIsSeenBeforeItsCommit(t *testing.T) {
	_, s := open(t, filepath.Join(t.TempDir(), "a ?#%20 folder"))
	must(t, stage(t, s, repository, true, files{"old.roa": "old"})())
	commit := stage(t, s, repository, true, many())
	wantHeld(t, s, repository, files{"old.roa": "old"})
	must(t, commit())
	wantHeld(t, s, repository, many())
}

func TestAChangeAppliesToItsOwnRepositoryAlone(t *testing.T) {
	_, s := open(t, t.TempDir())
	other, before := Name{RRDP, "https://other.example/n.xml"}, files{"a": "1", "b": "2", "empty": ""}
	must(t, stage(t, s, repository, true, before)())
	must(t, stage(t, s, other, true, before)())
	must(t, stage(t, s, other, false, files{"a": "new", "c": "3"}, folder+"b")())
	wantHeld(t, s, other, files{"a": "new", "c": "3", "empty": ""})
	wantHeld(t, s, repository, before)
}

func TestASnapshotOfWhatIsHeldStoresNothingTwice(t *testing.T) {
	_, s := open(t, t.TempDir())
	must(t, stage(t, s, repository, true, many())())
	must(t, stage(t, s, repository, true, many())())
	wantObjects(t, s, len(many()))
	wantHeld(t, s, repository, many())
}

func TestOfTwoRacingFetchesTheLaterOneCounts(t *testing.T) {
	dir := t.TempDir()
	_, a := open(t, dir)
	_, b := open(t, dir)
	must(t, stage(t, a, repository, true, files{"f": "0"})())

	earlier := stage(t, a, repository, true, files{"f": "earlier"})
	time.Sleep(20 * time.Millisecond)
	must(t, stage(t, b, repository, true, files{"f": "later"})())
	must(t, earlier())
	wantHeld(t, a, repository, files{"f": "later"})

	// A delta cannot go on top of a state that it was not made for.
	earlier = stage(t, a, repository, false, files{"f": "first"})
	time.Sleep(20 * time.Millisecond)
	later := stage(t, b, repository, false, files{"g": "second"})
	must(t, earlier())
	if err := later(); !errors.Is(err, ErrConflict) {
		t.Fatalf("got %v, want ErrConflict", err)
	}
	wantHeld(t, a, repository, files{"f": "first"})
}

func TestAnEarlierSetNeverReplacesALaterOne(t *testing.T) {
	_, s := open(t, t.TempDir())
	now := time.Now()
	for i, head := range []string{"later", "earlier"} {
		s.Promote(Point{ThisUpdate: now.Add(-time.Duration(i) * time.Hour), NextUpdate: now, State: []byte(head), Set: Key{byte(i)}})
		must(t, s.Flush())
	}
	if head, _, err := s.State(Key{}); err != nil || string(head) != "later" {
		t.Errorf("the head is %q, %v", head, err)
	}
}

func TestASweepWaitsForSessionsAndKeepsTheLastCompleteSet(t *testing.T) {
	cache, s := open(t, t.TempDir())
	must(t, stage(t, s, repository, true, files{"good": "kept by the point"})())
	list, err := s.Folder(repository, folder)
	must(t, err)
	s.Promote(Point{NextUpdate: time.Now(), State: []byte{0}, Files: list})
	must(t, s.Flush())
	must(t, stage(t, s, repository, true, many())())
	must(t, stage(t, s, repository, true, files{"new": "fetched"})())

	brief, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	must(t, cache.Sweep(brief))
	wantObjects(t, s, len(many())+2)

	s.End()
	must(t, cache.Sweep(t.Context()))
	wantObjects(t, s, 2)
	if contents, err := s.Read(list); err != nil || string(contents[0]) != "kept by the point" {
		t.Errorf("the last complete set reads %q, %v", contents, err)
	}
	cache.Close()
	if info, err := os.Stat(cache.Path()); err != nil || info.Size() > 1<<20 {
		t.Errorf("the file has not shrunk: %v, %v", info.Size(), err)
	}
}

func TestAChangedObjectIsDamageAndTheFileIsSetAsideOnce(t *testing.T) {
	dir := t.TempDir()
	cache, s := open(t, dir)
	must(t, stage(t, s, repository, true, files{"f": "content"})())
	list, err := s.Folder(repository, folder)
	must(t, errors.Join(err, s.write(func(t *transaction) { t.exec("UPDATE objects SET data = x'00'") })))
	_, cause := s.Read(list)
	if !errors.Is(cause, ErrDamaged) {
		t.Fatalf("got %v, want ErrDamaged", cause)
	}
	must(t, cache.SetAside(t.Context(), cause))
	_, fresh := open(t, dir)
	must(t, stage(t, fresh, repository, true, files{"f": "again"})())

	// Another run that met the same damage must leave the new file alone.
	must(t, cache.SetAside(t.Context(), cause))
	_, again := open(t, dir)
	wantHeld(t, again, repository, files{"f": "again"})
	if _, err := os.Stat(filepath.Join(dir, damagedName)); err != nil {
		t.Error(err)
	}
}

// distinctMany is like many, with other contents in each round.
func distinctMany(round int) files {
	all := many()
	for name := range all {
		all[name] += fmt.Sprint(round)
	}
	return all
}

func TestGrowthMakesASweepDueButTheFirstFillingDoesNot(t *testing.T) {
	_, s := open(t, t.TempDir())
	for round, want := range []bool{false, true} {
		must(t, stage(t, s, repository, true, distinctMany(round))())
		if due, err := s.SweepIsDue(1 << 20); err != nil || due != want {
			t.Errorf("after fetch %d a sweep is due: %t (%v), want %t", round+1, due, err, want)
		}
	}
}

func TestTheLogIsUsedAgainDuringALongRun(t *testing.T) {
	cache, s := open(t, t.TempDir())
	for round := range 5 {
		must(t, stage(t, s, repository, true, distinctMany(round))())
		s.checkpointing.Lock()
		s.checkpointing.Unlock() //nolint:staticcheck // it waits for the checkpoint
	}
	file, err := os.Stat(cache.Path())
	must(t, err)
	log, err := os.Stat(cache.Path() + "-wal")
	must(t, err)
	if log.Size() > file.Size()/2 {
		t.Errorf("the log has %d bytes, and the file %d", log.Size(), file.Size())
	}
}

func TestTheLogIsEmptiedBesideACheckpoint(t *testing.T) {
	cache, s := open(t, t.TempDir())
	for round := range 4 {
		s.PutProducts(Key{byte(round)}, make([]byte, 2*checkpointBytes))
		must(t, s.Flush())
		time.Sleep(time.Duration(round) * time.Millisecond) // to meet it at several stages
		must(t, s.emptyLog())
		log, err := os.Stat(cache.Path() + "-wal")
		if must(t, err); log.Size() != 0 {
			t.Fatalf("the log still has %d bytes", log.Size())
		}
	}
}
