package rpki_test

import (
	"bytes"
	"context"
	"crypto/rand"
	"database/sql"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
)

func (w *world) cacheFile() string { return store.New(w.config.CacheDir).Path() }

func (w *world) execSQL(statement string) {
	db := must(sql.Open("sqlite", w.cacheFile()))
	must(db.Exec(statement))
	do(db.Close())
}

func (w *world) editCacheFile(edit func([]byte) []byte) {
	do(os.WriteFile(w.cacheFile(), edit(must(os.ReadFile(w.cacheFile()))), 0o600))
}

func TestADamagedCacheIsSetAsideAndFetchedAgain(t *testing.T) {
	w := newWorld(t)
	for name, damage := range map[string]func(){
		"garbage":   func() { w.editCacheFile(func(b []byte) []byte { return bytes.Repeat([]byte("junk"), len(b)/4) }) },
		"empty":     func() { w.editCacheFile(func([]byte) []byte { return nil }) },
		"truncated": func() { w.editCacheFile(func(b []byte) []byte { return b[:len(b)/2] }) },
		"a flipped bit in a certificate": func() {
			w.editCacheFile(func(b []byte) []byte {
				return bytes.ReplaceAll(b, w.holder.Certificate.Raw, flipLast(w.holder.Certificate.Raw))
			})
		},
		"a lost part of the index": func() { w.execSQL("UPDATE spans SET last = x'00'") },
	} {
		t.Run(name, func(t *testing.T) {
			w.config.CacheDir = t.TempDir()
			w.sync()
			damage()
			expect(t, w.validate(w.ee), rpki.Valid, finding.CacheReset)
			if _, err := os.Stat(w.cacheFile() + ".damaged"); err != nil {
				t.Error(err)
			}
			expect(t, w.validate(w.ee, offline), rpki.Valid)
		})
	}
}

func TestFlippedBytesNeverChangeAnAnswer(t *testing.T) {
	w := newWorld(t)
	revoked := issue(w.holder, "AS64500")
	w.holder.Revoke(revoked.Serial)
	w.publish()
	w.sync()
	whole := must(os.ReadFile(w.cacheFile()))
	var inUse []int
	for i, b := range whole {
		if b != 0 {
			inUse = append(inUse, i)
		}
	}
	flips, resets := 40, 0
	if testing.Short() {
		flips = 15
	}
	for n := range flips {
		offset := inUse[n*len(inUse)/flips]
		damaged := bytes.Clone(whole)
		damaged[offset] ^= 0x55
		w.config.CacheDir = t.TempDir()
		do(os.WriteFile(w.cacheFile(), damaged, 0o600))
		good, bad, s := w.validate(w.ee), w.validate(revoked, offline), w.sync()
		if good.Status != rpki.Valid || !bad.Findings.Has(finding.EERevoked) || len(s.VRPs) != 1 {
			t.Fatalf("with byte %d flipped: %v, %v, %v", offset, good.Findings, bad.Findings, s.VRPs)
		}
		if good.Findings.Has(finding.CacheReset) || s.Findings.Has(finding.CacheReset) {
			resets++
		}
	}
	if resets == 0 {
		t.Error("no flip was noticed")
	}
}

func TestANewerCacheFormatIsRefusedByNameAndLeftAlone(t *testing.T) {
	w := newWorld(t)
	w.sync()
	w.execSQL(fmt.Sprint("PRAGMA user_version = ", store.Format+1))
	rp := w.open()
	_, validateErr := rp.Validate(t.Context(), rpki.Query{EE: w.ee})
	_, syncErr := rp.Sync(t.Context(), rpki.SyncOptions{})
	rp.Close()
	_, inspectErr := rpki.InspectCache(t.Context(), w.config.CacheDir)
	for _, err := range []error{validateErr, syncErr, inspectErr} {
		if err == nil || !strings.Contains(err.Error(), fmt.Sprint("format ", store.Format+1)) {
			t.Errorf("got %v", err)
		}
	}
	do(rpki.ClearCache(t.Context(), w.config.CacheDir))
	if _, err := os.Stat(w.cacheFile()); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("after clearing: %v", err)
	}
	expect(t, w.validate(w.ee), rpki.Valid)
}

func TestAnUnusableCacheFolderIsAnErrorAndNoVerdict(t *testing.T) {
	w := newWorld(t)
	rp := w.open(func(c *rpki.Config) { c.CacheDir = filepath.Join(w.TALFile(), "cache") })
	defer rp.Close()
	if path, err := rp.Validate(t.Context(), rpki.Query{EE: w.ee}); path != nil || err == nil || !strings.Contains(err.Error(), "cache folder") {
		t.Errorf("got %v, %v", path, err)
	}
}

func TestASyncReclaimsWhatNoCANames(t *testing.T) {
	w := newWorld(t)
	w.sync()
	before := w.cacheState()
	other, bulk := w.addOther(), make([]byte, 2<<20)
	must(rand.Read(bulk))
	other.Put("bulk.gbr", bulk)
	w.publish()
	expectVRPs(t, w.sync(), holderVRP, otherVRP)
	grown := w.cacheState()
	w.registry.Remove("other.cer")
	w.RenewAll()
	w.publish()
	expectVRPs(t, w.sync(), holderVRP)
	after := w.cacheState()
	if after.Objects != before.Objects || after.CAs != before.CAs || after.Bytes > grown.Bytes-1<<20 || w.caches(other.Repository.NotifyURI()) {
		t.Errorf("before: %+v\ngrown: %+v\nafter: %+v", before, grown, after)
	}
	expectVRPs(t, w.sync(offline), holderVRP)
}

func TestASyncKeepsWhatLiesBehindAnOutage(t *testing.T) {
	w := newWorld(t)
	child := must(w.holder.AddCA(lab.Spec{Name: "child", Repository: w.Repository("child")}))
	do(w.registry.Renew(staleAt(w.now().Add(day))))
	w.publish()
	w.sync()
	w.ahead = 2 * day
	expectVRPs(t, w.sync())
	do(w.registry.Renew())
	w.publish()
	w.takeDown("/child/")
	expect(t, w.validate(issue(child, "AS64500")), rpki.Valid, finding.CachedDataUsed)
}

func TestASyncKeepsWhatLiesUnderOtherAnchors(t *testing.T) {
	w := newWorld(t)
	w.sync()
	_, second := w.secondLab()
	expectVRPs(t, w.sync(func(c *rpki.Config) { c.Anchors = []rpki.Anchor{second} }), otherVRP)
	expect(t, w.validate(w.ee, offline), rpki.Valid)
}

func TestARepositorySweptByAnotherProcessIsFetchedAgain(t *testing.T) {
	w := newWorld(t)
	server := w.open(refresh(day))
	defer server.Close()
	expect(t, must(server.Validate(t.Context(), rpki.Query{EE: w.ee})), rpki.Valid)
	w.registry.Remove("holder.cer")
	w.publish()
	w.sync()
	w.registry.Put("holder.cer", w.holder.Certificate.Raw)
	w.publish()
	w.validate(issue(w.registry, "203.0.113.0/24"))
	expect(t, must(server.Validate(t.Context(), rpki.Query{EE: w.ee})), rpki.Valid)
}

func TestASyncUnderNarrowerRulesKeepsWhatTheUsualOnesNeed(t *testing.T) {
	w := newWorld(t)
	child := must(w.holder.AddCA(lab.Spec{Name: "child", Repository: w.Repository("child")}))
	do(w.holder.Recertify(func(c *object.Template) { c.URIs.Notify = strings.Replace(c.URIs.Notify, "/holder/", "/holder//", 1) }))
	w.publish()
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		r.URL.Path = strings.Replace(r.URL.Path, "//", "/", 1)
		next.ServeHTTP(rw, r)
	})
	expectVRPs(t, w.sync(), holderVRP)
	for _, narrower := range []option{func(c *rpki.Config) { c.MaxDepth = 2 }, strict} {
		expectVRPs(t, w.sync(narrower))
		expect(t, w.validate(issue(child, "AS64500"), offline), rpki.Valid, finding.URIEmptySegment)
	}
}

func TestAFailedDownloadLeavesNothing(t *testing.T) {
	w := newWorld(t)
	w.sync()
	before := w.cacheState()
	for i := range 3 {
		w.holder.Repository.Put(fmt.Sprint("bulk/", i), bytes.Repeat([]byte{byte(i)}, 1<<20))
	}
	w.holder.Repository.ResetSession()
	w.publish()
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		served := httptest.NewRecorder()
		next.ServeHTTP(served, r)
		rw.WriteHeader(served.Code)
		if _, err := served.Body.WriteTo(rw); err == nil && strings.HasSuffix(r.URL.Path, "snapshot.xml") {
			fmt.Fprintln(rw) // which spoils its hash
		}
	})
	path := w.validate(w.ee)
	expectMessage(t, path.Findings, finding.FetchFailed, "its hash is not the one in the notification")
	if after := w.cacheState(); after.Objects != before.Objects || after.Bytes > before.Bytes+100_000 {
		t.Errorf("before: %+v\nafter: %+v", before, after)
	}
}

func TestAnInterruptedSyncKeepsEverySetThatItHasUsed(t *testing.T) {
	w := newWorld(t)
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	rp := w.open()
	defer rp.Close()
	_, err := rp.Sync(ctx, rpki.SyncOptions{Progress: func(done, _ int) {
		if done == 2 {
			interrupt()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Fatalf("the sync gave %v, want an interruption", err)
	}
	if got := w.cacheState().CAs; got != 2 {
		t.Errorf("the cache has the sets of %d points, want the anchor's and the registry's", got)
	}
}
