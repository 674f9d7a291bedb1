package resources

import (
	"net/netip"

	"go4.org/netipx"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// MarshalDER returns the canonical IPAddrBlocks and ASIdentifiers values. The first is nil
// if d has no addresses, and the second if d has no AS numbers.
func (d Delegation) MarshalDER() (ipAddrBlocks, asIdentifiers []byte) {
	if d.Has(IPv4) || d.Has(IPv6) {
		ipAddrBlocks = sequence(func(b *cryptobyte.Builder) {
			for _, f := range []Family{IPv4, IPv6} {
				if d.Has(f) {
					b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
						b.AddASN1OctetString([]byte{0, byte(f)})
						d.addChoice(b, f)
					})
				}
			}
		})
	}
	if d.Has(AS) {
		asIdentifiers = sequence(func(b *cryptobyte.Builder) {
			b.AddASN1(tagASNum, func(b *cryptobyte.Builder) { d.addChoice(b, AS) })
		})
	}
	return ipAddrBlocks, asIdentifiers
}

func sequence(content cryptobyte.BuilderContinuation) []byte {
	b := cryptobyte.NewBuilder(make([]byte, 0, 64))
	b.AddASN1(asn1.SEQUENCE, content)
	return b.BytesOrPanic() // a growing builder fails only past 4 GB
}

func (d Delegation) addChoice(b *cryptobyte.Builder, f Family) {
	if d.Inherit[f] {
		b.AddASN1NULL()
		return
	}
	b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
		for _, r := range d.Set.ranges[f] {
			addElement(b, f, r)
		}
	})
}

func addElement(b *cryptobyte.Builder, f Family, r netipx.IPRange) {
	bound := func(b *cryptobyte.Builder, a netip.Addr, filler byte) {
		if f == AS {
			b.AddASN1Uint64(uint64(asNumber(a)))
		} else {
			AddPrefix(b, netip.PrefixFrom(a, significantBits(a, filler)))
		}
	}
	switch {
	case !isSingle(f, r):
		b.AddASN1(asn1.SEQUENCE, func(b *cryptobyte.Builder) {
			bound(b, r.From(), 0)
			bound(b, r.To(), 1)
		})
	case f == AS:
		bound(b, r.From(), 0)
	default:
		p, _ := r.Prefix()
		AddPrefix(b, p)
	}
}

// AddPrefix writes p as an IPAddress.
func AddPrefix(b *cryptobyte.Builder, p netip.Prefix) {
	size := (p.Bits() + 7) / 8
	b.AddASN1(asn1.BIT_STRING, func(b *cryptobyte.Builder) {
		b.AddUint8(uint8(size*8 - p.Bits()))
		b.AddBytes(p.Masked().Addr().AsSlice()[:size])
	})
}
