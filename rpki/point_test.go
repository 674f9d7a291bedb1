package rpki_test

import (
	"slices"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
)

func flipLast(der []byte) []byte {
	der = slices.Clone(der)
	der[len(der)-1] ^= 1
	return der
}

func TestAFailedPointFallsBackUntilItsManifestExpires(t *testing.T) {
	renewed := func(edit func(*lab.Draft)) func(*world) {
		return func(w *world) { do(w.holder.Renew(edit)) }
	}
	withEE := func(edit lab.Edit) func(*world) { return renewed(func(d *lab.Draft) { d.EE = []lab.Edit{edit} }) }
	past, future := time.Now().Add(-time.Minute), time.Now().Add(30*day)
	for _, c := range []struct {
		code  finding.Code
		fault func(*world)
	}{
		{finding.FetchFailed, func(w *world) { w.takeDown("/holder/") }},
		{finding.ManifestMissing, func(w *world) { w.holder.Repository.Delete("holder/holder.mft") }},
		{finding.ListedFileMissing, func(w *world) { w.holder.Repository.Delete("holder/holder.crl") }},
		{finding.ListedFileMismatch, func(w *world) { w.holder.Repository.Put("holder/AS64500.roa", []byte("other")) }},
		{finding.CMSSignature, renewed(func(d *lab.Draft) { d.AlterManifest = flipLast })},
		{finding.BadSignature, renewed(func(d *lab.Draft) { d.AlterCRL = flipLast })},
		{finding.ManifestCRL, renewed(func(d *lab.Draft) { d.OmitCRL = true })},
		{finding.ManifestStale, renewed(staleAt(past))},
		{finding.CRLStale, renewed(func(d *lab.Draft) { d.CRL.NextUpdate = past })},
		{finding.ManifestPremature, renewed(func(d *lab.Draft) { d.Manifest.ThisUpdate, d.Manifest.NextUpdate = future, future.Add(day) })},
		{finding.EEExpired, withEE(until(past))},
		{finding.ManifestLocation, withEE(func(c *object.Template) { c.URIs.SignedObject += "x.mft" })},
		{finding.ManifestRevoked, func(w *world) {
			serial := object.RandomSerial()
			w.holder.Revoke(serial)
			withEE(func(c *object.Template) { c.Serial = serial })(w)
		}},
	} {
		t.Run(string(c.code), func(t *testing.T) {
			w := newWorld(t)
			expect(t, w.validate(w.ee), rpki.Valid)
			c.fault(w)
			w.publish()
			expect(t, w.validate(w.ee, w.cold()), rpki.Undetermined, c.code)
			expect(t, w.validate(w.ee), rpki.Valid, c.code, finding.CachedDataUsed)
			expectVRPs(t, w.sync(), holderVRP)

			w.ahead = lifetime + time.Hour
			do(w.Anchor.Renew())
			do(w.registry.Renew())
			w.publish()
			path := w.validate(w.ee)
			if path.Status != rpki.Undetermined || len(path.Chain) != 3 || !path.Chain[2].Failed {
				t.Errorf("after the last complete set expired: %+v", path)
			}
			expectVRPs(t, w.sync())
		})
	}
}

func TestACachedPathOutlivesItsServerUntilItIsStale(t *testing.T) {
	w := newWorld(t)
	expect(t, w.validate(w.ee), rpki.Valid)
	w.takeDown("/")
	w.ahead = lifetime - time.Hour
	expect(t, w.validate(w.ee), rpki.Valid, finding.FetchFailed, finding.CachedDataUsed)
	w.ahead = lifetime + time.Hour
	expect(t, w.validate(w.ee), rpki.Undetermined, finding.ManifestStale)
	if w.sync().Usable() {
		t.Error("an anchor with a stale manifest counts as usable")
	}
}

func TestWhatAFallbackCopyLacksIsNoAccusation(t *testing.T) {
	w := newWorld(t)
	expect(t, w.validate(w.ee), rpki.Valid)
	newcomer := issue(w.addOther(), "203.0.113.0/24")
	do(w.holder.Recertify(holding(lab.HolderResources + ", AS65551")))
	grown := issue(w.holder, "AS65551")
	w.publish()
	w.takeDown("/registry/")
	expect(t, w.validate(newcomer), rpki.Undetermined, finding.IssuerNotFound, finding.CachedDataUsed)
	expect(t, w.validate(grown), rpki.Undetermined, finding.Overclaim, finding.CachedDataUsed)
	w.Intercept(nil)
	expect(t, w.validate(newcomer), rpki.Valid)
	expect(t, w.validate(grown), rpki.Valid)
}

func TestARevocationStandsThroughRollbackAndOutage(t *testing.T) {
	for _, c := range []struct {
		name     string
		code     finding.Code
		inOutage rpki.Status // a CA may have been given another certificate since
		revoke   func(*world)
	}{
		{"EE", finding.EERevoked, rpki.Invalid, func(w *world) { w.holder.Revoke(w.ee.Serial) }},
		{"CA", finding.CARevoked, rpki.Undetermined, func(w *world) { w.registry.Revoke(w.holder.Certificate.Serial) }},
		{"CA withdrawn", finding.IssuerNotFound, rpki.Undetermined, func(w *world) { w.registry.Remove("holder.cer") }},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWorld(t)
			w.withRsync()
			restoreHolder, restoreRegistry := w.saveState(w.holder.Repository), w.saveState(w.registry.Repository)
			expect(t, w.validate(w.ee, over(rpki.Rsync)), rpki.Valid)
			c.revoke(w)
			w.publish()
			expect(t, w.validate(w.ee), rpki.Invalid, c.code)
			// The older copy by rsync is still in the cache.
			expect(t, w.validate(w.ee, over(rpki.Rsync), refresh(time.Hour), offline), rpki.Invalid, c.code)
			restoreHolder()
			restoreRegistry()
			expect(t, w.validate(w.ee, w.cold()), rpki.Valid)
			for _, transport := range []rpki.Transport{rpki.Auto, rpki.RRDP, rpki.Rsync} {
				expect(t, w.validate(w.ee, over(transport)), c.inOutage, c.code, finding.ManifestRollback)
			}
			w.sync()
			w.takeDown("/")
			expect(t, w.validate(w.ee, over(rpki.RRDP)), c.inOutage, c.code)
		})
	}
}

func TestAManifestNeedsAHigherNumberAndALaterTime(t *testing.T) {
	number := func(n uint64) func(*lab.Draft, time.Time) {
		return func(d *lab.Draft, _ time.Time) { d.Manifest.Number = object.NumberOf(n) }
	}
	for name, edit := range map[string]func(d *lab.Draft, last time.Time){
		"same number":  number(2),
		"lower number": number(1),
		"same time":    func(d *lab.Draft, last time.Time) { d.Manifest.ThisUpdate = last },
		"earlier time": func(d *lab.Draft, last time.Time) { d.Manifest.ThisUpdate = last.Add(-time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			do(w.holder.Renew())
			w.publish()
			expectVRPs(t, w.sync(), holderVRP)
			last := w.holder.ThisUpdate
			w.holder.Remove("AS64500.roa")
			do(w.holder.Renew(func(d *lab.Draft) { edit(d, last) }))
			w.publish()
			s := w.sync()
			expectVRPs(t, s, holderVRP)
			expectCodes(t, findingsOf(s), finding.ManifestRollback)

			// A gap is no fault, nor the largest number there is.
			do(w.holder.Renew(func(d *lab.Draft) {
				for i := range d.Manifest.Number {
					d.Manifest.Number[i] = 0xff
				}
				d.Manifest.Number[0] = 0x7f
			}))
			w.publish()
			s = w.sync()
			expectVRPs(t, s)
			expectCodes(t, findingsOf(s))
		})
	}
}

func TestAnOlderManifestDoesNotReturnOnceTheNewerHasExpired(t *testing.T) {
	w := newWorld(t)
	restore := w.saveState(w.holder.Repository)
	revoked := issue(w.holder, "AS64500")
	w.holder.Revoke(revoked.Serial)
	do(w.holder.Renew(staleAt(w.now().Add(day))))
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid)
	restore()
	w.ahead = 2 * day
	expect(t, w.validate(w.ee, w.cold()), rpki.Valid)
	expect(t, w.validate(w.ee), rpki.Undetermined, finding.ManifestRollback)
	expect(t, w.validate(revoked), rpki.Invalid, finding.EERevoked)
}

func TestAnOlderManifestDoesNotReturnAfterASweep(t *testing.T) {
	w := newWorld(t)
	restore := w.saveState(w.holder.Repository)
	revoked := issue(w.holder, "AS64500")
	w.holder.Revoke(revoked.Serial)
	w.publish()
	w.sync()
	w.registry.Remove("holder.cer")
	w.publish()
	w.sync()
	if w.cacheState().CAs != 2 {
		t.Fatalf("the holder was not swept: %+v", w.cacheState())
	}
	w.registry.Put("holder.cer", w.holder.Certificate.Raw)
	restore()
	expect(t, w.validate(w.ee), rpki.Undetermined, finding.ManifestRollback)
	expect(t, w.validate(revoked), rpki.Invalid, finding.EERevoked)
}

func TestACARestoredFromBackupIsBlockedOnlyUntilTheLastManifestExpires(t *testing.T) {
	w := newWorld(t)
	w.holder.Number = 100
	do(w.holder.Renew(staleAt(w.now().Add(day))))
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid)
	w.holder.Number = 1
	do(w.holder.Renew())
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid, finding.ManifestRollback, finding.CachedDataUsed)
	w.ahead = 2 * day
	expect(t, w.validate(w.ee), rpki.Valid)
}

func TestARenamedManifestBeginsItsNumbersAnewButNotItsTime(t *testing.T) {
	w := newWorld(t)
	w.holder.Number = 100
	do(w.holder.Renew())
	w.publish()
	expect(t, w.validate(w.ee), rpki.Valid)
	renamed := must(w.registry.AddCA(lab.Spec{
		Name: "renamed", Folder: "holder", Key: w.holder.Key, Repository: w.holder.Repository, Resources: lab.HolderResources,
	}))
	must(renamed.AddROA("renamed.roa", lab.ROA(64500, "192.0.2.0/24")))
	w.registry.Remove("holder.cer")
	ee := issue(renamed, "192.0.2.0/24")
	do(renamed.Renew(dated(w.holder.ThisUpdate.Add(-time.Hour))))
	w.publish()
	expect(t, w.validate(ee), rpki.Undetermined, finding.ManifestRollback)
	expectVRPs(t, w.sync())

	do(renamed.Renew(dated(w.holder.ThisUpdate.Add(time.Minute))))
	w.publish()
	expect(t, w.validate(ee), rpki.Valid, finding.ManifestRenamed)
	s := w.sync()
	expectVRPs(t, s, holderVRP)
	expectCodes(t, findingsOf(s), finding.ManifestRenamed)

	do(renamed.Renew(dated(w.holder.ThisUpdate.Add(2 * time.Minute))))
	w.publish()
	expect(t, w.validate(ee), rpki.Valid)
}

func TestAtNeverChangesWhatIsLastGood(t *testing.T) {
	w := newWorld(t)
	expect(t, w.validate(w.ee), rpki.Valid)
	restore := w.saveState(w.holder.Repository)
	w.ahead = 2 * day
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	then := w.now()
	w.ahead = 0
	path := w.validate(w.ee, at(then))
	if expect(t, path, rpki.Invalid, finding.EERevoked); path.At != then.UTC().Truncate(time.Second) {
		t.Errorf("judged at %s, want %s", path.At, then)
	}
	w.sync(at(then))
	expect(t, w.validate(w.ee), rpki.Valid, finding.ManifestPremature, finding.CachedDataUsed)
	restore()
	expect(t, w.validate(w.ee), rpki.Valid)

	// At a time when nothing is valid, no CA is taken to be gone.
	expectVRPs(t, w.sync(at(then.AddDate(0, 1, 0))))
	expectVRPs(t, w.sync(offline), holderVRP)
}

func TestTwoKeysShareAFolderDuringARollover(t *testing.T) {
	w := newWorld(t)
	expect(t, w.validate(w.ee), rpki.Valid)
	next := must(w.registry.AddCA(lab.Spec{Name: "next", Folder: "holder", Repository: w.holder.Repository, Resources: lab.HolderResources}))
	must(next.AddROA("next.roa", lab.ROA(64501, "192.0.2.0/24")))
	ee := issue(next, "192.0.2.0/24")
	w.publish()
	s := w.sync()
	expectVRPs(t, s, holderVRP, "AS64501 192.0.2.0/24-24")
	expectCodes(t, findingsOf(s))
	expect(t, w.validate(w.ee), rpki.Valid)

	w.holder.Repository.Delete("holder/holder.mft")
	w.publish()
	expect(t, w.validate(ee, w.cold()), rpki.Valid)
	w.registry.Remove("holder.cer")
	w.publish()
	expect(t, w.validate(ee), rpki.Valid)
	expect(t, w.validate(w.ee), rpki.Invalid, finding.IssuerNotFound)
	expectVRPs(t, w.sync(), "AS64501 192.0.2.0/24-24")
}
