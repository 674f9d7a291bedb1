package walk

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/object"
)

// This file says what has become of an issuer that has no valid path with the resources.
// "It has lost them" can end a customer's service, so it needs proof.

// whereabouts follows the resources down from the anchors. The path is Invalid only if the
// way to the issuer has ended. Then a valid CA's current, complete manifest has shown that
// the certificate which led there is gone, revoked, or without the resources.
//
// Wherever the resources cannot be followed further, the issuer or its successor may be
// below, and the path is Undetermined. The exception is a sale: if the issuer's own parent
// shows that its certificate has ended, it does not matter whether the buyer can be read.
func (s *issuerSearch) whereabouts(was Holder, now time.Time) *Path {
	obstacles := s.obstacles()
	parent := s.parentOf(was)
	sold := parent != nil && !slices.ContainsFunc(obstacles, func(o obstacle) bool { return o.at.uri == s.hint || o.isOnTheWay(was, parent) })
	if len(obstacles) > 0 && !sold {
		return s.obstructed(obstacles, was, now)
	}
	if sold { // the report ends at the parent, and what is wrong elsewhere is not the reason
		s.deepest = parent
		s.invalid = slices.DeleteFunc(s.invalid, func(at *step) bool { return at.key != s.key })
	}
	path := s.absence(now)
	if i := slices.IndexFunc(s.holders, was.isSucceededBy); i >= 0 {
		reason := &path.Findings[slices.IndexFunc(path.Findings, isError)]
		reason.Message += fmt.Sprintf(", and the CA %s now holds the resources at the same publication point", shortKey(s.holders[i].key))
		path.Succeeded = true
	}
	return path
}

// An obstacle is a CA that holds the resources, or claims to, and that cannot be seen through.
type obstacle struct {
	at *step
	// why has an error.
	why finding.List
}

// findFaulty notes the certificates that are listed with the resources, or whose resources
// cannot be decoded, and that are invalid for any other reason than a revocation.
func (s *issuerSearch) findFaulty(ctx context.Context) error {
	invalid := slices.Clone(s.invalid)
	for _, at := range s.consulted {
		if at.excludesBelow() {
			continue
		}
		files, err := at.set.UnreadableChildren(ctx)
		if err != nil {
			return err
		}
		for _, file := range files {
			child, err := s.child(at, file)
			if err != nil {
				return err
			} else if child.found.Failed() {
				invalid = including(invalid, child)
			}
		}
	}
	for _, at := range invalid {
		// A loop leads nowhere that the search has not been.
		if !at.claims.IsEmpty() && !at.claims.Contains(s.resources) || at.found.Has(finding.ChainLoop) {
			continue
		}
		// Whether a certificate with another fault is revoked too has not been asked yet.
		revocation, err := s.revocation(at.parent, object.RoleCA, at.serial, object.Validity{NotBefore: at.notBefore})
		if err != nil {
			return err
		}
		if at.revocation == nil && (revocation == nil || !revocation.InUse) {
			s.faulty = append(s.faulty, at)
		}
	}
	return nil
}

// obstacles returns the faulty certificates, and then the valid CAs that have no current,
// complete data.
func (s *issuerSearch) obstacles() (obstacles []obstacle) {
	for _, at := range s.faulty {
		obstacles = append(obstacles, obstacle{at, at.blameIssuer()})
	}
	if at := s.refusedAt; at != nil && at.ca.resources.Contains(s.resources) {
		obstacles = append(obstacles, obstacle{at, s.refusal})
	}
	for _, at := range s.gaps {
		obstacles = append(obstacles, obstacle{at, at.findings()})
	}
	for _, d := range s.doubts {
		obstacles = append(obstacles, obstacle{d.at, append(finding.List{d.finding()}, d.at.findings().AsWarnings()...)})
	}
	return obstacles
}

// parentOf returns a valid CA that holds the resources and stands where the issuer's
// parent did, or nil. It is known by its folder too, since it may have rolled its key.
func (s *issuerSearch) parentOf(was Holder) *step {
	i := slices.IndexFunc(s.consulted, func(at *step) bool {
		return (at.key == was.ParentSKI || at.repository == was.ParentRepository) && at.choice.Standing == point.Current
	})
	if i < 0 {
		return nil
	}
	return s.consulted[i]
}

// isOnTheWay reports whether an obstacle stands where the issuer, its parent or a CA above
// those does. Any of them may be in the middle of a key roll (RFC 6489), so the parent's
// manifest then proves nothing.
func (o obstacle) isOnTheWay(was Holder, parent *step) bool {
	for at := parent; at != nil; at = at.parent {
		if o.at == at || o.at.key == at.key || o.at.repository == at.repository {
			return true
		}
	}
	return o.at.key == was.SKI || o.at.repository == was.Repository || o.at.repository == was.ParentRepository
}

// isSucceededBy reports whether a CA publishes where the issuer did. A parent that shares
// its child's folder is not its successor.
func (was Holder) isSucceededBy(at *step) bool {
	sharesFolder := was.Repository == was.ParentRepository
	return at.repository == was.Repository && at.key != was.ParentSKI && (!sharesFolder || at.parent.repository == was.Repository)
}

// obstructed reports the obstacle that is likeliest to hide the issuer, and then the others.
func (s *issuerSearch) obstructed(obstacles []obstacle, was Holder, now time.Time) *Path {
	nearness := func(o obstacle) int {
		return slices.Index([]bool{o.at.key == was.SKI, o.at.repository == was.Repository, o.at.repository == was.ParentRepository, true}, true)
	}
	slices.SortStableFunc(obstacles, func(a, b obstacle) int { return cmp.Compare(nearness(a), nearness(b)) })
	path := obstacles[0].at.path(now, nil)
	above := obstacles[0].at.parent.path(now, nil).Findings
	path.Status, path.Findings = Undetermined, nil
	for _, o := range obstacles {
		path.Findings = append(path.Findings, o.why...)
	}
	path.Findings = distinct(append(path.Findings, above.AsWarnings()...))
	return path
}

// blameIssuer returns the findings about an invalid certificate, with a word on who can
// mend it. That is nobody if only our own settings refuse it.
func (s *step) blameIssuer() finding.List {
	found := slices.Clone(s.found)
	i := slices.IndexFunc(found, isError)
	if s.ca == nil && found[i].Code != finding.ChainTooDeep {
		found[i].Message += fmt.Sprintf(". The CA %s still lists this certificate, and has to mend it", shortKey(s.parent.key))
		if s.key != (object.KeyID{}) {
			found[i].Message += " for the CA " + shortKey(s.key)
		}
	}
	return found
}

func isError(f finding.Finding) bool { return f.Severity == finding.Error }

// shortKey names a CA as a report's chain does.
func shortKey(key object.KeyID) string { return strings.ToUpper(key.String()[:8]) }
