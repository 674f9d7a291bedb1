package rpki_test

import (
	"bytes"
	"compress/gzip"
	"database/sql"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

var newFixture = flag.Bool("new-cache-fixture", false, "write testdata/cache-N for the present cache format")

// writeFixture saves a cache with something in every table. The holder's point
// was fetched by RRDP and then rolled back, so only its last complete set has the
// revocation, and the other CA's came by rsync.
func writeFixture(t *testing.T, dir string) {
	w := newWorld(t)
	w.Repository("other").HTTPS = ""
	w.addOther()
	w.withRsync()
	restore := w.saveState(w.holder.Repository)
	revoked := issue(w.holder, "AS64500")
	w.holder.Revoke(revoked.Serial)
	w.publish()
	w.sync()
	restore()
	w.sync()

	var packed bytes.Buffer
	z := must(gzip.NewWriterLevel(&packed, gzip.BestCompression))
	must(z.Write(must(os.ReadFile(w.cacheFile()))))
	do(z.Close())
	do(os.MkdirAll(dir, 0o755))
	for name, data := range map[string][]byte{
		"cache.db.gz": packed.Bytes(), "lab.tal": must(os.ReadFile(w.TALFile())), "valid.cer": w.ee.Raw, "revoked.cer": revoked.Raw,
		"time.txt": []byte(w.now().UTC().Format(time.RFC3339) + "\n"),
	} {
		do(os.WriteFile(filepath.Join(dir, name), data, 0o644))
	}
}

// openFixture returns a world that is offline with a stored cache, at the time of its
// making, and a function that reads the certificates beside it.
func openFixture(t *testing.T, dir string) (*world, func(name string) *object.Certificate) {
	read := func(name string) []byte { return must(os.ReadFile(filepath.Join(dir, name))) }
	w := &world{t: t, config: rpki.Config{
		Anchors: must(rpki.LoadAnchors(dir)), CacheDir: t.TempDir(), Offline: true,
		At: must(time.Parse(time.RFC3339, strings.TrimSpace(string(read("time.txt"))))),
	}}
	do(os.WriteFile(w.cacheFile(), must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(read("cache.db.gz")))))), 0o600))
	return w, func(name string) *object.Certificate {
		cert, found := object.ParseCertificate(read(name))
		return must(cert, found.Err())
	}
}

// The release that made this cache remembered replaced CRLs too. The newest CRLs in it
// list none of these certificates. Earlier ones listed "listed", and the CA above
// "under-restored-ca"; "refused" had been rejected, and its CRL crowded out since.
func TestTheCRLsThatAnEarlierReleaseRememberedRefuseChecklistsAndNothingElse(t *testing.T) {
	for _, name := range []string{"refused.cer", "listed.cer"} {
		w, ee := openFixture(t, filepath.Join("testdata", "cache-1-every-crl"))
		expectVRPs(t, w.sync(), holderVRP, otherVRP)
		for _, valid := range []string{"valid.cer", "same-serial.cer", "under-restored-ca.cer"} {
			w.expectReplayed(ee(valid), rpki.Valid)
		}
		w.expectReplayed(ee(name), rpki.Invalid, finding.EERevoked)
	}
}

// Users keep their caches across releases. If this fails, raise rulesVersion or
// the format, or read the old layout: a released format's fixture is never remade.
func TestACacheOfEveryFormatOpensWhole(t *testing.T) {
	folder := func(format int) string { return filepath.Join("testdata", fmt.Sprint("cache-", format)) }
	if *newFixture {
		writeFixture(t, folder(store.Format))
	}
	for format := 1; format <= store.Format; format++ {
		w, ee := openFixture(t, folder(format))
		expect(t, w.validate(ee("valid.cer")), rpki.Valid, finding.ManifestRollback)
		expect(t, w.validate(ee("revoked.cer")), rpki.Invalid, finding.EERevoked)
		// A recording reads every file.
		expectVRPs(t, w.syncInto(&newTape().Recording), holderVRP, otherVRP)
		if state := w.cacheState(); state.CAs != 4 || len(state.Repositories) != 3 {
			t.Errorf("format %d holds %+v", format, state)
		}
	}
}

func TestWhatAnotherReleaseConcludedIsDrawnAgainFromTheFiles(t *testing.T) {
	w := newWorld(t)
	restore := w.saveState(w.holder.Repository)
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	w.sync()
	restore()
	w.sync()

	// Every release can read a head up to the version of its rules.
	var stable [len(object.Hash{}) + len(object.Number{})]byte
	var set store.Key
	var thisUpdate, nextUpdate, fetchedAt time.Time
	fields := func(c *wire.Codec) {
		c.Array(stable[:])
		c.Time(&thisUpdate)
		c.Time(&nextUpdate)
		c.Array(set[:])
		c.Time(&fetchedAt)
		wire.Int(c, new(-1))
	}
	db := must(sql.Open("sqlite", w.cacheFile()))
	for _, ca := range []string{w.Anchor.URI(""), w.registry.URI(""), w.holder.URI("")} {
		var head []byte
		do(db.QueryRow("SELECT head FROM points WHERE folder = ?", ca).Scan(&head))
		do(wire.Decode(head, fields))
		must(db.Exec("UPDATE points SET head = ? WHERE folder = ?", wire.Encode(fields), ca))
	}
	must(db.Exec("UPDATE products SET list = ?", wire.Encode(func(c *wire.Codec) { wire.Int(c, new(-1)) })))
	do(db.Close())

	expect(t, w.validate(w.ee, offline), rpki.Invalid, finding.EERevoked, finding.ManifestRollback)
	expectVRPs(t, w.sync(offline), holderVRP)
}

func TestCheckedProductsAreRemembered(t *testing.T) {
	for name, run := range map[string]func(*world){
		"by a sync":             func(w *world) { w.sync() },
		"by a search for a ROA": func(w *world) { w.expectRoute(route("192.0.2.0/24", 64500), rpki.Valid) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			run(w)
			db := must(sql.Open("sqlite", w.cacheFile()))
			var records int
			do(db.QueryRow("SELECT count(*) FROM products JOIN points USING (key) WHERE folder = ?", w.holder.URI("")).Scan(&records))
			do(db.Close())
			if records != 1 {
				t.Errorf("the cache has %d records of the holder's products, want 1", records)
			}
		})
	}
}
