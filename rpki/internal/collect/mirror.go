package collect

import (
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
)

// A Mirror supplies copies from a local tree of files, in place of the network and the
// cache. Its copies always count as current.
type Mirror fetch.Mirror

func mirrored(names []string, contents [][]byte) store.Copy {
	c := store.CopyOf(names, contents)
	c.Via, c.FetchedAt, c.Age = cir.SourceOther, time.Now(), store.Current
	return c
}

// Anchor is like [Run.Anchor].
func (m Mirror) Anchor(a *Anchor, _ store.Age) *PointFetch {
	files, err := fetch.Mirror(m).Anchor(a.Name, a.TAL.URIs)
	var trouble finding.List
	if err != nil {
		trouble.Add(finding.FetchFailed, "reading the mirror: %v", err)
	} else if len(files) == 0 {
		trouble.Add(finding.FetchFailed, "the mirror has no file for any of the TAL's URIs")
	}
	copies := make([]store.Copy, len(files))
	for i, f := range files {
		copies[i] = mirrored([]string{f.URI}, [][]byte{f.Data})
		copies[i].FetchedAt = copies[0].FetchedAt // so that the TAL's order breaks a tie
	}
	return Fixed(copies, trouble)
}

// Point is like [Run.Point].
func (m Mirror) Point(place Place, _ store.Age) *PointFetch {
	files, err := fetch.Mirror(m).Folder(place.Repository)
	if err != nil {
		return Fixed(nil, finding.List{finding.New(finding.FetchFailed, "reading the mirror: %v", err)})
	}
	names, contents := make([]string, len(files)), make([][]byte, len(files))
	for i, f := range files {
		names[i] = f.Name
		if !f.Oversized {
			contents[i] = f.Data
		}
	}
	return Fixed([]store.Copy{mirrored(names, contents)}, nil)
}
