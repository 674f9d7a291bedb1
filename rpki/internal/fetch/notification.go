package fetch

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A notification is an Update Notification File (RFC 8182 section 3.5.1).
type notification struct {
	version
	snapshot reference
	deltas   []reference // by ascending serial
}

// A reference is a notification's pointer to a snapshot or a delta.
type reference struct {
	serial uint64
	uri    uri.URI
	hash   Hash
}

// parseNotification reads the notification found at origin. One reference to
// another origin makes all of it unusable.
func parseNotification(r io.Reader, origin uri.URI) (*notification, error) {
	d, v, err := openDocument(r, "notification")
	if err != nil {
		return nil, err
	}
	n := &notification{version: v}
	for {
		e, ok, err := d.next()
		if err != nil {
			return nil, err
		}
		if !ok {
			break
		}
		if err := n.add(e, origin); err != nil {
			return nil, err
		}
		if err := d.endEmpty(); err != nil {
			return nil, err
		}
	}
	if n.snapshot == (reference{}) {
		return nil, errors.New("the notification names no snapshot")
	}
	slices.SortStableFunc(n.deltas, func(a, b reference) int { return cmp.Compare(a.serial, b.serial) })
	n.deltas = slices.Compact(n.deltas)
	return n, d.end()
}

func (n *notification) add(e xml.StartElement, origin uri.URI) error {
	isDelta := e.Name.Local == "delta"
	names := []string{"uri", "hash", "serial"}
	if !isDelta {
		if e.Name.Local != "snapshot" || n.snapshot != (reference{}) {
			return unexpected(e)
		}
		names = names[:2]
	}
	values, err := attributes(e, names...)
	if err != nil {
		return err
	}
	ref := reference{serial: n.serial}
	ref.uri, err = sameOrigin(origin, values[0])
	if err != nil {
		return err
	}
	ref.hash, err = parseHash(values[1])
	if err != nil {
		return err
	}
	if !isDelta {
		n.snapshot = ref
		return nil
	}
	ref.serial, err = parseSerial(values[2])
	if err != nil {
		return err
	}
	if ref.serial <= n.serial {
		n.deltas = append(n.deltas, ref)
	}
	return nil
}

// deltasSince returns the deltas that lead from an earlier serial to the
// notification's, or the reason why they cannot be used.
func (n *notification) deltasSince(held uint64, limit int) ([]reference, error) {
	if n.serial-held > uint64(limit) {
		return nil, fmt.Errorf("%d deltas are %w", n.serial-held, countLimit("deltas", limit))
	}
	first, _ := slices.BinarySearchFunc(n.deltas, held+1, func(r reference, serial uint64) int {
		return cmp.Compare(r.serial, serial)
	})
	chain := n.deltas[first:]
	reached := held
	for _, delta := range chain {
		if delta.serial == reached {
			return nil, fmt.Errorf("the notification lists two deltas for serial %d", reached)
		}
		if delta.serial != reached+1 {
			break
		}
		reached++
	}
	if reached != n.serial {
		return nil, fmt.Errorf("the notification lists no delta for serial %d", reached+1)
	}
	return chain, nil
}

// history returns the hashes of the newest deltas, to be remembered.
func (n *notification) history(limit int) []DeltaHash {
	var hashes []DeltaHash
	for _, delta := range n.deltas[max(0, len(n.deltas)-limit):] {
		hashes = append(hashes, DeltaHash{delta.serial, delta.hash})
	}
	return hashes
}

// rewritten finds a serial whose delta is not one that was seen before.
func (n *notification) rewritten(history []DeltaHash) (serial uint64, found bool) {
	serials := make(map[uint64]bool, len(history))
	seen := make(map[DeltaHash]bool, len(history))
	for _, delta := range history {
		serials[delta.Serial], seen[delta] = true, true
	}
	for _, delta := range n.deltas {
		if serials[delta.serial] && !seen[DeltaHash{delta.serial, delta.hash}] {
			return delta.serial, true
		}
	}
	return 0, false
}
