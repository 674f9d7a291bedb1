package verify

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

const (
	// maxRoutes limits the number of route lookups. One address range can expand to many
	// prefixes.
	maxRoutes  = 20_000
	maxOrigins = 1000
)

// A roaQuery holds the routes that must have a ROA, which are all combinations of its
// prefixes and origins, and the results of looking them up.
type roaQuery struct {
	origins  []uint32
	prefixes []netip.Prefix
	tooMany  bool
	// answers are in the order that the routes method gives. They are empty unless the
	// checklist's chain is valid.
	answers []rpki.RouteResult
}

func (p Policy) roaQuery(signed resources.Set) roaQuery {
	q := roaQuery{origins: p.origins()}
	if len(q.origins) == 0 {
		return q
	}
	required := p.RequireResources
	if p.Challenge != nil {
		required = slices.Concat(required, p.Challenge.Resources)
	}
	if required.Set().Only(resources.IPv4, resources.IPv6).IsEmpty() {
		// Require all the checklist's resources, with one list item for each range.
		required, _ = resources.ParseList(signed.String())
	}
	seen := map[netip.Prefix]bool{}
	for _, item := range required {
		for _, prefix := range item.Prefixes() {
			if !seen[prefix] {
				q.prefixes, seen[prefix] = append(q.prefixes, prefix), true
			}
		}
		if len(q.prefixes) > maxRoutes/len(q.origins) {
			return roaQuery{origins: q.origins, tooMany: true}
		}
	}
	return q
}

func (q roaQuery) routes() (routes []rpki.Route) {
	for _, origin := range q.origins {
		for _, prefix := range q.prefixes {
			routes = append(routes, rpki.Route{Prefix: prefix, Origin: origin})
		}
	}
	return routes
}

// judge returns the outcome of the ROA demand for one origin. A route that is known to
// have no ROA counts against the demand. A route for which data was unavailable leaves it
// open.
func (q roaQuery) judge(origin uint32) outcome {
	o := outcome{demand: roaDemand(origin, q.prefixes)}
	if q.tooMany {
		o.against.Add(finding.LimitExceeded, "the routes that need a ROA are over the limit of %d", maxRoutes)
	} else if len(q.prefixes) == 0 {
		o.against.Add(finding.ROARequired, "a ROA is required, but the checklist has no prefix to have one")
	}
	valid, answered := 0, 0
	for _, r := range q.answers {
		if r.Origin != origin {
			continue
		}
		o.demand.Routes[answered] = stateOf(r)
		answered++
		switch r.Status {
		case rpki.Valid:
			valid++
		case rpki.Invalid:
			o.against.Add(finding.ROARequired, "no valid ROA lets AS%d originate %s, %s", r.Origin, r.Prefix, remedy(r))
		case rpki.Undetermined:
			o.open.Add(finding.ROARequired, "no ROA for AS%d and %s was found, but a CA that may have one could not be read", r.Origin, r.Prefix)
		}
		o.open = append(o.open, r.Findings...)
	}
	o.unanswered = valid < len(q.prefixes)
	return o
}

func roaDemand(origin uint32, prefixes []netip.Prefix) Demand {
	d := Demand{Kind: DemandROA, AS: &origin, Description: fmt.Sprintf("a ROA for AS%d", origin)}
	for _, prefix := range prefixes {
		d.Resources = append(d.Resources, prefix.String())
		d.Routes = append(d.Routes, RouteState{Prefix: prefix, State: RouteUnknown, ROAs: []rpki.Payload{}})
	}
	if len(prefixes) > 0 {
		d.Description += " to originate " + nameSome(prefixes, netip.Prefix.String)
	}
	return d
}
