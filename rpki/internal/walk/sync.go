package walk

import (
	"context"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/record"
	"github.com/rsctool/rsctool/rpki/internal/store"
)

// A Tally receives the results of a sync as they are produced, since there are too many
// objects to hold in memory. Its methods are never called concurrently.
type Tally interface {
	// Begin discards any earlier results. It is called again if the sync restarts.
	Begin()
	Anchor(name string, valid bool, found finding.List)
	Point(v *Visit, done, found int)
	// End follows the last point, while the cache is being brought up to date.
	End()
}

// A Visit is what a sync found at one CA.
type Visit struct {
	Anchor string
	URI    string
	CA     point.Facts
	// Again is true if the CA was visited before, by a path that expires sooner.
	Again    bool
	Expires  time.Time // the earliest expiry on the path to the CA
	Findings finding.List

	Set      *point.Set // nil if the point is unusable
	Products []point.Product
	Verdicts []finding.List // one for each product
}

// Sync fetches and validates everything under every trust anchor. It returns the time at
// which validation ended, and findings about the run itself.
func (wr *Walker) Sync(ctx context.Context, tally Tally, into *Recording) (at time.Time, notes finding.List, err error) {
	notes, err = wr.run(ctx, plan{scope: collect.Everything, batch: collect.NewBatch()}, func(w *walk) error {
		// A recording must be valid at one instant. So when recording at the present time,
		// walk twice: first to fetch, and then with the clock stopped.
		if into == nil || w.clock == point.Running {
			if err := w.sync(ctx, tally, nil); err != nil {
				return err
			}
		}
		at = w.Now()
		if into == nil {
			return nil
		}
		w.stopped = at
		recorder := record.NewRecorder(into.Keep)
		err := w.sync(ctx, tally, &inputs{w, recorder})
		into.Input, into.Extended = recorder.Finish(at)
		return err
	})
	return at, notes, err
}

// A syncer is the state of a sync, which visits every CA.
type syncer struct {
	*walk
	group  *errgroup.Group
	inputs *inputs // nil unless this pass is being recorded

	mu          sync.Mutex
	tally       Tally
	reachable   store.Reachable
	lanes       map[store.Name]*lane
	visited     map[visit]time.Time // the expiry of the path used for each visit
	revisits    revisits
	done, found int
}

// A lane queues the CAs of one repository, so that a slow repository holds up
// a few goroutines of its own and nothing else.
type lane struct {
	queue   []queued
	workers int
}

type queued struct {
	*authority
	again bool
}

func (w *walk) sync(ctx context.Context, tally Tally, in *inputs) error {
	tally.Begin()
	if w.memory != nil {
		if err := w.memory.Prefetch(); err != nil {
			return err
		}
	}
	group, ctx := errgroup.WithContext(ctx)
	s := &syncer{
		walk: w, group: group, inputs: in, tally: tally, lanes: map[store.Name]*lane{}, visited: map[visit]time.Time{}, revisits: newRevisits(),
		reachable: store.Reachable{Began: time.Now(), Anchors: map[[20]byte]bool{}, Points: map[store.Key]bool{}, Repositories: map[store.Name]bool{}},
	}
	for i := range w.config.Anchors {
		group.Go(func() error { return s.start(ctx, &w.config.Anchors[i]) })
	}
	if err := group.Wait(); err != nil {
		return err
	}
	var ending sync.WaitGroup
	ending.Go(tally.End)
	defer ending.Wait()
	// Prune the cache only if the run judged at the present time. A run that judged at a
	// past or future time may not have reached the CAs that are needed now.
	if err := w.flush(); err != nil || !w.fetches() || w.clock != point.Running {
		return err
	}
	defer w.memory.Checkpoint()
	return w.memory.Prune(&s.reachable)
}

func (w *walk) fetches() bool { return w.memory != nil && !w.config.Offline }

func (s *syncer) start(ctx context.Context, a *Anchor) error {
	ca, choice, err := s.chooseAnchor(ctx, a, store.Current)
	if err == nil && s.inputs != nil {
		err = s.inputs.anchor(a, &choice)
	}
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	valid := choice.Standing != point.None
	s.tally.Anchor(a.Name, valid, choice.Findings)
	if valid {
		s.reachable.Anchors[ca.Key] = true
		s.enqueue(ctx, ca)
	}
	return nil
}

// want marks a CA's data as still needed, so that it is not removed from the cache. The
// caller must hold s.mu.
func (s *syncer) want(ca *point.Facts) store.Locations {
	if _, met := s.reachable.Points[ca.Point]; !met {
		s.reachable.Points[ca.Point] = false
	}
	locations := store.LocationsOf(ca.Notify, ca.Repository)
	for _, name := range locations.All() {
		s.reachable.Repositories[name] = true
	}
	return locations
}

// enqueue schedules a visit to a CA. If an earlier path had the same [visit], the new path
// is walked only if it expires later. enqueue returns false if the path is over the
// maxRevisits limit. The caller must hold s.mu.
func (s *syncer) enqueue(ctx context.Context, ca *authority) bool {
	v := ca.visit()
	expires, met := s.visited[v]
	if met && !ca.expires.After(expires) {
		return true
	}
	admitted := s.revisits.admit(ca)
	if !admitted {
		return false
	}
	s.visited[v] = ca.expires
	s.found++
	var name store.Name
	if s.fetches() {
		name = s.fetcher.FirstOf(s.want(&ca.Facts))
	}
	if s.lanes[name] == nil && len(s.lanes) >= collect.MaxRepositories*len(s.config.Anchors) {
		name = store.Name{}
	}
	l := s.lanes[name]
	if l == nil {
		l = &lane{}
		s.lanes[name] = l
	}
	l.queue = append(l.queue, queued{ca, met})
	if l.workers <= runtime.GOMAXPROCS(0) {
		l.workers++
		s.group.Go(func() error { return s.work(ctx, l) })
	}
	return true
}

func (s *syncer) work(ctx context.Context, l *lane) error {
	for {
		s.mu.Lock()
		if len(l.queue) == 0 {
			l.workers--
			s.mu.Unlock()
			return nil
		}
		next := l.queue[0]
		l.queue[0], l.queue = queued{}, l.queue[1:]
		s.mu.Unlock()
		if err := s.validate(ctx, next.authority, next.again); err != nil {
			return err
		}
	}
}

func (s *syncer) validate(ctx context.Context, ca *authority, again bool) error {
	chooser, choice, err := s.choosePoint(ctx, ca, s.fetchOf(ca, store.Current), store.Current)
	if err == nil && s.inputs != nil {
		err = s.inputs.point(ctx, ca, chooser, choice)
	}
	v := &Visit{Anchor: ca.anchor.Name, URI: ca.uri, CA: ca.Facts, Again: again, Expires: ca.expires, Findings: choice.Findings}
	if err == nil && choice.Standing != point.None {
		v.Set = choice.Set
		v.Products, err = v.Set.Products(ctx)
	}
	if err != nil {
		return err
	}
	terms := s.terms()
	v.Verdicts = make([]finding.List, len(v.Products))
	for i := range v.Products {
		v.Verdicts[i] = s.judge(&v.Products[i], ca, v.Set, terms).Under(terms.Rules)
	}
	// Enqueue the children first, because encoding a registry's products for the cache is
	// slow.
	s.add(ctx, ca, v)
	if v.Set != nil {
		v.Set.RememberProducts()
	}
	// Store the set even if the run was cancelled: it has been used, so it must guard
	// against rollback.
	return s.promote(context.WithoutCancel(ctx), chooser, choice)
}

// add tallies a visit, and enqueues the valid children that it found.
func (s *syncer) add(ctx context.Context, ca *authority, v *Visit) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.reachable.Points[ca.Point] = s.reachable.Points[ca.Point] || v.Set != nil
	for i, verdict := range v.Verdicts {
		switch p := &v.Products[i]; {
		case p.CA == nil:
		case !verdict.Failed():
			child := ca.child(p, v.Set)
			admitted := s.enqueue(ctx, child)
			if !admitted {
				v.Verdicts[i] = append(verdict, finding.List{tooManyPaths()}.At(child.uri)...)
			}
		case s.config.Rules.Strict || verdict.Has(finding.ChainTooDeep):
			s.want(p.CA) // a run with the default settings may need this child's data
		}
	}
	s.done++
	s.tally.Point(v, s.done, s.found)
}
