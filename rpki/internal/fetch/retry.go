package fetch

import (
	"errors"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch/rsync"
)

var (
	// ErrUnreachable matches a failure before the end of the TLS handshake, or before an
	// rsync daemon's greeting. Such a failure concerns the whole host, not just the URI
	// requested.
	ErrUnreachable = errors.New("the host cannot be reached")
	// ErrHurried matches an ErrUnreachable that came from a request's own
	// ConnectTimeout. The host may still answer within the usual limit.
	ErrHurried = errors.New("the connect was hurried")
	// ErrDaemonFull matches an rsync daemon's request to try again later.
	ErrDaemonFull = rsync.ErrFull
)

type unreachableError struct{ error }

func (e unreachableError) Unwrap() []error { return []error{e.error, ErrUnreachable} }

// asUnreachable marks a failure to connect. An address that was refused was never
// tried, and may be allowed under another anchor.
func asUnreachable(err error) error {
	if errors.Is(err, ErrPrivateAddress) {
		return err
	}
	return unreachableError{err}
}

// RetryAfter returns how long the server asked to be left alone, if err from
// Get or RRDP stems from a 429 or 503 reply with a Retry-After header, and
// otherwise 0. The server chooses the time, so the caller should cap it.
func RetryAfter(err error) time.Duration {
	busy, _ := errors.AsType[busyError](err)
	return busy.wait
}

// A busyError is a failure that came with a request to wait.
type busyError struct {
	error
	wait time.Duration
}

func (e busyError) Unwrap() error { return e.error }

// statusError describes a reply that carries no content.
func statusError(resp *http.Response) error {
	err := fmt.Errorf("the server answered %s", shown(resp.Status))
	if resp.StatusCode == http.StatusTooManyRequests || resp.StatusCode == http.StatusServiceUnavailable {
		return busyError{err, waitAskedFor(resp.Header)}
	}
	return err
}

// waitAskedFor reads Retry-After (RFC 9110 section 10.2.3). A date is measured
// by the server's own clock, if the reply shows it.
func waitAskedFor(header http.Header) time.Duration {
	value := header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(value, 10, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		return time.Duration(min(seconds, math.MaxInt32)) * time.Second
	}
	until, err := http.ParseTime(value)
	if err != nil {
		return 0
	}
	now, err := http.ParseTime(header.Get("Date"))
	if err != nil {
		now = time.Now()
	}
	return max(until.Sub(now), 0)
}

// inTurn joins the failures of two ways to one update. The last decides what
// kind of error it is, but a request to wait counts from either.
func inTurn(first, last error) error {
	err := fmt.Errorf("%s; then %w", first.Error(), last)
	if wait := RetryAfter(first); wait > RetryAfter(last) {
		return busyError{err, wait}
	}
	return err
}
