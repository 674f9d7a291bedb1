package output

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

// installWithBackup puts a draft in the target's place, and keeps what was there
// as NAME.~N~. It never renames over content, so commands that race for one
// name lose nothing either.
func installWithBackup(con *console.Console, draft, target string) error {
	for {
		err := File{Path: target, Keep: true}.install(draft, target)
		if !errors.Is(err, errExists) {
			return err
		}
		if !worthKeeping(target, draft) {
			return File{Path: target}.install(draft, target)
		}
		backup, err := setAside(target)
		if err != nil {
			return fmt.Errorf("%s is left as it was, since it could not be kept under another name: %w", target, err)
		} else if backup != "" {
			con.Note("Kept the earlier %s as %s.", target, backup)
		}
	}
}

// worthKeeping reports whether a file is neither empty nor the same as its successor.
func worthKeeping(old, successor string) bool {
	if info, err := os.Stat(old); err == nil && info.Size() == 0 {
		return false
	}
	oldHash, oldErr := HashOf(old)
	newHash, newErr := HashOf(successor)
	return oldErr != nil || newErr != nil || oldHash != newHash
}

// HashOf returns the SHA-256 of a file.
func HashOf(path string) (sum [sha256.Size]byte, err error) {
	file, err := os.Open(path)
	if err != nil {
		return sum, err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return [sha256.Size]byte(hash.Sum(nil)), err
}

// setAside renames a file to its next backup's name, which it returns. That is
// empty if another command took the file first.
func setAside(path string) (string, error) {
	for n := lastBackup(path) + 1; ; n++ {
		backup := fmt.Sprintf("%s.~%d~", path, n)
		claim, err := os.OpenFile(backup, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
		if errors.Is(err, fs.ErrExist) {
			continue
		} else if err != nil {
			return "", err
		}
		claim.Close()
		if err = os.Rename(path, backup); err == nil {
			return backup, nil
		} else if errors.Is(err, fs.ErrNotExist) {
			err = nil
		}
		return "", errors.Join(err, os.Remove(backup))
	}
}

// lastBackup returns the highest N of the files NAME.~N~, so that the numbers
// keep their order when old backups are deleted.
func lastBackup(path string) (last uint64) {
	entries, _ := os.ReadDir(filepath.Dir(path)) // setAside passes over any that this misses
	for _, entry := range entries {
		if rest, ok := strings.CutPrefix(entry.Name(), filepath.Base(path)+".~"); ok {
			if n, err := strconv.ParseUint(strings.TrimSuffix(rest, "~"), 10, 32); err == nil {
				last = max(last, n)
			}
		}
	}
	return last
}
