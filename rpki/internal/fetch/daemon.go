package fetch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch/rsync"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A daemon is a session with an rsync daemon that has sent its greeting.
type daemon struct {
	*rsync.Session
	close func()
}

// dialDaemon connects to the host of u. The connection ends with ctx.
func (c *Client) dialDaemon(ctx context.Context, u uri.URI, req RsyncRequest) (daemon, error) {
	limit := min(cmp.Or(max(req.ConnectTimeout, 0), c.connectTimeout), c.connectTimeout)
	connectBy := time.Now().Add(limit)
	proxy, err := parseRsyncProxy(c.rsyncProxy)
	if err != nil {
		return daemon{}, err
	}
	target := net.JoinHostPort(u.Hostname(), u.Port())
	var raw net.Conn
	if proxy == nil {
		raw, err = c.dial(ctx, target, req.AllowPrivate, limit)
	} else {
		raw, err = c.dialProxy(ctx, proxy, u.Hostname(), req.AllowPrivate, limit)
	}
	if err != nil {
		return daemon{}, err
	}
	stop := context.AfterFunc(ctx, func() { _ = raw.Close() })
	d := daemon{close: func() {
		stop()
		_ = raw.Close()
	}}
	conn := &daemonConn{
		Conn: raw, size: allow("repository size", c.config.Limits.RepositorySize), progress: req.Progress,
		deadline: func() time.Time { return connectBy }, late: timeLimit("connect", limit),
	}
	if proxy != nil {
		err = openTunnel(conn, proxy, target)
	}
	if err == nil {
		// A healthy daemon may take many seconds, since it first looks up our name.
		greetBy := time.Now().Add(c.stallTimeout)
		conn.deadline, conn.late = func() time.Time { return greetBy }, timeLimit("stall", c.stallTimeout)
		d.Session, err = rsync.Greet(conn)
		if err != nil {
			err = fmt.Errorf("no usable greeting from an rsync daemon: %w", err)
		}
	}
	if err != nil {
		d.close()
		return daemon{}, err
	}
	conn.deadline = func() time.Time { return time.Now().Add(c.stallTimeout) }
	return d, nil
}

// A daemonConn holds what a daemon sends to the limits of size and time. Only
// waiting for the server counts: time spent in a slow Held or Sink is no stall.
type daemonConn struct {
	net.Conn
	size     *allowance
	progress Progress
	deadline func() time.Time // of a read that begins now
	late     error            // for passing it
}

func (d *daemonConn) Read(p []byte) (int, error) {
	if err := d.SetReadDeadline(d.deadline()); err != nil {
		return 0, err
	}
	quickAck(d.Conn)
	n, err := meteredReader{d.Conn, d.size}.Read(p)
	d.progress.add(n)
	if errors.Is(err, os.ErrDeadlineExceeded) {
		err = d.late
	}
	return n, err
}
