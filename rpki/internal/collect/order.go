package collect

import (
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// planForSync returns the jobs for a sync: RRDP, and then the whole rsync module in case
// RRDP fails. A sync needs the whole repository, so it has no budget.
func (p *PointFetch) planForSync() (jobs []job) {
	if p.usesRRDP() {
		jobs = append(jobs, p.rrdpJob())
	}
	if !p.run.config.NoRsync {
		jobs = append(jobs, p.rsyncJob(p.locations().Module, usualConnect))
	}
	return jobs
}

// replanForSync returns the jobs that remain for a sync after a job has failed or has not
// brought a usable copy. done is that job.
func (p *PointFetch) replanForSync(done job, failure error, lack Lack) []job {
	switch kind := done.name.Kind; {
	case kind == store.RsyncModule && failure == nil && lack.Torn:
		return []job{p.rsyncJob(p.locations().Folder, usualConnect)}
	case kind == store.RRDP && failure == nil:
		// RRDP worked, so the problem is in what the CA published. rsync would bring the
		// same files.
		return nil
	case kind == store.RRDP && lack.HasFallback:
		// A brief outage must not send every relying party to rsync at once.
		if held, ok := p.copyIn(done.name); ok && p.run.within(held.FetchedAt, p.run.config.Refresh) {
			return nil
		}
	}
	return p.queue[1:]
}

// FirstOf returns the repository that a sync tries first for a point: RRDP if it can be
// used, and otherwise the rsync module.
func (f *Fetcher) FirstOf(locations store.Locations) store.Name {
	if locations.RRDP.URI != "" && !f.config.NoRRDP {
		return locations.RRDP
	}
	return locations.Module
}

// anchorJobs returns the jobs that fetch the trust anchor's certificate, one for each URI
// to try. The HTTPS URIs come first, whatever their order in the TAL. NoRsync leaves out
// the rsync URIs, and NoRRDP the HTTPS URIs, unless that would leave none.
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
