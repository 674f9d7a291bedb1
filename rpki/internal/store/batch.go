package store

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// A fetch's objects are written as they come, so that no transaction waits on the
// network, and memory does not grow with the snapshot. Each fetch fills small batches,
// since there may be dozens of fetches. Several batches share a transaction, since
// each transaction costs some four pages beyond its data.
const (
	batchBytes     = 256 << 10
	batchObjects   = 4096
	batchesInGroup = 4
	// A batch over this size has some huge object. It neither queues nor leaves its buffer.
	hugeBatch = 8 * batchBytes
)

// buffers are used again, since memory that is touched for the first time is slow.
var buffers = sync.Pool{New: func() any { return new(make([]byte, 0, batchBytes+batchBytes/16)) }}

// A batch is objects that get consecutive ids.
type batch struct {
	data   *[]byte // nil once written
	ends   []int
	hashes [][32]byte
	rows   [][]byte // the parts of data to write, once it is queued

	written atomic.Bool // set after the rest
	firstID int64
	err     error
}

func newBatch() *batch {
	b := &batch{data: buffers.Get().(*[]byte)}
	*b.data = (*b.data)[:0]
	return b
}

func (b *batch) add(hash [32]byte, data []byte) {
	*b.data = append(*b.data, data...)
	b.ends, b.hashes = append(b.ends, len(*b.data)), append(b.hashes, hash)
}

func (b *batch) isHuge() bool { return cap(*b.data) > hugeBatch }

// queueBatch has the objects that are wanted written, and leaves only their hashes in the batch.
func (db *database) queueBatch(b *batch, wanted func(hash [32]byte) bool) {
	b.rows = make([][]byte, 0, len(b.ends))
	hashes, start := b.hashes[:0], 0
	for i, end := range b.ends {
		if wanted(b.hashes[i]) {
			b.rows, hashes = append(b.rows, (*b.data)[start:end]), append(hashes, b.hashes[i])
		}
		start = end
	}
	b.hashes = hashes
	// The sender that fills the queue sees it full, unless a writer has begun since.
	db.batches <- b
	if len(db.batches) == cap(db.batches) {
		go db.writeBatches()
	}
}

// writeBatches returns once all that were queued before the call have been written.
func (db *database) writeBatches() {
	db.batching.Lock()
	defer db.batching.Unlock()
	group := make([]*batch, len(db.batches))
	for i := range group {
		group[i] = <-db.batches
	}
	var err error
	if slices.ContainsFunc(group, func(b *batch) bool { return len(b.rows) > 0 }) {
		err = db.write(func(t *transaction) {
			for _, b := range group {
				b.firstID = t.insertObjects(b.rows)
			}
		})
	}
	for _, b := range group {
		if !b.isHuge() {
			buffers.Put(b.data)
		}
		b.data, b.rows, b.err = nil, nil, err
		b.written.Store(true)
	}
}

func (t *transaction) insertObjects(rows [][]byte) (firstID int64) {
	const many = 16
	t.get("SELECT coalesce(max(id), 0) + 1 FROM objects", nil, &firstID)
	args := make([]any, 0, many)
	for len(rows) > 0 {
		// Two statements serve for any count, so that few are prepared.
		n := many
		if len(rows) < many {
			n = 1
		}
		for args = args[:0]; len(args) < n; rows = rows[1:] {
			args = append(args, rows[0])
		}
		// SQLite gives each row the next id. OR FAIL spares it a journal for each statement.
		t.exec("INSERT OR FAIL INTO objects (data) VALUES (?)"+strings.Repeat(", (?)", n-1), args...)
	}
	return firstID
}
