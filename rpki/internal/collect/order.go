package collect

import (
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// planForSync is RRDP, and if that fails the whole rsync module. A sync needs all of
// a repository, so it has no budget.
func (p *PointFetch) planForSync() (jobs []job) {
	if p.usesRRDP() {
		jobs = append(jobs, p.rrdpJob())
	}
	if !p.run.config.NoRsync {
		jobs = append(jobs, p.rsyncJob(p.locations().Module, usualConnect))
	}
	return jobs
}

func (p *PointFetch) replanForSync(done job, failure error, lack Lack) []job {
	switch kind := done.name.Kind; {
	case kind == store.RsyncModule && failure == nil && lack.Torn:
		return []job{p.rsyncJob(p.locations().Folder, usualConnect)}
	case kind == store.RRDP && failure == nil:
		return nil // the fault is the CA's own, and rsync would bring the same
	case kind == store.RRDP && lack.HasFallback:
		// A brief outage must not send every relying party to rsync at once.
		if held, ok := p.copyIn(done.name); ok && p.run.within(held.FetchedAt, p.run.config.Refresh) {
			return nil
		}
	}
	return p.queue[1:]
}

// FirstOf returns which of a point's repositories a sync asks first.
func (f *Fetcher) FirstOf(locations store.Locations) store.Name {
	if locations.RRDP.URI != "" && !f.config.NoRRDP {
		return locations.RRDP
	}
	return locations.Module
}

// anchorJobs has the HTTPS URIs first, whatever the TAL's order.
func (p *PointFetch) anchorJobs() (jobs []job) {
	https, rsync := p.place.Anchor.URIs(uri.HTTPS), p.place.Anchor.URIs(uri.Rsync)
	if p.run.config.NoRsync && len(https) > 0 {
		rsync = nil
	} else if p.run.config.NoRRDP && len(rsync) > 0 {
		https = nil
	}
	for _, location := range append(https, rsync...) {
		jobs = append(jobs, p.newJob(store.Name{Kind: store.AnchorURI, URI: location}))
	}
	return jobs
}
