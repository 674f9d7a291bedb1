// Package fetch downloads RPKI files by HTTPS, RRDP and rsync, or reads them from a mirror
// folder. It validates no object and knows nothing of the cache.
//
// Start from [New], then [Client.RRDP] or [Client.Rsync]. Both stream each
// file's content to a [Sink] and return an [Update] that names the files. A
// fetch that fails returns no Update, so the caller commits all of it or none.
//
// Every server is taken to be hostile. Each call ends within a time and within
// [Limits], and connects to no private address unless it is allowed to. An
// error is the repository's fault unless it is a [LocalError] or wraps an error
// from one of the caller's own functions.
package fetch

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// A Hash is a SHA-256 digest.
type Hash = [32]byte

// Config configures a Client.
type Config struct {
	// ExtraRoots holds PEM certificates to trust beside the system's. Roots are
	// loaded at the first HTTPS request.
	ExtraRoots []byte
	// Timeout bounds one call of Get, RRDP or Rsync, and caps the connect and
	// stall limits. Zero means DefaultTimeout.
	Timeout time.Duration
	// StagingDir is where temporary files are made and removed. Empty means
	// the system's temporary folder.
	StagingDir string
	UserAgent  string
	Limits     Limits
}

// A Client downloads files and repositories. It is safe for concurrent use.
type Client struct {
	config                       Config
	connectTimeout, stallTimeout time.Duration
	proxy                        func(*http.Request) (*url.URL, error)
	rsyncProxy                   string        // as RSYNC_PROXY has it
	resolver                     *net.Resolver // nil is the system's

	mu    sync.Mutex
	pools *pools // nil until the first HTTPS request
}

// New returns a Client. It does not touch the network.
func New(config Config) *Client {
	if config.Timeout <= 0 {
		config.Timeout = DefaultTimeout
	}
	config.Limits = config.Limits.withDefaults()
	return &Client{
		config:         config,
		connectTimeout: min(defaultConnectTimeout, config.Timeout),
		stallTimeout:   min(defaultStallTimeout, config.Timeout),
		proxy:          http.ProxyFromEnvironment,
		rsyncProxy:     os.Getenv("RSYNC_PROXY"),
	}
}

// Close closes the connections kept for reuse.
func (c *Client) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pools != nil {
		c.pools.close()
	}
}

// A Sink receives files as they stream in, before the fetch is known to be
// good. The data is valid only during the call. An error ends the fetch and is
// returned wrapped.
type Sink func(hash Hash, data []byte) error

// A File is one file of a repository.
type File struct {
	URI     string // as uri.Parse normalises it
	Hash    Hash
	ModTime int64 // in Unix seconds; rsync only
	// Oversized marks a file over the object size limit. The Sink has not seen
	// it, and by rsync its Hash is zero.
	Oversized bool
}

// An Update is the result of a fetch. A URI is in at most one of its lists.
type Update struct {
	State     State // RRDP only
	Complete  bool  // Files replaces the whole copy
	Files     []File
	Withdrawn []string
	Warnings  []string
}

// A LocalError is a fault of this machine, such as a full disk.
type LocalError struct{ Err error }

func (e *LocalError) Error() string { return "local fault: " + e.Err.Error() }
func (e *LocalError) Unwrap() error { return e.Err }

// A callerError comes from a Sink or Held: asking the server in another way
// would not help.
type callerError struct{ error }

func (e callerError) Unwrap() error { return e.error }

func (s Sink) put(hash Hash, data []byte) error {
	if s == nil {
		return nil
	}
	if err := s(hash, data); err != nil {
		return callerError{err}
	}
	return nil
}

// Get fetches one file, such as a trust anchor certificate, by HTTPS or rsync.
func (c *Client) Get(ctx context.Context, fileURI string, allowPrivate bool) ([]byte, error) {
	u, err := uri.Parse(fileURI)
	if err != nil {
		return nil, err
	}
	ctx, cancel := c.withDeadline(ctx)
	defer cancel()
	get := c.getHTTPS
	if u.Scheme == uri.Rsync {
		get = c.getRsync
	}
	data, err := get(ctx, u, allowPrivate)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", u, whyEnded(ctx, err))
	}
	return data, nil
}

func (c *Client) withDeadline(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeoutCause(ctx, c.config.Timeout, timeLimit("fetch time", c.config.Timeout))
}

// whyEnded replaces the debris of an interrupted operation with the reason for
// the interruption.
func whyEnded(ctx context.Context, err error) error {
	if ctx.Err() == nil || errors.As(err, new(callerError)) {
		return err
	} else if errors.Is(err, ErrUnreachable) {
		return asUnreachable(context.Cause(ctx))
	}
	return context.Cause(ctx)
}

// shown makes a server's text short and safe enough for a message.
func shown(s string) string {
	const most = 300
	if len(s) > most {
		s = s[:most] + "..."
	}
	return plaintext.Escape(s)
}

// fileURI normalises the rsync URI of a file inside a module.
func fileURI(s string) (string, error) {
	u, err := uri.Parse(s)
	if err != nil {
		return "", err
	}
	if u.Scheme != uri.Rsync || !strings.Contains(u.Path, "/") || strings.HasSuffix(u.Path, "/") {
		return "", fmt.Errorf("the URI %q names no file in an rsync module", s)
	}
	return u.String(), nil
}

// folderURI parses the rsync URI of a folder, adding the slash that some lack.
func folderURI(s string) (uri.URI, error) {
	u, err := uri.Parse(s)
	if err != nil {
		return u, err
	}
	if u.Scheme != uri.Rsync {
		return u, fmt.Errorf("the URI %q is not an rsync URI", s)
	}
	u.Path = strings.TrimSuffix(u.Path, "/") + "/"
	return u, nil
}

// unsafeNames counts the files passed over for their URIs, so that any number
// of them makes one warning.
type unsafeNames struct {
	count int
	first error
}

func (n *unsafeNames) add(err error) {
	n.count++
	if n.first == nil {
		n.first = err
	}
}

func (n *unsafeNames) warnings() []string {
	if n.count == 0 {
		return nil
	}
	return []string{fmt.Sprintf("entries with unusable URIs were ignored (%d in all): %s", n.count, shown(n.first.Error()))}
}
