package krill

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAFileOverTheLimitIsNotRead(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "ca_objects", "holder.json")
	if err := errors.Join(os.Mkdir(filepath.Dir(path), 0o755), os.WriteFile(path, nil, 0o644), os.Truncate(path, maxFileSize+1)); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(dir, "holder"); err == nil || !strings.Contains(err.Error(), "the limit is 512 MB") {
		t.Errorf("got %v, want an error that states the limit", err)
	}
}
