package main

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/verify"
)

// A recheckProgress is a line on a terminal. The goroutine that prints the results
// draws it while it waits for the next, so the two never mix.
type recheckProgress struct {
	con   *console.Console
	rp    *rpki.RelyingParty
	total int
	done  atomic.Int64
	ticks <-chan time.Time // nil if there is no terminal
	line  string           // as last drawn
	shown bool
}

func newRecheckProgress(con *console.Console, rp *rpki.RelyingParty, total int) *recheckProgress {
	p := &recheckProgress{con: con, rp: rp, total: total}
	if con.ShowsProgress() {
		p.ticks = time.Tick(200 * time.Millisecond)
	}
	return p
}

// await returns the next answer, with the terminal ready for it to be printed.
func (p *recheckProgress) await(ctx context.Context, next <-chan *verify.RecheckResult) (*verify.RecheckResult, error) {
	for {
		if p.line != "" && !p.shown {
			fmt.Fprint(p.con.Err, p.line)
			p.shown = true
		}
		select {
		case <-ctx.Done():
			return nil, ctx.Err()
		case answer := <-next:
			p.clear()
			return answer, nil
		case <-p.ticks:
			p.clear()
			p.line = fmt.Sprintf("Rechecked %d of %d. ", p.done.Load(), p.total)
			p.line += describeFetches(p.rp.Fetches(), p.con.Width()-1-len(p.line))
		}
	}
}

func (p *recheckProgress) clear() {
	if p.shown {
		fmt.Fprint(p.con.Err, clearLine)
		p.shown = false
	}
}
