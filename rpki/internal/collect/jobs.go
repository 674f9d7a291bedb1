package collect

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A job is one thing to fetch.
type job struct {
	attemptKey
	// repository is what the job counts as, against the limit on repositories.
	repository store.Name
	// suspects are the URIs of held files that do not fit their manifest.
	suspects map[string]bool
	// run fills in the attempt, and returns a fault of this machine.
	run func(context.Context, *attempt) error
}

type attemptKey struct {
	name    store.Name
	private bool
	pace    pace
}

// A pace tells whether a fetch has a budget, which a later one may go without.
type pace int

const (
	patient pace = iota
	hurried
)

func (j job) isShortCut() bool { return j.pace == hurried && j.name.Kind.IsRsync() }

func (e *PointFetch) key(name store.Name, p pace) attemptKey {
	return attemptKey{name, e.run.config.AllowPrivateHosts || e.place.Anchor.isPrivate(), p}
}

func (e *PointFetch) anchorJob(location string) job {
	f, key := e.run.Fetcher, e.key(store.Name{Kind: store.AnchorURI, URI: location}, patient)
	return job{attemptKey: key, run: func(ctx context.Context, a *attempt) error {
		data, err := f.transport.Get(ctx, location, key.private)
		if isLocal(err) {
			return err
		}
		a.data, a.failure = append([]byte{}, data...), err
		return nil
	}}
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
	progress fetch.Progress
	suspects map[string]bool
	fault    error
}

func (s *staging) local(err error) error {
	if err != nil {
		s.fault = err
	}
	return err
}

func (r *Run) sinkInto(s *staging) fetch.Sink {
	return func(hash fetch.Hash, data []byte) error {
		if r.Arrived != nil {
			r.Arrived(hash, data)
		}
		return s.local(s.Put(hash, data))
	}
}

// intoCache makes a job's run of a function that fetches into a stage.
func (f *Fetcher) intoCache(name store.Name, pull func(context.Context, *staging) (*fetch.Update, error)) func(context.Context, *attempt) error {
	return func(ctx context.Context, a *attempt) (err error) {
		stage := &staging{suspects: a.suspects, progress: func(bytes int64) { a.received.Add(bytes) }}
		if stage.session, err = f.cache.Begin(ctx); err != nil {
			return err
		}
		defer stage.session.End()
		if stage.Stage, err = stage.session.Stage(name); err != nil {
			return err
		}
		defer stage.Close()
		var update *fetch.Update
		switch update, a.failure = pull(ctx, stage); {
		case stage.fault != nil:
			return stage.fault
		case isLocal(a.failure):
			return a.failure
		case a.failure != nil:
			return nil
		}
		change := store.Change{Complete: update.Complete, Withdrawn: update.Withdrawn, Folders: byFolder(update.Files)}
		if a.warnings = update.Warnings; name.Kind != store.RRDP {
			return stage.Commit(change)
		}
		if change.State, err = json.Marshal(update.State); err != nil {
			return err
		}
		return stage.commitKeepingDisplaced(change)
	}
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

func (e *PointFetch) rrdpJob(p pace) job {
	f, key := e.run.Fetcher, e.key(store.Name{Kind: store.RRDP, URI: e.place.Notify}, p)
	return job{attemptKey: key, repository: key.name, run: f.intoCache(key.name, func(ctx context.Context, stage *staging) (*fetch.Update, error) {
		request := fetch.RRDPRequest{
			Notify: key.name.URI, AllowPrivate: key.private, Now: time.Now(), Sink: e.run.sinkInto(stage), Progress: stage.progress,
			Held: func(fileURI string) (fetch.Hash, bool, error) {
				hash, ok, err := stage.Held(fileURI)
				return hash, ok, stage.local(err)
			},
		}
		if json.Unmarshal(stage.Base.State, &request.State) != nil {
			request.State = fetch.State{}
		}
		if p == hurried {
			request.SnapshotBudget = hurriedSnapshot
		}
		return f.transport.RRDP(ctx, request)
	})}
}

// rsyncJob fetches the module for a walk of everything, and otherwise the folder.
func (e *PointFetch) rsyncJob(scope Scope, p pace) job {
	locations := store.LocationsOf(e.place.Notify, e.place.Repository)
	module, name := locations.Module, locations.Folder
	if scope == Everything {
		name = module
	}
	f, key := e.run.Fetcher, e.key(name, p)
	return job{attemptKey: key, repository: module, run: f.intoCache(name, func(ctx context.Context, stage *staging) (*fetch.Update, error) {
		request := fetch.RsyncRequest{
			Folder: name.URI, Recursive: name == module, AllowPrivate: key.private, Sink: e.run.sinkInto(stage), Progress: stage.progress,
			Held: (&seed{staging: stage, locations: locations}).held,
		}
		if p == hurried {
			request.ConnectTimeout = hurriedConnect
		}
		return f.transport.Rsync(ctx, request)
	})}
}
