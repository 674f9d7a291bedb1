//go:build !windows

package main

// enableEscapes has nothing to do, since these systems' terminals need no asking.
func enableEscapes() bool { return true }
