package fetch

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
)

// A countingListener counts the bytes that its connections send. It keeps their
// send buffers small: on loopback those take megabytes that never leave.
type countingListener struct {
	net.Listener
	written *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return countingConn{conn, l.written}, conn.(*net.TCPConn).SetWriteBuffer(64 << 10)
}

type countingConn struct {
	net.Conn
	written *atomic.Int64
}

func (c countingConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.written.Add(int64(n))
	return n, err
}

func noise(n int) string {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// sendAs serves bytes that are already encoded, with or without their length.
func sendAs(encoding, body string, stated bool) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", encoding)
		if stated {
			w.Header().Set("Content-Length", fmt.Sprint(len(body)))
		}
		w.(http.Flusher).Flush()
		_, _ = io.WriteString(w, body)
	}
}

func TestAStatedLengthOfGzipDecidesAtOnce(t *testing.T) {
	s := newServer(t)
	s.announce(session, 1, "", nil)
	r := newReplica(s.client(t, Config{}), s)
	r.request.Budget.Bytes = 64_000_000
	for length, over := range map[int]bool{28_000_000: false, 28_500_000: true} {
		s.handle("/s", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Encoding", "gzip")
			w.Header().Set("Content-Length", fmt.Sprint(length))
		})
		// No body comes, so a reader that wants it finds it cut short.
		if _, err := r.try(); errors.Is(err, ErrOverBudget) != over || errors.Is(err, io.ErrUnexpectedEOF) == over {
			t.Errorf("with %d bytes: got %v", length, err)
		}
	}
}

func TestOnlyAStatedLengthOrNoBudgetLoadsALongSnapshot(t *testing.T) {
	s := newServer(t)
	content := noise(2 * maxUnstated)
	body := snapshot(1, publish("a", content))
	s.announce(session, 1, body, nil)
	packed := string(compress(body))
	for _, test := range []struct {
		budget       int64
		stated, over bool
	}{{64 << 20, true, false}, {64 << 20, false, true}, {0, false, false}} {
		s.handle("/s", sendAs("gzip", packed, test.stated))
		r := newReplica(s.client(t, Config{}), s)
		r.request.Budget.Bytes = test.budget
		var bytes int
		r.request.Progress = func(n int64) { bytes += int(n) }
		if test.over {
			if _, err := r.try(); !errors.Is(err, ErrOverBudget) || len(r.objects) > 0 {
				t.Errorf("%+v: got %v and %d objects", test, err, len(r.objects))
			}
			continue
		}
		r.sync(t)
		r.holds(t, map[string]string{"a": content})
		if notification := bytes - len(packed); notification < 100 || notification > 1000 {
			t.Errorf("%+v: progress came to %d bytes, for a snapshot of %d", test, bytes, len(packed))
		}
	}
}

func TestASnapshotOfUnknownLengthIsGivenUpWithinFourMegabytes(t *testing.T) {
	element := publish("a", noise(60_000))
	for encoding, body := range map[string]string{"identity": element, "gzip": string(compress(element))} {
		s := newServer(t)
		s.announce(session, 1, "", nil)
		s.handle("/s", sendAs(encoding, strings.Repeat(body, 200), false))
		r := newReplica(s.client(t, Config{}), s)
		r.request.Budget.Bytes = 64 << 20
		if _, err := r.try(); !errors.Is(err, ErrOverBudget) {
			t.Errorf("%s: got %v", encoding, err)
		}
		s.Close() // waits for the handler
		t.Logf("%s: the server wrote %d bytes", encoding, s.written.Load())
		if n := s.written.Load(); n < maxUnstated || n > 4_000_000 {
			t.Errorf("%s: %d bytes were sent", encoding, n)
		}
	}
}

func TestABudgetBindsDeltasTooAndMayRuleOutTheSnapshot(t *testing.T) {
	const size = 1000 // of each delta's object
	for name, test := range map[string]struct {
		budget   Budget
		deltas   uint64
		listed   uint64
		want     error
		requests string
	}{
		"deltas within it":                 {Budget{Bytes: 10 * size, NoSnapshot: true}, 2, 2, nil, "/n /2 /3"},
		"deltas over it":                   {Budget{Bytes: 2 * size}, 3, 3, ErrOverBudget, "/n /2 /3"},
		"deltas that do not reach":         {Budget{Bytes: 10 * size, NoSnapshot: true}, 2, 1, ErrLargeSnapshot, "/n"},
		"many deltas and a small snapshot": {Budget{Bytes: 100 * size}, manyDeltas + 1, manyDeltas + 1, nil, "/n /s"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newServer(t)
			s.announce(session, 1, snapshot(1), nil)
			r := newReplica(s.client(t, Config{}), s)
			r.request.Budget.NoSnapshot = true
			if _, err := r.try(); !errors.Is(err, ErrLargeSnapshot) || s.requests() != "" {
				t.Fatalf("with no copy, got %v or a request", err)
			}
			r.request.Budget = Budget{}
			r.sync(t)
			last, deltas := 1+test.deltas, map[uint64]string{}
			for serial := last; serial > last-test.listed; serial-- {
				deltas[serial] = rrdpFile("delta", session, serial, publish(fmt.Sprint(serial), noise(size)))
			}
			s.announce(session, last, snapshot(last), deltas)
			s.requests()
			r.request.Budget = test.budget
			_, err := r.try()
			if got := s.requests(); got != test.requests || !errors.Is(err, test.want) || errors.Is(err, ErrLargeSnapshot) != errors.Is(test.want, ErrLargeSnapshot) {
				t.Errorf("got %v after the requests %q, want %v after %q", err, got, test.want, test.requests)
			}
		})
	}
}
