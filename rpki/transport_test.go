package rpki_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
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

func TestTheRsyncFallbackStoresNothingThatRRDPHasBrought(t *testing.T) {
	w := newWorld(t)
	w.withRsync()
	w.sync()
	before := w.cacheState().Objects
	w.takeDown("/")
	expectVRPs(t, w.sync(), holderVRP)
	if after := w.cacheState(); after.Objects != before || len(after.Repositories) != 4 {
		t.Errorf("%d objects before, and then %+v", before, after)
	}
}

func TestRsyncBringsAFileThatChangedAtTheSameSizeAndTime(t *testing.T) {
	w := newWorld(t)
	w.withRsync()
	file := filepath.Join(w.MirrorDir(), "127.0.0.1", "holder", "holder", "AS64500.roa")
	then := must(os.Stat(file)).ModTime()
	expectVRPs(t, w.sync(over(rpki.Rsync)), holderVRP)
	must(w.holder.AddROA("AS64500.roa", lab.ROA(64501, "192.0.2.0/24")))
	w.publish()
	do(os.Chtimes(file, then, then))
	expectVRPs(t, w.sync(over(rpki.Rsync)), "AS64501 192.0.2.0/24-24")
}

func TestAModuleSendsOnlyRecentManifestsAgainAndAFolderAlwaysDoes(t *testing.T) {
	w := newWorld(t)
	daemon := w.withRsync()
	w.config.Transport = rpki.Rsync
	folder, longAgo, soon := filepath.Join(w.MirrorDir(), "127.0.0.1", "holder", "holder"), w.now().Add(-time.Hour), w.now().Add(time.Hour)
	do(errors.Join(os.Chtimes(filepath.Join(folder, "holder.mft"), longAgo, longAgo), os.Chtimes(filepath.Join(folder, "holder.crl"), soon, soon)))
	for _, c := range []struct {
		run             func()
		manifests, crls int
	}{
		{func() { w.sync() }, 1, 1},
		{func() { expectVRPs(t, w.sync(), holderVRP) }, 1, 2},
		{func() { expect(t, w.validate(w.ee), rpki.Valid) }, 2, 3},
	} {
		c.run()
		if log := daemon.Log(); strings.Count(log, "holder.mft") != c.manifests || strings.Count(log, "holder.crl") != c.crls {
			t.Fatalf("want the manifest sent %d times and the CRL %d:\n%s", c.manifests, c.crls, log)
		}
	}
}

func TestAMirrorThatLacksAnUnreadTypeSaysWhy(t *testing.T) {
	w := newWorld(t)
	w.holder.Put("list.spl", []byte("prefixes"))
	w.holder.Repository.Delete("holder/list.spl")
	w.publish()
	path := w.validate(w.ee, func(c *rpki.Config) { c.Mirror = w.MirrorDir() })
	expect(t, path, rpki.Undetermined, finding.ListedFileMissing)
	expectMessage(t, path.Findings, finding.ListedFileMissing, "may not keep .spl files")
}

func TestASilentCABesideThePathDoesNotHoldUpAValidProof(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	must(w.registry.AddCA(lab.Spec{Name: "a-sibling", Resources: lab.HolderResources, Repository: w.Repository("sibling")}))
	w.publish()
	w.hang("/sibling/", func() {})
	rp := w.open()
	defer rp.Close()
	// The fetch is still under way, rather than ended by a limit of its own.
	if expect(t, must(rp.Validate(t.Context(), rpki.Query{EE: w.ee})), rpki.Valid); len(rp.Fetches()) != 1 {
		t.Errorf("fetches under way: %v", rp.Fetches())
	}
}
