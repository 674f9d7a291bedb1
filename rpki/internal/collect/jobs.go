package collect

import (
	"context"
	"encoding/json"
	"errors"
	"sync/atomic"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A job is one thing to fetch.
type job struct {
	attemptKey
	run *Run // the run that asked for the job
	// repository is the name under which the job counts towards [MaxRepositories].
	repository store.Name
	hasBudget  bool // the job is step 1 of steps.go, limited in bytes and time
	isHurried  bool // the TCP connect has a shorter timeout than usual
	// suspects are the URIs of files that did not match their manifest. rsync fetches them
	// again even if their size and time are unchanged.
	suspects map[string]bool
	// pull downloads the repository into a staging area. It is nil if the job is for a
	// trust anchor's certificate.
	pull func(context.Context, *staging) (*fetch.Update, error)
}

// getsFurtherThan reports whether an earlier failure was caused by a limit that this job
// does not have, so that this job may succeed.
func (j job) getsFurtherThan(failure error) bool {
	return !j.hasBudget && errors.Is(failure, fetch.ErrOverBudget) || !j.isHurried && errors.Is(failure, fetch.ErrHurried)
}

// An attemptKey identifies a job. Jobs with the same key share their attempts.
type attemptKey struct {
	name          store.Name
	allowsPrivate bool // the host may have a private address
}

func (p *PointFetch) allowsPrivate() bool {
	return p.run.config.AllowPrivateHosts || p.place.Anchor.isPrivate()
}

func (p *PointFetch) newJob(name store.Name) job {
	return job{attemptKey: attemptKey{name, p.allowsPrivate()}, run: p.run}
}

func (p *PointFetch) locations() store.Locations {
	return store.LocationsOf(p.place.Notify, p.place.Repository)
}

// do tries a job once, and stores the result or the repository's failure in a. It returns
// an error only for a fault of this machine.
func (f *Fetcher) do(ctx context.Context, j job, a *attempt) error {
	if j.pull != nil {
		return f.intoCache(ctx, j, a)
	}
	data, err := f.transport.Get(ctx, j.name.URI, j.allowsPrivate)
	if isLocal(err) {
		return err
	}
	a.data, a.failure = append([]byte{}, data...), err
	return nil
}

func isLocal(err error) bool {
	_, local := errors.AsType[*fetch.LocalError](err)
	return local
}

// A staging is the area of the cache that a fetch writes to before it commits. It
// remembers any error from the cache, so that such an error is not blamed on the
// repository.
type staging struct {
	*store.Stage
	session  *store.Session
	received *atomic.Int64
	suspects map[string]bool
	fault    error
}

func (s *staging) local(err error) error {
	if err != nil {
		s.fault = err
	}
	return err
}

func (s *staging) put(hash fetch.Hash, data []byte) error { return s.local(s.Put(hash, data)) }

func (s *staging) progress(bytes int64) { s.received.Add(bytes) }

func (f *Fetcher) intoCache(ctx context.Context, j job, a *attempt) (err error) {
	stage := &staging{suspects: j.suspects, received: &a.received}
	stage.session, err = f.cache.Begin(ctx)
	if err != nil {
		return err
	}
	defer stage.session.End()
	stage.Stage, err = stage.session.Stage(j.name)
	if err != nil {
		return err
	}
	defer stage.Close()
	var update *fetch.Update
	update, a.failure = j.pull(ctx, stage)
	switch {
	case stage.fault != nil:
		return stage.fault
	case isLocal(a.failure):
		return a.failure
	case a.failure != nil:
		return nil
	}
	change := store.Change{Complete: update.Complete, Withdrawn: update.Withdrawn, Folders: byFolder(update.Files)}
	a.warnings = update.Warnings
	if j.name.Kind == store.RRDP {
		change.State, err = json.Marshal(update.State)
		if err != nil {
			return err
		}
	}
	return stage.Commit(change)
}

func byFolder(files []fetch.File) map[string]store.Listing {
	sizes := map[string]int{}
	for _, file := range files {
		folder, _ := uri.Split(file.URI)
		sizes[folder]++
	}
	folders := make(map[string]store.Listing, len(sizes))
	for _, file := range files {
		folder, name := uri.Split(file.URI)
		list := folders[folder]
		if list == nil {
			list = make(store.Listing, 0, sizes[folder])
		}
		folders[folder] = append(list, store.File{Name: name, Hash: file.Hash, ModTime: file.ModTime})
	}
	return folders
}

// rrdpJob returns a job that brings the point's RRDP repository up to date, with no
// budget.
func (p *PointFetch) rrdpJob() job {
	j := p.newJob(store.Name{Kind: store.RRDP, URI: p.place.Notify})
	j.repository = j.name
	j.pull = func(ctx context.Context, s *staging) (*fetch.Update, error) {
		return p.pullRRDP(ctx, s, fetch.Budget{})
	}
	return j
}

func (p *PointFetch) pullRRDP(ctx context.Context, s *staging, budget fetch.Budget) (*fetch.Update, error) {
	request := fetch.RRDPRequest{
		Notify: p.place.Notify, AllowPrivate: p.allowsPrivate(), Now: time.Now(), Budget: budget, Sink: s.put, Progress: s.progress,
		Held: func(fileURI string) (fetch.Hash, bool, error) {
			hash, ok, err := s.Held(fileURI)
			return hash, ok, s.local(err)
		},
	}
	if err := json.Unmarshal(s.Base.State, &request.State); err != nil {
		request.State = fetch.State{}
	}
	return p.run.transport.RRDP(ctx, request)
}

// rsyncJob returns a job that fetches name, which is either the point's whole rsync module
// or just its folder.
func (p *PointFetch) rsyncJob(name store.Name, connectLimit time.Duration) job {
	j, locations := p.newJob(name), p.locations()
	j.repository, j.isHurried = locations.Module, connectLimit != usualConnect
	j.pull = func(ctx context.Context, s *staging) (*fetch.Update, error) {
		return p.run.transport.Rsync(ctx, fetch.RsyncRequest{
			Folder: name.URI, Recursive: name.Kind == store.RsyncModule, AllowPrivate: j.allowsPrivate, ConnectTimeout: connectLimit,
			Held: (&seed{staging: s, locations: locations}).held, Sink: s.put, Progress: s.progress,
		})
	}
	return j
}
