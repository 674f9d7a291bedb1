package rpki_test

import (
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
)

func expectStandings(t *testing.T, path *rpki.Path, want ...rpki.Standing) {
	t.Helper()
	if !slices.EqualFunc(path.Chain, want, func(l rpki.Link, s rpki.Standing) bool { return l.Standing == s }) {
		t.Fatalf("the chain is %+v, want the standings %v", path.Chain, want)
	}
}

const (
	current  = rpki.StandingCurrent
	recent   = rpki.StandingRecent
	fallback = rpki.StandingFallback
)

func TestWhatWasPublishedSinceARecentCopyIsFetchedBeforeItIsCalledAbsent(t *testing.T) {
	for name, publish := range map[string]func(*world) rpki.Query{
		"a CA": func(w *world) rpki.Query { return rpki.Query{EE: issue(w.addOther(), "203.0.113.0/24")} },
		"a resource": func(w *world) rpki.Query {
			do(w.holder.Recertify(holding(lab.HolderResources + ", AS65551")))
			return rpki.Query{EE: issue(w.holder, "AS65551")}
		},
		"a ROA": func(w *world) rpki.Query {
			must(w.holder.AddROA("new.roa", lab.ROA(64501, "192.0.2.0/24")))
			return rpki.Query{EE: w.ee, Routes: []rpki.Route{route("192.0.2.0/24", 64501)}}
		},
		"an anchor's resource": func(w *world) rpki.Query {
			do(w.Anchor.Recertify(holding("AS0-4294967295, 0.0.0.0/0, ::/0")))
			return rpki.Query{EE: issue(w.Anchor, "10.0.0.0/8")}
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.config.Refresh = time.Hour
			do(w.Anchor.Recertify(holding("AS0-4294967295, 128.0.0.0/1, ::/0")))
			expect(t, w.validate(w.ee), rpki.Valid)
			q := publish(w)
			w.publish()
			path := w.ask(q)
			if expect(t, path, rpki.Valid); slices.ContainsFunc(path.Routes, func(r rpki.RouteResult) bool { return r.Status != rpki.Valid }) {
				t.Errorf("routes: %+v", path.Routes)
			}
		})
	}
}

func TestEachLinkSaysWhatItRestsOn(t *testing.T) {
	w := newWorld(t)
	w.withRsync()
	w.config.Refresh = time.Hour
	w.takeDown("/holder/")
	transports := func(path *rpki.Path) (list []rpki.Transport) {
		for _, l := range path.Chain {
			list = append(list, l.Transport)
		}
		return list
	}
	recorded := newTape()
	for _, c := range []struct {
		path *rpki.Path
		want rpki.Standing
	}{
		{w.validate(w.ee), current},
		{w.ask(rpki.Query{EE: w.ee, Record: &recorded.Recording}), recent},
		{must(recorded.replay().Validate(t.Context(), rpki.Query{EE: w.ee})), recent},
		{w.validate(w.ee, offline), current},
	} {
		if expectStandings(t, c.path, c.want, c.want, c.want); !slices.Equal(transports(c.path), []rpki.Transport{rpki.RRDP, rpki.RRDP, rpki.Rsync}) {
			t.Errorf("transports: %v", transports(c.path))
		}
	}
	// What was recent when it was recorded proves no absence in a replay either.
	q := rpki.Query{EE: w.ee, Routes: []rpki.Route{route("192.0.2.0/24", 64501)}}
	if r := must(recorded.replay().Validate(t.Context(), q)).Routes[0]; r.Status != rpki.Undetermined || recorded.Extended {
		t.Errorf("a new demand gives %+v; extended: %v", r, recorded.Extended)
	}
	expectStandings(t, w.validate(w.ee, over(rpki.RRDP)), recent, recent, fallback)
	expectStandings(t, w.validate(w.ee, over(rpki.RRDP), w.cold()), current, current, rpki.StandingNone)
	if path := w.validate(w.ee, func(c *rpki.Config) { c.Mirror = w.MirrorDir() }); path.Chain[2].Transport != rpki.FromMirror {
		t.Errorf("from a mirror: %+v", path.Chain)
	}
}

func TestAnOutageIsNoAccusation(t *testing.T) {
	for name, outage := range map[string]func(*world) *lab.CA{
		"a torn point, and an older copy by rsync": func(w *world) *lab.CA {
			daemon := w.withRsync()
			w.validate(w.ee, over(rpki.Rsync))
			daemon.Stop()
			w.RenewAll()
			w.publish()
			w.validate(w.ee)
			defer w.registry.Repository.Delete("registry/other.cer")
			return w.addOther()
		},
		"the anchor's certificate": func(w *world) *lab.CA {
			do(w.Anchor.Recertify(holding("AS0-4294967295, 192.0.0.0/5, ::/0")))
			w.validate(w.ee)
			do(w.Anchor.Recertify(holding("AS0-4294967295, 0.0.0.0/0, ::/0")))
			w.takeDown("/ta/")
			return w.addOther()
		},
		"the last holder's revoked certificate": func(w *world) *lab.CA {
			w.registry.Revoke(w.addOther().Certificate.Serial)
			w.publish()
			w.validate(w.ee)
			w.takeDown("/registry/")
			return must(w.registry.AddCA(lab.Spec{Name: "buyer", Resources: "203.0.113.0/24"}))
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			ee := issue(outage(w), "203.0.113.0/24")
			w.publish()
			expect(t, w.validate(ee), rpki.Undetermined, finding.CachedDataUsed)
		})
	}
}

// inBubble runs calls of one relying party under a clock that sleeping moves.
func (w *world) inBubble(age time.Duration, use func(t *testing.T, validate func() *rpki.Path)) {
	now := w.now()
	synctest.Test(w.t, func(t *testing.T) {
		time.Sleep(time.Until(now))
		rp := w.open(refresh(age))
		defer rp.Close()
		use(t, func() *rpki.Path {
			time.Sleep(time.Millisecond)
			return must(rp.Validate(t.Context(), rpki.Query{EE: w.ee}))
		})
	})
}

// refuse has HTTPS answer 503 for the holder's repository, and close each
// connection, since one left open would hold a bubble's clock still.
func (w *world) refuse(down *atomic.Bool, retryAfter string) {
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		rw.Header().Set("Connection", "close")
		if !down.Load() || !strings.HasPrefix(r.URL.Path, "/holder/") {
			next.ServeHTTP(rw, r)
			return
		}
		rw.Header().Set("Retry-After", retryAfter)
		rw.WriteHeader(http.StatusServiceUnavailable)
	})
}

// askedAt returns the seconds at which calls, one a second, led to a request.
func (w *world) askedAt(seconds int, validate func() *rpki.Path) (times []int) {
	for second := range seconds {
		before := w.requestsFor("/holder/notification")
		if validate(); w.requestsFor("/holder/notification") > before {
			times = append(times, second)
		}
		time.Sleep(time.Second)
	}
	return times
}

func TestAFailedFetchIsTriedAgainAfterAPauseThatGrows(t *testing.T) {
	for _, c := range []struct {
		name, retryAfter string
		refresh          time.Duration
		want             []int
	}{
		{"backing off", "", time.Hour, []int{0, 3, 9, 21, 45}},
		{"as the server asks", "20", time.Hour, []int{0, 20, 40}},
		{"never later than the refresh interval", "86400", 15 * time.Second, []int{0, 15, 30, 45}},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWorld(t)
			var down atomic.Bool
			down.Store(true)
			w.refuse(&down, c.retryAfter)
			w.inBubble(c.refresh, func(t *testing.T, validate func() *rpki.Path) {
				if got := w.askedAt(50, validate); !slices.Equal(got, c.want) {
					t.Errorf("asked at %v s, want %v", got, c.want)
				}
				down.Store(false)
				time.Sleep(time.Minute)
				expect(t, validate(), rpki.Valid)
			})
		})
	}
}

func TestAManifestThatGoesStaleIsFetchedAgainWithinSeconds(t *testing.T) {
	w := newWorld(t)
	do(w.holder.Renew(staleAt(w.now().Add(2 * time.Minute))))
	w.publish()
	w.refuse(new(atomic.Bool), "")
	w.inBubble(time.Hour, func(t *testing.T, validate func() *rpki.Path) {
		expect(t, validate(), rpki.Valid)
		time.Sleep(3 * time.Minute)
		if got, want := w.askedAt(25, validate), []int{0, 3, 9, 21}; !slices.Equal(got, want) {
			t.Errorf("asked at %v s, want %v", got, want)
		}
		do(w.holder.Renew())
		w.publish()
		time.Sleep(25 * time.Second)
		expect(t, validate(), rpki.Valid)
	})
}

func TestAServerLooksForWhatIsAbsentOnceAMinute(t *testing.T) {
	w := newWorld(t)
	w.refuse(new(atomic.Bool), "")
	unlisted := must(w.holder.AddCA(lab.Spec{Name: "unlisted"}))
	w.holder.Remove("unlisted.cer")
	w.publish()
	w.ee = issue(unlisted, "AS64500")
	w.inBubble(time.Hour, func(t *testing.T, validate func() *rpki.Path) {
		if got, want := w.askedAt(130, validate), []int{0, 60, 120}; !slices.Equal(got, want) {
			t.Errorf("asked at %v s, want %v", got, want)
		}
		expect(t, validate(), rpki.Invalid, finding.IssuerNotFound)
	})
}

func TestABatchFetchesEachRepositoryOnce(t *testing.T) {
	w := newWorld(t)
	rp := w.open()
	defer rp.Close()
	batch := rp.Batch()
	for range 3 {
		path := must(batch.Validate(t.Context(), rpki.Query{EE: w.ee, Routes: []rpki.Route{route("192.0.2.0/24", 64501)}}))
		expectStandings(t, path, current, current, current)
	}
	if n := w.requestsFor("notification"); n != 2 {
		t.Errorf("requests: %v", w.Requests())
	}
}
