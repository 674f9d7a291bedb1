//go:build !linux

package fetch

import "net"

// quickAck does nothing: only Linux offers it.
func quickAck(net.Conn) {}
