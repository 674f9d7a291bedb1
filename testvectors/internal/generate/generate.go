// Package generate builds the test vectors.
//
// Each vector starts as a sound checklist under a sound CA of package lab, and
// gets at most one fault: through the lab where it can, and otherwise by editing
// the DER and signing again. The verdict and the code beside each are written
// from the RFC that it cites. Nothing here runs the verifier.
package generate

import (
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/testvectors/internal/index"
)

func date(year int, month time.Month) time.Time {
	return time.Date(year, month, 1, 0, 0, 0, 0, time.UTC)
}

// What is sound runs from issued to horizon. What has expired did so at past,
// and what is premature begins at future, so that a vector judged at usualTime
// has the same verdict at any time from then until future.
var (
	issued    = date(2025, time.January)
	past      = date(2025, time.March)
	usualTime = date(2025, time.June)
	future    = date(2099, time.January)
	horizon   = date(2100, time.January)
)

const (
	mirrorDir = "mirror"
	usualTAL  = "tals/vectors.tal"
)

// A builder gathers the vectors and their files.
type builder struct {
	scratch string
	keys    keyring
	eeKey   func() (crypto.Signer, error)
	labs    []*lab.Lab

	registry, holder *lab.CA
	blocks           int // of addresses, handed to the registry's children

	vectors []index.Vector
	output  map[string][]byte // by path
}

// Build replaces the vectors in dir, and leaves its other files alone.
func Build(dir string) error { return build(dir, false) }

// Rehearse is Build with one key for all EE certificates, which spares most of
// the work. Its vectors have the same verdicts, and are not fit to publish.
func Rehearse(dir string) error { return build(dir, true) }

func build(dir string, oneEEKey bool) (err error) {
	b := &builder{output: map[string][]byte{}, keys: keyring{known: map[object.KeyID]crypto.Signer{}}}
	b.eeKey = b.keys.next
	if oneEEKey {
		b.eeKey = sync.OnceValues(b.keys.next)
	}
	if b.scratch, err = os.MkdirTemp("", "rsctool-vectors-"); err != nil {
		return err
	}
	defer func() {
		if r := recover(); r != nil {
			f, ok := r.(failure)
			if !ok {
				panic(r)
			}
			err = f.error
		}
		err = errors.Join(err, os.RemoveAll(b.scratch))
	}()
	anchor := b.newAnchor("vectors", "rpki.example")
	b.registry = must(anchor.AddCA(lab.Spec{Name: "registry", Resources: lab.HolderResources + ", 3fff::/20"}))
	elsewhere := b.labs[0].Repository("repo")
	elsewhere.HTTPS, elsewhere.Rsync = "", "holder.example"
	b.holder = must(b.registry.AddCA(lab.Spec{Name: "holder", Resources: lab.HolderResources, Repository: elsewhere}))

	for _, group := range []func(){
		b.contentVectors, b.resourceVectors, b.entryVectors, b.coverageVectors, b.fileVectors, b.cmsVectors, b.eeVectors,
		b.issuerVectors, b.caVectors, b.shapeVectors, b.anchorVectors, b.pointVectors, b.manifestVectors, b.crlVectors,
	} {
		group()
	}
	b.collectMirror()
	b.put(index.FileName, append(must(json.MarshalIndent(index.Index{Format: index.Format, Vectors: b.vectors}, "", "  ")), '\n'))
	b.write(dir)
	return nil
}

// newAnchor begins a hierarchy that is published by rsync alone, with its TAL.
func (b *builder) newAnchor(name, host string, edits ...lab.Edit) *lab.CA {
	now := issued.Add(time.Hour) // the lab backdates by as much
	l := must(lab.New(filepath.Join(b.scratch, name), lab.Config{
		HTTPS: host, Rsync: host, Lifetime: horizon.Sub(now),
		Now: func() time.Time { return now }, CAKey: b.keys.next, EEKey: b.eeKey,
	}))
	l.Anchor.Repository.HTTPS = ""
	check(l.Anchor.Recertify(edits...))
	b.putTAL(name, l.Anchor.CertificateURI(), l.Anchor.Certificate.Key)
	b.labs = append(b.labs, l)
	return l.Anchor
}

func (b *builder) putTAL(name, uri string, key object.PublicKey) {
	tal := object.TAL{URIs: []string{uri}, Key: key}
	b.put("tals/"+name+".tal", tal.Marshal())
}

func (b *builder) put(name string, data []byte) {
	before, taken := b.output[name]
	require(!taken || slices.Equal(before, data), "two different files are both %s", name)
	b.output[name] = data
}

func (b *builder) collectMirror() {
	for _, l := range b.labs {
		check(l.Publish())
		tree := os.DirFS(l.MirrorDir())
		check(fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				b.put(path.Join(mirrorDir, name), must(fs.ReadFile(tree, name)))
			}
			return err
		}))
	}
}

func (b *builder) write(dir string) {
	cleared := map[string]bool{}
	for _, name := range slices.Sorted(maps.Keys(b.output)) {
		if top, _, _ := strings.Cut(name, "/"); !cleared[top] {
			check(os.RemoveAll(filepath.Join(dir, top)))
			cleared[top] = true
		}
		file := filepath.Join(dir, filepath.FromSlash(name))
		check(os.MkdirAll(filepath.Dir(file), 0o755))
		check(os.WriteFile(file, b.output[name], 0o644))
	}
}

// A failure unwinds to Build, so that the vectors read as a list.
type failure struct{ error }

func check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func require(ok bool, format string, args ...any) {
	if !ok {
		check(fmt.Errorf(format, args...))
	}
}
