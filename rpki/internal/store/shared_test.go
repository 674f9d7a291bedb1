package store

import (
	"errors"
	"os"
	"testing"
	"time"
)

func TestASessionNeverWritesToTheFileThatReplacedItsOwn(t *testing.T) {
	dir := t.TempDir()
	other, b := open(t, dir)
	must(t, stage(t, b, repository, true, files{"f": "old"})())
	cache, a := open(t, dir)
	list, err := a.Folder(repository, folder)
	must(t, err)

	must(t, other.SetAside(t.Context(), b.damaged(errors.New("a test says so"))))
	_, fresh := open(t, dir)
	must(t, stage(t, fresh, repository, true, files{"f": "new"})())

	a.Promote(Point{NextUpdate: time.Now(), State: []byte("of the old file"), Files: list})
	cause := a.Flush()
	if !errors.Is(cause, ErrDamaged) {
		t.Fatalf("got %v, want ErrDamaged, which starts the run again", cause)
	}
	must(t, cache.SetAside(t.Context(), cause))
	_, again := open(t, dir)
	wantHeld(t, again, repository, files{"f": "new"})
	if head, _, err := again.State(Key{}); err != nil || head != nil {
		t.Errorf("the new file has the head %q, %v", head, err)
	}
}

func TestClosingUnderASessionIsNotDamage(t *testing.T) {
	cache, s := open(t, t.TempDir())
	cache.Close()
	if _, err := s.Folder(repository, folder); err == nil || errors.Is(err, ErrDamaged) {
		t.Errorf("got %v, want an error that leaves the file in place", err)
	}
}

func TestAReplacedFileIsReleasedWithItsLastSession(t *testing.T) {
	dir := t.TempDir()
	cache, old := open(t, dir)
	must(t, stage(t, old, repository, true, files{"f": "old"})())
	if err := os.Remove(cache.Path()); err != nil {
		t.Skip("an open file cannot be removed here:", err)
	}
	s, err := cache.Begin(t.Context())
	must(t, err)
	defer s.End()
	must(t, stage(t, s, repository, true, files{"f": "new"})())
	wantHeld(t, old, repository, files{"f": "old"})

	old.End()
	if n := old.readers.Stats().OpenConnections + old.writer.Stats().OpenConnections; n != 0 {
		t.Errorf("%d connections still keep the old file on the disk", n)
	}
	_, other := open(t, dir)
	wantHeld(t, other, repository, files{"f": "new"})
}

// Two runs that fetch one repository at once store its files twice, and the
// products of one may be kept with the set of the other.
func TestAFileIsReadAfterASweepHasKeptAnotherCopyOfIt(t *testing.T) {
	cache, s := open(t, t.TempDir())
	second := Name{RRDP, "https://other.example/n.xml"}
	must(t, stage(t, s, repository, true, files{"f": "content"})())
	must(t, stage(t, s, second, true, files{"f": "content"})())
	remembered, err := s.Folder(second, folder)
	must(t, err)
	must(t, stage(t, s, second, true, nil)())
	s.End()
	must(t, cache.Sweep(t.Context()))

	for _, id := range []string{"free", "reused"} {
		if contents, err := s.Read(remembered); err != nil || string(contents[0]) != "content" {
			t.Errorf("with its id %s, the file reads %q, %v", id, contents, err)
		}
		must(t, stage(t, s, second, true, files{"g": "something else"})())
	}
}

func TestASweepBesideSessionsSparesAllThatTheyCanKnowOf(t *testing.T) {
	dir := t.TempDir()
	cache, early := open(t, dir)
	must(t, stage(t, early, repository, true, files{"f": "garbage"})())
	must(t, stage(t, early, repository, true, files{"f": "read by the late session"})())
	commit := stage(t, early, Name{RRDP, "https://other.example/n.xml"}, true, many())

	swept := make(chan error)
	go func() { swept <- cache.SweepBesideSessions(t.Context()) }()
	for present, _ := cache.turnLocks(); present == evenLock; present, _ = cache.turnLocks() {
		time.Sleep(time.Millisecond)
	}
	_, late := open(t, dir)
	known, err := late.Folder(repository, folder)
	must(t, err)
	must(t, stage(t, late, repository, true, files{"f": "newest"})())
	third := Name{RRDP, "https://third.example/n.xml"}
	commitLate := stage(t, late, third, true, many())
	must(t, commit())
	select {
	case err := <-swept:
		t.Fatalf("the sweep did not wait for the early session: %v", err)
	default:
	}
	early.End()
	must(t, <-swept)

	must(t, commitLate())
	if contents, err := late.Read(known); err != nil || string(contents[0]) != "read by the late session" {
		t.Errorf("a replaced file reads %q, %v", contents, err)
	}
	wantHeld(t, late, third, many())
	wantHeld(t, late, Name{RRDP, "https://other.example/n.xml"}, many())
	wantObjects(t, late, 2*len(many())+2)
}
