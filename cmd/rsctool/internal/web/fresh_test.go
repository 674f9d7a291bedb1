package web

import (
	"crypto/rand"
	"net/http"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

// mostFetched returns the path that the lab was asked for most often.
func mostFetched(l *labtest.Lab) (path string, times int) {
	counts := map[string]int{}
	for _, p := range l.Requests() {
		if counts[p]++; counts[p] > times {
			path, times = p, counts[p]
		}
	}
	return path, times
}

func fetchedOnce(t *testing.T, l *labtest.Lab) {
	t.Helper()
	if path, times := mostFetched(l); times != 1 {
		t.Errorf("%s was fetched %d times", path, times)
	}
}

func TestARevocationTakesEffectWithinTheRefreshInterval(t *testing.T) {
	t.Parallel()
	const refresh = 2 * time.Second
	l := startLab(t)
	revoked, kept := sign(t, l.CA("holder")), sign(t, l.CA("holder"))
	s := startSite(t, l, func(c *setup) { c.rpki.Refresh = refresh })
	s.upload(rsc(revoked)).is(t, verify.Verified)
	l.CA("holder").Revoke(revoked.serial)
	check(t, l.Publish())
	// The requests meanwhile keep the path as hot as it can be.
	for due := time.Now().Add(refresh); time.Now().Before(due); time.Sleep(10 * time.Millisecond) {
		s.upload(rsc(kept)).is(t, verify.Verified)
	}
	s.upload(rsc(revoked)).is(t, verify.Rejected, finding.EERevoked)
}

func TestAUsedPathIsFetchedAgainWithoutARequest(t *testing.T) {
	t.Parallel()
	l := startLab(t)
	s := startSite(t, l, func(c *setup) { c.rpki.Refresh = 500 * time.Millisecond })
	s.upload(rsc(sign(t, l.CA("holder")))).is(t, verify.Verified)
	_, before := mostFetched(l)
	eventually(t, "the path was fetched twice more", func() bool { _, now := mostFetched(l); return now >= before+2 })
}

func TestConcurrentRequestsShareOneFetch(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	release := stallRepository(t, l, l.CA("holder").Repository)
	var waiting []<-chan answer
	for range 16 {
		waiting = append(waiting, s.uploadAside(rsc(sign(t, l.CA("holder")))))
	}
	s.awaitInFlight(len(waiting))
	release()
	for _, a := range waiting {
		(<-a).is(t, verify.Verified)
	}
	fetchedOnce(t, l)
}

// orphans are checklists that each name another issuer, which does not exist.
func orphans(t *testing.T, l *labtest.Lab, n int) (proofs []proof) {
	held, err := resources.Parse(signFor)
	check(t, err)
	for range n {
		stranger := *l.CA("holder").Certificate
		_, err := rand.Read(stranger.Key.ID[:])
		check(t, err)
		ee, err := l.CA("holder").NewEE(resources.Delegation{Set: held})
		check(t, err)
		elsewhere := "rsync://" + l.Config().Rsync + "/" + stranger.Key.ID.String()
		ee.Certificate, err = object.Authority{Certificate: &stranger, Key: l.CA("holder").Key}.Issue(object.Template{
			Role: object.RoleEE, Serial: object.RandomSerial(), Validity: ee.Certificate.Validity, Key: ee.Certificate.Key,
			Resources: resources.Delegation{Set: held}, URIs: object.URIs{Issuer: elsewhere + "/ca.cer", CRL: elsewhere + "/ca.crl"},
		})
		check(t, err)
		der, err := ee.Sign(object.ChecklistContent{Resources: held, Entries: []object.Entry{entry("loa.txt", letter)}}, time.Now())
		check(t, err)
		proofs = append(proofs, proof{der: string(der)})
	}
	return proofs
}

func TestAFloodOfUnknownIssuersKeepsToThePollingRate(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		refresh time.Duration
		down    bool
	}{"long interval": {time.Hour, false}, "short interval": {time.Second, false}, "failing repository": {time.Hour, true}} {
		t.Run(name, func(t *testing.T) {
			l := startLab(t)
			flood := orphans(t, l, 16)
			verdict, code := verify.Rejected, finding.IssuerNotFound
			if c.down {
				verdict, code = verify.Undetermined, finding.FetchFailed
				l.Intercept(func(w http.ResponseWriter, r *http.Request, _ http.Handler) { http.NotFound(w, r) })
			}
			s := startSite(t, l, func(s *setup) { s.rpki.Refresh = c.refresh })
			began := time.Now()
			for round := 0; round < 4 || c.refresh == time.Second && time.Since(began) < 2*time.Second; round++ {
				var waiting []<-chan answer
				for _, p := range flood {
					waiting = append(waiting, s.uploadAside(rsc(p)))
				}
				for _, a := range waiting {
					(<-a).is(t, verdict, code)
				}
			}
			// An absence is looked for once a minute, and a failure backs off from 3 seconds.
			pause := min(c.refresh, time.Minute)
			if c.down {
				pause = 3 * time.Second
			}
			allowed := 1 + int(time.Since(began)/pause)
			if path, times := mostFetched(l); times < 1 || times > allowed {
				t.Errorf("%s was fetched %d times, and %d are allowed", path, times, allowed)
			}
		})
	}
}
