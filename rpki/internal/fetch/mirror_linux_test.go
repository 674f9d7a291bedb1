package fetch

import (
	"path/filepath"
	"syscall"
	"testing"
)

func TestAFIFOInAMirrorIsPassedOver(t *testing.T) {
	m := Mirror{writeTree(t, map[string]string{"repo.example/m/a": "a"})}
	must(t, syscall.Mkfifo(filepath.Join(m.Dir, "repo.example/m/fifo"), 0o600))
	if files, err := m.Folder(module); err != nil || len(files) != 1 {
		t.Errorf("got %v, %v", files, err)
	}
	if files, err := m.Folder(module + "fifo/"); err != nil || files != nil {
		t.Errorf("got %v, %v", files, err)
	}
	if anchors, err := m.Anchor("x", []string{module + "fifo"}); err != nil || anchors != nil {
		t.Errorf("got %v, %v", anchors, err)
	}
}
