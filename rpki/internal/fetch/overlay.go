package fetch

import "fmt"

// An overlay lays deltas over the copy held without touching it, so that each
// delta sees the result of the one before and a bad one leaves no trace.
type overlay struct {
	held  func(uri string) (Hash, bool, error)
	byURI map[string]*overlaid
	order []*overlaid
}

type overlaid struct {
	File
	present, wasHeld bool
}

func newOverlay(held func(uri string) (Hash, bool, error)) *overlay {
	return &overlay{held: held, byURI: map[string]*overlaid{}}
}

func (o *overlay) lookup(uri string) (*overlaid, error) {
	if file, ok := o.byURI[uri]; ok {
		return file, nil
	}
	file := &overlaid{File: File{URI: uri}}
	if o.held != nil {
		var err error
		file.Hash, file.wasHeld, err = o.held(uri)
		if err != nil {
			return nil, callerError{err}
		}
	}
	file.present = file.wasHeld
	o.byURI[uri], o.order = file, append(o.order, file)
	return file, nil
}

// apply makes a change, if it fits what is there (RFC 8182 section 3.4.2).
func (o *overlay) apply(c change) error {
	file, err := o.lookup(c.uri)
	switch {
	case err != nil:
		return err
	case c.replaces && !file.present:
		return fmt.Errorf("it replaces or withdraws %s, which this repository has not published", c.uri)
	case c.replaces && file.Hash != c.old:
		return fmt.Errorf("it replaces or withdraws %s by a hash that is not the one held", c.uri)
	case !c.replaces && file.present && file.Hash != c.hash:
		return fmt.Errorf("it publishes %s as new, but another object is held there", c.uri)
	}
	file.File, file.present = c.file(), !c.withdraw
	return nil
}

// net returns the effect of all the changes on the copy held.
func (o *overlay) net() (files []File, withdrawn []string) {
	for _, file := range o.order {
		if file.present {
			files = append(files, file.File)
		} else if file.wasHeld {
			withdrawn = append(withdrawn, file.URI)
		}
	}
	return files, withdrawn
}
