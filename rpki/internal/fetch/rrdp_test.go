package fetch

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"
)

func snapshot(serial uint64, elements ...string) string {
	return rrdpFile("snapshot", session, serial, elements...)
}

func delta(serial uint64, elements ...string) string {
	return rrdpFile("delta", session, serial, elements...)
}

// atSerial5 returns a server and a copy that agree on a=1 and b=2.
func atSerial5(t *testing.T, limits Limits) (*server, *replica) {
	s := newServer(t)
	s.announce(session, 5, snapshot(5, publish("a", "1"), publish("b", "2")), map[uint64]string{5: delta(5)})
	r := newReplica(s.client(t, Config{Limits: limits}), s)
	if u := r.sync(t); !u.Complete || len(u.Warnings) > 0 {
		t.Fatalf("the first update is %+v", u)
	}
	r.holds(t, map[string]string{"a": "1", "b": "2"})
	wantRequests(t, s, "/n /s")
	return s, r
}

func wantRequests(t *testing.T, s *server, want string) {
	t.Helper()
	if got := s.requests(); got != want {
		t.Fatalf("the server was asked for %q, want %q", got, want)
	}
}

func TestDeltasGiveTheirNetEffect(t *testing.T) {
	s, r := atSerial5(t, Limits{})
	reloadAt := r.request.State.ReloadAt
	s.announce(session, 8, "", map[uint64]string{
		5: delta(5),
		6: delta(6, replace("a", "1", "3"), publish("brief", "4"), withdraw("b", "2")),
		7: delta(7),
		8: delta(8, replace("a", "3", "5"), withdraw("brief", "4")),
	})
	u := r.sync(t)
	want := &Update{State: u.State, Files: []File{{URI: module + "a", Hash: hashOf("5")}}, Withdrawn: []string{module + "b"}}
	if !reflect.DeepEqual(u, want) || u.State.Serial != 8 || !u.State.ReloadAt.Equal(reloadAt) {
		t.Fatalf("got %+v", u)
	}
	wantRequests(t, s, "/n /6 /7 /8")
}

func TestUnusableDeltasGiveWayToTheSnapshot(t *testing.T) {
	good := delta(6, publish("stray", "x"))
	for warning, deltas := range map[string]map[uint64]string{
		"no delta for serial 6":            {7: delta(7)},
		"no delta for serial 7":            {6: good},
		"rewritten the delta for serial 5": {5: delta(5, publish("c", "")), 6: good, 7: delta(7)},
		"not the one held":                 {6: good, 7: delta(7, replace("a", "other", "x"))},
		"has not published":                {6: good, 7: delta(7, withdraw("foreign", "x"))},
		"another object is held there":     {6: good, 7: delta(7, publish("a", "x"))},
		"serial 99, but":                   {6: good, 7: delta(99)},
		"for session " + otherSession:      {6: good, 7: rrdpFile("delta", otherSession, 7)},
		"malformed XML":                    {6: good, 7: rootTag("delta", session, 7)},
		"not a <delta>":                    {6: good, 7: snapshot(7)},
		"entries limit of 2":               {6: good, 7: delta(7, publish("c", ""), publish("d", ""))},
	} {
		t.Run(warning, func(t *testing.T) {
			s, r := atSerial5(t, Limits{Entries: 2})
			s.announce(session, 7, snapshot(7, publish("z", "9")), deltas)
			wantWarning(t, r.sync(t), warning)
			r.holds(t, map[string]string{"z": "9"})
		})
	}
}

func TestTheSnapshotIsLoadedWhenTheHistoryDoesNotFit(t *testing.T) {
	for _, c := range []struct {
		warning, session string
		serial           uint64
		deltas           map[uint64]string
	}{
		{"session changed", otherSession, 5, nil},
		{"went back from 5 to 2", session, 2, nil},
		{"deltas limit of 1", session, 7, map[uint64]string{6: delta(6), 7: delta(7)}},
		{"deltas limit of 1", session, 1<<64 - 1, nil},
		{"rewritten", session, 5, map[uint64]string{5: delta(5, publish("z", "9"))}},
	} {
		s, r := atSerial5(t, Limits{Deltas: 1})
		s.announce(c.session, c.serial, rrdpFile("snapshot", c.session, c.serial, publish("z", "9")), c.deltas)
		wantWarning(t, r.sync(t), c.warning)
		r.holds(t, map[string]string{"z": "9"})
		wantRequests(t, s, "/n /s")
	}
}

func TestATamperedFileIsRefusedByItsHash(t *testing.T) {
	s, r := atSerial5(t, Limits{})
	s.announce(session, 6, snapshot(6), map[uint64]string{6: delta(6)})
	s.set("/6", delta(6, publish("c", "3")))
	s.set("/s", snapshot(6)+" ")
	_, err := r.try()
	wantError(t, err, "/6: its hash is not the one in the notification; then snapshot")
	wantError(t, err, "/s: its hash is not the one in the notification")
}

func TestALaggingServerLeavesTheCopyAlone(t *testing.T) {
	s, r := atSerial5(t, Limits{})
	before := r.request.State
	s.announce(session, 3, snapshot(3), nil)
	u := r.sync(t)
	wantWarning(t, u, "behind the copy")
	if u.Complete || !reflect.DeepEqual(u.State, before) {
		t.Fatalf("got %+v", u)
	}
	wantRequests(t, s, "/n")
}

func TestConditionalRequests(t *testing.T) {
	s, r := atSerial5(t, Limits{})
	notification := rrdpFile("notification", session, 5, fmt.Sprintf(`<snapshot uri="%s/s" hash="%x"/>`, s.URL, Hash{}))
	date := testTime.Format(http.TimeFormat)
	got := make(chan validators, 1)
	served := func(status int, header map[string]string) validators {
		s.handle("/n", func(w http.ResponseWriter, req *http.Request) {
			got <- validators{req.Header.Get("If-None-Match"), req.Header.Get("If-Modified-Since")}
			for name, value := range header {
				w.Header().Set(name, value)
			}
			w.WriteHeader(status)
			fmt.Fprint(w, notification)
		})
		if u := r.sync(t); u.Complete || len(u.Files) > 0 || u.State.Serial != 5 {
			t.Fatalf("got %+v", u)
		}
		return <-got
	}
	served(http.StatusOK, map[string]string{"ETag": `"v"`, "Last-Modified": date, "Date": testTime.Add(time.Second).Format(http.TimeFormat)})
	for range 2 {
		if sent := served(http.StatusNotModified, nil); sent != (validators{`"v"`, date}) {
			t.Fatalf("sent %q", sent)
		}
	}
	served(http.StatusOK, map[string]string{"Last-Modified": date, "Date": date})
	if sent := served(http.StatusOK, nil); sent != (validators{}) {
		t.Fatalf("sent %q for a file that could have changed again within its second", sent)
	}
}

func TestTheSnapshotIsReloadedWithinTwelveWeeks(t *testing.T) {
	s, r := atSerial5(t, Limits{})
	r.request.Now = testTime.Add(week - time.Second)
	r.sync(t)
	wantRequests(t, s, "/n")
	r.request.Now = testTime.Add(12 * week)
	if u := r.sync(t); !u.Complete || !u.State.ReloadAt.After(r.request.Now) {
		t.Fatalf("got %+v", u)
	}
	wantRequests(t, s, "/n /s")
}

func TestAFailedReloadDoesNotCostTheDeltas(t *testing.T) {
	s, r := atSerial5(t, Limits{})
	r.request.Now = testTime.Add(12 * week)
	s.announce(session, 6, "broken", map[uint64]string{6: delta(6, withdraw("a", "1"))})
	u := r.sync(t)
	wantWarning(t, u, "periodic reload")
	r.holds(t, map[string]string{"b": "2"})
	if u.State.ReloadAt.After(r.request.Now) {
		t.Fatal("the reload is no longer due")
	}
}

func TestSnapshotBudget(t *testing.T) {
	s := newServer(t)
	body := snapshot(1, publish("a", strings.Repeat("x", 10_000)))
	s.announce(session, 1, body, nil)
	r := newReplica(s.client(t, Config{}), s)
	for name, handler := range map[string]http.HandlerFunc{
		"by its length, before any of it comes": func(w http.ResponseWriter, req *http.Request) {
			w.Header().Set("Content-Length", fmt.Sprint(len(body)))
			w.(http.Flusher).Flush()
			<-req.Context().Done()
		},
		"as it is decompressed": gzipped(body),
	} {
		s.handle("/s", handler)
		r.request.Budget.Bytes = int64(len(body)) - 1
		if _, err := r.try(); !errors.Is(err, ErrOverBudget) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	s.handle("/s", gzipped(body))
	r.request.Budget.Bytes++
	r.sync(t)
	r.holds(t, map[string]string{"a": strings.Repeat("x", 10_000)})
}

func gzipped(body string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Accept-Encoding") != "gzip" {
			w.WriteHeader(http.StatusNotAcceptable)
			return
		}
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		_, _ = io.WriteString(z, body)
		_ = z.Close()
	}
}

func TestABadURIOrAnOversizedObjectCostsOnlyItself(t *testing.T) {
	s := newServer(t)
	big := strings.Repeat("x", 100_001)
	s.announce(session, 1, snapshot(1, publish("../up", "1"), publish("big", big), publish("dir/", "2"),
		`<publish uri="https://repo.example/m/x"/>`, `<publish uri="RSYNC://Repo.Example/m/a"/>`, publish("fits", big[1:])), nil)
	r := newReplica(s.client(t, Config{Limits: Limits{ObjectSize: 100_000}}), s)
	u := r.sync(t)
	wantWarning(t, u, "(3 in all)")
	want := []File{{URI: module + "a", Hash: hashOf("")}, {URI: module + "big", Hash: hashOf(big), Oversized: true}, {URI: module + "fits", Hash: hashOf(big[1:])}}
	if !reflect.DeepEqual(u.Files, want) || len(r.objects) != 2 {
		t.Fatalf("got %+v, with %d objects in the sink", u.Files, len(r.objects))
	}

	s.announce(session, 2, "", map[uint64]string{2: delta(2, withdraw("../up", "1"), withdraw("big", big), withdraw("fits", big[1:]))})
	wantWarning(t, r.sync(t), "(1 in all)")
	r.holds(t, map[string]string{"a": ""})
}

func TestAURIPublishedTwiceFailsTheSnapshot(t *testing.T) {
	s := newServer(t)
	s.announce(session, 1, snapshot(1, publish("a", "1"), `<publish uri="rsync://REPO.example/m/a"/>`), nil)
	_, err := newReplica(s.client(t, Config{}), s).try()
	wantError(t, err, module+"a twice")
}

func TestTheCallersErrorsEndTheFetch(t *testing.T) {
	full := errors.New("full")
	for _, breakIt := range []func(*RRDPRequest){
		func(req *RRDPRequest) { req.Sink = func(Hash, []byte) error { return full } },
		func(req *RRDPRequest) {
			req.Held = func(string) (Hash, bool, error) { return Hash{}, false, full }
		},
	} {
		s, r := atSerial5(t, Limits{})
		s.announce(session, 6, snapshot(6), map[uint64]string{6: delta(6, publish("c", "3"))})
		breakIt(&r.request)
		if _, err := r.try(); !errors.Is(err, full) {
			t.Fatalf("got %v", err)
		}
		wantRequests(t, s, "/n /6")
	}
}

func TestAnotherOriginIsNeverContacted(t *testing.T) {
	other := newServer(t)
	s, r := atSerial5(t, Limits{})
	for _, foreign := range []string{other.URL, strings.Replace(s.URL, "127.0.0.1", "localhost", 1), strings.Replace(s.URL, "https", "http", 1)} {
		for _, origins := range [][2]string{{foreign, s.URL}, {s.URL, foreign}} {
			s.set("/n", rrdpFile("notification", session, 6, fmt.Sprintf(
				`<snapshot uri="%s/s" hash="%x"/><delta serial="1" uri="%s/1" hash="%[2]x"/>`, origins[0], Hash{}, origins[1])))
			_, err := r.try()
			wantError(t, err, "same origin")
			wantRequests(t, s, "/n")
		}
		s.announce(session, 6, snapshot(6), map[uint64]string{6: delta(6)})
		s.handle("/6", http.RedirectHandler(foreign+"/6", http.StatusFound).ServeHTTP)
		_, err := r.try()
		wantError(t, err, "same origin")
		wantRequests(t, s, "/n /6")
	}
	wantRequests(t, other, "")
}
