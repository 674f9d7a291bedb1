package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math"
	"os"
	"time"
)

const (
	roomPatience = 10 * time.Second
	// maxRebuilt is how much of a cache a rebuild carries over in memory.
	maxRebuilt = 256 << 20
)

// MakeRoom gives back the space that a fetch took before it filled the disk. The
// caller's own sessions must have ended.
//
// SQLite needs free space even to delete. Where there is none, what is in use is
// read into memory, and the file is written anew.
func (c *Cache) MakeRoom(ctx context.Context) error {
	patience, cancel := context.WithTimeout(ctx, roomPatience)
	defer cancel()
	s, err := c.beginAlone(patience)
	if err != nil {
		return err
	}
	defer s.End()
	if err := os.RemoveAll(c.StagingDir()); err != nil {
		return err
	}
	for _, step := range []func() error{s.emptyLog, s.sweepAlone, s.emptyLog} {
		if err = step(); err != nil {
			break
		}
	}
	if !errors.Is(err, ErrFull) {
		return err
	}
	live, readErr := s.objectsIn(allListings)
	if readErr != nil {
		return readErr
	}
	var wasteful bool
	readErr = s.query("SELECT (SELECT count(*) FROM objects) > ? OR freelist_count > 0 FROM pragma_freelist_count", []any{len(live)},
		func(scan scanner) error { return scan(&wasteful) })
	if readErr != nil || !wasteful {
		return errors.Join(err, readErr)
	}
	return c.rebuild(ctx, s.database, live)
}

func (c *Cache) rebuild(ctx context.Context, old *database, live []int64) error {
	hasLegacyCRLs, err := old.hasTable("crls")
	if err != nil {
		return err
	}
	// What guards against rollback always goes along, and the files if they fit.
	memory := []string{
		"INSERT INTO points SELECT key, this_update, next_update, NULL, anchor, parent, notify, folder, head FROM old.points",
		"INSERT INTO repositories SELECT * FROM old.repositories WHERE name LIKE 'anchor-%'",
	}
	whole := []string{fmt.Sprint("PRAGMA max_page_count = ", maxRebuilt/pageSize)}
	for _, table := range []string{"repositories", "folders", "points", "sets", "spans"} {
		whole = append(whole, fmt.Sprintf("INSERT INTO %[1]s SELECT * FROM old.%[1]s", table))
	}
	last := int64(0)
	for _, gap := range gaps(live, math.MaxInt64) {
		whole = append(whole, fmt.Sprintf("INSERT INTO objects SELECT * FROM old.objects WHERE id > %d AND id < %d", last, gap.first))
		last = gap.last
	}
	revocations := []string{"INSERT INTO newest_crls SELECT * FROM old.newest_crls", "INSERT INTO refusals SELECT * FROM old.refusals"}
	if hasLegacyCRLs {
		revocations = append(revocations, legacyCRLsSchema, "INSERT INTO main.crls SELECT * FROM old.crls")
	}
	memory, whole = append(memory, revocations...), append(whole, revocations...)
	copied, err := copyToMemory(c.Path(), whole)
	if errors.Is(old.explain(err), ErrFull) {
		copied, err = copyToMemory(c.Path(), memory)
	}
	if err != nil {
		return old.explain(err)
	}
	old.replaced.Store(true)
	old.close()
	return errors.Join(c.setup(ctx, func() error { return c.replaceWith(copied) }), copied.Close())
}

func copyToMemory(path string, statements []string) (*sql.DB, error) {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // each connection is another database
	if _, err = db.Exec(schema); err == nil {
		_, err = db.Exec("ATTACH ? AS old", path)
	}
	for _, statement := range append(statements, "DETACH old") {
		if err == nil {
			_, err = db.Exec(statement)
		}
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func (c *Cache) replaceWith(copied *sql.DB) error {
	write := func(draft string) error {
		if _, err := copied.Exec("VACUUM INTO ?", draft); err != nil {
			return err
		}
		return execOn(draft, "PRAGMA journal_mode = WAL")
	}
	if err := c.install(write); err == nil {
		return nil
	}
	// The old file must go first. Removing it would free nothing while an idle
	// process has it open.
	for _, name := range []string{c.Path() + "-wal", c.Path()} {
		if err := os.Truncate(name, 0); err != nil && !errors.Is(err, os.ErrNotExist) {
			return err
		}
	}
	return c.install(write)
}
