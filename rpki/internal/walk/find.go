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

// A Query asks for the path to the CA with a key that holds some resources.
type Query struct {
	Key       object.KeyID
	Resources resources.Set
	Hint      string
	// EE, if set, is judged against that CA.
	EE *object.Certificate
	// Tracing judges only who signed the EE, and whether it is revoked.
	Tracing bool
	// Was, for tracing, is where the CA stood when it was last seen.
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

// An answer is the result of one pass.
type answer struct {
	*pass
	path   *Path
	issuer *step // if the path is valid
	final  bool  // fresher data could not change it for the better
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
			// Absence needs current data, and so does giving up.
			wanted = store.Current
		case q.Record == nil:
			return a, nil
		case !w.terms().Now.Equal(began):
			w.stopped = w.Now() // a recording must hold at one instant
		default:
			w.stopped = began
			return a, a.record(ctx, q.Record)
		}
	}
}

// settle makes a pass, and another if what came late in it bears on what was
// judged early: a CRL at a key's second point, or a fetch that changed a point above.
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
		case w.overtaken() > overtaken && tries < 4: // other runs can go on fetching for ever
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
