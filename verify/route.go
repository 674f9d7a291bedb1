package verify

import (
	"fmt"
	"net/netip"

	"github.com/rsctool/rsctool/rpki"
)

// A RouteState says how a router that does route origin validation would classify one
// announcement.
type RouteState struct {
	Prefix netip.Prefix  `json:"prefix"`
	State  RouteValidity `json:"state"`
	// ROAs lists the valid ROA payloads that were found to cover the prefix.
	ROAs []rpki.Payload `json:"roas"`
}

// A RouteValidity is a validation state as in RFC 6811. It reflects only the trust anchors
// that were searched.
type RouteValidity string

// The states.
const (
	// RouteValid means that a ROA matches the route.
	RouteValid RouteValidity = "valid"
	// RouteInvalid means that ROAs cover the prefix and none matches. Many networks drop such a route.
	RouteInvalid RouteValidity = "invalid"
	// RouteNotFound means that no ROA covers the prefix.
	RouteNotFound RouteValidity = "not-found"
	// RouteUnknown means that RPKI data was unavailable, or that the route was not looked
	// up because the checklist is not valid.
	RouteUnknown RouteValidity = "unknown"
)

func stateOf(r rpki.RouteResult) RouteState {
	s := RouteState{Prefix: r.Prefix, State: RouteUnknown, ROAs: append([]rpki.Payload{}, r.Covering...)}
	switch {
	case r.Status == rpki.Valid:
		s.State = RouteValid
	case r.Status == rpki.Invalid && len(r.Covering) > 0:
		s.State = RouteInvalid
	case r.Status == rpki.Invalid:
		s.State = RouteNotFound
	}
	return s
}

// remedy explains why no ROA matches a route, and says which ROA to create. It always
// recommends a ROA for the exact prefix, never a longer maxLength (RFC 9319 §5).
func remedy(r rpki.RouteResult) string {
	needs := fmt.Sprintf("announcing %s needs a ROA for that prefix and AS%d", r.Prefix, r.Origin)
	switch {
	case r.Origin == 0:
		return "since AS0 can originate nothing"
	case len(r.Covering) == 0:
		return "and none covers it, so the route is not found; " + needs
	case r.Covering[0].AS == r.Origin:
		needs = fmt.Sprintf("announcing %s needs a ROA for that prefix", r.Prefix)
	}
	return "so the route is invalid: " + nameSome(r.Covering, func(p rpki.Payload) string {
		if p.AS == r.Origin {
			return fmt.Sprintf("the ROA for %s and AS%d has maxLength %d", p.Prefix, p.AS, p.MaxLength)
		}
		return fmt.Sprintf("the ROA for %s is for AS%d", p.Prefix, p.AS)
	}) + "; " + needs
}
