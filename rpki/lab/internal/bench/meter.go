//go:build unix

package main

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
)

// sendBuffer keeps the kernel from taking megabytes that it will never send.
const sendBuffer = 64 << 10

// A meter is a listener that counts the bytes of its connections, both ways.
type meter struct {
	net.Listener
	bytes atomic.Int64
	open  sync.RWMutex // held for reading by each connection
}

func listen(address string) (*meter, error) {
	listener, err := net.Listen("tcp", address)
	return &meter{Listener: listener}, err
}

func (m *meter) Accept() (net.Conn, error) {
	conn, err := m.Listener.Accept()
	if err != nil {
		return nil, err
	}
	if err := conn.(*net.TCPConn).SetWriteBuffer(sendBuffer); err != nil {
		_ = conn.Close()
		return nil, err
	}
	m.open.RLock()
	return &meteredConn{conn, m, sync.OnceFunc(m.open.RUnlock)}, nil
}

// take waits for the connections to end, and returns the count since the last call.
func (m *meter) take() int64 {
	m.open.Lock()
	defer m.open.Unlock()
	return m.bytes.Swap(0)
}

type meteredConn struct {
	net.Conn
	meter *meter
	ended func()
}

func (c *meteredConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.meter.bytes.Add(int64(n))
	return n, err
}

func (c *meteredConn) Write(p []byte) (int, error) {
	n, err := c.Conn.Write(p)
	c.meter.bytes.Add(int64(n))
	return n, err
}

func (c *meteredConn) Close() error {
	defer c.ended()
	return c.Conn.Close()
}

// relay joins each connection to a server, until the listener is closed. It is
// the client that reports a failure.
func relay(listener net.Listener, address string) {
	for {
		client, err := listener.Accept()
		if err != nil {
			return
		}
		go func() {
			defer func() { _ = client.Close() }()
			server, err := net.Dial("tcp", address)
			if err != nil {
				return
			}
			go func() {
				_, _ = io.Copy(server, client)
				_ = server.Close()
			}()
			_, _ = io.Copy(client, server)
		}()
	}
}
