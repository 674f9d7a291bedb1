// Package collect supplies the cached copies of a publication point, and decides when and
// how to fetch a new copy. It validates nothing: the caller judges the copies and says
// what is wrong with them.
//
// A [PointFetch] serves one publication point, or one trust anchor's certificate. The
// caller gets the cached copies from [PointFetch.Held] and judges them. If none is good
// enough, it calls [PointFetch.Fetch] and judges the copies again, until it is satisfied
// or there is nothing more to try.
//
// These words are used throughout:
//
//   - A point is a publication point. A copy is its files as one transport delivered
//     them.
//   - A copy is torn if its files do not match its manifest, as happens when it is
//     fetched while the CA is publishing.
//   - A set is a manifest together with all the files that it lists.
//   - A run is one walk down from the trust anchors, either along one certification path
//     or, in a sync, through everything. A process may make many runs.
//   - A job is something to fetch, and an attempt is one execution of a job.
//   - A failure is a problem with a repository or the network, and becomes a finding. A
//     fault is a problem on this machine, and becomes an error.
//
// The files are:
//
//	steps.go    what is fetched for one path: RRDP within a budget, rsync, RRDP without it
//	order.go    what is fetched for a sync, and for an anchor's certificate
//	when.go     how old a copy is, and whether another fetch is due
//	run.go      the state that all PointFetches of one run share
//	fetcher.go  sharing fetches between runs, and remembering how they went
//	host.go     how many fetches run at once; full daemons, and hosts that are down
//	jobs.go     moving one repository into the cache
//	seed.go     which cached files rsync need not send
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

// URIs returns the TAL's URIs that have the given scheme.
func (a *Anchor) URIs(scheme string) []string {
	return slices.DeleteFunc(slices.Clone(a.TAL.URIs), func(u string) bool { return !uri.HasScheme(u, scheme) })
}

// isPrivate reports whether every URI in the TAL names a private host. The repositories
// under such a trust anchor may be on private hosts too.
func (a *Anchor) isPrivate() bool {
	return !slices.ContainsFunc(a.TAL.URIs, func(s string) bool {
		u, err := uri.Parse(s)
		return err != nil || !fetch.IsPrivateHost(u.Hostname())
	})
}

// A Place is the location of a publication point, taken from a validated CA certificate.
// For a trust anchor's certificate, only Anchor is set.
type Place struct {
	Anchor                       *Anchor
	Notify, Repository, Manifest string
}

// A Lack is the caller's account of why the cached copies are not good enough.
type Lack struct {
	HasFallback bool // there is a valid set, but a newer set may exist
	Torn        bool // a copy's files do not match its manifest
	// Unfit names the files that a torn copy's manifest lists, and that were missing or had
	// the wrong hash.
	Unfit []string
}

// A PointFetch supplies the copies of one publication point, or of one trust anchor's
// certificate, and fetches new copies on request. It is not safe for concurrent use.
type PointFetch struct {
	// Trouble has a finding for each failure or warning from the fetches.
	Trouble finding.List
	// GiveUpAt, if set, is when Fetch stops waiting for a fetch. If Fetch stops for that
	// reason, it sets GaveUp.
	GiveUpAt time.Time
	GaveUp   bool

	held func() ([]store.Copy, error)

	// The remaining fields are set only if the PointFetch is able to fetch.
	run     *Run
	place   Place
	wanted  store.Age
	copies  []store.Copy // what Held last returned
	planned bool
	queue   []job    // what may yet be fetched, in order
	latest  *attempt // the attempt at queue[0] that was last waited for
	waits   int      // how many attempts at queue[0] have been waited for
	retries int      // how often earlier runs refetched this point without curing it
}

// Fixed returns a PointFetch whose copies never change.
func Fixed(copies []store.Copy, trouble finding.List) *PointFetch {
	return &PointFetch{Trouble: trouble, held: func() ([]store.Copy, error) { return copies, nil }}
}

// Held returns the copies that are available without fetching, each with its age.
func (p *PointFetch) Held() (copies []store.Copy, err error) {
	p.copies, err = p.held()
	return p.copies, err
}

// Fetch tries the remaining ways of fetching the point, in order, until one succeeds. It
// returns true if the copies may have changed, and false once there is nothing more to
// try. A repository's failure goes into Trouble; an error is returned only for a fault of
// this machine or a cancelled context.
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
			p.report(j, a)
			if a.failure == nil {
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

// replan returns the jobs that remain after a job has failed or has not brought a usable
// copy. done is that job.
func (p *PointFetch) replan(done job, failure error, lack Lack) []job {
	switch {
	case done.hasBudget:
		return p.afterStep1(failure)
	case p.run.scope == Everything:
		return p.replanForSync(done, failure, lack)
	}
	return p.queue[1:]
}

// nextAttempt waits for the job's latest attempt and returns it, after starting a new one
// if that is due. It returns nil if this PointFetch has already seen that attempt, or has
// stopped waiting.
func (p *PointFetch) nextAttempt(ctx context.Context, j job, lack Lack) (*attempt, error) {
	// Wait for at most four fetches: an earlier one, one in progress, ours, and one retry.
	// Without a limit, other runs on a busy server could keep starting fetches for us to
	// wait for.
	const maxWaits = 4
	if p.waits == maxWaits {
		return nil, nil
	}
	refuse := func(why error) (*attempt, error) {
		p.waits, p.latest = maxWaits, &attempt{failure: why}
		return p.latest, nil
	}
	admitted := p.run.admit(p.place.Anchor, j.repository)
	if !admitted {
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
			// Another run is fetching without a budget, which may take minutes.
			return refuse(fetch.ErrOverBudget)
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
	return p.run.latestOrStart(j, func(last *attempt) reason { return p.due(j, last, lack) })
}

// report adds an attempt's warnings and failure to Trouble. Going over the budget is not
// reported, because the repository did nothing wrong.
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
