package web

import (
	"io"
	"math"
	"os"
	runtimemetrics "runtime/metrics"
	"slices"
	"strconv"
	"strings"

	prometheus "github.com/VictoriaMetrics/metrics"
)

// writeProcessMetrics writes the library's go_* and process_* metrics, and those
// of Prometheus's own client that it lacks, since dashboards count on them.
func writeProcessMetrics(w io.Writer) {
	var text strings.Builder
	prometheus.WriteProcessMetrics(&text)
	// Some of the library's names and types break Prometheus's conventions: a
	// counter, and nothing else, ends in _total, and _count belongs to a histogram.
	_, _ = strings.NewReplacer(
		"go_cgo_calls_count", "go_cgo_calls_total", "go_gc_forced_count", "go_gc_forced_total", "go_cpu_count", "go_cpus",
		"_total gauge\n", "_total counter\n",
	).WriteString(w, text.String()) // like the library's writes, which report no error
	prometheus.WriteFDMetrics(w)

	samples := []runtimemetrics.Sample{{Name: "/gc/gogc:percent"}, {Name: "/gc/gomemlimit:bytes"}, {Name: "/sched/gomaxprocs:threads"}}
	runtimemetrics.Read(samples)
	for _, s := range samples {
		prometheus.WriteGaugeUint64(w, "go"+strings.NewReplacer("/", "_", ":", "_").Replace(s.Name), s.Value.Uint64())
	}

	if limits := procRows("limits", "Max address space"); len(limits) == 1 && len(limits[0]) > 0 {
		limit, err := strconv.ParseUint(limits[0][0], 10, 64)
		if err != nil { // "unlimited"
			limit = math.MaxUint64
		}
		prometheus.WriteGaugeUint64(w, "process_virtual_memory_max_bytes", limit)
	}
	// A row of names, and then one of values.
	if ip := procRows("net/netstat", "IpExt:"); len(ip) == 2 && len(ip[0]) == len(ip[1]) {
		for column, name := range map[string]string{"InOctets": "process_network_receive_bytes_total", "OutOctets": "process_network_transmit_bytes_total"} {
			if i := slices.Index(ip[0], column); i >= 0 {
				octets, _ := strconv.ParseUint(ip[1][i], 10, 64)
				prometheus.WriteCounterUint64(w, name, octets)
			}
		}
	}
}

// procRows returns the words that follow a heading, in each line of a file in
// /proc/self that begins with it. Where there is no such file, there are none.
func procRows(file, heading string) (rows [][]string) {
	data, _ := os.ReadFile("/proc/self/" + file)
	for line := range strings.Lines(string(data)) {
		if rest, ok := strings.CutPrefix(line, heading); ok {
			rows = append(rows, strings.Fields(rest))
		}
	}
	return rows
}
