package rpki

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/store"
)

func openCache(dir string) (cache *store.Cache, err error) {
	if dir == "" {
		dir, err = DefaultCacheDir()
	}
	return store.New(dir), err
}

// CacheState describes a cache.
type CacheState struct {
	Path string `json:"path"`
	// Format is the file's format version, and 0 if there is no file yet.
	Format  int   `json:"format"`
	Bytes   int64 `json:"bytes"`
	Objects int   `json:"objects"`
	// CAs counts the CAs for which the cache holds a complete manifest and its files.
	CAs          int                `json:"cas"`
	Repositories []CachedRepository `json:"repositories"`
}

// A CachedRepository is an RRDP repository, an rsync module or an rsync folder.
type CachedRepository struct {
	URI       string    `json:"uri"`
	FetchedAt time.Time `json:"fetched_at"`
}

// InspectCache describes the cache in dir. An empty dir means [DefaultCacheDir].
func InspectCache(ctx context.Context, dir string) (*CacheState, error) {
	cache, err := openCache(dir)
	if err != nil {
		return nil, err
	}
	defer cache.Close()
	state := &CacheState{Path: cache.Path(), Repositories: []CachedRepository{}}
	info, err := os.Stat(state.Path)
	if errors.Is(err, fs.ErrNotExist) {
		return state, nil
	} else if err != nil {
		return nil, err
	}
	var contents store.Contents
	session, err := cache.Begin(ctx)
	if err == nil {
		defer session.End()
		contents, err = session.Contents()
	}
	if errors.Is(err, store.ErrDamaged) || errors.Is(err, store.ErrNewer) {
		return nil, fmt.Errorf("%w\nto start afresh, run: rsctool cache clear", err)
	} else if err != nil {
		return nil, err
	}
	state.Format, state.Bytes, state.Objects, state.CAs = store.Format, info.Size(), contents.Objects, contents.Points
	for _, r := range contents.Repositories {
		if r.Name.Kind.HasFiles() {
			state.Repositories = append(state.Repositories, CachedRepository{r.Name.URI, r.FetchedAt.UTC().Truncate(time.Second)})
		}
	}
	return state, nil
}

// ClearCache empties the cache in dir, after waiting until no run is using it. An empty
// dir means [DefaultCacheDir]. Clearing also forgets which manifests have been seen, so a
// rollback to an older manifest can no longer be detected.
func ClearCache(ctx context.Context, dir string) error {
	cache, err := openCache(dir)
	if err != nil {
		return err
	}
	return cache.Clear(ctx)
}

// WithCachedFiles calls use with an [Archive] that serves the files in the cache, and the
// TALs of the configured anchors. For any other hash the Archive returns [fs.ErrNotExist].
func (rp *RelyingParty) WithCachedFiles(ctx context.Context, use func(Archive) error) error {
	if rp.cache == nil {
		return errors.New("a mirror has no cache to read files from")
	}
	session, err := rp.cache.Begin(ctx)
	if err != nil {
		return err
	}
	defer session.End()
	objects, loose := map[[32]byte]int64{}, map[[32]byte][]byte{}
	err = session.EachFile(func(f store.File) {
		if f.Object != 0 {
			objects[f.Hash] = f.Object
		}
	})
	if err != nil {
		return err
	}
	contents, err := session.Contents()
	if err != nil {
		return err
	}
	for _, r := range contents.Repositories {
		if r.Name.Kind == store.AnchorFetched || r.Name.Kind == store.AnchorGood {
			held, err := session.Anchor(r.Name)
			if err != nil {
				return err
			}
			loose[sha256.Sum256(held.Data)], loose[sha256.Sum256(held.TAL)] = held.Data, held.TAL
		}
	}
	for _, a := range rp.config.Anchors {
		loose[sha256.Sum256(a.TAL.Marshal())] = a.TAL.Marshal()
	}
	return use(func(hash [32]byte) ([]byte, error) {
		if data, ok := loose[hash]; ok {
			return data, nil
		} else if objects[hash] == 0 {
			return nil, fs.ErrNotExist
		}
		contents, err := session.Read([]store.File{{Hash: hash, Object: objects[hash]}})
		if err != nil {
			return nil, err
		}
		return contents[0], nil
	})
}
