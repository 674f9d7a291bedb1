package web

import (
	"net/http"
	"net/http/httptest"
	"os/exec"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify"
)

func scrapeAfterOneVerdict(t *testing.T) string {
	t.Helper()
	m, answer := newMetrics(&gate{}), httptest.NewRecorder()
	m.observe("/v1/verify", http.StatusOK, 250*time.Millisecond, &verify.Report{Verdict: verify.Verified}, nil)
	if err := m.scrape(&exchange{w: answer}); err != nil {
		t.Fatal(err)
	}
	if kind := answer.Header().Get("Content-Type"); !strings.HasPrefix(kind, "text/plain; version=0.0.4") {
		t.Errorf("the content type is %q", kind)
	}
	return "\n" + answer.Body.String()
}

func TestAMetricHasItsHelpTypeLabelsAndBuckets(t *testing.T) {
	text := scrapeAfterOneVerdict(t)
	for _, want := range []string{`
# HELP rsctool_http_requests_total Requests answered.
# TYPE rsctool_http_requests_total counter
rsctool_http_requests_total{route="/v1/verify",status="200"} 1
`, `
# HELP rsctool_verification_seconds Time from a request's headers to its verdict.
# TYPE rsctool_verification_seconds histogram
rsctool_verification_seconds_bucket{le="0.001"} 0
rsctool_verification_seconds_bucket{le="0.005"} 0
rsctool_verification_seconds_bucket{le="0.025"} 0
rsctool_verification_seconds_bucket{le="0.1"} 0
rsctool_verification_seconds_bucket{le="0.5"} 1
rsctool_verification_seconds_bucket{le="2"} 1
rsctool_verification_seconds_bucket{le="10"} 1
rsctool_verification_seconds_bucket{le="30"} 1
rsctool_verification_seconds_bucket{le="+Inf"} 1
rsctool_verification_seconds_sum 0.25
rsctool_verification_seconds_count 1
`, `
# TYPE rsctool_verifications_in_flight gauge
rsctool_verifications_in_flight 0
`} {
		if !strings.Contains(text, want) {
			t.Errorf("the metrics lack:%s\nThey are:%s", want, text)
		}
	}
}

func TestTheUsualGoAndProcessMetricsAreEachGivenOnce(t *testing.T) {
	names := `go_gc_duration_seconds go_gc_gogc_percent go_gc_gomemlimit_bytes go_goroutines go_info
		go_memstats_heap_inuse_bytes go_sched_gomaxprocs_threads go_threads`
	if runtime.GOOS == "linux" {
		names += ` process_cpu_seconds_total process_max_fds process_network_receive_bytes_total
			process_network_transmit_bytes_total process_open_fds process_resident_memory_bytes
			process_start_time_seconds process_virtual_memory_bytes process_virtual_memory_max_bytes`
	}
	text := scrapeAfterOneVerdict(t)
	for name := range strings.FieldsSeq(names) {
		if n := strings.Count(text, "\n# TYPE "+name+" "); n != 1 {
			t.Errorf("%s is given %d times", name, n)
		}
	}
}

func TestPromtoolHasNoComplaint(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), labtest.Program(t, "promtool"), "check", "metrics")
	cmd.Stdin = strings.NewReader(scrapeAfterOneVerdict(t))
	if out, err := cmd.CombinedOutput(); err != nil || len(out) > 0 {
		t.Errorf("%v:\n%s", err, out)
	}
}
