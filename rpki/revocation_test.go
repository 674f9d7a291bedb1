package rpki_test

import (
	"database/sql"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
)

// tear has a CA list a file that its repository lacks.
func tear(ca *lab.CA) {
	ca.Put("lost.roa", []byte("lost"))
	ca.Repository.Delete(ca.Folder + "lost.roa")
}

// expectReplayed checks an answer, and that its recording gives the same.
func (w *world) expectReplayed(ee *object.Certificate, status rpki.Status, codes ...finding.Code) *tape {
	w.t.Helper()
	recorded := newTape()
	expect(w.t, w.ask(rpki.Query{EE: ee, Record: &recorded.Recording}), status, codes...)
	if again := must(recorded.replay().Validate(w.t.Context(), rpki.Query{EE: ee})); again.Status != status {
		w.t.Fatalf("the replay gives %+v", again)
	}
	return recorded
}

// freezeRsync serves the lab as it is now, whatever is published later.
func (w *world) freezeRsync() {
	var frozen []labtest.Module
	for _, m := range w.Modules() {
		frozen = append(frozen, labtest.Module{Name: m.Name, Dir: filepath.Join(labtest.OpenDir(w.t), m.Name)})
		do(os.CopyFS(frozen[len(frozen)-1].Dir, os.DirFS(m.Dir)))
	}
	_, port, _ := net.SplitHostPort(w.Config().Rsync)
	w.config.Transport = rpki.Auto
	labtest.Rsyncd(w.t, must(strconv.Atoi(port)), frozen...)
}

func TestARevocationInARefusedSetEndsAChecklistAndNoVRP(t *testing.T) {
	for name, spoil := range map[string]func(*world){
		"torn":  func(w *world) { tear(w.holder) },
		"stale": func(w *world) { do(w.holder.Renew(staleAt(w.now().Add(-time.Minute)))) },
		"premature": func(w *world) {
			do(w.holder.Renew(dated(w.now().Add(3 * day))))
		},
		"rolled back in number": func(w *world) { w.holder.Number = 0 },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			restore, kept := w.saveState(w.holder.Repository), issue(w.holder, "AS64500")
			w.sync()
			w.holder.Revoke(w.ee.Serial)
			spoil(w)
			w.publish()
			expectVRPs(t, w.sync(), holderVRP)
			expect(t, w.validate(w.ee, w.cold()), rpki.Invalid, finding.EERevoked)

			// The sync has seen it, and the repository no longer has it.
			restore()
			w.sync()
			if recorded := w.expectReplayed(w.ee, rpki.Invalid, finding.EERevoked); !recorded.Extended {
				t.Error("the recording does not say that it has a remembered CRL")
			}
			if path := w.validate(kept); path.Status != rpki.Valid {
				t.Errorf("another checklist: %+v", path)
			}
		})
	}
}

func TestARunAtAnEarlierTimeIgnoresLaterCRLs(t *testing.T) {
	w := newWorld(t)
	expect(t, w.validate(w.ee), rpki.Valid)
	w.holder.Revoke(w.ee.Serial)
	tear(w.holder)
	do(w.holder.Renew(dated(w.now().Add(-time.Minute))))
	w.publish()
	expect(t, w.validate(w.ee), rpki.Invalid, finding.EERevoked)
	expect(t, w.validate(w.ee, at(w.now().Add(-2*time.Minute))), rpki.Valid, finding.CachedDataUsed)
}

func TestARevocationInARefusedSetEndsADemandedROA(t *testing.T) {
	w := newWorld(t)
	roa := must(w.holder.AddROA("b.roa", lab.ROA(64501, "192.0.2.0/24")))
	w.publish()
	w.expectRoute(route("192.0.2.0/24", 64501), rpki.Valid)
	w.holder.Revoke(roa.Serial)
	tear(w.holder)
	w.publish()
	// The torn set may have its successor.
	w.expectRoute(route("192.0.2.0/24", 64501), rpki.Undetermined, finding.CachedDataUsed)
	expectVRPs(t, w.sync(), holderVRP, "AS64501 192.0.2.0/24-24")
}

func TestACACertificateThatOnlyAnOlderSetOffersIsUndeterminedOnceRevoked(t *testing.T) {
	for name, then := range map[string]func(*world){
		"withdrawn":    func(w *world) { w.registry.Remove("holder.cer") },
		"still listed": func(*world) {},
		"reissued":     func(w *world) { do(w.holder.Recertify()) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			expect(t, w.validate(w.ee), rpki.Valid)
			restore := w.saveState(w.registry.Repository)
			w.registry.Revoke(w.holder.Certificate.Serial)
			then(w)
			tear(w.registry)
			w.publish()
			w.expectReplayed(w.ee, rpki.Undetermined, finding.CARevoked)
			// Once the newer set has gone from the cache, only its CRL is left.
			restore()
			w.sync()
			w.expectReplayed(w.ee, rpki.Undetermined, finding.CARevoked)
			expect(t, w.validate(w.ee, offline), rpki.Undetermined, finding.CARevoked)
		})
	}
}

func TestACAThatItsParentRevokedByMistakeIsValidOnceThatIsUndone(t *testing.T) {
	w := newWorld(t)
	w.registry.Revoke(w.holder.Certificate.Serial)
	w.publish()
	w.expectReplayed(w.ee, rpki.Invalid, finding.CARevoked)
	w.registry.Revoked = nil
	do(w.registry.Renew())
	w.publish()
	w.expectReplayed(w.ee, rpki.Valid)
}

func TestOnlyAChecklistThatWasRefusedStaysRefusedWhenItsEntryIsDropped(t *testing.T) {
	w := newWorld(t)
	// This one begins after the CRL's thisUpdate, which many CAs backdate.
	refused := issue(w.holder, "AS64500", func(c *object.Template) { c.NotBefore = w.now() })
	w.holder.Revoke(refused.Serial)
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	expect(t, w.validate(refused), rpki.Invalid, finding.EERevoked)
	before := w.holder.ThisUpdate.Add(-time.Second)
	for range 3 {
		w.holder.Revoked = nil
		do(w.holder.Renew())
		w.publish()
		w.sync()
	}
	if recorded := w.expectReplayed(refused, rpki.Invalid, finding.EERevoked); !recorded.Extended {
		t.Error("the recording does not say that it has a remembered CRL")
	}
	expect(t, w.validate(refused, w.cold()), rpki.Valid)
	w.expectReplayed(w.ee, rpki.Valid)
	w.expectReplayed(issue(w.holder, "AS64500", func(c *object.Template) { c.Serial, c.NotBefore = refused.Serial, before }), rpki.Valid)
	if n := w.countRows("newest_crls", w.holder); n != 1 {
		t.Errorf("the key has %d CRLs, want its newest alone", n)
	}

	// A server's shortcut for a path that it has just used must refuse it too.
	_, validate := w.keptFresh(time.Hour)
	for range 3 {
		expect(t, validate(w.ee), rpki.Valid)
		expect(t, validate(refused), rpki.Invalid, finding.EERevoked)
	}
}

func (w *world) countRows(table string, issuer *lab.CA) (n int) {
	db := must(sql.Open("sqlite", w.cacheFile()))
	do(errors.Join(db.QueryRow("SELECT count(*) FROM "+table+" WHERE issuer = ?", issuer.Certificate.Key.ID[:]).Scan(&n), db.Close()))
	return n
}

func TestARefusalIsKeptUntilItsChecklistExpires(t *testing.T) {
	w := newWorld(t)
	brief := issue(w.holder, "AS64500", until(w.now().Add(day)))
	for _, ee := range []*object.Certificate{brief, w.ee} {
		w.holder.Revoke(ee.Serial)
		w.publish()
		expect(t, w.validate(ee), rpki.Invalid, finding.EERevoked)
	}
	for _, want := range []int{2, 1} {
		w.sync()
		if n := w.countRows("refusals", w.holder); n != want {
			t.Errorf("after %s there are %d refusals, want %d", w.ahead, n, want)
		}
		w.ahead = 2 * day
	}
}

func TestACRLThatIsDatedAheadReplacesNothing(t *testing.T) {
	w := newWorld(t)
	restore := w.saveState(w.holder.Repository)
	w.sync()
	w.holder.Revoke(w.ee.Serial)
	tear(w.holder)
	w.publish()
	w.sync()
	w.holder.Revoked = nil
	for days := range 3 {
		do(w.holder.Renew(dated(w.now().Add(time.Duration(days+1) * day))))
		w.publish()
		w.sync()
		w.sync(at(w.now().Add(5 * day)))
	}
	restore()
	w.sync()
	if n := w.countRows("newest_crls", w.holder); n != 2 {
		t.Errorf("the key has %d CRLs, want its newest and one that is dated ahead", n)
	}
	w.expectReplayed(w.ee, rpki.Invalid, finding.EERevoked)
}

func TestARevocationInARefusedSetOutlastsAWrongClock(t *testing.T) {
	renewAhead := func(w *world, ahead time.Duration) {
		do(w.holder.Renew(dated(w.now().Add(ahead))))
		w.publish()
		w.sync()
	}
	for name, revoke := range map[string]func(*world){
		"in the same second as the CRL before": func(w *world) {
			w.holder.Revoke(w.ee.Serial)
			do(w.holder.Renew(dated(w.holder.ThisUpdate)))
			w.publish()
			w.sync()
		},
		"a little ahead, after a CRL that is far ahead": func(w *world) {
			renewAhead(w, 100*day)
			w.holder.Revoke(w.ee.Serial)
			renewAhead(w, time.Minute)
		},
		"after a CRL that was ahead, and whose date has come": func(w *world) {
			renewAhead(w, time.Hour)
			w.holder.Revoke(w.ee.Serial)
			tear(w.holder)
			renewAhead(w, -time.Second)
			w.ahead = 2 * time.Hour
			w.holder.Revoked = nil
			renewAhead(w, day)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			restore := w.saveState(w.holder.Repository)
			w.sync()
			revoke(w)
			restore()
			w.sync()
			w.expectReplayed(w.ee, rpki.Invalid, finding.EERevoked)
		})
	}
}

func TestThePointThatAChecklistNamesIsNotHiddenByAnOutageAboveIt(t *testing.T) {
	w := newWorld(t)
	parent := must(w.registry.AddCA(lab.Spec{Name: "parent", Resources: "AS64500", Repository: w.Repository("parent")}))
	twin := must(parent.AddCA(lab.Spec{Name: "twin", Key: w.holder.Key, Resources: "AS64500"}))
	ee := issue(twin, "AS64500")
	twin.Revoke(ee.Serial)
	w.publish()
	expect(t, w.validate(ee, w.cold()), rpki.Invalid, finding.EERevoked)
	w.takeDown("/parent/")
	w.expectReplayed(ee, rpki.Undetermined, finding.FetchFailed)
}

func TestTheCacheOfAProcessThatNeverSyncsLevelsOffAsFoldersAreWithdrawn(t *testing.T) {
	w := newWorld(t)
	sweeper := store.New(w.config.CacheDir)
	defer sweeper.Close()
	objectsAfterAVerdict := func() int {
		w.publish()
		expect(t, w.validate(w.ee), rpki.Valid)
		do(sweeper.SweepBesideSessions(t.Context()))
		return w.cacheState().Objects
	}
	first := objectsAfterAVerdict()
	for i := range 4 {
		files := map[string]string{fmt.Sprint(i, "/x.mft"): "manifest", fmt.Sprint(i, "/x.crl"): "CRL"}
		for name, kind := range files {
			w.holder.Repository.Put(name, []byte(kind+name))
		}
		objectsAfterAVerdict()
		for name := range files {
			w.holder.Repository.Delete(name)
		}
		if now := objectsAfterAVerdict(); now != first {
			t.Fatalf("the cache has gone from %d objects to %d", first, now)
		}
	}
}

func TestTheStrictRulesNeverFallBackPastWhatTheDefaultAccepts(t *testing.T) {
	w := newWorld(t)
	kept := issue(w.holder, "AS64500")
	expect(t, w.validate(w.ee, strict), rpki.Valid)
	w.holder.Revoke(w.ee.Serial)
	do(w.holder.Renew(func(d *lab.Draft) { d.CRL.NextUpdate = d.CRL.NextUpdate.Add(time.Second) }))
	w.publish()
	expect(t, w.validate(w.ee, strict), rpki.Invalid, finding.EERevoked)
	expect(t, w.validate(kept, strict), rpki.Undetermined, finding.ManifestTimesDiffer)
	expect(t, w.validate(kept), rpki.Valid)
}

func TestOneKeyAtTwoPointsIsJudgedAlikeInEitherOrder(t *testing.T) {
	for _, name := range []string{"a-moved", "z-moved"} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			child := must(w.holder.AddCA(lab.Spec{Name: "child", Resources: "AS64501"}))
			moved := must(w.registry.AddCA(lab.Spec{Name: name, Key: w.holder.Key, Resources: lab.HolderResources, Repository: w.Repository("moved")}))
			good, revoked := issue(moved, "AS64500"), issue(moved, "AS64500")
			for _, c := range []*object.Certificate{revoked, w.ee, child.Certificate} {
				moved.Revoke(c.Serial)
			}
			w.publish()
			for _, source := range []option{w.cold(), func(c *rpki.Config) { c.Mirror = w.MirrorDir() }} {
				expect(t, w.validate(issue(child, "AS64501"), source), rpki.Invalid, finding.CARevoked)
				expect(t, w.validate(revoked, source), rpki.Invalid, finding.EERevoked)
				expect(t, w.validate(w.ee, source), rpki.Invalid, finding.EERevoked)
				expect(t, w.validate(good, source, strict), rpki.Valid)
			}
			// The point whose CRL a checklist names must be heard.
			w.takeDown("/moved/")
			expect(t, w.validate(revoked, w.cold()), rpki.Undetermined, finding.FetchFailed)
		})
	}
}

func TestANewerCopyInTheCacheBeatsAnOlderOneJustFetched(t *testing.T) {
	w := newWorld(t)
	neighbour := must(w.registry.AddCA(lab.Spec{Name: "neighbour", Resources: "203.0.113.0/24", Repository: w.holder.Repository}))
	w.publish()
	w.freezeRsync()
	expect(t, w.validate(w.ee), rpki.Valid)
	w.holder.Revoke(w.ee.Serial)
	w.holder.Remove("AS64500.roa")
	w.publish()
	expect(t, w.validate(issue(neighbour, "203.0.113.0/24")), rpki.Valid)
	w.takeDown("/holder/")
	expectVRPs(t, w.sync())
	path := w.validate(w.ee)
	if expect(t, path, rpki.Invalid, finding.EERevoked); fmt.Sprint(path.Chain[2].Standing, " ", path.Chain[2].Transport) != "fallback rrdp" {
		t.Errorf("the chain is %+v", path.Chain)
	}
}

func TestTraceTellsWhoHoldsTheResourcesOfAChecklistThatHasEnded(t *testing.T) {
	w := newWorld(t)
	ended := issue(w.holder, "192.0.2.0/24, AS64500", until(w.now().Add(-time.Minute)))
	trace := func() (path *rpki.Path) {
		w.publish()
		w.run(nil, func(rp *rpki.RelyingParty) (err error) {
			path, err = rp.Trace(t.Context(), rpki.Query{EE: ended}, w.ee.Resources.Set)
			return err
		})
		return path
	}
	do(w.holder.Recertify(holding("192.0.2.0/24")))
	expect(t, trace(), rpki.Valid)
	next := must(w.registry.AddCA(lab.Spec{Name: "next", Folder: "holder", Repository: w.holder.Repository, Resources: "192.0.2.0/24"}))
	w.registry.Remove("holder.cer")
	path := trace()
	want := rpki.Holder{SKI: next.Certificate.Key.ID, Repository: w.holder.URI(""), ParentSKI: w.registry.Certificate.Key.ID, ParentRepository: w.registry.URI("")}
	if expect(t, path, rpki.Invalid, finding.IssuerNotFound); len(path.Holders) != 2 || path.Holders[1] != want {
		t.Errorf("holders: %+v", path.Holders)
	}
}

// renewWithLongCRL reissues with a CRL of over a megabyte.
func renewWithLongCRL(ca *lab.CA) {
	do(ca.Renew(func(d *lab.Draft) {
		for range 60_000 {
			d.CRL.Revoked = append(d.CRL.Revoked, object.Revocation{Serial: object.RandomSerial(), Time: d.CRL.ThisUpdate})
		}
	}))
}

func TestAChecklistStaysRefusedThoughItsCRLWasLong(t *testing.T) {
	w := newWorld(t)
	w.holder.Revoke(w.ee.Serial)
	renewWithLongCRL(w.holder)
	w.publish()
	expect(t, w.validate(w.ee), rpki.Invalid, finding.EERevoked)
	w.holder.Revoked = nil
	do(w.holder.Renew())
	w.publish()
	w.expectReplayed(w.ee, rpki.Invalid, finding.EERevoked)
}

func TestACRLThatCouldNotBeWrittenIsSeenAgain(t *testing.T) {
	w := newWorld(t)
	w.sync()
	restore := w.saveState(w.holder.Repository)
	w.holder.Revoke(w.ee.Serial)
	tear(w.holder)
	renewWithLongCRL(w.holder)
	w.publish()

	db := must(sql.Open("sqlite", w.cacheFile()))
	// SQLite refuses so large a value, and that is not taken for damage.
	must(db.Exec("CREATE TRIGGER refuse BEFORE INSERT ON newest_crls WHEN length(new.der) > 100000 BEGIN SELECT randomblob(2000000000); END"))
	rp := w.open()
	_, err := rp.Sync(t.Context(), rpki.SyncOptions{})
	if rp.Close(); err == nil {
		t.Fatal("the sync did not fail")
	}
	must(db.Exec("DROP TRIGGER refuse"))
	do(db.Close())
	w.sync()

	restore()
	w.sync()
	expect(t, w.validate(w.ee), rpki.Invalid, finding.EERevoked)
}

func TestAnotherCACannotDisplaceARememberedCRLWithOlderOnes(t *testing.T) {
	w := newWorld(t)
	other := w.addOther()
	// The other CA certifies the holder's key elsewhere, and serves an earlier set of the holder's there.
	for path, data := range must(w.holder.Repository.Files()) {
		other.Repository.Put(other.Folder+"copy/"+filepath.Base(path), data)
	}
	w.sync()
	restore := w.saveState(w.holder.Repository)
	w.holder.Revoke(w.ee.Serial)
	tear(w.holder)
	w.publish()
	w.sync()
	certifyAgain(other, "copy.cer", w.holder, holding("203.0.113.0/24"), func(c *object.Template) {
		c.URIs.Repository, c.URIs.Notify = other.URI("copy/"), other.Repository.NotifyURI()
		c.URIs.Manifest = c.URIs.Repository + "holder.mft"
	})
	restore()
	w.sync()
	expect(t, w.validate(w.ee), rpki.Invalid, finding.EERevoked)
}
