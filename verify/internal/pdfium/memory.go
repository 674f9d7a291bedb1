package pdfium

import (
	"fmt"

	"github.com/tetratelabs/wazero/experimental"
)

// A memory is all that one renderer can address. Its whole range is reserved at
// the start and is paid for as it is touched. wazero's own would be copied each
// time it grows, taking several times the limit, and does not tell of a refusal.
type memory struct {
	reserved  []byte
	exhausted bool // the renderer has asked for more than is reserved
}

func newMemory(limit int) (*memory, error) {
	reserved, err := reserve(limit)
	if err != nil {
		return nil, fmt.Errorf("reserving %d MB for the renderer: %w", limit>>20, err)
	}
	return &memory{reserved: reserved}, nil
}

// Allocate implements [experimental.MemoryAllocator].
func (m *memory) Allocate(_, _ uint64) experimental.LinearMemory { return m }

// Reallocate implements [experimental.LinearMemory].
func (m *memory) Reallocate(size uint64) []byte {
	if size > uint64(len(m.reserved)) {
		m.exhausted = true
		return nil
	}
	return m.reserved[:size:size]
}

// Free implements [experimental.LinearMemory]. It leaves the work to release,
// since wazero may call it while a bitmap in this memory is still being read.
func (*memory) Free() {}

func (m *memory) release() {
	unreserve(m.reserved)
	m.reserved = nil
}
