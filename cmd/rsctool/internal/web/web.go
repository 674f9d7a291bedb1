// Package web is the HTTP face of package verify: challenges, verdicts and
// rechecks for a provider's backend, and one page for its support desk.
// openapi.json describes it.
//
// [Serve] is the way in. It holds no signing keys, and an upload is hashed or
// kept in memory, never written to disk. A verdict always has the status 200;
// any other status is a refusal, and says nothing about the checklist.
package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rsctool/rsctool/rpki"
)

// Config configures a server. Every field is needed but Token, Certificate and CacheDir.
type Config struct {
	RelyingParty *rpki.RelyingParty
	Log          *slog.Logger
	Version      string
	// Token, if set, must come with each POST and each scrape.
	Token string
	// Certificate, if set, turns TLS on.
	Certificate *tls.Certificate
	// CacheDir, if set, is where the compiled PDF reader is kept between runs.
	CacheDir string

	// MaxBody is the most bytes in a request.
	MaxBody int64
	// MaxParts is the most files, digests and other fields in a request.
	MaxParts int
	// MaxRequests is the most POSTs under way, uploads included.
	MaxRequests int
	// MaxWait is the longest that a request waits for the RPKI.
	MaxWait time.Duration

	// Tests change these.
	stall, drain, scanTime time.Duration
	largeTenure            time.Duration
	maxEvidence            int
}

// The limits that have no flag.
const (
	stallTime = 10 * time.Second // for a client to send or take anything
	drainTime = 20 * time.Second // for requests to finish at shutdown
	scanTime  = 30 * time.Second // for the codes in a picture to be found

	maxLarge = 4 // requests that keep more than smallUpload in memory
	maxScans = 2

	// How long a place at a gate is safe from newcomers.
	requestTenure = 2 * time.Second
	heavyTenure   = 10 * time.Second
)

type server struct {
	Config
	routes  map[string]route
	metrics *metrics
	// localOnly is set if nothing but its address protects the server.
	localOnly   bool
	crossOrigin http.CrossOriginProtection

	requests, large, scans *gate
	stopping               atomic.Bool
	lastFault              atomic.Pointer[time.Time]
}

// Serve answers requests until ctx ends, lets those under way finish, and
// returns nil. It closes the listener.
func Serve(ctx context.Context, listener net.Listener, config Config) error {
	address, _ := netip.ParseAddrPort(listener.Addr().String())
	loopback := address.Addr().IsLoopback()
	s := newServer(config, loopback)
	scheme := "http"
	if s.Certificate != nil {
		scheme, listener = "https", tls.NewListener(listener, &tls.Config{Certificates: []tls.Certificate{*s.Certificate}})
	}
	s.Log.Info("listening", "url", scheme+"://"+listener.Addr().String())
	if !loopback && s.Token == "" {
		s.Log.Warn("listening beyond loopback with no token, so anyone who can reach this address can use it: set RSCTOOL_TOKEN or --token-file")
	} else if !loopback && s.Certificate == nil {
		s.Log.Warn("listening beyond loopback without TLS, so the token travels in the clear: set --tls-cert and --tls-key")
	}

	var background sync.WaitGroup
	defer background.Wait()
	fresh, stopFresh := context.WithCancel(context.WithoutCancel(ctx))
	defer stopFresh()
	background.Go(func() { s.RelyingParty.KeepFresh(fresh) })

	// A verification moves both deadlines as it goes.
	httpServer := &http.Server{
		Handler: s, ReadTimeout: s.stall, WriteTimeout: s.stall, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 32 << 10,
		ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn),
	}
	failed := make(chan error, 1)
	background.Go(func() { failed <- httpServer.Serve(listener) })
	select {
	case err := <-failed:
		_ = httpServer.Close()
		return err
	case <-ctx.Done():
		s.stop(httpServer)
		return nil
	}
}

func newServer(config Config, loopback bool) *server {
	config.stall = cmp.Or(config.stall, stallTime)
	config.drain = cmp.Or(config.drain, drainTime)
	config.scanTime = cmp.Or(config.scanTime, scanTime)
	config.maxEvidence = cmp.Or(config.maxEvidence, maxChecklist)
	s := &server{
		Config: config, localOnly: loopback && config.Token == "",
		requests: &gate{what: "requests", size: config.MaxRequests, tenure: requestTenure},
		large:    &gate{what: "large checklists and bundles", size: maxLarge, tenure: cmp.Or(config.largeTenure, heavyTenure)},
		scans:    &gate{what: "pictures and archives", size: maxScans, tenure: heavyTenure},
	}
	s.metrics = newMetrics(s.requests)
	s.routes = s.newRoutes()
	return s
}

// stop listens for as long as it drains, so that a load balancer's probe and a
// late request each get a 503 rather than a broken connection.
func (s *server) stop(httpServer *http.Server) {
	s.stopping.Store(true)
	s.Log.Info("stopping", "requests", s.requests.occupied())
	for end := time.Now().Add(s.drain); s.requests.occupied() > 0 && time.Now().Before(end); {
		time.Sleep(10 * time.Millisecond)
	}
	s.requests.evictAll(errStopping())
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	if httpServer.Shutdown(ctx) != nil {
		_ = httpServer.Close() // only clients that neither send nor read are left
	}
	s.Log.Info("stopped")
}
