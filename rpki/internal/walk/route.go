package walk

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Route is a prefix as one AS would originate it.
type Route struct {
	Prefix netip.Prefix
	Origin uint32
}

// A RouteResult tells whether a valid ROA matches a route.
type RouteResult struct {
	Route
	Status   Status
	Findings finding.List
	Covering []Payload
}

// A Payload is one prefix of a valid ROA.
type Payload struct {
	AS        uint32
	Prefix    netip.Prefix
	MaxLength int
}

// maxCovering is how many payloads are kept for one route.
const maxCovering = 32

// noteCovering adds the ROA's payloads that cover the route to r.Covering. It keeps the
// maxCovering most informative: those of the route's origin first, and then those that
// allow the longest prefixes.
func (r *RouteResult) noteCovering(roa *object.ROAContent) {
	for _, p := range roa.Prefixes {
		if r.isWithin(p) {
			r.Covering = append(r.Covering, Payload{roa.AS, p.Prefix, p.MaxLength})
		}
	}
	rank := func(p Payload) int {
		if p.AS == r.Origin {
			return 0
		}
		return 1
	}
	slices.SortFunc(r.Covering, func(a, b Payload) int {
		return cmp.Or(rank(a)-rank(b), b.MaxLength-a.MaxLength, b.Prefix.Bits()-a.Prefix.Bits(), cmp.Compare(a.AS, b.AS))
	})
	r.Covering = slices.Compact(r.Covering)
	r.Covering = r.Covering[:min(len(r.Covering), maxCovering)]
}

// lookUpRoute looks for a ROA that matches the route. It reads only the ROAs of CAs that
// hold the prefix, since no other CA can issue a valid ROA that covers it.
func (p *pass) lookUpRoute(ctx context.Context, route Route, first *Anchor) (RouteResult, error) {
	result := RouteResult{Route: route, Status: Invalid}
	s := p.newSearch(target{resources: resources.FromPrefixes(route.Prefix)})
	s.answered = func() bool { return result.Status == Valid }
	s.reach = func(at *step) (bool, error) {
		found, err := s.hasROA(ctx, at, &result)
		if found && result.Status != Valid {
			result.Status, result.Findings = Valid, at.path(p.terms().Now, nil).Findings
		}
		return found, err
	}
	if err := s.run(ctx, first); err != nil || result.Status == Valid {
		return result, err
	}
	doubts, where := s.openDoubts()
	if len(s.gaps)+len(doubts) == 0 {
		s.provedAbsence(".cer", ".roa")
		return result, nil
	}
	result.Status, result.Findings = Undetermined, doubts
	for _, at := range slices.Concat(s.gaps, where) {
		result.Findings = append(result.Findings, at.findings()...)
	}
	return result, nil
}

// hasROA reports whether the step's CA has a valid ROA that matches the route. It also
// adds the CA's valid ROAs that cover the route to route.Covering.
func (s *search) hasROA(ctx context.Context, at *step, route *RouteResult) (has bool, err error) {
	if err := s.consult(ctx, at, ".roa"); err != nil || at.excludesBelow() || !at.set.HasROAs {
		return false, err
	}
	products, err := at.set.Products(ctx)
	if err != nil {
		return false, err
	}
	at.set.RememberProducts()
	for i := range products {
		product := &products[i]
		if product.ROA == nil || !slices.ContainsFunc(product.ROA.Prefixes, route.isWithin) {
			continue
		}
		found, revocation, err := s.judgeListed(at, product)
		if err != nil {
			return false, err
		}
		valid := !found.Under(s.config.Rules).Failed()
		if valid {
			route.noteCovering(product.ROA)
		}
		if !has && route.matches(product.ROA) {
			has, at.needed[product.File.Name] = valid, true
			s.doubtIfReissuable(at, revocation)
		}
	}
	return has, nil
}

// isWithin reports whether a ROA's prefix covers the route's (RFC 6811 §2).
func (r Route) isWithin(p object.ROAPrefix) bool {
	return p.Prefix.Bits() <= r.Prefix.Bits() && p.Prefix.Contains(r.Prefix.Addr())
}

func (r Route) matches(roa *object.ROAContent) bool {
	return roa.AS == r.Origin && roa.AS != 0 && slices.ContainsFunc(roa.Prefixes, func(p object.ROAPrefix) bool {
		return r.isWithin(p) && r.Prefix.Bits() <= p.MaxLength
	})
}
