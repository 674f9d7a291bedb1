// Package walk descends from the trust anchors, along one branch or through
// everything. At each CA it takes copies from package collect and has package
// point choose among them, until the choice will do or nothing is left to fetch.
//
//	walker.go   a run on the cache: damage, a full disk, sweeping
//	walk.go     one anchor, one point, one child
//	search.go   the pruned descent, and what it leaves in doubt
//	step.go     one CA on that descent; path.go, how it is reported
//	order.go    which anchor to try first
//	issuer.go   the verdict on an EE certificate; route.go, on a ROA
//	moved.go    whether an issuer that is not found has lost its resources
//	find.go     searching again: on current data, or with what was learnt
//	sync.go     the whole descent
//	inputs.go   what goes into a recording
//	recent.go   what makes a server cheap
package walk

import (
	"context"
	"crypto/sha256"
	"errors"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A source is where a walk gets its copies: the cache, a mirror or a recording.
type source interface {
	Anchor(a *collect.Anchor, wanted store.Age) *collect.PointFetch
	Point(place collect.Place, wanted store.Age) *collect.PointFetch
}

// A walk is one run's descent from the anchors. It is safe for concurrent use.
type walk struct {
	*Walker
	scope   collect.Scope
	source  source
	memory  *store.Session // nil unless the source is the cache
	stopped time.Time      // the clock's reading, while a recording is made
}

// terms reads the clock anew each time, so that what was published during a
// fetch does not look premature.
func (w *walk) terms() point.Terms {
	t := point.Terms{Now: w.stopped, Clock: w.clock, Rules: w.config.Rules}
	if t.Now.IsZero() {
		t.Now = w.Now()
	}
	return t
}

func (w *walk) flush() error {
	if w.memory == nil {
		return nil
	}
	return w.memory.Flush()
}

// gather has the copies of a point judged, and fetches while their standing is
// less than that of the wanted age.
func gather(ctx context.Context, fetch *collect.PointFetch, wanted store.Age, judge func([]store.Copy) (point.Standing, collect.Lack, error)) error {
	for more := true; ; {
		copies, err := fetch.Held()
		if err != nil {
			return err
		}
		standing, lack, err := judge(copies)
		if err != nil || !more {
			return err
		}
		if standing >= point.StandingOf(wanted) {
			fetch.Satisfied()
			return nil
		}
		// Even a fetch that fails takes time, so the copies are judged once more.
		if more, err = fetch.Fetch(ctx, lack); err != nil {
			return err
		}
	}
}

// An authority is a CA whose certificate is valid on one path.
type authority struct {
	*point.CA
	anchor    *Anchor
	parent    *authority
	depth     int
	uri       string
	resources resources.Set // with inherit resolved
	expires   time.Time     // when the path to it first ends
	line      store.Key     // stands for the points on that path, whatever their certificates
}

// maxRevisits is how often a walk comes again to a CA by one line of points.
// Certificates that differ in their resources would otherwise multiply at each level.
// Counting by line leaves a CA's share to be used up only by its own ancestors.
const maxRevisits = 16

// revisits counts them.
type revisits struct {
	met    map[point.Facts]bool
	byLine map[store.Key]int
}

func newRevisits() revisits { return revisits{map[point.Facts]bool{}, map[store.Key]int{}} }

// admit reports whether a CA may be visited.
func (r revisits) admit(ca *authority) bool {
	if !r.met[ca.Facts] {
		r.met[ca.Facts] = true
		return true
	}
	r.byLine[ca.line]++
	return r.byLine[ca.line] <= maxRevisits
}

func tooManyPaths() finding.Finding {
	return finding.New(finding.LimitExceeded, "the certificates for this CA and its ancestors are over the limit of %d paths", maxRevisits)
}

// chooseAnchor returns the top of a tree, or nil. The findings are the choice's.
func (w *walk) chooseAnchor(ctx context.Context, a *Anchor, wanted store.Age) (*authority, point.AnchorChoice, error) {
	var choice point.AnchorChoice
	fetch := w.source.Anchor(&a.Anchor, wanted)
	err := gather(ctx, fetch, wanted, func(copies []store.Copy) (_ point.Standing, _ collect.Lack, err error) {
		choice, err = point.ChooseAnchor(a.TAL, copies, w.terms())
		return choice.Standing, collect.Lack{}, err
	})
	if err == nil {
		err = choice.Remember(w.memory, a.TAL, w.terms())
	}
	switch {
	case err != nil:
		return nil, choice, err
	case choice.Standing == point.None:
		unavailable := finding.New(finding.AnchorUnavailable, "the trust anchor %s has no usable certificate", a.Name)
		choice.Findings = slices.Concat(finding.List{unavailable}, choice.Findings, fetch.Trouble).At(a.TAL.URIs[0])
	case choice.Standing == point.Fallback:
		cached := finding.New(finding.CachedDataUsed, "the certificate of the trust anchor %s came from the cache", a.Name)
		choice.Findings = slices.Concat(choice.Findings, fetch.Trouble, finding.List{cached}).At(choice.Chosen.URI)
	}
	if choice.CA == nil {
		return nil, choice, nil
	}
	return &authority{
		CA: choice.CA, anchor: a, depth: 1, uri: append(a.URIs(uri.Rsync), choice.Chosen.URI)[0],
		resources: choice.Certificate.Resources.Set, expires: choice.Certificate.NotAfter,
	}, choice, nil
}

func (w *walk) fetchOf(ca *authority, wanted store.Age) *collect.PointFetch {
	return w.source.Point(collect.Place{Anchor: &ca.anchor.Anchor, Notify: ca.Notify, Repository: ca.Repository, Manifest: ca.Manifest}, wanted)
}

// choosePoint returns the set to use for a CA, which the caller is to promote. Its
// findings have the trouble of fetching too.
func (w *walk) choosePoint(ctx context.Context, ca *authority, fetch *collect.PointFetch, wanted store.Age) (chooser *point.Chooser, choice point.Choice, err error) {
	if err := ctx.Err(); err != nil {
		return nil, choice, err
	}
	if chooser, err = point.Recall(ca.CA, w.memory, w.terms()); err != nil {
		return nil, choice, err
	}
	err = gather(ctx, fetch, wanted, func(copies []store.Copy) (point.Standing, collect.Lack, error) {
		err := chooser.Consider(copies)
		if err == nil && w.scope == collect.OnePath {
			err = chooser.RecallNewestCRL()
		}
		if err == nil {
			choice, err = chooser.Choose(w.terms())
		}
		return choice.Standing, collect.Lack{HasFallback: choice.Standing != point.None, Torn: choice.Torn, Unfit: choice.Unfit}, err
	})
	// What was seen before a run was cut short has still been seen.
	if err = errors.Join(err, chooser.RememberNewestCRL(time.Now())); err != nil {
		return nil, choice, err
	}
	choice.Findings = slices.Concat(choice.Findings, fetch.Trouble).At(ca.Manifest)
	return chooser, choice, nil
}

// promote has the cache keep a choice.
func (w *walk) promote(ctx context.Context, chooser *point.Chooser, choice point.Choice) error {
	if w.memory == nil {
		return nil
	} else if err := chooser.Promote(ctx, choice, w.terms()); err != nil {
		return err
	}
	return w.memory.WriteBehind()
}

// judge returns the findings about a product of ca, before any rules are applied.
func (w *walk) judge(p *point.Product, ca *authority, set *point.Set, terms point.Terms) finding.List {
	var found finding.List
	if p.CA != nil {
		found = w.checkPath(p.CA.Key, ca)
	}
	if len(found) == 0 {
		found = p.Judge(set, ca.resources, terms)
	}
	if p.CA == nil {
		found = append(found, ca.anchor.checkBounds(p.Resources.Set)...)
	}
	if len(found) == 0 {
		return nil
	}
	return found.At(ca.Repository + p.File.Name)
}

func (w *walk) checkPath(key object.KeyID, parent *authority) (found finding.List) {
	for ca := parent; ca != nil; ca = ca.parent {
		if ca.Key == key {
			found.Add(finding.ChainLoop, "the key %s is already on the path to this certificate", key)
			return found
		}
	}
	if limit := w.config.MaxDepth; parent.depth >= limit {
		found.Add(finding.ChainTooDeep, "the path to this certificate is over the depth limit of %d", limit)
	}
	return found
}

// child returns the authority that a CA product of a set is, once judged valid.
func (ca *authority) child(p *point.Product, set *point.Set) *authority {
	line := sha256.Sum256(slices.Concat(ca.line[:], ca.Point[:], p.CA.Point[:]))
	return &authority{
		line: store.Key(line[:]),
		CA:   p.Child(set), anchor: ca.anchor, parent: ca, depth: ca.depth + 1, uri: ca.Repository + p.File.Name,
		resources: p.Resources.Resolve(ca.resources), expires: earliest(p.Validity.NotAfter, ca.expires, set.Expires()),
	}
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }

// A visit tells the paths to a CA apart where they can differ in what is valid
// below it. It is recorded only for a CA that has validated, so a broken one
// that names another's files cannot shadow them.
type visit struct {
	anchor *Anchor
	path   store.Key
}

func (ca *authority) visit() visit {
	sum := wire.Sum(func(c *wire.Codec) {
		c.Array(ca.Point[:])
		wire.Bytes(c, &ca.Notify)
		wire.Int(c, &ca.depth)
		for _, f := range [...]resources.Family{resources.AS, resources.IPv4, resources.IPv6} {
			for first, last := range ca.resources.Bounds(f) {
				wire.Int(c, &f)
				c.Array(first)
				c.Array(last)
			}
		}
	})
	return visit{ca.anchor, store.Key(sum[:])}
}
