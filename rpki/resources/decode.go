package resources

import (
	"errors"
	"fmt"
	"net/netip"

	"go4.org/netipx"
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// These errors are the ways in which DER can break RFC 3779. An error from [ParseDER]
// wraps one of them.
var (
	ErrMalformed       = errors.New("malformed resources")
	ErrEmpty           = errors.New("an empty list of resources")
	ErrFamily          = errors.New("an address family that is neither IPv4 nor IPv6")
	ErrSAFI            = errors.New("an address family with a SAFI")
	ErrFamilyOrder     = errors.New("IPv6 listed before IPv4")
	ErrFamilyDuplicate = errors.New("an address family listed twice")
	ErrRDI             = errors.New("routing domain identifiers")
	ErrOrder           = errors.New("resources out of order")
	ErrNotMerged       = errors.New("resources that overlap or touch and are not merged")
	ErrNeedlessRange   = errors.New("a range that must be written as a prefix or a single number")
	ErrTooMany         = errors.New("too many resources")
	// ErrRangePadding is the only error with which ParseDER also returns the complete
	// Delegation, because it leaves no doubt about which resources are meant.
	ErrRangePadding = errors.New("a range bound with trailing bits that must be left out")
)

// maxRanges is the most prefixes and ranges that DER may list for one family.
const maxRanges = 200_000

const tagASNum, tagRDI asn1.Tag = 0xa0, 0xa1

type decoder struct {
	Delegation
	padding error
}

// ParseDER decodes an IPAddrBlocks and an ASIdentifiers value, either of which
// may be nil. It insists on canonical form, and on RFC 6487's profile: no SAFI,
// no routing domain identifiers and no empty lists.
func ParseDER(ipAddrBlocks, asIdentifiers []byte) (Delegation, error) {
	var d decoder
	if asIdentifiers != nil {
		if err := d.parseASIdentifiers(asIdentifiers); err != nil {
			return Delegation{}, err
		}
	}
	if ipAddrBlocks != nil {
		if err := d.parseIPAddrBlocks(ipAddrBlocks); err != nil {
			return Delegation{}, err
		}
	}
	return d.Delegation, d.padding
}

// ASIdentifiers ::= SEQUENCE { asnum [0] ASIdentifierChoice OPTIONAL, rdi [1] ... OPTIONAL }
func (d *decoder) parseASIdentifiers(der cryptobyte.String) error {
	var body, choice cryptobyte.String
	var present bool
	switch {
	case !der.ReadASN1(&body, asn1.SEQUENCE) || !der.Empty() || !body.ReadOptionalASN1(&choice, &present, tagASNum):
		return fmt.Errorf("%w: bad ASIdentifiers", ErrMalformed)
	case body.PeekASN1Tag(tagRDI):
		return ErrRDI
	case !body.Empty():
		return fmt.Errorf("%w: bad ASIdentifiers", ErrMalformed)
	case !present:
		return fmt.Errorf("%w: no AS numbers", ErrEmpty)
	}
	return d.parseChoice(AS, choice)
}

// IPAddrBlocks ::= SEQUENCE OF SEQUENCE { addressFamily OCTET STRING, IPAddressChoice }
func (d *decoder) parseIPAddrBlocks(der cryptobyte.String) error {
	var blocks cryptobyte.String
	if !der.ReadASN1(&blocks, asn1.SEQUENCE) || !der.Empty() {
		return fmt.Errorf("%w: bad IPAddrBlocks", ErrMalformed)
	}
	if blocks.Empty() {
		return fmt.Errorf("%w: no address families", ErrEmpty)
	}
	for !blocks.Empty() {
		var block, afi cryptobyte.String
		if !blocks.ReadASN1(&block, asn1.SEQUENCE) || !block.ReadASN1(&afi, asn1.OCTET_STRING) {
			return fmt.Errorf("%w: bad IPAddressFamily", ErrMalformed)
		}
		f, err := ParseAFI(afi)
		switch {
		case err != nil:
			return err
		case d.Has(f):
			return fmt.Errorf("%w: %s", ErrFamilyDuplicate, f)
		case d.Has(IPv6):
			return ErrFamilyOrder
		}
		if err := d.parseChoice(f, block); err != nil {
			return err
		}
	}
	return nil
}

// ParseAFI decodes the two octets of an addressFamily field.
func ParseAFI(afi []byte) (Family, error) {
	switch {
	case len(afi) == 3:
		return 0, ErrSAFI
	case len(afi) != 2 || afi[0] != 0 || afi[1] != 1 && afi[1] != 2:
		return 0, fmt.Errorf("%w: %.8x", ErrFamily, afi)
	}
	return Family(afi[1]), nil
}

// CHOICE { inherit NULL, SEQUENCE OF (IPAddressOrRange or ASIdOrRange) }
func (d *decoder) parseChoice(f Family, choice cryptobyte.String) error {
	if string(choice) == "\x05\x00" {
		d.Inherit[f] = true
		return nil
	}
	var list cryptobyte.String
	if !choice.ReadASN1(&list, asn1.SEQUENCE) || !choice.Empty() {
		return fmt.Errorf("%w: bad %s list", ErrMalformed, f)
	}
	if list.Empty() {
		return fmt.Errorf("%w: %s", ErrEmpty, f)
	}
	var previous netipx.IPRange
	for !list.Empty() {
		if len(d.Set.ranges[f]) == maxRanges {
			return fmt.Errorf("%w: the limit is %d %s ranges", ErrTooMany, maxRanges, f)
		}
		r, err := d.parseElement(f, &list)
		if err != nil {
			return err
		}
		if previous.IsValid() {
			if err := checkOrder(f, previous, r); err != nil {
				return err
			}
		}
		d.Set.ranges[f], previous = append(d.Set.ranges[f], r), r
	}
	return nil
}

func checkOrder(f Family, a, b netipx.IPRange) error {
	var fault error
	switch {
	case b.From().Less(a.From()):
		fault = ErrOrder
	case !a.To().Less(b.From()) || a.To().Next() == b.From():
		fault = ErrNotMerged
	default:
		return nil
	}
	return fmt.Errorf("%w: %s, then %s", fault, formatRange(f, a), formatRange(f, b))
}

// CHOICE { one value, SEQUENCE { min, max } }
func (d *decoder) parseElement(f Family, list *cryptobyte.String) (netipx.IPRange, error) {
	if !list.PeekASN1Tag(asn1.SEQUENCE) {
		r, _, ok := readValue(f, list)
		if !ok {
			return r, fmt.Errorf("%w: bad %s value", ErrMalformed, f)
		}
		return r, nil
	}
	var pair cryptobyte.String
	ok := list.ReadASN1(&pair, asn1.SEQUENCE)
	low, lowBits, lowOK := readValue(f, &pair)
	high, highBits, highOK := readValue(f, &pair)
	r := netipx.IPRangeFrom(low.From(), high.To())
	if !ok || !lowOK || !highOK || !pair.Empty() {
		return r, fmt.Errorf("%w: bad %s range", ErrMalformed, f)
	}
	if !r.IsValid() {
		return r, fmt.Errorf("%w: an %s range runs backwards", ErrOrder, f)
	}
	if isSingle(f, r) {
		return r, fmt.Errorf("%w: %s", ErrNeedlessRange, formatRange(f, r))
	}
	if f != AS && (lowBits != significantBits(r.From(), 0) || highBits != significantBits(r.To(), 1)) {
		d.padding = fmt.Errorf("%w: %s", ErrRangePadding, formatRange(f, r))
	}
	return r, nil
}

// isSingle reports whether r is one prefix or one AS number.
func isSingle(f Family, r netipx.IPRange) bool {
	if f == AS {
		return r.From() == r.To()
	}
	_, ok := r.Prefix()
	return ok
}

// readValue reads an ASId or an IPAddress as the range that it stands for.
func readValue(f Family, s *cryptobyte.String) (r netipx.IPRange, bits int, ok bool) {
	if f == AS {
		var n uint32
		ok = s.ReadASN1Integer(&n)
		return netipx.IPRangeFrom(asAddr(n), asAddr(n)), 0, ok
	}
	p, ok := ReadPrefix(s, f)
	return netipx.RangeOfPrefix(p), p.Bits(), ok
}

// ReadPrefix reads an IPAddress, a BIT STRING whose length is the prefix's.
func ReadPrefix(s *cryptobyte.String, f Family) (netip.Prefix, bool) {
	var body cryptobyte.String
	var unused uint8
	if !s.ReadASN1(&body, asn1.BIT_STRING) || !body.ReadUint8(&unused) || unused > 7 || len(body)*8 > f.bits() {
		return netip.Prefix{}, false
	}
	var raw [16]byte
	copy(raw[:], body)
	addr, _ := netip.AddrFromSlice(raw[:f.bits()/8])
	p := netip.PrefixFrom(addr, len(body)*8-int(unused))
	return p, p.IsValid() && p == p.Masked()
}

// significantBits counts the bits of a that remain once its trailing run of
// the filler bit is dropped (RFC 3779 §2.1.2).
func significantBits(a netip.Addr, filler byte) int {
	raw, n := a.AsSlice(), a.BitLen()
	for n > 0 && raw[(n-1)/8]>>(7-(n-1)%8)&1 == filler {
		n--
	}
	return n
}
