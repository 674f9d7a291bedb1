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

// This file decides what has become of an issuer when a trace finds no valid path to it.
// Reporting that the issuer has lost its resources can end a customer's service, so that
// answer needs proof.

// whereabouts returns the result of a trace that found no valid issuer. The path is
// Invalid only if a valid CA's current, complete manifest shows that the certificate which
// led to the issuer is gone, is revoked, or no longer has the resources.
//
// If the search could not see below some CA that has the resources, the issuer or its
// successor may be there, and the path is Undetermined. The exception is a transfer of the
// resources. If the parent's current data shows that the issuer no longer has a certificate
// for them, the path is Invalid even if the new holder's point cannot be read.
func (s *issuerSearch) whereabouts(was Holder, now time.Time) *Path {
	obstacles := s.obstacles()
	parent := s.parentOf(was)
	sold := parent != nil && !slices.ContainsFunc(obstacles, func(o obstacle) bool { return o.at.uri == s.hint || o.isOnTheWay(was, parent) })
	if len(obstacles) > 0 && !sold {
		return s.obstructed(obstacles, was, now)
	}
	// End the reported chain at the parent, and leave out problems with other CAs.
	if sold {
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

// An obstacle is a CA that holds or claims the resources, and below which the search could
// not see reliably.
type obstacle struct {
	at *step
	// why explains the problem, and includes at least one error.
	why finding.List
}

// findFaulty fills in s.faulty with the listed certificates that are invalid but not
// revoked, and that might hold the resources. Those are the certificates that claim the
// resources, and those whose resources cannot be decoded.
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
		// Skip certificates for other resources. Skip loops too: they lead only to CAs that
		// were already searched.
		if !at.claims.IsEmpty() && !at.claims.Contains(s.resources) || at.found.Has(finding.ChainLoop) {
			continue
		}
		// A certificate that failed another check has not been checked for revocation yet.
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

// obstacles returns, in this order: the faulty certificates, the issuer if it holds the
// resources but the EE certificate was refused there, and the CAs that have no current,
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

// parentOf returns the issuer's former parent, if that CA is valid, holds the resources
// and has a current set. Otherwise it returns nil. The parent is recognised by its key or
// by its folder, since it may have rolled its key.
func (s *issuerSearch) parentOf(was Holder) *step {
	i := slices.IndexFunc(s.consulted, func(at *step) bool {
		return (at.key == was.ParentSKI || at.repository == was.ParentRepository) && at.choice.Standing == point.Current
	})
	if i < 0 {
		return nil
	}
	return s.consulted[i]
}

// isOnTheWay reports whether the obstacle has the key or the folder of the issuer, of its
// parent, or of any CA above them. Such a CA may be in the middle of a key rollover (RFC
// 6489), and then the issuer's absence from the parent's manifest proves nothing.
func (o obstacle) isOnTheWay(was Holder, parent *step) bool {
	for at := parent; at != nil; at = at.parent {
		if o.at == at || o.at.key == at.key || o.at.repository == at.repository {
			return true
		}
	}
	return o.at.key == was.SKI || o.at.repository == was.Repository || o.at.repository == was.ParentRepository
}

// isSucceededBy reports whether the step's CA publishes in the folder that the issuer used.
// The issuer's parent never counts as a successor. If the issuer shared its folder with its
// parent, a CA in that folder could be the parent under a new key. So in that case the CA
// counts only if its own parent publishes in the folder too.
func (was Holder) isSucceededBy(at *step) bool {
	sharesFolder := was.Repository == was.ParentRepository
	return at.repository == was.Repository && at.key != was.ParentSKI && (!sharesFolder || at.parent.repository == was.Repository)
}

// obstructed returns an Undetermined path to the obstacle that is most likely to hide the
// issuer. Its findings describe that obstacle first, and then the others.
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

// blameIssuer returns the findings about an invalid certificate. It extends the first
// error with a sentence that names the CA that has to mend the certificate. It adds
// nothing if the certificate is refused only because of this relying party's settings.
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

// shortKey abbreviates a key identifier in the same way as the chain in a report.
func shortKey(key object.KeyID) string { return strings.ToUpper(key.String()[:8]) }
