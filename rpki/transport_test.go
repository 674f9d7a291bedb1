package rpki_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
)

func TestColdValidateContactsOnlyTheIssuersBranch(t *testing.T) {
	for _, transport := range []rpki.Transport{rpki.RRDP, rpki.Rsync} {
		t.Run(string(transport), func(t *testing.T) {
			w := newWorld(t)
			w.addOther()
			daemon := w.withRsync()
			ee := issue(w.holder, "192.0.2.0/24", func(c *object.Template) {
				c.URIs.Issuer = "rsync://" + w.Config().Rsync + "/registry/bait/ca.cer"
				c.URIs.CRL = "rsync://" + w.Config().Rsync + "/registry/bait/ca.crl"
			})
			path := w.validate(ee, over(transport))
			expect(t, path, rpki.Valid, finding.RSCCRLDP)
			if len(path.Chain) != 3 || path.Chain[2].URI != w.holder.CertificateURI() || path.CRL != w.holder.URI("holder.crl") {
				t.Errorf("the chain is %v, with the CRL %s", path.Chain, path.CRL)
			}
			web, log := strings.Join(w.Requests(), " "), daemon.Log()
			for _, unwanted := range []string{"other/", "bait"} {
				if strings.Contains(web+log, unwanted) {
					t.Errorf("%s was contacted: %s\n%s", unwanted, web, log)
				}
			}
			if (web != "") != (transport == rpki.RRDP) || strings.Contains(log, "rsync on") != (transport == rpki.Rsync) {
				t.Errorf("the wrong transport was used: %s\n%s", web, log)
			}
		})
	}
}

func TestRefreshBoundsHowLongARevocationGoesUnseen(t *testing.T) {
	w := newWorld(t)
	expect(t, w.validate(w.ee), rpki.Valid)
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	asked := len(w.Requests())
	w.ahead = 9 * time.Minute
	expect(t, w.validate(w.ee, refresh(10*time.Minute)), rpki.Valid)
	if len(w.Requests()) != asked {
		t.Errorf("a fresh copy was fetched again: %v", w.Requests()[asked:])
	}
	w.ahead = 11 * time.Minute
	expect(t, w.validate(w.ee, refresh(10*time.Minute)), rpki.Invalid, finding.EERevoked)
}

func TestSyncFetchesWhateverTheRefresh(t *testing.T) {
	w := newWorld(t)
	expectVRPs(t, w.sync(refresh(time.Hour)), holderVRP)
	w.holder.Remove("AS64500.roa")
	w.publish()
	expectVRPs(t, w.sync(refresh(time.Hour)))
}

func TestOfflineUsesTheCacheAlone(t *testing.T) {
	w := newWorld(t)
	other := issue(w.addOther(), "203.0.113.0/24")
	expect(t, w.validate(w.ee, offline), rpki.Undetermined, finding.AnchorUnavailable)
	if len(w.Requests()) > 0 {
		t.Fatalf("requests were made: %v", w.Requests())
	}
	expect(t, w.validate(w.ee), rpki.Valid)
	asked := len(w.Requests())
	expect(t, w.validate(w.ee, offline), rpki.Valid)
	expect(t, w.validate(other, offline), rpki.Undetermined, finding.ManifestMissing)
	expectVRPs(t, w.sync(offline), holderVRP)
	if len(w.Requests()) != asked {
		t.Errorf("requests were made: %v", w.Requests()[asked:])
	}
}

func TestAutoFallsBackToRsync(t *testing.T) {
	w := newWorld(t)
	w.withRsync()
	w.takeDown("/")
	expect(t, w.validate(w.ee, w.cold()), rpki.Valid, finding.FetchFailed)
	expectVRPs(t, w.sync(w.cold()), holderVRP)
	expect(t, w.validate(w.ee, over(rpki.RRDP)), rpki.Undetermined, finding.AnchorUnavailable, finding.FetchFailed)
}

func TestRsyncBringsARevocationWhileRRDPIsDown(t *testing.T) {
	w := newWorld(t)
	w.withRsync()
	expect(t, w.validate(w.ee), rpki.Valid)
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	w.takeDown("/holder/")
	expect(t, w.validate(w.ee), rpki.Invalid, finding.EERevoked)
}

func TestACAWithoutRRDPNeedsRsync(t *testing.T) {
	w := newWorld(t)
	w.Repository("other").HTTPS = ""
	ee := issue(w.addOther(), "203.0.113.0/24")
	path := w.validate(ee)
	expect(t, path, rpki.Undetermined, finding.ManifestMissing)
	expectMessage(t, path.Findings, finding.FetchFailed, "offers no RRDP")
	w.withRsync()
	expect(t, w.validate(ee), rpki.Valid)
}

func TestBadRsyncDoesNotMaskGoodRRDPData(t *testing.T) {
	w := newWorld(t)
	daemon := w.withRsync()
	expectVRPs(t, w.sync(), holderVRP)
	w.takeDown("/holder/")
	w.holder.Repository.Delete("holder/AS64500.roa")
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid, finding.ListedFileMissing, finding.CachedDataUsed)
	expectVRPs(t, w.sync(), holderVRP)
	daemon.Stop()
	expect(t, w.validate(w.ee), rpki.Valid, finding.FetchFailed, finding.CachedDataUsed)
	expectVRPs(t, w.sync(), holderVRP)
}

func TestABriefRRDPOutageDoesNotSendASyncToRsync(t *testing.T) {
	w := newWorld(t)
	daemon := w.withRsync()
	w.sync()
	w.takeDown("/holder/")
	expectVRPs(t, w.sync(refresh(time.Hour)), holderVRP)
	if strings.Contains(daemon.Log(), "rsync on") {
		t.Errorf("rsync was used:\n%s", daemon.Log())
	}
}

func TestSyncRunsRsyncOnceForEachModule(t *testing.T) {
	w := newWorld(t)
	for i := range 4 {
		must(w.holder.AddCA(lab.Spec{Name: fmt.Sprint("child", i)}))
	}
	w.publish()
	daemon := w.withRsync()
	if s := w.sync(over(rpki.Rsync)); s.Anchors[0].Manifests != (rpki.Count{Valid: 7}) {
		t.Fatalf("manifests: %+v, %v", s.Anchors[0].Manifests, findingsOf(s))
	}
	for _, module := range []string{"ta", "registry", "holder"} {
		if n := strings.Count(daemon.Log(), "rsync on "+module+"/"); n != 1 {
			t.Errorf("%s was fetched %d times", module, n)
		}
	}
}

func TestALargeSnapshotIsLoadedForOnePathOnlyIfRsyncFails(t *testing.T) {
	w := newWorld(t)
	if testing.Short() {
		t.Skip("loads a snapshot of 70 MB")
	}
	for i := range 3 {
		w.holder.Repository.Put(fmt.Sprintf("bulk/large%d.roa", i), make([]byte, 17<<20))
	}
	w.publish()
	w.config.Transport = rpki.Auto
	check := func(t *testing.T, wantSnapshot bool) {
		t.Helper()
		w.config.CacheDir = t.TempDir()
		expect(t, w.validate(w.ee), rpki.Valid)
		if w.caches(w.holder.Repository.NotifyURI()) != wantSnapshot || w.caches(w.holder.URI("")) == wantSnapshot {
			t.Errorf("the cache holds %v", w.cacheState().Repositories)
		}
	}
	t.Run("rsync answers", func(t *testing.T) {
		labtest.Program(t, "rsync") // the lab would skip the parent test
		daemon := w.StartRsync()
		defer daemon.Stop()
		check(t, false)
		if strings.Contains(daemon.Log(), "bulk") {
			t.Errorf("more than the path's folder was sent:\n%s", daemon.Log())
		}
		// The next run knows that the snapshot is large without asking again.
		before := len(w.Requests())
		expect(t, w.validate(w.ee), rpki.Valid)
		if asked := strings.Join(w.Requests()[before:], " "); strings.Contains(asked, "/holder/") || !strings.Contains(asked, "/registry/") {
			t.Errorf("the second run asked for %s", asked)
		}
	})
	t.Run("rsync is silent", func(t *testing.T) {
		silent := must(net.Listen("tcp", w.Config().Rsync))
		defer func() { do(silent.Close()) }()
		check(t, true)
	})
	t.Run("rsync is down", func(t *testing.T) {
		check(t, true)
	})
}

func TestAPointThatChangedMidFetchGetsOneMoreTry(t *testing.T) {
	for name, job := range map[string]func(*world) finding.List{
		"validate": func(w *world) finding.List { return w.validate(w.ee).Findings },
		"sync":     func(w *world) finding.List { return findingsOf(w.sync()) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			mend := w.saveState(w.holder.Repository)
			w.holder.Repository.Delete("holder/AS64500.roa")
			w.publish()
			expectCodes(t, job(w), finding.ListedFileMissing)
			if n := w.requestsFor("/holder/notification"); n != 2 {
				t.Fatalf("a point that stays torn was fetched %d times", n)
			}
			w.config.CacheDir = t.TempDir()
			var mu sync.Mutex // the race detector cannot see the order that the network gives
			w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
				mu.Lock()
				defer mu.Unlock()
				if r.URL.Path == "/holder/notification.xml" && w.requestsFor(r.URL.Path) == 4 {
					mend()
				}
				next.ServeHTTP(rw, r)
			})
			expectCodes(t, job(w))
		})
	}
}

func TestAPointTornInAnEarlierCallsFetchGetsOneMoreTry(t *testing.T) {
	w := newWorld(t)
	sibling := must(w.registry.AddCA(lab.Spec{Name: "sibling", Resources: "203.0.113.0/24", Repository: w.holder.Repository}))
	w.publish()
	mend := w.saveState(w.holder.Repository)
	w.holder.Repository.Delete("holder/AS64500.roa")
	w.publish()
	rp := w.open(refresh(time.Hour))
	defer rp.Close()
	expect(t, must(rp.Validate(t.Context(), rpki.Query{EE: issue(sibling, "203.0.113.0/24")})), rpki.Valid)
	mend()
	expect(t, must(rp.Validate(t.Context(), rpki.Query{EE: w.ee})), rpki.Valid)
}

// hang has HTTPS accept requests with a prefix and never answer them.
func (w *world) hang(prefix string, asked func()) {
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		if !strings.HasPrefix(r.URL.Path, prefix) {
			next.ServeHTTP(rw, r)
			return
		}
		asked()
		<-r.Context().Done()
	})
}

func TestASilentRepositoryCostsOnlyItsOwnCAs(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.addOther()
	w.hang("/other/", func() {})
	s := w.sync(func(c *rpki.Config) { c.Timeout = 4 * time.Second })
	expectVRPs(t, s, holderVRP)
	expectMessage(t, findingsOf(s), finding.FetchFailed, "limit of 4s")
}

func TestACancelledCallEndsWithAnErrorAndNoVerdict(t *testing.T) {
	w := newWorld(t)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	w.hang("/holder/", cancel)
	rp := w.open()
	defer rp.Close()
	if path, err := rp.Validate(ctx, rpki.Query{EE: w.ee}); path != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("Validate gave %v, %v", path, err)
	}
	if s, err := rp.Sync(ctx, rpki.SyncOptions{}); s != nil || !errors.Is(err, context.Canceled) {
		t.Errorf("Sync gave %v, %v", s, err)
	}
}
