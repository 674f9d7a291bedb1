//go:build !windows

package output

import "os"

// createSecret creates a new file that only its owner can read.
func createSecret(name string) (*os.File, error) {
	return os.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
}
