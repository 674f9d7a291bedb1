package fetch

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
)

// ErrOverBudget means that a snapshot is needed, and is larger than the
// request's SnapshotBudget, or may be.
var ErrOverBudget = errors.New("the snapshot is too large to be worth loading")

const (
	// gzipPercent is about how much of a snapshot gzip leaves.
	gzipPercent = 44

	// maxUnstated is how much is read of a response that states no length, to see
	// whether it ends. Meanwhile the socket's buffer is held to unstatedWindow:
	// left to grow, it would let in several times as much as is read.
	maxUnstated    = 1 << 20
	unstatedWindow = 256 << 10
)

// A budget declines a download that would be large, for few bytes on the wire.
type budget struct {
	size int64    // decompressed
	conn net.Conn // of the latest request
}

// prepare returns req, set to note its connection. That is not used again,
// since its buffer cannot be made to grow once it has been held.
func (b *budget) prepare(req *http.Request) *http.Request {
	req.Close = true
	trace := &httptrace.ClientTrace{GotConn: func(info httptrace.GotConnInfo) { b.conn = info.Conn }}
	return req.WithContext(httptrace.WithClientTrace(req.Context(), trace))
}

// admit returns the body of a response, still encoded, unless it seems to be
// over the budget. A negative length is unknown.
func (b *budget) admit(body io.Reader, length int64, gzipped bool) (io.Reader, error) {
	if length >= 0 {
		if length > b.size || gzipped && length*100 > b.size*gzipPercent {
			return nil, ErrOverBudget
		}
		return body, nil
	}
	holdBuffer(b.conn)
	// Nothing is parsed yet, so the Sink gets no part of what is given up.
	whole, err := io.ReadAll(io.LimitReader(body, maxUnstated+1))
	if len(whole) > maxUnstated {
		return nil, ErrOverBudget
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
