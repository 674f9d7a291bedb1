package walk

import (
	"context"
	"errors"
	"fmt"
	"math"
	"syscall"
	"time"

	"github.com/rsctool/rsctool/rpki/constraints"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/record"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/resources"
)

// An Anchor is a trust anchor.
type Anchor struct {
	collect.Anchor
	Constraints *constraints.Constraints
}

// checkBounds checks that the anchor may vouch for an EE certificate's resources.
func (a *Anchor) checkBounds(claimed resources.Set) (found finding.List) {
	if excess := a.Constraints.Excess(claimed); !excess.IsEmpty() {
		found.Add(finding.AnchorConstraint, "the constraints do not let the trust anchor %s vouch for %s", a.Name, excess.Brief())
	}
	return found
}

// Config holds the settings that apply to every walk of a Walker.
type Config struct {
	Anchors  []Anchor
	At       time.Time // zero for the present
	Rules    finding.Rules
	MaxDepth int
	Refresh  time.Duration
	Offline  bool
}

// A Walker validates the data from one source: a cache, a mirror or a recording. It is
// safe for concurrent use.
type Walker struct {
	config Config
	clock  point.Clock

	// Copies come either from cache, which fetcher fills, or from fixed, which is a mirror
	// or a recording.
	cache   *store.Cache
	fetcher *collect.Fetcher
	fixed   source
	player  *record.Player // the same as fixed in a replay, and otherwise nil

	recent *recentPaths
	batch  *collect.Batch // set if calls of Find share their fetches: see Batch
}

func newWalker(config Config) *Walker {
	w := &Walker{config: config, recent: &recentPaths{}}
	if !config.At.IsZero() {
		w.clock = point.Given
	}
	return w
}

// OnCache returns a Walker that reads a cache, and has a fetcher fill it.
func OnCache(config Config, cache *store.Cache, fetcher *collect.Fetcher) *Walker {
	w := newWalker(config)
	w.cache, w.fetcher = cache, fetcher
	return w
}

// OnMirror returns a Walker that reads a folder.
func OnMirror(config Config, dir string) *Walker {
	w := newWalker(config)
	w.fixed = collect.Mirror{Dir: dir}
	return w
}

// OnRecording returns a Walker that reads a recording, whose time is config.At.
func OnRecording(config Config, player *record.Player) *Walker {
	w := newWalker(config)
	w.clock, w.fixed, w.player = point.Replayed, player, player
	return w
}

// Batch returns a Walker whose calls of Find share their fetches. Whatever is fetched from
// now on is current for all those calls.
func (wr *Walker) Batch() *Walker {
	view := *wr
	view.batch = collect.NewBatch()
	return &view
}

// Now returns the time at which things are judged, in whole seconds.
func (wr *Walker) Now() time.Time {
	now := wr.config.At
	if now.IsZero() {
		now = time.Now()
	}
	return now.UTC().Truncate(time.Second)
}

// CheckCache returns an error if the cache cannot be used. Every walk would fail with the
// same error.
func (wr *Walker) CheckCache(ctx context.Context) error {
	if wr.fixed != nil {
		return nil
	}
	_, err := wr.run(ctx, plan{batch: collect.NewBatch()}, func(*walk) error { return nil })
	return err
}

// sweepGrowth is how many bytes the cache must grow by before unused space is reclaimed
// ahead of the hourly sweep.
const sweepGrowth = 4 << 20

// A plan says what kind of walk a call needs.
type plan struct {
	scope   collect.Scope
	refresh time.Duration  // the age up to which a copy is recent
	batch   *collect.Batch // copies fetched since the batch began count as current
}

// run calls job with a new walk. If the job fails because the cache is full, damaged or
// changed by another process, run deals with that and calls job again. The returned
// findings say whether a damaged cache was set aside.
func (wr *Walker) run(ctx context.Context, p plan, job func(*walk) error) (notes finding.List, err error) {
	if wr.fixed != nil {
		return nil, job(&walk{Walker: wr, scope: p.scope, source: wr.fixed})
	}
	if !wr.config.Offline {
		if err := wr.cache.CheckWritable(); err != nil {
			return nil, err
		}
	}
	for tries := 1; ; tries++ {
		switch err := wr.runOnCache(ctx, p, job); {
		case errors.Is(err, store.ErrFull), errors.Is(err, syscall.ENOSPC):
			// An earlier run may have filled the disk, so free some space and try once more.
			wr.fetcher.Abandon(err)
			roomErr := wr.cache.MakeRoom(ctx)
			if roomErr != nil || tries > 1 {
				return notes, err
			}
		case tries == 3:
			return notes, err
		case errors.Is(err, store.ErrDamaged):
			notes = finding.List{finding.New(finding.CacheReset, "%v; it was set aside, and a new one begun", err)}
			if err := wr.cache.SetAside(ctx, err); err != nil {
				return nil, fmt.Errorf("setting the damaged cache aside: %w", err)
			}
		case !errors.Is(err, store.ErrConflict):
			return notes, err
		}
	}
}

func (wr *Walker) runOnCache(ctx context.Context, p plan, job func(*walk) error) error {
	session, err := wr.cache.Begin(ctx)
	if err != nil {
		return err
	}
	defer session.End()
	run := wr.fetcher.Begin(session, p.scope, p.refresh, p.batch)
	w := &walk{Walker: wr, scope: p.scope, source: run, memory: session}
	if err := job(w); err != nil {
		_ = session.Flush() // to keep the CRLs that were seen
		return err
	}
	if err := session.Flush(); err != nil || !run.HasFetched() {
		return err
	}
	growth := int64(sweepGrowth)
	if p.scope == collect.OnePath {
		// Use a much higher threshold for one path. With the usual one, the first verdict on
		// an empty cache would always wait for a sweep.
		growth = math.MaxInt32
	}
	due, err := session.SweepIsDue(growth)
	if err == nil && !due && p.scope == collect.Everything {
		due, err = session.SweepIsCheap()
	}
	if !due || err != nil {
		return err
	}
	if p.scope == collect.OnePath {
		// A sweep waits until no other run is using the cache. Give up on it quickly, so that
		// it does not delay the verdict.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 10*time.Millisecond)
		defer cancel()
	}
	session.End()
	return wr.cache.Sweep(ctx)
}
