package collect

import (
	"errors"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/registry"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// This file says when to fetch, once a walk has found that the copies it holds will
// not do: how old a copy is (age), what may be fetched and in what order (plan,
// moveOn), and whether a fetch is due now (due).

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

	// A hurried fetch is for one path, which rsync may bring sooner than RRDP.
	hurriedSnapshot = 64 << 20
	hurriedConnect  = 3 * time.Second
	// largeFor is how long a snapshot is taken to stay over that budget.
	largeFor = 90 * 24 * time.Hour
	// A folder that rsync does not bring costs that snapshot only if it has been
	// failing for a minute, and for less than a day.
	failingFrom, failingUntil = time.Minute, 24 * time.Hour
)

// within reports whether t was no older than age when the run began. A time in
// the future tells only that the clock was set back.
func (r *Run) within(t time.Time, age time.Duration) bool {
	return !t.Before(r.began.Add(-age)) && !t.After(time.Now())
}

// age is Old for any copy that is not as fresh as is wanted: if the errand is
// left with it, a newer one could not be had.
func (e *PointFetch) age(c store.Copy) store.Age {
	r, kind := e.run, c.Repository.Kind
	switch {
	case kind == store.Displaced:
		return store.Old
	case r.config.Offline:
		return store.Current
	case kind == store.AnchorGood, kind == store.RRDP && !e.usesRRDP(), kind.IsRsync() && r.config.NoRsync:
		return store.Old
	case kind.IsRsync() && r.scope == Everything && e.awaitsRRDP():
		return store.Old // that another CA needed rsync is no reason to leave RRDP
	case r.within(c.FetchedAt, 0):
		return store.Current
	case !r.within(c.FetchedAt, r.refresh):
		return store.Old
	}
	if own := r.lastSuccess(c.Repository); own != nil && r.within(own.began, r.freshFor(store.Current)) && !c.FetchedAt.Before(own.began) {
		return store.Current
	} else if e.wanted == store.Current {
		return store.Old
	}
	return store.Recent
}

func (e *PointFetch) usesRRDP() bool { return e.place.Notify != "" && !e.run.config.NoRRDP }

func (e *PointFetch) awaitsRRDP() bool {
	return e.usesRRDP() && (!e.planned || len(e.queue) > 0 && e.queue[0].name.Kind == store.RRDP)
}

func (e *PointFetch) copyIn(name store.Name) (store.Copy, bool) {
	i := slices.IndexFunc(e.copies, func(c store.Copy) bool { return c.Repository == name })
	if i < 0 {
		return store.Copy{}, false
	}
	return e.copies[i], true
}

// plan lists what may be fetched: RRDP, and then rsync.
func (e *PointFetch) plan() error {
	r := e.run
	e.planned, e.retries = true, r.retriesAt(e.place)
	if e.place.Repository == "" {
		e.queue = e.anchorJobs()
		return nil
	}
	if !r.config.NoRsync {
		e.queue = []job{e.rsyncJob(r.scope, patient)}
	}
	if !e.usesRRDP() {
		if r.config.NoRsync {
			e.Trouble = finding.List{finding.New(finding.FetchFailed, "the CA offers no RRDP, and rsync is not in use")}
		}
		return nil
	}
	rrdp := e.rrdpJob(patient)
	if _, held := e.copyIn(rrdp.name); held || r.scope == Everything || r.config.NoRsync {
		e.queue = slices.Insert(e.queue, 0, rrdp)
		return nil
	}
	// One path does not justify a large snapshot if rsync can bring its folders.
	known, err := r.session.Repository(e.largeMark())
	if r.within(known.FetchedAt, largeFor) || isRegistrysOwn(rrdp.name.URI) {
		e.goRoundSnapshot()
	} else {
		e.queue = slices.Insert(e.queue, 0, e.rrdpJob(hurried))
	}
	return err
}

// isRegistrysOwn reports whether a notification URI is that of one of the five
// registries' main repositories, whose snapshots are of 45 to 760 MB.
func isRegistrysOwn(notify string) bool {
	u, _ := uri.Parse(notify)
	domain := registry.ByHost(u.Hostname())
	return domain != "" && u.Hostname() == "rrdp."+string(domain)
}

func (e *PointFetch) largeMark() store.Name {
	return store.Name{Kind: store.LargeRRDP, URI: e.place.Notify}
}

// goRoundSnapshot puts rsync first. A server loads the snapshot meanwhile, since
// rsync is not authenticated and may lag, and from then on keeps to RRDP.
func (e *PointFetch) goRoundSnapshot() {
	snapshot := e.rrdpJob(patient)
	e.queue = slices.Insert(e.queue, 0, e.rsyncJob(OnePath, hurried), snapshot)
	if e.run.serving.Load() > 0 {
		e.run.join(snapshot, func(last *attempt) reason { return e.due(snapshot, last, Lack{}) }).lasting.Store(true)
	}
}

// anchorJobs has the HTTPS URIs first, whatever the TAL's order.
func (e *PointFetch) anchorJobs() (jobs []job) {
	https, rsync := e.place.Anchor.URIs(uri.HTTPS), e.place.Anchor.URIs(uri.Rsync)
	if e.run.config.NoRsync && len(https) > 0 {
		rsync = nil
	} else if e.run.config.NoRRDP && len(rsync) > 0 {
		https = nil
	}
	for _, location := range append(https, rsync...) {
		jobs = append(jobs, e.anchorJob(location))
	}
	return jobs
}

// moveOn changes the plan once a job has not given what is lacking.
func (e *PointFetch) moveOn(done job, last *attempt, lack Lack) error {
	r := e.run
	switch failed := last != nil && last.failure != nil; {
	case failed && errors.Is(last.failure, fetch.ErrOverBudget):
		e.goRoundSnapshot()
		return r.session.PutState(e.largeMark(), nil, time.Now())
	case done.isShortCut() && (!failed || !errors.Is(last.failure, fetch.ErrNoDaemon)):
		return e.weighSnapshot(failed)
	case r.scope != Everything:
		// For one path it is cheap to make sure by the other transport.
	case done.name.Kind == store.RsyncModule && !failed && lack.Torn:
		e.queue = append(e.queue, e.rsyncJob(OnePath, patient))
	case done.name.Kind != store.RRDP:
	case !failed:
		e.queue = nil // the fault is the CA's own, and rsync would bring the same
	default:
		// A brief outage must not send every relying party to rsync at once.
		if held, ok := e.copyIn(done.name); ok && lack.Usable && r.within(held.FetchedAt, r.config.Refresh) {
			e.queue = nil
		}
	}
	return nil
}

// weighSnapshot is for when a daemon has answered, and has not brought the folder as
// it should be. That usually passes, so the large snapshot is kept for a later run.
func (e *PointFetch) weighSnapshot(fetchFailed bool) error {
	r, mark := e.run, e.failingMark()
	since, err := r.session.Repository(mark)
	known := r.within(since.FetchedAt, failingUntil)
	if err != nil || known && !r.within(since.FetchedAt, failingFrom) {
		return err
	}
	if e.queue = nil; fetchFailed {
		e.queue = []job{e.rsyncJob(OnePath, patient)}
	}
	if e.sparesSnapshot = true; known {
		return nil
	}
	return r.session.PutState(mark, nil, time.Now())
}

// A reason is why a fetch is due.
type reason int

const (
	notDue     reason = iota
	asRoutine         // no copy is as fresh as is wanted
	forTrouble        // a copy is fresh enough, and is torn, stale or otherwise refused
)

// due tells whether to fetch, given this process's last attempt, which may be nil.
// Trouble is remembered briefly (rule 5): a run tries once at most, but for the one
// more try of a torn copy, and later runs try again after a pause that grows.
func (e *PointFetch) due(j job, last *attempt, lack Lack) reason {
	r := e.run
	if last == nil {
		return asRoutine
	}
	if last.failure != nil {
		pause := min(max(r.pause(last.failures-1), fetch.RetryAfter(last.failure)), r.refresh)
		if last.ended.Add(pause).Before(r.began) {
			return asRoutine
		}
		return notDue
	}
	held, isHeld := e.copyIn(j.name)
	var (
		ofEarlierRun = last.began.Before(r.began)
		judged       = last == e.met // the errand has seen what it brought
		tooOld       = !isHeld || held.Age < e.wanted
		firstTrouble = last.why == asRoutine && (e.retries == 0 || r.refresh == 0)
		paused       = last.ended.Add(r.pause(max(e.retries-1, 0))).Before(r.began)
	)
	switch {
	case ofEarlierRun && tooOld && (judged || !r.within(last.began, r.freshFor(e.wanted))):
		return asRoutine
	case !judged, j.name.Kind == store.RsyncModule: // one CA's trouble is worth its folder, not the module
		return notDue
	case firstTrouble && lack.Torn, ofEarlierRun && (firstTrouble || paused):
		return forTrouble
	}
	return notDue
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

// Satisfied ends the memory of trouble at the errand's point.
func (e *PointFetch) Satisfied() error {
	if e.run == nil {
		return nil
	} else if e.run.refresh > 0 {
		e.run.noteRetry(e.place, 0)
	}
	if len(e.queue) == 0 || !e.queue[0].isShortCut() {
		return nil
	}
	since, err := e.run.session.Repository(e.failingMark())
	if err != nil || !e.run.within(since.FetchedAt, failingUntil) {
		return err
	}
	return e.run.session.PutState(e.failingMark(), nil, time.Unix(0, 0))
}

func (e *PointFetch) failingMark() store.Name {
	return store.Name{Kind: store.FailingFolder, URI: e.place.Repository}
}

// FirstOf returns which of a point's repositories a walk of everything asks first.
func (f *Fetcher) FirstOf(locations store.Locations) store.Name {
	if locations.RRDP.URI != "" && !f.config.NoRRDP {
		return locations.RRDP
	}
	return locations.Module
}
