package fetch

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"
)

// An rsyncProxy is a web proxy that makes connections to rsync daemons.
type rsyncProxy struct {
	address     string
	credentials string // USER:PASSWORD, or empty
}

// parseRsyncProxy reads the value of RSYNC_PROXY, and returns nil if it is empty.
func parseRsyncProxy(value string) (*rsyncProxy, error) {
	if value == "" {
		return nil, nil
	}
	proxy := &rsyncProxy{address: strings.TrimSuffix(strings.TrimPrefix(value, "http://"), "/")}
	if at := strings.LastIndexByte(proxy.address, '@'); at >= 0 {
		proxy.credentials, proxy.address = proxy.address[:at], proxy.address[at+1:]
	}
	if host, port, err := net.SplitHostPort(proxy.address); err != nil || host == "" || port == "" || strings.Contains(port, "/") {
		// The value is not shown, since it may hold a password.
		return nil, &LocalError{errors.New("RSYNC_PROXY is not of the form HOST:PORT or USER:PASSWORD@HOST:PORT")}
	}
	return proxy, nil
}

func (p *rsyncProxy) blame(err error) error {
	return fmt.Errorf("the proxy %s (RSYNC_PROXY): %w", p.address, err)
}

// dialProxy connects to the proxy, which may be private, if the address rule
// lets it be asked for hostname.
func (c *Client) dialProxy(ctx context.Context, proxy *rsyncProxy, hostname string, allowPrivate bool, limit time.Duration) (net.Conn, error) {
	if !allowPrivate {
		lookup, cancel := context.WithTimeout(ctx, limit)
		defer cancel()
		if err := c.checkProxiedHost(lookup, hostname); err != nil {
			return nil, err
		}
	}
	conn, err := c.dial(ctx, proxy.address, true, limit)
	if err != nil {
		return nil, proxy.blame(err)
	}
	return conn, nil
}

// openTunnel has the proxy at the other end of conn connect it to target.
func openTunnel(conn io.ReadWriter, proxy *rsyncProxy, target string) error {
	request := fmt.Sprintf("CONNECT %s HTTP/1.1\r\nHost: %[1]s\r\n", target)
	if proxy.credentials != "" {
		request += "Proxy-Authorization: Basic " + base64.StdEncoding.EncodeToString([]byte(proxy.credentials)) + "\r\n"
	}
	if _, err := io.WriteString(conn, request+"\r\n"); err != nil {
		return proxy.blame(err)
	}
	header, err := readHeader(conn)
	if err != nil {
		return proxy.blame(fmt.Errorf("reading its answer: %w", err))
	}
	line, _, _ := strings.Cut(header, "\n")
	if words := strings.Fields(line); len(words) < 2 || !strings.HasPrefix(words[0], "HTTP/") || words[1][0] != '2' {
		return proxy.blame(fmt.Errorf("it answered %s", shown(strings.TrimSpace(line))))
	}
	return nil
}

// readHeader reads up to an empty line, and not a byte of the greeting after it.
func readHeader(r io.Reader) (string, error) {
	r = meteredReader{r, allow("HTTP header size", maxHeaders)}
	var header []byte
	for !bytes.HasSuffix(header, []byte("\n\r\n")) && !bytes.HasSuffix(header, []byte("\n\n")) {
		header = append(header, 0)
		if _, err := io.ReadFull(r, header[len(header)-1:]); err != nil {
			return "", err
		}
	}
	return string(header), nil
}
