package walk

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Query asks for the path to the CA that has Key and holds Resources.
type Query struct {
	Key       object.KeyID
	Resources resources.Set
	// Hint is a URI near the CA. It only affects the order of the search.
	Hint string
	// EE, if set, is judged against that CA.
	EE *object.Certificate
	// Tracing asks what has become of the EE certificate's issuer. The certificate is
	// checked only for who signed it and whether it is revoked, not for its dates or
	// resources.
	Tracing bool
	// Was, when tracing, gives the CA's position in the tree when it was last seen.
	Was Holder
	// Routes are also looked up, if the path is valid.
	Routes []Route
	Record *Recording
}

func (q Query) target() target {
	return target{resources: q.Resources, key: q.Key, hint: q.Hint, heedBarred: q.Tracing}
}

// Find answers a query.
func (wr *Walker) Find(ctx context.Context, q Query) (*Path, error) {
	if q.EE != nil && !q.Tracing && q.Record == nil && len(q.Routes) == 0 {
		if path := wr.recent.validate(wr, q.EE); path != nil {
			return path, nil
		}
	}
	var a answer
	began, fetchesEnded := time.Now(), wr.fetchesEnded()
	notes, err := wr.run(ctx, plan{scope: collect.OnePath, refresh: wr.config.Refresh, batch: cmp.Or(wr.batch, collect.NewBatch())}, func(w *walk) (err error) {
		a, err = w.find(ctx, q)
		return err
	})
	if err != nil {
		return nil, err
	}
	wr.recent.note(wr, q, a, began, fetchesEnded)
	a.path.Findings = append(a.path.Findings, notes...)
	return a.path, nil
}

// An answer is the result of one pass, which is one try at a query.
type answer struct {
	*pass
	path   *Path
	issuer *step // if the path is valid
	// final is true if fresher data could not improve the answer.
	final bool
}

func (w *walk) find(ctx context.Context, q Query) (answer, error) {
	wanted := store.Recent
	for {
		began := w.terms().Now
		a, err := w.settle(ctx, q, wanted)
		switch {
		case err != nil:
			return a, err
		case !a.final && wanted == store.Recent && w.fixed == nil && a.restsOnRecentData():
			// Only current data can show that a path does not exist, or justify giving up.
			// Search again with current data.
			wanted = store.Current
		case q.Record == nil:
			return a, nil
		case !w.terms().Now.Equal(began):
			// A recording must be valid at one instant, so stop the clock and search again.
			w.stopped = w.Now()
		default:
			w.stopped = began
			return a, a.record(ctx, q.Record)
		}
	}
}

// settle searches in passes until the answer is stable. A pass is repeated if something
// that it found late could change what it judged early. That happens in two ways: a fetch
// updated a repository that the pass had already used, or a key has a second publication
// point with another CRL.
func (w *walk) settle(ctx context.Context, q Query, wanted store.Age) (answer, error) {
	next := &pass{walk: w, wanted: wanted, revocations: point.NewRevocations()}
	for tries := 1; ; tries++ {
		known, overtaken := next.revocations.Count(), w.overtaken()
		a, err := next.answer(ctx, q)
		if err == nil {
			err = w.flush()
		}
		switch {
		case err != nil:
			return a, err
		case w.overtaken() > overtaken && tries < 4: // limited, because other runs may keep fetching
			next = &pass{walk: w, wanted: wanted, revocations: point.NewRevocations()}
		case a.metAKeyTwice() && a.revocations.Count() > known:
			next = &pass{walk: w, wanted: wanted, revocations: a.revocations, earlier: a.pass}
		default:
			return a, nil
		}
	}
}

func (w *walk) overtaken() int {
	if run, ok := w.source.(*collect.Run); ok {
		return run.Overtaken()
	}
	return 0
}

func (p *pass) answer(ctx context.Context, q Query) (answer, error) {
	a := answer{pass: p}
	s, err := p.findIssuer(ctx, q)
	if err != nil {
		return a, err
	}
	a.path, a.final = s.conclude()
	for _, at := range s.holders {
		a.path.Holders = including(a.path.Holders, Holder{at.key, at.repository, at.parent.key, at.parent.repository})
	}
	if a.path.Status != Valid {
		return a, nil
	}
	a.issuer = s.best()
	for _, route := range q.Routes {
		result, err := p.lookUpRoute(ctx, route, a.issuer.anchor)
		if err != nil {
			return a, err
		}
		a.path.Routes, a.final = append(a.path.Routes, result), a.final && result.Status == Valid
	}
	return a, nil
}

func (p *pass) restsOnRecentData() bool {
	return slices.ContainsFunc(p.entered, func(at *step) bool { return at.choice.Standing == point.Recent }) ||
		slices.ContainsFunc(p.tops, func(at *step) bool { return at.certificate.Standing == point.Recent })
}

func (p *pass) metAKeyTwice() bool {
	first := map[object.KeyID]point.Facts{}
	for _, at := range p.entered {
		if facts, met := first[at.key]; met && facts != at.ca.Facts {
			return true
		}
		first[at.key] = at.ca.Facts
	}
	return false
}
