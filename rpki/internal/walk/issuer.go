package walk

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// An issuerSearch looks for one CA. If ee is set, it also validates that certificate
// against the CA.
type issuerSearch struct {
	*search
	ee      *object.Certificate
	tracing bool
	faulty  []*step // see findFaulty
	holders []*step // the other valid CAs that hold the resources, if tracing
	was     Holder

	// issuers has the matching CAs that hold the resources, have a usable point and are not
	// excluded.
	issuers []*step
	// refusal says why the EE certificate was refused at the step refusedAt. Another path
	// may still accept it, unless search.ended is set.
	refusedAt *step
	refusal   finding.List
}

func (p *pass) findIssuer(ctx context.Context, q Query) (*issuerSearch, error) {
	s := &issuerSearch{search: p.newSearch(q.target()), ee: q.EE, tracing: q.Tracing, was: q.Was}
	s.reach = func(at *step) (bool, error) {
		if at.key != s.key {
			if s.tracing && !at.excluded && at.parent != nil {
				s.holders = including(s.holders, at)
			}
			return false, nil
		}
		return true, s.tryIssuer(ctx, at)
	}
	// Keep searching until an issuer has the CRL that the checklist names. The same key may
	// have another publication point under another trust anchor.
	s.answered = func() bool { return slices.ContainsFunc(s.issuers, s.hasNamedCRL) }
	err := s.run(ctx, nil)
	if err == nil && s.tracing && !s.ended && len(s.issuers) == 0 {
		err = s.findFaulty(ctx)
	}
	return s, err
}

func (s *issuerSearch) tryIssuer(ctx context.Context, at *step) error {
	certificate, err := at.ca.Certificate()
	if err != nil {
		return err
	}
	notIssued := checkIssued(s.ee, s.resources, certificate, at.ca.resources)
	notIssued = append(notIssued, at.anchor.checkBounds(s.resources)...)
	if notIssued.Has(finding.BadSignature) {
		s.refusedAt, s.refusal, s.ended = at, notIssued, true
		return nil
	}
	// Enter the point even if this path is unusable, because a CRL signed by the key counts
	// wherever it is published.
	if err := s.enter(ctx, at, s.giveUpAt()); err != nil {
		return err
	}
	if s.ee != nil {
		revocation, err := s.checklistRevocation(at)
		if err != nil {
			return err
		} else if revocation != nil {
			s.refusedAt, s.ended = at, true
			s.refusal = slices.Concat(notIssued, s.checkTime(), revocation.Findings.At(revocation.URI))
			return at.chooser.RememberRefusal(at.refusals, s.ee, revocation)
		}
	}
	switch {
	case at.excluded:
	case notIssued.Failed():
		s.refusedAt, s.refusal = at, notIssued
	case at.choice.Standing == point.None:
		s.gaps = including(s.gaps, at)
	default:
		s.issuers = append(s.issuers, at)
	}
	return nil
}

// checklistRevocation returns the revocation of the EE certificate, or nil. It looks at
// the CRLs that count now, and then at the cache's record of checklists that were rejected
// as revoked before.
func (s *issuerSearch) checklistRevocation(issuer *step) (r *point.Revocation, err error) {
	issuer.refusals, err = issuer.chooser.RecallRefusals()
	if err != nil {
		return nil, err
	}
	r, err = s.revocation(issuer, object.RoleEE, s.ee.Serial, s.ee.Validity)
	if r != nil || err != nil {
		return r, err
	}
	r, err = issuer.refusals.Find(s.ee, issuer.set, s.terms())
	if r != nil {
		s.binding = append(s.binding, r)
	}
	return r, err
}

func (s *issuerSearch) checkTime() finding.List {
	if s.ee == nil || s.tracing {
		return nil
	}
	return s.ee.CheckTime(s.terms().Now)
}

// checkIssued is the part of an EE's validation that needs only its issuer's
// certificate.
func checkIssued(ee *object.Certificate, claimed resources.Set, issuer *object.Certificate, held resources.Set) (found finding.List) {
	if ee != nil {
		found = ee.CheckIssuer(issuer)
	}
	return append(found, object.CheckResources(claimed, held)...)
}

func (s *issuerSearch) hasNamedCRL(at *step) bool {
	return s.ee == nil || s.ee.URIs.CRL == at.set.CRLURI()
}

// best returns the issuer to report, or nil. The result does not depend on the order in
// which the issuers were found.
func (s *issuerSearch) best() *step {
	if len(s.issuers) == 0 {
		return nil
	}
	merit := func(is bool) int {
		if is {
			return 1
		}
		return 0
	}
	return slices.MaxFunc(s.issuers, func(a, b *step) int {
		return cmp.Or(merit(s.hasNamedCRL(a))-merit(s.hasNamedCRL(b)), cmp.Compare(a.choice.Standing, b.choice.Standing),
			merit(a.uri == s.hint)-merit(b.uri == s.hint), a.ca.expires.Compare(b.ca.expires), cmp.Compare(b.uri, a.uri))
	})
}

// conclude returns the result of the search. final is true if fresher data could not
// improve it.
func (s *issuerSearch) conclude() (path *Path, final bool) {
	now, best := s.terms().Now, s.best()
	if s.ended {
		return s.refusedAt.refusal(now, s.refusal), true
	}
	if best != nil {
		found := s.checkTime()
		if found.Failed() {
			return best.refusal(now, found), true
		}
		// Revocation is normally decided by the CRL on the issuer's manifest, even if the
		// EE certificate names another. But the named CRL may be at a second publication
		// point of the same issuer, and might revoke the certificate. So the answer is
		// undetermined if that second point could not be read. It is also undetermined if
		// another CA under this trust anchor could not be read, because the second point
		// might be below that CA.
		if !s.hasNamedCRL(best) {
			named, _ := uri.Split(s.ee.URIs.CRL)
			if slices.ContainsFunc(s.gaps, func(at *step) bool {
				if at.key == s.key {
					return at.ca != nil && at.ca.Repository == named
				}
				return at.anchor == best.anchor && !s.player.IsEarly()
			}) {
				return s.undetermined(now), false
			}
			found.Add(finding.RSCCRLDP, "the EE certificate names the CRL %s, and its issuer's is %s", s.ee.URIs.CRL, best.set.CRLURI())
		}
		if !s.tracing {
			found = found.Under(s.config.Rules)
		}
		if !found.Failed() {
			return best.path(now, found), true
		}
		s.refusedAt, s.refusal = best, found
	}
	if s.tracing {
		return s.whereabouts(s.was, now), false
	} else if len(s.gaps) > 0 {
		return s.undetermined(now), false
	}
	path = s.absence(now)
	if doubts, where := s.openDoubts(); len(doubts) > 0 {
		for _, at := range where {
			path.Findings = append(path.Findings, at.findings()...)
		}
		path.Status, path.Findings = Undetermined, append(doubts, distinct(path.Findings.AsWarnings())...)
	} else {
		s.provedAbsence(".cer")
	}
	return path, false
}

func distinct(list finding.List) (once finding.List) {
	for _, f := range list {
		once = including(once, f)
	}
	return once
}

// absence returns a path that explains why the data that was read contains no valid path.
func (s *issuerSearch) absence(now time.Time) *Path {
	notFound := finding.List{finding.New(finding.IssuerNotFound,
		"no valid CA that holds %s has the key %s", s.resources.Brief(), s.key)}
	// Prefer an invalid certificate for the key that was sought, since it explains the
	// most.
	var invalid *step
	for _, at := range s.invalid {
		if invalid == nil || at.key == s.key {
			invalid = at
		}
	}
	switch {
	case s.refusedAt != nil:
		return s.refusedAt.refusal(now, s.refusal)
	case invalid != nil && invalid.key == s.key:
		return invalid.path(now, nil)
	case invalid != nil:
		return invalid.path(now, notFound)
	}
	return s.deepest.path(now, notFound)
}

func (s *issuerSearch) undetermined(now time.Time) *Path {
	shown := s.gaps[max(0, slices.IndexFunc(s.gaps, func(at *step) bool { return at.key == s.key }))]
	path := shown.path(now, nil)
	path.Status = Undetermined
	for _, at := range s.gaps {
		if at != shown {
			path.Findings = append(path.Findings, at.findings()...)
		}
	}
	path.Findings = append(path.Findings, s.refusal.AsWarnings()...)
	for _, at := range s.invalid {
		if at.key == s.key {
			path.Findings = append(path.Findings, at.found.AsWarnings()...)
		}
	}
	return path
}
