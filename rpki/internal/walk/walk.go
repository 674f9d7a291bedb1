// Package walk descends from the trust anchors. [Walker.Find] searches for the path to one
// CA, and [Walker.Sync] visits every CA. At each CA, the walk gets copies of the
// publication point from package collect and has package point choose among them. It
// fetches again until the choice is fresh enough or there is nothing left to try.
//
// These words are used throughout:
//
//   - A point is a publication point. A copy is its files as one transport delivered
//     them.
//   - A set is a manifest together with all the files that it lists, and a product is one
//     of those files. The set's standing ([point.Standing]) says how sure we are that it
//     is the CA's newest.
//   - A step is one CA that a search has reached.
//   - A gap is a CA with no usable data, and a doubt is a CA whose data may be outdated
//     or partial. After either, finding nothing does not prove that there is nothing.
//   - A trace asks what has become of the issuer of an old certificate.
//   - A recording is the saved input of a run, and a replay validates it again later. A
//     slim recording leaves out the listed files that the run did not need.
//
// The files are:
//
//	walker.go   running on the cache: damage, a full disk, reclaiming space
//	walk.go     validating one trust anchor, one point or one child
//	search.go   descending through the CAs that hold some resources
//	step.go     one CA in a search
//	path.go     reporting the chain of steps
//	order.go    which trust anchor to try first
//	issuer.go   the verdict on an EE certificate
//	route.go    looking for a ROA that matches a route
//	moved.go    whether an issuer that is not found has lost its resources
//	find.go     repeating a search, on fresher data or with more CRLs
//	sync.go     visiting every CA
//	inputs.go   what goes into a recording
//	recent.go   reusing and refreshing paths in a server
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
	stopped time.Time      // if set, the fixed time to judge at while a recording is made
}

// terms returns the time and the rules to judge by. It reads the clock on every call, so
// that an object published during a slow fetch does not appear to be from the future.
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

// gather calls judge on the copies of a point. It fetches and judges again until their
// standing is good enough for the wanted age, or there is nothing left to fetch.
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
		// Judge once more even if the fetch fails, because a copy may have expired in the
		// meantime.
		more, err = fetch.Fetch(ctx, lack)
		if err != nil {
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
	expires   time.Time     // the earliest expiry on the path to the CA
	// line is a hash of the sequence of publication points on the path. Paths through the
	// same points have the same line, even if they use different certificates.
	line store.Key
}

// maxRevisits limits how often a walk returns to a CA through the same sequence of
// publication points. A parent can issue many certificates with different resources for
// one child, and without a limit the paths would multiply at each level. Visits are counted
// separately for each sequence. So an unrelated CA that certifies the same child cannot use
// up the visits allowed through the child's real ancestors.
const maxRevisits = 16

// revisits counts the repeated visits to each CA, to enforce maxRevisits.
type revisits struct {
	met    map[point.Facts]bool
	byLine map[store.Key]int
}

func newRevisits() revisits { return revisits{map[point.Facts]bool{}, map[store.Key]int{}} }

// admit counts a visit to a CA, and reports whether the visit is within the limit.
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

// chooseAnchor fetches and chooses a trust anchor's certificate. The authority is nil if
// there is no valid certificate. The findings are in the returned choice.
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

// choosePoint fetches a CA's point as needed, and chooses the set to use. The choice's
// findings include any problems with fetching. The caller should pass the result to
// promote.
func (w *walk) choosePoint(ctx context.Context, ca *authority, fetch *collect.PointFetch, wanted store.Age) (chooser *point.Chooser, choice point.Choice, err error) {
	if err := ctx.Err(); err != nil {
		return nil, choice, err
	}
	chooser, err = point.Recall(ca.CA, w.memory, w.terms())
	if err != nil {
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
	// Remember the newest CRL even after an error, so that a cancelled run does not lose a
	// revocation.
	if err = errors.Join(err, chooser.RememberNewestCRL(time.Now())); err != nil {
		return nil, choice, err
	}
	choice.Findings = slices.Concat(choice.Findings, fetch.Trouble).At(ca.Manifest)
	return chooser, choice, nil
}

// promote stores the chosen set in the cache as the CA's last complete set.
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

// child returns the authority for a child certificate in ca's set. The certificate must
// have been judged valid.
func (ca *authority) child(p *point.Product, set *point.Set) *authority {
	line := sha256.Sum256(slices.Concat(ca.line[:], ca.Point[:], p.CA.Point[:]))
	return &authority{
		line: store.Key(line[:]),
		CA:   p.Child(set), anchor: ca.anchor, parent: ca, depth: ca.depth + 1, uri: ca.Repository + p.File.Name,
		resources: p.Resources.Resolve(ca.resources), expires: earliest(p.Validity.NotAfter, ca.expires, set.Expires()),
	}
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }

// A visit identifies a CA together with everything about its path that can affect what is
// valid below it. Two paths with the same visit need only one descent. A visit is recorded
// only after the CA has validated, so an invalid certificate that points at another CA's
// files cannot cause them to be skipped.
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
