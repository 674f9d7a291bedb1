package store

import (
	"bytes"
	"errors"
	"testing"
)

func TestQueuedChangesAreWrittenInOrder(t *testing.T) {
	_, s := open(t, t.TempDir())
	var last []byte
	for i := range 10 {
		last = bytes.Repeat([]byte{byte(i)}, pendingBytes/3)
		must(t, s.PutProducts(Key{}, last))
	}
	must(t, s.Flush())
	if got, err := s.Products(Key{}); err != nil || !bytes.Equal(got, last) {
		t.Errorf("the record begins %.1x (%v), want %.1x", got, err, last)
	}
}

func TestASessionEndsOnlyAfterTheWriteBesideIt(t *testing.T) {
	dir := t.TempDir()
	cache, s := open(t, dir)
	must(t, s.PutProducts(Key{}, make([]byte, pendingBytes)))
	s.End()
	cache.Close()
	_, s = open(t, dir)
	if got, err := s.Products(Key{}); err != nil || len(got) != pendingBytes {
		t.Errorf("the record has %d bytes (%v), want %d", len(got), err, pendingBytes)
	}
}

func TestAWriteThatFailsBesideTheWalkIsReported(t *testing.T) {
	_, s := open(t, t.TempDir())
	must(t, s.queue(pendingBytes, func(t *transaction) { t.fail(ErrFull) }))
	if err := s.PutProducts(Key{}, make([]byte, pendingBytes)); !errors.Is(err, ErrFull) {
		t.Errorf("the next write gave %v, want ErrFull", err)
	}
	if err := s.Flush(); !errors.Is(err, ErrFull) {
		t.Errorf("Flush gave %v, want ErrFull", err)
	}
}
