package walk_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"
)

// This file is the model's oracle. It parses nothing, remembers everything, and
// shares no code with the product.

type answer int

const (
	undetermined answer = iota
	rejected
	verified
)

func (a answer) String() string { return [...]string{"undetermined", "rejected", "verified"}[a] }

// A call is one verification, as the oracle is told of it.
type call struct {
	ee        *cert
	wantsROA  bool
	strict    bool
	offline   bool
	at        time.Time
	isOfToday bool
	current   []delivery // made for this call, or since its process fetched in the last minute
	rested    bool       // its process has no reason to hold back

	answer   answer
	pathOnly answer // without the ROA
	links    []link
	revoked  bool // it was rejected because its own certificate is
}

// A link is a point that the report names.
type link struct {
	site       *site
	nextUpdate time.Time // zero if no set was used
}

type place struct {
	site  *site
	shelf shelf
}

// An oracle knows what the relying party has been given.
type oracle struct {
	*world
	held      map[place]view
	seen      []view // held when a walk looked at their point
	delivered []view
	// ahead has the generations that were dated ahead when a walk first looked at them.
	ahead   map[*generation]bool
	refused map[*cert]bool // the checklists that have been rejected as revoked
}

func (o *oracle) take(deliveries []delivery) {
	for _, d := range deliveries {
		if d.view.generation != nil {
			o.held[place{d.view.site, d.shelf}], o.delivered = d.view, append(o.delivered, d.view)
		}
	}
}

func (o *oracle) see(views ...view) {
	for _, v := range views {
		o.seen, o.ahead[v.generation] = append(o.seen, v), o.ahead[v.generation] || v.thisUpdate.After(now())
	}
}

func (o *oracle) heldOf(s *site) (views []view) {
	for onto := range folderShelf + 1 {
		if v, ok := o.held[place{s, onto}]; ok {
			views = append(views, v)
		}
	}
	return views
}

func (v view) lacks(suffix string) bool { return strings.HasSuffix(v.missing, suffix) }

func (v view) hasCRL() bool { return !v.lacks(".mft") && !v.lacks(".crl") }

func (g *generation) isValidAt(t time.Time) bool {
	return !t.Before(g.thisUpdate) && !t.After(g.nextUpdate)
}

// lists reports whether any of the views has a signed CRL with a certificate's serial.
func lists(views []view, c *cert, binds func(view) bool) bool {
	return slices.ContainsFunc(views, func(v view) bool {
		return v.site.key == c.issuer.key && v.hasCRL() && slices.Contains(v.revoked, c.serial) && binds(v)
	})
}

// isSurelyRevoked is true where the rules leave no choice, and mayBeRevoked
// wherever they allow it.
func (o *oracle) isSurelyRevoked(c *cert) bool {
	return o.refused[c] || lists(o.seen, c, func(v view) bool { return !o.mayBeReplaced(v) })
}

// mayBeReplaced reports whether a CRL is perhaps not the newest of its key. One that is
// dated ahead replaces only another that was.
func (o *oracle) mayBeReplaced(v view) bool {
	return slices.ContainsFunc(o.delivered, func(other view) bool {
		return other.site.key == v.site.key && other.generation != v.generation && other.hasCRL() &&
			!other.thisUpdate.Before(v.thisUpdate) && (!other.thisUpdate.After(now()) || o.ahead[v.generation])
	})
}

func (o *oracle) mayBeRevoked(c *cert, at time.Time, isOfToday bool) bool {
	return lists(o.delivered, c, func(v view) bool { return isOfToday || !v.thisUpdate.After(at) })
}

// A reading is one way of seeing the RPKI.
type reading struct {
	anchor  holding
	choices func(*site) []*generation // that a site may have
	revoked func(*cert) bool
}

// reach visits each site that has a path which holds a network, with its generations.
func (r reading) reach(s *site, holds, want holding, visit func(*site, holding, []*generation)) {
	if !holds.covers(want) {
		return
	}
	visit(s, holds, r.choices(s))
	for _, g := range r.choices(s) {
		for _, c := range g.listed {
			if c.subject != nil && holds.covers(c.holds) && !r.revoked(c) {
				r.reach(c.subject, c.holds, want, visit)
			}
		}
	}
}

// proves tells whether a reading has a path for an EE and a ROA for its network,
// and whether it has every point that holds that network.
func (o *oracle) proves(r reading, c call) (path, roa, whole bool) {
	whole = true
	r.reach(o.sites[0], r.anchor, c.ee.holds, func(s *site, _ holding, choices []*generation) {
		whole = whole && len(choices) > 0
		// The strict rules want the CRL that the EE names.
		path = path || s.key == c.ee.issuer.key && len(choices) > 0 && !r.revoked(c.ee) && (!c.strict || s == c.ee.issuer)
		for _, g := range choices {
			roa = roa || slices.ContainsFunc(g.listed, func(l *cert) bool { return l.isROA && l.holds == c.ee.holds && !r.revoked(l) })
		}
	})
	return path, roa, whole
}

// check returns what is wrong with the answer to a call.
func (o *oracle) check(c call) error {
	for _, l := range c.links {
		o.see(o.heldOf(l.site)...)
	}
	for _, rule := range []func(call) error{o.checkVerified, o.checkRanking, o.checkRejected, o.checkLiveness} {
		if err := rule(c); err != nil {
			return err
		}
	}
	o.refused[c.ee] = o.refused[c.ee] || c.revoked
	return nil
}

// checkVerified: never verified without a path, past a key's newest CRL, or once refused as revoked.
func (o *oracle) checkVerified(c call) error {
	r := reading{anchor: everything, revoked: func(x *cert) bool { return c.isOfToday && o.isSurelyRevoked(x) }}
	for _, l := range c.links {
		i := slices.IndexFunc(l.site.generations, func(g *generation) bool { return g.nextUpdate.Equal(l.nextUpdate) })
		if c.pathOnly == verified && i >= 0 && l.site.key == c.ee.issuer.key && slices.Contains(l.site.generations[i].revoked, c.ee.serial) {
			return errors.New("verified, though the CRL in use revokes it")
		}
	}
	r.choices = func(s *site) (whole []*generation) {
		for _, v := range o.delivered {
			if v.site == s && v.missing == "" && v.isValidAt(c.at) && (!c.strict || !v.untidy) && !slices.Contains(whole, v.generation) {
				whole = append(whole, v.generation)
			}
		}
		return whole
	}
	if path, roa, _ := o.proves(r, c); c.pathOnly == verified && !path || c.answer == verified && c.wantsROA && !roa {
		return fmt.Errorf("verified, though nothing that was fetched and not revoked proves it (path %v, ROA %v)", path, roa)
	}
	return nil
}

// checkRanking: no older set is used while a newer one, whole and valid, is held.
func (o *oracle) checkRanking(c call) error {
	for _, l := range c.links {
		i := slices.IndexFunc(l.site.generations, func(g *generation) bool { return g.nextUpdate.Equal(l.nextUpdate) })
		for _, v := range o.heldOf(l.site) {
			if i >= 0 && v.number > i+1 && v.missing == "" && v.isValidAt(c.at) {
				return fmt.Errorf("manifest %d of %s was used, and %d is in the cache", i+1, l.site.name, v.number)
			}
		}
	}
	return nil
}

// checkRejected: never rejected for an absence, unless current data shows it.
func (o *oracle) checkRejected(c call) error {
	revoked := func(x *cert) bool { return o.mayBeRevoked(x, c.at, c.isOfToday) }
	if c.answer != rejected || revoked(c.ee) || c.ee.notBefore.After(c.at) {
		return nil
	}
	r := reading{revoked: func(x *cert) bool { return revoked(x) || x.notBefore.After(c.at) }}
	r.choices = func(s *site) []*generation {
		views := o.heldOf(s)
		if !c.offline {
			views = nil
			for _, d := range c.current {
				if d.view.generation != nil && d.view.site == s {
					views = append(views, d.view)
				}
			}
		}
		views = slices.DeleteFunc(views, func(v view) bool { return v.missing != "" || !v.isValidAt(c.at) })
		if len(views) == 0 {
			return nil
		}
		return []*generation{slices.MaxFunc(views, func(a, b view) int { return a.number - b.number }).generation}
	}
	anchors := c.current
	if c.offline {
		anchors = o.deliveries
	}
	hasAnchor := false
	for _, d := range anchors {
		if d.anchor != nil && !d.anchor.notBefore.After(c.at) {
			r.anchor, hasAnchor = d.anchor.holds, true
		}
	}
	// The issuer's own point has no bearing on whether there is a path to it.
	if choices := r.choices; c.pathOnly == rejected {
		r.choices = func(s *site) []*generation {
			if s.key == c.ee.issuer.key {
				return []*generation{{}}
			}
			return choices(s)
		}
	}
	switch path, roa, whole := o.proves(r, c); {
	case !hasAnchor || !whole:
		return fmt.Errorf("rejected for an absence, and some data is not current (anchor %v)", hasAnchor)
	case c.pathOnly == rejected && path, c.pathOnly != rejected && roa:
		return fmt.Errorf("rejected, though the current data has what was sought (path %v, ROA %v)", path, roa)
	}
	return nil
}

// checkLiveness: verified whenever all is well, and nothing remembered is against it.
func (o *oracle) checkLiveness(c call) error {
	if c.answer == verified || c.offline || !c.isOfToday || !c.rested || slices.Contains(slices.Collect(maps.Values(o.down)), true) {
		return nil
	}
	for _, s := range o.sites {
		if g := s.newest(); s.served != [2]view{{g, ""}, {g, ""}} || !g.isValidAt(c.at) || c.strict && g.untidy {
			return nil
		}
	}
	r := reading{anchor: o.anchor.holds, choices: func(s *site) []*generation { return []*generation{s.newest()} }}
	r.revoked = func(x *cert) bool {
		// An entry is forgotten once a later CRL lacks it, unless a verdict has met it.
		listedNow := slices.ContainsFunc(o.sites, func(s *site) bool {
			return s.key == x.issuer.key && slices.Contains(s.newest().revoked, x.serial)
		})
		return listedNow || o.refused[x] || lists(o.delivered, x, func(v view) bool {
			return v.site != x.issuer || !o.isOnlySiteOfItsKey(v.site) || !c.hasFetched(v.site)
		})
	}
	if path, roa, _ := o.proves(r, c); path && (roa || !c.wantsROA) {
		return fmt.Errorf("%v, though all is well", c.answer)
	}
	return nil
}

func (o *oracle) isOnlySiteOfItsKey(s *site) bool {
	return !slices.ContainsFunc(o.sites, func(other *site) bool { return other != s && other.key == s.key })
}

func (c call) hasFetched(s *site) bool {
	return slices.ContainsFunc(c.current, func(d delivery) bool { return d.view.generation == s.newest() })
}
