package console

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
)

// Stdio is the path that stands for stdin or stdout.
const Stdio = "-"

// ErrTooLarge marks a file that is over the limit for reading it into memory.
var ErrTooLarge = errors.New("too large")

// Open opens a file, or gives stdin if the path is [Stdio] and it has not been given before.
func (c *Console) Open(path string) (io.ReadCloser, error) {
	if path != Stdio {
		return os.Open(path)
	}
	if c.stdinTaken {
		return nil, errors.New("standard input (-) can be given only once")
	}
	c.stdinTaken = true
	return io.NopCloser(c.In), nil
}

// Read returns the content of a file or of stdin, which may be at most limit bytes.
func (c *Console) Read(path string, limit int64) ([]byte, error) {
	file, err := c.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	tooLarge := fmt.Errorf("%s is %w: the limit is %d MB", path, ErrTooLarge, limit>>20)
	var size int64
	if info, err := os.Stat(path); err == nil && path != Stdio {
		size = info.Size()
	}
	if size > limit {
		return nil, tooLarge
	}
	// A buffer that has to grow takes several times the file's size.
	data := bytes.NewBuffer(make([]byte, 0, size+bytes.MinRead))
	if _, err := data.ReadFrom(io.LimitReader(file, limit+1)); err != nil {
		return nil, err
	} else if int64(data.Len()) > limit {
		return nil, tooLarge
	}
	return data.Bytes(), nil
}

// ForResult returns where a command's summary goes: to stdout, unless a
// file is being written there.
func (c *Console) ForResult(outputs ...string) (*Console, error) {
	switch n := len(slices.DeleteFunc(outputs, func(path string) bool { return path != Stdio && path != "/dev/stdout" })); n {
	case 0:
		return c, nil
	case 1:
		return New(c.In, c.Err, c.Err), nil
	}
	return nil, errors.New("only one output can go to standard output")
}
