//go:build unix

package pdfium

import (
	"io/fs"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

// reserve stays outside Go's heap, where so large a block would let as much
// garbage pile up before the next collection.
func reserve(size int) ([]byte, error) {
	return unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_ANON|unix.MAP_PRIVATE)
}

// unreserve fails only for a block that is not reserved.
func unreserve(block []byte) { _ = unix.Munmap(block) }

// isOursAlone reports whether this user owns a folder and nobody else may write to it.
func isOursAlone(folder fs.FileInfo) bool {
	stat, ok := folder.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && folder.Mode().Perm()&0o022 == 0
}
