package main

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

// A proofFile is something that gets a line of recheck.
type proofFile struct {
	path string
	// named is set if it was an argument, rather than met in a folder.
	named      bool
	unreadable error
	stdin      []byte // its content, if the path is stdio
	// backups are the files NAME.~N~ beside one that was met in a folder, the latest first.
	backups []string
}

// These match what an output leaves behind.
var (
	backupName = regexp.MustCompile(`(?s)^(.*)\.~[0-9]+~$`)
	draftName  = regexp.MustCompile(`^\.rsctool-[a-z2-7]{10}$`)
)

var errNotPlain = errors.New("it is not a plain file")

// A proofSearch gathers the files in folders, in the order of their names.
type proofSearch struct {
	con     *console.Console
	ours    []fs.FileInfo   // what the command itself writes
	entered map[string]bool // by real path, so that no loop of links is followed
	proofs  []proofFile
}

// findProofs takes an argument that cannot be found or listed for an error. Whatever
// is wrong further down costs a line, so that no customer drops out unseen.
func findProofs(ctx context.Context, con *console.Console, paths []string, ours ...string) ([]proofFile, error) {
	s := &proofSearch{con: con, entered: map[string]bool{}}
	for _, path := range ours {
		if info, err := os.Stat(path); err == nil {
			s.ours = append(s.ours, info)
		}
	}
	for _, path := range paths {
		if err := s.addArgument(ctx, path); err != nil {
			return nil, err
		}
	}
	return s.proofs, ctx.Err()
}

func (s *proofSearch) addArgument(ctx context.Context, path string) error {
	if path == console.Stdio {
		data, err := s.con.Read(console.Stdio, maxRecord)
		s.proofs = append(s.proofs, proofFile{path: path, named: true, stdin: data})
		return err
	}
	info, err := os.Stat(path)
	if err != nil {
		return err
	} else if info.IsDir() {
		return s.enter(ctx, path)
	}
	s.proofs = append(s.proofs, proofFile{path: path, named: true, unreadable: checkPlain(info)})
	return nil
}

func checkPlain(info fs.FileInfo) error {
	if !info.Mode().IsRegular() {
		return errNotPlain
	}
	return nil
}

func (s *proofSearch) enter(ctx context.Context, dir string) error {
	resolved, err := filepath.Abs(dir)
	if err == nil {
		resolved, err = filepath.EvalSymlinks(resolved)
	}
	if err != nil || s.entered[resolved] {
		return err
	}
	s.entered[resolved] = true
	entries, err := os.ReadDir(dir)
	backups, names := map[string][]string{}, []string{}
	for _, entry := range entries {
		if match := backupName.FindStringSubmatch(entry.Name()); match != nil {
			backups[match[1]] = append(backups[match[1]], filepath.Join(dir, entry.Name()))
		} else if !draftName.MatchString(entry.Name()) {
			names = append(names, entry.Name())
		}
	}
	for _, name := range names {
		// A higher number is a longer name, or else a later one.
		slices.SortFunc(backups[name], func(a, b string) int { return cmp.Or(len(b)-len(a), strings.Compare(b, a)) })
		if ctx.Err() == nil {
			s.addEntry(ctx, dir, name, backups[name])
		}
	}
	return err
}

func (s *proofSearch) addEntry(ctx context.Context, dir, name string, backups []string) {
	path := filepath.Join(dir, name)
	if path == console.Stdio { // a file of that name in the current folder
		path = "." + string(filepath.Separator) + name
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
	case slices.ContainsFunc(s.ours, func(own fs.FileInfo) bool { return os.SameFile(own, info) }):
		return
	case !info.IsDir():
		err = checkPlain(info)
	case strings.HasPrefix(name, "."):
		s.con.Warn("the hidden folder %s was passed over", path)
		return
	default:
		if err = s.enter(ctx, path); err == nil {
			return
		}
	}
	s.proofs = append(s.proofs, proofFile{path: path, unreadable: err, backups: backups})
}
