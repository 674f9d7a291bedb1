package store

import (
	"time"

	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// This file stores what package point remembers of revocations: each key's newest
// CRL, and each checklist that was rejected as revoked.

const (
	newestCRLsSchema = `CREATE TABLE IF NOT EXISTS newest_crls (issuer BLOB NOT NULL, manifest BLOB NOT NULL,
	this_update INTEGER NOT NULL, record BLOB NOT NULL, der BLOB NOT NULL, UNIQUE (issuer, manifest))`
	refusalsSchema = `CREATE TABLE IF NOT EXISTS refusals (issuer BLOB NOT NULL, checklist BLOB NOT NULL,
	expires INTEGER NOT NULL, record BLOB NOT NULL, der BLOB NOT NULL, UNIQUE (issuer, checklist))`
	// Only a file that an earlier release has used has this one.
	legacyCRLsSchema = `CREATE TABLE crls (issuer BLOB NOT NULL, manifest BLOB NOT NULL,
	this_update INTEGER NOT NULL, record BLOB NOT NULL, der BLOB NOT NULL, UNIQUE (issuer, manifest))`
)

// One issuing key has room for this many refused checklists, whose CRLs together
// may have this many bytes. Past either, a further checklist is not remembered.
const (
	maxRefusals     = 256
	maxRefusalBytes = 16 << 20
)

// A CRL is one that the cache holds.
type CRL struct {
	Record []byte // package point's own
	// DER reads the CRL itself. It gives [ErrConflict] if that has been dropped since.
	DER func() ([]byte, error)
}

// NewestCRLs returns what [Session.PutNewestCRL] has stored under a key.
func (s *Session) NewestCRLs(issuer [20]byte) ([]CRL, error) {
	if s.prefetch != nil && s.prefetch.noCRLs {
		return nil, nil
	}
	return s.crlsIn("newest_crls", "manifest", issuer)
}

// Refusals returns what [Session.PutRefusal] has stored under a key.
func (s *Session) Refusals(issuer [20]byte) ([]CRL, error) {
	return s.crlsIn("refusals", "checklist", issuer)
}

// LegacyCRLs returns the CRLs that earlier releases stored for a key. No more are added,
// and a sweep eventually removes each of them.
func (s *Session) LegacyCRLs(issuer [20]byte) ([]CRL, error) {
	return s.crlsIn("crls", "manifest", issuer)
}

func (db *database) crlsIn(table, idColumn string, issuer [20]byte) (crls []CRL, err error) {
	if exists, err := db.hasTable(table); !exists {
		return nil, err
	}
	err = db.query("SELECT "+idColumn+", record FROM "+table+" WHERE issuer = ?", []any{issuer[:]}, func(scan scanner) error {
		var id, record []byte
		err := scan(&id, &record)
		crls = append(crls, CRL{record, func() (der []byte, err error) {
			stored, err := db.blob("SELECT der FROM "+table+" WHERE issuer = ? AND "+idColumn+" = ?", issuer[:], id)
			if err != nil {
				return nil, err
			} else if stored == nil {
				return nil, ErrConflict
			}
			err = db.Decode(stored, func(c *wire.Codec) { wire.Bytes(c, &der) })
			return der, err
		}})
		return err
	})
	return crls, err
}

func withChecksum(der []byte) []byte {
	return wire.Encode(func(c *wire.Codec) { wire.Bytes(c, &der) })
}

// PutNewestCRL queues a CRL, which is known by the hash of the manifest that listed it.
func (s *Session) PutNewestCRL(issuer [20]byte, manifest [32]byte, thisUpdate time.Time, record, der []byte) {
	s.queue(len(record)+len(der), func(t *transaction) {
		t.exec("INSERT OR IGNORE INTO newest_crls VALUES (?, ?, ?, ?, ?)", issuer[:], manifest[:], thisUpdate.Unix(), record, withChecksum(der))
	})
}

// DropCRL queues the removal of a CRL that is no longer the newest.
func (s *Session) DropCRL(issuer [20]byte, manifest [32]byte) {
	s.queue(0, func(t *transaction) {
		t.exec("DELETE FROM newest_crls WHERE issuer = ? AND manifest = ?", issuer[:], manifest[:])
	})
}

// PutRefusal queues a rejected checklist, with the CRL that revoked it, unless its key has
// reached the storage limit. It is kept until the checklist expires.
func (s *Session) PutRefusal(issuer [20]byte, checklist [32]byte, expires time.Time, record, der []byte) {
	s.queue(len(record)+len(der), func(t *transaction) {
		var count, bytes int
		t.exec("DELETE FROM refusals WHERE issuer = ? AND expires < ?", issuer[:], time.Now().Unix())
		t.get("SELECT count(*), coalesce(sum(length(der)), 0) FROM refusals WHERE issuer = ?", []any{issuer[:]}, &count, &bytes)
		if count < maxRefusals && bytes+len(der) <= maxRefusalBytes {
			t.exec("INSERT OR IGNORE INTO refusals VALUES (?, ?, ?, ?, ?)", issuer[:], checklist[:], expires.Unix(), record, withChecksum(der))
		}
	})
}
