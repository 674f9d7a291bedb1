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

// A Transport downloads files and repositories. [fetch.Client] is the real implementation.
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
	Timeout           time.Duration // the limit for one fetch
}

// A Fetcher downloads repositories into the cache. It remembers each attempt, so that runs
// share fetches and a dead repository is not asked again and again. A fetch belongs to the
// Fetcher, and goes on even if the run that started it stops waiting.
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
	generation int // the cache's generation when the attempts were made

	retryMu sync.Mutex
	retries map[Place]int
}

// An attempt is one execution of a job. The last group of fields holds its results, which
// may be read once the done channel is closed.
type attempt struct {
	done      chan struct{}
	cancel    context.CancelCauseFunc
	began     time.Time
	why       reason
	received  atomic.Int64
	hasBudget bool

	// waiters counts the runs that are waiting for the attempt. An attempt with no waiters
	// may be cancelled to free its slots for another: see takeSlot.
	waiters atomic.Int32
	holds   []slots // guarded by the Fetcher's mu

	ended    time.Time
	data     []byte // the file, if the job is for a trust anchor's certificate
	warnings []string
	failure  error // a problem with the repository or the network
	// failures counts the consecutive failures of the job, including this attempt. An
	// attempt that was over budget, or was cancelled to free its slots, does not count.
	failures int
	fault    error // a problem on this machine, such as a full disk
}

func (a *attempt) isDone() bool {
	select {
	case <-a.done:
		return true
	default:
		return false
	}
}

// New returns a Fetcher. It does not touch the network or the cache.
func New(config Config, transport Transport, cache *store.Cache) *Fetcher {
	return &Fetcher{
		config: config, transport: transport, cache: cache,
		https: make(slots, parallelHTTPS), rsync: make(slots, parallelRsync),
		attempts: map[attemptKey]*attempt{}, successes: map[store.Name]*attempt{}, retries: map[Place]int{},
		hosts: map[hostKey]*host{}, downloads: map[store.Name]download{},
	}
}

// Close cancels the fetches in progress and waits for them to end. No fetch starts
// afterwards.
func (f *Fetcher) Close() {
	f.mu.Lock()
	f.closed = true
	f.mu.Unlock()
	f.Abandon(context.Canceled)
	f.running.Wait()
}

// Abandon cancels the fetches in progress. Runs that are waiting for them get cause as an
// error.
func (f *Fetcher) Abandon(cause error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, a := range f.attempts {
		a.cancel(cause)
	}
}

// Serve tells the Fetcher that its process is a server, until stop is called. A server
// downloads large RRDP repositories in the background: see steps.go.
func (f *Fetcher) Serve() (stop func()) {
	f.serving.Add(1)
	return func() { f.serving.Add(-1) }
}

func (f *Fetcher) isServing() bool { return f.serving.Load() > 0 }

// Ended counts the fetches that have ended, each of which may have changed the cache.
func (f *Fetcher) Ended() uint64 { return f.ended.Load() }

// A Progress describes a fetch that is in progress.
type Progress struct {
	URI   string
	Began time.Time
	Bytes int64
}

// UnderWay returns the fetches in progress, the oldest first.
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

// latestOrStart returns the job's attempt that is in progress, if there is one. Otherwise
// it calls due with the last attempt, or with nil if there is none. If due returns a reason
// to fetch, a new attempt is started and returned. If not, the last attempt is returned.
func (f *Fetcher) latestOrStart(j job, due func(last *attempt) reason) *attempt {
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
		a.ended = time.Now()
		if a.failure == nil && a.fault == nil {
			a.failures, f.successes[j.name] = 0, a
		} else if !errors.Is(a.failure, fetch.ErrOverBudget) && !errors.Is(a.failure, errGaveWay) {
			a.failures++
		}
		f.ended.Add(1)
		close(a.done)
	})
	return a
}

// carryOut runs a job. If the job goes wrong, it decides whether that counts as a failure
// of the repository (a.failure) or a fault of this machine (a.fault).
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

// forget drops what is remembered of attempts and hosts up to the given time, and the
// download totals that are over a day old. The caller must hold f.mu.
func (f *Fetcher) forget(before time.Time) {
	maps.DeleteFunc(f.attempts, func(_ attemptKey, a *attempt) bool { return a.isDone() && !a.began.After(before) })
	maps.DeleteFunc(f.successes, func(_ store.Name, a *attempt) bool { return !a.began.After(before) })
	maps.DeleteFunc(f.hosts, func(_ hostKey, h *host) bool { return h.visitors == 0 && !h.failedAt.After(before) })
	maps.DeleteFunc(f.downloads, func(_ store.Name, d download) bool { return time.Since(d.since) >= 24*time.Hour })
	f.tidied = time.Now()
}
