package fetch

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A Mirror is a folder laid out as Dir/<host>/<module>/<path>. The host is
// tried with its port, then without.
type Mirror struct{ Dir string }

// A MirrorFile is a file in a mirror. One over MaxObjectSize has no Data.
type MirrorFile struct {
	Name      string
	Data      []byte
	Oversized bool
}

// A MirrorAnchor is a copy of a trust anchor certificate, and the URI in the
// TAL that led to it.
type MirrorAnchor struct {
	URI  string
	Data []byte
}

// paths returns where the mirror may keep u.
func (m Mirror) paths(u uri.URI) []string {
	hosts := []string{u.Host}
	if bare := strings.TrimSuffix(u.Host, ":"+u.Port()); bare != u.Host {
		hosts = append(hosts, bare)
	}
	var paths []string
	for _, host := range hosts {
		if path, err := filepath.Localize(host + "/" + strings.TrimSuffix(u.Path, "/")); err == nil {
			paths = append(paths, filepath.Join(m.Dir, path))
		}
	}
	return paths
}

// find returns the path of a folder, or "" if the mirror lacks it.
func (m Mirror) find(folder string) (string, error) {
	u, err := folderURI(folder)
	if err != nil {
		return "", err
	}
	for _, path := range m.paths(u) {
		info, err := os.Stat(path)
		if err == nil && info.IsDir() {
			return path, nil
		}
		if err != nil && !absent(err) {
			return "", err
		}
	}
	return "", nil
}

// Folder returns the regular files of a folder, sorted by name, or nothing if
// the folder is absent. Links to files are not followed.
func (m Mirror) Folder(folderURI string) ([]MirrorFile, error) {
	dir, err := m.find(folderURI)
	if dir == "" {
		return nil, err
	}
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	size := allow("repository size", Limits{}.withDefaults().RepositorySize)
	var files []MirrorFile
	for _, entry := range entries {
		if !entry.Type().IsRegular() {
			continue
		}
		data, err := readRegular(filepath.Join(dir, entry.Name()))
		oversized := errors.As(err, new(*LimitError))
		if absent(err) {
			continue
		}
		if err != nil && !oversized {
			return nil, err
		}
		if err := size.spend(int64(len(data))); err != nil {
			return nil, fmt.Errorf("%s: %w", dir, err)
		}
		files = append(files, MirrorFile{entry.Name(), data, oversized})
	}
	return files, nil
}

// Anchor returns every copy of a TAL's certificate: at the path of each URI,
// and at ta/<talName>/<base name>, where rpki-client keeps it. A copy that
// cannot be read is an error only if there is no other.
func (m Mirror) Anchor(talName string, uris []string) ([]MirrorAnchor, error) {
	var anchors []MirrorAnchor
	var failures []error
	tried := map[string]bool{}
	for _, s := range uris {
		u, err := uri.Parse(s)
		if err != nil {
			failures = append(failures, err)
			continue
		}
		paths := m.paths(u)
		_, base := uri.Split(u.Path)
		if path, err := filepath.Localize("ta/" + talName + "/" + base); err == nil {
			paths = append(paths, filepath.Join(m.Dir, path))
		}
		for _, path := range paths {
			if tried[path] {
				continue
			}
			tried[path] = true
			if data, err := readRegular(path); err == nil {
				anchors = append(anchors, MirrorAnchor{s, data})
			} else if !absent(err) {
				failures = append(failures, fmt.Errorf("%s: %w", s, err))
			}
		}
	}
	if len(anchors) == 0 {
		return nil, errors.Join(failures...)
	}
	return anchors, nil
}

// absent reports whether err says that a path leads to nothing.
func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG)
}

// readRegular reads a file. Anything but a regular file counts as absent, and
// one larger than MaxObjectSize gives a LimitError.
func readRegular(path string) ([]byte, error) {
	// Without O_NONBLOCK, opening a FIFO would wait for a writer.
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	info, err := file.Stat()
	switch {
	case err != nil:
		return nil, err
	case !info.Mode().IsRegular():
		return nil, fs.ErrNotExist
	case info.Size() > MaxObjectSize:
		return nil, sizeLimit("object size", MaxObjectSize)
	}
	buf := make([]byte, info.Size())
	n, err := io.ReadFull(file, buf)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF) {
		return nil, err
	}
	return buf[:n], nil
}
