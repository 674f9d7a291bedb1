//go:build !unix

package pdfium

import "io/fs"

func reserve(size int) ([]byte, error) { return make([]byte, size), nil }

func unreserve([]byte) {}

// isOursAlone relies on Windows, where a user's cache folder is private unless
// someone has opened it to others.
func isOursAlone(fs.FileInfo) bool { return true }
