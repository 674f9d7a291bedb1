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

// Validating one path needs only a few folders, but the repository that contains them may
// be 762 MB. So a point on the path that needs fetching is fetched in up to three steps.
// The steps are the same for every caller, however much of the repository is cached. They
// stop as soon as there is a valid set that is not known to be out of date.
//
//  1. RRDP, within a budget of bytes and seconds, for deltas and snapshot alike. A
//     snapshot that is known to be large is not asked for.
//  2. rsync, for the point's folder alone.
//  3. RRDP without the budget, if it was the budget that ended step 1.
//
// A run goes straight to step 3 if its batch has already fallen back to rsync for many
// folders of that repository. A server also starts step 3 in the background whenever step 1
// goes over its budget.
//
// The cache records that a repository's snapshot is large. Nothing else on disk says which
// steps worked. Failures are remembered briefly, in memory: see when.go.

const (
	budgetBytes = 32 << 20
	budgetTime  = 4 * time.Second
	// hurriedConnect is the TCP connect timeout of step 2 when step 3 can still be tried.
	// It does not apply to the wait for the daemon's greeting.
	hurriedConnect = 4 * time.Second
	// usualConnect selects the default connect timeout of package fetch.
	usualConnect = 0
	// manyFolders limits how many folders of one repository a batch fetches by rsync
	// because step 1 went over its budget. Beyond that, downloading the whole repository is
	// assumed to be cheaper.
	manyFolders = 300
	// dailyCap limits the bytes that a server downloads from one repository in step 3 in a
	// day. Once it is reached, no new step 3 starts for that repository. The cap exists
	// because strangers' checklists decide which repositories a server contacts.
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

// afterStep1 returns the jobs that follow step 1. failure is the error of step 1, or nil
// if RRDP worked but brought no usable set.
func (p *PointFetch) afterStep1(failure error) []job {
	if !errors.Is(failure, fetch.ErrOverBudget) {
		return []job{p.step2(usualConnect)} // step 3 would only repeat step 1
	}
	p.run.batch.addFolder(p.place.Notify, p.place.Repository)
	if p.run.isServing() {
		// A server loads the repository in the background too, so that later requests
		// need no rsync, which is not authenticated. Nothing waits for that load, so it
		// gives way when other fetches are queueing.
		p.attemptAt(p.step3(), Lack{})
	}
	// Step 2 is listed twice. If its short connect timeout expires and step 3 does not
	// help, it is tried again with the usual timeout. Otherwise the second listing reuses
	// the first one's result.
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

// step2 fetches the point's folder by rsync. visitHost retries a daemon that is at its
// connection limit, and opens at most two connections to each host.
func (p *PointFetch) step2(connectLimit time.Duration) job {
	return p.rsyncJob(p.locations().Folder, connectLimit)
}

// step3 is RRDP without the budget. In a server it is subject to dailyCap.
func (p *PointFetch) step3() job {
	j := p.rrdpJob()
	if !p.run.isServing() {
		return j
	}
	j.pull = func(ctx context.Context, s *staging) (*fetch.Update, error) {
		today := p.run.addDownload(j.name, 0)
		if today >= dailyCap {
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

// addDownload adds bytes to a repository's total for the day, and returns that total.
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

// isRegistrysOwn reports whether a notification URI belongs to the main repository of one
// of the five regional registries. Their snapshots are 45 to 760 MB.
func isRegistrysOwn(notify string) bool {
	u, _ := uri.Parse(notify)
	domain := registry.ByHost(u.Hostname())
	return domain != "" && u.Hostname() == "rrdp."+string(domain)
}
