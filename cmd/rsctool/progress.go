package main

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/term"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/verify"
)

const clearLine = "\r\x1b[K"

func (c *console) showsProgress() bool { return c.errIsTerminal && os.Getenv("TERM") != "dumb" }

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
	name := safe("%s", fetches[0].URI)
	if room := max(width-len(lead)-len(rest), 20); len(name) > room {
		name = name[:room-len(cut)] + cut
	}
	return lead + name + rest
}

func (c *console) width() int {
	if file, ok := c.err.(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			return width
		}
	}
	return 80
}

// watchFetches shows on a terminal what is being fetched, once that has taken a
// second. Nothing else may be printed until stop has taken the line away.
func (c *console) watchFetches(rp *rpki.RelyingParty) (stop func()) {
	if !c.showsProgress() {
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
					fmt.Fprint(c.err, clearLine)
				}
				return
			case <-time.After(pause):
			}
			if line := describeFetches(rp.Fetches(), c.width()-1); line != "" || shown {
				fmt.Fprint(c.err, clearLine, line)
				shown = line != ""
			}
		}
	})
	return sync.OnceFunc(func() {
		close(done)
		watching.Wait()
	})
}

func (c *console) verify(ctx context.Context, rp *rpki.RelyingParty, request verify.Request) (*verify.Report, error) {
	defer c.watchFetches(rp)()
	return verify.Verify(ctx, rp, request)
}
