// Package store is the cache: one SQLite file that any number of processes share. It
// validates nothing.
//
// It keeps three things separately. Fetched files are kept per repository, so that no
// server can change another's files. The last complete set, a manifest with all its files,
// is kept per CA, as a fallback for a broken fetch. The newest CRL and the checklists that
// were rejected as revoked are kept per key.
//
// Objects are written once and never change. A sweep, which reclaims unused space, deletes
// an object only when no open [Session] in any process can know of it. So a reader needs
// no transaction, and a fetch can write objects long before it commits.
//
// A damaged file shows as [ErrDamaged] from any call; the caller then sets it
// aside and starts again. After [ErrFull] it calls [Cache.MakeRoom]. Any other
// error is a fault of this machine.
package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
)

// The files in the cache folder, beside the locks.
const (
	fileName    = "cache.db"
	damagedName = "cache.db.damaged"
	stagingName = "staging"
)

var (
	// ErrDamaged means that the file is not as it was written.
	ErrDamaged = errors.New("the cache is damaged")
	// ErrNewer means that a later release wrote the file.
	ErrNewer = errors.New("upgrade, or use another cache folder")
	// ErrFull means that a write failed, as one does for want of space.
	ErrFull = errors.New("the cache cannot be written")
)

// A Cache is a cache folder. It is safe for concurrent use.
type Cache struct {
	dir string

	mu         sync.Mutex
	last       *database // sessions may still use earlier ones, and close them
	generation int
}

// New returns the cache in dir, without touching it.
func New(dir string) *Cache { return &Cache{dir: dir} }

// Path returns the name of the SQLite file.
func (c *Cache) Path() string { return filepath.Join(c.dir, fileName) }

// StagingDir returns a folder for temporary files, which a sweep empties.
func (c *Cache) StagingDir() string { return filepath.Join(c.dir, stagingName) }

// A Session is one run's use of the cache. It is safe for concurrent use.
type Session struct {
	*database
	end         func()
	prefetch    *prefetch // nil unless everything is being walked
	prefetching sync.WaitGroup
	pending     pending

	relocating sync.Mutex
	objects    map[[32]byte]int64 // by hash; nil until a file has moved
}

// Begin opens a session, creating the cache if there is none. If the cache is
// read-only, the session reads it and remembers nothing.
func (c *Cache) Begin(ctx context.Context) (*Session, error) {
	use, err := c.lock(ctx, useLock, shared)
	if err != nil {
		return nil, err
	}
	turn, err := c.joinTurn(ctx)
	if err != nil {
		use.Close()
		return nil, err
	}
	return c.sessionUnder(ctx, use, turn)
}

// beginAlone opens a session once there is no other, and keeps others out.
func (c *Cache) beginAlone(ctx context.Context) (*Session, error) {
	use, err := c.lock(ctx, useLock, exclusive)
	if err != nil {
		return nil, err
	}
	return c.sessionUnder(ctx, use)
}

func (c *Cache) sessionUnder(ctx context.Context, locks ...*os.File) (*Session, error) {
	unlock := func() {
		for _, lock := range locks {
			lock.Close()
		}
	}
	db, err := c.current(ctx)
	if err != nil {
		unlock()
		return nil, err
	}
	return &Session{database: db, end: sync.OnceFunc(func() {
		c.leave(db)
		unlock()
	})}, nil
}

// CheckWritable returns an error if nothing can be fetched into the cache.
func (c *Cache) CheckWritable() error {
	if !c.readOnly() {
		return nil
	}
	return fmt.Errorf("the cache folder %s is read-only for this user: name another with --cache, or read this one with --offline", c.dir)
}

func (c *Cache) readOnly() bool { return isReadOnly(c.dir) || isReadOnly(c.Path()) }

// End closes the session. What has not been flushed may be lost.
func (s *Session) End() {
	s.prefetching.Wait()
	s.pending.writing.Lock()
	defer s.pending.writing.Unlock()
	s.end()
}

func (c *Cache) leave(db *database) {
	c.mu.Lock()
	defer c.mu.Unlock()
	db.sessions--
	db.closeIfUnwanted()
}

// closeIfUnwanted gives back the disk space of a file that has been deleted.
func (db *database) closeIfUnwanted() {
	if db.sessions == 0 && db.replaced.Load() {
		db.close()
	}
}

// current counts one more session on the database now at Path, which another
// process may have replaced since the last call.
func (c *Cache) current(ctx context.Context) (*database, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	info, err := os.Stat(c.Path())
	readOnly := c.readOnly()
	if errors.Is(err, fs.ErrNotExist) {
		if readOnly {
			return nil, fmt.Errorf("the cache folder %s is read-only for this user, and holds no cache", c.dir)
		}
		if err = c.setup(ctx, c.create); err == nil {
			info, err = os.Stat(c.Path())
		}
	}
	if err != nil {
		return nil, fmt.Errorf("opening the cache: %w", err)
	}
	mode := accessTo(c.Path(), readOnly)
	if last := c.last; last != nil {
		if !os.SameFile(info, last.file) || mode != last.mode || mode == frozen && !info.ModTime().Equal(last.file.ModTime()) {
			last.replaced.Store(true)
			last.closeIfUnwanted()
		} else if !last.retired.Load() && !last.replaced.Load() {
			last.sessions++
			return last, nil
		}
	}
	db, err := openDatabase(c.Path(), info, mode)
	if err == nil {
		db.sessions++
		c.last = db
		c.generation++
	}
	return db, err
}

// setup creates, replaces or removes the file. On Windows the last two fail
// while an idle server has it open.
func (c *Cache) setup(ctx context.Context, change func() error) error {
	lock, err := c.lock(ctx, setupLock, exclusive)
	if err != nil {
		return err
	}
	defer lock.Close()
	if err = change(); isInUse(err) {
		return fmt.Errorf("the cache in %s is in use by another program, such as rsctool serve: stop that and try again", c.dir)
	}
	return err
}

func (c *Cache) create() error {
	if _, err := os.Stat(c.Path()); err == nil {
		return nil
	}
	return c.install(func(draft string) error { return execOn(draft, schema) })
}

// install builds the file under another name, so that it appears whole.
func (c *Cache) install(build func(draft string) error) error {
	draft := c.Path() + ".new"
	if err := removeDatabase(draft); err != nil {
		return err
	}
	if err := build(draft); err != nil {
		return errors.Join(fmt.Errorf("writing %s: %w", draft, err), removeDatabase(draft))
	}
	if err := removeDatabase(c.Path()); err != nil {
		return err
	}
	return os.Rename(draft, c.Path())
}

func removeDatabase(path string) error {
	for _, suffix := range []string{"", "-wal", "-shm", "-journal"} {
		if err := os.Remove(path + suffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// SetAside moves a damaged cache file out of the way, unless that has already been done.
// cause is the error that showed the damage, and wraps [ErrDamaged]. The next session
// starts with an empty cache.
func (c *Cache) SetAside(ctx context.Context, cause error) error {
	var found *damage
	if !errors.As(cause, &found) {
		return cause
	}
	found.in.retired.Store(true)
	found.in.close()
	if c.readOnly() {
		return nil // a writer may have changed it under us, so it is worth another look
	}
	return c.setup(ctx, func() error {
		// A new file can get the inode of one that was deleted and closed.
		if info, _ := os.Stat(c.Path()); found.in.replaced.Load() || !os.SameFile(info, found.in.file) {
			return nil
		}
		return os.Rename(c.Path(), filepath.Join(c.dir, damagedName))
	})
}

// Clear deletes the cache, whatever its format, once no session is open.
func (c *Cache) Clear(ctx context.Context) error {
	if c.readOnly() {
		return fmt.Errorf("the cache folder %s is read-only for this user", c.dir)
	}
	lock, err := c.lock(ctx, useLock, exclusive)
	if err != nil {
		return err
	}
	defer lock.Close()
	c.Close()
	return c.setup(ctx, func() error {
		return errors.Join(removeDatabase(c.Path()), removeDatabase(filepath.Join(c.dir, damagedName)), os.RemoveAll(c.StagingDir()))
	})
}

// Close releases the file. Sessions must have ended.
func (c *Cache) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.last != nil {
		c.last.close()
		c.last = nil
	}
}

// Generation changes whenever the file has been replaced by another.
func (c *Cache) Generation() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.generation
}
