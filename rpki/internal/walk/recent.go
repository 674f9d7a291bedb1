package walk

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
)

const (
	maxRecentPaths = 10_000
	// A path that nothing has asked for in this long is no longer kept fresh.
	recentFor = 24 * time.Hour
)

// recentPaths has the valid paths that a long-running process has used.
type recentPaths struct {
	mu    sync.Mutex
	paths map[object.KeyID]recentPath // nil unless KeepFresh is running
}

type recentPath struct {
	target target
	usedAt time.Time

	// The path stands without another walk until then, or until a fetch has ended.
	until  time.Time
	news   uint64
	path   Path
	anchor *Anchor
	issuer *object.Certificate
	listed func(serial object.Number) bool
}

// news changes whenever a fetch may have brought any.
func (wr *Walker) news() uint64 {
	if wr.fetcher == nil {
		return 0
	}
	return wr.fetcher.Ended()
}

// KeepFresh runs until ctx ends. Package rpki documents it.
func (wr *Walker) KeepFresh(ctx context.Context) {
	wr.recent.reset(map[object.KeyID]recentPath{})
	defer wr.recent.reset(nil)
	interval := max(wr.config.Refresh/20, 100*time.Millisecond)
	fetches := wr.fixed == nil && !wr.config.Offline
	if fetches {
		defer wr.fetcher.Serve()()
		var sweeping sync.WaitGroup
		defer sweeping.Wait()
		sweeping.Go(func() { wr.keepSwept(ctx, max(interval, time.Second)) })
	}
	every(ctx, interval, func() {
		targets := wr.recent.targets()
		if !fetches || wr.config.Refresh == 0 {
			return
		}
		var group errgroup.Group
		group.SetLimit(4)
		for _, t := range targets {
			group.Go(func() error {
				// A slow fetch goes on without us, and an error is for the next
				// call to meet and report.
				ctx, cancel := context.WithTimeout(ctx, max(interval, time.Second))
				defer cancel()
				_, err := wr.run(ctx, plan{scope: collect.OnePath, refresh: wr.config.Refresh * 9 / 10, batch: collect.NewBatch()}, func(w *walk) error {
					_, err := w.settle(ctx, Query{Key: t.key, Resources: t.resources, Hint: t.hint}, store.Recent)
					return err
				})
				return err
			})
		}
		_ = group.Wait()
	})
}

func every(ctx context.Context, interval time.Duration, do func()) {
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			do()
		}
	}
}

// keepSwept reclaims space, which a process that is never idle otherwise would
// not. An error is for a call to meet and report.
func (wr *Walker) keepSwept(ctx context.Context, interval time.Duration) {
	every(ctx, interval, func() {
		session, err := wr.cache.Begin(ctx)
		if err != nil {
			return
		}
		due, _ := session.SweepIsDue(sweepGrowth)
		if session.End(); due {
			_ = wr.cache.SweepBesideSessions(ctx)
		}
	})
}

func (r *recentPaths) reset(paths map[object.KeyID]recentPath) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.paths = paths
}

func (r *recentPaths) targets() (targets []target) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.paths, func(_ object.KeyID, p recentPath) bool { return time.Since(p.usedAt) > recentFor })
	for _, p := range r.paths {
		targets = append(targets, p.target)
	}
	return targets
}

// note takes the answer to a query, and when that began, by the clock and by the news.
func (r *recentPaths) note(wr *Walker, q Query, a answer, began time.Time, news uint64) {
	r.mu.Lock()
	defer r.mu.Unlock()
	recent, known := r.paths[q.Key]
	if r.paths == nil || q.EE == nil || q.Tracing || !known && (a.issuer == nil || len(r.paths) >= maxRecentPaths) {
		return
	}
	if a.issuer == nil {
		r.paths[q.Key] = recentPath{target: recent.target, usedAt: recent.usedAt}
		return
	}
	now, refresh := time.Now(), wr.config.Refresh
	until := began.Add(min(time.Second, refresh/20))
	if wr.clock == point.Running {
		until = earliest(until, a.issuer.ca.expires, a.issuer.set.Expires())
	}
	for at := a.issuer; at != nil; at = at.parent {
		if due := at.set.FetchedAt.Add(refresh); due.After(now) {
			until = earliest(until, due)
		}
	}
	// Which of a key's two points is heard depends on the EE.
	issuer, err := a.issuer.ca.Certificate()
	if err != nil || a.metAKeyTwice() || a.earlier != nil {
		until = time.Time{}
	}
	r.paths[q.Key] = recentPath{
		target: q.target(), usedAt: now, until: until, news: news,
		path: *a.issuer.path(a.path.At, nil), anchor: a.issuer.anchor, issuer: issuer, listed: a.revocations.Lists(q.Key, a.issuer.refusals),
	}
}

// validate gives a recent path if an EE is faultless under it, and otherwise nil.
func (r *recentPaths) validate(wr *Walker, ee *object.Certificate) *Path {
	r.mu.Lock()
	recent := r.paths[ee.AKI]
	r.mu.Unlock()
	path := recent.path
	if path.At = wr.Now(); !time.Now().Before(recent.until) || recent.news != wr.news() || ee.URIs.CRL != path.CRL || recent.listed(ee.Serial) ||
		len(ee.CheckTime(path.At))+len(checkIssued(ee, ee.Resources.Set, recent.issuer, path.Resources))+len(recent.anchor.checkBounds(ee.Resources.Set)) > 0 {
		return nil
	}
	path.Findings = slices.Clone(path.Findings)
	return &path
}
