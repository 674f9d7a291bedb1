package walk

import (
	"cmp"
	"context"
	"net/netip"
	"slices"

	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/registry"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/resources"
)

// orderAnchors returns the trust anchors with the likeliest first, because searching a
// wrong anchor means fetching its registry's largest folder. If first is not nil, it leads
// the list. No anchor is left out, since resources are transferred between registries.
func (p *pass) orderAnchors(ctx context.Context, t target, first *Anchor) ([]*Anchor, error) {
	anchors := make([]*Anchor, len(p.config.Anchors))
	for i := range anchors {
		anchors[i] = &p.config.Anchors[i]
	}
	if len(anchors) == 1 {
		return anchors, nil
	}
	hint, _ := uri.Parse(t.hint)
	hinted, allocated := registry.ByHost(hint.Hostname()), registry.Holding(t.resources)
	likelihood := map[*Anchor]int{}
	for _, a := range anchors {
		for _, text := range a.TAL.URIs {
			u, _ := uri.Parse(text)
			own, n := registry.ByHost(u.Hostname()), 0
			if u.Host == hint.Host || own != "" && own == hinted {
				n += 2
			}
			if own != "" && own == allocated {
				n++
			}
			likelihood[a] = max(likelihood[a], n)
		}
		if len(a.checkBounds(t.resources)) > 0 {
			likelihood[a] = -1
		}
	}
	slices.SortStableFunc(anchors, func(a, b *Anchor) int { return cmp.Compare(likelihood[b], likelihood[a]) })
	for i, a := range anchors {
		known := a == first
		if first == nil && likelihood[a] >= 0 {
			var err error
			known, err = p.isKnownToHold(ctx, a, t.resources)
			if err != nil {
				return nil, err
			}
		}
		if known {
			return slices.Insert(slices.Delete(anchors, i, i+1), 0, a), nil
		}
	}
	return anchors, nil
}

// isKnownToHold reports whether the cache, without fetching, has a CA below the trust
// anchor that holds the given resources. A CA that holds all of IPv4 is ignored, since it
// says nothing about which registry has the resources.
func (p *pass) isKnownToHold(ctx context.Context, a *Anchor, held resources.Set) (bool, error) {
	run, ok := p.source.(*collect.Run)
	if !ok {
		return false, nil
	}
	cached := *p.walk
	cached.source = run.CachedOnly()
	s := (&pass{walk: &cached, wanted: store.Recent, revocations: point.NewRevocations()}).newSearch(target{resources: held})
	allIPv4 := resources.FromPrefixes(netip.PrefixFrom(netip.IPv4Unspecified(), 0))
	s.reach = func(at *step) (bool, error) {
		s.ended = at.parent != nil && !at.ca.resources.Contains(allIPv4)
		return s.ended, nil
	}
	if err := s.descendFrom(ctx, a); err != nil {
		return false, err
	}
	return s.ended, p.flush()
}
