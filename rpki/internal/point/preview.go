package point

import (
	"slices"
	"sync"

	"github.com/rsctool/rsctool/rpki/object"
)

// A Preview does the index's parsing while a fetch is still arriving, so that a
// search need not wait for it afterwards. What it holds follows from a file's content
// alone, and what it lacks is read from the cache. It is safe for concurrent use.
type Preview struct {
	mu      sync.Mutex
	taken   int
	waiting []arrival
	parsing int                    // batches
	claims  map[[32]byte]intervals // by the file's hash
}

type arrival struct {
	hash [32]byte
	der  []byte
}

// Nothing that arrives has been checked, so these bound what a server can make us hold.
const (
	maxPreviewed       = 1 << 15
	maxPreviewedClaims = 2 * usualClaims
	maxParsing         = 32
)

// previewBatch is how many certificates are worth a goroutine.
const previewBatch = 64

// Offer takes a file with its SHA-256 hash. It keeps no reference to data.
func (p *Preview) Offer(hash [32]byte, data []byte) {
	if len(data) > usualCertificate || object.Detect(data) != object.KindCertificate {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.taken == maxPreviewed || p.parsing == maxParsing {
		return
	}
	p.taken++
	if p.waiting = append(p.waiting, arrival{hash, slices.Clone(data)}); len(p.waiting) == previewBatch {
		go p.parse(p.waiting)
		p.waiting, p.parsing = nil, p.parsing+1
	}
}

func (p *Preview) parse(batch []arrival) {
	parsed := make([]intervals, len(batch))
	for i, a := range batch {
		parsed[i] = parseClaims(a.der, nil)
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.parsing--; p.claims == nil {
		p.claims = map[[32]byte]intervals{}
	}
	for i, claims := range parsed {
		if len(claims) <= maxPreviewedClaims {
			p.claims[batch[i].hash] = claims
		}
	}
}

// claimsOf returns claims that name no child, or nil. p may be nil.
func (p *Preview) claimsOf(hash [32]byte) intervals {
	if p == nil {
		return nil
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.claims[hash]
}
