package main

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

const (
	stubSession  = "9df4b597-af9e-4dca-bdda-719cce2c4e28"
	stubRoot     = ` xmlns="http://www.ripe.net/rpki/rrdp" version="1" session_id="` + stubSession + `" serial="1">`
	stubSnapshot = "<snapshot" + stubRoot
	stubPublish  = stubSnapshot + `<publish uri="rsync://127.0.0.1/stub/a.roa">`
)

// A stubSnapshotServer stands in for the snapshot of one repository.
type stubSnapshotServer struct {
	serve http.HandlerFunc
	hash  [32]byte // for the notification to state
}

func silentSnapshot() stubSnapshotServer {
	return stubSnapshotServer{serve: func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }}
}

func tricklingSnapshot() stubSnapshotServer {
	return stubSnapshotServer{serve: func(w http.ResponseWriter, _ *http.Request) {
		for _, err := io.WriteString(w, stubPublish); err == nil; err = http.NewResponseController(w).Flush() {
			time.Sleep(50 * time.Millisecond)
			_, _ = io.WriteString(w, "A")
		}
	}}
}

// endlessSnapshot sends start and then unit for ever, as gzip.
func endlessSnapshot(start, unit string) stubSnapshotServer {
	member := func(text string) []byte {
		var b bytes.Buffer
		z := gzip.NewWriter(&b)
		_, _ = io.WriteString(z, text)
		_ = z.Close()
		return b.Bytes()
	}
	first, more := member(start), member(strings.Repeat(unit, 1<<20/len(unit)))
	return stubSnapshotServer{serve: func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		for _, err := w.Write(first); err == nil; {
			_, err = w.Write(more)
		}
	}}
}

// numberedSnapshot has n objects, all different, whose URIs name gives. Each is
// a number and some blocks of 3 kB.
func numberedSnapshot(n, blocks int, name func(int) string) stubSnapshotServer {
	block := bytes.Repeat([]byte("AAAA"), 1000)
	write := func(w io.Writer) {
		_, err := io.WriteString(w, stubSnapshot)
		for i := 0; i < n && err == nil; i++ {
			_, _ = fmt.Fprintf(w, `<publish uri="rsync://127.0.0.1/stub/%s">%08d`, name(i), i)
			for range blocks {
				_, _ = w.Write(block)
			}
			_, err = io.WriteString(w, "</publish>")
		}
		_, _ = io.WriteString(w, "</snapshot>")
	}
	digest := sha256.New()
	write(digest)
	return stubSnapshotServer{func(w http.ResponseWriter, _ *http.Request) { write(w) }, [32]byte(digest.Sum(nil))}
}

// A stubDaemon stands in for an rsync daemon. It reads nothing, and sends start
// and then each numbered unit, until there is an empty one.
type stubDaemon struct {
	start string
	unit  func(n int) string
}

const stubWelcome = "@RSYNCD: 27\n@RSYNCD: OK\nSEED"

func le32(n int) string { return string(binary.LittleEndian.AppendUint32(nil, uint32(n))) }

func rsyncData(data string) string { return le32(7<<24|len(data)) + data }

func rsyncEntry(name string) string {
	const longName, size, modTime, mode = "\x40", 1, 0, 0o100644
	return rsyncData(longName + le32(len(name)) + name + le32(size) + le32(modTime) + le32(mode))
}

func silentDaemon() stubDaemon { return stubDaemon{stubWelcome, func(int) string { return "" }} }

func tricklingDaemon() stubDaemon {
	return stubDaemon{stubWelcome, func(int) string {
		time.Sleep(50 * time.Millisecond)
		return rsyncData("")
	}}
}

// endlessListing lists files for ever, with names of the given length.
func endlessListing(length int) stubDaemon {
	return stubDaemon{stubWelcome, func(n int) string { return rsyncEntry(fmt.Sprintf("%0*d", length, n)) }}
}

// endlessFile lists some files, and sends the first of them for ever.
func endlessFile(files, nameLength int) stubDaemon {
	const endOfList, startOfFile = 5, 20 // so many zero bytes
	listing, run := endlessListing(nameLength), rsyncData(le32(1<<20)+strings.Repeat("x", 1<<20))
	return stubDaemon{stubWelcome, func(n int) string {
		switch {
		case n < files:
			return listing.unit(n)
		case n == files:
			return rsyncData(strings.Repeat("\x00", endOfList+startOfFile))
		}
		return run
	}}
}

// listen serves on loopback until the test ends, and returns the address.
func (d stubDaemon) listen(t testing.TB) string {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			go d.serve(conn)
		}
	}()
	return listener.Addr().String()
}

func (d stubDaemon) serve(conn net.Conn) {
	defer func() { _ = conn.Close() }()
	for n, text := 0, d.start; text != ""; n, text = n+1, d.unit(n) {
		if _, err := io.WriteString(conn, text); err != nil {
			return
		}
	}
	_, _ = io.Copy(io.Discard, conn)
}

// labWithStubs is the usual lab, and for each stub that is not zero a CA that
// publishes there: by-rrdp and by-rsync.
func labWithStubs(t testing.TB, snapshot stubSnapshotServer, daemon stubDaemon) *labtest.Lab {
	l := startLab(t)
	add := func(name string, repository *lab.Repository) {
		if _, err := l.Anchor.AddCA(lab.Spec{Name: name, Repository: repository}); err != nil {
			t.Fatal(err)
		}
	}
	if snapshot.serve != nil {
		add("by-rrdp", l.Repository("by-rrdp"))
	}
	if daemon.unit != nil {
		repository := l.Repository("by-rsync")
		repository.HTTPS, repository.Rsync = "", daemon.listen(t)
		add("by-rsync", repository)
	}
	if err := l.Publish(); err != nil {
		t.Fatal(err)
	}
	l.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if file, ok := strings.CutPrefix(r.URL.Path, "/by-rrdp/"); !ok {
			next.ServeHTTP(w, r)
		} else if file == "snapshot.xml" {
			snapshot.serve(w, r)
		} else {
			fmt.Fprintf(w, `<notification%s<snapshot uri="https://%s/by-rrdp/snapshot.xml" hash="%x"/></notification>`, stubRoot, r.Host, snapshot.hash)
		}
	})
	return l
}

func TestSyncEndsBadServersAtANamedLimitAndCompletesTheRest(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for the limits")
	}
	const stall, fetchTime, size = "stall limit of 30s", "fetch time limit of 10s", "repository size limit of 4294967296 bytes"
	for _, c := range []struct {
		name, timeout         string
		snapshot              stubSnapshotServer
		daemon                stubDaemon
		rrdpLimit, rsyncLimit string
	}{
		{"silent", "15m", silentSnapshot(), silentDaemon(), stall, stall},
		{"trickling", "10s", tricklingSnapshot(), tricklingDaemon(), fetchTime, fetchTime},
		{"endless-markup", "15m", endlessSnapshot(stubSnapshot+"<!--", "a"), endlessListing(2000), "XML markup limit of 65536 bytes", "list size limit of 300000000 bytes"},
		{"endless-object", "15m", endlessSnapshot(stubPublish, " "), endlessFile(1, 1), size, size},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			sh := newShell(t, trusting(labWithStubs(t, c.snapshot, c.daemon))...)
			stdout, _ := sh.exits(exitOK, "sync", "--timeout", c.timeout, "--vrps", "vrps.csv")
			failed := strings.Split(stdout, "Failed CA")[1:]
			for name, limit := range map[string]string{"by-rrdp.cer": c.rrdpLimit, "by-rsync.cer": c.rsyncLimit} {
				if len(failed) != 2 || !slices.ContainsFunc(failed, func(s string) bool { return strings.Contains(s, name) && strings.Contains(s, limit) }) {
					t.Errorf("want two failed CAs, and %s over the %s:\n%s", name, limit, stdout)
				}
			}
			if got := readVRPs(t, sh.path("vrps.csv")); len(got) != 1 || got[0] != "AS64500,192.0.2.0/24,24" {
				t.Errorf("the other repositories gave %q", got)
			}
		})
	}
}
