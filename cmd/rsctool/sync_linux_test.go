package main

import (
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// BenchmarkSyncMemoryAgainstBadServers reports the peak resident size of sync,
// at its default limits. Linux counts this process's own size as a floor.
func BenchmarkSyncMemoryAgainstBadServers(b *testing.B) {
	folder := strings.Repeat(strings.Repeat("a", 99)+"/", 19)
	numbered := func(n int, name func(int) string) func() stubSnapshotServer {
		return func() stubSnapshotServer { return numberedSnapshot(n, 0, name) }
	}
	endless := func(unit string) func() stubSnapshotServer {
		return func() stubSnapshotServer { return endlessSnapshot(stubPublish, unit) }
	}
	for _, c := range []struct {
		name, timeout, outcome string
		stub                   func() stubSnapshotServer
	}{
		{"silent", "15m", "stall limit", silentSnapshot},
		{"trickling", "10s", "fetch time limit", tricklingSnapshot},
		{"endless-base64", "15m", "repository size limit", endless("AAAA")},
		{"endless-references", "15m", "repository size limit", endless("&#65;")},
		{"endless-objects", "15m", "entries limit", numbered(1_600_000, func(i int) string { return fmt.Sprint(i, ".roa") })},
		{"endless-long-uris", "15m", "list size limit", numbered(180_000, func(i int) string { return fmt.Sprintf("%x/%sa.roa", sha256.Sum256([]byte(fmt.Sprint(i))), folder) })},
		{"valid-huge-objects", "15m", "[manifest-missing", func() stubSnapshotServer {
			return numberedSnapshot(40, 19_000/3, func(i int) string { return fmt.Sprint(i, ".roa") })
		}},
		{"valid-long-uris", "15m", "[manifest-missing", numbered(153_000, func(i int) string { return fmt.Sprint(folder, i, ".roa") })},
	} {
		b.Run(c.name, func(b *testing.B) {
			reportSyncPeak(b, labWithStubs(b, c.stub(), stubDaemon{}), c.outcome, "--transport", "rrdp", "--timeout", c.timeout)
		})
	}
	for _, c := range []struct {
		name, timeout, outcome string
		daemon                 stubDaemon
	}{
		{"silent", "15m", "stall limit", silentDaemon()},
		{"trickling", "10s", "fetch time limit", tricklingDaemon()},
		{"endless-file", "15m", "repository size limit", endlessFile(1, 1)},
		{"endless-listing", "15m", "entries limit", endlessListing(66)},
		{"endless-long-names", "15m", "list size limit", endlessListing(4000)},
		{"longest-listing-then-endless-file", "15m", "repository size limit", endlessFile(1_500_000, 66)},
	} {
		b.Run("rsync-"+c.name, func(b *testing.B) {
			reportSyncPeak(b, labWithStubs(b, stubSnapshotServer{}, c.daemon), c.outcome, "--timeout", c.timeout)
		})
	}
}

func reportSyncPeak(b *testing.B, l *labtest.Lab, outcome string, flags ...string) {
	var peak float64
	for b.Loop() {
		cmd := newShell(b, trusting(l)...).command(append([]string{"sync"}, flags...)...)
		out, err := cmd.CombinedOutput()
		if err != nil || !strings.Contains(string(out), outcome) || strings.Contains(string(out), "limit of") != strings.HasSuffix(outcome, "limit") {
			b.Fatalf("want %s: %v\n%s", outcome, err, out)
		}
		peak = max(peak, float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss))
		b.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), "cpu-s")
	}
	b.ReportMetric(peak*1024/1e6, "peak-MB")
}

func TestSyncIsInterruptedInTheMiddleOfAnRsyncTransfer(t *testing.T) {
	begun := make(chan struct{}, 1)
	l := labWithStubs(t, stubSnapshotServer{}, stubDaemon{stubWelcome + rsyncEntry("a.roa"), func(int) string {
		begun <- struct{}{}
		return ""
	}})
	for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		sh := newShell(t, trusting(l)...)
		var stderr strings.Builder
		cmd := sh.command("sync", "--vrps", "vrps.csv")
		cmd.Stderr = &stderr
		if err := cmd.Start(); err != nil {
			t.Fatal(err)
		}
		ended := make(chan error, 1)
		go func() { ended <- cmd.Wait() }()
		select {
		case <-begun:
			_ = cmd.Process.Signal(signal) // the exit code shows whether it arrived
			if err := <-ended; err == nil {
				t.Errorf("%v: sync went on to its end", signal)
			}
		case err := <-ended:
			t.Fatalf("sync ended before it came to rsync: %v\n%s", err, &stderr)
		}
		if _, err := os.Stat(sh.path("vrps.csv")); err == nil {
			t.Errorf("%v: an unfinished run wrote VRPs", signal)
		}
		if code := cmd.ProcessState.ExitCode(); code != int(exitCannotRun) || !strings.Contains(stderr.String(), "interrupted") {
			t.Errorf("%v: exit code %d:\n%s", signal, code, &stderr)
		}
	}
}
