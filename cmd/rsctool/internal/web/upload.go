package web

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/rsctool/rsctool/verify"
)

const (
	// minRate is the slowest upload, in bytes a second: a poor mobile link's.
	minRate = 16 << 10
	// smallUpload is how much of one field any request may keep in memory.
	smallUpload = 256 << 10
	// maxChecklist bounds all of rsc together, what is kept of upload, a bundle, and a JSON body.
	maxChecklist = 32 << 20
	// headSize is how much of a file tells its format.
	headSize = 4 << 10
	// maxFraming bounds what is not a part's content, such as its headers.
	maxFraming = 32 << 10
)

// An upload is a request's body, under the limits on its size and its pace.
type upload struct {
	ctx     context.Context
	server  *server
	body    io.Reader
	control *http.ResponseController
	evict   context.CancelCauseFunc
	// unwatch stops the end of ctx from interrupting a read.
	unwatch func() bool

	read int64
	// credit is how long the client may yet keep us waiting. Bytes earn it.
	credit time.Duration
	// framingEnd, if not zero, is the offset by which the framing must end.
	framingEnd int64
	// err is the first failure, which parsers would wrap or lose.
	err error
	// kept is how many bytes of rsc, and of files that may be more of it, are in memory.
	kept int64
	// noted is how many bytes the files that were hashed have kept.
	noted      int
	leaveLarge func()
}

func newUpload(ctx context.Context, s *server, body io.Reader, control *http.ResponseController, evict context.CancelCauseFunc) *upload {
	u := &upload{ctx: ctx, server: s, body: body, control: control, evict: evict, credit: s.stall}
	u.unwatch = context.AfterFunc(ctx, func() { _ = control.SetReadDeadline(time.Now()) })
	return u
}

func (u *upload) Read(p []byte) (n int, err error) {
	if u.err != nil {
		return 0, u.err
	}
	began := time.Now()
	// ctx is asked second, or this could undo the deadline that its end has set.
	if err = u.control.SetReadDeadline(began.Add(u.credit)); err == nil {
		err = u.ctx.Err()
	}
	if err == nil {
		n, err = u.body.Read(p)
	}
	u.read += int64(n)
	u.credit = min(u.credit-time.Since(began)+time.Duration(n)*time.Second/minRate, u.server.stall)
	switch {
	case u.read > u.server.MaxBody:
		u.err = u.errTooLarge()
	case u.framingEnd != 0 && u.read > u.framingEnd:
		u.err = refuse(tooLarge, "a part's headers, or the text around the parts, are over the limit of %d KB", maxFraming>>10)
	case errors.Is(err, os.ErrDeadlineExceeded):
		u.err = refuse(tooSlow, "the request came too slowly: it must keep to %d KB a second, and never pause for %v", minRate>>10, u.server.stall)
	case err != nil && !errors.Is(err, io.EOF):
		u.err = refuse(badRequest, "the body is cut short or damaged")
	default:
		return n, err
	}
	return 0, u.err
}

func (u *upload) errTooLarge() error {
	return refuse(tooLarge, "the request is over the limit of %d bytes: send a large file's name and SHA-256 as JSON instead", u.server.MaxBody)
}

// expectFraming says whether what comes next is framing or content.
func (u *upload) expectFraming(framing bool) {
	u.framingEnd = 0
	if framing {
		u.framingEnd = u.read + maxFraming
	}
}

func keepSmall(what string, content io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(content, smallUpload+1))
	if err == nil && len(data) > smallUpload {
		err = refuse(tooLarge, "%s is over the limit of %d bytes", what, smallUpload)
	}
	return data, err
}

func (u *upload) keepLarge(what string, content io.Reader) ([]byte, error) {
	data, whole, err := u.keepStart(content)
	if err == nil && !whole {
		err = refuse(tooLarge, "%s is over the limit of %d bytes", what, maxChecklist)
	}
	return data, err
}

// keepStart reads content into memory for as long as the request has room. Only
// a few requests at once may keep more than smallUpload.
func (u *upload) keepStart(content io.Reader) (start []byte, whole bool, err error) {
	kept := bytes.NewBuffer(make([]byte, 0, 4<<10))
	// readUpTo reads one byte too many, if there is one.
	readUpTo := func(limit int64) (fits bool, err error) {
		_, err = kept.ReadFrom(io.LimitReader(content, limit+1-u.kept-int64(kept.Len())))
		return u.kept+int64(kept.Len()) <= limit, err
	}
	whole, err = readUpTo(smallUpload)
	if !whole && err == nil {
		if err = u.holdLarge(); err == nil {
			whole, err = readUpTo(maxChecklist)
		}
	}
	if whole {
		u.kept += int64(kept.Len())
	}
	return kept.Bytes(), whole, err
}

// hash reads a file as it streams. The little that is kept of a text counts against
// the request's memory, since a hostile text can make that much.
func (u *upload) hash(name string, mode verify.Mode, content io.Reader) (verify.File, error) {
	file, err := verify.ReadFile(name, mode, content)
	file.Name = name
	u.noted += weightOf(file)
	switch {
	case err != nil:
	case u.noted > maxChecklist:
		err = refuse(tooLarge, "the prefixes and challenges in the files take over %d MB: send their names and SHA-256 as JSON instead", maxChecklist>>20)
	case u.noted > smallUpload:
		err = u.holdLarge()
	}
	return file, err
}

// holdLarge takes a place among the requests that keep more than smallUpload.
func (u *upload) holdLarge() (err error) {
	if u.leaveLarge == nil {
		u.leaveLarge, err = u.server.large.enter(u.evict)
	}
	return err
}

// finish ends the reading, given how the parser fared, and returns a refusal or nil.
func (u *upload) finish(err error) error {
	if err == nil {
		// Only from the body's end does net/http notice a client that leaves.
		u.expectFraming(true)
		_, err = io.Copy(io.Discard, u)
	}
	u.unwatch()
	switch _, refused := errors.AsType[*refusal](err); {
	case u.err != nil:
		return u.err
	case refused:
		return err
	case err != nil:
		return refuse(badRequest, "%v", err)
	}
	_ = u.control.SetReadDeadline(time.Time{}) // a closed connection ends ctx
	return nil
}

// release says that what was kept is no longer needed. It may be called again.
func (u *upload) release() {
	if u.leaveLarge != nil {
		u.leaveLarge()
		u.leaveLarge = nil
	}
}
