package store

import (
	"errors"
	"slices"
	"sync"
	"testing"
)

func TestNoChangeIsWrittenWithoutThoseBeforeIt(t *testing.T) {
	_, s := open(t, t.TempDir())
	var made []int
	var during sync.Once // the write that fails
	diskIsFull := true
	var change func(n int)
	change = func(n int) {
		s.queue(pendingBytes, func(t *transaction) {
			if n == 1 && diskIsFull {
				during.Do(func() { change(2) })
				t.fail(ErrFull)
			} else if t.err == nil {
				made = append(made, n)
			}
		})
	}
	change(0)
	must(t, s.Flush())
	change(1)
	must(t, s.WriteBehind())
	s.pending.writing.Lock()
	s.pending.writing.Unlock() //nolint:staticcheck // it waits for the write
	if err := s.WriteBehind(); !errors.Is(err, ErrFull) {
		t.Errorf("the next write gave %v, want ErrFull", err)
	}
	change(3)
	if err := s.Flush(); !errors.Is(err, ErrFull) || !slices.Equal(made, []int{0}) {
		t.Errorf("Flush gave %v and the changes made are %v, want ErrFull and the first alone", err, made)
	}
	diskIsFull = false
	if must(t, s.Flush()); !slices.Equal(made, []int{0, 1, 2, 3}) {
		t.Errorf("the changes made are %v, want all four in order", made)
	}
}

func TestASessionEndsOnlyAfterTheWriteBehindIt(t *testing.T) {
	dir := t.TempDir()
	cache, s := open(t, dir)
	s.PutProducts(Key{}, make([]byte, pendingBytes))
	must(t, s.WriteBehind())
	s.End()
	cache.Close()
	_, s = open(t, dir)
	if got, err := s.Products(Key{}); err != nil || len(got) != pendingBytes {
		t.Errorf("the record has %d bytes (%v), want %d", len(got), err, pendingBytes)
	}
}
