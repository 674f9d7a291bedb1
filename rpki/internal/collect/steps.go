package collect

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/registry"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A verdict needs a few folders, and the repository around them may be 762 MB. So
// when a point on its path needs fetching, that takes three steps, whatever the cache
// holds of the repository and whoever asks. The walk stops at the first step that
// brings a valid set which is not known to be out of date.
//
//  1. RRDP, within a budget of bytes and seconds, for deltas and snapshot alike. A
//     snapshot that is known to be large is not asked for.
//  2. rsync, for the point's folder alone.
//  3. RRDP without the budget, if it was the budget that ended step 1.
//
// A run that has needed many folders of one repository goes straight to step 3. A server
// also starts step 3 in the background whenever the budget ends step 1.
//
// All that the cache records of these steps is that a snapshot is large. A process also
// remembers its own failures, briefly: see when.go.

const (
	budgetBytes = 32 << 20
	budgetTime  = 4 * time.Second
	// hurriedConnect bounds the TCP connect of step 2, while step 3 is still to come.
	// The daemon's greeting is never hurried.
	hurriedConnect = 4 * time.Second
	// usualConnect leaves the connect to package fetch's own limit.
	usualConnect = 0
	// manyFolders is how many folders of one repository a run fetches by rsync, before
	// it takes the whole repository to be cheaper.
	manyFolders = 300
	// Once a server has received dailyCap bytes from one repository in a day's step 3,
	// it begins no more there. Strangers choose which repositories it meets.
	dailyCap = 2 << 30
)

// planForOnePath returns what to try first. What follows step 1 depends on how it ends.
func (p *PointFetch) planForOnePath() []job {
	switch {
	case !p.usesRRDP():
		return []job{p.step2(usualConnect)}
	case p.run.config.NoRsync:
		return []job{p.rrdpJob()} // there is no other transport, so no budget
	case p.run.batch.foldersOf(p.place.Notify) >= manyFolders:
		return []job{p.step3(), p.step2(usualConnect)}
	}
	return []job{p.step1()}
}

// afterStep1 returns the other steps. failure is nil if RRDP worked and yet
// brought no usable set.
func (p *PointFetch) afterStep1(failure error) []job {
	if !errors.Is(failure, fetch.ErrOverBudget) {
		return []job{p.step2(usualConnect)} // RRDP has had its full try
	}
	p.run.batch.addFolder(p.place.Notify, p.place.Repository)
	if p.run.isServing() {
		// A server loads the repository in the background too, so that later requests
		// need no rsync, which is not authenticated. Nothing waits for that load, so it
		// gives way when other fetches are queueing.
		p.attemptAt(p.step3(), Lack{})
	}
	// The last job makes a connection only if the hurried one timed out.
	return []job{p.step2(hurriedConnect), p.step3(), p.step2(usualConnect)}
}

// step1 is RRDP within the budget. The fetcher ends it after budgetTime.
func (p *PointFetch) step1() job {
	j := p.rrdpJob()
	j.hasBudget = true
	j.pull = func(ctx context.Context, s *staging) (*fetch.Update, error) {
		notify := j.name.URI
		noted, err := s.session.HasLargeSnapshot(notify)
		if err != nil {
			return nil, s.local(err)
		}
		isLarge := noted || isRegistrysOwn(notify)
		update, err := p.pullRRDP(ctx, s, fetch.Budget{Bytes: budgetBytes, NoSnapshot: isLarge})
		if errors.Is(err, fetch.ErrLargeSnapshot) && !isLarge {
			s.fault = s.session.NoteLargeSnapshot(notify)
		}
		return update, err
	}
	return j
}

// step2 is rsync for the folder. host.go asks a full daemon again, and keeps to two
// connections for each host.
func (p *PointFetch) step2(connectLimit time.Duration) job {
	return p.rsyncJob(p.locations().Folder, connectLimit)
}

// step3 is RRDP without the budget. Only a server's is capped.
func (p *PointFetch) step3() job {
	j := p.rrdpJob()
	if !p.run.isServing() {
		return j
	}
	j.pull = func(ctx context.Context, s *staging) (*fetch.Update, error) {
		if p.run.addDownload(j.name, 0) >= dailyCap {
			return nil, fmt.Errorf("this server is over its daily limit of %d bytes from one repository", int64(dailyCap))
		}
		before := s.received.Load()
		defer func() { p.run.addDownload(j.name, s.received.Load()-before) }()
		return p.pullRRDP(ctx, s, fetch.Budget{})
	}
	return j
}

// A download is what a server has received from one repository in step 3.
type download struct {
	since time.Time
	bytes int64
}

// addDownload counts some bytes, and returns the day's total.
func (f *Fetcher) addDownload(repository store.Name, bytes int64) int64 {
	f.mu.Lock()
	defer f.mu.Unlock()
	d := f.downloads[repository]
	if time.Since(d.since) >= 24*time.Hour {
		d = download{since: time.Now()}
	}
	d.bytes += bytes
	f.downloads[repository] = d
	return d.bytes
}

// isRegistrysOwn reports whether a notification URI is that of one of the five
// registries' main repositories, whose snapshots are of 45 to 760 MB.
func isRegistrysOwn(notify string) bool {
	u, _ := uri.Parse(notify)
	domain := registry.ByHost(u.Hostname())
	return domain != "" && u.Hostname() == "rrdp."+string(domain)
}
