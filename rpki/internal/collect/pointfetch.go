// Package collect gathers the copies of a publication point, and decides when to
// fetch another. It knows no rule of the RPKI: it is told what the copies lack.
//
// A [PointFetch] is for one point, or one trust anchor's certificate. Its user takes
// the copies that are held, judges them, and while they lack something asks for a
// fetch and looks again.
//
//	steps.go    what is fetched for one path: RRDP within a budget, rsync, RRDP without it
//	order.go    what is fetched for a sync, and for an anchor's certificate
//	when.go     how old a copy is, and whether another fetch is due
//	run.go      what the point fetches of one walk share
//	fetcher.go  sharing fetches between runs, and remembering how they went
//	host.go     how many fetches run at once; full daemons, and hosts that are down
//	jobs.go     moving one repository into the cache; seed.go, what rsync need not send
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
	HasFallback bool // there is a valid set, but it is not known to be the newest
	Torn        bool // a copy's files do not fit its manifest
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
	latest  *attempt // the last that was waited for, of the job at the head of the queue
	waits   int      // how many have been waited for there
	retries int      // how often earlier runs fetched this point again in vain
}

// Fixed returns a PointFetch whose copies never change.
func Fixed(copies []store.Copy, trouble finding.List) *PointFetch {
	return &PointFetch{Trouble: trouble, held: func() ([]store.Copy, error) { return copies, nil }}
}

// Held returns the copies that are held now, each with its age.
func (p *PointFetch) Held() (copies []store.Copy, err error) {
	p.copies, err = p.held()
	return p.copies, err
}

// Fetch reports whether the copies may have changed. It gives false once there is
// nothing more to try. An error is a fault of this machine.
func (p *PointFetch) Fetch(ctx context.Context, lack Lack) (bool, error) {
	if p.run == nil || p.run.config.Offline {
		return false, nil
	}
	if !p.planned {
		p.planned, p.retries, p.queue = true, p.run.retriesAt(p.place), p.plan()
	}
	for len(p.queue) > 0 {
		j := p.queue[0]
		j.suspects = map[string]bool{}
		for _, name := range lack.Unfit {
			j.suspects[p.place.Repository+name] = true
		}
		a, err := p.nextAttempt(ctx, j, lack)
		switch {
		case err != nil:
			return false, err
		case p.GaveUp:
			p.queue = nil
		case a == nil:
			failure := p.latest.failure
			p.queue, p.latest, p.waits = p.replan(j, failure, lack), nil, 0
		default:
			if p.report(j, a); a.failure == nil {
				return true, nil
			}
		}
	}
	return false, nil
}

// plan lists what may be fetched, in order.
func (p *PointFetch) plan() []job {
	switch {
	case p.place.Repository == "":
		return p.anchorJobs()
	case !p.usesRRDP() && p.run.config.NoRsync:
		p.Trouble = finding.List{finding.New(finding.FetchFailed, "the CA offers no RRDP, and rsync is not in use")}
		return nil
	case p.run.scope == Everything:
		return p.planForSync()
	}
	return p.planForOnePath()
}

// replan returns what is left to fetch, once a job has failed or has not brought what is lacking.
func (p *PointFetch) replan(done job, failure error, lack Lack) []job {
	switch {
	case done.hasBudget:
		return p.afterStep1(failure)
	case p.run.scope == Everything:
		return p.replanForSync(done, failure, lack)
	}
	return p.queue[1:]
}

// nextAttempt waits for an attempt at a job that this PointFetch has not yet seen, and
// begins one if that is due. It returns nil if there is none.
func (p *PointFetch) nextAttempt(ctx context.Context, j job, lack Lack) (*attempt, error) {
	// Wait for at most four fetches: an earlier one, one in progress, ours, and one
	// retry. A busy server could always offer another.
	const maxWaits = 4
	if p.waits == maxWaits {
		return nil, nil
	}
	refuse := func(why error) (*attempt, error) {
		p.waits, p.latest = maxWaits, &attempt{failure: why}
		return p.latest, nil
	}
	if !p.run.admit(p.place.Anchor, j.repository) {
		return refuse(fmt.Errorf("the anchor is over the limit of %d repositories", MaxRepositories))
	}
	limit := max(fetchingTime, p.run.config.Timeout)
	patience, cancel := context.WithDeadline(ctx, p.run.batch.began.Add(limit))
	defer cancel()
	var giveUp <-chan time.Time
	if !p.GiveUpAt.IsZero() {
		giveUp = time.After(time.Until(p.GiveUpAt))
	}
	if patience.Err() == nil {
		a := p.attemptAt(j, lack)
		switch {
		case a == p.latest:
			return nil, nil
		case j.hasBudget && !a.hasBudget && !a.isDone():
			return refuse(fetch.ErrOverBudget) // another run's fetch may take minutes
		case p.latest != nil && a.why == forTrouble:
			p.run.noteRetry(p.place, p.retries+1)
		}
		a.waiters.Add(1)
		defer a.waiters.Add(-1)
		select {
		case <-a.done:
			p.latest, p.waits = a, p.waits+1
			p.run.noteAttempt(p, j.name, a)
			return a, a.fault
		case <-giveUp:
			p.GaveUp = true
			return nil, nil
		case <-patience.Done():
		}
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return refuse(fmt.Errorf("the run is past its limit of %s for fetching", limit))
}

// attemptAt returns the latest attempt at a job, and begins a new one if that is due.
func (p *PointFetch) attemptAt(j job, lack Lack) *attempt {
	return p.run.join(j, func(last *attempt) reason { return p.due(j, last, lack) })
}

// report adds what went wrong in an attempt to Trouble. To pass a budget is no fault.
func (p *PointFetch) report(j job, a *attempt) {
	var found finding.List
	for _, warning := range a.warnings {
		found.Add(finding.FetchNotice, "%s", warning)
	}
	if a.failure != nil && !errors.Is(a.failure, fetch.ErrOverBudget) {
		found.Add(finding.FetchFailed, "the fetch failed: %v", a.failure)
	}
	for _, f := range found.At(j.name.URI) {
		if !slices.Contains(p.Trouble, f) {
			p.Trouble = append(slices.Clip(p.Trouble), f)
			p.run.mu.Lock()
			p.run.trouble[p.place] = p.Trouble
			p.run.mu.Unlock()
		}
	}
}
