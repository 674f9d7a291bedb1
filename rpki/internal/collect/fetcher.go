package collect

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
)

// A Transport brings in bytes, as [fetch.Client] does.
type Transport interface {
	Get(ctx context.Context, uri string, allowPrivate bool) ([]byte, error)
	RRDP(ctx context.Context, req fetch.RRDPRequest) (*fetch.Update, error)
	Rsync(ctx context.Context, req fetch.RsyncRequest) (*fetch.Update, error)
}

// Config says what a Fetcher may do.
type Config struct {
	Offline           bool
	NoRRDP, NoRsync   bool
	AllowPrivateHosts bool
	Refresh           time.Duration
	Timeout           time.Duration // of one fetch
}

// A Fetcher moves repositories into the cache. It remembers each attempt, so
// that runs share fetches and a dead repository is not asked again and again.
// A fetch belongs to the fetcher, and outlives a run that stops waiting.
type Fetcher struct {
	config    Config
	transport Transport
	cache     *store.Cache

	running      sync.WaitGroup
	https, rsync slots
	serving      atomic.Int32
	ended        atomic.Uint64

	mu         sync.Mutex
	closed     bool
	attempts   map[attemptKey]*attempt
	successes  map[store.Name]*attempt
	hosts      map[hostKey]*host
	downloads  map[store.Name]download
	tidied     time.Time
	generation int // of the cache that the attempts went into

	retryMu sync.Mutex
	retries map[Place]int
}

// An attempt's results may be read once done is closed.
type attempt struct {
	done      chan struct{}
	cancel    context.CancelCauseFunc
	began     time.Time
	why       reason
	received  atomic.Int64
	hasBudget bool

	// A fetch that nobody waits for gives its slots to one that is wanted.
	waiters atomic.Int32
	holds   []slots // guarded by the Fetcher's mu

	ended    time.Time
	data     []byte // of an anchor's certificate
	warnings []string
	failure  error // the repository's
	failures int   // in a row, this one included; one that we cut short is none
	fault    error // this machine's
}

func (a *attempt) isDone() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

// New returns a Fetcher. It does no work.
func New(config Config, transport Transport, cache *store.Cache) *Fetcher {
	return &Fetcher{
		config: config, transport: transport, cache: cache,
		https: make(slots, parallelHTTPS), rsync: make(slots, parallelRsync),
		attempts: map[attemptKey]*attempt{}, successes: map[store.Name]*attempt{}, retries: map[Place]int{},
		hosts: map[hostKey]*host{}, downloads: map[store.Name]download{},
	}
}

// Close ends the fetches under way, and begins no other.
func (f *Fetcher) Close() {
	f.mu.Lock()
	f.closed = true
	f.mu.Unlock()
	f.Abandon(context.Canceled)
	f.running.Wait()
}

// Abandon ends the fetches under way with a fault.
func (f *Fetcher) Abandon(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, a := range f.attempts {
		a.cancel(cause)
	}
}

// Serve tells the fetcher that its process is a server, until stop is called.
func (f *Fetcher) Serve() (stop func()) {
	f.serving.Add(1)
	return func() { f.serving.Add(-1) }
}

func (f *Fetcher) isServing() bool { return f.serving.Load() > 0 }

// Ended counts the fetches that have ended, each of which may have changed the cache.
func (f *Fetcher) Ended() uint64 { return f.ended.Load() }

// A Progress is a fetch that is under way.
type Progress struct {
	URI   string
	Began time.Time
	Bytes int64
}

// UnderWay returns the fetches that are, the oldest first.
func (f *Fetcher) UnderWay() (list []Progress) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for key, a := range f.attempts {
		if !a.isDone() {
			list = append(list, Progress{key.name.URI, a.began, a.received.Load()})
		}
	}
	slices.SortFunc(list, func(a, b Progress) int { return a.Began.Compare(b.Began) })
	return list
}

func (f *Fetcher) lastSuccess(name store.Name) *attempt {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.successes[name]
}

func (f *Fetcher) retriesAt(place Place) int {
	f.retryMu.Lock()
	defer f.retryMu.Unlock()
	return f.retries[place]
}

func (f *Fetcher) noteRetry(place Place, n int) {
	const maxTroubledPoints = 100_000
	f.retryMu.Lock()
	defer f.retryMu.Unlock()
	if n == 0 {
		delete(f.retries, place)
		return
	} else if len(f.retries) >= maxTroubledPoints {
		clear(f.retries)
	}
	f.retries[place] = n
}

// join returns the latest attempt at a job, unless that has ended and due gives a
// reason for another.
func (f *Fetcher) join(j job, due func(last *attempt) reason) *attempt {
	generation := f.cache.Generation()
	f.mu.Lock()
	defer f.mu.Unlock()
	if generation > f.generation {
		f.generation = generation
		f.forget(time.Now())
	} else if age := max(f.config.Refresh, 24*time.Hour); time.Since(f.tidied) > time.Hour {
		f.forget(time.Now().Add(-age))
	}
	last := f.attempts[j.attemptKey]
	if last != nil && !last.isDone() {
		return last
	} else if last != nil && last.fault != nil {
		last = nil
	}
	why := due(last)
	if why == notDue {
		return last
	}
	ctx, cancel := context.WithCancelCause(context.Background())
	a := &attempt{done: make(chan struct{}), cancel: cancel, began: time.Now(), why: why, hasBudget: j.hasBudget}
	if f.closed {
		a.fault = context.Canceled
		close(a.done)
		return a
	}
	if last != nil {
		a.failures = last.failures
	}
	f.attempts[j.attemptKey] = a
	f.running.Go(func() {
		defer cancel(nil)
		f.carryOut(ctx, j, a)
		f.mu.Lock()
		defer f.mu.Unlock()
		if a.ended = time.Now(); a.failure == nil && a.fault == nil {
			a.failures, f.successes[j.name] = 0, a
		} else if !errors.Is(a.failure, fetch.ErrOverBudget) && !errors.Is(a.failure, errGaveWay) {
			a.failures++
		}
		f.ended.Add(1)
		close(a.done)
	})
	return a
}

// carryOut runs a job, and sorts out whose fault any failure is.
func (f *Fetcher) carryOut(ctx context.Context, j job, a *attempt) {
	if j.hasBudget {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, budgetTime, fetch.ErrOverBudget)
		defer cancel()
	}
	f.visitHost(ctx, j, a)
	if ctx.Err() != nil && (a.failure != nil || a.fault != nil) {
		a.fault = context.Cause(ctx)
	}
	if errors.Is(a.fault, store.ErrConflict) || errors.Is(a.fault, errGaveWay) || errors.Is(a.fault, fetch.ErrOverBudget) {
		a.failure, a.fault = a.fault, nil
	}
}

// forget drops the attempts that began before a time. It needs f.mu.
func (f *Fetcher) forget(before time.Time) {
	maps.DeleteFunc(f.attempts, func(_ attemptKey, a *attempt) bool { return a.isDone() && !a.began.After(before) })
	maps.DeleteFunc(f.successes, func(_ store.Name, a *attempt) bool { return !a.began.After(before) })
	maps.DeleteFunc(f.hosts, func(_ hostKey, h *host) bool { return h.visitors == 0 && !h.failedAt.After(before) })
	maps.DeleteFunc(f.downloads, func(_ store.Name, d download) bool { return time.Since(d.since) >= 24*time.Hour })
	f.tidied = time.Now()
}
