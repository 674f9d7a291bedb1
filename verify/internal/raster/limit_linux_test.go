package raster

import (
	"os"
	"path/filepath"
	"testing"
)

func TestTheRendererIsLimitedBeforeItGetsThePDF(t *testing.T) {
	dir := t.TempDir()
	const script = "#!/bin/sh\nread -r line\necho \"memory $(ulimit -v), core $(ulimit -c)\" >&2\nexit 1\n"
	if err := os.WriteFile(filepath.Join(dir, "pdftoppm"), []byte(script), 0o755); err != nil {
		t.Fatal(err)
	}
	t.Setenv("PATH", dir)
	wantError(t, []byte("%PDF-1.4\n"), 10_000, "memory 1048576, core 0")
}
