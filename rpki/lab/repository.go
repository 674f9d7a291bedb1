package lab

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"html"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
)

const (
	webDir     = "https"
	keptDeltas = 20
)

// A Repository is one rsync module, and the RRDP repository with the same files. Its
// methods change what is served without updating any manifest, as a faulty server would.
type Repository struct {
	Name string
	// HTTPS and Rsync are the repository's addresses. They default to the lab's, and may be
	// changed only before a CA publishes here. If HTTPS is empty, the CAs' certificates
	// have no RRDP URI.
	HTTPS, Rsync string

	lab *Lab

	mu      sync.Mutex
	pending map[string][]byte // nil for a file to be deleted
	history
}

// A history is the state of RRDP.
type history struct {
	Session string
	Serial  int
	Deltas  []string // the notification's elements, newest first
}

// Repository returns the repository with a name, making it if need be.
func (l *Lab) Repository(name string) *Repository {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.IndexFunc(l.repositories, func(r *Repository) bool { return r.Name == name }); i >= 0 {
		return l.repositories[i]
	}
	r := &Repository{Name: name, HTTPS: l.config.HTTPS, Rsync: l.config.Rsync, lab: l, pending: map[string][]byte{}}
	r.ResetSession()
	l.repositories = append(l.repositories, r)
	return r
}

func (r *Repository) uri() string { return "rsync://" + r.Rsync + "/" + r.Name + "/" }
func (r *Repository) dir() string { return r.lab.moduleDir(r.Rsync, r.Name) }

// NotifyURI returns the URI of the RRDP notification file, if there is one.
func (r *Repository) NotifyURI() string {
	if r.HTTPS == "" {
		return ""
	}
	return r.webURI(notificationName)
}

const notificationName = "notification.xml"

func (r *Repository) webURI(path string) string {
	return "https://" + r.HTTPS + "/" + r.Name + "/" + path
}

func (r *Repository) webPath(path string) string {
	return filepath.Join(r.lab.dir, webDir, r.Name, filepath.FromSlash(path))
}

// ResetSession begins a new RRDP session at the next Publish.
func (r *Repository) ResetSession() {
	var id [16]byte
	_, _ = rand.Read(id[:]) // documented never to fail
	id[6], id[8] = id[6]&0x0f|0x40, id[8]&0x3f|0x80
	r.history = history{Session: fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])}
}

// Put serves a file, by its path in the module, from the next Publish.
func (r *Repository) Put(path string, data []byte) { r.change(path, append([]byte{}, data...)) }

// Delete stops serving a file at the next Publish.
func (r *Repository) Delete(path string) { r.change(path, nil) }

func (r *Repository) change(path string, data []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.pending[path] = data
}

// Files returns what is being served, by path.
func (r *Repository) Files() (map[string][]byte, error) {
	files, tree := map[string][]byte{}, os.DirFS(r.dir())
	return files, fs.WalkDir(tree, ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() && entry.Name()[0] != '.' {
			files[path], err = fs.ReadFile(tree, path)
		}
		return err
	})
}

// Restore serves exactly the given files from the next Publish.
func (r *Repository) Restore(files map[string][]byte) error {
	served, err := r.Files()
	for path := range served {
		r.Delete(path)
	}
	for path, data := range files {
		r.Put(path, data)
	}
	return err
}

// commit writes the files, then the delta and the snapshot, and the
// notification last, so that it never names what is not there yet.
func (r *Repository) commit() error {
	delta, err := r.applyPending()
	if err != nil || len(delta) == 0 && r.Serial > 0 {
		return err
	}
	files, err := r.Files()
	if err != nil {
		return err
	}
	var snapshot []byte
	for _, path := range slices.Sorted(maps.Keys(files)) {
		snapshot = r.appendPublish(snapshot, path, "", files[path])
	}
	r.Serial++
	if r.Serial > 1 {
		element, err := r.writeRRDP("delta", delta)
		if err != nil {
			return err
		}
		r.Deltas = slices.Insert(r.Deltas[:min(len(r.Deltas), keptDeltas-1)], 0, fmt.Sprintf("<delta serial=\"%d\" %s/>\n", r.Serial, element))
	}
	element, err := r.writeRRDP("snapshot", snapshot)
	if err != nil {
		return err
	}
	notification := fmt.Appendf(nil, "<snapshot %s/>\n", element)
	for _, d := range r.Deltas {
		notification = append(notification, d...)
	}
	if err := writeFile(r.webPath(notificationName), r.document("notification", notification), 0o644); err != nil {
		return err
	}
	return os.RemoveAll(r.webPath(fmt.Sprintf("%s/%d", r.Session, r.Serial-keptDeltas)))
}

// applyPending changes the files on disk, and returns the delta's elements.
func (r *Repository) applyPending() (delta []byte, err error) {
	if err := os.MkdirAll(r.dir(), 0o755); err != nil {
		return nil, err
	}
	for _, path := range slices.Sorted(maps.Keys(r.pending)) {
		file, data := filepath.Join(r.dir(), filepath.FromSlash(path)), r.pending[path]
		old, err := os.ReadFile(file)
		existed, replaces := err == nil, ""
		if existed {
			replaces = fmt.Sprintf(` hash="%x"`, sha256.Sum256(old))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		switch err = nil; {
		case data == nil && existed:
			delta, err = fmt.Appendf(delta, "<withdraw uri=\"%s\"%s/>\n", html.EscapeString(r.uri()+path), replaces), os.Remove(file)
		case data != nil && (!existed || !bytes.Equal(old, data)):
			delta, err = r.appendPublish(delta, path, replaces, data), writeObject(file, data)
		}
		if err != nil {
			return nil, err
		}
	}
	clear(r.pending)
	return delta, nil
}

func (r *Repository) appendPublish(out []byte, path, attributes string, data []byte) []byte {
	out = fmt.Appendf(out, `<publish uri="%s"%s>`, html.EscapeString(r.uri()+path), attributes)
	return append(base64.StdEncoding.AppendEncode(out, data), "</publish>\n"...)
}

func (r *Repository) document(kind string, body []byte) []byte {
	const opening = `<%s xmlns="http://www.ripe.net/rpki/rrdp" version="1" session_id="%s" serial="%d">` + "\n"
	return slices.Concat(fmt.Appendf(nil, opening, kind, r.Session, r.Serial), body, []byte("</"+kind+">\n"))
}

// writeRRDP writes a snapshot or a delta, and returns the attributes that name it.
func (r *Repository) writeRRDP(kind string, body []byte) (string, error) {
	path, document := fmt.Sprintf("%s/%d/%s.xml", r.Session, r.Serial, kind), r.document(kind, body)
	return fmt.Sprintf(`uri="%s" hash="%x"`, r.webURI(path), sha256.Sum256(document)), writeFile(r.webPath(path), document, 0o644)
}
