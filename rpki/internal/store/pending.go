package store

import (
	"slices"
	"sync"
)

// pending holds back what a session concludes, so that hundreds of points share a
// transaction. No change is written unless all before it are: a set that was promoted
// without its CRL would never be examined again, and the CRL would be lost.
type pending struct {
	mu      sync.Mutex
	changes []func(*transaction)
	bytes   int // queued since the last write began

	writing sync.Mutex // held from taking the changes until they are written or put back
	err     error      // of the last write; guarded by writing
}

// pendingBytes is how much is worth a transaction.
const pendingBytes = 1 << 20

// queue takes a change that holds about so many bytes, and does no harm if made twice.
func (s *Session) queue(bytes int, change func(*transaction)) {
	const overhead = 256
	p := &s.pending
	p.mu.Lock()
	defer p.mu.Unlock()
	p.changes, p.bytes = append(p.changes, change), p.bytes+bytes+overhead
}

// WriteBehind starts writing the queued changes in the background, if there are many. An
// error comes from the previous such write.
func (s *Session) WriteBehind() error {
	p := &s.pending
	p.mu.Lock()
	much := p.bytes >= pendingBytes
	if much {
		p.bytes = 0 // so that only this caller waits for the write before
	}
	p.mu.Unlock()
	if !much {
		return nil
	}
	p.writing.Lock()
	if p.err != nil {
		defer p.writing.Unlock()
		return p.err
	}
	go func() {
		defer p.writing.Unlock()
		s.writePending()
	}()
	return nil
}

// Flush writes all queued changes, including any that an earlier write failed to store.
func (s *Session) Flush() error {
	s.pending.writing.Lock()
	defer s.pending.writing.Unlock()
	s.writePending()
	return s.pending.err
}

// writePending needs the writing lock.
func (s *Session) writePending() {
	p := &s.pending
	p.mu.Lock()
	changes := p.changes
	p.changes, p.bytes = nil, 0
	p.mu.Unlock()
	if len(changes) == 0 {
		return
	}
	p.err = s.write(func(t *transaction) {
		for _, change := range changes {
			change(t)
		}
	})
	if p.err != nil {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.changes = slices.Concat(changes, p.changes)
	}
}
