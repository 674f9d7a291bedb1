package fetch

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"
)

// A State describes a copy of an RRDP repository. The zero State is no copy.
type State struct {
	Session      string      `json:"session"`
	Serial       uint64      `json:"serial"`
	ETag         string      `json:"etag,omitempty"`
	LastModified string      `json:"last_modified,omitempty"`
	Deltas       []DeltaHash `json:"deltas,omitempty"`
	// ReloadAt is when the snapshot is due again, in case the deltas have
	// drifted from it.
	ReloadAt time.Time `json:"reload_at,omitzero"`
}

// A DeltaHash remembers a delta, so that a rewrite of it is noticed (RFC 9697).
type DeltaHash struct {
	Serial uint64
	Hash   Hash
}

// MarshalText writes "serial:hash", the hash in hexadecimal.
func (d DeltaHash) MarshalText() ([]byte, error) {
	return fmt.Appendf(nil, "%d:%x", d.Serial, d.Hash), nil
}

// UnmarshalText reads what MarshalText writes.
func (d *DeltaHash) UnmarshalText(text []byte) (err error) {
	serial, hash, _ := strings.Cut(string(text), ":")
	d.Serial, err = parseSerial(serial)
	if err != nil {
		return err
	}
	d.Hash, err = parseHash(hash)
	return err
}

const week = 7 * 24 * time.Hour

// nextReload picks a moment 1 to 12 weeks ahead, at random so that clients do
// not all come together.
func nextReload(now time.Time) time.Time {
	return now.Add(week + rand.N(11*week)).UTC().Truncate(time.Second)
}
