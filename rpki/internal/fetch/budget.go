package fetch

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
)

// A Budget bounds what an RRDP update may download. The zero Budget bounds nothing.
type Budget struct {
	// Bytes limits the decompressed size of all the deltas together, and separately of the
	// snapshot. If the server states a snapshot's length, that decides at once, with an
	// allowance for gzip. A snapshot with no stated length is over any budget unless it
	// ends within 3 MiB as sent.
	Bytes int64
	// NoSnapshot declines the snapshot without asking for it.
	NoSnapshot bool
}

var (
	// ErrOverBudget means that an update was abandoned because it exceeded its Budget.
	ErrOverBudget = errors.New("the update is over its budget")
	// ErrLargeSnapshot is an ErrOverBudget that was caused by the snapshot.
	ErrLargeSnapshot = fmt.Errorf("%w: the snapshot is large", ErrOverBudget)
)

const (
	// gzipPercent is about how much of a snapshot gzip leaves.
	gzipPercent = 44

	// maxUnstated is how much is read of a response that states no length, to see
	// whether it ends. Meanwhile the socket's buffer is held to unstatedWindow:
	// left to grow, it would let in several times as much as is read.
	maxUnstated    = 3 << 20
	unstatedWindow = 256 << 10

	// manyDeltas is how many requests are likely to take longer than a snapshot that
	// is within a budget.
	manyDeltas = 32
)

// A sizeCheck declines a snapshot that would be large, for few bytes on the wire.
type sizeCheck struct {
	size int64    // decompressed
	conn net.Conn // of the latest request
}

// prepare returns req, set to note its connection. That is not used again,
// since its buffer cannot be made to grow once it has been held.
func (b *sizeCheck) prepare(req *http.Request) *http.Request {
	req.Close = true
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { b.conn = info.Conn }}
	return req.WithContext(httptrace.WithClientTrace(req.Context(), trace))
}

// admit returns the body of a response, still encoded, unless it seems to be
// over the budget. A negative length is unknown.
func (b *sizeCheck) admit(body io.Reader, length int64, gzipped bool) (io.Reader, error) {
	if length >= 0 {
		if length > b.size || gzipped && length*100 > b.size*gzipPercent {
			return nil, ErrLargeSnapshot
		}
		return body, nil
	}
	holdBuffer(b.conn)
	// Nothing is parsed yet, so the Sink gets no part of what is given up.
	whole, err := io.ReadAll(io.LimitReader(body, maxUnstated+1))
	if len(whole) > maxUnstated {
		return nil, ErrLargeSnapshot
	}
	return bytes.NewReader(whole), err
}

func holdBuffer(conn net.Conn) {
	switch conn := conn.(type) {
	case *tls.Conn:
		holdBuffer(conn.NetConn())
	case *net.TCPConn:
		_ = conn.SetReadBuffer(unstatedWindow) // a failure costs only bytes
	}
}
