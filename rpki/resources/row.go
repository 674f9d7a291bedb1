package resources

import (
	"fmt"
	"net/netip"
	"strings"

	"go4.org/netipx"
)

// A row is the items of one line. Each may change what its neighbours mean.
type row struct {
	items []item
	// paired tells that a heading suggests the two ends of a range.
	paired bool
}

// resolve joins addresses to their netmasks, and refuses whatever could be
// read in two ways.
func (r row) resolve() (List, error) {
	out := make(List, 0, len(r.items))
	var block, number item // the last addresses on the line, and the last AS
	for i, it := range r.items {
		var err error
		switch {
		case it.isNetmask():
			if i == 0 || r.items[i-1] != block {
				return nil, fmt.Errorf("%s is a netmask with no address before it on the line: write a prefix, such as 192.0.2.0/24", it.text)
			}
			it, err = applyNetmask(block, it)
			out = out[:len(out)-1]
		case it.isAddress():
			err = r.refuseEnds(block, it)
		case it.isNumber() && block.family != AS:
			err = refuseLength(block, it)
		}
		if err == nil && it.isNumber() && it.column == labelAddresses {
			err = mayBeResource(it.text) // it may be a count of addresses
		}
		if err == nil && it.family == AS {
			err, number = r.refuseEnds(number, it), it
		} else {
			block = it
		}
		if err != nil {
			return nil, err
		}
		out = append(out, it.set())
	}
	return out, nil
}

func applyNetmask(block, mask item) (item, error) {
	if _, whole := netipx.IPRangeFrom(block.span.From(), mask.span.To()).Prefix(); whole && block.single {
		return item{}, eitherEnds(block, mask)
	}
	masked, err := parsePrefix(block.span.From().String() + "/" + mask.text)
	if err == nil && !block.single && masked.span != block.span {
		err = fmt.Errorf("the netmask %s does not go with %s", mask.text, block.text)
	}
	return masked, err
}

// refuseEnds refuses two single values that may be a range in two columns.
func (r row) refuseEnds(a, b item) error {
	if !a.single || !b.single || a.family != b.family {
		return nil
	}
	if b.family == IPv4 {
		if length, ok := netmaskLength(asAddr(^asNumber(b.span.From()))); ok {
			return fmt.Errorf("%s may be a wildcard mask or an address: write %s for the block, or %s/32, %s/32",
				b.text, netip.PrefixFrom(a.span.From(), length).Masked(), a.text, b.text)
		}
	}
	if b.span.From().Less(a.span.From()) {
		a, b = b, a
	}
	first, last := a.span.From(), b.span.From()
	if first == last || first.Next() == last {
		return nil // both readings are the same resources
	}
	if r.paired || a.family != AS && areEnds(first, last) {
		return eitherEnds(a, b)
	}
	return nil
}

// areEnds reports whether two addresses bound a prefix, or a run of blocks of 16.
func areEnds(first, last netip.Addr) bool {
	_, isPrefix := netipx.IPRangeFrom(first, last).Prefix()
	return isPrefix || first.As16()[15]%16 == 0 && last.As16()[15]%16 == 15
}

func eitherEnds(a, b item) error {
	apart := List{a.set(), b.set()}.String()
	if a.family == AS {
		apart = "each on a line of its own"
	}
	return fmt.Errorf("%.60s and %.60s may be the two ends of a range: write %s for all of it, or %s for just the two",
		a.text, b.text, formatRange(a.family, netipx.IPRangeFrom(a.span.From(), b.span.To())), apart)
}

// refuseLength refuses a number that may be the length, the maximum length or
// the size of the addresses before it.
func refuseLength(block, number item) error {
	n, first, width := uint64(asNumber(number.span.From())), block.span.From(), block.family.bits()
	const either = "%d may be the %s of %s, or an AS number: write %s alone, or %s, AS%d"
	refuse := func(what string, meant netipx.IPRange) error {
		return fmt.Errorf(either, n, what, block.text, formatRange(block.family, meant), block.set(), n)
	}
	prefix, isPrefix := block.span.Prefix()
	switch {
	case block.single && n <= uint64(width):
		return refuse("length", netipx.RangeOfPrefix(netip.PrefixFrom(first, int(n))))
	case isPrefix && n <= uint64(width) && int(n) >= prefix.Bits():
		return refuse("maximum length", block.span)
	case block.family != IPv4 || n < 2:
		return nil
	}
	start := uint64(asNumber(first))
	counted := netipx.IPRangeFrom(first, asAddr(uint32(min(start+n, 1<<32)-1)))
	// Registries give sizes such as 768, which is three /24s.
	if _, whole := counted.Prefix(); counted == block.span || block.single && (whole || start%256 == 0 && n%256 == 0) {
		return refuse("size", counted)
	}
	return nil
}

// refuseGroupedDigits stops "64,500" from being read as AS64 and AS500.
func refuseGroupedDigits(line string) error {
	for _, word := range strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t;|\"-", r) }) {
		groups := strings.FieldsFunc(trimAS(word), func(r rune) bool { return strings.ContainsRune(",'’\u00a0\u202f", r) })
		grouped := len(groups) > 1 && len(groups[0]) <= 3
		for i, group := range groups {
			grouped = grouped && isDigits(group) && (i == 0 || len(group) == 3)
		}
		if grouped {
			return fmt.Errorf("%.60q may be one AS number or several: write AS%.60s, or put AS before each",
				word, strings.Join(groups, ""))
		}
	}
	return nil
}
