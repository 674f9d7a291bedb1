package walk_test

import (
	"bytes"
	"context"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/walk"
)

var monthWhole = flag.Bool("month.whole", false, "run TestMonth for 30 days, with 1,000 customers")

// A monthScale says how much of the month is run.
type monthScale struct {
	days       int
	customers  int // the provider's
	proofsADay int // the server's
}

// TestMonth has three users live through a month of simulated time, with the real collect,
// point, walk and store. Each transport is out for a day. By default the month is cut to
// four days: `make bench-month` runs all of it, and prints what it cost.
func TestMonth(t *testing.T) {
	scale := monthScale{days: 4, customers: 200, proofsADay: 3}
	if *monthWhole {
		scale = monthScale{days: 30, customers: 1000, proofsADay: 8}
	} else if testing.Short() {
		scale = monthScale{days: 4, customers: 40, proofsADay: 1}
	}
	rows := []string{monthHeading}
	for _, u := range []struct {
		name      string
		customers int
		live      func(*monthUser)
	}{
		{"desk", 2 * scale.days, (*monthUser).liveAsDesk},
		{"provider", scale.customers, (*monthUser).liveAsProvider},
		{"server", scale.proofsADay * scale.days, (*monthUser).liveAsServer},
	} {
		t.Run(u.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				user := &monthUser{t: t, scale: scale, cache: store.New(t.TempDir()), monthNetwork: newMonthNetwork(newMonthWorld(u.customers), scale.days)}
				defer user.cache.Close()
				u.live(user)
				user.checkConnections()
				rows = append(rows, user.figures(u.name))
			})
		})
	}
	t.Logf("%+v\n%s", scale, strings.Join(rows, "\n"))
}

// A monthUser has a cache and a world of its own.
type monthUser struct {
	*monthNetwork
	t     *testing.T
	scale monthScale
	cache *store.Cache
	runs  []monthRun

	isServer bool
}

// A monthRun is one command, or one request to a server.
type monthRun struct {
	began, ended time.Time
	customers    []*customer
	givenBefore  map[*monthCA]*generation
}

// process starts one, under the default flags.
func (u *monthUser) process() (walker *walk.Walker, end func()) {
	fetcher := collect.New(collect.Config{Refresh: refresh}, u.monthNetwork, u.cache)
	return walk.OnCache(walk.Config{Anchors: u.anchors, MaxDepth: 32, Refresh: refresh}, u.cache, fetcher), fetcher.Close
}

func (u *monthUser) sleepUntil(sinceStart time.Duration) {
	time.Sleep(time.Until(u.start.Add(sinceStart)))
}

// revokeBefore has a customer revoke its checklist, just long enough before a time
// for that to be seen, and sleeps until that time.
func (u *monthUser) revokeBefore(sinceStart time.Duration, c *customer) {
	u.sleepUntil(sinceStart - refresh - time.Minute)
	u.mu.Lock()
	c.revoke()
	u.mu.Unlock()
	u.sleepUntil(sinceStart)
}

// arrive sleeps until a customer's proof comes in. One proof in seven has been revoked.
func (u *monthUser) arrive(number int, sinceStart time.Duration) *customer {
	c := u.customers[number]
	if number%7 == 6 {
		u.revokeBefore(sinceStart, c)
	}
	u.sleepUntil(sinceStart)
	return c
}

// The desk runs `verify` for a new customer at 09:00 and at 15:00.
func (u *monthUser) liveAsDesk() {
	for i := range u.customers {
		c := u.arrive(i, time.Duration(i/2)*day+time.Duration(9+6*(i%2))*time.Hour)
		walker, end := u.process()
		u.checkWait(u.run(walker, c))
		end()
	}
}

// The provider runs `recheck` at 02:00. Each night, one more checklist has been revoked.
func (u *monthUser) liveAsProvider() {
	for night := range u.scale.days {
		u.revokeBefore(time.Duration(night)*day+2*time.Hour, u.customers[night%len(u.customers)])
		walker, end := u.process()
		u.run(walker.Batch(), u.customers...)
		end()
	}
}

// The server gets a new customer's proof every few hours.
func (u *monthUser) liveAsServer() {
	u.isServer = true
	walker, end := u.process()
	defer end()
	ctx, stop := context.WithCancel(u.t.Context())
	var keeping sync.WaitGroup
	defer keeping.Wait()
	defer stop()
	keeping.Go(func() { walker.KeepFresh(ctx) })
	for i := range u.customers {
		u.checkWait(u.run(walker, u.arrive(i, time.Duration(i)*day/time.Duration(u.scale.proofsADay)+100*time.Minute)))
	}
}

// run judges some customers' checklists, eight at a time as `recheck` does on two cores.
func (u *monthUser) run(walker *walk.Walker, customers ...*customer) monthRun {
	u.mu.Lock()
	run := monthRun{began: time.Now(), customers: customers, givenBefore: maps.Clone(u.given)}
	u.mu.Unlock()
	var group errgroup.Group
	group.SetLimit(8)
	for _, c := range customers {
		group.Go(func() error {
			ee := c.checklist.parsed
			path, err := walker.Find(u.t.Context(), walk.Query{Key: ee.AKI, Resources: ee.Resources.Set, EE: ee})
			if err == nil {
				u.checkVerdict(c, path)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		u.t.Fatal(err)
	}
	run.ended = time.Now()
	u.checkBytes(run)
	u.runs = append(u.runs, run)
	return run
}

func (u *monthUser) errorf(at time.Time, format string, args ...any) {
	u.t.Helper()
	u.t.Errorf("day %d, %s: %s", u.dayOf(at), at.UTC().Format(time.TimeOnly), fmt.Sprintf(format, args...))
}

// checkVerdict: no verdict is undetermined, or rests on a fallback, while one transport
// of each repository that it needs works. Only a dead host has neither.
func (u *monthUser) checkVerdict(c *customer, path *walk.Path) {
	want := walk.Valid
	if c.ca.home.isDead {
		want = walk.Undetermined
	} else if c.isRevoked {
		want = walk.Invalid
	}
	isStale := func(l walk.Link) bool { return l.Standing < point.Recent }
	if path.Status != want || path.Findings.Has(finding.EERevoked) != (want == walk.Invalid) ||
		want != walk.Undetermined && slices.ContainsFunc(path.Chain, isStale) {
		u.errorf(time.Now(), "a customer at %s (revoked: %v) is %s", c.ca.domain, c.isRevoked, describe(path))
	}
}

// checkWait: while rsync works, no `verify` and no request waits for a large download.
// A server's may merely overlap a request, which then has another fetch to wait for.
func (u *monthUser) checkWait(run monthRun) {
	u.mu.Lock()
	defer u.mu.Unlock()
	const longestPause = 4 * time.Second // after a daemon was full
	for _, load := range u.log {
		if load.purpose != beyondBudget || !load.isLarge || !load.ended.After(run.began) || load.ended.After(run.ended) ||
			!u.works(load.repository, byRsync, run.began) {
			continue
		}
		if !slices.ContainsFunc(u.log, func(t *transfer) bool {
			isUnderWay := t.ended.IsZero() || !t.ended.Before(load.ended) || t.wasFull && load.ended.Sub(t.ended) <= longestPause
			return t.purpose != beyondBudget && t.began.Before(load.ended) && isUnderWay
		}) {
			u.errorf(run.began, "a run waited for %d MB from %s", load.bytes/megabyte, load.repository.domain)
		}
	}
}

// checkBytes: after the first day, a run moves at most twice the bytes of its folders'
// listings and changed files, plus one budget for each repository. So that an unused
// budget hides nothing, rsync may spend of it only the unchanged manifests and CRLs,
// which one path always asks for.
func (u *monthUser) checkBytes(run monthRun) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.dayOf(run.began) == 0 {
		return
	}
	needed, askedAgain := map[*repository]int64{}, map[*repository]int64{}
	for ca := range u.foldersOf(run) {
		if len(ca.generations) == 0 {
			continue // it was never reached
		}
		needed[ca.home] += ca.listingWeight()
		for name, data := range ca.newest().files {
			if before := run.givenBefore[ca]; before == nil || !bytes.Equal(before.files[name], data) {
				needed[ca.home] += ca.weight(name, data)
			} else if strings.HasSuffix(name, ".mft") || strings.HasSuffix(name, ".crl") {
				askedAgain[ca.home] += ca.weight(name, data)
			}
		}
	}
	moved := map[*repository][forAnchor + 1]int64{}
	for _, t := range u.log {
		// A server's upkeep of other paths is not the request's.
		if !t.began.Before(run.began) && (!u.isServer || needed[t.repository] > 0) {
			sums := moved[t.repository]
			sums[t.purpose] += t.bytes
			moved[t.repository] = sums
		}
	}
	for r, sums := range moved {
		if sums[forFolder]+sums[withinBudget] > 2*needed[r]+budgetBytes || sums[forFolder] > 2*needed[r]+askedAgain[r] {
			u.errorf(run.began, "a run needed %d bytes from %s, and moved %d by rsync and %d under a budget", needed[r], r.domain, sums[forFolder], sums[withinBudget])
		}
	}
}

// foldersOf returns the CAs on a run's paths. A search that meets a dead host goes on
// under every other anchor, since the issuer may be certified there too.
func (u *monthUser) foldersOf(run monthRun) map[*monthCA]bool {
	folders := map[*monthCA]bool{}
	addPath := func(ca *monthCA) {
		for ; ca != nil; ca = ca.parent {
			folders[ca] = true
		}
	}
	for _, c := range run.customers {
		if addPath(c.ca); c.ca.home.isDead {
			for _, registry := range u.repositories[:len(u.anchors)] {
				addPath(registry.issuer)
			}
		}
	}
	return folders
}

// checkConnections: a repository whose RRDP works within the budget gets no rsync
// connection, and no host has more than two at once.
func (u *monthUser) checkConnections() {
	for _, t := range u.log {
		if t.rrdpWorked {
			u.errorf(t.began, "%s got an rsync connection, though its RRDP works within the budget", t.repository.domain)
		}
		if t.atOnce > 2 {
			u.errorf(t.began, "%s has %d rsync connections at once", t.repository.domain, t.atOnce)
		}
	}
}

const monthHeading = "| user | runs | wait: median | longest | longest in an outage " +
	"| MB a day: rsync | RRDP within the budget | beyond it | rsync connections to a host: most in a day | at once |\n" +
	"|---|---|---|---|---|---|---|---|---|---|"

// figures returns a row of the table. Its bytes leave out the first day.
func (u *monthUser) figures(name string) string {
	var waits, inOutage []time.Duration
	for _, run := range u.runs {
		if wait := run.ended.Sub(run.began); slices.Contains(u.outageDay[:], u.dayOf(run.began)) {
			inOutage = append(inOutage, wait)
		} else {
			waits = append(waits, wait)
		}
	}
	slices.Sort(waits)
	type hostDay struct {
		host *repository
		day  int
	}
	var mb [forAnchor + 1]float64
	connections, mostInADay, atOnce := map[hostDay]int{}, 0, 0
	for _, t := range u.log {
		if u.dayOf(t.began) > 0 {
			mb[t.purpose] += float64(t.bytes) / megabyte / float64(u.scale.days-1)
		}
		if key := (hostDay{t.repository, u.dayOf(t.began)}); t.transport == byRsync {
			connections[key]++
			mostInADay, atOnce = max(mostInADay, connections[key]), max(atOnce, t.atOnce)
		}
	}
	return fmt.Sprintf("| %s | %d | %.1f s | %.0f s | %.0f s | %.1f | %.1f | %.0f | %d | %d |", name, len(u.runs),
		waits[len(waits)/2].Seconds(), slices.Max(waits).Seconds(), slices.Max(inOutage).Seconds(),
		mb[forFolder], mb[withinBudget], mb[beyondBudget], mostInADay, atOnce)
}
