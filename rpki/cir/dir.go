package cir

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
)

// maxFileSize is several times the largest object that any validator takes.
const maxFileSize = 64 << 20

// ErrMismatch means that a file's content does not have the hash under which it is stored.
var ErrMismatch = errors.New("the content does not match its hash")

// A Dir is a folder that keeps files by their SHA-256, each at
// <first two hex digits>/<all 64>. Many runs and processes may share one.
type Dir string

func (d Dir) path(hash [32]byte) string {
	name := hex.EncodeToString(hash[:])
	return filepath.Join(string(d), name[:2], name)
}

// Get returns the file with the given hash. The error is fs.ErrNotExist if there is no
// such file, and [ErrMismatch] if the stored file has other content.
func (d Dir) Get(hash [32]byte) ([]byte, error) {
	path := d.path(hash)
	// Look before opening: opening a pipe would block.
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if !info.Mode().IsRegular() || info.Size() > maxFileSize {
		return nil, fmt.Errorf("%s is not a plain file of at most %d MiB: %w", path, maxFileSize>>20, ErrMismatch)
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data := make([]byte, info.Size())
	if _, err := io.ReadFull(f, data); err != nil {
		return nil, fmt.Errorf("reading %s: %w", path, err)
	}
	if sha256.Sum256(data) != hash {
		return nil, fmt.Errorf("%s: %w", path, ErrMismatch)
	}
	return data, nil
}

// Put stores data, which must have the given hash, and creates the folder if necessary. An
// intact copy is left alone, and a damaged copy is replaced. The file appears whole or not
// at all. Put does not sync it to disk, because one run stores half a million files.
func (d Dir) Put(hash [32]byte, data []byte) error {
	if len(data) > maxFileSize {
		return fmt.Errorf("cannot keep %x: its %d bytes are over the limit of %d MiB", hash, len(data), maxFileSize>>20)
	}
	if sha256.Sum256(data) != hash {
		return fmt.Errorf("cannot keep %x: %w", hash, ErrMismatch)
	}
	if _, err := d.Get(hash); err == nil {
		return nil
	}
	path := d.path(hash)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	f, err := os.CreateTemp(filepath.Dir(path), ".partial-*")
	if err != nil {
		return err
	}
	if err = fill(f, data); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(f.Name()))
	}
	return nil
}

// fill writes a new file, makes it readable by all and closes it.
func fill(f *os.File, data []byte) error {
	_, err := f.Write(data)
	return errors.Join(err, f.Chmod(0o644), f.Close())
}
