package record

import (
	"context"
	"crypto/sha256"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A Use says how a run used a file. If one URI was read with several contents, it ranks
// them.
type Use int

// The uses.
const (
	SetAside Use = iota // a replay must not use it
	Seen                // fetched, whether or not anything came of it
	Used                // the result rests on it
)

type sighting struct {
	cir.Entry
	use Use
}

type marking struct {
	mark Mark
	uri  string
	hash [32]byte
}

// A Recorder gathers the input of one run. It is safe for concurrent use.
type Recorder struct {
	give func(hash [32]byte, data []byte) error

	mu        sync.Mutex
	tals      []cir.Entry
	sightings []sighting
	marks     map[marking]bool
	kept      map[[32]byte]bool
	// failed has, by folder, what each CA that found no set there was left with.
	failed map[string][]store.Listing
}

// NewRecorder returns a Recorder that gives each distinct file to keep, if that is set.
func NewRecorder(keep func(hash [32]byte, data []byte) error) *Recorder {
	return &Recorder{give: keep, marks: map[marking]bool{}, kept: map[[32]byte]bool{}, failed: map[string][]store.Listing{}}
}

// Fail notes that a CA had no valid set among these files. A replay must not complete a
// set from files that another CA's repository has in the same folder.
func (r *Recorder) Fail(folder string, files store.Listing) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failed[folder] = append(r.failed[folder], files)
}

func (r *Recorder) withheld(s sighting) bool {
	folder, name := uri.Split(s.URI)
	return slices.ContainsFunc(r.failed[folder], func(files store.Listing) bool {
		return !slices.ContainsFunc(files.Named(name), func(f store.File) bool { return f.Hash == s.Hash })
	})
}

// Mark marks a file, whose content must be kept too.
func (r *Recorder) Mark(mark Mark, fileURI string, hash [32]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.marks[marking{mark, fileURI, hash}] = true
}

// Keep takes the content of a file.
func (r *Recorder) Keep(data []byte) (hash [32]byte, err error) {
	hash = sha256.Sum256(data)
	return hash, r.keep(hash, data)
}

func (r *Recorder) keep(hash [32]byte, data []byte) error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.give == nil || r.kept[hash] {
		return nil
	}
	r.kept[hash] = true
	return r.give(hash, data)
}

// keepFiles takes the contents of files.
func (r *Recorder) keepFiles(ctx context.Context, files store.Listing, read store.Reader) error {
	r.mu.Lock()
	unkept := slices.DeleteFunc(slices.Clone(files), func(f store.File) bool { return r.give == nil || r.kept[f.Hash] })
	r.mu.Unlock()
	for batch := range slices.Chunk(unkept, 48) {
		if err := ctx.Err(); err != nil {
			return err
		}
		contents, err := read(batch)
		if err != nil {
			return err
		}
		for i, data := range contents {
			if err := r.keep(batch[i].Hash, data); err != nil {
				return err
			}
		}
	}
	return nil
}

// TAL records an anchor's TAL, in its plain form.
func (r *Recorder) TAL(name string, tal []byte) error {
	hash, err := r.Keep(tal)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tals = append(r.tals, cir.Entry{URI: cir.TALURI(name), Hash: hash, Source: cir.SourceOther})
	return err
}

// File records one file.
func (r *Recorder) File(fileURI string, data []byte, via cir.Source, use Use) ([32]byte, error) {
	hash, err := r.Keep(data)
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sightings = append(r.sightings, sighting{cir.Entry{URI: fileURI, Hash: hash, Source: via}, use})
	return hash, err
}

// Files records files of a folder.
func (r *Recorder) Files(ctx context.Context, folder string, files store.Listing, read store.Reader, via cir.Source, use Use) error {
	// A repository may hold names that no URI can; no manifest can list them.
	files = slices.DeleteFunc(slices.Clone(files), func(f store.File) bool {
		return f.Object == 0 || strings.ContainsFunc(f.Name, func(c rune) bool { return c <= ' ' || c > '~' || c == '#' })
	})
	r.mu.Lock()
	for _, f := range files {
		r.sightings = append(r.sightings, sighting{cir.Entry{URI: folder + f.Name, Hash: f.Hash, Source: via}, use})
	}
	r.mu.Unlock()
	return r.keepFiles(ctx, files, read)
}

// Finish returns the CIR. For each URI, the content with the highest [Use] is listed under
// the plain URI, and the other contents are marked. extended is true if the CIR has marks
// that a program knowing only the roles of package cir would misread.
func (r *Recorder) Finish(at time.Time) (input *cir.Base, extended bool) {
	for i, s := range r.sightings {
		if s.use == Seen && r.withheld(s) {
			r.sightings[i].use = SetAside
		}
	}
	slices.SortFunc(r.sightings, func(a, b sighting) int {
		if order := strings.Compare(a.URI, b.URI); order != 0 {
			return order
		} else if a.use != b.use {
			return int(b.use - a.use)
		} else if order := slices.Compare(a.Hash[:], b.Hash[:]); order != 0 {
			return order
		}
		return int(a.Source) - int(b.Source)
	})
	base := &cir.Base{Meta: cir.Meta{ValidationTime: at}, TALs: r.tals}
	var hashes [][32]byte // those listed so far for the current URI
	for i, s := range r.sightings {
		if i > 0 && s.URI != r.sightings[i-1].URI {
			hashes = hashes[:0]
		}
		switch {
		case slices.Contains(hashes, s.Hash):
			continue
		case s.use == SetAside, len(hashes) > 0 && s.use != Used:
			s.URI = cir.UnusedURI(s.URI, s.Hash)
		case len(hashes) > 0:
			s.URI = cir.AlsoURI(s.URI, s.Hash)
		}
		hashes, base.Objects = append(hashes, s.Hash), append(base.Objects, s.Entry)
	}
	if len(r.marks) == 0 {
		return base, false
	}
	byURI := func(a, b cir.Entry) int { return strings.Compare(a.URI, b.URI) }
	slices.SortFunc(base.Objects, byURI)
	listed := base.Objects
	for m := range r.marks {
		// A URI's second content is listed as "also" already.
		if _, taken := slices.BinarySearchFunc(listed, m.mark.entry(m.uri, m.hash), byURI); taken && m.mark == Recent {
			m.mark = Fallback
		}
		base.Objects = append(base.Objects, m.mark.entry(m.uri, m.hash))
		extended = extended || slices.Contains(extensions, m.mark)
	}
	slices.SortFunc(base.Objects, byURI)
	base.Objects = slices.CompactFunc(base.Objects, func(a, b cir.Entry) bool { return a.URI == b.URI })
	return base, extended
}
