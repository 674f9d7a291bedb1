package point

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A registry's point has tens of thousands of child certificates, and a search needs only
// one. The index finds that certificate by key or by resources without reading the others.
// It only suggests candidates: each is validated in full before it is used.
//
// A claim is a certificate's key or one of its resource ranges. Each claim is stored as an
// interval of byte strings, whose first byte is the resource family or keyFamily. The
// intervals are sorted and cut into groups called spans, and a lookup reads only the spans
// that could contain its value.

const (
	keyFamily = 0xff
	spanSize  = 48
)

var families = [...]resources.Family{resources.AS, resources.IPv4, resources.IPv6}

type interval struct {
	first, last []byte
	child       *store.File
}

type intervals []interval

func (list *intervals) fields(c *wire.Codec) {
	wire.List(c, list, func(in *interval, c *wire.Codec) {
		wire.Bytes(c, &in.first)
		wire.Bytes(c, &in.last)
		if c.Reading() {
			in.child = new(store.File)
		}
		in.child.Fields(c)
	})
}

func indexValue(family byte, value []byte) []byte { return append([]byte{family}, value...) }

// compare orders intervals with no ties, so that the same set is always cut into the same
// spans. That matters when a set is stored twice. The second write keeps the stored spans
// but replaces Set.bounds, the list of each span's first and last value. The new bounds
// must still match the old spans.
func (in interval) compare(other interval) int {
	if order := bytes.Compare(in.first, other.first); order != 0 {
		return order
	}
	return cmp.Or(bytes.Compare(in.last, other.last), strings.Compare(in.child.Name, other.child.Name))
}

// usualClaims is the number of claims in a typical certificate: its key, and one range of
// each resource family.
const usualClaims = 1 + len(families)

func appendClaims(claims intervals, id object.KeyID, held resources.Delegation, file *store.File) intervals {
	key := indexValue(keyFamily, id[:])
	claims = append(claims, interval{key, key, file})
	if held.Set.IsEmpty() && !held.Inherits() {
		claims = append(claims, unreadableClaim(file))
	}
	for _, f := range families {
		if held.Inherit[f] {
			claims = append(claims, interval{[]byte{byte(f)}, []byte{byte(f) + 1}, file})
		}
		for first, last := range held.Set.Bounds(f) {
			claims = append(claims, interval{indexValue(byte(f), first), indexValue(byte(f), last), file})
		}
	}
	return claims
}

// unreadableClaim indexes a certificate under the all-zero key, because its resources are
// unknown.
func unreadableClaim(file *store.File) interval {
	key := indexValue(keyFamily, new(object.KeyID)[:])
	return interval{key, key, file}
}

// claimsByHash reads the stored index of a set, and returns each certificate's claims by
// the certificate's hash. It returns nil if any part of the index is missing.
func (s *Set) claimsByHash() (map[[32]byte]intervals, error) {
	var spans []store.Span
	if err := s.memory.Decode(s.bounds, func(c *wire.Codec) { wire.List(c, &spans, boundsFields) }); err != nil || len(spans) == 0 {
		return nil, err
	}
	records, err := s.memory.AllSpans(s.key)
	if err != nil || len(records) != len(spans) {
		return nil, err
	}
	claims := map[[32]byte]intervals{}
	for _, record := range records {
		var list intervals
		if err := s.memory.Decode(record, list.fields); err != nil {
			return nil, err
		}
		for _, in := range list {
			// One certificate may be listed under two names.
			if known := claims[in.child.Hash]; len(known) == 0 || known[0].child.Name == in.child.Name {
				claims[in.child.Hash] = append(known, in)
			}
		}
	}
	return claims, nil
}

// knownClaims returns the claims that are available without parsing, and the certificates
// that still have to be parsed. Claims are taken from the set's checked products, or from
// the index of an earlier set, which may be nil.
func (s *Set) knownClaims(earlier *Set) (claims intervals, unknown []store.File, err error) {
	var before map[[32]byte]intervals
	if s.products == nil && earlier != nil {
		before, err = earlier.claimsByHash()
	}
	for i := range s.files {
		f := &s.files[i]
		if !strings.HasSuffix(f.Name, ".cer") {
			continue
		} else if claims == nil {
			claims = make(intervals, 0, usualClaims*(len(s.files)-i))
		}
		if p := productNamed(s.products, f.Name); p != nil && p.CA != nil {
			claims = appendClaims(claims, p.CA.Key, p.Resources, f)
			continue
		}
		if before[f.Hash] == nil {
			unknown = append(unknown, *f)
		}
		for _, in := range before[f.Hash] {
			claims = append(claims, interval{in.first, in.last, f})
		}
	}
	return claims, unknown, err
}

func (s *Set) buildIndex(ctx context.Context, earlier *Set) error {
	if !s.examined || s.indexed {
		return nil
	}
	all, unknown, err := s.knownClaims(earlier)
	if err != nil {
		return err
	}
	var adding sync.Mutex
	err = readEach(ctx, s.Read, unknown, func(i int, data []byte) {
		key, held, isCA := object.Claims(data)
		adding.Lock()
		defer adding.Unlock()
		if isCA {
			all = appendClaims(all, key, held, &unknown[i])
		} else {
			all = append(all, unreadableClaim(&unknown[i]))
		}
	})
	slices.SortFunc(all, interval.compare)
	var spans []store.Span
	for part := range slices.Chunk(all, spanSize) {
		last := slices.MaxFunc(part, func(a, b interval) int { return bytes.Compare(a.last, b.last) }).last
		spans = append(spans, store.Span{First: part[0].first, Last: last, Children: wire.Encode(part.fields)})
	}
	s.index, s.indexed = spans, err == nil
	s.bounds = wire.Encode(func(c *wire.Codec) { wire.List(c, &s.index, boundsFields) })
	return err
}

// ChildrenWithKey returns the certificates that claim a key.
func (s *Set) ChildrenWithKey(ctx context.Context, key object.KeyID) (store.Listing, error) {
	value := indexValue(keyFamily, key[:])
	return s.lookUp(ctx, value, value)
}

// UnreadableChildren returns the certificates whose resources cannot be decoded. The
// result includes router certificates.
func (s *Set) UnreadableChildren(ctx context.Context) (store.Listing, error) {
	return s.ChildrenWithKey(ctx, object.KeyID{})
}

// ChildrenHolding returns the certificates that may hold all of want.
func (s *Set) ChildrenHolding(ctx context.Context, want resources.Set) (store.Listing, error) {
	for _, f := range slices.Backward(families[:]) {
		for first, last := range want.Bounds(f) {
			return s.lookUp(ctx, indexValue(byte(f), first), indexValue(byte(f), last))
		}
	}
	return nil, nil
}

func (s *Set) lookUp(ctx context.Context, first, last []byte) (children store.Listing, err error) {
	if err := s.buildIndex(ctx, nil); err != nil {
		return nil, err
	}
	var records [][]byte
	decode := wire.Decode
	if !s.examined {
		decode = s.memory.Decode
		records, err = s.memory.Spans(s.key, first)
		if err != nil {
			return nil, err
		}
	}
	for _, span := range s.index {
		if includes(span, first) {
			records = append(records, span.Children)
		}
	}
	for _, record := range records {
		var list intervals
		if err := decode(record, list.fields); err != nil {
			return nil, err
		}
		for _, in := range list {
			if bytes.Compare(in.first, first) <= 0 && bytes.Compare(in.last, last) >= 0 {
				children = append(children, *in.child)
			}
		}
	}
	if !s.examined {
		err = s.checkSpans(first, len(records))
	}
	children.Sort()
	return children, err
}

func includes(span store.Span, value []byte) bool {
	return bytes.Compare(span.First, value) <= 0 && bytes.Compare(span.Last, value) >= 0
}

func boundsFields(span *store.Span, c *wire.Codec) {
	wire.Bytes(c, &span.First)
	wire.Bytes(c, &span.Last)
}

// checkSpans makes sure that the cache returned every span that includes value. The
// database columns that select the spans have no checksum, and a span lost to damage would
// make a CA appear not to exist.
func (s *Set) checkSpans(value []byte, given int) error {
	return s.memory.Decode(s.bounds, func(c *wire.Codec) {
		var spans []store.Span
		wire.List(c, &spans, boundsFields)
		if len(slices.DeleteFunc(spans, func(span store.Span) bool { return !includes(span, value) })) != given {
			c.Check(wire.ErrDamaged)
		}
	})
}
