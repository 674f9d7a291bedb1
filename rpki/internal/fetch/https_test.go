package fetch

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestAddressRule(t *testing.T) {
	for public, addresses := range map[bool]string{
		true: `192.0.2.1 100.63.255.255 100.128.0.0 172.32.0.1 2001:db8::1 ::ffff:192.0.2.1 64:ff9b::c000:201 2002:c000:201::1`,
		false: `127.0.0.1 127.255.0.9 0.0.0.0 0.1.2.3 10.0.0.1 172.16.0.1 172.31.255.255 192.168.1.1 169.254.1.1
			100.64.0.1 100.127.255.255 192.0.0.8 198.19.0.1 224.0.0.1 240.0.0.1 255.255.255.255
			:: ::1 fe80::1 fe80::1%eth0 fc00::1 fd00::1 fec0::1 ff02::1 ff0e::1 ::ffff:127.0.0.1 ::ffff:10.0.0.1
			::127.0.0.1 64:ff9b::7f00:1 64:ff9b::a00:1%eth0 64:ff9b:1::c000:201 2002:a00:1::1 2001::1`,
	} {
		for address := range strings.FieldsSeq(addresses) {
			if isPublic(netip.MustParseAddr(address)) != public {
				t.Errorf("isPublic(%s) is not %t", address, public)
			}
		}
	}
}

func TestOnlyALiteralOrLocalhostMakesAHostPrivate(t *testing.T) {
	for private, hosts := range map[bool]string{
		true:  "localhost LOCALHOST. 127.0.0.1 ::1 [::1] 10.1.2.3 fe80::1 fd00::1 ::ffff:192.168.0.1",
		false: "localhost.example repo.example 192.0.2.1 2001:db8::1 127.1 2130706433",
	} {
		for host := range strings.FieldsSeq(hosts) {
			if IsPrivateHost(host) != private {
				t.Errorf("IsPrivateHost(%s) is not %t", host, private)
			}
		}
	}
}

func TestAPrivateHostIsRefusedBeforeConnecting(t *testing.T) {
	var connections atomic.Int32
	_, port, err := net.SplitHostPort(listen(t, func(net.Conn) { connections.Add(1) }))
	must(t, err)
	c := newClient(t, Config{})
	for _, origin := range []string{"https://127.0.0.1", "https://localhost", "https://[::ffff:127.0.0.1]", "rsync://127.0.0.1", "rsync://localhost"} {
		_, err := c.Get(t.Context(), origin+":"+port+"/m/ta.cer", false)
		wantError(t, err, "--allow-private-hosts")
	}
	if n := connections.Load(); n != 0 {
		t.Fatalf("%d connections were made", n)
	}
}

func TestAConnectionToAPrivateHostIsNotReusedWithoutLeave(t *testing.T) {
	s := newServer(t)
	s.set("/ta.cer", "anchor")
	c := s.client(t, Config{})
	if data, err := c.Get(t.Context(), s.URL+"/ta.cer", true); err != nil || string(data) != "anchor" {
		t.Fatalf("got %q, %v", data, err)
	}
	if _, err := c.Get(t.Context(), s.URL+"/ta.cer", false); !errors.Is(err, ErrPrivateAddress) {
		t.Fatalf("got %v", err)
	}
}

func TestAProxyMayBePrivateButItsTargetMayNot(t *testing.T) {
	s := newServer(t)
	s.set("/ta.cer", "anchor")
	targets := make(chan string, 4)
	// Whatever it is asked for, this proxy connects to s.
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		targets <- r.Host
		near, _, err := w.(http.Hijacker).Hijack()
		if err != nil {
			return
		}
		defer func() { _ = near.Close() }()
		far, err := net.Dial("tcp", s.Listener.Addr().String())
		if err != nil {
			return
		}
		defer func() { _ = far.Close() }()
		fmt.Fprint(near, "HTTP/1.1 200 OK\r\n\r\n")
		go func() { _, _ = io.Copy(near, far) }()
		_, _ = io.Copy(far, near)
	}))
	defer proxy.Close()
	c := s.client(t, Config{})
	c.proxy = func(*http.Request) (*url.URL, error) { return url.Parse(proxy.URL) }

	if data, err := c.Get(t.Context(), s.URL+"/ta.cer", true); err != nil || string(data) != "anchor" || <-targets != s.Listener.Addr().String() {
		t.Fatalf("got %q, %v", data, err)
	}
	s.requests()
	if _, err := c.Get(t.Context(), s.URL+"/ta.cer", false); !errors.Is(err, ErrPrivateAddress) {
		t.Fatalf("got %v", err)
	}
	wantRequests(t, s, "")
	// A public target gets as far as s, whose certificate is not for it.
	_, err := c.Get(t.Context(), "https://192.0.2.1/ta.cer", false)
	wantError(t, err, "not 192.0.2.1")
}

func TestTLSIsVerified(t *testing.T) {
	s := newServer(t)
	_, err := newClient(t, Config{}).Get(t.Context(), s.URL+"/x", true)
	wantError(t, err, "certificate")
	_, err = newClient(t, Config{ExtraRoots: []byte("not PEM")}).Get(t.Context(), s.URL+"/x", true)
	if !errors.As(err, new(*LocalError)) {
		t.Fatalf("got %v", err)
	}
	wantRequests(t, s, "")
}

func TestOnlyStatus200CarriesContent(t *testing.T) {
	s := newServer(t)
	c := s.client(t, Config{})
	for _, status := range []int{http.StatusNoContent, http.StatusPartialContent, http.StatusNotModified, http.StatusNotFound} {
		s.handle("/n", func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) })
		_, err := newReplica(c, s).try()
		wantError(t, err, fmt.Sprint("answered ", status))
	}
}

func TestRedirectsWithinTheOriginAreFollowed(t *testing.T) {
	s := newServer(t)
	s.handle("/0", func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.UserAgent()) })
	for i := range 3 {
		s.handle(fmt.Sprint("/", i+1), http.RedirectHandler(fmt.Sprint("/", i), http.StatusMovedPermanently).ServeHTTP)
	}
	c := s.client(t, Config{UserAgent: "agent/1", Limits: Limits{Redirects: 2}})
	if data, err := c.Get(t.Context(), s.URL+"/2", true); err != nil || string(data) != "agent/1" {
		t.Fatalf("got %q, %v", data, err)
	}
	_, err := c.Get(t.Context(), s.URL+"/3", true)
	wantLimit(t, err, "redirects")
}

func TestSizeLimitsOfOneResponse(t *testing.T) {
	s := newServer(t)
	c := s.client(t, Config{Limits: Limits{ObjectSize: 100, NotificationSize: 200}})
	s.handle("/big", gzipped(strings.Repeat("x", 101)))
	_, err := c.Get(t.Context(), s.URL+"/big", true)
	wantLimit(t, err, "object size")

	s.announce(session, 1, "", nil)
	_, err = newReplica(c, s).try()
	wantLimit(t, err, "notification size")

	s.handle("/headers", func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("X", strings.Repeat("x", 2*maxHeaders)) })
	_, err = c.Get(t.Context(), s.URL+"/headers", true)
	wantLimit(t, err, "HTTP header size")
}

func TestSlowServersEndAtTheLimits(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	s.handle("/mute", func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	s.handle("/halts", func(w http.ResponseWriter, r *http.Request) {
		w.(http.Flusher).Flush()
		<-r.Context().Done()
	})
	s.handle("/trickles", func(w http.ResponseWriter, r *http.Request) {
		for r.Context().Err() == nil {
			fmt.Fprint(w, " ")
			w.(http.Flusher).Flush()
			time.Sleep(5 * time.Millisecond)
		}
	})
	const brief = 300 * time.Millisecond
	for target, limit := range map[string]string{
		"https://" + listen(t, sayNothing) + "/x": "connect",
		s.URL + "/mute":     "stall",
		s.URL + "/halts":    "stall",
		s.URL + "/trickles": "fetch time",
	} {
		c := s.client(t, Config{})
		*map[string]*time.Duration{"connect": &c.connectTimeout, "stall": &c.stallTimeout, "fetch time": &c.config.Timeout}[limit] = brief
		_, err := c.RRDP(t.Context(), RRDPRequest{Notify: target, AllowPrivate: true})
		wantLimit(t, err, limit)
	}
}

func TestCancellingEndsAFetch(t *testing.T) {
	s := newServer(t)
	ctx, cancel := context.WithCancel(t.Context())
	s.handle("/x", func(_ http.ResponseWriter, r *http.Request) {
		cancel()
		<-r.Context().Done()
	})
	if _, err := s.client(t, Config{}).Get(ctx, s.URL+"/x", true); !errors.Is(err, context.Canceled) {
		t.Fatalf("got %v", err)
	}
}
