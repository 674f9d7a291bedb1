package point

import (
	"sync"

	"github.com/rsctool/rsctool/rpki/object"
)

// A Preview notes the claims of certificates while a fetch has them at hand, so that
// a search need not read them back for the index. What it holds follows from a file's
// content alone, and what it lacks is read from the cache. It is safe for concurrent use.
type Preview struct {
	mu     sync.Mutex
	claims map[[32]byte]intervals // by the file's hash
}

// Nothing that arrives has been checked, so these bound what a server can make us hold.
const (
	maxPreviewed       = 1 << 15
	maxPreviewedClaims = 2 * usualClaims
)

// Offer takes a file with its SHA-256 hash. It keeps no reference to data.
func (p *Preview) Offer(hash [32]byte, data []byte) {
	if len(data) > usualCertificate || object.Detect(data) != object.KindCertificate {
		return
	}
	claims := parseClaims(data, nil)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.claims == nil {
		p.claims = map[[32]byte]intervals{}
	}
	if len(p.claims) < maxPreviewed && len(claims) <= maxPreviewedClaims {
		p.claims[hash] = claims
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
