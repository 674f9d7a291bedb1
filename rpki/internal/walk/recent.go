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

// recentPaths remembers the valid paths that a long-running process has used, so that
// KeepFresh can refresh them and Find can reuse them.
type recentPaths struct {
	mu    sync.Mutex
	paths map[object.KeyID]recentPath // nil unless KeepFresh is running
}

type recentPath struct {
	target target
	usedAt time.Time
	dueAt  time.Time // KeepFresh skips this path until then

	// until is the deadline for reusing path. Before it, Find can return path without
	// walking, if the Walker's count of ended fetches still equals fetchesEnded.
	until        time.Time
	fetchesEnded uint64
	path         Path
	anchor       *Anchor
	issuer       *object.Certificate
	listed       func(serial object.Number) bool
}

// fetchesEnded counts the fetches that have ended. Each may have changed a path.
func (wr *Walker) fetchesEnded() uint64 {
	if wr.fetcher == nil {
		return 0
	}
	return wr.fetcher.Ended()
}

// KeepFresh refreshes recently used paths until ctx ends. See RelyingParty.KeepFresh in
// package rpki.
func (wr *Walker) KeepFresh(ctx context.Context) {
	wr.recent.reset(map[object.KeyID]recentPath{})
	defer wr.recent.reset(nil)
	// A path is fetched early, so that no call finds it older than Refresh and has to wait.
	interval, early := max(wr.config.Refresh/20, 100*time.Millisecond), wr.config.Refresh*9/10
	fetches := wr.fixed == nil && !wr.config.Offline
	if fetches {
		defer wr.fetcher.Serve()()
		var sweeping sync.WaitGroup
		defer sweeping.Wait()
		sweeping.Go(func() { wr.keepSwept(ctx, max(interval, time.Second)) })
	}
	every(ctx, interval, func() {
		targets := wr.recent.dueTargets()
		if !fetches || wr.config.Refresh == 0 {
			return
		}
		var group errgroup.Group
		group.SetLimit(4)
		for _, t := range targets {
			group.Go(func() error {
				// A slow fetch continues in the background after this timeout. Errors are
				// ignored here: the next call of Find meets them again and reports them.
				ctx, cancel := context.WithTimeout(ctx, max(interval, time.Second))
				defer cancel()
				_, err := wr.run(ctx, plan{scope: collect.OnePath, refresh: early, batch: collect.NewBatch()}, func(w *walk) error {
					a, err := w.settle(ctx, Query{Key: t.key, Resources: t.resources, Hint: t.hint}, store.Recent)
					if err == nil {
						wr.recent.postpone(t.key, a.freshUntil(early))
					}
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

// keepSwept regularly reclaims unused space in the cache. The usual sweep waits for the
// cache to be idle, which may never happen in a server. Errors are ignored here: the next
// call of Find meets them again and reports them.
func (wr *Walker) keepSwept(ctx context.Context, interval time.Duration) {
	every(ctx, interval, func() {
		session, err := wr.cache.Begin(ctx)
		if err != nil {
			return
		}
		due, _ := session.SweepIsDue(sweepGrowth)
		session.End()
		if due {
			_ = wr.cache.SweepBesideSessions(ctx)
		}
	})
}

func (r *recentPaths) reset(paths map[object.KeyID]recentPath) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.paths = paths
}

// postpone tells KeepFresh to skip a key's path until dueAt.
func (r *recentPaths) postpone(key object.KeyID, dueAt time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if p, known := r.paths[key]; known {
		p.dueAt = dueAt
		r.paths[key] = p
	}
}

// freshUntil returns the earliest time at which a copy that the pass used will expire or
// become older than refresh. It returns the zero time if some point already lacks a recent
// set.
func (p *pass) freshUntil(refresh time.Duration) time.Time {
	until := time.Now().Add(refresh)
	for _, top := range p.tops {
		until = earliest(until, top.certificate.Freshest.FetchedAt.Add(refresh))
	}
	for _, at := range p.entered {
		if at.choice.Standing < point.Recent {
			return time.Time{}
		}
		until = earliest(until, at.set.FetchedAt.Add(refresh), at.set.Expires())
	}
	return until
}

func (r *recentPaths) dueTargets() (targets []target) {
	r.mu.Lock()
	defer r.mu.Unlock()
	maps.DeleteFunc(r.paths, func(_ object.KeyID, p recentPath) bool { return time.Since(p.usedAt) > recentFor })
	for _, p := range r.paths {
		if !p.dueAt.After(time.Now()) {
			targets = append(targets, p.target)
		}
	}
	return targets
}

// note remembers the answer to a query for reuse. began and fetchesEnded are the time and
// the count of ended fetches at the start of the query.
func (r *recentPaths) note(wr *Walker, q Query, a answer, began time.Time, fetchesEnded uint64) {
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
	// Do not reuse the path if a key has two publication points, because the right point
	// depends on the EE certificate.
	issuer, err := a.issuer.ca.Certificate()
	if err != nil || a.metAKeyTwice() || a.earlier != nil {
		until = time.Time{}
	}
	r.paths[q.Key] = recentPath{
		target: q.target(), usedAt: now, until: until, fetchesEnded: fetchesEnded,
		path: *a.issuer.path(a.path.At, nil), anchor: a.issuer.anchor, issuer: issuer, listed: a.revocations.Lists(q.Key, a.issuer.refusals),
	}
}

// validate returns the remembered path to the EE certificate's issuer, if that path is
// still reusable and the certificate passes every check with no finding. Otherwise it
// returns nil, and the caller must walk.
func (r *recentPaths) validate(wr *Walker, ee *object.Certificate) *Path {
	r.mu.Lock()
	recent := r.paths[ee.AKI]
	r.mu.Unlock()
	path := recent.path
	path.At = wr.Now()
	if !time.Now().Before(recent.until) || recent.fetchesEnded != wr.fetchesEnded() || ee.URIs.CRL != path.CRL || recent.listed(ee.Serial) ||
		len(ee.CheckTime(path.At))+len(checkIssued(ee, ee.Resources.Set, recent.issuer, path.Resources))+len(recent.anchor.checkBounds(ee.Resources.Set)) > 0 {
		return nil
	}
	path.Findings = slices.Clone(path.Findings)
	return &path
}
