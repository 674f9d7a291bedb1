package store

import (
	"encoding/hex"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// An Anchor is a trust anchor's certificate, as one of its URIs gave it.
type Anchor struct {
	URI       string
	Data      []byte // nil if there is none
	TAL       []byte // so that a CIR can be rebuilt from the cache
	FetchedAt time.Time
}

func (a *Anchor) fields(c *wire.Codec) {
	wire.Bytes(c, &a.URI)
	wire.Bytes(c, &a.Data)
	wire.Bytes(c, &a.TAL)
}

// AnchorName returns the name under which the certificate of the trust anchor with the
// given key is stored. kind is AnchorFetched or AnchorGood.
func AnchorName(kind Kind, key [20]byte) Name { return Name{kind, hex.EncodeToString(key[:])} }

// Anchor returns the certificate with a name.
func (db *database) Anchor(name Name) (Anchor, error) {
	r, err := db.Repository(name)
	a := Anchor{FetchedAt: r.FetchedAt}
	if err == nil && r.State != nil {
		err = db.Decode(r.State, a.fields)
	}
	return a, err
}

// PutAnchor stores a certificate under a name.
func (db *database) PutAnchor(name Name, a Anchor) error {
	stage, err := db.Stage(name)
	if err != nil {
		return err
	}
	defer stage.Close()
	// A server's own fetch of a minute ago must not replace another process's later one.
	if held := stage.Base.FetchedAt; name.Kind == AnchorFetched && held.After(a.FetchedAt) && !held.After(time.Now()) {
		return nil
	}
	stage.began = a.FetchedAt
	return stage.Commit(Change{Complete: true, State: wire.Encode(a.fields)})
}
