package walk

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A target says which branches a search descends.
type target struct {
	// resources limits the search to the CAs that hold all of them.
	resources resources.Set
	// key, if set, identifies the CA that is sought. A certificate with this key is
	// examined even if it lacks the resources, so that the search can report what is
	// missing.
	key object.KeyID
	// hint is a URI near the CA. It comes from an untrusted certificate, so it only affects
	// the order of the search and is never fetched.
	hint string
	// heedBarred makes missing data count even under a trust anchor whose constraints
	// exclude the resources. A trace sets it, because constraints are a local setting and
	// say nothing about who holds the resources.
	heedBarred bool
}

// A search descends from the trust anchors through only those CAs that hold the target's
// resources. Under one anchor it follows every such branch, even after it has found what
// it seeks, so that the result does not depend on the order of the branches.
type search struct {
	*pass
	target
	// reach is called for each valid CA that holds the resources or has the key, before the
	// CA's children are visited. It returns true to skip the children.
	reach func(*step) (bool, error)
	// answered reports whether the search has found what it seeks. If so, no further trust
	// anchor is searched.
	answered func() bool
	ended    bool // set by reach to stop the whole search

	visited    map[searchVisit]bool
	revisits   revisits
	answeredAt time.Time
	deepest    *step
	invalid    []*step // the invalid certificates among those that the index suggested

	// These decide whether finding nothing proves that there is nothing. consulted has the
	// CAs whose points were searched.
	consulted []*step
	gaps      []*step // the CAs that had no usable set or certificate
	doubts    []doubt
}

type searchVisit struct {
	visit
	excluded bool
}

// A doubt is a reason why an object that the search did not find may still exist.
type doubt struct {
	at    *step
	uri   string
	cause string
}

// The causes of doubt.
const (
	aged       = "only an earlier copy of this could be had, and what it lacks may have been published since"
	reissuable = "a certificate was revoked by a later CRL, and only an earlier manifest could be used: another may have replaced it"
	leftOut    = "the recording leaves out files that are listed here, and what is sought may be among them"
)

func (p *pass) newSearch(t target) *search {
	return &search{
		pass: p, target: t, answered: func() bool { return false },
		visited: map[searchVisit]bool{}, revisits: newRevisits(),
	}
}

func (s *search) run(ctx context.Context, first *Anchor) error {
	anchors, err := s.orderAnchors(ctx, s.target, first)
	if err != nil {
		return err
	}
	for _, a := range anchors {
		// An anchor whose constraints exclude the resources cannot give a valid path. A search
		// for a key still descends from it, so that if the issuer is under that anchor the
		// report can say so. Missing data under it is ignored, unless heedBarred is set.
		barred, gaps, doubts := len(a.checkBounds(s.resources)) > 0, s.gaps, s.doubts
		if barred && s.key == (object.KeyID{}) {
			continue
		}
		if err := s.descendFrom(ctx, a); err != nil || s.ended || s.answered() {
			return err
		}
		if barred && !s.heedBarred {
			s.gaps, s.doubts = gaps, doubts
		}
	}
	return nil
}

func (s *search) descendFrom(ctx context.Context, a *Anchor) error {
	top, err := s.top(ctx, a)
	if err != nil {
		return err
	}
	if top.certificate.Standing == point.None {
		s.gaps = append(s.gaps, top)
	} else if top.certificate.Standing != point.Current {
		s.doubts = append(s.doubts, doubt{top, top.uri, aged})
	}
	if top.ca == nil {
		return nil
	}
	return s.descend(ctx, top)
}

// sideBranchWait limits how long the search waits for fetches on other branches after one
// branch has given the answer. An unreachable CA that is not on the path then cannot hold
// up a valid proof.
const sideBranchWait = 5 * time.Second

func (s *search) giveUpAt() time.Time {
	if s.answeredAt.IsZero() {
		if !s.answered() {
			return time.Time{}
		}
		s.answeredAt = time.Now()
	}
	return s.answeredAt.Add(sideBranchWait)
}

func (s *search) descend(ctx context.Context, at *step) error {
	isTarget, v := at.key == s.key, searchVisit{at.ca.visit(), at.excluded}
	if err := ctx.Err(); err != nil || s.ended || s.visited[v] || !isTarget && !at.ca.resources.Contains(s.resources) {
		return err
	}
	admitted := s.revisits.admit(at.ca)
	if !admitted {
		s.doubt(cmp.Or(at.parent, at), tooManyPaths().Message)
		return nil
	}
	s.visited[v] = true
	if !at.excluded && (s.deepest == nil || at.ca.depth > s.deepest.ca.depth) {
		s.deepest = at
	}
	if stop, err := s.reach(at); stop || err != nil {
		return err
	}
	if err := s.consult(ctx, at, ".cer"); err != nil || at.set == nil {
		return err
	}
	return s.descendChildren(ctx, at)
}

// consult enters a point in order to look for files with the given suffix. Only a current
// set with all those files can prove that an object is absent, so for any other set it
// records a gap or a doubt.
func (s *search) consult(ctx context.Context, at *step, suffix string) error {
	if err := s.enter(ctx, at, s.giveUpAt()); err != nil || at.excluded {
		return err
	}
	s.consulted = including(s.consulted, at)
	switch {
	case at.choice.Standing == point.None:
		s.gaps = including(s.gaps, at)
	case at.set.Lacks(suffix):
		s.doubt(at, leftOut)
	case at.choice.Standing != point.Current:
		s.doubt(at, aged)
	}
	return nil
}

func (s *search) doubt(at *step, cause string) {
	s.doubts = including(s.doubts, doubt{at, at.ca.Manifest, cause})
}

func including[T comparable](list []T, item T) []T {
	if slices.Contains(list, item) {
		return list
	}
	return append(list, item)
}

// descendChildren visits the child certificates that, according to the set's index, have
// the key or may hold the resources.
func (s *search) descendChildren(ctx context.Context, at *step) (err error) {
	var withKey store.Listing
	if s.key != (object.KeyID{}) {
		withKey, err = at.set.ChildrenWithKey(ctx, s.key)
		if err != nil {
			return err
		}
	}
	holding, err := at.set.ChildrenHolding(ctx, s.resources)
	if err != nil {
		return err
	}
	var near, others []*step
	for _, file := range append(withKey, holding...) {
		child, err := s.child(at, file)
		if err != nil {
			return err
		}
		// Leave out a certificate that cannot be decoded, since it has no key to show in a
		// path.
		if child.found.Failed() && child.key != (object.KeyID{}) && !at.excludesBelow() {
			s.invalid = including(s.invalid, child)
		}
		s.doubtIfReissuable(at, child.revocation)
		switch {
		case child.ca == nil:
		case child.key == s.key || strings.HasPrefix(s.hint, child.ca.Repository):
			near = append(near, child)
		default:
			others = append(others, child)
		}
	}
	for _, child := range append(near, others...) {
		if err := s.descend(ctx, child); err != nil {
			return err
		}
	}
	return nil
}

// doubtIfReissuable takes the revocation of a CA certificate or ROA in the step's set, or
// nil if the object is not revoked. It records a doubt if the revoking CRL belongs to
// another set, which could not be used. CAs often revoke an object and issue it again, so
// that other set may contain a replacement. A search that finds nothing is then
// undetermined.
func (s *search) doubtIfReissuable(at *step, r *point.Revocation) {
	if r != nil && !r.InUse && !at.excluded {
		s.doubt(at, reissuable)
	}
}

// openDoubts returns an error finding for each doubt, and the steps at which the doubts
// arose.
func (s *search) openDoubts() (errors finding.List, where []*step) {
	for _, d := range s.doubts {
		errors, where = append(errors, d.finding()), including(where, d.at)
	}
	return errors, where
}

func (d doubt) finding() finding.Finding {
	f := finding.New(finding.CachedDataUsed, "%s", d.cause)
	f.Severity, f.URI = finding.Error, d.uri
	return f
}

// provedAbsence notes that the answer depends on an object being absent. A slim recording
// must then keep every file with one of the suffixes, at every point that the search
// consulted.
func (s *search) provedAbsence(suffixes ...string) {
	for _, at := range s.consulted {
		for _, suffix := range suffixes {
			at.neededKinds = including(at.neededKinds, suffix)
		}
	}
}
