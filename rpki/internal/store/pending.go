package store

import (
	"cmp"
	"sync"
)

// pending holds back what a session concludes, so that hundreds of points share a
// transaction, and writes it beside the walk.
type pending struct {
	mu      sync.Mutex
	changes []func(*transaction)
	bytes   int

	writing sync.Mutex // held from taking the changes until they are written
	err     error      // of a write that nobody waited for; guarded by writing
}

// pendingBytes is how much is worth a transaction.
const pendingBytes = 1 << 20

// queue takes a change that holds about so many bytes. An error is of earlier ones.
func (s *Session) queue(bytes int, change func(*transaction)) error {
	const overhead = 256
	p := &s.pending
	p.mu.Lock()
	p.changes = append(p.changes, change)
	p.bytes += bytes + overhead
	full := p.bytes >= pendingBytes
	if full {
		p.bytes = 0 // so that only this caller waits for the last write
	}
	p.mu.Unlock()
	if !full {
		return nil
	}
	p.writing.Lock()
	err := p.err
	go func() {
		defer p.writing.Unlock()
		s.writePending()
	}()
	return err
}

// Flush returns once what has been queued is written.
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
	p.err = cmp.Or(p.err, s.write(func(t *transaction) {
		for _, change := range changes {
			change(t)
		}
	}))
}
