package main

import (
	"context"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// runPeer runs another validator, with no proxy in its environment.
func runPeer(t *testing.T, program string, args ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, labtest.Program(t, program), args...)
	cmd.Env, cmd.WaitDelay = []string{"PATH=" + os.Getenv("PATH"), "TZ=UTC"}, time.Second
	out, err := cmd.CombinedOutput()
	if t.Logf("%s:\n%s", program, out); err != nil {
		t.Fatalf("%s: %v", program, err)
	}
}

// peerSyncByRsync runs rpki-client, at a time if one is given, and returns its
// cache folder and its CSV.
func peerSyncByRsync(t *testing.T, tal string, at time.Time) (cache, csv string) {
	t.Helper()
	cache, out := labtest.OpenDir(t), labtest.OpenDir(t)
	line := []string{labtest.Program(t, "rpki-client"), "-R", "-c", "-t", tal, "-d", cache, out}
	if !at.IsZero() {
		line = append([]string{"faketime", at.UTC().Format(time.DateTime)}, line...)
	}
	runPeer(t, line[0], line[1:]...)
	return cache, filepath.Join(out, "csv")
}

// wantPeersRows compares two CSVs, with their headers. Our expiry is that of the
// whole path, so it may be earlier than rpki-client's.
//
// One VRP is left out. rpki-client 8.2 refuses a CA that inherits its addresses
// ("uncovered IP: (inherit)"), though RFC 6487 allows it in sections 4.8.10 and
// 7.1. FORT accepts that CA, as rsctool does.
func (f *syncTree) wantPeersRows(t *testing.T, who, ours, theirs string) {
	t.Helper()
	rows := func(path string) []string {
		return slices.DeleteFunc(slices.Sorted(strings.Lines(syncOutput(t, path))), func(row string) bool {
			return f.cases[strings.Join(strings.Split(row, ",")[:3], ",")] == "under-inherit"
		})
	}
	agree := func(ours, theirs string) bool {
		expiry := strings.LastIndex(ours, ",") + 1
		return strings.HasPrefix(theirs, ours[:expiry]) && len(ours) == len(theirs) && ours <= theirs
	}
	if ours, theirs := rows(ours), rows(theirs); !slices.EqualFunc(ours, theirs, agree) {
		t.Errorf("%s wrote\n%s\nand rpki-client\n%s", who, ours, theirs)
	}
}

func TestSyncAgreesWithRPKIClientAndReadsItsCache(t *testing.T) {
	f := newFaultyTree(t)
	f.StartRsync()
	sh := newShell(t, trusting(f.Lab)...)
	cache, theirs := peerSyncByRsync(t, f.TALFile(), time.Time{})
	for _, transport := range []string{"rrdp", "rsync"} {
		sh.exits(exitOK, "sync", "--vrps", "vrps.csv", "--transport", transport, "--cache", transport)
		f.wantVRPs(transport, sh.path("vrps.csv"))
		f.wantPeersRows(t, transport, sh.path("vrps.csv"), theirs)
	}
	sh.exits(exitOK, "sync", "--vrps", "vrps.csv", "--mirror", cache)
	f.wantPeersRows(t, "--mirror", sh.path("vrps.csv"), theirs)
}

func TestSyncAndVerifyFetchByRsyncWithAnEmptyPath(t *testing.T) {
	l := startLab(t)
	daemon := l.StartRsync()
	l.StopHTTPS()
	sh := newShell(t, append(trusting(l), "PATH=")...)
	sh.exits(exitOK, "sync", "--transport", "rsync", "--vrps", "vrps.csv")
	if got := readVRPs(t, sh.path("vrps.csv")); !slices.Equal(got, []string{"AS64500,192.0.2.0/24,24"}) {
		t.Errorf("got the VRPs %q", got)
	}
	sh.exits(exitOK, "sign", "vrps.csv", "--resources", "AS64500", "-o", "proof.sig",
		"--ca-cert", filepath.Join(l.Dir(), "holder.cer"), "--ca-key", filepath.Join(l.Dir(), "holder.key"))
	before := len(daemon.Log())
	sh.exits(exitOK, "verify", "proof.sig", "vrps.csv", "--cache", "empty")
	if log := daemon.Log()[before:]; !strings.Contains(log, "holder.mft") {
		t.Errorf("verify did not fetch from the daemon:\n%s", log)
	}
}

func TestSyncAgreesWithFORTWhichReadsTheLabsRRDP(t *testing.T) {
	f := newFaultyTree(t)
	sh := newShell(t, trusting(f.Lab)...)
	roots := t.TempDir()
	f.check(os.WriteFile(filepath.Join(roots, "lab.pem"), []byte(syncOutput(t, f.TLSFile())), 0o644))
	runPeer(t, "openssl", "rehash", roots)
	runPeer(t, "fort", "--mode=standalone", "--tal", f.TALFile(), "--local-repository", t.TempDir(), "--output.roa", sh.path("fort.csv"),
		"--rsync.enabled=false", "--http.ca-path", roots, "--http.retry.count=0", "--validation-log.enabled=true")
	if !slices.ContainsFunc(f.Requests(), func(path string) bool { return strings.HasSuffix(path, "/snapshot.xml") }) {
		t.Errorf("FORT asked for no snapshot: %v", f.Requests())
	}
	sh.exits(exitOK, "sync", "--vrps", "vrps.csv")
	f.wantVRPs("rsctool", sh.path("vrps.csv"))
	f.wantVRPs("FORT", sh.path("fort.csv"))
}

func TestSyncWritesJSONThatStayRTRServesToARouter(t *testing.T) {
	program := labtest.Program(t, "stayrtr")
	f := newFaultyTree(t)
	sh := newShell(t, trusting(f.Lab)...)
	sh.exits(exitOK, "sync", "--vrps", "vrps.json")
	address := fmt.Sprint("127.0.0.1:", labtest.FreePort(t))
	server := exec.Command(program, "-bind", address, "-metrics.addr", "", "-cache", sh.path("vrps.json"), "-protocol", "1")
	server.Stderr = t.Output()
	f.check(server.Start())
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()

	var got []string
	var err error
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		if got, err = queryRTR(address); err == nil || time.Now().After(deadline) {
			break
		}
	}
	f.check(err)
	want := slices.Compact(slices.Sorted(slices.Values(append(f.valid, "router key of AS64500"))))
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("a router is sent\n%q\nwant\n%q", got, want)
	}
}

// queryRTR sends a Reset Query, and returns the payloads (RFC 8210 section 5).
func queryRTR(address string) (payloads []string, err error) {
	const resetQuery, ipv4Prefix, ipv6Prefix, endOfData, routerKey, errorReport = 2, 4, 6, 7, 9, 10
	conn, err := net.Dial("tcp", address)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(10 * time.Second))
	if _, err := conn.Write([]byte{1, resetQuery, 0, 0, 0, 0, 0, 8}); err != nil {
		return nil, err
	}
	for {
		var header [8]byte
		if _, err := io.ReadFull(conn, header[:]); err != nil {
			return nil, err
		}
		body := make([]byte, binary.BigEndian.Uint32(header[4:])-8)
		if _, err := io.ReadFull(conn, body); err != nil {
			return nil, err
		}
		switch header[1] {
		case ipv4Prefix, ipv6Prefix:
			addr, _ := netip.AddrFromSlice(body[4 : len(body)-4])
			payloads = append(payloads, fmt.Sprintf("AS%d,%s/%d,%d", binary.BigEndian.Uint32(body[len(body)-4:]), addr, body[1], body[2]))
		case routerKey:
			payloads = append(payloads, fmt.Sprint("router key of AS", binary.BigEndian.Uint32(body[20:])))
		case endOfData:
			return payloads, nil
		case errorReport:
			return nil, fmt.Errorf("the server reports %q", body)
		}
	}
}
