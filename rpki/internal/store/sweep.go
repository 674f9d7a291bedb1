package store

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"time"
)

const (
	sweepInterval = time.Hour
	// A sweep waits this long for other sessions, and otherwise leaves the work
	// to the next.
	sweepPatience = 2 * time.Second
	// A point is forgotten altogether this long after its manifest went stale.
	pointRetention = 90 * 24 * time.Hour
	// So is a repository, after its last fetch.
	repositoryRetention = 90 * 24 * time.Hour
	// A CRL is forgotten this long after its thisUpdate, or if it is dated this far ahead.
	crlRetention = 400 * 24 * time.Hour
)

func (db *database) size() (bytes int64, err error) {
	err = db.query("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size", nil, func(scan scanner) error { return scan(&bytes) })
	return bytes, err
}

// SweepIsDue reports whether the last sweep was an hour ago, or the file has grown
// by a quarter since, and by at least some bytes. Its first filling is not growth:
// the first call records the size to compare with.
func (db *database) SweepIsDue(growth int64) (due bool, err error) {
	if db.mode != readWrite {
		return false, nil
	}
	err = db.query("SELECT abs(unixepoch() - swept_at) > ? FROM housekeeping", []any{int64(sweepInterval.Seconds())},
		func(scan scanner) error { return scan(&due) })
	if due || err != nil {
		return due, err
	}
	then, err := db.note(sweptSizeNote)
	if err != nil {
		return false, err
	} else if then == 0 {
		return false, db.noteSize()
	}
	now, err := db.size()
	return now > then+max(then/4, growth), err
}

// SweepIsCheap reports whether the file is too small for a sweep to be worth putting off.
func (db *database) SweepIsCheap() (bool, error) {
	bytes, err := db.size()
	return bytes < 16<<20, err
}

// Sweep reclaims the objects that nothing refers to, if it can soon have the
// cache to itself. The caller's own sessions must have ended.
func (c *Cache) Sweep(ctx context.Context) error {
	patience, cancel := context.WithTimeout(ctx, sweepPatience)
	defer cancel()
	s, err := c.beginAlone(patience)
	if errors.Is(err, context.DeadlineExceeded) {
		return nil
	} else if err != nil {
		return err
	}
	defer s.End()
	return errors.Join(os.RemoveAll(c.StagingDir()), s.sweepAlone())
}

func (db *database) sweepAlone() error {
	if _, err := db.startRetaining(); err != nil {
		return err
	}
	return db.finishSweep(math.MaxInt64)
}

// SweepBesideSessions is like Sweep, for a cache that is never idle. It waits for the
// sessions that are open now to end, and does not block any session.
//
// A later session can know only of objects that it writes itself, and of those in
// a listing that was in force at some time since this call. So every listing that
// is replaced meanwhile is retained, and counts as in use.
func (c *Cache) SweepBesideSessions(ctx context.Context) error {
	only, err := c.lock(ctx, sweepLock, exclusive)
	if err != nil {
		return err
	}
	defer only.Close()
	use, err := c.lock(ctx, useLock, shared)
	if err != nil {
		return err
	}
	s, err := c.sessionUnder(ctx, use)
	if err != nil {
		return err
	}
	defer s.End()
	fence, err := s.startRetaining()
	if err != nil {
		return err
	}
	if err := c.outwait(ctx); err != nil {
		return errors.Join(err, s.write(stopRetaining))
	}
	return s.finishSweep(fence)
}

var retainers = []struct{ name, body string }{
	{"retain_replaced_folder", `BEFORE INSERT ON folders BEGIN
		INSERT INTO retained (listing) SELECT listing FROM folders WHERE repository = new.repository AND uri = new.uri; END`},
	{"retain_deleted_folder", "BEFORE DELETE ON folders BEGIN INSERT INTO retained (listing) VALUES (old.listing); END"},
	{"retain_replaced_set", "BEFORE UPDATE ON points BEGIN INSERT INTO retained (file_set) VALUES (old.file_set); END"},
	{"retain_deleted_set", "BEFORE DELETE ON points BEGIN INSERT INTO retained (file_set) VALUES (old.file_set); END"},
}

// startRetaining returns the id of an empty object, above which all later ones
// will lie, whatever a failed fetch deletes.
func (db *database) startRetaining() (fence int64, err error) {
	repositories, err := db.repositories()
	if err != nil {
		return 0, err
	}
	err = db.write(func(t *transaction) {
		stopRetaining(t) // a sweep may have been killed
		for _, r := range repositories {
			if kind := r.Name.Kind; !kind.isAnchor() && (!kind.HasFiles() || time.Since(r.FetchedAt) > repositoryRetention) {
				t.forget(r.Name)
			}
		}
		t.exec("DELETE FROM points WHERE next_update < ?", time.Now().Add(-pointRetention).Unix())
		t.exec("CREATE TABLE retained (file_set BLOB, listing BLOB)")
		for _, r := range retainers {
			t.exec(fmt.Sprint("CREATE TRIGGER ", r.name, " ", r.body))
		}
		t.get("INSERT INTO objects (data) VALUES (x'') RETURNING id", nil, &fence)
	})
	return fence, err
}

func stopRetaining(t *transaction) {
	for _, r := range retainers {
		t.exec("DROP TRIGGER IF EXISTS " + r.name)
	}
	t.exec("DROP TABLE IF EXISTS retained")
}

// finishSweep deletes what is not in use, but no object above lastID.
func (db *database) finishSweep(lastID int64) error {
	hasLegacyCRLs, err := db.hasTable("crls")
	if err != nil {
		return err
	}
	err = db.write(func(t *transaction) {
		const live = "(SELECT file_set FROM points WHERE file_set NOT NULL UNION SELECT file_set FROM retained WHERE file_set NOT NULL)"
		t.exec("DELETE FROM sets WHERE key NOT IN " + live)
		t.exec("DELETE FROM spans WHERE file_set NOT IN " + live)
		t.exec("DELETE FROM products WHERE key NOT IN (SELECT key FROM points WHERE file_set NOT NULL)")
		if hasLegacyCRLs {
			t.exec("DELETE FROM crls WHERE this_update < ?", time.Now().Add(-crlRetention).Unix())
		}
		t.exec("DELETE FROM newest_crls WHERE abs(? - this_update) > ?", time.Now().Unix(), int64(crlRetention.Seconds()))
		t.exec("DELETE FROM refusals WHERE expires < ?", time.Now().Unix())
		t.exec("DELETE FROM notes WHERE name LIKE ? AND value < ?", largeSnapshotNote+"%", time.Now().Add(-largeRetention).Unix())
		t.exec("UPDATE housekeeping SET swept_at = unixepoch()")
	})
	if err != nil {
		return err
	}
	live, err := db.objectsIn(allListings + " UNION ALL SELECT listing FROM retained WHERE listing NOT NULL")
	if err != nil {
		return err
	}
	if err := db.write(stopRetaining); err != nil {
		return err
	}
	if err := db.deleteObjects(gaps(live, lastID)); err != nil {
		return err
	}
	return db.noteSize()
}

func (db *database) noteSize() error {
	bytes, err := db.size()
	if err != nil {
		return err
	}
	return db.putNote(sweptSizeNote, bytes)
}

// objectsIn returns the ids that the listings of a query name, in order.
func (db *database) objectsIn(listings string) (ids []int64, err error) {
	err = db.eachFileOf(listings, func(f File) {
		if f.Object != 0 {
			ids = append(ids, f.Object)
		}
	})
	slices.Sort(ids)
	return slices.Compact(ids), err
}

// An idRange is objects from first to last. Deleting by range spares reading them.
type idRange struct{ first, last int64 }

// gaps returns the ids up to lastID that are not among the ascending ids.
func gaps(ids []int64, lastID int64) (unused []idRange) {
	next := int64(1)
	for _, id := range ids {
		if id > lastID {
			break
		} else if id > next {
			unused = append(unused, idRange{next, id - 1})
		}
		next = id + 1
	}
	return append(unused, idRange{next, lastID})
}

// deleteObjects also gives their space back to the disk.
func (db *database) deleteObjects(ranges []idRange) error {
	err := db.write(func(t *transaction) {
		for _, r := range ranges {
			t.exec("DELETE FROM objects WHERE id BETWEEN ? AND ?", r.first, r.last)
		}
	})
	if err != nil {
		return err
	}
	// The pragma frees one page for each row that is read from it.
	rows, err := db.writer.Query("PRAGMA incremental_vacuum")
	if err != nil {
		return db.explain(err)
	}
	defer rows.Close()
	for more := true; more; {
		more = rows.Next()
	}
	return db.explain(rows.Err())
}
