package fetch

import (
	"cmp"
	"fmt"
	"io"
	"time"
)

const (
	// DefaultTimeout bounds one call when Config.Timeout is zero.
	DefaultTimeout = 15 * time.Minute
	// MaxObjectSize is the default size limit of one file, in bytes.
	MaxObjectSize = 20_000_000

	defaultConnectTimeout = 15 * time.Second
	defaultStallTimeout   = 30 * time.Second

	// maxMarkup bounds the XML from one RRDP element to the next, base64 aside.
	maxMarkup = 64 << 10
	// maxHeaders bounds the headers of an HTTP response.
	maxHeaders = 64 << 10
)

// Limits bounds what one fetch may cost. A zero field takes its default, which
// leaves room for four times the live RPKI. Sizes are in bytes, decompressed.
type Limits struct {
	ObjectSize       int64 // one file
	RepositorySize   int64 // a snapshot, the deltas of one update together, or an rsync transfer
	NotificationSize int64
	ListSize         int64 // the room for the URIs and hashes of one fetch
	Entries          int   // files in one fetch; for rsync, folders too
	Deltas           int   // beyond this many, the snapshot is loaded instead
	Redirects        int
}

func (l Limits) withDefaults() Limits {
	return Limits{
		ObjectSize:       cmp.Or(l.ObjectSize, MaxObjectSize),
		RepositorySize:   cmp.Or(l.RepositorySize, 4<<30),
		NotificationSize: cmp.Or(l.NotificationSize, 16_000_000),
		ListSize:         cmp.Or(l.ListSize, 300_000_000),
		Entries:          cmp.Or(l.Entries, 1_500_000),
		Deltas:           cmp.Or(l.Deltas, 300),
		Redirects:        cmp.Or(l.Redirects, 10),
	}
}

// A LimitError says which limit ended a fetch.
type LimitError struct {
	Name  string // as the documentation lists it, such as "object size"
	Value string // with its unit
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("over the %s limit of %s", e.Name, e.Value)
}

func sizeLimit(name string, n int64) error { return &LimitError{name, fmt.Sprint(n, " bytes")} }
func countLimit(name string, n int) error  { return &LimitError{name, fmt.Sprint(n)} }

func timeLimit(name string, d time.Duration) error { return &LimitError{name, d.String()} }

// An allowance is a number of bytes, and the error for going beyond them.
type allowance struct {
	left int64
	over error
}

func allow(name string, n int64) *allowance { return &allowance{n, sizeLimit(name, n)} }

func (a *allowance) spend(n int64) error {
	a.left -= n
	if a.left < 0 {
		return a.over
	}
	return nil
}

// A meteredReader charges what it reads to an allowance.
type meteredReader struct {
	r io.Reader
	*allowance
}

func (m meteredReader) Read(p []byte) (int, error) {
	n, err := m.r.Read(p)
	if over := m.spend(int64(n)); over != nil {
		return 0, over
	}
	return n, err
}

// A watchedReader runs a timer while it waits for the server, and only then:
// time spent in a slow Sink is no stall.
type watchedReader struct {
	r     io.Reader
	limit time.Duration
	timer *time.Timer
}

// watch returns a reader that calls interrupt when a read of r stalls.
func watch(r io.Reader, limit time.Duration, interrupt func(cause error)) io.Reader {
	timer := time.AfterFunc(limit, func() { interrupt(timeLimit("stall", limit)) })
	timer.Stop()
	return watchedReader{r, limit, timer}
}

func (w watchedReader) Read(p []byte) (int, error) {
	w.timer.Reset(w.limit)
	defer w.timer.Stop()
	return w.r.Read(p)
}
