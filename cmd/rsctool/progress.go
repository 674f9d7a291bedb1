package main

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/verify"
)

const clearLine = "\r\x1b[K"

// describeFetches names the oldest fetch in at most width columns, or is empty if there is none.
func describeFetches(fetches []rpki.Fetch, width int) string {
	if len(fetches) == 0 {
		return ""
	}
	rest := fmt.Sprintf(": %.1f MB", float64(fetches[0].Bytes)/1e6)
	if len(fetches) > 1 {
		rest += fmt.Sprintf(", and %d more", len(fetches)-1)
	}
	const lead, cut = "Fetching ", "..."
	name := console.Safe("%s", fetches[0].URI)
	if room := max(width-len(lead)-len(rest), 20); len(name) > room {
		name = name[:room-len(cut)] + cut
	}
	return lead + name + rest
}

// watchFetches shows on a terminal what is being fetched, once that has taken a
// second. Nothing else may be printed until stop has taken the line away.
func watchFetches(con *console.Console, rp *rpki.RelyingParty) (stop func()) {
	if !con.ShowsProgress() {
		return func() {}
	}
	done := make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		shown := false
		for pause := time.Second; ; pause = 200 * time.Millisecond {
			select {
			case <-done:
				if shown {
					fmt.Fprint(con.Err, clearLine)
				}
				return
			case <-time.After(pause):
			}
			if line := describeFetches(rp.Fetches(), con.Width()-1); line != "" || shown {
				fmt.Fprint(con.Err, clearLine, line)
				shown = line != ""
			}
		}
	})
	return sync.OnceFunc(func() {
		close(done)
		watching.Wait()
	})
}

func verifyWatched(ctx context.Context, con *console.Console, rp *rpki.RelyingParty, request verify.Request) (*verify.Report, error) {
	defer watchFetches(con, rp)()
	return verify.Verify(ctx, rp, request)
}
