//go:build !windows

package console

// EnableEscapes has nothing to do, since these systems' terminals need no asking.
func EnableEscapes() bool { return true }
