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
	run *Run // that asks for it
	// repository is what the job counts as, against the limit on repositories.
	repository store.Name
	hasBudget  bool
	isHurried  bool // its TCP connect has less time than usual
	// suspects are the URIs of held files that do not fit their manifest.
	suspects map[string]bool
	// pull fetches into a stage. It is nil for an anchor's certificate.
	pull func(context.Context, *staging) (*fetch.Update, error)
}

// getsFurtherThan reports whether a failure came from a limit that this job does not have.
func (j job) getsFurtherThan(failure error) bool {
	return !j.hasBudget && errors.Is(failure, fetch.ErrOverBudget) || !j.isHurried && errors.Is(failure, fetch.ErrHurried)
}

// Jobs with one key share their attempts.
type attemptKey struct {
	name          store.Name
	allowsPrivate bool // its host may have a private address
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

// do makes one try at a job, and fills in the attempt. It returns a fault of this machine.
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

// A staging is a stage that remembers whether the cache failed, to tell that
// apart from a failure of the repository.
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
	if stage.session, err = f.cache.Begin(ctx); err != nil {
		return err
	}
	defer stage.session.End()
	if stage.Stage, err = stage.session.Stage(j.name); err != nil {
		return err
	}
	defer stage.Close()
	var update *fetch.Update
	switch update, a.failure = j.pull(ctx, stage); {
	case stage.fault != nil:
		return stage.fault
	case isLocal(a.failure):
		return a.failure
	case a.failure != nil:
		return nil
	}
	change := store.Change{Complete: update.Complete, Withdrawn: update.Withdrawn, Folders: byFolder(update.Files)}
	if a.warnings = update.Warnings; j.name.Kind == store.RRDP {
		if change.State, err = json.Marshal(update.State); err != nil {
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

// rrdpJob brings the point's RRDP repository up to date, with no budget.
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
	if json.Unmarshal(s.Base.State, &request.State) != nil {
		request.State = fetch.State{}
	}
	return p.run.transport.RRDP(ctx, request)
}

// rsyncJob fetches the point's module or its folder.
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
