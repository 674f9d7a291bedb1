// Package collect gathers the copies of a publication point, and decides when to
// fetch another. It knows no rule of the RPKI: it is told what the copies lack.
//
// A [PointFetch] is for one point, or one trust anchor's certificate. Its user takes
// the copies that are held, judges them, and while they lack something asks for a
// fetch and looks again.
//
//	when.go     when to fetch: ages, the order of transports, back-off, budgets
//	run.go      one walk's errands, and what they share
//	fetcher.go  sharing fetches between runs, and remembering how they went
//	jobs.go     moving one repository into the cache
//	seed.go     what rsync need not send; displaced.go, what a rollback must not take
//	mirror.go   a folder in place of the network and the cache
package collect

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
)

// An Anchor is a trust anchor, as its TAL describes it.
type Anchor struct {
	Name string
	TAL  *object.TAL
}

// URIs returns those of one scheme.
func (a *Anchor) URIs(scheme string) []string {
	return slices.DeleteFunc(slices.Clone(a.TAL.URIs), func(u string) bool { return !uri.HasScheme(u, scheme) })
}

// isPrivate reports whether the anchor lives on a private network itself.
func (a *Anchor) isPrivate() bool {
	return !slices.ContainsFunc(a.TAL.URIs, func(s string) bool {
		u, err := uri.Parse(s)
		return err != nil || !fetch.IsPrivateHost(u.Hostname())
	})
}

// A Place is where a validated CA certificate says that its point is.
type Place struct {
	Anchor                       *Anchor
	Notify, Repository, Manifest string
}

// A Lack is why the copies that are held will not do.
type Lack struct {
	Usable bool // there is a valid set, but it is not known to be the newest
	Torn   bool // a copy's files do not fit its manifest
	// Unfit names the listed files that were absent or altered there.
	Unfit []string
}

// A PointFetch gets the copies of one point. It is for one goroutine.
type PointFetch struct {
	// Trouble tells what went wrong in getting them.
	Trouble finding.List
	// GiveUpAt, if set, ends the wait for fetches early, and then GaveUp is set.
	GiveUpAt time.Time
	GaveUp   bool

	held func() ([]store.Copy, error)

	// The rest is unset unless there may be fetching.
	run     *Run
	place   Place
	wanted  store.Age
	copies  []store.Copy // as last given out
	planned bool
	queue   []job    // what may yet be fetched, in order
	met     *attempt // the latest at the head of the queue
	turns   int      // how many have been met there
	retries int      // how often earlier errands fetched again in vain

	sparesSnapshot bool
}

// Fixed returns an errand whose copies never change.
func Fixed(copies []store.Copy, trouble finding.List) *PointFetch {
	return &PointFetch{Trouble: trouble, held: func() ([]store.Copy, error) { return copies, nil }}
}

// Held returns the copies that are held now, each with its age.
func (e *PointFetch) Held() (copies []store.Copy, err error) {
	e.copies, err = e.held()
	return e.copies, err
}

// Fetch reports whether the copies may have changed. It gives false once there is
// nothing more to try. An error is a fault of this machine.
func (e *PointFetch) Fetch(ctx context.Context, lack Lack) (bool, error) {
	if e.run == nil || e.run.config.Offline {
		return false, nil
	}
	if !e.planned {
		if err := e.plan(); err != nil {
			return false, err
		}
	}
	for len(e.queue) > 0 {
		j := e.queue[0]
		j.suspects = map[string]bool{}
		for _, name := range lack.Unfit {
			j.suspects[e.place.Repository+name] = true
		}
		a, err := e.nextAttempt(ctx, j, lack)
		switch {
		case err != nil:
			return false, err
		case a != nil && a.failure == nil:
			e.note(j, a)
			return true, nil
		case a != nil:
			e.note(j, a)
			continue
		case e.GaveUp:
			e.queue = nil
			return false, nil
		}
		last := e.met
		e.queue, e.met, e.turns = e.queue[1:], nil, 0
		if err := e.moveOn(j, last, lack); err != nil {
			return false, err
		}
	}
	if e.sparesSnapshot {
		e.report(finding.List{finding.New(finding.FetchFailed,
			"rsync did not bring this folder as it should be; the large RRDP snapshot is loaded if it still does not in a minute, or at once with --transport rrdp")}.At(e.place.Repository))
	}
	return false, nil
}

// nextAttempt waits for an attempt at a job that the errand has not yet met, and
// begins one if that is due. It returns nil if there is none.
func (e *PointFetch) nextAttempt(ctx context.Context, j job, lack Lack) (*attempt, error) {
	// One that was made before, one under way, our own, and its one more try. A
	// busy server could always offer another.
	const maxTurns = 4
	if e.turns == maxTurns {
		return nil, nil
	}
	refuse := func(why error) (*attempt, error) {
		e.turns, e.met = maxTurns, &attempt{failure: why}
		return e.met, nil
	}
	if !e.run.admit(e.place.Anchor, j.repository) {
		return refuse(fmt.Errorf("the anchor is over the limit of %d repositories", MaxRepositories))
	}
	limit := max(fetchingTime, e.run.config.Timeout)
	patience, cancel := context.WithDeadline(ctx, e.run.began.Add(limit))
	defer cancel()
	var hurry <-chan time.Time
	if !e.GiveUpAt.IsZero() {
		hurry = time.After(time.Until(e.GiveUpAt))
	}
	if patience.Err() == nil {
		a := e.run.join(j, func(last *attempt) reason { return e.due(j, last, lack) })
		if a == e.met {
			return nil, nil
		} else if e.met != nil && a.why == forTrouble {
			e.run.noteRetry(e.place, e.retries+1)
		}
		a.waiters.Add(1)
		defer a.waiters.Add(-1)
		select {
		case <-a.done:
			e.met, e.turns = a, e.turns+1
			e.run.met(e, j.name, a)
			return a, a.fault
		case <-hurry:
			e.GaveUp = true
			return nil, nil
		case <-patience.Done():
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return refuse(fmt.Errorf("the run is past its limit of %s for fetching", limit))
}

// note reports an attempt. A short cut that failed is not worth reporting.
func (e *PointFetch) note(j job, a *attempt) {
	var found finding.List
	for _, warning := range a.warnings {
		found.Add(finding.FetchNotice, "%s", warning)
	}
	if a.failure != nil && !errors.Is(a.failure, fetch.ErrOverBudget) && !j.isShortCut() {
		found.Add(finding.FetchFailed, "the fetch failed: %v", a.failure)
	}
	e.report(found.At(j.name.URI))
}

func (e *PointFetch) report(found finding.List) {
	for _, f := range found {
		if !slices.Contains(e.Trouble, f) {
			e.Trouble = append(slices.Clip(e.Trouble), f)
			e.run.mu.Lock()
			e.run.trouble[e.place] = e.Trouble
			e.run.mu.Unlock()
		}
	}
}
