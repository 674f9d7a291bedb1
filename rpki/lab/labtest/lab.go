package labtest

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
)

// keys are shared by the labs of one test binary, since each takes 80 ms to make.
var keys struct {
	sync.Mutex
	made []crypto.Signer
}

func key(n int) (crypto.Signer, error) {
	keys.Lock()
	defer keys.Unlock()
	for len(keys.made) <= n {
		k, err := rsa.GenerateKey(rand.Reader, object.KeyBits)
		if err != nil {
			return nil, err
		}
		keys.made = append(keys.made, k)
	}
	return keys.made[n], nil
}

// SharedKeys returns config with keys that are shared by the labs in this process. Each CA
// in a lab gets a different key, and all EE certificates get the same key. A test that
// needs two unrelated labs must use SharedKeys for at most one of them.
func SharedKeys(config lab.Config) lab.Config {
	var used atomic.Int64
	config.CAKey = func() (crypto.Signer, error) { return key(int(used.Add(1))) }
	config.EEKey = func() (crypto.Signer, error) { return key(0) }
	return config
}

// A Lab is a lab that is being served over HTTPS on loopback.
type Lab struct {
	*lab.Lab

	t         testing.TB
	rsyncPort int

	mu        sync.Mutex
	server    io.Closer
	requests  []string
	intercept func(w http.ResponseWriter, r *http.Request, next http.Handler)
}

// Start makes a lab with build, which is lab.Init or lab.New, and serves it
// until the test ends. It fills in the config's addresses.
func Start(t testing.TB, build func(string, lab.Config) (*lab.Lab, error), config lab.Config) *Lab {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	l := &Lab{t: t, rsyncPort: FreePort(t)}
	config.HTTPS, config.Rsync = listener.Addr().String(), fmt.Sprintf("127.0.0.1:%d", l.rsyncPort)
	l.Lab, err = build(OpenDir(t), config)
	if err != nil {
		t.Fatal(err)
	}
	l.serve(listener)
	t.Cleanup(l.StopHTTPS)
	return l
}

func (l *Lab) serve(listener net.Listener) {
	files := lab.Handler(l.Dir())
	server, err := lab.Serve(l.Dir(), listener, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		l.mu.Lock()
		l.requests = append(l.requests, r.URL.Path)
		intercept := l.intercept
		l.mu.Unlock()
		if intercept == nil {
			files.ServeHTTP(w, r)
		} else {
			intercept(w, r, files)
		}
	}))
	if err != nil {
		l.t.Fatal(err)
	}
	l.server = server
}

// StopHTTPS stops the HTTPS server.
func (l *Lab) StopHTTPS() {
	if l.server != nil {
		if err := l.server.Close(); err != nil {
			l.t.Error(err)
		}
		l.server = nil
	}
}

// Intercept passes every later HTTPS request to handle, which may call next to serve it
// normally. A nil handle ends the interception.
func (l *Lab) Intercept(handle func(w http.ResponseWriter, r *http.Request, next http.Handler)) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.intercept = handle
}

// Requests returns the paths that have been asked for over HTTPS, in order.
func (l *Lab) Requests() []string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.requests)
}

// StartRsync serves the modules published so far with a real rsync daemon.
func (l *Lab) StartRsync() *Daemon {
	l.t.Helper()
	var modules []Module
	for _, m := range l.Modules() {
		modules = append(modules, Module(m))
	}
	return Rsyncd(l.t, l.rsyncPort, modules...)
}
