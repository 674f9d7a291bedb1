package fetch

import (
	"encoding/xml"
	"fmt"
	"io"
)

// The two kinds of RRDP file that carry objects, by the names of their roots.
type fileKind string

const (
	snapshotFile fileKind = "snapshot"
	deltaFile    fileKind = "delta"
)

// A change is one publish or withdraw element.
type change struct {
	uri       string
	withdraw  bool
	hash      Hash // of the object published
	oversized bool
	replaces  bool // old is set: true of every withdrawal
	old       Hash
}

func (c change) file() File { return File{URI: c.uri, Hash: c.hash, Oversized: c.oversized} }

// A changeReader reads one snapshot, or a run of deltas, under one set of limits.
type changeReader struct {
	sink    Sink
	entries *allowance
	memory  *allowance
	spill   *spill
	content content
	unsafe  unsafeNames
}

func newChangeReader(limits Limits, sink Sink) *changeReader {
	return &changeReader{
		sink:    sink,
		entries: &allowance{int64(limits.Entries), countLimit("entries", limits.Entries)},
		memory:  allow("list size", limits.ListSize),
		spill:   &spill{},
		content: content{limit: limits.ObjectSize},
	}
}

// read parses a file that must state the given version (RFC 8182 sections 3.5.2
// and 3.5.3). The objects go to the sink, and the rest is returned.
func (cr *changeReader) read(r io.Reader, kind fileKind, want version) (*changeList, error) {
	d, got, err := openDocument(r, string(kind))
	if err != nil {
		return nil, err
	}
	if got != want {
		return nil, fmt.Errorf("it is for session %s, serial %d, but the notification says session %s, serial %d",
			got.session, got.serial, want.session, want.serial)
	}
	list := &changeList{memory: cr.memory, spill: cr.spill}
	for {
		e, ok, err := d.nextChild()
		if err != nil {
			return nil, err
		}
		if !ok {
			return list, d.end()
		}
		if err := cr.entries.spend(1); err != nil {
			return nil, err
		}
		if err := cr.readElement(d, e, kind, list); err != nil {
			return nil, err
		}
	}
}

func (cr *changeReader) readElement(d *document, e xml.StartElement, kind fileKind, list *changeList) error {
	c, err := parseChange(e, kind)
	if err != nil {
		return err
	}
	if c.withdraw {
		err = d.endEmpty()
	} else {
		c.hash, err = cr.content.read(d)
		c.oversized = cr.content.oversized()
	}
	if err != nil {
		return fmt.Errorf("%s: %w", shown(c.uri), err)
	}
	// A server may host thousands of CAs, and one bad name must not cost them all.
	c.uri, err = fileURI(c.uri)
	if err != nil {
		cr.unsafe.add(err)
		return nil
	}
	if err := list.add(c); err != nil {
		return err
	}
	if c.withdraw || c.oversized {
		return nil
	}
	return cr.sink.put(c.hash, cr.content.data)
}

func parseChange(e xml.StartElement, kind fileKind) (change, error) {
	c := change{withdraw: kind == deltaFile && e.Name.Local == "withdraw"}
	if !c.withdraw && e.Name.Local != "publish" {
		return c, unexpected(e)
	}
	names := []string{"uri", "hash"}
	if kind == snapshotFile {
		names = names[:1]
	}
	values, err := attributes(e, names...)
	if err != nil {
		return c, err
	}
	c.uri = values[0]
	c.replaces = c.withdraw || values[1] != ""
	if c.replaces {
		c.old, err = parseHash(values[1])
	}
	return c, err
}
