// Package resources holds sets of IP addresses and AS numbers (RFC 3779).
//
// Start from [Parse], which reads a list as people type it, and [Set.Contains], which
// tests whether one set covers another. A [Set] is always in canonical form, sorted and
// merged, so equal sets encode to equal bytes. A [Delegation] is what a certificate
// carries: a set in which a family may be inherited from the issuer.
package resources

import (
	"encoding/binary"
	"iter"
	"net/netip"
	"slices"
	"sort"

	"go4.org/netipx"
)

// A Family is one of the three kinds of number resource.
type Family int

// The families, in the order in which lists show them.
const (
	AS Family = iota
	IPv4
	IPv6
	families
)

// String returns "AS", "IPv4" or "IPv6".
func (f Family) String() string { return [...]string{"AS", "IPv4", "IPv6"}[f] }

func (f Family) bits() int {
	if f == IPv6 {
		return 128
	}
	return 32
}

// A Set is an immutable set of resources. The zero Set is empty.
type Set struct {
	// AS numbers are held as 32-bit addresses, so one algebra serves all three.
	ranges [families][]netipx.IPRange
}

func asAddr(n uint32) netip.Addr {
	var b [4]byte
	binary.BigEndian.PutUint32(b[:], n)
	return netip.AddrFrom4(b)
}

func asNumber(a netip.Addr) uint32 {
	b := a.As4()
	return binary.BigEndian.Uint32(b[:])
}

func familyOf(a netip.Addr) Family {
	if a.Is4() {
		return IPv4
	}
	return IPv6
}

// canonical sorts and merges ranges.
func canonical(ranges []netipx.IPRange) []netipx.IPRange {
	if len(ranges) < 2 {
		return ranges
	}
	var b netipx.IPSetBuilder
	for _, r := range ranges {
		b.AddRange(r)
	}
	set, _ := b.IPSet() // its error reports invalid ranges, which no Set holds
	return set.Ranges()
}

// from returns the canonical ranges that end at or after a.
func from(ranges []netipx.IPRange, a netip.Addr) []netipx.IPRange {
	return ranges[sort.Search(len(ranges), func(i int) bool { return !ranges[i].To().Less(a) }):]
}

// without yields the parts of keep that are not in drop. It looks only at the
// part of drop that it needs, which may be a registry's whole holdings.
func without(keep, drop []netipx.IPRange) iter.Seq[netipx.IPRange] {
	return func(yield func(netipx.IPRange) bool) {
		for _, r := range keep {
			next := r.From() // invalid once past the last address
			for _, hole := range from(drop, next) {
				if r.To().Less(hole.From()) {
					break
				}
				if next.Less(hole.From()) && !yield(netipx.IPRangeFrom(next, hole.From().Prev())) {
					return
				}
				next = hole.To().Next()
			}
			if rest := netipx.IPRangeFrom(next, r.To()); rest.IsValid() && !yield(rest) {
				return
			}
		}
	}
}

// FromPrefixes returns the set of the addresses in the valid prefixes given.
func FromPrefixes(prefixes ...netip.Prefix) Set {
	var s Set
	for _, p := range prefixes {
		if p.IsValid() {
			f := familyOf(p.Addr())
			s.ranges[f] = append(s.ranges[f], netipx.RangeOfPrefix(p))
		}
	}
	return s.Union(Set{})
}

// FromRanges returns the set of the addresses in the ranges, each of which is given as its
// first and its last address. A pair that does not form a valid range is ignored.
func FromRanges(ranges ...[2]netip.Addr) Set {
	var s Set
	for _, pair := range ranges {
		if r := netipx.IPRangeFrom(pair[0], pair[1]); r.IsValid() {
			f := familyOf(r.From())
			s.ranges[f] = append(s.ranges[f], r)
		}
	}
	return s.Union(Set{})
}

// FromAS returns the set of the AS numbers given.
func FromAS(numbers ...uint32) Set {
	var s Set
	for _, n := range numbers {
		s.ranges[AS] = append(s.ranges[AS], netipx.IPRangeFrom(asAddr(n), asAddr(n)))
	}
	return s.Union(Set{})
}

// IsEmpty reports whether s holds nothing.
func (s Set) IsEmpty() bool { return !s.Has(AS) && !s.Has(IPv4) && !s.Has(IPv6) }

// Has reports whether s holds anything of the family.
func (s Set) Has(f Family) bool { return len(s.ranges[f]) > 0 }

// Only returns the part of s that is in the given families.
func (s Set) Only(keep ...Family) Set {
	var out Set
	for _, f := range keep {
		out.ranges[f] = s.ranges[f]
	}
	return out
}

// Equal reports whether the two sets hold the same resources.
func (s Set) Equal(other Set) bool {
	for f := range families {
		if !slices.Equal(s.ranges[f], other.ranges[f]) {
			return false
		}
	}
	return true
}

// Contains reports whether every resource of other is in s.
func (s Set) Contains(other Set) bool {
	for f := range families {
		for _, r := range other.ranges[f] {
			// Neighbours are merged, so r must lie within a single range.
			if held := from(s.ranges[f], r.To()); len(held) == 0 || r.From().Less(held[0].From()) {
				return false
			}
		}
	}
	return true
}

// Union returns the resources that are in either set.
func (s Set) Union(other Set) Set {
	for f := range families {
		s.ranges[f] = canonical(slices.Concat(s.ranges[f], other.ranges[f]))
	}
	return s
}

// Subtract returns the resources of s that are not in other.
func (s Set) Subtract(other Set) Set {
	for f := range families {
		s.ranges[f] = slices.Collect(without(s.ranges[f], other.ranges[f]))
	}
	return s
}

// Intersect returns the resources that are in both sets.
func (s Set) Intersect(other Set) Set { return s.Subtract(s.Subtract(other)) }

// Prefixes returns the fewest prefixes that make up the addresses in s.
func (s Set) Prefixes() []netip.Prefix {
	var out []netip.Prefix
	for _, r := range slices.Concat(s.ranges[IPv4], s.ranges[IPv6]) {
		out = r.AppendPrefixes(out)
	}
	return out
}

// ASNumbers yields each AS number in s, in ascending order.
func (s Set) ASNumbers() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for _, r := range s.ranges[AS] {
			for n := uint64(asNumber(r.From())); n <= uint64(asNumber(r.To())); n++ {
				if !yield(uint32(n)) {
					return
				}
			}
		}
	}
}

// Bounds yields the first and last value of each range of a family, in
// ascending order, as big-endian bytes: 16 for IPv6, and otherwise 4.
func (s Set) Bounds(f Family) iter.Seq2[[]byte, []byte] {
	return func(yield func(first, last []byte) bool) {
		for _, r := range s.ranges[f] {
			if !yield(r.From().AsSlice(), r.To().AsSlice()) {
				return
			}
		}
	}
}

// A Delegation is the resources of a certificate.
type Delegation struct {
	// Set holds what is listed explicitly.
	Set Set
	// Inherit is indexed by [Family], and is true where the certificate inherits its
	// issuer's resources.
	Inherit [3]bool
}

// Inherits reports whether any family is inherited.
func (d Delegation) Inherits() bool { return d.Inherit != [3]bool{} }

// Has reports whether the family is listed or inherited.
func (d Delegation) Has(f Family) bool { return d.Inherit[f] || d.Set.Has(f) }

// Resolve returns the resources of d, with each inherited family taken from issuer. It
// does not check that issuer holds the resources that d lists explicitly.
func (d Delegation) Resolve(issuer Set) Set {
	s := d.Set
	for f := range families {
		if d.Inherit[f] {
			s.ranges[f] = issuer.ranges[f]
		}
	}
	return s
}
