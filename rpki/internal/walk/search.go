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
	// resources prunes: only a CA that holds all of them is entered.
	resources resources.Set
	// key, if set, is the CA sought. Its certificate is examined wherever it is
	// met, so that a search can say what it lacks.
	key object.KeyID
	// hint is a URI near the CA. It comes from a stranger, so it orders the
	// search and is never fetched.
	hint string
}

// A search is the pruned descent for one target. Under an anchor it follows every
// branch that holds the resources, even once one has led to what it seeks, so that
// the order in which they are met changes nothing (rule 3).
type search struct {
	*pass
	target
	// reach is called for each valid CA that holds the resources or has the key,
	// before its children. It returns true if they are not wanted.
	reach func(*step) (bool, error)
	// answered is asked after each anchor.
	answered func() bool
	ended    bool // set by reach, if nothing else can matter

	visited    map[footedVisit]bool
	revisits   revisits
	answeredAt time.Time
	deepest    *step
	invalid    []*step // the certificates that were nominated, and are invalid

	// An absence rests on the listings that were consulted.
	consulted []*step
	gaps      []*step // where there was no listing to consult
	doubts    []doubt
	excused   map[doubt]bool // where age does not matter, since a revocation decides
}

type footedVisit struct {
	visit
	footing footing
}

// A doubt is a reason why what a search did not find may exist all the same.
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
		visited: map[footedVisit]bool{}, revisits: newRevisits(), excused: map[doubt]bool{},
	}
}

func (s *search) run(ctx context.Context, first *Anchor) error {
	anchors, err := s.orderAnchors(ctx, s.target, first)
	if err != nil {
		return err
	}
	for _, a := range anchors {
		// An anchor that may not vouch for the resources is searched only to say so.
		// Nothing that it lacks or withholds matters.
		barred, gaps, doubts := len(a.checkBounds(s.resources)) > 0, s.gaps, s.doubts
		if barred && s.key == (object.KeyID{}) {
			continue
		}
		if err := s.descendFrom(ctx, a); err != nil || s.ended || s.answered() {
			return err
		}
		if barred {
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

// sideBranchWait bounds the wait for other branches once one has given the answer, so
// that a dead CA beside the path cannot hold up a valid proof.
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
	isTarget, v := at.key == s.key, footedVisit{at.ca.visit(), at.footing}
	if err := ctx.Err(); err != nil || s.ended || s.visited[v] || !isTarget && !at.ca.resources.Contains(s.resources) {
		return err
	}
	if !s.revisits.admit(at.ca) {
		s.doubt(cmp.Or(at.parent, at), tooManyPaths().Message)
		return nil
	}
	s.visited[v] = true
	if at.footing == sound && (s.deepest == nil || at.ca.depth > s.deepest.ca.depth) {
		s.deepest = at
	}
	if stop, err := s.reach(at); stop || err != nil {
		return err
	}
	if err := s.consult(ctx, at, ".cer"); err != nil || at.set == nil {
		return err
	}
	revoked, err := s.descendChildren(ctx, at)
	if err != nil || len(revoked) == 0 || at.footing == excluded {
		return err
	}
	return s.weighRevoked(ctx, at, revoked)
}

// consult enters a point to look for files with a suffix, and notes what it means
// if they are not there. Only a current listing proves an absence (rule 1).
func (s *search) consult(ctx context.Context, at *step, suffix string) error {
	if err := s.enter(ctx, at, s.giveUpAt()); err != nil || at.footing == excluded {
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

// descendChildren follows the certificates that the index nominates, and returns
// those that are revoked.
func (s *search) descendChildren(ctx context.Context, at *step) (revoked []*step, err error) {
	var withKey store.Listing
	if s.key != (object.KeyID{}) {
		if withKey, err = at.set.ChildrenWithKey(ctx, s.key); err != nil {
			return nil, err
		}
	}
	holding, err := at.set.ChildrenHolding(ctx, s.resources)
	if err != nil {
		return nil, err
	}
	var near, others []*step
	for _, file := range append(withKey, holding...) {
		child, err := s.child(at, file)
		if err != nil {
			return nil, err
		}
		// One that cannot be decoded has no key to show in a path.
		if child.found.Failed() && child.key != (object.KeyID{}) && at.below() == sound {
			s.invalid = including(s.invalid, child)
		}
		switch {
		case child.revocation != nil:
			revoked = including(revoked, child)
		case child.ca == nil:
		case child.key == s.key || strings.HasPrefix(s.hint, child.ca.Repository):
			near = append(near, child)
		default:
			others = append(others, child)
		}
	}
	for _, child := range append(near, others...) {
		if err := s.descend(ctx, child); err != nil {
			return nil, err
		}
	}
	return revoked, nil
}

// weighRevoked says what revoked certificates prove (rule 2). A revocation ends a
// certificate, never a key: parents revoke and reissue. So it decides only if every
// certificate on the newest manifest is held, and none of them gives a valid path.
func (s *search) weighRevoked(ctx context.Context, at *step, revoked []*step) error {
	// Another key's revocation says nothing of what was published since.
	ownKey := slices.ContainsFunc(revoked, func(child *step) bool { return child.key == s.key })
	newest := at.set
	if at.choice.Superseded {
		at.supersededMatters = at.supersededMatters || ownKey
		var current bool
		if newest, current = at.choice.Newer(s.terms().Now); newest == nil || !current && !ownKey || s.key == (object.KeyID{}) || at.below() != sound {
			return nil // the standing is a fallback, so the doubt has been noted
		}
	}
	if slices.ContainsFunc(revoked, func(child *step) bool { return child.revocation.Unheld && child.revocation.IsNewerThan(newest) }) {
		s.doubt(at, reissuable)
		return nil
	}
	if newest != at.set {
		if _, err := s.descendChildren(ctx, at.under(newest)); err != nil {
			return err
		}
		s.excused[doubt{at, at.ca.Manifest, aged}] = true
	}
	for above := at; ownKey && at.footing == sound && above != nil; above = above.parent {
		s.excused[doubt{above, above.ca.Manifest, aged}], s.excused[doubt{above, above.uri, aged}] = true, true
	}
	return nil
}

// openDoubts returns an error for each doubt that is left, and what is wrong there.
func (s *search) openDoubts() (errors finding.List, where []*step) {
	for _, d := range s.doubts {
		if !s.excused[d] {
			f := finding.New(finding.CachedDataUsed, "%s", d.cause)
			f.Severity, f.URI = finding.Error, d.uri
			errors, where = append(errors, f), including(where, d.at)
		}
	}
	return errors, where
}

// provedAbsence has a slim recording keep the files with some suffixes, wherever
// the search looked.
func (s *search) provedAbsence(suffixes ...string) {
	for _, at := range s.consulted {
		for _, suffix := range suffixes {
			at.neededKinds = including(at.neededKinds, suffix)
		}
	}
}
