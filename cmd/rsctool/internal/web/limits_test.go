package web

import (
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify"
)

const (
	filePart = "--" + boundary + "\r\nContent-Disposition: form-data; name=file; filename=a\r\n\r\n"
	rscPart  = "--" + boundary + "\r\nContent-Disposition: form-data; name=rsc\r\n\r\n"
)

// stallRepository has a repository answer nothing until release is called.
func stallRepository(t *testing.T, l *labtest.Lab, r *lab.Repository) (release func()) {
	released := make(chan struct{})
	l.Intercept(func(w http.ResponseWriter, request *http.Request, next http.Handler) {
		if strings.HasSuffix(r.NotifyURI(), request.URL.Path) {
			<-released
		}
		next.ServeHTTP(w, request)
	})
	release = sync.OnceFunc(func() { close(released) })
	t.Cleanup(release)
	return release
}

func TestARequestOverALimitIsRefusedBeforeItEnds(t *testing.T) {
	s := startSite(t, startLab(t), func(c *setup) { c.MaxBody, c.MaxParts = 1<<20, 3 })
	s.receive(s.begin(1<<20+1, "")).isRefused(t, 413, tooLarge, "1048576 bytes")
	s.receive(s.begin(9999, strings.Repeat(filePart+"x\r\n", 5))).isRefused(t, 413, tooLarge, "3 files and fields")
	s.receive(s.begin(1<<20, "--"+boundary+"\r\nPadding: "+strings.Repeat("x", 2*maxFraming))).isRefused(t, 413, tooLarge, "headers")

	chunked := s.request(http.MethodPost, "/v1/verify", multipartType, encode(t, file("a", strings.Repeat("x", 1<<20))))
	chunked.ContentLength = -1
	s.do(chunked).isRefused(t, 413, tooLarge, "1048576 bytes")
	s.upload(field("challenge", strings.Repeat("x", smallUpload+1))).isRefused(t, 413, tooLarge, "challenge is over")
	s.post("application/json", `{"digest": [`+strings.Repeat(`"`+digestOf("")+`",`, 4)).isRefused(t, 413, tooLarge, "3 files and fields")
	s.post("application/json", `{"files": [`+strings.Repeat(`{"sha256": "`+digestOf("")+`"},`, 4)).isRefused(t, 413, tooLarge, "3 files and fields")
}

func TestAChecklistHasALowerLimitThanAFile(t *testing.T) {
	s := startSite(t, startLab(t))
	s.upload(rsc(proof{der: strings.Repeat("x", maxChecklist+1)})).isRefused(t, 413, tooLarge, "rsc is over")
}

func TestASlowSenderIsCutOff(t *testing.T) {
	t.Parallel()
	s := startSite(t, startLab(t), func(c *setup) { c.stall = time.Second })
	silent, trickling := s.begin(1<<20, filePart), s.begin(1<<20, filePart)
	go func() {
		for err := error(nil); err == nil; time.Sleep(50 * time.Millisecond) {
			_, err = io.WriteString(trickling, "x")
		}
	}()
	s.receive(trickling).isRefused(t, 503, tooSlow, "too slowly")
	s.receive(silent).isRefused(t, 503, tooSlow, "too slowly")

	mute, err := net.Dial("tcp", s.address)
	check(t, err)
	defer func() { _ = mute.Close() }()
	check(t, mute.SetDeadline(time.Now().Add(patience)))
	if _, err := io.ReadAll(mute); err != nil {
		t.Errorf("a connection without a request was left open: %v", err)
	}
}

func TestASteadyUploadAndAWaitMayEachOutlastTheStallLimit(t *testing.T) {
	t.Parallel()
	const stall = 2 * time.Second
	l := startLab(t)
	content := strings.Repeat("x", 25*minRate)
	body := encode(t, rsc(sign(t, l.CA("holder"), entry("a", content))), file("a", content))
	release := stallRepository(t, l, l.CA("holder").Repository)
	s := startSite(t, l, func(c *setup) { c.stall = stall })
	conn := s.begin(len(body), "")
	for piece := range slices.Chunk([]byte(body), minRate) {
		_, err := conn.Write(piece)
		check(t, err)
		time.Sleep(stall / 20)
	}
	time.AfterFunc(stall+stall/4, release)
	s.receive(conn).is(t, verify.Verified)
}

func TestAFullGateRefusesAtOnceUntilATenureIsOver(t *testing.T) {
	g := &gate{what: "things", size: 2, tenure: time.Hour}
	var evicted []int
	enter := func(n int) (func(), error) { return g.enter(func(error) { evicted = append(evicted, n) }) }
	leaveFirst, err := enter(1)
	check(t, err)
	_, err = enter(2)
	check(t, err)
	if _, err := enter(3); err == nil || !strings.Contains(err.Error(), "limit of 2 things") || evicted != nil {
		t.Fatalf("got %v, and %v were evicted", err, evicted)
	}
	g.tenure = 0
	_, err = enter(4)
	check(t, err)
	if leaveFirst(); !slices.Equal(evicted, []int{1}) || g.occupied() != 2 {
		t.Errorf("%v were evicted and %d places are taken; want the oldest, and 2", evicted, g.occupied())
	}
}

// squeezeIn retries for as long as the server is busy.
func squeezeIn(t *testing.T, s *site, parts ...part) (a answer) {
	eventually(t, "a request got in", func() bool {
		if a = s.upload(parts...); a.status != http.StatusOK {
			a.isRefused(t, 503, busy, "limit of 1 requests")
		}
		return a.status == http.StatusOK
	})
	return a
}

func TestASlowSenderGivesWayWhenTheServerIsFull(t *testing.T) {
	t.Parallel()
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	s := startSite(t, l, func(c *setup) { c.MaxRequests = 1 })
	slow := s.begin(1<<20, filePart)
	s.awaitInFlight(1)
	squeezeIn(t, s, rsc(p)).is(t, verify.Verified)
	s.receive(slow).isRefused(t, 503, busy, "had taken the longest")
}

func TestAWaitForADeadRepositoryGivesWayWhenTheServerIsFull(t *testing.T) {
	t.Parallel()
	l := startLab(t)
	stuck, sound := sign(t, l.CA("holder")), sign(t, l.CA("registry"))
	s := startSite(t, l, func(c *setup) { c.MaxRequests = 1 })
	stallRepository(t, l, l.CA("holder").Repository)
	waiting := s.uploadAside(rsc(stuck))
	s.awaitInFlight(1)
	squeezeIn(t, s, rsc(sound)).is(t, verify.Verified)
	(<-waiting).isRefused(t, 503, busy, "had taken the longest")
}

// startCrowdedSite returns one whose places for large requests are all taken, by unfinished uploads.
func startCrowdedSite(t *testing.T, l *labtest.Lab) *site {
	t.Helper()
	s := startSite(t, l, func(c *setup) { c.largeTenure = time.Hour })
	answers := make(chan answer, maxLarge+1)
	for range maxLarge + 1 {
		conn := s.begin(1<<20, rscPart+strings.Repeat("x", smallUpload+8<<10))
		go func() { answers <- s.receive(conn) }()
	}
	(<-answers).isRefused(t, 503, busy, "4 large checklists")
	return s
}

func TestLargeChecklistsAreFewAtOnceAndLeaveRoomForSmallOnes(t *testing.T) {
	l := startLab(t)
	s := startCrowdedSite(t, l)
	s.upload(rsc(sign(t, l.CA("holder")))).is(t, verify.Verified)
}

func TestALongWaitForARepositoryEndsWithoutAVerdictAndTheFetchGoesOn(t *testing.T) {
	t.Parallel()
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	release := stallRepository(t, l, l.CA("holder").Repository)
	s := startSite(t, l, func(c *setup) { c.MaxWait = time.Second })
	s.upload(rsc(p)).isRefused(t, 503, timedOut, "no verdict yet")
	release()
	var a answer
	eventually(t, "there was a verdict", func() bool { a = s.upload(rsc(p)); return a.status == http.StatusOK })
	a.is(t, verify.Verified)
	fetchedOnce(t, l)
}

func TestAClientThatLeavesFreesItsPlace(t *testing.T) {
	l := startLab(t)
	body := encode(t, rsc(sign(t, l.CA("holder"))))
	s := startSite(t, l, func(c *setup) { c.MaxWait = time.Hour })
	stallRepository(t, l, l.CA("holder").Repository)
	conn := s.begin(len(body), body)
	s.awaitInFlight(1)
	check(t, conn.Close())
	s.awaitMetric(`rsctool_refusals_total{code="client-gone"} 1`)
	s.awaitInFlight(0)
}

func TestShutdownFinishesWhatIsUnderWayAndTurnsTheRestAway(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	body := encode(t, rsc(p), file("loa.txt", letter))
	s := startSite(t, l)
	conn := s.begin(len(body), body[:100])
	s.awaitInFlight(1)
	s.stop()
	eventually(t, "readiness ended", func() bool { return s.get("/readyz").status == http.StatusServiceUnavailable })
	s.upload(rsc(p)).isRefused(t, 503, unavailable, "shutting down")
	_, err := io.WriteString(conn, body[100:])
	check(t, err)
	s.receive(conn).is(t, verify.Verified)
	s.wait()
}

func TestShutdownDoesNotWaitForEver(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l, func(c *setup) { c.drain = time.Millisecond })
	stallRepository(t, l, l.CA("holder").Repository)
	waiting := s.uploadAside(rsc(sign(t, l.CA("holder"))))
	s.awaitInFlight(1)
	s.stop()
	(<-waiting).isRefused(t, 503, unavailable, "shutting down")
	s.wait()
}
