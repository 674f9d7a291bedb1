package collect

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
)

const (
	notify = "https://rrdp.example/notification.xml"
	module = "rsync://rsync.example/repo/"
)

// A stub is one repository's two servers, in simulated time. Each folder holds one
// file, and is usable unless that is named "bad".
type stub struct {
	t     *testing.T
	cache *store.Cache

	folders             int
	rrdpTime            time.Duration
	rrdpBytes           int64
	isSnapshot          bool // the bytes are a snapshot's, and not deltas
	rrdpErr, rsyncErr   error
	rrdpFile, rsyncFile string
	rsyncTime           time.Duration
	connectTime         time.Duration // of rsync
	fullFor             int           // so many more connections are refused

	mu                  sync.Mutex
	calls               []string
	connections, atOnce int
}

func simulate(t *testing.T, test func(*testing.T, *stub)) {
	synctest.Test(t, func(t *testing.T) {
		s := &stub{t: t, cache: store.New(t.TempDir()), folders: 1, isSnapshot: true, rrdpFile: "good", rsyncFile: "good"}
		defer s.cache.Close()
		test(t, s)
	})
}

func (s *stub) note(call string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.calls = append(s.calls, call)
}

// expect checks the calls since it was last used.
func (s *stub) expect(want string) {
	s.t.Helper()
	if got := strings.Join(s.take(), ", "); got != want {
		s.t.Errorf("the calls are %q, want %q", got, want)
	}
}

func (s *stub) take() (calls []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	calls, s.calls = s.calls, nil
	return calls
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func deliver(sink fetch.Sink, name string, folders ...string) (*fetch.Update, error) {
	update, hash := &fetch.Update{Complete: true}, sha256.Sum256([]byte(name))
	for _, folder := range folders {
		update.Files = append(update.Files, fetch.File{URI: folder + name, Hash: hash})
	}
	return update, sink(hash, []byte(name))
}

func folder(i int) string { return fmt.Sprint(module, i, "/") }

func (s *stub) Get(context.Context, string, bool) ([]byte, error) { return nil, errors.ErrUnsupported }

func (s *stub) RRDP(ctx context.Context, req fetch.RRDPRequest) (*fetch.Update, error) {
	over := req.Budget.Bytes > 0 && s.rrdpBytes > req.Budget.Bytes
	switch {
	case req.Budget.NoSnapshot:
		s.note("deltas only")
	case req.Budget.Bytes > 0:
		s.note("budget")
	default:
		s.note("whole")
	}
	switch {
	case s.isSnapshot && (over || req.Budget.NoSnapshot):
		return nil, fetch.ErrLargeSnapshot
	case over:
		return nil, fetch.ErrOverBudget
	}
	if err := errors.Join(sleep(ctx, s.rrdpTime), s.rrdpErr); err != nil {
		return nil, err
	}
	req.Progress(s.rrdpBytes)
	var folders []string
	for i := range s.folders {
		folders = append(folders, folder(i))
	}
	return deliver(req.Sink, s.rrdpFile, folders...)
}

func (s *stub) Rsync(ctx context.Context, req fetch.RsyncRequest) (*fetch.Update, error) {
	if req.ConnectTimeout > 0 {
		s.note("hurried rsync")
	} else {
		s.note("rsync")
	}
	if 0 < req.ConnectTimeout && req.ConnectTimeout < s.connectTime {
		return nil, errors.Join(sleep(ctx, req.ConnectTimeout), fetch.ErrUnreachable, fetch.ErrHurried)
	}
	s.mu.Lock()
	s.connections, s.fullFor = s.connections+1, s.fullFor-1
	isFull := s.fullFor >= 0
	s.atOnce = max(s.atOnce, s.connections)
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.connections--
	}()
	if isFull {
		return nil, fetch.ErrDaemonFull
	} else if err := errors.Join(sleep(ctx, s.rsyncTime), s.rsyncErr); err != nil {
		return nil, err
	}
	return deliver(req.Sink, s.rsyncFile, req.Folder)
}

// process returns a new fetcher on the cache.
func (s *stub) process() *Fetcher {
	f := New(Config{Refresh: 10 * time.Minute}, s, s.cache)
	s.t.Cleanup(f.Close)
	return f
}

var anchor = &Anchor{Name: "example", TAL: &object.TAL{URIs: []string{"https://ta.example/ta.cer"}}}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// gather does as a walk does, and returns the transport that gave a usable copy, or "".
func (s *stub) gather(f *Fetcher, batch *Batch, scope Scope, place Place) store.Kind {
	session := must(s.cache.Begin(s.t.Context()))
	defer session.End()
	p := f.Begin(session, scope, f.config.Refresh, batch).Point(place, store.Recent)
	for more := true; more; more = must(p.Fetch(s.t.Context(), Lack{})) {
		for _, c := range must(p.Held()) {
			if files := must(c.List()); c.Age >= store.Recent && len(files) > 0 && files[0].Name != "bad" {
				p.Satisfied()
				return c.Repository.Kind
			}
		}
	}
	return ""
}

func placeOf(i int) Place { return Place{Anchor: anchor, Notify: notify, Repository: folder(i)} }

// verify is one run for the first folder. It checks what gave the copy, and how long that took.
func (s *stub) verify(f *Fetcher, want store.Kind, wait time.Duration) {
	s.t.Helper()
	began := time.Now()
	if got := s.gather(f, NewBatch(), OnePath, placeOf(0)); got != want || time.Since(began) != wait {
		s.t.Errorf("the copy came by %q after %s, want %q after %s", got, time.Since(began), want, wait)
	}
}

const large = budgetBytes + 1

var errDown = errors.New("the server answered 500")

func TestThreeStepsForOnePath(t *testing.T) {
	const snapshotTime, fullTime = time.Minute, 7750 * time.Millisecond
	whenLarge := func(change func(*stub)) func(*stub) {
		return func(s *stub) {
			s.rrdpBytes, s.rrdpTime = large, snapshotTime
			change(s)
		}
	}
	for name, c := range map[string]struct {
		scene func(*stub)
		calls string
		by    store.Kind
		wait  time.Duration
	}{
		"RRDP within the budget": {func(s *stub) { s.rrdpBytes, s.rrdpTime = budgetBytes, 3*time.Second }, "budget", store.RRDP, 3 * time.Second},
		"a large snapshot":       {whenLarge(func(*stub) {}), "budget, hurried rsync", store.RsyncFolder, 0},
		"many deltas":            {whenLarge(func(s *stub) { s.isSnapshot = false }), "budget, hurried rsync", store.RsyncFolder, 0},
		"slow RRDP":              {func(s *stub) { s.rrdpTime = time.Minute }, "budget, hurried rsync", store.RsyncFolder, budgetTime},
		"RRDP fails":             {func(s *stub) { s.rrdpErr = errDown }, "budget, rsync", store.RsyncFolder, 0},
		"RRDP has a bad set":     {func(s *stub) { s.rrdpFile = "bad" }, "budget, rsync", store.RsyncFolder, 0},
		"both fail":              {func(s *stub) { s.rrdpErr, s.rsyncErr = errDown, errDown }, "budget, rsync", "", 0},
		"slow rsync":             {whenLarge(func(s *stub) { s.rsyncTime = 25 * time.Second }), "budget, hurried rsync", store.RsyncFolder, 25 * time.Second},
		"rsync fails":            {whenLarge(func(s *stub) { s.rsyncErr = errDown }), "budget, hurried rsync, whole", store.RRDP, snapshotTime},
		"rsync has a bad set":    {whenLarge(func(s *stub) { s.rsyncFile = "bad" }), "budget, hurried rsync, whole", store.RRDP, snapshotTime},
		"a slow connect": {
			whenLarge(func(s *stub) { s.connectTime = 5 * time.Second }), "budget, hurried rsync, whole", store.RRDP, hurriedConnect + snapshotTime,
		},
		"a slow connect, and RRDP fails": {
			whenLarge(func(s *stub) { s.connectTime, s.rrdpErr = 5*time.Second, errDown }),
			"budget, hurried rsync, whole, rsync", store.RsyncFolder, hurriedConnect + snapshotTime,
		},
		"both fail, and RRDP is large": {
			whenLarge(func(s *stub) { s.rrdpErr, s.rsyncErr = errDown, errDown }), "budget, hurried rsync, whole", "", snapshotTime,
		},
		"a daemon that is full for a moment": {
			whenLarge(func(s *stub) { s.fullFor = 2 }), "budget" + strings.Repeat(", hurried rsync", 3), store.RsyncFolder, 750 * time.Millisecond,
		},
		"a daemon that stays full": {
			whenLarge(func(s *stub) { s.fullFor = 100 }), "budget" + strings.Repeat(", hurried rsync", 6) + ", whole", store.RRDP, fullTime + snapshotTime,
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(_ *testing.T, s *stub) {
				c.scene(s)
				s.verify(s.process(), c.by, c.wait)
				s.expect(c.calls)
			})
		})
	}
}

func TestALaterRunRemembersOnlyThatASnapshotIsLarge(t *testing.T) {
	simulate(t, func(_ *testing.T, s *stub) {
		nextDay := func(by store.Kind, wait time.Duration, calls string) {
			s.t.Helper()
			time.Sleep(24 * time.Hour)
			s.verify(s.process(), by, wait)
			s.expect(calls)
		}
		s.rrdpTime = time.Minute
		nextDay(store.RsyncFolder, budgetTime, "budget, hurried rsync")
		s.rrdpTime, s.rrdpBytes, s.rsyncErr = 0, large, errDown
		nextDay(store.RRDP, 0, "budget, hurried rsync, whole")
		// The cache holds the repository, and yesterday rsync failed.
		s.rsyncErr = nil
		nextDay(store.RsyncFolder, 0, "deltas only, hurried rsync")
		time.Sleep(89 * 24 * time.Hour)
		s.rrdpBytes = 0
		nextDay(store.RRDP, 0, "budget")
	})
}

func TestARegistrysSnapshotIsKnownToBeLarge(t *testing.T) {
	simulate(t, func(_ *testing.T, s *stub) {
		s.gather(s.process(), NewBatch(), OnePath, Place{Anchor: anchor, Notify: "https://rrdp.arin.net/notification.xml", Repository: folder(0)})
		s.expect("deltas only, hurried rsync")
	})
}

func TestOneTransportAloneIsNotHurried(t *testing.T) {
	simulate(t, func(_ *testing.T, s *stub) {
		s.rrdpBytes = large
		for calls, config := range map[string]Config{"whole": {NoRsync: true}, "rsync": {NoRRDP: true}} {
			time.Sleep(time.Second)
			f := New(config, s, s.cache)
			s.gather(f, NewBatch(), OnePath, placeOf(0))
			f.Close()
			s.expect(calls)
		}
	})
}

func TestARunThatNeedsManyFoldersLoadsTheirRepository(t *testing.T) {
	for name, rrdpErr := range map[string]error{"RRDP works": nil, "RRDP is down": errDown} {
		t.Run(name, func(t *testing.T) {
			simulate(t, func(t *testing.T, s *stub) {
				s.folders, s.rrdpBytes, s.rrdpErr = manyFolders+3, large, rrdpErr
				f, batch := s.process(), NewBatch()
				for i := range s.folders {
					if s.gather(f, batch, OnePath, placeOf(i)) == "" {
						t.Fatalf("folder %d was not had", i)
					}
				}
				want := "budget" + strings.Repeat(", hurried rsync", manyFolders) + ", whole"
				if rrdpErr != nil {
					want += ", rsync, rsync, rsync"
				}
				s.expect(want)
			})
		})
	}
}

// gatherAll asks for many folders at once, each in a module of its own, and counts those that it got.
func (s *stub) gatherAll(f *Fetcher, scope Scope, count int) (got int) {
	var calls sync.WaitGroup
	batch, kinds := NewBatch(), make([]store.Kind, count)
	for i := range count {
		calls.Go(func() {
			host := []string{"rsync.example", "rsync.example.", "rsync.example:0873"}[i%3] // one host, however it is spelt
			kinds[i] = s.gather(f, batch, scope, Place{Anchor: anchor, Repository: fmt.Sprintf("rsync://%s/module%d/", host, i)})
		})
	}
	calls.Wait()
	for _, kind := range kinds {
		if kind != "" {
			got++
		}
	}
	return got
}

func TestAHostGetsTwoRsyncConnectionsAtOnce(t *testing.T) {
	for _, scope := range []Scope{OnePath, Everything} {
		simulate(t, func(t *testing.T, s *stub) {
			s.rsyncTime = 3 * time.Second
			if got := s.gatherAll(s.process(), scope, 20); got != 20 || s.atOnce != 2 {
				t.Errorf("%d of 20 came, with %d connections at once", got, s.atOnce)
			}
		})
	}
}

func TestAHostThatCannotBeReachedIsOneTrouble(t *testing.T) {
	simulate(t, func(t *testing.T, s *stub) {
		s.rsyncTime, s.rsyncErr = 15*time.Second, fetch.ErrUnreachable
		f := s.process()
		s.gatherAll(f, OnePath, 20)
		s.expect("rsync, rsync")
		// A run that begins within the pause leaves it alone, even for other folders.
		s.rsyncErr = nil
		time.Sleep(time.Second)
		s.gatherAll(f, OnePath, 25)
		s.expect("")
		time.Sleep(10 * time.Second)
		if got := s.gatherAll(f, OnePath, 25); got != 25 {
			t.Errorf("%d of 25 came after the pause", got)
		}
	})
}

func TestAFolderThatFailsIsNoTroubleOfItsHosts(t *testing.T) {
	simulate(t, func(t *testing.T, s *stub) {
		s.rsyncErr = errDown
		if s.gatherAll(s.process(), OnePath, 20); len(s.take()) != 20 {
			t.Error("not every folder was asked for")
		}
	})
}

func TestAServerLoadsInTheBackgroundAndNoRequestWaitsForThat(t *testing.T) {
	simulate(t, func(t *testing.T, s *stub) {
		s.folders, s.rrdpBytes, s.rrdpTime = 2, large, time.Minute
		f := s.process()
		defer f.Serve()()
		s.verify(f, store.RsyncFolder, 0)
		time.Sleep(30 * time.Second)
		began := time.Now()
		if by := s.gather(f, NewBatch(), OnePath, placeOf(1)); by != store.RsyncFolder || time.Since(began) > 0 {
			t.Errorf("during the load, a copy came by %q after %s", by, time.Since(began))
		}
		time.Sleep(20 * time.Minute)
		if calls := strings.Join(s.take(), ", "); strings.Count(calls, "whole") != 1 {
			t.Errorf("the calls are %q, want one load", calls)
		}
		synctest.Wait() // orders the background load's reads before these writes
		s.rrdpBytes, s.rrdpTime, s.isSnapshot = 0, 0, false
		s.verify(f, store.RRDP, 0)
		s.expect("deltas only")
	})
}

func TestAServersLoadsFromOneRepositoryHaveADailyCap(t *testing.T) {
	simulate(t, func(t *testing.T, s *stub) {
		s.rrdpBytes, s.rsyncErr = dailyCap/3+1, errDown
		f := s.process()
		defer f.Serve()()
		for day := range 2 {
			for range 24 {
				s.gather(f, NewBatch(), OnePath, placeOf(0))
				time.Sleep(time.Hour)
			}
			if loads := strings.Count(strings.Join(s.take(), " "), "whole"); loads != 3 {
				t.Errorf("day %d had %d loads, want 3", day, loads)
			}
		}
	})
}

func TestAHurriedConnectDoesNotBarACAThatHasOnlyRsync(t *testing.T) {
	simulate(t, func(_ *testing.T, s *stub) {
		s.rrdpBytes, s.connectTime = large, 5*time.Second
		f, batch := s.process(), NewBatch()
		s.gather(f, batch, OnePath, placeOf(0))
		s.gather(f, batch, OnePath, Place{Anchor: anchor, Repository: folder(1)})
		s.expect("budget, hurried rsync, whole, rsync")
	})
}

func TestPassingTheBudgetDoesNotLengthenThePauseAfterAFailure(t *testing.T) {
	simulate(t, func(_ *testing.T, s *stub) {
		s.rrdpBytes = large
		f := s.process()
		for range 10 {
			s.verify(f, store.RsyncFolder, 0)
			time.Sleep(time.Hour)
		}
		s.rrdpErr, s.rsyncErr = errDown, errDown
		s.verify(f, "", 0)
		s.rrdpErr = nil
		time.Sleep(firstPause + time.Second)
		s.verify(f, store.RRDP, 0)
	})
}

func TestAServersBackgroundLoadsGiveWayToARequest(t *testing.T) {
	simulate(t, func(_ *testing.T, s *stub) {
		s.rrdpBytes, s.rrdpTime = large, time.Hour
		f := s.process()
		defer f.Serve()()
		for i := range 2 * parallelHTTPS {
			s.gather(f, NewBatch(), OnePath, Place{Anchor: anchor, Notify: fmt.Sprint(notify, i), Repository: folder(i + 1)})
			synctest.Wait()
		}
		s.rrdpBytes, s.rrdpTime = 0, 0
		s.verify(f, store.RRDP, time.Second)
	})
}
