package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

// The most that is read into memory from one file.
const (
	maxInput   = 32 << 20
	maxPicture = 128 << 20
	maxRecord  = 512 << 20 // a CIR or a CCR
)

// readForPaper returns the content of files that are to travel in a sheet's
// codes. It reads far more than would fit, so that package paper can say by how much.
func readForPaper(con *console.Console, files []verify.File) (contents [][]byte, err error) {
	total := 0
	for _, f := range files {
		content, err := con.Read(f.Path, maxInput)
		total += len(content)
		if errors.Is(err, console.ErrTooLarge) || total > maxInput {
			return nil, fmt.Errorf("the files are too large for paper: with %s they are over %d MB, and a page of codes holds about 4 KB: sign a short letter in plain text and carry that", f.Path, maxInput>>20)
		} else if err != nil {
			return nil, err
		}
		contents = append(contents, content)
	}
	return contents, nil
}

func pathsOf(files []verify.File) (paths []string) {
	for _, f := range files {
		paths = append(paths, f.Path)
	}
	return paths
}

func isChecklist(data []byte) bool {
	der, _ := object.Unarmor(data)
	return object.Detect(der) == object.KindChecklist
}

// fileFlags add to the files that a command is given by path.
type fileFlags struct {
	Unnamed   []string `sep:"none" placeholder:"FILE" help:"A file whose name is to play no part. Repeatable."`
	Digest    []string `sep:"none" placeholder:"HEX" help:"A bare SHA-256, taken as a file without a name. Repeatable."`
	StdinName string   `placeholder:"NAME" help:"The name of the file on standard input, which otherwise has none."`
}

// list returns the files to be hashed. A folder stands for the files in it,
// less the one at skip. override, if set, is the mode of all of paths.
func (f fileFlags) list(con *console.Console, paths []string, override verify.Mode, skip string) ([]verify.File, error) {
	if f.StdinName != "" && !slices.Contains(paths, console.Stdio) {
		return nil, errors.New("--stdin-name names the FILE given as -, and there is none")
	}
	var files []verify.File
	skipped, _ := os.Stat(skip)
	for i, given := range slices.Concat(paths, f.Unnamed) {
		mode := verify.FilenameAware
		switch {
		case i < len(paths) && override != "":
			mode = override
		case i >= len(paths), given == console.Stdio && f.StdinName == "":
			mode = verify.FilenameUnaware
		}
		if given == console.Stdio {
			if mode == verify.FilenameAware && f.StdinName == "" {
				return nil, errors.New("standard input has no name for a filename-aware check: give it one with --stdin-name")
			}
			files = append(files, verify.File{Path: console.Stdio, Name: f.StdinName, Mode: mode})
			continue
		}
		expanded, err := expand(con, given, skipped)
		if err != nil {
			return nil, err
		}
		for _, path := range expanded {
			files = append(files, verify.File{Path: path, Name: filepath.Base(path), Mode: mode})
		}
	}
	return files, nil
}

// expand does not enter subfolders: a checklist's names have no folders in them.
func expand(con *console.Console, path string, skip fs.FileInfo) (paths []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, err
	}
	entries, err := os.ReadDir(path)
	if err != nil {
		return nil, err
	}
	for _, entry := range entries {
		name := filepath.Join(path, entry.Name())
		if name == console.Stdio { // a file of that name in the current folder
			name = "." + string(filepath.Separator) + name
		}
		switch info, err := os.Stat(name); {
		case err != nil:
			return nil, err
		case !info.Mode().IsRegular():
			con.Warn("%s was passed over: a folder stands only for the plain files directly in it", name)
		case !os.SameFile(info, skip):
			paths = append(paths, name)
		}
	}
	if len(paths) == 0 {
		return nil, fmt.Errorf("the folder %s has no files to hash", path)
	}
	return paths, nil
}

func (f fileFlags) digests() (files []verify.File, err error) {
	for _, text := range f.Digest {
		digest, err := typed.Digest(text)
		if err != nil {
			return nil, fmt.Errorf("--digest: %w", err)
		}
		files = append(files, verify.File{Path: digest.String(), Mode: verify.FilenameUnaware, SHA256: digest})
	}
	return files, nil
}

// hash reads the files on all cores, and adds the bare digests.
func (f fileFlags) hash(ctx context.Context, con *console.Console, files []verify.File) ([]verify.File, error) {
	digests, err := f.digests()
	if err != nil {
		return nil, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i, file := range files {
		content, err := con.Open(file.Path)
		group.Go(func() error {
			if err != nil {
				return err
			}
			defer content.Close()
			files[i], err = verify.ReadFile(file.Path, file.Mode, interruptible{ctx, content})
			files[i].Name = file.Name
			return err
		})
	}
	err = group.Wait()
	return append(files, digests...), err
}

// interruptible ends a long read when its context does.
type interruptible struct {
	ctx context.Context
	io.Reader
}

func (r interruptible) Read(p []byte) (int, error) {
	if err := r.ctx.Err(); err != nil {
		return 0, err
	}
	return r.Reader.Read(p)
}
