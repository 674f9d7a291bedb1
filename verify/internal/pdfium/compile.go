package pdfium

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"time"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/experimental"
)

const (
	// slowAfter is longer than loading kept code takes, and shorter than compiling.
	slowAfter = 700 * time.Millisecond
	// keepOthersFor is how long the code for another version or processor is kept.
	keepOthersFor = 30 * 24 * time.Hour
	// maxWorkers bounds the memory that compiling takes.
	maxWorkers = 4
)

// A Setup says how to get the renderer's machine code. The zero value compiles
// it and keeps it in memory alone.
type Setup struct {
	// Dir is a folder for this package alone, in which the code is kept for later
	// processes. It is created if need be. Since that code is run as it is found,
	// Dir is passed over if another user may write to it or to its parent, as it
	// is if it cannot be written. Only the first Dir that a process uses counts.
	Dir string
	// Slow, if set, is called when the caller is about to wait some seconds.
	Slow func()
}

// Code is the renderer as machine code. It is safe for concurrent use.
type Code struct{ cache wazero.CompilationCache }

// shared is the process's Code. Like the program's own text, it never changes
// and is never freed.
var shared struct {
	start sync.Once
	done  chan struct{}
	code  *Code
	err   error
}

// Code returns the renderer. If ctx ends first, compiling goes on for the next caller.
func (s Setup) Code(ctx context.Context) (*Code, error) {
	shared.start.Do(func() {
		shared.done = make(chan struct{})
		go func() {
			defer close(shared.done)
			shared.code, shared.err = load(s.Dir)
		}()
	})
	slow := time.After(slowAfter)
	for {
		select {
		case <-shared.done:
			return shared.code, shared.err
		case <-ctx.Done():
			return nil, ctx.Err()
		case <-slow:
			if s.Slow != nil {
				s.Slow()
			}
		}
	}
}

// load gets the code from dir, or compiles it and leaves it there. No trouble
// with the folder stops a PDF from being read.
func load(dir string) (*Code, error) {
	if dir != "" && makePrivate(dir) {
		code, err := compileIn(dir)
		if err != nil && os.RemoveAll(dir) == nil { // what was kept may be damaged
			code, err = compileIn(dir)
		}
		if err == nil {
			prune(dir, time.Now().Add(-keepOthersFor))
			return code, nil
		}
	}
	return compile(wazero.NewCompilationCache())
}

// makePrivate creates dir, and reports whether only this user can put code in it.
func makePrivate(dir string) bool {
	isPrivate := func(path string) bool {
		info, err := os.Stat(path)
		return err == nil && info.IsDir() && isOursAlone(info)
	}
	parent := filepath.Dir(dir)
	return os.MkdirAll(parent, 0o755) == nil && isPrivate(parent) && os.MkdirAll(dir, 0o700) == nil && isPrivate(dir)
}

func compileIn(dir string) (*Code, error) {
	cache, err := wazero.NewCompilationCacheWithDir(dir)
	if err != nil {
		return nil, err
	}
	return compile(cache)
}

func compile(cache wazero.CompilationCache) (*Code, error) {
	defer debug.FreeOSMemory() // the compiler leaves hundreds of megabytes behind
	ctx := experimental.WithCompilationWorkers(context.Background(), min(runtime.GOMAXPROCS(0), maxWorkers))
	pool, err := newPool(ctx, cache)
	if err == nil {
		err = pool.Close()
	}
	if err != nil {
		return nil, fmt.Errorf("the renderer could not be compiled: %w", errors.Join(err, cache.Close(ctx)))
	}
	return &Code{cache}, nil
}

// prune deletes the files in dir that were written before a time, except the
// newest. One that is still wanted is compiled again, so errors do not matter.
func prune(dir string, before time.Time) {
	type file struct {
		path    string
		written time.Time
	}
	var files []file
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			files = append(files, file{path, info.ModTime()})
		}
		return err
	})
	slices.SortFunc(files, func(a, b file) int { return b.written.Compare(a.written) })
	for i, f := range files {
		if i > 0 && f.written.Before(before) {
			_ = os.Remove(f.path)
		}
	}
}
