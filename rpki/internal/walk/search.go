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
	// heedBarred counts what is wanting under an anchor that the constraints bar. They are
	// our own setting, and say nothing of who holds the resources.
	heedBarred bool
}

// A search is the pruned descent for one target. Under an anchor it follows every
// branch that holds the resources, even once one has led to what it seeks, so that
// the order in which they are met changes nothing.
type search struct {
	*pass
	target
	// reach is called for each valid CA that holds the resources or has the key,
	// before its children. It returns true if they are not wanted.
	reach func(*step) (bool, error)
	// answered is asked after each anchor.
	answered func() bool
	ended    bool // set by reach, if nothing else can matter

	visited    map[searchVisit]bool
	revisits   revisits
	answeredAt time.Time
	deepest    *step
	invalid    []*step // the certificates that were nominated, and are invalid

	// An absence rests on the listings that were consulted.
	consulted []*step
	gaps      []*step // where there was no listing to consult
	doubts    []doubt
}

type searchVisit struct {
	visit
	excluded bool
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
		visited: map[searchVisit]bool{}, revisits: newRevisits(),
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
	isTarget, v := at.key == s.key, searchVisit{at.ca.visit(), at.excluded}
	if err := ctx.Err(); err != nil || s.ended || s.visited[v] || !isTarget && !at.ca.resources.Contains(s.resources) {
		return err
	}
	if !s.revisits.admit(at.ca) {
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

// consult enters a point to look for files with a suffix, and notes what it means
// if they are not there. Only a current listing proves an absence.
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

// descendChildren follows the certificates that the index nominates.
func (s *search) descendChildren(ctx context.Context, at *step) (err error) {
	var withKey store.Listing
	if s.key != (object.KeyID{}) {
		if withKey, err = at.set.ChildrenWithKey(ctx, s.key); err != nil {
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
		// One that cannot be decoded has no key to show in a path.
		if child.found.Failed() && child.key != (object.KeyID{}) && !at.excludesBelow() {
			s.invalid = including(s.invalid, child)
		}
		switch s.doubtIfReissuable(at, child.revocation); {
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

// doubtIfReissuable takes the revocation, or nil, of a CA certificate or a ROA that a
// step's set offers. If the CRL's own set is not in use, that set may have a
// replacement, since CAs revoke and reissue. The answer is then undetermined.
func (s *search) doubtIfReissuable(at *step, r *point.Revocation) {
	if r != nil && !r.InUse && !at.excluded {
		s.doubt(at, reissuable)
	}
}

// openDoubts returns an error for each doubt, and what is wrong there.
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

// provedAbsence has a slim recording keep the files with some suffixes, wherever
// the search looked.
func (s *search) provedAbsence(suffixes ...string) {
	for _, at := range s.consulted {
		for _, suffix := range suffixes {
			at.neededKinds = including(at.neededKinds, suffix)
		}
	}
}
