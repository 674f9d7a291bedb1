package resources

import (
	"errors"
	"fmt"
	"strings"

	"go4.org/netipx"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// Parse reads a resource list as people type or paste it:
//
//	AS64500, as64496-64499; 192.0.2.0/24 2001:DB8::/32
//	198.51.100.1 - 198.51.100.9  # a comment
//	203.0.113.0 255.255.255.0
//
// It also reads whois lines, routers' prefix lists, bulleted lists, a JSON array, and a
// table with a title, a header or remarks. A bare number is an AS number, and a bare
// address is that single address. If the surrounding text makes either of them ambiguous,
// Parse returns an error. An empty list is an error too. Parse never silently skips
// anything that looks like a resource.
func Parse(list string) (Set, error) {
	items, err := ParseList(list)
	return items.Set(), err
}

// A List holds resources as they were typed, without merging them. That matters for
// routing, where two neighbouring /24s are not the same as their /23.
type List []Set

// ParseList is like [Parse], but keeps the items separate instead of merging them.
func ParseList(list string) (List, error) {
	text, read := plaintext.Decode([]byte(list)), readLines
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		read = readArray
	}
	out, err := read(text)
	if err == nil && len(out) == 0 {
		err = errors.New("the resource list is empty: give prefixes or AS numbers, such as 192.0.2.0/24, AS64500")
	}
	return out, err
}

// Set returns all of the list's resources.
func (l List) Set() Set {
	var s Set
	for _, item := range l {
		for f := range families {
			s.ranges[f] = append(s.ranges[f], item.ranges[f]...)
		}
	}
	return s.Union(Set{})
}

// String returns the list in a form that [ParseList] reads.
func (l List) String() string {
	var items []string
	for _, item := range l {
		items = append(items, item.Strings()...)
	}
	return strings.Join(items, ", ")
}

// MustParse is [Parse] for lists written in source code. It panics on error.
func MustParse(list string) Set {
	s, err := Parse(list)
	if err != nil {
		panic(err)
	}
	return s
}

func formatRange(f Family, r netipx.IPRange) string {
	if f != AS {
		if p, ok := r.Prefix(); ok {
			return p.String()
		}
		return r.From().String() + "-" + r.To().String()
	}
	if r.From() == r.To() {
		return fmt.Sprintf("AS%d", asNumber(r.From()))
	}
	return fmt.Sprintf("AS%d-%d", asNumber(r.From()), asNumber(r.To()))
}

// Strings returns one item for each range: AS numbers, then IPv4, then IPv6.
func (s Set) Strings() []string { return Delegation{Set: s}.Strings() }

// String returns the set as a list that [Parse] reads.
func (s Set) String() string { return strings.Join(s.Strings(), ", ") }

// Brief is like String, but lists only the first few items and says how many more there
// are.
func (s Set) Brief() string {
	list, cut := s.firstWithout(Set{})
	if cut {
		return fmt.Sprintf("%s and %d more", list, len(s.ranges[AS])+len(s.ranges[IPv4])+len(s.ranges[IPv6])-briefItems)
	}
	return list
}

// BriefWithout names the first few resources of s that are not in other. It
// does not work out the rest, so it is quick however large other is.
func (s Set) BriefWithout(other Set) string {
	list, cut := s.firstWithout(other)
	if cut {
		return list + " and more"
	}
	return list
}

const briefItems = 12

func (s Set) firstWithout(other Set) (list string, cut bool) {
	var shown []string
	for f := range families {
		for r := range without(s.ranges[f], other.ranges[f]) {
			if len(shown) == briefItems {
				return strings.Join(shown, ", "), true
			}
			shown = append(shown, formatRange(f, r))
		}
	}
	return strings.Join(shown, ", "), false
}

// Strings is like [Set.Strings], with an item such as "inherit IPv4" for each
// inherited family.
func (d Delegation) Strings() []string {
	out := []string{}
	for f := range families {
		if d.Inherit[f] {
			out = append(out, "inherit "+f.String())
		}
		for _, r := range d.Set.ranges[f] {
			out = append(out, formatRange(f, r))
		}
	}
	return out
}
