package collect

import (
	"path"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
)

// A seed tells the rsync client which files the cache already has, whether they came by
// rsync or by RRDP. Only changed files are then downloaded, and nothing is stored twice.
type seed struct {
	*staging
	locations store.Locations
	listings  map[string][]heldListing // by folder
	isFirst   bool                     // the cache has no copy of the point
}

// A heldListing is one copy of a folder.
type heldListing struct {
	files     store.Listing
	fetchedAt time.Time
}

// mayBeReissued reports whether a file must be downloaded even though its size and time
// match the cached file. A CA can reissue a manifest and a CRL within one second, at the
// same size. So a fetch of a single folder always downloads its manifests and CRLs. A whole
// module has thousands of them, too many to download every time. So a module fetch skips a
// manifest or CRL whose modification time, in whole seconds, is before the time at which
// the cached copy was fetched.
func (s *seed) mayBeReissued(name string, modTime int64, fetchedAt time.Time) bool {
	if ext := path.Ext(name); ext != ".mft" && ext != ".crl" {
		return false
	}
	return s.Base.Name.Kind != store.RsyncModule || modTime >= fetchedAt.Unix()
}

func (s *seed) held(fileURI string, size, modTime int64) (fetch.Hash, bool, error) {
	folder, name := uri.Split(fileURI)
	listings, err := s.listingsOf(folder)
	// A suspect file is always downloaded, because a file can change without changing its
	// size or its time.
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
			// A file that came by RRDP has no modification time. Use the time inside the
			// object, which is what RFC 9589 tells rsync servers to use.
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
		// If the cache has no copy of the point, skip the lookup for every folder.
		held, err := s.session.Copies(s.locations)
		s.isFirst = len(held) == 0
		if err != nil {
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
