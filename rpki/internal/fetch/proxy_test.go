package fetch

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"
)

// tunnelTo acts as a proxy that connects to one address, whatever it is asked.
func tunnelTo(address string, asked chan<- string) func(net.Conn) {
	return func(near net.Conn) {
		req, err := http.ReadRequest(bufio.NewReader(near))
		if err != nil {
			return
		}
		asked <- strings.TrimSpace(fmt.Sprintln(req.Method, req.RequestURI, req.Header.Get("Proxy-Authorization")))
		far, err := net.Dial("tcp", address)
		if err != nil {
			return
		}
		defer func() { _ = far.Close() }()
		// The answer and the daemon's greeting share a packet.
		greeting, _ := bufio.NewReader(far).ReadString('\n')
		fmt.Fprint(near, "HTTP/1.0 200 Connection established\r\nVia: test\r\n\r\n"+greeting)
		go func() { _, _ = io.Copy(far, near) }()
		_, _ = io.Copy(near, far)
	}
}

func TestAnRsyncProxyMayBePrivateButItsTargetMayNot(t *testing.T) {
	base, _ := serveTree(t, writeTree(t, map[string]string{"a": "a"}))
	address := strings.TrimSuffix(strings.TrimPrefix(base, "rsync://"), "/m/")
	asked := make(chan string, 4)
	proxy := listen(t, tunnelTo(address, asked))
	wantAsked := func(want string) {
		t.Helper()
		if len(asked) != 1 {
			t.Fatalf("the proxy had %d requests", len(asked))
		}
		if got := <-asked; got != want {
			t.Fatalf("the proxy was asked %q, want %q", got, want)
		}
	}

	t.Setenv("RSYNC_PROXY", proxy)
	c := New(Config{})
	if _, err := c.Get(t.Context(), base+"a", false); !errors.Is(err, ErrPrivateAddress) {
		t.Fatalf("got %v", err)
	}
	u, err := c.Rsync(t.Context(), tree(base))
	must(t, err)
	wantFiles(t, u, received(base+"a", "a"))
	wantAsked("CONNECT " + address)

	c.rsyncProxy = "user:p@ss@" + proxy
	if data, err := c.Get(t.Context(), "rsync://192.0.2.1/m/a", false); err != nil || string(data) != "a" {
		t.Fatalf("got %q, %v", data, err)
	}
	wantAsked("CONNECT 192.0.2.1:873 Basic " + encode("user:p@ss"))
}

func TestAFailingRsyncProxyIsNamedWithoutItsPassword(t *testing.T) {
	t.Parallel()
	req := tree(serveBy(t, sayNothing))
	req.ConnectTimeout = time.Second
	for proxy, want := range map[string]string{
		"no-port": "not of the form",
		listen(t, repeating("HTTP/1.1 403 No\x1b\r\n\r\n", " ", time.Millisecond)): `answered HTTP/1.1 403 No\x1b`,
		listen(t, repeating("HTTP/1.1 200 OK\r\n", "X: y\r\n", time.Millisecond)):  "over the connect limit",
	} {
		c := newClient(t, Config{})
		c.rsyncProxy = "user:secret@" + proxy
		_, err := c.Rsync(t.Context(), req)
		wantError(t, err, want)
		wantError(t, err, "RSYNC_PROXY")
		if errors.Is(err, ErrHurried) != (want == "over the connect limit") {
			t.Errorf("only a timeout is to count as hurried, and the error is %v", err)
		}
		if strings.Contains(err.Error(), "secret") {
			t.Errorf("the password shows in %v", err)
		}
	}
	_, err := readHeader(strings.NewReader(strings.Repeat("X: y\r\n", maxHeaders)))
	wantLimit(t, err, "HTTP header size")
}
