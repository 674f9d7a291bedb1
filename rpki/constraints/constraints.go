// Package constraints limits the resources that a trust anchor may vouch for. Every
// registry's anchor certifies all addresses and AS numbers, so without constraints any
// registry can vouch for the resources of another registry's members.
//
// [Parse] reads the files of rpki-client, which
// draft-ietf-sidrops-constraining-rpki-trust-anchors describes:
//
//	allow 2001:db8::/32
//	allow 192.0.2.0 - 192.0.2.127
//	deny 64496 - 64511  # a comment
//
// [Constraints.Excess] checks the resources of an EE certificate against the constraints.
package constraints

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/rpki/resources"
)

// Constraints are the limits on one trust anchor. A nil *Constraints allows everything,
// and so does a file that has only comments.
type Constraints struct {
	allowed, denied resources.Set
}

// Parse reads a constraints file. The order of the lines does not matter, and their
// resources may overlap. A line that cannot be parsed is an error. An empty file is an
// error too, because a failed download can leave one, and accepting it would remove every
// limit.
func Parse(text []byte) (*Constraints, error) {
	decoded := plaintext.Decode(text)
	if strings.TrimSpace(decoded) == "" {
		return nil, errors.New("line 1: the file is empty: get it again, or write a # comment in it to allow everything")
	}
	var allowed, denied resources.List
	for i, line := range plaintext.Lines(decoded) {
		line, _, _ = strings.Cut(line, "#")
		words := strings.Fields(line)
		if len(words) == 0 {
			continue
		}
		list := &allowed
		if strings.EqualFold(words[0], "deny") {
			list = &denied
		} else if !strings.EqualFold(words[0], "allow") {
			return nil, fmt.Errorf("line %d: %.60q is neither allow nor deny", i+1, words[0])
		}
		set, err := parseOperand(strings.Join(words[1:], " "))
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", i+1, err)
		}
		*list = append(*list, set)
	}
	return &Constraints{allowed.Set(), denied.Set()}, nil
}

// parseOperand takes exactly one resource, with none of the layouts that a
// pasted list may have.
func parseOperand(operand string) (resources.Set, error) {
	for end := range strings.SplitSeq(operand, "-") {
		end = strings.TrimPrefix(strings.ToUpper(strings.TrimSpace(end)), "AS")
		if end == "" || strings.Trim(end, "0123456789ABCDEF:./") != "" || strings.HasSuffix(end, ".") {
			return resources.Set{}, fmt.Errorf("%.100q is not one prefix, AS number or range, such as 192.0.2.0/24 or 64496 - 64511", operand)
		}
	}
	return resources.Parse(operand)
}

// Excess returns the part of set that is denied or is not allowed. Addresses and AS
// numbers are treated separately: if there is no allow line for one of the two, all of it
// is allowed unless denied. IPv4 and IPv6 count together. So a file that allows only an
// IPv6 prefix excludes all of IPv4, but no AS number.
func (c *Constraints) Excess(set resources.Set) resources.Set {
	if c == nil {
		return resources.Set{}
	}
	excess := set.Intersect(c.denied)
	for _, kind := range [][]resources.Family{{resources.AS}, {resources.IPv4, resources.IPv6}} {
		if allowed := c.allowed.Only(kind...); !allowed.IsEmpty() {
			excess = excess.Union(set.Only(kind...).Subtract(allowed))
		}
	}
	return excess
}

// Marshal returns the constraints as a file, sorted and merged.
func (c *Constraints) Marshal() []byte {
	if c == nil {
		return nil
	} else if c.allowed.IsEmpty() && c.denied.IsEmpty() {
		return []byte("# no rules\n")
	}
	return appendRules(appendRules(nil, "allow", c.allowed), "deny", c.denied)
}

func appendRules(out []byte, verb string, set resources.Set) []byte {
	for _, item := range set.Strings() {
		out = fmt.Appendf(out, "%s %s\n", verb, strings.Replace(strings.TrimPrefix(item, "AS"), "-", " - ", 1))
	}
	return out
}

// Both returns constraints that allow a resource only if both a and b allow it.
func Both(a, b *Constraints) *Constraints {
	if a == nil || b == nil {
		return cmp.Or(a, b)
	}
	everything := resources.MustParse("AS0-4294967295, 0.0.0.0/0, ::/0")
	return &Constraints{denied: a.Excess(everything).Union(b.Excess(everything))}
}
