package rpki

import (
	"net/netip"
	"slices"
	"time"
)

// A vrpList gathers payloads during a sync. The live RPKI has a million, and the
// walk needs its own memory meanwhile. So each is kept in less than half the size
// of a [VRP], and without pointers for the garbage collector to follow.
type vrpList struct {
	anchors []string
	blocks  [][]packedVRP // one slice would be copied each time that it grew
}

const vrpsInBlock = 1024

type packedVRP struct {
	address         [16]byte
	expires         int64 // in seconds, as every time in the RPKI is
	as              uint32
	anchor          uint32 // an index into anchors
	isIPv4          bool
	bits, maxLength uint8
}

func (l *vrpList) add(v VRP) {
	anchor := slices.Index(l.anchors, v.Anchor)
	if anchor < 0 {
		anchor, l.anchors = len(l.anchors), append(l.anchors, v.Anchor)
	}
	if n := len(l.blocks); n == 0 || len(l.blocks[n-1]) == vrpsInBlock {
		l.blocks = append(l.blocks, make([]packedVRP, 0, vrpsInBlock))
	}
	last := &l.blocks[len(l.blocks)-1]
	*last = append(*last, packedVRP{
		address: v.Prefix.Addr().As16(), isIPv4: v.Prefix.Addr().Is4(), bits: uint8(v.Prefix.Bits()), maxLength: uint8(v.MaxLength),
		as: v.AS, anchor: uint32(anchor), expires: v.Expires.Unix(),
	})
}

// take returns the payloads in the order in which they were added, and empties the list.
func (l *vrpList) take() (all []VRP) {
	all = slices.Grow(all, len(l.blocks)*vrpsInBlock)
	for _, block := range l.blocks {
		for _, p := range block {
			address := netip.AddrFrom16(p.address)
			if p.isIPv4 {
				address = address.Unmap()
			}
			origin := Origin{l.anchors[p.anchor], time.Unix(p.expires, 0).UTC()}
			all = append(all, VRP{p.as, netip.PrefixFrom(address, int(p.bits)), int(p.maxLength), origin})
		}
	}
	*l = vrpList{}
	return all
}
