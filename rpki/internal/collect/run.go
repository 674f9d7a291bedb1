package collect

import (
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A Scope says how much of the tree a run wants.
type Scope int

// The scopes.
const (
	OnePath Scope = iota
	Everything
)

// A Batch groups runs that should share their fetches, such as the runs that recheck many
// proofs. Whatever was fetched after the batch began is current for all its runs.
type Batch struct {
	began time.Time

	mu sync.Mutex
	// folders has, for each RRDP notification URI, the folders that were left to rsync
	// because RRDP went over its budget.
	folders map[string]map[string]bool
}

// NewBatch returns a batch that begins now.
func NewBatch() *Batch { return &Batch{began: time.Now(), folders: map[string]map[string]bool{}} }

func (b *Batch) addFolder(notify, folder string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.folders[notify] == nil {
		b.folders[notify] = map[string]bool{}
	}
	b.folders[notify][folder] = true
}

func (b *Batch) foldersOf(notify string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return len(b.folders[notify])
}

// A Run is one walk's use of a fetcher and its cache. It is safe for concurrent use.
type Run struct {
	*Fetcher
	session *store.Session
	scope   Scope
	refresh time.Duration // the age up to which a copy is recent
	batch   *Batch

	mu           sync.Mutex
	repositories map[*Anchor]map[store.Name]bool
	attempts     map[*attempt]bool          // the attempts that the run has waited for
	trouble      map[Place]finding.List     // passed on to a later PointFetch of the same place
	firstUser    map[store.Name]*PointFetch // the first PointFetch that used each repository
	overtaken    int
}

// Begin starts a run.
func (f *Fetcher) Begin(session *store.Session, scope Scope, refresh time.Duration, batch *Batch) *Run {
	return &Run{
		Fetcher: f, session: session, scope: scope, refresh: refresh, batch: batch, repositories: map[*Anchor]map[store.Name]bool{},
		attempts: map[*attempt]bool{}, trouble: map[Place]finding.List{}, firstUser: map[store.Name]*PointFetch{},
	}
}

// HasFetched reports whether the run has waited for any fetch, including a fetch that
// another run started.
func (r *Run) HasFetched() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.attempts) > 0
}

// Overtaken counts the fetches that updated a repository after the run had already used
// that repository for a different point. If the count grows, the earlier point may have
// been judged on outdated files. The count is always zero in a sync.
func (r *Run) Overtaken() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.overtaken
}

// noteAttempt records that a PointFetch has waited for an attempt.
func (r *Run) noteAttempt(p *PointFetch, name store.Name, a *attempt) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if first := r.firstUser[name]; first != nil && first != p && !r.attempts[a] && a.failure == nil && !a.ended.Before(r.batch.began) {
		r.overtaken++
	}
	if !r.attempts[a] {
		r.session.Refetched(name)
	}
	r.attempts[a] = true
}

func (r *Run) newPointFetch(place Place, wanted store.Age, looksAt ...store.Name) *PointFetch {
	r.mu.Lock()
	defer r.mu.Unlock()
	p := &PointFetch{run: r, place: place, wanted: wanted, Trouble: r.trouble[place]}
	for _, name := range looksAt {
		if r.scope == OnePath && r.firstUser[name] == nil {
			r.firstUser[name] = p
		}
	}
	return p
}

// Point returns the PointFetch for a publication point. wanted says how fresh a copy the
// caller needs.
func (r *Run) Point(place Place, wanted store.Age) *PointFetch {
	locations := store.LocationsOf(place.Notify, place.Repository)
	p := r.newPointFetch(place, wanted, locations.All()...)
	p.held = func() ([]store.Copy, error) {
		copies, err := r.session.Copies(locations)
		for i := range copies {
			copies[i].Age = p.age(copies[i])
		}
		return copies, err
	}
	return p
}

// Anchor returns the PointFetch for a trust anchor's certificate. Each copy holds a single
// file, whose name is the certificate's URI.
func (r *Run) Anchor(a *Anchor, wanted store.Age) *PointFetch {
	p := r.newPointFetch(Place{Anchor: a}, wanted)
	p.held = func() (copies []store.Copy, err error) {
		add := func(name store.Name, held store.Anchor) {
			c := store.CopyOf([]string{held.URI}, [][]byte{held.Data})
			c.Repository, c.FetchedAt, c.Via = name, held.FetchedAt, cir.SourceRsync
			if name.Kind == store.AnchorGood {
				c.Via = cir.SourceCache
			} else if uri.HasScheme(held.URI, uri.HTTPS) {
				c.Via = cir.SourceHTTPS
			}
			c.Age = p.age(c)
			copies = append(copies, c)
		}
		for _, j := range p.anchorJobs() {
			if got := r.lastSuccess(j.name); got != nil {
				add(j.name, store.Anchor{URI: j.name.URI, Data: got.data, FetchedAt: got.began})
			}
		}
		for _, kind := range []store.Kind{store.AnchorFetched, store.AnchorGood} {
			name := store.AnchorName(kind, a.TAL.Key.ID)
			if held, err := r.session.Anchor(name); err != nil {
				return nil, err
			} else if held.Data != nil {
				add(name, held)
			}
		}
		if r.config.Offline && len(copies) == 0 {
			p.Trouble = finding.List{finding.New(finding.FetchFailed, "the cache has nothing of this anchor, and fetching is off")}
		}
		return copies, nil
	}
	return p
}

// admit counts a repository towards the trust anchor's [MaxRepositories], and reports
// whether the run may fetch it.
func (r *Run) admit(a *Anchor, name store.Name) bool {
	if name == (store.Name{}) {
		return true
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.repositories[a] == nil {
		r.repositories[a] = map[store.Name]bool{}
	}
	if len(r.repositories[a]) < MaxRepositories {
		r.repositories[a][name] = true
	}
	return r.repositories[a][name]
}

// CachedOnly is a view of a [Run] that supplies cached copies and never fetches.
type CachedOnly struct{ run *Run }

// CachedOnly returns a view of the run that does not fetch.
func (r *Run) CachedOnly() CachedOnly {
	return CachedOnly{r.Begin(r.session, r.scope, r.refresh, r.batch)}
}

// Anchor is like [Run.Anchor].
func (c CachedOnly) Anchor(a *Anchor, wanted store.Age) *PointFetch {
	return &PointFetch{held: c.run.Anchor(a, wanted).held}
}

// Point is like [Run.Point].
func (c CachedOnly) Point(place Place, wanted store.Age) *PointFetch {
	return &PointFetch{held: c.run.Point(place, wanted).held}
}
