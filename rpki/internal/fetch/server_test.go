package fetch

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const (
	session      = "9df4b597-af9e-4dca-bdda-719cce2c4e28"
	otherSession = "1c33ba5d-4e16-448d-9a22-b12599ef1cba"
	module       = "rsync://repo.example/m/"
)

var testTime = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// fataler is what the helpers need of a *testing.T or a *rapid.T.
type fataler interface {
	Helper()
	Fatalf(format string, args ...any)
}

func must(t fataler, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func wantError(t fataler, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Fatalf("got the error %v, want one with %q", err, text)
	}
}

func wantLimit(t fataler, err error, name string) {
	t.Helper()
	if limit, ok := errors.AsType[*LimitError](err); !ok || limit.Name != name {
		t.Fatalf("got the error %v, want the %s limit", err, name)
	}
}

func wantWarning(t fataler, u *Update, text string) {
	t.Helper()
	if len(u.Warnings) != 1 || !strings.Contains(u.Warnings[0], text) {
		t.Fatalf("got the warnings %q, want one with %q", u.Warnings, text)
	}
}

func hashOf(s string) Hash { return sha256.Sum256([]byte(s)) }

func rootTag(name, session string, serial uint64) string {
	return fmt.Sprintf(`<%s xmlns="%s" version="1" session_id="%s" serial="%d">`, name, rrdpNamespace, session, serial)
}

func rrdpFile(name, session string, serial uint64, elements ...string) string {
	return rootTag(name, session, serial) + strings.Join(elements, "\n") + "</" + name + ">\n"
}

func encode(data string) string { return base64.StdEncoding.EncodeToString([]byte(data)) }

func publish(name, data string) string {
	return fmt.Sprintf(`<publish uri="%s">%s</publish>`, module+name, encode(data))
}

func replace(name, old, data string) string {
	return fmt.Sprintf(`<publish uri="%s" hash="%x">%s</publish>`, module+name, hashOf(old), encode(data))
}

func withdraw(name, old string) string {
	return fmt.Sprintf(`<withdraw uri="%s" hash="%X"/>`, module+name, hashOf(old))
}

// A server is an HTTPS server on loopback whose files a test sets.
type server struct {
	*httptest.Server
	mu       sync.Mutex
	handlers map[string]http.HandlerFunc
	asked    []string
	written  atomic.Int64
}

func newServer(t *testing.T) *server {
	s := &server{handlers: map[string]http.HandlerFunc{}}
	s.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		s.asked = append(s.asked, r.URL.Path)
		handler := s.handlers[r.URL.Path]
		s.mu.Unlock()
		if handler == nil {
			handler = http.NotFound
		}
		handler(w, r)
	}))
	s.Config.ErrorLog = log.New(io.Discard, "", 0)
	s.Listener = countingListener{s.Listener, &s.written}
	s.StartTLS()
	t.Cleanup(s.Close)
	return s
}

func newClient(t testing.TB, config Config) *Client {
	c := New(config)
	c.proxy = func(*http.Request) (*url.URL, error) { return nil, nil }
	c.rsyncProxy = ""
	t.Cleanup(c.Close)
	return c
}

func (s *server) client(t *testing.T, config Config) *Client {
	config.ExtraRoots = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw})
	return newClient(t, config)
}

func (s *server) handle(path string, handler http.HandlerFunc) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.handlers[path] = handler
}

func (s *server) set(path, body string) {
	s.handle(path, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, hashOf(body)))
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(body))
	})
}

// requests returns the paths asked for since it was last called.
func (s *server) requests() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	asked := strings.Join(s.asked, " ")
	s.asked = nil
	return asked
}

// announce serves a snapshot at /s, each delta at /<serial>, and their
// notification at /n.
func (s *server) announce(session string, serial uint64, snapshot string, deltas map[uint64]string) {
	s.set("/s", snapshot)
	elements := []string{fmt.Sprintf(`<snapshot uri="%s/s" hash="%x"/>`, s.URL, hashOf(snapshot))}
	for _, n := range slices.Backward(slices.Sorted(maps.Keys(deltas))) {
		s.set(fmt.Sprint("/", n), deltas[n])
		elements = append(elements, fmt.Sprintf(`<delta serial="%d" uri="%s/%[1]d" hash="%[3]x"/>`, n, s.URL, hashOf(deltas[n])))
	}
	s.set("/n", rrdpFile("notification", session, serial, elements...))
}

// listen starts a TCP server on loopback. Its connections end with the test.
func listen(t *testing.T, serve func(net.Conn)) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer func() { _ = conn.Close() }()
				serve(conn)
			}()
		}
	}()
	return listener.Addr().String()
}

func sayNothing(conn net.Conn) { _, _ = io.Copy(io.Discard, conn) }

// A replica is a copy of a repository, kept as the package's caller would.
type replica struct {
	client  *Client
	request RRDPRequest
	hashes  map[string]Hash
	objects map[Hash]string
}

func newReplica(c *Client, s *server) *replica {
	r := &replica{client: c, hashes: map[string]Hash{}, objects: map[Hash]string{}}
	r.request = RRDPRequest{
		Notify: s.URL + "/n", AllowPrivate: true, Now: testTime,
		Held: func(uri string) (Hash, bool, error) {
			hash, ok := r.hashes[uri]
			return hash, ok, nil
		},
		Sink: func(hash Hash, data []byte) error {
			r.objects[hash] = string(data)
			return nil
		},
	}
	return r
}

func (r *replica) try() (*Update, error) {
	u, err := r.client.RRDP(context.Background(), r.request)
	if err != nil {
		return nil, err
	}
	if u.Complete {
		clear(r.hashes)
	}
	for _, f := range u.Files {
		r.hashes[f.URI] = f.Hash
	}
	for _, uri := range u.Withdrawn {
		if _, ok := r.hashes[uri]; !ok {
			return nil, fmt.Errorf("%s is withdrawn but was not held", uri)
		}
		delete(r.hashes, uri)
	}
	stored, err := json.Marshal(u.State)
	if err != nil {
		return nil, err
	}
	r.request.State = State{}
	return u, json.Unmarshal(stored, &r.request.State)
}

func (r *replica) sync(t fataler) *Update {
	t.Helper()
	u, err := r.try()
	must(t, err)
	return u
}

// holds checks the whole copy, given as content by name within the module.
func (r *replica) holds(t fataler, want map[string]string) {
	t.Helper()
	got := map[string]string{}
	for uri, hash := range r.hashes {
		got[strings.TrimPrefix(uri, module)] = r.objects[hash]
	}
	if !maps.Equal(got, want) {
		t.Fatalf("the copy holds %q, want %q", got, want)
	}
}
