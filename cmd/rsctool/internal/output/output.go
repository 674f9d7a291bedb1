// Package output writes the files that the commands make. A file appears whole or not at
// all, and never takes the place of another by mistake.
package output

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

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

// A File is an output file that appears whole or not at all.
type File struct {
	// Path may be "-" for standard output.
	Path string
	// Keep refuses to replace a file that exists.
	Keep bool
	// BackUp replaces a file, but keeps it beside the new one as NAME.~N~.
	BackUp bool
	// Secret makes the file readable by its owner alone.
	Secret bool
}

// IsStream reports whether the path is a device or a pipe, which cannot be
// replaced and is written in place.
func (o File) IsStream() bool {
	// These may lead to a plain file, which is the shell's and not ours to replace.
	if o.Path == "/dev/stdout" || o.Path == "/dev/stderr" || strings.HasPrefix(o.Path, "/dev/fd/") {
		return true
	}
	info, err := os.Stat(o.Path)
	return err == nil && !info.Mode().IsRegular() && !info.IsDir()
}

var errExists = errors.New("exists already")

func (o File) exists() error {
	return fmt.Errorf("%s %w: choose another name, or pass --force to replace it", o.Path, errExists)
}

// Check finds out, before any long work, whether the file can be written, and
// that it is none of the other files that the command uses.
func (o File) Check(others ...string) error {
	if o.Path == "" || o.Path == console.Stdio || o.IsStream() {
		return nil
	}
	info, err := os.Stat(o.Path)
	same := func(other string) bool { return SameFile(o.Path, other) }
	switch {
	case err == nil && info.IsDir():
		return fmt.Errorf("%s is a folder: name a file in it", o.Path)
	case slices.ContainsFunc(others, same):
		return fmt.Errorf("%s cannot be the output, since this command uses it for something else", o.Path)
	case err == nil && o.Keep:
		return o.exists()
	case err == nil && info.Mode().Perm()&0o222 == 0:
		return fmt.Errorf("cannot write %s: it is read-only", o.Path)
	}
	draft, _, err := o.draft()
	if err != nil {
		return err
	}
	return errors.Join(draft.Close(), os.Remove(draft.Name()))
}

// SameFile reports whether two paths lead to one file, which need not exist yet.
func SameFile(a, b string) bool {
	if a == "" || b == "" || a == console.Stdio || b == console.Stdio {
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

// ReplacesFile reports whether the output would take the place of any content.
func (o File) ReplacesFile() bool {
	info, err := os.Stat(o.Path)
	return err == nil && info.Size() > 0 && o.Path != console.Stdio && !o.IsStream()
}

// maxReplaced is the largest file that is looked into before it is replaced.
const maxReplaced = 128 << 20

// Replaced returns what the output would replace, if that is a file of a size
// to read.
func (o File) Replaced(con *console.Console) []byte {
	if !o.ReplacesFile() {
		return nil
	}
	data, _ := con.Read(o.Path, maxReplaced)
	return data
}

// CheckKind refuses to replace a file that has neither the output's suffix nor
// its kind of content, as when a flag's value was forgotten and an argument was
// taken for it.
func (o File) CheckKind(con *console.Console, suffix string, isKind func(data []byte) bool) error {
	if !o.ReplacesFile() || strings.EqualFold(filepath.Ext(o.Path), suffix) || isKind(o.Replaced(con)) {
		return nil
	}
	return fmt.Errorf("the output would replace %s, which is something else: name a %s file", o.Path, suffix)
}

// draft creates a temporary file beside the target, which a link may lead to.
func (o File) draft() (file *os.File, target string, err error) {
	if target, err = filepath.EvalSymlinks(o.Path); err != nil {
		target = o.Path
	}
	name := filepath.Join(filepath.Dir(target), ".rsctool-"+strings.ToLower(rand.Text()[:10]))
	if o.Secret {
		file, err = createSecret(name)
	} else {
		file, err = os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	}
	if err != nil {
		return nil, "", fmt.Errorf("cannot write %s: %w", o.Path, errors.Unwrap(err))
	}
	if old, err := os.Stat(target); err == nil && !o.Secret {
		_ = file.Chmod(old.Mode().Perm()) // not every file system has modes
	}
	return file, target, nil
}

// WriteBytes is [File.Write] for content that is in memory.
func (o File) WriteBytes(con *console.Console, data []byte) error {
	return o.Write(con, func(w io.Writer) error {
		_, err := w.Write(data)
		return err
	})
}

// Write has content fill a temporary file, and then puts that in place. Standard output,
// a device or a pipe is written directly.
func (o File) Write(con *console.Console, content func(io.Writer) error) error {
	if o.Path == console.Stdio {
		if err := content(con.Out); err != nil {
			return err
		}
		return con.Flush()
	}
	if o.IsStream() {
		stream, err := os.OpenFile(o.Path, os.O_WRONLY|os.O_APPEND, 0)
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
	if o.BackUp {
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

func (o File) install(draft, target string) error {
	// A hard link cannot replace a file. Where there are none, a look must do.
	if !o.Keep || os.Link(draft, target) != nil {
		if _, err := os.Lstat(target); o.Keep && err == nil {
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

// RequireEmptyDir lets a command fill a folder without harming anything in it.
func RequireEmptyDir(dir string) error {
	entries, err := os.ReadDir(dir)
	if len(entries) > 0 {
		return fmt.Errorf("%s is not empty: name a new or empty folder", dir)
	} else if errors.Is(err, fs.ErrNotExist) {
		return os.MkdirAll(dir, 0o755)
	}
	return err
}
