//go:build unix

package main

import (
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/rsctool/rsctool/rpki/lab"
)

// What a verify may download: at first so many times its path's folders and the
// allowance, and later the allowance alone.
const (
	pathFactor = 1.15
	allowance  = 4e6
)

// registryFolder is inside the anchor's, and has the members' inside it, as at RIPE NCC.
const registryFolder = "anchor/registry"

// countBytes builds a registry that hosts all its members, and prints what
// crosses the wire for a first verify and for a later one.
func countBytes(ctx context.Context, size int, program string) (err error) {
	dir, err := os.MkdirTemp("", "rsctool-bench-")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	at, err := freeAddresses()
	if err != nil {
		return err
	}
	l, registry, err := newRegistry(dir, at, registryFolder)
	if err != nil {
		return err
	}
	err = inParallel(size, func(i int) error {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		_, err := host(registry, member(i))
		return err
	})
	if err != nil {
		return err
	}
	signer := l.CA(member(size / 2).name())
	if err := errors.Join(l.Publish(), signLetter(dir, signer)); err != nil {
		return err
	}
	folders, err := sizeOfFolders(l, l.Anchor, registry, signer)
	if err != nil {
		return err
	}
	snapshot, err := os.Stat(filepath.Join(dir, "https", "registry", registry.Repository.Session, "1", "snapshot.xml"))
	if err != nil {
		return err
	}
	w, err := serveMetered(l, at)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, w.Close()) }()

	fmt.Printf("%d CA certificates in one folder. The snapshot is %s, served gzipped with no stated length.\n"+
		"The files in the path's three folders are %s.\n"+
		"Bytes are TCP payload in both directions, counted at the server. Its send buffer is set to %d KiB,\n"+
		"so that little of what a client hangs up on is counted without having been sent.\n\n"+
		"| `verify` | HTTPS | rsync | together | target | met |\n|---|---|---|---|---|---|\n",
		size, megabytes(float64(snapshot.Size())), megabytes(float64(folders)), sendBuffer>>10)
	client := rsctool{program, folder(dir), folder(dir)}
	if err := w.printRow(ctx, "empty cache", client.verifyLetter(), pathFactor*float64(folders)+allowance); err != nil {
		return err
	}
	// The checklist is a new member's, so it verifies only under the new manifest.
	signer, err = host(registry, member(size))
	if err != nil {
		return err
	}
	if err := errors.Join(l.Publish(), signLetter(dir, signer)); err != nil {
		return err
	}
	return w.printRow(ctx, "after the registry has reissued its manifest", client.verifyLetter("--refresh=0s"), allowance)
}

// host adds a member that publishes only its manifest and CRL.
func host(registry *lab.CA, m member) (*lab.CA, error) {
	spec := m.spec()
	spec.Folder = path.Join(registryFolder, spec.Name[:2], spec.Name[2:])
	return registry.AddCA(spec)
}

// sizeOfFolders adds up the files that are directly in the CAs' folders.
func sizeOfFolders(l *lab.Lab, cas ...*lab.CA) (total int64, err error) {
	hostname, _, _ := net.SplitHostPort(l.Config().Rsync)
	for _, ca := range cas {
		entries, err := os.ReadDir(filepath.Join(l.MirrorDir(), hostname, ca.Repository.Name, ca.Folder))
		if err != nil {
			return 0, err
		}
		for _, entry := range entries {
			info, err := entry.Info()
			if err != nil {
				return 0, err
			}
			if !info.IsDir() {
				total += info.Size()
			}
		}
	}
	return total, nil
}

func megabytes(n float64) string { return fmt.Sprintf("%.2f MB", n/1e6) }

// A wire is a lab's two servers, each behind a meter.
type wire struct {
	https, rsync *meter
	servers      []io.Closer
}

func serveMetered(l *lab.Lab, at addresses) (_ *wire, err error) {
	w := &wire{}
	defer func() {
		if err != nil {
			err = errors.Join(err, w.Close())
		}
	}()
	w.https, err = listen(at.HTTPS)
	if err != nil {
		return nil, err
	}
	server, err := lab.Serve(l.Dir(), w.https, streamed(l.Dir()))
	if err != nil {
		return nil, errors.Join(err, w.https.Close())
	}
	w.servers = append(w.servers, server)
	w.rsync, err = listen(at.Rsync)
	if err != nil {
		return nil, err
	}
	w.servers = append(w.servers, w.rsync)
	behind, err := freeAddress()
	if err != nil {
		return nil, err
	}
	rsyncd, err := startDaemon(l.Dir(), behind, l.Modules())
	if err != nil {
		return nil, err
	}
	w.servers = append(w.servers, rsyncd)
	go relay(w.rsync, behind)
	return w, nil
}

func (w *wire) Close() (err error) {
	for _, server := range w.servers {
		err = errors.Join(err, server.Close())
	}
	return err
}

func (w *wire) printRow(ctx context.Context, name string, c command, target float64) error {
	if _, err := c.run(ctx); err != nil {
		return err
	}
	https, rsync, met := float64(w.https.take()), float64(w.rsync.take()), "yes"
	if https+rsync > target {
		met = "no"
	}
	fmt.Printf("| %s | %s | %s | %s | %s | %s |\n", name, megabytes(https), megabytes(rsync), megabytes(https+rsync), megabytes(target), met)
	return nil
}

// streamed serves the lab in dir, but states no length for a snapshot, and gzips
// it for a client that accepts that.
func streamed(dir string) http.Handler {
	plain, files := lab.Handler(dir), os.DirFS(filepath.Join(dir, "https"))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if path.Base(r.URL.Path) != "snapshot.xml" {
			plain.ServeHTTP(w, r)
			return
		}
		file, err := files.Open(strings.TrimPrefix(r.URL.Path, "/"))
		if err != nil {
			http.NotFound(w, r)
			return
		}
		defer func() { _ = file.Close() }()
		// A failed write means that the client has hung up, as it may.
		if !strings.Contains(r.Header.Get("Accept-Encoding"), "gzip") {
			_, _ = io.Copy(w, file)
			return
		}
		w.Header().Set("Content-Encoding", "gzip")
		zipped := gzip.NewWriter(w)
		_, _ = io.Copy(zipped, file)
		_ = zipped.Close()
	})
}
