//go:build !linux

package raster

// limit does nothing: only Linux can set the limits of another process.
func limit(int) {}
