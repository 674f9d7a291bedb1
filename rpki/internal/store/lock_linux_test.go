package store

import (
	"testing"

	"golang.org/x/sys/unix"
)

// An NFS client turns flock into a lock on a range of bytes. That kind is
// refused unless the file is open for writing, on any file system.
func TestAnExclusiveLockIsOnAFileThatNFSWouldLock(t *testing.T) {
	lock, err := New(t.TempDir()).lock(t.Context(), setupLock, exclusive)
	if err != nil {
		t.Fatal(err)
	}
	defer lock.Close()
	if err := unix.FcntlFlock(lock.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}); err != nil {
		t.Error(err)
	}
}
