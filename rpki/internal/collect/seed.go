package collect

import (
	"path"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
)

// A seed tells rsync what the cache has of a folder, by whichever transport, so that
// only changes travel and nothing is stored twice.
type seed struct {
	*staging
	locations store.Locations
	listings  map[string][]heldListing // by folder
	isFirst   bool
}

// A heldListing is one copy of a folder.
type heldListing struct {
	files     store.Listing
	fetchedAt time.Time
}

// mayBeReissued reports whether a file must travel although its size and time match. A
// CA can reissue a manifest and a CRL within a second, at the same size. One folder's
// are always asked for. A module has thousands, so there only those are asked for that
// are as recent as the fetch which brought them.
func (s *seed) mayBeReissued(name string, modTime int64, fetchedAt time.Time) bool {
	if ext := path.Ext(name); ext != ".mft" && ext != ".crl" {
		return false
	}
	return s.Base.Name.Kind != store.RsyncModule || modTime >= fetchedAt.Unix()
}

func (s *seed) held(fileURI string, size, modTime int64) (fetch.Hash, bool, error) {
	folder, name := uri.Split(fileURI)
	listings, err := s.listingsOf(folder)
	// A file can change, and keep its size and its second.
	if err != nil || s.suspects[fileURI] {
		return fetch.Hash{}, false, s.local(err)
	}
	for _, listing := range listings {
		for _, file := range listing.files.Named(name) {
			if file.Object == 0 || file.ModTime != 0 && file.ModTime != modTime || s.mayBeReissued(name, modTime, listing.fetchedAt) {
				continue
			}
			contents, err := s.session.Read([]store.File{file})
			if err != nil {
				return fetch.Hash{}, false, s.local(err)
			}
			// What came by RRDP has the time that RFC 9589 has servers give it.
			if int64(len(contents[0])) == size && (file.ModTime != 0 || object.Timestamp(contents[0]).Unix() == modTime) {
				return file.Hash, true, nil
			}
		}
	}
	return fetch.Hash{}, false, nil
}

func (s *seed) listingsOf(folder string) ([]heldListing, error) {
	if s.listings == nil {
		s.listings = map[string][]heldListing{}
		// A first fetch has nothing to look up, and need not find that out folder by folder.
		held, err := s.session.Copies(s.locations)
		if s.isFirst = len(held) == 0; err != nil {
			return nil, err
		}
	}
	listings, known := s.listings[folder]
	if known || s.isFirst {
		return listings, nil
	}
	locations := s.locations
	locations.Folder.URI = folder
	copies, err := s.session.Copies(locations)
	for _, c := range copies {
		if err == nil && c.Digest != [32]byte{} {
			var listing store.Listing
			listing, err = c.List()
			s.Share(listing)
			listings = append(listings, heldListing{listing, c.FetchedAt})
		}
	}
	s.listings[folder] = listings
	return listings, err
}
