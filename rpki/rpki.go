// Package rpki is a relying party: it fetches the RPKI's repositories and
// validates them from the trust anchors down.
//
// [Open] returns a [RelyingParty], which answers four kinds of question:
//
//   - [RelyingParty.Validate] checks one EE certificate, such as a checklist's. It
//     fetches only the branch of the tree that could have issued the certificate.
//   - [RelyingParty.Trace] finds out whether the issuer of an EE certificate still holds
//     some resources, even if the certificate expired long ago.
//   - [RelyingParty.Locate] finds where a CA's certificate and CRL are published, which a
//     signer needs to know.
//   - [RelyingParty.Sync] validates everything, and returns the VRPs, ASPAs and router
//     keys.
//
// For many calls in a row, use [RelyingParty.Batch], so that each repository is fetched
// only once. In a server, run [RelyingParty.KeepFresh] in a goroutine, so that calls
// seldom wait for a fetch.
//
// Every call applies the same rules at each publication point: the manifest must be
// current, every file that it lists must be present with the right hash, and the CRL must
// be the one that it lists. A manifest together with its files is called a set. If the
// newest set fails these checks, the last complete set is used for as long as it is valid.
// After that the publication point is unusable. A [Standing] says how far the set that was
// used can be relied on.
//
// The only URIs ever contacted come from a TAL or from a CA certificate that is
// already validated.
//
// A problem in the RPKI is reported as a finding, never as an error. An error means that
// the work could not be done on this machine, for example because the context was
// cancelled or the disk is full.
//
// To verify a checklist, use package verify, which is built on this package.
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

// These values appear only in [Link.Transport]. They cannot be used in a [Config].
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
	// Offline turns off fetching, so that only the cache is used. The cache may then be
	// read-only.
	Offline bool
	// Mirror is a folder laid out as <host>/<module>/<path>, to be read in
	// place of the network and the cache.
	Mirror string
	// Refresh is how old cached data may be for Validate to accept a path without fetching.
	// It is therefore also how long a revocation can go unnoticed. Validate fetches current
	// data before it reports that no path exists. Sync always fetches.
	Refresh   time.Duration
	Transport Transport
	// At, if set, is the time to validate at instead of the present. Such a run never
	// changes which data the cache keeps to fall back on.
	At    time.Time
	Rules finding.Rules

	// TLSRoots holds PEM certificates to trust beside the system's.
	TLSRoots []byte
	// AllowPrivateHosts lets repositories be on loopback, private and link-local addresses.
	// That is always allowed under a trust anchor whose TAL has only such addresses.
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

// A RelyingParty fetches and validates RPKI data. It is safe for concurrent use.
// Concurrent calls share fetches, and any number of processes may share its cache.
type RelyingParty struct {
	config Config
	walker *walk.Walker

	// These are nil for a mirror or a replay.
	cache   *store.Cache
	client  *fetch.Client // and for a batch, which owns nothing
	fetcher *collect.Fetcher
}

// Open checks the configuration and returns a relying party. It does not touch the network
// or the cache. Call [RelyingParty.Close] when done.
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
	rp.cache, err = openCache(config.CacheDir)
	if err != nil {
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

// Config returns the configuration in use, with its defaults filled in. Do not modify the
// slices in it, or anything that they point to.
func (rp *RelyingParty) Config() Config { return rp.config }

// Now returns the time at which things are judged, in whole seconds.
func (rp *RelyingParty) Now() time.Time { return rp.walker.Now() }

// CheckCache returns an error if the cache cannot be used, so that a program can find out
// before its first real call. It creates the cache if there is none.
func (rp *RelyingParty) CheckCache(ctx context.Context) error { return rp.walker.CheckCache(ctx) }

// KeepFresh does background work for a server, until ctx ends. While it runs:
//
//   - The repositories of recently validated paths are fetched shortly before their data
//     is older than [Config.Refresh], so that calls need not wait for them.
//   - Validate may reuse a path for up to a second.
//   - If a path was fetched by rsync to avoid a large RRDP download, that download is
//     made in the background.
//   - Unused space in the cache is reclaimed.
func (rp *RelyingParty) KeepFresh(ctx context.Context) { rp.walker.KeepFresh(ctx) }

// A Fetch describes a download that is in progress.
type Fetch struct {
	URI   string
	Began time.Time
	Bytes int64 // received so far
}

// Fetches returns the downloads in progress, the oldest first, for showing progress.
func (rp *RelyingParty) Fetches() (list []Fetch) {
	if rp.fetcher != nil {
		for _, p := range rp.fetcher.UnderWay() {
			list = append(list, Fetch(p))
		}
	}
	return list
}
