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

// A Run is one walk's use of a fetcher and its cache. It is safe for concurrent use.
type Run struct {
	*Fetcher
	// Arrived, if set before the first errand, is shown each file of the fetches that
	// the run begins, as a [fetch.Sink] is.
	Arrived func(hash [32]byte, data []byte)

	session *store.Session
	scope   Scope
	refresh time.Duration // the age up to which a copy is recent
	began   time.Time

	mu           sync.Mutex
	repositories map[*Anchor]map[store.Name]bool
	attempts     map[*attempt]bool      // those that it has made or shared
	trouble      map[Place]finding.List // for a later errand to the same place
	firstLook    map[store.Name]*PointFetch
	overtaken    int
}

// Begin starts a run. What was fetched since began counts as fetched for it.
func (f *Fetcher) Begin(session *store.Session, scope Scope, refresh time.Duration, began time.Time) *Run {
	return &Run{
		Fetcher: f, session: session, scope: scope, refresh: refresh, began: began, repositories: map[*Anchor]map[store.Name]bool{},
		attempts: map[*attempt]bool{}, trouble: map[Place]finding.List{}, firstLook: map[store.Name]*PointFetch{},
	}
}

// HasFetched reports whether the run has made or shared a fetch.
func (r *Run) HasFetched() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.attempts) > 0
}

// Overtaken counts the fetches for one point that may have changed the copies of
// another, after those were given out. It counts only for one path.
func (r *Run) Overtaken() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.overtaken
}

func (r *Run) met(e *PointFetch, name store.Name, a *attempt) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if first := r.firstLook[name]; first != nil && first != e && !r.attempts[a] && a.failure == nil && !a.ended.Before(r.began) {
		r.overtaken++
	}
	if !r.attempts[a] {
		r.session.Refetched(name)
	}
	r.attempts[a] = true
}

func (r *Run) errand(place Place, wanted store.Age, looksAt ...store.Name) *PointFetch {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := &PointFetch{run: r, place: place, wanted: wanted, Trouble: r.trouble[place]}
	for _, name := range looksAt {
		if r.scope == OnePath && r.firstLook[name] == nil {
			r.firstLook[name] = e
		}
	}
	return e
}

// Point returns the errand for a publication point, of which a copy of an age is wanted.
func (r *Run) Point(place Place, wanted store.Age) *PointFetch {
	locations := store.LocationsOf(place.Notify, place.Repository)
	e := r.errand(place, wanted, locations.Fetched()...)
	e.held = func() ([]store.Copy, error) {
		copies, err := r.session.Copies(locations)
		for i := range copies {
			copies[i].Age = e.age(copies[i])
		}
		return copies, err
	}
	return e
}

// Anchor returns the errand for an anchor's certificate. Each copy holds one
// file, which is named by its URI.
func (r *Run) Anchor(a *Anchor, wanted store.Age) *PointFetch {
	e := r.errand(Place{Anchor: a}, wanted)
	e.held = func() (copies []store.Copy, err error) {
		add := func(name store.Name, held store.Anchor) {
			c := store.CopyOf([]string{held.URI}, [][]byte{held.Data})
			c.Repository, c.FetchedAt, c.Via = name, held.FetchedAt, cir.SourceRsync
			if name.Kind == store.AnchorGood {
				c.Via = cir.SourceCache
			} else if uri.HasScheme(held.URI, uri.HTTPS) {
				c.Via = cir.SourceHTTPS
			}
			c.Age = e.age(c)
			copies = append(copies, c)
		}
		for _, j := range e.anchorJobs() {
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
			e.Trouble = finding.List{finding.New(finding.FetchFailed, "the cache has nothing of this anchor, and fetching is off")}
		}
		return copies, nil
	}
	return e
}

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

// A CachedOnly gives the copies that a run holds, and fetches none.
type CachedOnly struct{ run *Run }

// CachedOnly returns a CachedOnly at what the run holds.
func (r *Run) CachedOnly() CachedOnly {
	return CachedOnly{r.Begin(r.session, r.scope, r.refresh, r.began)}
}

// Anchor is like [Run.Anchor].
func (g CachedOnly) Anchor(a *Anchor, wanted store.Age) *PointFetch {
	return &PointFetch{held: g.run.Anchor(a, wanted).held}
}

// Point is like [Run.Point].
func (g CachedOnly) Point(place Place, wanted store.Age) *PointFetch {
	return &PointFetch{held: g.run.Point(place, wanted).held}
}
