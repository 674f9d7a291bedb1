package fetch

import (
	"bufio"
	"compress/gzip"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"strings"
	"sync/atomic"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/uri"
)

var (
	errNotModified = errors.New("not modified")
	errCrossOrigin = errors.New("not of the same origin (RFC 9674 section 3.2)")
)

// pools keeps connections apart by the rule they were made under, so that one
// made for a private anchor is never reused for a public one.
type pools struct {
	public, private, proxied *http.Transport
	// lacksSystemRoots is set while the extra roots alone have been enough. Loading
	// the system's takes as long as fetching a small repository.
	lacksSystemRoots bool
}

func (p *pools) close() {
	p.public.CloseIdleConnections()
	p.private.CloseIdleConnections()
	p.proxied.CloseIdleConnections()
}

// loadPools returns the pools, or ones with the system's roots in place of those
// that were not enough.
func (c *Client) loadPools(notEnough *pools) (*pools, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.pools != nil && c.pools != notEnough {
		return c.pools, nil
	}
	var roots *x509.CertPool // nil is the system's
	if len(c.config.ExtraRoots) > 0 {
		roots = x509.NewCertPool()
		if notEnough != nil {
			notEnough.close()
			if system, err := x509.SystemCertPool(); err == nil {
				roots = system
			}
		}
		added := roots.AppendCertsFromPEM(c.config.ExtraRoots)
		if !added {
			return nil, &LocalError{errors.New("the extra HTTPS roots hold no PEM certificate")}
		}
	}
	transport := func(allowPrivate bool) *http.Transport {
		return &http.Transport{
			DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
				return c.dial(ctx, address, allowPrivate, c.connectTimeout)
			},
			TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
			TLSHandshakeTimeout:    c.connectTimeout,
			IdleConnTimeout:        time.Minute,
			ResponseHeaderTimeout:  c.stallTimeout,
			MaxResponseHeaderBytes: maxHeaders,
			DisableCompression:     true, // done by hand, to meter both sides of it
		}
	}
	c.pools = &pools{public: transport(false), private: transport(true), proxied: transport(true), lacksSystemRoots: roots != nil && notEnough == nil}
	c.pools.proxied.Proxy = c.proxy
	return c.pools, nil
}

// roundTrip sends a request, and once more if it needs the system's roots.
func (c *Client) roundTrip(req *http.Request, allowPrivate bool) (*http.Response, error) {
	for p := (*pools)(nil); ; {
		var err error
		p, err = c.loadPools(p)
		if err != nil {
			return nil, err
		}
		transport, err := c.transportFor(p, req, allowPrivate)
		if err != nil {
			return nil, err
		}
		resp, err := transport.RoundTrip(req)
		if err == nil {
			return resp, nil
		} else if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); !untrusted || !p.lacksSystemRoots {
			return nil, c.nameLimit(err)
		}
	}
}

func (c *Client) transportFor(p *pools, req *http.Request, allowPrivate bool) (*http.Transport, error) {
	proxy, err := c.proxy(req)
	switch {
	case err != nil:
		return nil, &LocalError{err}
	case proxy == nil && allowPrivate:
		return p.private, nil
	case proxy == nil:
		return p.public, nil
	case allowPrivate:
		return p.proxied, nil
	}
	return p.proxied, c.checkProxiedHost(req.Context(), req.URL.Hostname())
}

// sameOrigin parses s, and requires the scheme, host and port of origin.
func sameOrigin(origin uri.URI, s string) (uri.URI, error) {
	u, err := uri.Parse(s)
	if err != nil {
		return u, fmt.Errorf("%s, so it is %w", shown(err.Error()), errCrossOrigin)
	}
	if u.Scheme != origin.Scheme || u.Hostname() != origin.Hostname() || u.Port() != origin.Port() {
		return u, fmt.Errorf("%s is %w", shown(s), errCrossOrigin)
	}
	return u, nil
}

// validators identify a version of a file, for a conditional request.
type validators struct{ etag, lastModified string }

func validatorsOf(header http.Header) validators {
	const longest = 1024
	var v validators
	if etag := header.Get("ETag"); len(etag) <= longest {
		v.etag = etag
	}
	// A file served in the second of its last change may change again within
	// that second, and the date would then hide the change for good.
	modified, err := http.ParseTime(header.Get("Last-Modified"))
	served, noDate := http.ParseTime(header.Get("Date"))
	if err == nil && (noDate != nil || modified.Before(served)) {
		v.lastModified = modified.Format(http.TimeFormat)
	}
	return v
}

// A download describes one HTTPS request.
type download struct {
	uri          uri.URI
	allowPrivate bool
	unless       validators // errNotModified comes back if these still hold
	size         *allowance
	sizeCheck    *sizeCheck // or nil
	progress     Progress
}

// download passes the decompressed body of a 200 response to read.
func (c *Client) download(ctx context.Context, d download, read func(io.Reader) error) (validators, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	var connected atomic.Bool
	resp, err := c.follow(httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}), d)
	if err != nil {
		if !connected.Load() {
			err = asUnreachable(err)
		}
		return validators{}, whyEnded(ctx, err)
	}
	defer resp.Body.Close()
	switch {
	case resp.StatusCode == http.StatusNotModified && d.unless != (validators{}):
		return validators{}, errNotModified
	case resp.StatusCode != http.StatusOK:
		return validators{}, statusError(resp)
	case resp.ContentLength > d.size.left:
		return validators{}, d.size.over
	}

	body, err := d.decode(resp, progressReader{watch(resp.Body, c.stallTimeout, cancel), d.progress})
	if err != nil {
		return validators{}, whyEnded(ctx, err)
	}
	if err := read(meteredReader{body, d.size}); err != nil {
		return validators{}, whyEnded(ctx, err)
	}
	return validatorsOf(resp.Header), nil
}

// decode undoes the content encoding of a response's body.
func (d download) decode(resp *http.Response, body io.Reader) (_ io.Reader, err error) {
	encoding := strings.ToLower(resp.Header.Get("Content-Encoding"))
	gzipped := encoding == "gzip" || encoding == "x-gzip"
	if !gzipped && encoding != "" && encoding != "identity" {
		return nil, fmt.Errorf("the server used the content encoding %s, which was not asked for", shown(encoding))
	}
	if d.sizeCheck != nil {
		body, err = d.sizeCheck.admit(body, resp.ContentLength, gzipped)
		if err != nil {
			return nil, err
		}
	}
	if !gzipped {
		return body, nil
	}
	// The compressed side is metered too: it could go on for ever yielding nothing.
	compressed := *d.size
	body, err = gzip.NewReader(bufio.NewReaderSize(meteredReader{body, &compressed}, 32<<10))
	if err != nil {
		return nil, fmt.Errorf("reading the gzip header: %w", err)
	}
	return body, nil
}

// follow returns the first response that is not a redirect.
func (c *Client) follow(ctx context.Context, d download) (*http.Response, error) {
	target := d.uri
	for range c.config.Limits.Redirects + 1 {
		resp, err := c.request(ctx, target, d)
		if err != nil {
			return nil, err
		}
		switch resp.StatusCode {
		case http.StatusMovedPermanently, http.StatusFound, http.StatusSeeOther,
			http.StatusTemporaryRedirect, http.StatusPermanentRedirect:
			resp.Body.Close()
		default:
			return resp, nil
		}
		location, err := resp.Location()
		if err != nil {
			return nil, errors.New("the server redirects without a usable Location")
		}
		target, err = sameOrigin(d.uri, location.String())
		if err != nil {
			return nil, fmt.Errorf("refusing a redirect: %w", err)
		}
	}
	return nil, countLimit("redirects", c.config.Limits.Redirects)
}

func (c *Client) request(ctx context.Context, target uri.URI, d download) (*http.Response, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, target.String(), nil)
	if err != nil {
		return nil, err
	}
	for name, value := range map[string]string{
		"Accept-Encoding":   "gzip",
		"User-Agent":        c.config.UserAgent,
		"If-None-Match":     d.unless.etag,
		"If-Modified-Since": d.unless.lastModified,
	} {
		if value != "" {
			req.Header.Set(name, value)
		}
	}
	if d.sizeCheck != nil {
		req = d.sizeCheck.prepare(req)
	}
	return c.roundTrip(req, d.allowPrivate)
}

// nameLimit puts our names to the limits that net/http enforces, which it tells
// apart only in words, and shortens what it quotes from the server.
func (c *Client) nameLimit(err error) error {
	timeout, ok := errors.AsType[net.Error](err)
	text := err.Error()
	switch {
	case errors.As(err, new(*LimitError)):
		return err
	case ok && timeout.Timeout() && strings.Contains(text, "TLS handshake"):
		return fmt.Errorf("TLS handshake: %w", timeLimit("connect", c.connectTimeout))
	case ok && timeout.Timeout() && strings.Contains(text, "response headers"):
		return timeLimit("stall", c.stallTimeout)
	case strings.Contains(text, "response headers exceeded"):
		return sizeLimit("HTTP header size", maxHeaders)
	case shown(text) != text:
		return errors.New(shown(text))
	}
	return err
}

func (c *Client) getHTTPS(ctx context.Context, u uri.URI, allowPrivate bool) (data []byte, err error) {
	d := download{uri: u, allowPrivate: allowPrivate, size: allow("object size", c.config.Limits.ObjectSize)}
	_, err = c.download(ctx, d, func(r io.Reader) (err error) {
		data, err = io.ReadAll(r)
		return err
	})
	return data, err
}
