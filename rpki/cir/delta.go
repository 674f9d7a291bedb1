package cir

import (
	"fmt"
	"time"
)

// Diff returns the delta that turns base into next. The time of next must not be earlier
// than the time of base.
func Diff(base, next *Base) (*Delta, error) {
	base, err := base.canonical()
	if err != nil {
		return nil, fmt.Errorf("the old CIR is unusable: %w", err)
	}
	next, err = next.canonical()
	if err != nil {
		return nil, fmt.Errorf("the new CIR is unusable: %w", err)
	}
	if err := checkForward(base.Meta, next.Meta); err != nil {
		return nil, fmt.Errorf("the new CIR is the older one: %w", err)
	}
	return &Delta{Meta: next.Meta, TALs: diff(base.TALs, next.TALs), Objects: diff(base.Objects, next.Objects)}, nil
}

// Apply applies the deltas to base in the order given, and returns the result. It leaves
// its arguments unchanged.
//
// A delta does not name its base. So a wrong or skipped delta is detected only if the time
// goes backwards, or if it removes a URI that is not there.
func Apply(base *Base, deltas ...*Delta) (*Base, error) {
	base, err := base.canonical()
	if err != nil {
		return nil, fmt.Errorf("the base CIR is unusable: %w", err)
	}
	for i, delta := range deltas {
		if err := base.advance(delta); err != nil {
			return nil, fmt.Errorf("delta %d of %d does not apply: %w", i+1, len(deltas), err)
		}
	}
	return base, nil
}

func (b *Base) advance(delta *Delta) error {
	delta, err := delta.canonical()
	if err != nil {
		return err
	}
	if err := checkForward(b.Meta, delta.Meta); err != nil {
		return err
	}
	b.Meta = delta.Meta
	b.TALs, err = apply(b.TALs, delta.TALs)
	if err != nil {
		return err
	}
	b.Objects, err = apply(b.Objects, delta.Objects)
	return err
}

// checkForward compares whole seconds, which is all that Marshal keeps.
func checkForward(from, to Meta) error {
	if to.ValidationTime.Unix() < from.ValidationTime.Unix() {
		return fmt.Errorf("it goes back in time, from %s to %s",
			from.ValidationTime.UTC().Format(time.RFC3339), to.ValidationTime.UTC().Format(time.RFC3339))
	}
	return nil
}

// diff compares two sorted lists.
func diff(old, next []Entry) Changes {
	var c Changes
	for _, e := range next {
		if was, _ := find(old, e.URI); was != e {
			c.Upserted = append(c.Upserted, e)
		}
	}
	for _, e := range old {
		if _, kept := find(next, e.URI); !kept {
			c.Removed = append(c.Removed, e.URI)
		}
	}
	return c
}

// apply merges sorted changes into a sorted list.
func apply(old []Entry, c Changes) ([]Entry, error) {
	next := make([]Entry, 0, len(old)+len(c.Upserted))
	upserted, removed := c.Upserted, c.Removed
	for _, e := range old {
		replaced := false
		for len(upserted) > 0 && upserted[0].URI <= e.URI {
			replaced = upserted[0].URI == e.URI
			next, upserted = append(next, upserted[0]), upserted[1:]
		}
		if len(removed) > 0 && removed[0] == e.URI {
			removed = removed[1:]
		} else if !replaced {
			next = append(next, e)
		}
	}
	if len(removed) > 0 {
		return nil, fmt.Errorf("it removes %s, which is not there: a delta is missing, or this is another base", quote(removed[0]))
	}
	return append(next, upserted...), nil
}
