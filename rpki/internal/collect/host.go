package collect

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// These limit how many fetches run at once. The limit for each rsync host is low because
// an rsync daemon admits only a few clients in total.
const (
	parallelHTTPS = 32
	parallelRsync = 16
	rsyncPerHost  = 2
)

// An rsync daemon that has reached its connection limit is asked again after a quarter of
// a second, then half a second, and so on: six tries in all, over eight seconds.
const (
	firstPauseWhenFull = 250 * time.Millisecond
	lastPauseWhenFull  = 4 * time.Second
)

type hostKey struct{ scheme, name, port string }

// A host is the state that all fetches from one server share. If the server cannot be
// reached, that is remembered here, so that each folder on it need not time out in turn.
// The fields are guarded by the Fetcher's mu.
type host struct {
	connections slots // limits the rsync connections
	visitors    int   // how many attempts are using the host or waiting for it

	failure  error // nil unless the host was unreachable at the last try
	failedAt time.Time
	failures int // how many consecutive tries have failed
}

// visitHost waits for a free connection slot and then does the job. It fails without
// connecting if the host was recently unreachable and the pause after that failure has not
// ended.
func (f *Fetcher) visitHost(ctx context.Context, j job, a *attempt) {
	u, _ := uri.Parse(j.name.URI)
	h := f.arriveAt(hostKey{u.Scheme, strings.TrimSuffix(u.Hostname(), "."), strings.TrimLeft(u.Port(), "0")})
	defer f.leave(h, a)
	needs := []slots{f.https}
	if u.Scheme == uri.Rsync {
		needs = []slots{h.connections, f.rsync}
	}
	for _, s := range needs {
		a.failure = f.takeSlot(ctx, s, a)
		if a.failure != nil {
			return
		}
	}
	a.failure = f.troubleAt(h, j)
	if a.failure != nil {
		return
	}
	for pause := firstPauseWhenFull; ; pause *= 2 {
		for range 5 {
			a.fault = f.do(ctx, j, a)
			if !errors.Is(a.fault, store.ErrConflict) {
				break
			}
		}
		if a.fault != nil || ctx.Err() != nil {
			return
		}
		if !errors.Is(a.failure, fetch.ErrDaemonFull) || pause > lastPauseWhenFull {
			f.noteOutcome(h, a.failure)
			return
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
	}
}

func (f *Fetcher) arriveAt(key hostKey) *host {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.hosts[key] == nil {
		f.hosts[key] = &host{connections: make(slots, rsyncPerHost)}
	}
	f.hosts[key].visitors++
	return f.hosts[key]
}

func (f *Fetcher) leave(h *host, a *attempt) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, s := range a.holds {
		<-s
	}
	a.holds = nil
	h.visitors--
}

// troubleAt returns an error if the job should skip the host because the host was recently
// unreachable. Otherwise it returns nil.
func (f *Fetcher) troubleAt(h *host, j job) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if h.failure == nil || j.getsFurtherThan(h.failure) || !j.run.isBackingOff(h.failure, h.failedAt, h.failures) {
		return nil
	}
	return fmt.Errorf("its host could not be reached for another fetch: %w", h.failure)
}

func (f *Fetcher) noteOutcome(h *host, failure error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if errors.Is(failure, fetch.ErrUnreachable) {
		h.failure, h.failedAt, h.failures = failure, time.Now(), h.failures+1
	} else if failure == nil {
		h.failure, h.failures = nil, 0
	}
}

// slots is a semaphore. It holds one value for each attempt that is running.
type slots chan struct{}

// errGaveWay ends a fetch that no run is waiting for, when other fetches need its slot. A
// stranger's checklists can lead a server to slow repositories, which could otherwise
// occupy every slot until their fetches timed out.
var errGaveWay = errors.New("it was given up for other fetches, since nothing was waiting for it")

// takeSlot waits for a free slot in s. Once a second while it waits, it cancels one fetch
// that holds such a slot and has no waiters. It gives up if its own attempt has no
// waiters.
func (f *Fetcher) takeSlot(ctx context.Context, s slots, a *attempt) error {
	for {
		select {
		case s <- struct{}{}:
			f.mu.Lock()
			defer f.mu.Unlock()
			a.holds = append(a.holds, s)
			return nil
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(time.Second):
		}
		if a.waiters.Load() == 0 {
			return errGaveWay
		}
		f.mu.Lock()
		for _, other := range f.attempts {
			if slices.Contains(other.holds, s) && other.waiters.Load() == 0 {
				other.cancel(errGaveWay)
				break
			}
		}
		f.mu.Unlock()
	}
}
