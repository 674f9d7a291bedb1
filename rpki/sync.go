package rpki

import (
	"context"

	"github.com/rsctool/rsctool/rpki/internal/walk"
)

// SyncOptions are the options of [RelyingParty.Sync].
type SyncOptions struct {
	// Progress is told how many CAs have been found, and how many of them are
	// done. It is never called concurrently, and must be quick.
	Progress func(done, found int)
	// Record, if set, receives every file that the run read.
	Record *Recording
}

// Sync fetches and validates everything under every trust anchor. If a CA fails, only the
// objects below that CA are lost.
func (rp *RelyingParty) Sync(ctx context.Context, options SyncOptions) (*Summary, error) {
	t := &tally{anchors: rp.config.Anchors, progress: options.Progress}
	at, notes, err := rp.walker.Sync(ctx, t, (*walk.Recording)(options.Record))
	if err != nil {
		return nil, err
	}
	t.ValidatedAt, t.Findings = at, append(t.Findings, notes...)
	return &t.Summary, nil
}
