package fetch

import (
	"fmt"
	"math"
	"net/http"
	"testing"
	"time"
)

func busy(status int, retryAfter string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Date", testTime.Format(http.TimeFormat))
		w.Header().Set("Retry-After", retryAfter)
		w.WriteHeader(status)
	}
}

func TestRetryAfterGivesTheWaitThatABusyServerAskedFor(t *testing.T) {
	s := newServer(t)
	c := s.client(t, Config{})
	for _, test := range []struct {
		status int
		header string
		want   time.Duration
	}{
		{http.StatusTooManyRequests, "120", 2 * time.Minute},
		{http.StatusServiceUnavailable, testTime.Add(time.Hour).Format(http.TimeFormat), time.Hour},
		{http.StatusServiceUnavailable, testTime.Add(-time.Hour).Format(http.TimeFormat), 0},
		{http.StatusServiceUnavailable, "99999999999999999999999", math.MaxInt32 * time.Second},
		{http.StatusServiceUnavailable, "-5", 0},
		{http.StatusServiceUnavailable, "", 0},
		{http.StatusNotFound, "120", 0},
	} {
		s.handle("/n", busy(test.status, test.header))
		_, getErr := c.Get(t.Context(), s.URL+"/n", true)
		_, rrdpErr := newReplica(c, s).try()
		for _, err := range []error{getErr, rrdpErr} {
			wantError(t, err, fmt.Sprint("answered ", test.status))
			if got := RetryAfter(fmt.Errorf("wrapped: %w", err)); got != test.want {
				t.Errorf("%d with %q: got %v, want %v", test.status, test.header, got, test.want)
			}
		}
	}
	if got := RetryAfter(nil); got != 0 {
		t.Errorf("with no error: %v", got)
	}
}

func TestRetryAfterCountsFromADeltaOrTheSnapshot(t *testing.T) {
	for _, paths := range [][2]string{{"/2", "/s"}, {"/s", "/2"}} {
		s := newServer(t)
		r := newReplica(s.client(t, Config{}), s)
		s.announce(session, 1, rrdpFile("snapshot", session, 1), nil)
		r.sync(t)
		s.announce(session, 2, "", map[uint64]string{2: ""})
		s.handle(paths[0], busy(http.StatusTooManyRequests, "7"))
		s.handle(paths[1], http.NotFound)
		if _, err := r.try(); RetryAfter(err) != 7*time.Second {
			t.Errorf("with %s busy: got %v from %v", paths[0], RetryAfter(err), err)
		}
	}
}
