// Package rpki is a relying party: it fetches the RPKI's repositories and
// validates them from the trust anchors down.
//
// [Open] gives a [RelyingParty]. Its [RelyingParty.Validate] judges one EE
// certificate, and walks only the branch that can have issued it. Its
// [RelyingParty.Sync] walks everything. Both apply the same rules at every
// publication point: the manifest is current, each listed file is present with
// its hash, and the CRL is the listed one. A point that fails falls back to its
// last complete set for as long as that is valid, and is otherwise unusable.
// What a point's set proves is its [Standing].
//
// The only URIs ever contacted come from a TAL or from a CA certificate that is
// already validated.
//
// A fault in the RPKI is a finding, never an error. An error means that the
// work could not be done here: a cancelled context, or a full disk.
//
// To verify a checklist, use package verify, which stands on this one.
package rpki

import (
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/walk"
)

// Defaults that the command line uses too.
const (
	DefaultRefresh  = 10 * time.Minute
	DefaultMaxDepth = 32
)

// A Transport is a way of fetching repositories.
type Transport string

// The transports.
const (
	Auto  Transport = "auto" // RRDP, falling back to rsync
	RRDP  Transport = "rrdp"
	Rsync Transport = "rsync" // which is not authenticated
)

// What else a [Link] may name as its transport.
const (
	FromMirror Transport = "mirror"
	FromCache  Transport = "cache" // stored with no note of its transport
)

// Config configures a relying party. The zero Config uses the five registries'
// anchors and the user's cache folder, and always fetches.
type Config struct {
	// Anchors replaces the built-in trust anchors.
	Anchors []Anchor
	// CacheDir defaults to [DefaultCacheDir], and is created when missing.
	CacheDir string
	// Offline uses the cache alone, which may then be read-only.
	Offline bool
	// Mirror is a folder laid out as <host>/<module>/<path>, to be read in
	// place of the network and the cache.
	Mirror string
	// Refresh is the age up to which Validate takes a copy's word that a path
	// exists, and so how long a revocation can go unseen. It fetches again before
	// it says that there is none. Sync always fetches.
	Refresh   time.Duration
	Transport Transport
	// At, if set, is the time to judge at. Such a run never changes what the
	// cache holds as last good.
	At    time.Time
	Rules finding.Rules

	// TLSRoots holds PEM certificates to trust beside the system's.
	TLSRoots []byte
	// AllowPrivateHosts lets repositories be on loopback, private and
	// link-local addresses. An anchor whose own URIs are may always do so.
	AllowPrivateHosts bool
	// Timeout bounds each fetch. It defaults to 15 minutes.
	Timeout time.Duration
	// MaxDepth is the most CA certificates on a path, the anchor included.
	MaxDepth int
}

// DefaultCacheDir returns the folder "rsctool" in the user's cache folder.
func DefaultCacheDir() (string, error) {
	dir, err := os.UserCacheDir()
	if err != nil {
		return "", fmt.Errorf("there is no default cache folder, so name one: %w", err)
	}
	return filepath.Join(dir, "rsctool"), nil
}

// A RelyingParty is safe for concurrent use. Concurrent calls share fetches,
// and any number of processes may share its cache.
type RelyingParty struct {
	config Config
	walker *walk.Walker

	// These are nil for a mirror or a replay.
	cache   *store.Cache
	client  *fetch.Client // and for a batch, which owns nothing
	fetcher *collect.Fetcher
}

// Open checks the configuration. It does not touch the network or the cache.
func Open(config Config) (*RelyingParty, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	rp := &RelyingParty{config: config}
	if config.Mirror != "" {
		if info, err := os.Stat(config.Mirror); err != nil {
			return nil, fmt.Errorf("reading the mirror: %w", err)
		} else if !info.IsDir() {
			return nil, fmt.Errorf("the mirror %s is not a folder", config.Mirror)
		}
		rp.walker = walk.OnMirror(config.forWalks(), config.Mirror)
		return rp, nil
	}
	var err error
	if rp.cache, err = openCache(config.CacheDir); err != nil {
		return nil, err
	}
	rp.client = fetch.New(fetch.Config{
		ExtraRoots: config.TLSRoots, Timeout: config.Timeout, StagingDir: rp.cache.StagingDir(), UserAgent: "rsctool",
	})
	rp.fetcher = collect.New(collect.Config{
		Offline: config.Offline, NoRRDP: config.Transport == Rsync, NoRsync: config.Transport == RRDP,
		AllowPrivateHosts: config.AllowPrivateHosts, Refresh: config.Refresh, Timeout: config.Timeout,
	}, rp.client, rp.cache)
	rp.walker = walk.OnCache(config.forWalks(), rp.cache, rp.fetcher)
	return rp, nil
}

func (c *Config) forWalks() walk.Config {
	config := walk.Config{At: c.At, Rules: c.Rules, MaxDepth: c.MaxDepth, Refresh: c.Refresh, Offline: c.Offline}
	for _, a := range c.Anchors {
		config.Anchors = append(config.Anchors, walk.Anchor{Anchor: collect.Anchor{Name: a.Name, TAL: a.TAL}, Constraints: a.Constraints})
	}
	return config
}

func (c *Config) complete() error {
	switch c.Transport {
	case "":
		c.Transport = Auto
	case Auto, RRDP, Rsync:
	default:
		return fmt.Errorf("the transport %q is not auto, rrdp or rsync", c.Transport)
	}
	if c.Refresh < 0 || c.Timeout < 0 || c.MaxDepth < 0 {
		return errors.New("the refresh interval, the timeout and the maximum depth cannot be negative")
	}
	if c.TLSRoots != nil && !x509.NewCertPool().AppendCertsFromPEM(c.TLSRoots) {
		return errors.New("the extra HTTPS roots hold no PEM certificate")
	}
	c.At = c.At.UTC().Truncate(time.Second)
	if c.MaxDepth == 0 {
		c.MaxDepth = DefaultMaxDepth
	}
	if c.Anchors == nil {
		c.Anchors = BuiltinAnchors()
	}
	var err error
	c.Anchors, err = distinctAnchors(c.Anchors)
	return err
}

// Close ends any fetch under way, and releases the cache.
func (rp *RelyingParty) Close() {
	if rp.client != nil {
		rp.fetcher.Close()
		rp.client.Close()
		rp.cache.Close()
	}
}

// Config returns the configuration in use, with its defaults filled in. What it
// points to must not be changed.
func (rp *RelyingParty) Config() Config { return rp.config }

// Now returns the time at which things are judged, in whole seconds.
func (rp *RelyingParty) Now() time.Time { return rp.walker.Now() }

// CheckCache returns the error that every call would, if the cache cannot be
// used. It creates the cache if there is none.
func (rp *RelyingParty) CheckCache(ctx context.Context) error { return rp.walker.CheckCache(ctx) }

// KeepFresh runs until ctx ends, and makes a busy server cheap. It fetches the
// repositories of recently validated paths shortly before Refresh would make a
// call wait for them, and it lets Validate reuse a path for up to a second. Where a
// path was fetched by rsync to avoid a large RRDP download, it makes that download in
// the background. It also reclaims the cache's space.
func (rp *RelyingParty) KeepFresh(ctx context.Context) { rp.walker.KeepFresh(ctx) }

// A Fetch is one that is under way.
type Fetch struct {
	URI   string
	Began time.Time
	Bytes int64 // received so far
}

// Fetches returns those under way, the oldest first, for showing progress.
func (rp *RelyingParty) Fetches() (list []Fetch) {
	if rp.fetcher != nil {
		for _, p := range rp.fetcher.UnderWay() {
			list = append(list, Fetch(p))
		}
	}
	return list
}
