package collect

import (
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
)

// This file says how old a copy is, and whether a fetch is due now.

const (
	// currentFor is how long a copy that this process fetched counts as current. It keeps a
	// server within the polling rate of RFC 8182 §3.4.4, however many bad proofs it gets.
	currentFor = time.Minute
	// firstPause is the wait before a retry, after the first failed fetch or unusable copy.
	// A twentieth of the refresh interval is used instead if that is shorter. The wait
	// doubles with each further problem, up to the refresh interval.
	firstPause = 3 * time.Second

	// MaxRepositories is the most repositories that one run fetches under one trust anchor.
	MaxRepositories = 2000
	// fetchingTime limits how long a run waits for fetches, counted from the start of its
	// batch. After that, the run validates what it has. Config.Timeout is used instead if it
	// is longer.
	fetchingTime = 50 * time.Minute
)

// within reports whether t was no older than age when the run's batch began. It is false
// for a time in the future, which only shows that the clock was set back.
func (r *Run) within(t time.Time, age time.Duration) bool {
	return !t.Before(r.batch.began.Add(-age)) && !t.After(time.Now())
}

// age classifies a copy as Current, Recent or Old. The result depends on p.wanted: a copy
// that would be Recent is Old if the caller wants a Current copy. So Old always means not
// fresh enough for this caller, and a walk uses an Old copy only if it could not fetch a
// better one.
func (p *PointFetch) age(c store.Copy) store.Age {
	r, kind := p.run, c.Repository.Kind
	switch {
	case r.config.Offline:
		return store.Current
	case kind == store.AnchorGood, kind == store.RRDP && !p.usesRRDP(), kind.IsRsync() && r.config.NoRsync:
		return store.Old
	case kind.IsRsync() && r.scope == Everything && p.awaitsRRDP():
		// A sync tries RRDP first, even if rsync was just used for another CA.
		return store.Old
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
	asRoutine         // no copy is fresh enough
	forTrouble        // a copy is fresh enough, but is torn, stale or otherwise refused
)

// due decides whether to start a new attempt at a job, and returns the reason. last is
// this process's latest attempt, or nil. A run fetches once, or twice if the copy is torn.
// If the point is still unusable, later runs try again after a pause that grows each time.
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
		ofEarlierRun   = last.began.Before(r.batch.began)
		judged         = last == p.latest // the caller has judged the last attempt's result
		tooOld         = !isHeld || held.Age < p.wanted
		mayRetryAtOnce = last.why == asRoutine && (p.retries == 0 || r.refresh == 0)
		pauseIsOver    = last.ended.Add(r.pause(max(p.retries-1, 0))).Before(r.batch.began)
	)
	switch {
	case ofEarlierRun && tooOld && (judged || !r.within(last.began, r.freshFor(p.wanted))):
		return asRoutine
	// Do not refetch before the caller has judged the last result. Never refetch a whole
	// module for one CA's problem: its folder is fetched instead.
	case !judged, j.name.Kind == store.RsyncModule:
		return notDue
	case mayRetryAtOnce && lack.Torn, ofEarlierRun && (mayRetryAtOnce || pauseIsOver):
		return forTrouble
	}
	return notDue
}

// isBackingOff reports whether the run began too soon after a failure to try again. at is
// the time of the failure, and failures is the number of consecutive failures, which sets
// the length of the pause.
func (r *Run) isBackingOff(failure error, at time.Time, failures int) bool {
	pause := min(max(r.pause(max(failures-1, 0)), fetch.RetryAfter(failure)), r.refresh)
	return !at.Add(pause).Before(r.batch.began)
}

// freshFor returns how long a copy keeps the given age, Current or Recent, after this
// process has fetched it.
func (r *Run) freshFor(age store.Age) time.Duration {
	if age == store.Current {
		return min(currentFor, r.refresh)
	}
	return r.refresh
}

// pause returns the wait before a retry, given the number of earlier retries. It is never
// longer than the refresh interval, so a run whose interval is zero, such as a sync,
// always tries.
func (r *Run) pause(earlier int) time.Duration {
	return min(min(firstPause, r.refresh/20)<<min(earlier, 24), r.refresh)
}

// Satisfied tells the PointFetch that the caller has a good copy. It resets the point's
// count of retries.
func (p *PointFetch) Satisfied() {
	if p.run != nil && p.run.refresh > 0 {
		p.run.noteRetry(p.place, 0)
	}
}
