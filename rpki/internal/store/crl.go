package store

import (
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// A cache of this format may lack the table, so whoever writes to it creates it.
const crlsSchema = `CREATE TABLE IF NOT EXISTS crls (issuer BLOB NOT NULL, manifest BLOB NOT NULL,
	this_update INTEGER NOT NULL, record BLOB NOT NULL, der BLOB NOT NULL, UNIQUE (issuer, manifest))`

// A CRL is one that has been seen, known by the hash of the manifest that listed it.
type CRL struct {
	Manifest   [32]byte
	ThisUpdate time.Time
	Record     []byte // package point's own
	DER        []byte
}

// A CRLChange is what seeing CRLs does to the memory of one key.
type CRLChange struct {
	Add     []CRL
	Rewrite []CRL // the Record alone
	Drop    [][32]byte
}

func (db *database) findCRLs() (bool, error) {
	if db.hasCRLs.Load() {
		return true, nil
	}
	name, err := db.blob("SELECT name FROM sqlite_schema WHERE name = 'crls'")
	if name != nil {
		db.hasCRLs.Store(true)
	}
	return name != nil, err
}

// CRLs returns the records of a key's CRLs, but for that of one manifest.
func (s *Session) CRLs(issuer [20]byte, except [32]byte) (records [][]byte, err error) {
	if s.prefetch != nil && s.prefetch.noCRLs {
		return nil, nil
	} else if found, err := s.findCRLs(); !found {
		return nil, err
	}
	return s.blobs("SELECT record FROM crls WHERE issuer = ? AND manifest != ?", issuer[:], except[:])
}

// CRLContent returns a CRL's DER, or [ErrConflict] if it has been dropped since.
func (db *database) CRLContent(issuer [20]byte, manifest [32]byte) (der []byte, err error) {
	record, err := db.blob("SELECT der FROM crls WHERE issuer = ? AND manifest = ?", issuer[:], manifest[:])
	if err != nil {
		return nil, err
	} else if record == nil {
		return nil, ErrConflict
	}
	err = db.Decode(record, func(c *wire.Codec) { wire.Bytes(c, &der) })
	return der, err
}

// ChangeCRLs queues a change. A CRL loses its entries only with or after the adding of the one that repeats them.
func (s *Session) ChangeCRLs(issuer [20]byte, change CRLChange) error {
	found, err := s.findCRLs()
	if err != nil {
		return err
	}
	bytes := 0
	for _, crl := range slices.Concat(change.Add, change.Rewrite) {
		bytes += len(crl.Record) + len(crl.DER)
	}
	s.queue(bytes, func(t *transaction) {
		if !found {
			t.exec(crlsSchema)
		}
		for _, crl := range change.Add {
			t.exec("INSERT OR IGNORE INTO crls VALUES (?, ?, ?, ?, ?)", issuer[:], crl.Manifest[:], crl.ThisUpdate.Unix(), crl.Record,
				wire.Encode(func(c *wire.Codec) { wire.Bytes(c, &crl.DER) }))
		}
		for _, crl := range change.Rewrite {
			t.exec("UPDATE crls SET record = ? WHERE issuer = ? AND manifest = ?", crl.Record, issuer[:], crl.Manifest[:])
		}
	})
	for _, manifest := range change.Drop {
		s.queueDrop(func(t *transaction) {
			t.exec("DELETE FROM crls WHERE issuer = ? AND manifest = ?", issuer[:], manifest[:])
		})
	}
	return nil
}
