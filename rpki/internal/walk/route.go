package walk

import (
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
}

// lookUpRoute reads the ROAs of the CAs that hold the prefix: only they can
// have issued one that covers it.
func (p *pass) lookUpRoute(ctx context.Context, route Route, first *Anchor) (RouteResult, error) {
	result := RouteResult{Route: route, Status: Invalid}
	s := p.newSearch(target{resources: resources.FromPrefixes(route.Prefix)})
	s.answered = func() bool { return result.Status == Valid }
	s.reach = func(at *step) (bool, error) {
		found, err := s.hasROA(ctx, at, route)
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

// hasROA reports whether a step has a ROA for the route that counts.
func (s *search) hasROA(ctx context.Context, at *step, route Route) (bool, error) {
	err := s.consult(ctx, at, ".roa")
	if err != nil || at.excludesBelow() || !at.set.HasROAs {
		return false, err
	}
	products, err := at.set.Products(ctx)
	if err != nil {
		return false, err
	}
	at.set.RememberProducts()
	for i := range products {
		product := &products[i]
		if product.ROA == nil || !route.matches(product.ROA) {
			continue
		}
		switch found, revocation, err := s.judgeListed(at, product); {
		case err != nil:
			return false, err
		case !found.Under(s.config.Rules).Failed():
			return true, nil
		default:
			s.doubtIfReissuable(at, revocation)
		}
	}
	return false, nil
}

func (r Route) matches(roa *object.ROAContent) bool {
	return roa.AS == r.Origin && roa.AS != 0 && slices.ContainsFunc(roa.Prefixes, func(p object.ROAPrefix) bool {
		return p.Prefix.Bits() <= r.Prefix.Bits() && r.Prefix.Bits() <= p.MaxLength && p.Prefix.Contains(r.Prefix.Addr())
	})
}
