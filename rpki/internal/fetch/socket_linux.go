package fetch

import (
	"net"

	"golang.org/x/sys/unix"
)

// quickAck turns delayed acknowledgements off until the kernel turns them on
// again. An rsync daemon sends small packets and holds each back until the last
// is acknowledged, which otherwise takes 40 ms twice or more in every transfer.
// A failure costs only time.
func quickAck(conn net.Conn) {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return
	}
	if raw, err := tcp.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_QUICKACK, 1) })
	}
}
