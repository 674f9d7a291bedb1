package cir

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// OID is the content type of a CIR. The draft does not assign a content type yet, so this
// value is provisional. It is derived from a UUID and needs no registration.
const OID = "2.25.191445118613806233288185273565338780962"

// A Source says where a file was obtained. The zero value means not recorded.
type Source uint8

// The sources, in the draft's order. The encoded value of each is its value here minus
// one.
const (
	SourceRsync Source = iota + 1
	SourceRRDP
	SourceHTTPS
	SourceErik
	SourceCache
	SourceOther
)

// String returns the draft's name for s, or "" if no source is recorded.
func (s Source) String() string {
	if s > SourceOther {
		return "source " + strconv.Itoa(int(s))
	}
	return [...]string{"", "rsync", "rrdp", "https", "erik", "cache", "other"}[s]
}

// An Entry is one file that was read.
type Entry struct {
	URI    string
	Hash   [32]byte // SHA-256 of the raw file
	Source Source
}

// Meta describes a run. Every field but the validation time is optional.
type Meta struct {
	ValidationTime              time.Time
	Software, Version, Observer string
}

// A Record is a *Base or a *Delta.
type Record interface {
	Marshal() ([]byte, error)
	record()
}

// A Base lists everything that one run read.
type Base struct {
	Meta
	TALs, Objects []Entry
}

// A Delta holds the differences between one [Base] and the next, and the next Base's Meta.
type Delta struct {
	Meta
	TALs, Objects Changes
}

// Changes are the differences between one list of entries and the next.
type Changes struct {
	Upserted []Entry  // new, or with another hash or source
	Removed  []string // URIs
}

func (*Base) record()  {}
func (*Delta) record() {}

func (m Meta) check() error {
	if m.ValidationTime.IsZero() {
		return errors.New("it has no validation time")
	}
	if year := m.ValidationTime.UTC().Year(); year < 0 || year > 9999 {
		return fmt.Errorf("its validation time is in the year %d", year)
	}
	for _, text := range []string{m.Software, m.Version, m.Observer} {
		if !utf8.ValidString(text) {
			return fmt.Errorf("its metadata %s is not UTF-8", quote(text))
		}
	}
	return nil
}

// canonical returns a checked copy of b with its lists sorted.
func (b *Base) canonical() (*Base, error) {
	if err := b.check(); err != nil {
		return nil, err
	}
	tals, err := sortEntries(b.TALs)
	if err != nil {
		return nil, err
	}
	objects, err := sortEntries(b.Objects)
	if err != nil {
		return nil, err
	}
	return &Base{Meta: b.Meta, TALs: tals, Objects: objects}, nil
}

// canonical returns a checked copy of d with its lists sorted.
func (d *Delta) canonical() (*Delta, error) {
	if err := d.check(); err != nil {
		return nil, err
	}
	tals, err := d.TALs.canonical()
	if err != nil {
		return nil, err
	}
	objects, err := d.Objects.canonical()
	if err != nil {
		return nil, err
	}
	return &Delta{Meta: d.Meta, TALs: tals, Objects: objects}, nil
}

func (c Changes) canonical() (Changes, error) {
	upserted, err := sortEntries(c.Upserted)
	if err != nil {
		return Changes{}, err
	}
	removed := slices.Sorted(slices.Values(c.Removed))
	for i, uri := range removed {
		if err := checkURI(uri); err != nil {
			return Changes{}, err
		}
		if i > 0 && removed[i-1] == uri {
			return Changes{}, fmt.Errorf("it removes %s twice", quote(uri))
		}
		if _, found := find(upserted, uri); found {
			return Changes{}, fmt.Errorf("it both upserts and removes %s", quote(uri))
		}
	}
	return Changes{Upserted: upserted, Removed: removed}, nil
}

func (c Changes) empty() bool { return len(c.Upserted) == 0 && len(c.Removed) == 0 }

func sortEntries(entries []Entry) ([]Entry, error) {
	sorted := slices.Clone(entries)
	slices.SortFunc(sorted, func(a, b Entry) int { return strings.Compare(a.URI, b.URI) })
	for i, e := range sorted {
		if err := checkURI(e.URI); err != nil {
			return nil, err
		}
		if e.Source > SourceOther {
			return nil, fmt.Errorf("%s has the unknown %v", quote(e.URI), e.Source)
		}
		if i > 0 && sorted[i-1].URI == e.URI {
			return nil, fmt.Errorf("it lists %s twice", quote(e.URI))
		}
	}
	return sorted, nil
}

// find looks a URI up in a sorted list.
func find(sorted []Entry, uri string) (Entry, bool) {
	i, found := slices.BinarySearchFunc(sorted, uri, func(e Entry, uri string) int {
		return strings.Compare(e.URI, uri)
	})
	if !found {
		return Entry{}, false
	}
	return sorted[i], true
}

// checkURI demands only an IA5String: a CIR records hostile input too.
func checkURI(uri string) error {
	if uri == "" {
		return errors.New("it lists an empty URI")
	}
	if strings.ContainsFunc(uri, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return fmt.Errorf("the URI %s is not ASCII", quote(uri))
	}
	return nil
}

// quote makes a stranger's text short and safe enough for a message.
func quote(s string) string { return fmt.Sprintf("%.300q", s) }
