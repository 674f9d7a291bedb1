package web

import (
	"fmt"
	"strings"
	"time"

	prometheus "github.com/VictoriaMetrics/metrics"

	"github.com/rsctool/rsctool/verify"
)

const (
	requestsMetric = "rsctool_http_requests_total"
	verdictsMetric = "rsctool_verifications_total"
	findingsMetric = "rsctool_findings_total"
	refusalsMetric = "rsctool_refusals_total"
	durationMetric = "rsctool_verification_seconds"
	inFlightMetric = "rsctool_verifications_in_flight"
)

// metrics takes every label's value from a fixed set, never from a request.
type metrics struct {
	set      *prometheus.Set
	duration *prometheus.PrometheusHistogram
	help     *strings.Replacer // fills in the HELP lines, which the library leaves empty
}

func newMetrics(requests *gate) *metrics {
	prometheus.ExposeMetadata(true)
	var lines []string
	for name, text := range metricHelp {
		lines = append(lines, "# HELP "+name+"\n", "# HELP "+name+" "+text+"\n")
	}
	m := &metrics{set: prometheus.NewSet(), help: strings.NewReplacer(lines...)}
	m.duration = m.set.NewPrometheusHistogramExt(durationMetric, []float64{.001, .005, .025, .1, .5, 2, 10, 30})
	m.set.NewGauge(inFlightMetric, func() float64 { return float64(requests.occupied()) })
	for _, verdict := range []verify.Verdict{verify.Verified, verify.Rejected, verify.Undetermined} {
		m.counter(verdictsMetric, "verdict", string(verdict))
	}
	return m
}

func (m *metrics) counter(name, label, value string) *prometheus.Counter {
	return m.set.GetOrCreateCounter(fmt.Sprintf("%s{%s=%q}", name, label, value))
}

func (m *metrics) observe(route string, status int, took time.Duration, report *verify.Report, refused *refusal) {
	m.set.GetOrCreateCounter(fmt.Sprintf(`%s{route=%q,status="%d"}`, requestsMetric, route, status)).Inc()
	if refused != nil {
		m.counter(refusalsMetric, "code", string(refused.Code)).Inc()
	}
	if report == nil {
		return
	}
	m.counter(verdictsMetric, "verdict", string(report.Verdict)).Inc()
	m.duration.Update(took.Seconds())
	for _, f := range report.Findings {
		m.counter(findingsMetric, "code", string(f.Code)).Inc()
	}
}

func (m *metrics) scrape(x *exchange) error {
	var text strings.Builder
	m.set.WritePrometheus(&text)
	writeProcessMetrics(&text)
	x.w.Header().Set("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
	_, _ = m.help.WriteString(x.w, text.String()) // a scraper that has left needs no answer
	return nil
}
