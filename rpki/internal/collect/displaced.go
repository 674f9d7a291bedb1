package collect

import (
	"path"
	"slices"

	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
)

// A fetch for one CA brings its neighbours' folders too, and the next fetch may
// replace them before anyone has looked. So where a repository goes back, the folder
// that it had is kept as one more copy. Nothing here is validated: the files' dates
// only decide what is worth keeping.

// commitKeepingDisplaced commits a change of an RRDP repository.
func (s *staging) commitKeepingDisplaced(change store.Change) error {
	before, err := s.foldersTouchedBy(change)
	if err == nil {
		err = s.Commit(change)
	}
	if err != nil || len(before) == 0 {
		return err
	}
	shelf, err := s.session.Stage(store.Name{Kind: store.Displaced, URI: s.Base.Name.URI})
	if err != nil {
		return err
	}
	defer shelf.Close()
	displaced := store.Change{Folders: map[string]store.Listing{}}
	for folder, old := range before {
		var kept store.Listing
		// Neither the folder as it is now, nor one displaced earlier, may be a later state.
		for _, name := range []store.Name{s.Base.Name, shelf.Base.Name} {
			if kept, err = s.session.Folder(name, folder); err != nil {
				return err
			}
			if follows, err := s.follows(kept, old); err != nil {
				return err
			} else if follows {
				old = nil
				break
			}
		}
		if old == nil {
			continue
		}
		for _, f := range kept {
			displaced.Withdrawn = append(displaced.Withdrawn, folder+f.Name)
		}
		shelf.Share(old)
		displaced.Folders[folder] = old
	}
	if len(displaced.Folders) == 0 {
		return nil
	}
	return shelf.Commit(displaced)
}

// foldersTouchedBy returns the folders, as they are held, whose manifest or CRL a
// change may replace.
func (s *staging) foldersTouchedBy(change store.Change) (map[string]store.Listing, error) {
	if s.Base.FetchedAt.IsZero() {
		return nil, nil
	} else if change.Complete {
		return s.session.Folders(s.Base.Name)
	}
	touched := slices.Clone(change.Withdrawn)
	for folder, files := range change.Folders {
		for _, f := range files {
			touched = append(touched, folder+f.Name)
		}
	}
	folders := map[string]store.Listing{}
	for _, fileURI := range touched {
		folder, name := uri.Split(fileURI)
		if _, loaded := folders[folder]; !loaded && (path.Ext(name) == ".mft" || path.Ext(name) == ".crl") {
			var err error
			if folders[folder], err = s.session.Folder(s.Base.Name, folder); err != nil {
				return nil, err
			}
		}
	}
	return folders, nil
}

// follows reports whether a folder is the same as an old one, or a later state of it:
// it still has each manifest, and changes one only along with a later CRL. Anything
// follows a folder that had no CRL on a manifest to lose.
func (s *staging) follows(folder, old store.Listing) (bool, error) {
	ofType := func(ext string) store.Listing {
		return slices.DeleteFunc(slices.Clone(old), func(f store.File) bool { return path.Ext(f.Name) != ext || f.Object == 0 })
	}
	manifests, crls := ofType(".mft"), ofType(".crl")
	if len(manifests) == 0 || len(crls) == 0 {
		return true, nil
	}
	changes := 0
	for _, f := range slices.Concat(manifests, crls) {
		now := folder.Named(f.Name)
		switch {
		case len(now) == 0 || now[0].Object == 0:
			return false, nil
		case now[0].Hash == f.Hash:
		case path.Ext(f.Name) == ".mft":
			changes++
		default:
			contents, err := s.session.Read([]store.File{f, now[0]})
			if err != nil || !object.Timestamp(contents[1]).After(object.Timestamp(contents[0])) {
				return false, err
			}
			changes--
		}
	}
	return changes == 0, nil
}
