package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"
)

// The lock files. The system releases a lock when its file is closed, so a
// process that is killed holds none.
const (
	useLock   = "use.lock"   // shared by sessions; exclusive to be alone
	setupLock = "setup.lock" // held to create or remove the file
	sweepLock = "sweep.lock" // held by the one sweep that runs beside sessions

	// A session also shares the lock of the turn in which it began. The turn is
	// odd while the marker exists.
	evenLock  = "even.lock"
	oddLock   = "odd.lock"
	oddMarker = "odd.turn"
)

type lockMode int

const (
	shared lockMode = iota
	exclusive
)

// lock waits for a lock. In a read-only folder that lacks the file it returns
// nil, which may be closed like any other.
func (c *Cache) lock(ctx context.Context, name string, mode lockMode) (*os.File, error) {
	if err := os.MkdirAll(c.dir, 0o755); err != nil {
		return nil, fmt.Errorf("creating the cache folder: %w", err)
	}
	file, err := openLock(filepath.Join(c.dir, name), mode)
	if err != nil {
		if mode == shared && c.readOnly() {
			return nil, nil
		}
		return nil, fmt.Errorf("opening the cache: %w", err)
	}
	for {
		got, err := tryLock(file, mode)
		if got {
			return file, nil
		}
		if err != nil {
			file.Close()
			return nil, fmt.Errorf("the cache in %s cannot be locked (%w): name a folder on a local disk with --cache", c.dir, err)
		}
		select {
		case <-time.After(5 * time.Millisecond):
		case <-ctx.Done():
			file.Close()
			return nil, fmt.Errorf("locking the cache: %w", ctx.Err())
		}
	}
}

// openLock opens a file for writing where NFS needs that to lock it. A local disk
// does not, so one that another user has made can still be locked there.
func openLock(path string, mode lockMode) (*os.File, error) {
	if mode == exclusive {
		if file, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o644); err == nil {
			return file, nil
		}
	}
	return os.OpenFile(path, os.O_RDONLY|os.O_CREATE, 0o644)
}

// turnLocks names the lock of the present turn, and that of the other.
func (c *Cache) turnLocks() (present, other string) {
	if _, err := os.Stat(filepath.Join(c.dir, oddMarker)); errors.Is(err, fs.ErrNotExist) {
		return evenLock, oddLock
	}
	return oddLock, evenLock
}

// joinTurn may find the turn over by the time it has the lock. That does no harm,
// since outwait drains both.
func (c *Cache) joinTurn(ctx context.Context) (*os.File, error) {
	present, _ := c.turnLocks()
	return c.lock(ctx, present, shared)
}

// outwait returns once every session that is open now, in any process, has
// ended. It holds up none that begins meanwhile. It needs the sweep lock.
func (c *Cache) outwait(ctx context.Context) error {
	drain := func(name string) error {
		lock, err := c.lock(ctx, name, exclusive)
		if err == nil {
			lock.Close()
		}
		return err
	}
	present, other := c.turnLocks()
	err := drain(other)
	if marker := filepath.Join(c.dir, oddMarker); err == nil && present == evenLock {
		err = os.WriteFile(marker, nil, 0o644)
	} else if err == nil {
		err = os.Remove(marker)
	}
	if err != nil {
		return err
	}
	return drain(present)
}
