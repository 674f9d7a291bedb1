package walk_test

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/object"
)

// This file is the month's transport. It takes simulated time over each fetch, keeps to
// a budget as package fetch does, and logs what it moves.

const (
	day       = 24 * time.Hour
	roundTrip = 100 * time.Millisecond

	// What docs/transports.md states.
	budgetBytes    = 32 << 20
	budgetTime     = 4 * time.Second
	unstatedBytes  = 3 << 20
	connectTimeout = 15 * time.Second

	// daemonClients is how many connections a daemon has room for, when it is not full.
	daemonClients = 3
)

// A purpose is what a connection is for.
type purpose int

const (
	forFolder purpose = iota // by rsync
	withinBudget
	beyondBudget
	forAnchor
)

// A transfer is one fetch, whether or not it brought anything.
type transfer struct {
	repository   *repository
	transport    int
	purpose      purpose
	began, ended time.Time // ended is zero while it lasts
	bytes        int64

	isLarge bool // an RRDP update that no budget would allow
	// By rsync:
	atOnce     int  // the connections to its host, this one included
	wasFull    bool // the daemon said to try again later
	rrdpWorked bool // RRDP would have brought the folder within the budget
}

// A monthNetwork is one user's view of the servers.
type monthNetwork struct {
	start time.Time
	// outageDay has each transport's, counted from 0.
	outageDay [2]int

	mu sync.Mutex
	*monthWorld
	rand        *rand.Rand
	log         []*transfer
	connections map[*repository]int
	// What the user has been given.
	given    map[*monthCA]*generation
	rrdpCopy map[*repository]time.Time // when it was last brought up to date
	loadedAt map[*repository]time.Time // when that last took more than the budget
}

func newMonthNetwork(w *monthWorld, days int) *monthNetwork {
	return &monthNetwork{
		start: time.Now(), outageDay: [2]int{byRsync: days / 3, byRRDP: 2*days/3 + 1}, monthWorld: w, rand: rand.New(rand.NewPCG(8182, 9323)),
		connections: map[*repository]int{}, given: map[*monthCA]*generation{},
		rrdpCopy: map[*repository]time.Time{}, loadedAt: map[*repository]time.Time{},
	}
}

func (n *monthNetwork) dayOf(t time.Time) int { return int(t.Sub(n.start) / day) }

func (n *monthNetwork) works(r *repository, transport int, at time.Time) bool {
	return !r.isDead && n.dayOf(at) != n.outageDay[transport]
}

// wait lets simulated time pass. The network's methods hold mu at all other times.
func (n *monthNetwork) wait(ctx context.Context, d time.Duration) error {
	n.mu.Unlock()
	defer n.mu.Lock()
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (r *repository) timeFor(bytes int64) time.Duration {
	return time.Duration(float64(bytes) / megabyte / r.mbPerSecond * float64(time.Second))
}

// move counts as many of the bytes as arrive before ctx ends.
func (n *monthNetwork) move(ctx context.Context, t *transfer, bytes int64, takes time.Duration, progress fetch.Progress) error {
	began := time.Now()
	err := n.wait(ctx, takes)
	if err != nil && takes > 0 {
		bytes = int64(float64(bytes) * float64(time.Since(began)) / float64(takes))
	}
	t.bytes += bytes
	progress(bytes)
	return err
}

// connect logs a transfer, and has do make it once the server has answered.
func (n *monthNetwork) connect(ctx context.Context, t *transfer, limit time.Duration, do func() error) error {
	r := t.repository
	t.began, n.log = time.Now(), append(n.log, t)
	defer func() { t.ended = time.Now() }()
	if t.transport == byRsync {
		n.connections[r]++
		t.atOnce = n.connections[r]
		defer func() { n.connections[r]-- }()
	}
	// In an outage, a third of the hosts are silent, a third are busy and a third give errors.
	isOut, manner := !n.works(r, t.transport, t.began), r.number%3
	if r.isDead || isOut && manner == 0 {
		if limit > 0 {
			return cmp.Or(n.wait(ctx, limit), errors.Join(fetch.ErrUnreachable, fetch.ErrHurried))
		}
		return cmp.Or(n.wait(ctx, connectTimeout), fetch.ErrUnreachable)
	}
	greeting := roundTrip
	if t.transport == byRsync {
		greeting = []time.Duration{roundTrip, roundTrip, time.Second, time.Second, 3500 * time.Millisecond, 6 * time.Second}[n.rand.IntN(6)]
		t.wasFull = isOut && manner == 1 || t.atOnce > daemonClients || n.rand.IntN(20) == 0
	}
	switch err := n.wait(ctx, roundTrip+greeting); {
	case err != nil:
		return err
	case t.wasFull:
		return fetch.ErrDaemonFull
	case isOut:
		return errDown
	}
	return do()
}

func (n *monthNetwork) Get(ctx context.Context, uri string, _ bool) ([]byte, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	file := n.anchorFiles[uri]
	t := &transfer{repository: file.home, purpose: forAnchor}
	if strings.HasPrefix(uri, "rsync:") {
		t.transport = byRsync
	}
	return file.der, n.connect(ctx, t, 0, func() error { return nil })
}

// An rrdpUpdate is what it takes to bring a copy up to date.
type rrdpUpdate struct {
	isSnapshot bool
	bytes      int64
	takes      time.Duration
}

// updateSince is for a copy of some time, which is zero if there is none.
func (r *repository) updateSince(copied time.Time) rrdpUpdate {
	deltas := int(math.Ceil(float64(time.Since(copied)) / float64(r.deltaInterval)))
	if deltas > min(r.deltasKept, 300) {
		bytes := int64(r.snapshotMB * megabyte)
		return rrdpUpdate{true, bytes, roundTrip + r.timeFor(bytes)}
	}
	bytes := int64(r.deltasMBADay * megabyte * float64(time.Since(copied)) / float64(day))
	return rrdpUpdate{false, bytes, time.Duration(deltas)*roundTrip + r.timeFor(bytes)}
}

// fitsBudget allows for the notification too.
func (u rrdpUpdate) fitsBudget() bool {
	return u.bytes <= budgetBytes && 2*roundTrip+u.takes < budgetTime
}

// RRDP's serial is the time of the copy.
func (n *monthNetwork) RRDP(ctx context.Context, req fetch.RRDPRequest) (update *fetch.Update, err error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	var copied time.Time
	if req.State.Session != "" {
		copied = time.Unix(0, int64(req.State.Serial))
	} else if req.Budget.NoSnapshot {
		return nil, fetch.ErrLargeSnapshot
	}
	r := n.repositories[slices.IndexFunc(n.repositories, func(r *repository) bool { return strings.HasPrefix(req.Notify, "https://rrdp."+r.domain+"/") })]
	t := &transfer{repository: r, transport: byRRDP, purpose: beyondBudget}
	if req.Budget.Bytes > 0 {
		t.purpose = withinBudget
	}
	err = n.connect(ctx, t, 0, func() error {
		cost, notified, generations := r.updateSince(copied), time.Now(), map[*monthCA]*generation{}
		for _, ca := range r.cas {
			if g := n.published(ca); cost.isSnapshot || !g.thisUpdate.Before(copied.Truncate(time.Second)) {
				generations[ca] = g
			}
		}
		t.isLarge = !cost.fitsBudget()
		if err := n.download(ctx, t, cost, req); err != nil {
			return err
		}
		if n.rrdpCopy[r] = notified; t.isLarge {
			n.loadedAt[r] = time.Now()
		}
		update = &fetch.Update{Complete: cost.isSnapshot, State: fetch.State{Session: "month", Serial: uint64(notified.UnixNano())}}
		for ca, g := range generations {
			n.given[ca] = g
			if err := (view{generation: g}).deliver(update, req.Sink); err != nil {
				return err
			}
		}
		return nil
	})
	return update, err
}

// download moves as much of an update as the request's budget allows.
func (n *monthNetwork) download(ctx context.Context, t *transfer, cost rrdpUpdate, req fetch.RRDPRequest) error {
	allowed, refusal := cmp.Or(req.Budget.Bytes, cost.bytes), fetch.ErrOverBudget
	if cost.isSnapshot && req.Budget.Bytes > 0 {
		switch refusal = fetch.ErrLargeSnapshot; {
		case req.Budget.NoSnapshot:
			return refusal
		case t.repository.statesNoLength:
			allowed = unstatedBytes
		case cost.bytes > allowed:
			return refusal
		}
	}
	if cost.bytes <= allowed {
		return n.move(ctx, t, cost.bytes, cost.takes, req.Progress)
	}
	return cmp.Or(n.move(ctx, t, allowed, time.Duration(float64(cost.takes)*float64(allowed)/float64(cost.bytes)), req.Progress), refusal)
}

// rrdpWorks reports whether the user could update a repository within the budget. It
// allows a refresh interval for an outage to be forgotten, and for fetches that were
// queued during a load.
func (n *monthNetwork) rrdpWorks(r *repository) bool {
	return n.works(r, byRRDP, time.Now()) && n.works(r, byRRDP, time.Now().Add(-refresh)) &&
		time.Since(n.loadedAt[r]) > refresh && r.updateSince(n.rrdpCopy[r]).fitsBudget()
}

func (n *monthNetwork) Rsync(ctx context.Context, req fetch.RsyncRequest) (*fetch.Update, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	ca := n.cas[req.Folder]
	if ca == nil || req.Recursive {
		return nil, &fetch.LocalError{Err: errors.New("rsync was asked for more than one CA's folder: " + req.Folder)}
	}
	update := &fetch.Update{Complete: true}
	t := &transfer{repository: ca.home, transport: byRsync, purpose: forFolder, rrdpWorked: n.rrdpWorks(ca.home)}
	return update, n.connect(ctx, t, req.ConnectTimeout, func() error {
		g := n.published(ca)
		bytes := ca.listingWeight()
		for name, data := range g.files {
			file := fetch.File{URI: req.Folder + name, Hash: sha256.Sum256(data), ModTime: object.Timestamp(data).Unix()}
			hash, isHeld, err := req.Held(file.URI, int64(len(data)), file.ModTime)
			if isHeld {
				file.Hash = hash
			} else if err == nil {
				bytes, err = bytes+ca.weight(name, data), req.Sink(file.Hash, data)
			}
			if err != nil {
				return err
			}
			update.Files = append(update.Files, file)
		}
		n.given[ca] = g
		return n.move(ctx, t, bytes, 2*roundTrip+ca.home.timeFor(bytes), req.Progress)
	})
}
