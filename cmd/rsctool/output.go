package main

import (
	"bufio"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

// An output is a file that appears whole or not at all.
type output struct {
	path string
	// keep refuses to replace a file that exists.
	keep bool
	// backUp replaces a file, but keeps it beside the new one as NAME.~N~.
	backUp bool
	// secret makes the file readable by its owner alone.
	secret bool
}

// isStream reports whether the path is a device or a pipe, which cannot be
// replaced and is written in place.
func (o output) isStream() bool {
	// These may lead to a plain file, which is the shell's and not ours to replace.
	if o.path == "/dev/stdout" || o.path == "/dev/stderr" || strings.HasPrefix(o.path, "/dev/fd/") {
		return true
	}
	info, err := os.Stat(o.path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

var errExists = errors.New("exists already")

func (o output) exists() error {
	return fmt.Errorf("%s %w: choose another name, or pass --force to replace it", o.path, errExists)
}

// check finds out, before any long work, whether the file can be written, and
// that it is none of the other files that the command uses.
func (o output) check(others ...string) error {
	if o.path == "" || o.path == stdio || o.isStream() {
		return nil
	}
	info, err := os.Stat(o.path)
	same := func(other string) bool { return sameFile(o.path, other) }
	switch {
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a folder: name a file in it", o.path)
	case slices.ContainsFunc(others, same):
		return fmt.Errorf("%s cannot be the output, since this command uses it for something else", o.path)
	case err == nil && o.keep:
		return o.exists()
	case err == nil && info.Mode().Perm()&0o222 == 0:
		return fmt.Errorf("cannot write %s: it is read-only", o.path)
	}
	draft, _, err := o.draft()
	if err != nil {
		return err
	}
	return errors.Join(draft.Close(), os.Remove(draft.Name()))
}

// sameFile reports whether two paths lead to one file, which need not exist yet.
func sameFile(a, b string) bool {
	if a == "" || b == "" || a == stdio || b == stdio {
		return false
	}
	same := func(a, b string) bool {
		infoA, _ := os.Stat(a)
		infoB, _ := os.Stat(b)
		return os.SameFile(infoA, infoB)
	}
	folderA, nameA := filepath.Split(a)
	folderB, nameB := filepath.Split(b)
	return same(a, b) || nameA == nameB && same(folderA+".", folderB+".")
}

// replacesFile reports whether the output would take the place of any content.
func (o output) replacesFile() bool {
	info, err := os.Stat(o.path)
	return err == nil && info.Size() > 0 && o.path != stdio && !o.isStream()
}

// replaced returns what the output would replace, if that is a file of a size
// to read.
func (o output) replaced(con *console) []byte {
	if !o.replacesFile() {
		return nil
	}
	data, _ := con.read(o.path, maxPicture)
	return data
}

// checkKind refuses to replace a file that has neither the output's suffix nor
// its kind of content, as when a flag's value was forgotten and an argument was
// taken for it.
func (o output) checkKind(con *console, suffix string, isKind func(data []byte) bool) error {
	if !o.replacesFile() || strings.EqualFold(filepath.Ext(o.path), suffix) || isKind(o.replaced(con)) {
		return nil
	}
	return fmt.Errorf("the output would replace %s, which is something else: name a %s file", o.path, suffix)
}

// draft creates a temporary file beside the target, which a link may lead to.
func (o output) draft() (file *os.File, target string, err error) {
	if target, err = filepath.EvalSymlinks(o.path); err != nil {
		target = o.path
	}
	name := filepath.Join(filepath.Dir(target), ".rsctool-"+strings.ToLower(rand.Text()[:10]))
	if o.secret {
		file, err = createSecret(name)
	} else {
		file, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	}
	if err != nil {
		return nil, "", fmt.Errorf("cannot write %s: %w", o.path, errors.Unwrap(err))
	}
	if old, err := os.Stat(target); err == nil && !o.secret {
		_ = file.Chmod(old.Mode().Perm()) // not every file system has modes
	}
	return file, target, nil
}

func (o output) writeBytes(con *console, data []byte) error {
	return o.write(con, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

func (o output) write(con *console, content func(io.Writer) error) error {
	if o.path == stdio {
		if err := content(con.out); err != nil {
			return err
		}
		return con.flush()
	}
	if o.isStream() {
		stream, err := os.OpenFile(o.path, os.O_WRONLY|os.O_APPEND, 0)
		if err != nil {
			return err
		}
		return errors.Join(fill(stream, content), stream.Close())
	}
	draft, target, err := o.draft()
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(draft.Name()) }() // gone already if it was renamed
	if err = fill(draft, content); err == nil {
		err = draft.Sync()
	}
	if err := errors.Join(err, draft.Close()); err != nil {
		return err
	}
	if o.backUp {
		return installWithBackup(con, draft.Name(), target)
	}
	return o.install(draft.Name(), target)
}

func fill(file io.Writer, content func(io.Writer) error) error {
	buffered := bufio.NewWriterSize(file, 64<<10)
	if err := content(buffered); err != nil {
		return err
	}
	return buffered.Flush()
}

func (o output) install(draft, target string) error {
	// A hard link cannot replace a file. Where there are none, a look must do.
	if !o.keep || os.Link(draft, target) != nil {
		if _, err := os.Lstat(target); o.keep && err == nil {
			return o.exists()
		}
		if err := os.Rename(draft, target); err != nil {
			return err
		}
	}
	// The name must last as well as the content. Not every system can sync a folder.
	if folder, err := os.Open(filepath.Dir(target)); err == nil {
		_ = folder.Sync()
		folder.Close()
	}
	return nil
}

// resultConsole returns where a command's summary goes: to stdout, unless a
// file is being written there.
func (c *console) resultConsole(outputs ...string) (*console, error) {
	switch n := len(slices.DeleteFunc(outputs, func(path string) bool { return path != stdio && path != "/dev/stdout" })); n {
	case 0:
		return c, nil
	case 1:
		return newConsole(c.in, c.err, c.err), nil
	}
	return nil, errors.New("only one output can go to standard output")
}

// requireEmptyDir lets a command fill a folder without harming anything in it.
func requireEmptyDir(dir string) error {
	entries, err := os.ReadDir(dir)
	if len(entries) > 0 {
		return fmt.Errorf("%s is not empty: name a new or empty folder", dir)
	} else if errors.Is(err, fs.ErrNotExist) {
		return os.MkdirAll(dir, 0o755)
	}
	return err
}
