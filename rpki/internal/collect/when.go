package collect

import (
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
)

// This file says how old a copy is, and whether a fetch is due now.

const (
	// currentFor is how long this process's own fetch counts as current. It keeps a
	// server within the polling rate of RFC 8182 §3.4.4, however many bad proofs it gets.
	currentFor = time.Minute
	// firstPause comes after the first trouble, and doubles with each further one.
	firstPause = 3 * time.Second

	// MaxRepositories is how many one anchor may make one run fetch.
	MaxRepositories = 2000
	// fetchingTime is how long a run waits for fetches, before it goes on to
	// validate what it has.
	fetchingTime = 50 * time.Minute
)

// within reports whether t was no older than age when the run began. A time in
// the future tells only that the clock was set back.
func (r *Run) within(t time.Time, age time.Duration) bool {
	return !t.Before(r.batch.began.Add(-age)) && !t.After(time.Now())
}

// age is Old for any copy that is not as fresh as is wanted: if the walk is
// left with it, a newer one could not be had.
func (p *PointFetch) age(c store.Copy) store.Age {
	r, kind := p.run, c.Repository.Kind
	switch {
	case r.config.Offline:
		return store.Current
	case kind == store.AnchorGood, kind == store.RRDP && !p.usesRRDP(), kind.IsRsync() && r.config.NoRsync:
		return store.Old
	case kind.IsRsync() && r.scope == Everything && p.awaitsRRDP():
		return store.Old // that another CA needed rsync is no reason to leave RRDP
	case r.within(c.FetchedAt, 0):
		return store.Current
	case !r.within(c.FetchedAt, r.refresh):
		return store.Old
	}
	if own := r.lastSuccess(c.Repository); own != nil && r.within(own.began, r.freshFor(store.Current)) && !c.FetchedAt.Before(own.began) {
		return store.Current
	} else if p.wanted == store.Current {
		return store.Old
	}
	return store.Recent
}

func (p *PointFetch) usesRRDP() bool { return p.place.Notify != "" && !p.run.config.NoRRDP }

func (p *PointFetch) awaitsRRDP() bool {
	return p.usesRRDP() && (!p.planned || len(p.queue) > 0 && p.queue[0].name.Kind == store.RRDP)
}

func (p *PointFetch) copyIn(name store.Name) (store.Copy, bool) {
	i := slices.IndexFunc(p.copies, func(c store.Copy) bool { return c.Repository == name })
	if i < 0 {
		return store.Copy{}, false
	}
	return p.copies[i], true
}

// A reason is why a fetch is due.
type reason int

const (
	notDue     reason = iota
	asRoutine         // no copy is as fresh as is wanted
	forTrouble        // a copy is fresh enough, and is torn, stale or otherwise refused
)

// due tells whether to fetch, given this process's last attempt, which may be nil.
// Trouble is remembered briefly: a run tries once, or twice if a copy is torn, and
// later runs try again after a pause that grows.
func (p *PointFetch) due(j job, last *attempt, lack Lack) reason {
	r := p.run
	switch {
	case last == nil, j.getsFurtherThan(last.failure):
		return asRoutine
	case last.failure != nil && r.isBackingOff(last.failure, last.ended, last.failures):
		return notDue
	case last.failure != nil:
		return asRoutine
	}
	held, isHeld := p.copyIn(j.name)
	var (
		ofEarlierRun = last.began.Before(r.batch.began)
		judged       = last == p.latest // the walk has seen what it brought
		tooOld       = !isHeld || held.Age < p.wanted
		firstTrouble = last.why == asRoutine && (p.retries == 0 || r.refresh == 0)
		paused       = last.ended.Add(r.pause(max(p.retries-1, 0))).Before(r.batch.began)
	)
	switch {
	case ofEarlierRun && tooOld && (judged || !r.within(last.began, r.freshFor(p.wanted))):
		return asRoutine
	case !judged, j.name.Kind == store.RsyncModule: // one CA's trouble is worth its folder, not the module
		return notDue
	case firstTrouble && lack.Torn, ofEarlierRun && (firstTrouble || paused):
		return forTrouble
	}
	return notDue
}

// isBackingOff reports whether the run began within the pause after a failure, which
// was the last of so many in a row.
func (r *Run) isBackingOff(failure error, at time.Time, failures int) bool {
	pause := min(max(r.pause(max(failures-1, 0)), fetch.RetryAfter(failure)), r.refresh)
	return !at.Add(pause).Before(r.batch.began)
}

// freshFor is how long this process's own fetch is of an age.
func (r *Run) freshFor(age store.Age) time.Duration {
	if age == store.Current {
		return min(currentFor, r.refresh)
	}
	return r.refresh
}

// pause is the wait after some earlier troubles. It never passes the refresh
// interval, so that a sync and a refresh of zero always try.
func (r *Run) pause(earlier int) time.Duration {
	return min(min(firstPause, r.refresh/20)<<min(earlier, 24), r.refresh)
}

// Satisfied ends the memory of trouble at the point.
func (p *PointFetch) Satisfied() {
	if p.run != nil && p.run.refresh > 0 {
		p.run.noteRetry(p.place, 0)
	}
}
