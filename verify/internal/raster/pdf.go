package raster

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"image"
	"io"
	"math"
	"os/exec"
	"strconv"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// ErrUnavailable means that the program that renders PDFs could not be started.
var ErrUnavailable = errors.New("reading a PDF needs the program pdftoppm")

const (
	// pdfSide is the longer side of a rendered page: 240 dpi on A4. A size in
	// pixels bounds the memory that a page takes; a resolution would not.
	pdfSide    = 2800
	pdfTimeout = 2 * time.Minute
)

// sendPictures is advice for a PDF that cannot be rendered here.
const sendPictures = "send the pages with codes as pictures"

// pdfStart returns the offset of a PDF's header, or -1 if there is none where
// PDF readers look for it.
func pdfStart(data []byte) int {
	const header, maxOffset = "%PDF-", 1024
	return bytes.Index(data[:min(len(data), maxOffset+len(header))], []byte(header))
}

func (f *file) pdfPages(ctx context.Context) error {
	ctx, stop := context.WithTimeout(ctx, pdfTimeout)
	defer stop()
	side := max(1, min(pdfSide, int(math.Sqrt(float64(f.maxPixels)))-1))
	// One page more than the limit is asked for, so that going over is noticed.
	cmd := exec.CommandContext(ctx, "pdftoppm", "-gray", "-scale-to", strconv.Itoa(side), "-l", strconv.Itoa(maxPages+1), "-")
	var complaints tail
	limited := make(chan struct{})
	cmd.Stdin, cmd.Stderr, cmd.WaitDelay = heldBack{bytes.NewReader(f.data), limited}, &complaints, time.Second
	output, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		return fmt.Errorf("%w: install poppler-utils, or give the pages as images (%w)", ErrUnavailable, err)
	}
	limit(cmd.Process.Pid)
	close(limited)
	readErr := f.graymaps(bufio.NewReader(output))
	if readErr != nil {
		stop()
	}
	err = cmd.Wait()
	switch {
	case errors.Is(ctx.Err(), context.DeadlineExceeded):
		return fmt.Errorf("%w: the PDF took more than %v to read: %s", ErrOverLimit, pdfTimeout, sendPictures)
	case readErr != nil:
		return readErr
	case err != nil && strings.Contains(complaints.lastLine(), "Incorrect password"):
		return fmt.Errorf("%w (a PDF that needs a password): save a copy without the password, or %s", ErrUnsupported, sendPictures)
	case err != nil && (strings.Contains(complaints.lastLine(), "Out of memory") || bytes.Contains(complaints.kept, []byte("bad_alloc"))):
		return fmt.Errorf("%w: the PDF takes too much memory to read: %s", ErrOverLimit, sendPictures)
	case err != nil:
		return f.unreadable(fmt.Errorf("pdftoppm: %w: %s", err, complaints.lastLine()))
	}
	return nil
}

// heldBack gives nothing until its channel is closed.
type heldBack struct {
	data  io.Reader
	until <-chan struct{}
}

func (h heldBack) Read(p []byte) (int, error) {
	<-h.until
	return h.data.Read(p)
}

// graymaps reads binary PGM images, one after another.
func (f *file) graymaps(r *bufio.Reader) error {
	for {
		if _, err := r.Peek(1); errors.Is(err, io.EOF) {
			return nil
		}
		var width, height int
		if _, err := fmt.Fscanf(r, "P5\n%d %d\n255\n", &width, &height); err != nil {
			return f.unreadable(fmt.Errorf("the output of pdftoppm: %w", err))
		}
		if err := f.admit(width, height); err != nil {
			return err
		}
		page := image.NewGray(image.Rect(0, 0, width, height))
		if _, err := io.ReadFull(r, page.Pix); err != nil {
			return f.unreadable(fmt.Errorf("the output of pdftoppm: %w", err))
		}
		if err := f.visit(page); err != nil {
			return err
		}
	}
}

// A tail keeps the end of what is written to it.
type tail struct{ kept []byte }

func (t *tail) Write(p []byte) (int, error) {
	t.kept = append(t.kept, p...)
	t.kept = t.kept[max(0, len(t.kept)-200):]
	return len(p), nil
}

func (t *tail) lastLine() string {
	text := strings.TrimSpace(string(t.kept))
	return plaintext.Escape(text[strings.LastIndexByte(text, '\n')+1:])
}
