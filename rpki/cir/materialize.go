package cir

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"unicode"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
)

// The folders of a materialized tree that are not hosts.
const (
	talFolder     = "tals"
	variantFolder = "_variants"
)

// A Result tells what Materialize did with each entry.
type Result struct {
	Written    []string  // slash-separated paths in the folder, sorted
	Missing    []Entry   // their content is not to be had
	Mismatched []Entry   // their content has another hash
	Refused    []Refusal // they have no place in the tree
}

// A Refusal is an entry that cannot be written, and why.
type Refusal struct {
	Entry
	Reason string
}

// Complete reports whether every entry is in the tree.
func (r *Result) Complete() bool {
	return len(r.Missing) == 0 && len(r.Mismatched) == 0 && len(r.Refused) == 0
}

// Materialize rebuilds the files that base lists in dir, which must be new or
// empty, and makes all of it readable by every user:
//
//	dir/<host>/<module>/<path>  each object, as a mirror or an rsync daemon needs it
//	dir/tals/<name>.tal         each TAL
//	dir/_variants/<hash>        each content in RoleAlso or RoleUnused
//
// A trust anchor's certificate that was read over HTTPS is also put at its TAL's
// rsync URIs. Objects are opaque bytes: only their hashes are checked.
//
// get returns the content for a hash, as [Dir.Get] does. If it returns fs.ErrNotExist the
// entry is counted as missing, and if it returns [ErrMismatch], as mismatched. An entry is
// refused if its URI is unsafe, or if another entry has taken its path. In such a clash a
// folder wins over a file, and an rsync URI over an HTTPS URI. Any other error stops
// Materialize, which leaves no partly written file behind.
func Materialize(base *Base, dir string, get func([32]byte) ([]byte, error)) (*Result, error) {
	base, err := base.canonical()
	if err != nil {
		return nil, fmt.Errorf("the CIR is unusable: %w", err)
	}
	t, err := newTree(dir)
	if err != nil {
		return nil, err
	}
	m := materializer{tree: t, get: get}
	if err := errors.Join(m.writeAll(base), t.root.Close()); err != nil {
		return nil, err
	}
	slices.Sort(m.Written)
	return &m.Result, nil
}

type materializer struct {
	Result
	tree *tree
	get  func([32]byte) ([]byte, error)
}

// A placement is an entry and its path in the tree.
type placement struct {
	Entry
	path   string
	scheme string
}

func (m *materializer) writeAll(base *Base) error {
	objects := m.place(base.Objects, placeObject)
	// Descending order puts "rsync" before "https", and a/b/c before a/b.
	slices.SortStableFunc(objects, func(a, b placement) int {
		return cmp.Or(strings.Compare(b.scheme, a.scheme), strings.Compare(b.path, a.path))
	})
	for _, p := range objects {
		if _, err := m.write(p); err != nil {
			return err
		}
	}
	for _, p := range m.place(base.TALs, placeTAL) {
		data, err := m.write(p)
		if err != nil {
			return err
		}
		// A TAL that does not parse is written for the validator to judge.
		if tal, err := object.ParseTAL(data); err == nil && strings.HasPrefix(p.path, talFolder+"/") {
			if err := m.copyAnchor(tal, base.Objects); err != nil {
				return err
			}
		}
	}
	return nil
}

// place gives each entry its path, and notes those that can have none.
func (m *materializer) place(entries []Entry, primary func(Entry) (placement, error)) []placement {
	placed := make([]placement, 0, len(entries))
	for _, e := range entries {
		if _, role := SplitURI(e.URI); role != RolePrimary {
			placed = append(placed, placement{Entry: e, path: fmt.Sprintf("%s/%x", variantFolder, e.Hash)})
		} else if p, err := primary(e); err == nil {
			placed = append(placed, p)
		} else {
			m.Refused = append(m.Refused, Refusal{e, err.Error()})
		}
	}
	return placed
}

func placeTAL(e Entry) (placement, error) {
	name := TALName(e.URI)
	if name == "" || strings.ContainsAny(name, `/\`) || strings.ContainsFunc(name, unicode.IsControl) {
		return placement{}, fmt.Errorf("the TAL's name %s cannot be a file's", quote(name))
	}
	return placement{Entry: e, path: talFolder + "/" + name + talSuffix}, nil
}

func placeObject(e Entry) (placement, error) {
	u, err := uri.Parse(e.URI)
	if err != nil {
		return placement{}, err
	}
	if strings.HasSuffix(u.Path, "/") {
		return placement{}, errors.New("the URI names a folder")
	}
	// Windows ignores a final dot, and has no colon in its file names.
	if name := strings.TrimSuffix(u.Hostname(), "."); name == talFolder || name == variantFolder {
		return placement{}, fmt.Errorf("the host name %s is reserved for the tree's own folder", name)
	}
	host := u.Host
	if !filepath.IsLocal(host) {
		host = u.Hostname()
	}
	return placement{Entry: e, path: host + "/" + u.Path, scheme: u.Scheme}, nil
}

// write returns the content that it wrote. If the entry alone fails, it notes
// that and returns nothing.
func (m *materializer) write(p placement) ([]byte, error) {
	if hash, written := m.tree.files[p.path]; written && hash == p.Hash {
		return nil, nil
	}
	data, err := m.content(p.Hash)
	if err == nil {
		err = m.tree.write(p.path, p.Hash, data)
	}
	reason, refused := errors.AsType[refusal](err)
	switch {
	case err == nil:
		m.Written = append(m.Written, p.path)
		return data, nil
	case refused:
		m.Refused = append(m.Refused, Refusal{p.Entry, string(reason)})
	case errors.Is(err, errMissing):
		m.Missing = append(m.Missing, p.Entry)
	case errors.Is(err, ErrMismatch):
		m.Mismatched = append(m.Mismatched, p.Entry)
	default:
		return nil, fmt.Errorf("%s: %w", quote(p.URI), err)
	}
	return nil, nil
}

// errMissing keeps absent content apart from a tree that vanishes under us.
var errMissing = errors.New("the content is missing")

func (m *materializer) content(hash [32]byte) ([]byte, error) {
	data, err := m.get(hash)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errMissing
	case err == nil && sha256.Sum256(data) != hash:
		return nil, ErrMismatch
	}
	return data, err
}

// copyAnchor serves validators that use rsync alone. It fills only the rsync URIs
// at which the run read nothing.
func (m *materializer) copyAnchor(tal *object.TAL, objects []Entry) error {
	anchor, found := m.findAnchor(tal, objects)
	if !found {
		return nil
	}
	for _, target := range tal.URIs {
		if _, recorded := find(objects, target); recorded || !uri.HasScheme(target, uri.Rsync) {
			continue
		}
		anchor.URI = target
		for _, p := range m.place([]Entry{anchor}, placeObject) {
			if _, err := m.write(p); err != nil {
				return err
			}
		}
	}
	return nil
}

// findAnchor picks what was read at one of the TAL's HTTPS URIs. If there were
// several, the run may have passed over one with the wrong key, so a content that
// holds the bytes of the TAL's key is preferred.
func (m *materializer) findAnchor(tal *object.TAL, objects []Entry) (anchor Entry, found bool) {
	for _, source := range tal.URIs {
		e, recorded := find(objects, source)
		if !recorded || !uri.HasScheme(source, uri.HTTPS) {
			continue
		}
		data, err := m.content(e.Hash)
		if err != nil {
			continue // already noted under its own URI
		}
		if bytes.Contains(data, tal.Key.Raw) {
			return e, true
		}
		if !found {
			anchor, found = e, true
		}
	}
	return anchor, found
}
