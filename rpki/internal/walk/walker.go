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

// Config is what holds for every walk of a Walker.
type Config struct {
	Anchors  []Anchor
	At       time.Time // zero for the present
	Rules    finding.Rules
	MaxDepth int
	Refresh  time.Duration
	Offline  bool
}

// A Walker makes walks on one source. It is safe for concurrent use.
type Walker struct {
	config Config
	clock  point.Clock

	// The copies come from the cache, by way of the fetcher, or from fixed.
	cache   *store.Cache
	fetcher *collect.Fetcher
	fixed   source
	player  *record.Player // fixed, in a replay

	recent *recentPaths
	batch  *collect.Batch // set if its calls count as one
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

// Batch returns a Walker whose calls of Find count as one that begins now.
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

// CheckCache returns the error that every walk would, if the cache cannot be used.
func (wr *Walker) CheckCache(ctx context.Context) error {
	if wr.fixed != nil {
		return nil
	}
	_, err := wr.run(ctx, plan{batch: collect.NewBatch()}, func(*walk) error { return nil })
	return err
}

// sweepGrowth is the least growth of the cache that is worth a sweep before its hour.
const sweepGrowth = 4 << 20

// A plan says what kind of walk a call needs.
type plan struct {
	scope   collect.Scope
	refresh time.Duration  // the age up to which a copy is recent
	batch   *collect.Batch // what was fetched since it began is current
}

// run gives job a walk to do, and again after mending the cache if that failed.
// The findings returned tell of a cache that was set aside.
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
			// What filled the disk may have been an earlier run's, so there is a second try.
			wr.fetcher.Abandon(err)
			if wr.cache.MakeRoom(ctx) != nil || tries > 1 {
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
		growth = math.MaxInt32 // a first verdict would otherwise always wait for one
	}
	due, err := session.SweepIsDue(growth)
	if err == nil && !due && p.scope == collect.Everything {
		due, err = session.SweepIsCheap()
	}
	if !due || err != nil {
		return err
	}
	if p.scope == collect.OnePath {
		// A verdict does not wait for other runs to leave the cache.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, 10*time.Millisecond)
		defer cancel()
	}
	session.End()
	return wr.cache.Sweep(ctx)
}
