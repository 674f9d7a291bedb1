package record

import (
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A Player supplies a walk with the copies recorded in a CIR.
type Player struct {
	at      time.Time
	read    func(uri string, hash [32]byte) ([]byte, error)
	anchors []collect.Anchor // as recorded

	// By folder. A name may have several contents, the primary one first.
	listings map[string]store.Listing
	sources  map[[32]byte]cir.Source
	marks    map[marking]bool
	revoking []cir.Entry

	isEarly bool
}

// IsEarly reports whether p plays a bundle from rsctool's first releases. Those releases
// did not check whether an outage could hide the CRL that a checklist names. p may be nil.
func (p *Player) IsEarly() bool { return p != nil && p.isEarly }

// NewPlayer returns a Player. read gives a file's content, having checked its hash.
func NewPlayer(input *cir.Base, anchors []collect.Anchor, read func(uri string, hash [32]byte) ([]byte, error)) *Player {
	p := &Player{
		at: input.ValidationTime, read: read, anchors: anchors, marks: map[marking]bool{},
		listings: map[string]store.Listing{}, sources: map[[32]byte]cir.Source{},
		isEarly: input.Software == "rsctool" && input.Version == "",
	}
	primary := map[string][32]byte{}
	for _, role := range []cir.Role{cir.RolePrimary, cir.RoleAlso, cir.RoleUnused} {
		for _, entry := range input.Objects {
			plain, r := cir.SplitURI(entry.URI)
			if r != role {
				continue
			}
			plain, mark := extensionOf(cir.Entry{URI: plain, Hash: entry.Hash})
			u, err := uri.Parse(plain)
			plain = u.String()
			switch {
			case err != nil:
			case mark == Revoking:
				p.revoking = append(p.revoking, cir.Entry{URI: plain, Hash: entry.Hash})
			case mark != "":
				p.marks[marking{mark, plain, entry.Hash}] = true
			case role == cir.RoleUnused:
				p.marks[marking{Fallback, plain, entry.Hash}] = true
			case role == cir.RoleAlso && primary[plain] == entry.Hash:
				p.marks[marking{Recent, plain, entry.Hash}] = true
			default:
				folder, name := uri.Split(plain)
				p.listings[folder] = append(p.listings[folder], store.File{Name: name, Hash: entry.Hash, Object: 1})
				p.sources[entry.Hash] = entry.Source
				if role == cir.RolePrimary {
					primary[plain] = entry.Hash
				}
			}
		}
	}
	for _, files := range p.listings {
		files.Sort()
	}
	return p
}

// copyFor returns a copy whose standing is that of the marks on one of its files.
func (p *Player) copyFor(folder string, files store.Listing, fileURI string, hash [32]byte) store.Copy {
	marked := func(m Mark) bool { return p.marks[marking{m, fileURI, hash}] }
	c := store.Copy{
		Via: p.sources[hash], FetchedAt: p.at, Age: store.Current, Digest: hash, Slim: marked(Slim),
		List: func() (store.Listing, error) { return files, nil },
		Read: func(wanted []store.File) (contents [][]byte, err error) {
			contents = make([][]byte, len(wanted))
			for i, f := range wanted {
				contents[i], err = p.read(folder+f.Name, f.Hash)
				if err != nil {
					return nil, err
				}
			}
			return contents, nil
		},
	}
	if marked(Fallback) {
		c.Age = store.Old
	} else if marked(Recent) {
		c.Age = store.Recent
	}
	return c
}

// Anchor is like [collect.Run.Anchor].
func (p *Player) Anchor(a *collect.Anchor, _ store.Age) *collect.PointFetch {
	// The anchor may have moved since, so its key also leads to the recorded URIs.
	locations := slices.Clone(a.TAL.URIs)
	for _, then := range p.anchors {
		if then.TAL.Key.ID == a.TAL.Key.ID {
			locations = append(locations, then.TAL.URIs...)
		}
	}
	var copies []store.Copy
	for _, location := range locations {
		folder, name := uri.Split(location)
		for _, file := range p.listings[folder].Named(name) {
			file.Name = location
			copies = append(copies, p.copyFor("", store.Listing{file}, location, file.Hash))
		}
	}
	return collect.Fixed(copies, nil)
}

// Point is like [collect.Run.Point].
func (p *Player) Point(place collect.Place, _ store.Age) *collect.PointFetch {
	copies := p.copiesIn(p.listings[place.Repository], place)
	if len(copies) == 0 {
		copies = append(copies, p.copyFor(place.Repository, p.listings[place.Repository], place.Manifest, [32]byte{}))
	}
	return collect.Fixed(copies, nil)
}

// copiesIn returns the folder once with each content of its manifest.
func (p *Player) copiesIn(files store.Listing, place collect.Place) (copies []store.Copy) {
	_, name := uri.Split(place.Manifest)
	manifests := files.Named(name)
	for _, manifest := range manifests {
		own := files
		if len(manifests) > 1 {
			own = slices.DeleteFunc(slices.Clone(files), func(f store.File) bool { return f.Name == name && f != manifest })
		}
		copies = append(copies, p.copyFor(place.Repository, own, place.Manifest, manifest.Hash))
	}
	return copies
}

// EachRevokingCRL visits the CRLs that the run remembered, or found in refused sets.
func (p *Player) EachRevokingCRL(visit func(uri string, hash [32]byte, der []byte) error) error {
	for _, entry := range p.revoking {
		der, err := p.read(entry.URI, entry.Hash)
		if err == nil {
			err = visit(entry.URI, entry.Hash, der)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
