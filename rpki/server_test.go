package rpki_test

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"sync"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
)

// keptFresh returns a function that validates on a relying party with KeepFresh
// running.
func (w *world) keptFresh(age time.Duration) (*rpki.RelyingParty, func(*object.Certificate) *rpki.Path) {
	rp := w.open(refresh(age))
	ctx, cancel := context.WithCancel(w.t.Context())
	var running sync.WaitGroup
	running.Go(func() { rp.KeepFresh(ctx) })
	w.t.Cleanup(func() {
		cancel()
		running.Wait()
		rp.Close()
	})
	return rp, func(ee *object.Certificate) *rpki.Path { return must(rp.Validate(ctx, rpki.Query{EE: ee})) }
}

func TestConcurrentCallsShareFetches(t *testing.T) {
	w := newWorld(t)
	_, validate := w.keptFresh(time.Hour)
	paths := make([]*rpki.Path, 16)
	var calls sync.WaitGroup
	for i := range paths {
		calls.Go(func() { paths[i] = validate(w.ee) })
	}
	calls.Wait()
	for _, path := range paths {
		expect(t, path, rpki.Valid)
	}
	// The anchor's certificate, and a notification and a snapshot of each repository.
	if len(w.Requests()) != 5 {
		t.Errorf("requests: %v", w.Requests())
	}
}

func TestKeepFreshFetchesARevocationUnasked(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.addOther()
	_, validate := w.keptFresh(time.Second)
	expect(t, validate(w.ee), rpki.Valid)
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	for deadline := time.Now().Add(time.Minute); w.validate(w.ee, offline).Status == rpki.Valid; time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the revocation never came into the cache")
		}
	}
	if w.requestsFor("/other/") > 0 {
		t.Error("a path that nobody asked for was fetched")
	}
}

func TestARecentPathStillJudgesEachEE(t *testing.T) {
	w := newWorld(t)
	revoked := issue(w.holder, "AS64500")
	w.holder.Revoke(revoked.Serial)
	w.publish()
	rp, validate := w.keptFresh(time.Hour)
	for code, ee := range map[finding.Code]*object.Certificate{
		finding.EERevoked: revoked,
		finding.EEExpired: issue(w.holder, "AS64500", until(w.now().Add(-time.Minute))),
		finding.Overclaim: issue(w.holder, "203.0.113.0/24"),
	} {
		expect(t, validate(w.ee), rpki.Valid)
		expect(t, validate(ee), rpki.Invalid, code)
	}
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	expect(t, validate(w.ee), rpki.Valid)
	must(rp.Sync(t.Context(), rpki.SyncOptions{}))
	expect(t, validate(w.ee), rpki.Invalid, finding.EERevoked)
}

func TestRelyingPartiesShareACacheWhileTheTreeChanges(t *testing.T) {
	w := newWorld(t)
	revoked := issue(w.holder, "AS64500")
	w.holder.Revoke(revoked.Serial)
	w.publish()
	w.sync()
	var group errgroup.Group
	for worker := range 4 {
		rp := w.open()
		defer rp.Close()
		group.Go(func() error {
			for range 4 {
				if worker == 0 {
					w.RenewAll()
					w.publish()
					if s, err := rp.Sync(t.Context(), rpki.SyncOptions{}); err != nil || len(s.VRPs) != 1 {
						return fmt.Errorf("sync gave %+v: %w", s, err)
					}
					continue
				}
				for ee, want := range map[*object.Certificate]rpki.Status{w.ee: rpki.Valid, revoked: rpki.Invalid} {
					if path, err := rp.Validate(t.Context(), rpki.Query{EE: ee}); err != nil || path.Status != want {
						return fmt.Errorf("got %+v, want status %d: %w", path, want, err)
					}
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
}

func TestTheCacheOfAServerThatIsNeverIdleLevelsOff(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	rp, validate := w.keptFresh(0)
	validate(w.ee)
	// Each of these runs begins before the last has ended, and reads what it knew of.
	hold := func() (release func()) {
		begun, end, ended := make(chan struct{}), make(chan struct{}), make(chan error)
		crl := sha256.Sum256(must(w.holder.Repository.Files())["holder/holder.crl"])
		go func() {
			ended <- rp.WithCachedFiles(t.Context(), func(archive rpki.Archive) error {
				close(begun)
				<-end
				_, err := archive(crl)
				return err
			})
		}()
		<-begun
		return func() {
			close(end)
			do(<-ended)
		}
	}
	release := hold()
	defer func() { release() }()
	grown, bulk := 0, make([]byte, 1<<20)
	for round, deadline := 0, time.Now().Add(2*time.Minute); w.cacheState().Objects >= grown; round++ {
		if time.Now().After(deadline) {
			t.Fatalf("nothing was reclaimed: %+v", w.cacheState())
		}
		if round < 8 {
			must(rand.Read(bulk))
			w.holder.Put("bulk.gbr", bulk)
			w.publish()
		}
		expect(t, validate(w.ee), rpki.Valid)
		grown = max(grown, w.cacheState().Objects)
		next := hold()
		release()
		release = next
		time.Sleep(50 * time.Millisecond)
	}
	expect(t, w.validate(w.ee, offline), rpki.Valid)
}

func TestSweepsSyncsAndRecordingsShareACacheWithABusyServer(t *testing.T) {
	w := newWorld(t)
	w.withRsync()
	_, validate := w.keptFresh(0)
	sweeper := store.New(w.config.CacheDir)
	defer sweeper.Close()
	ctx, stop := context.WithCancel(t.Context())
	var group errgroup.Group
	for _, work := range []func() error{
		func() error { return sweeper.SweepBesideSessions(t.Context()) },
		func() error {
			if path := validate(w.ee); path.Status == rpki.Invalid || path.Findings.Has(finding.CacheReset) {
				return fmt.Errorf("the server gives %+v", path)
			}
			return nil
		},
	} {
		group.Go(func() (err error) {
			for ; err == nil && ctx.Err() == nil; time.Sleep(5 * time.Millisecond) {
				err = work()
			}
			return err
		})
	}
	for round := range 6 {
		must(w.holder.AddROA("AS64500.roa", lab.ROA(64500, "192.0.2.0/24")))
		w.RenewAll()
		w.publish()
		s := w.syncInto(&newTape().Recording, over([]rpki.Transport{rpki.RRDP, rpki.Rsync}[round%2]))
		if expectVRPs(t, s, holderVRP); s.Findings.Has(finding.CacheReset) {
			t.Errorf("findings: %v", s.Findings)
		}
	}
	stop()
	do(group.Wait())
}
