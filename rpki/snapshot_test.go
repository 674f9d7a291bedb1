package rpki_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
)

// withLargeSnapshot has the holder's snapshot state a gigabyte when it is first
// asked for, and come as it is after that.
func withLargeSnapshot(t *testing.T) *world {
	w := newWorld(t)
	w.config.Transport = rpki.Auto
	var asked atomic.Bool
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		if strings.HasPrefix(r.URL.Path, "/holder/") && strings.HasSuffix(r.URL.Path, "snapshot.xml") && !asked.Swap(true) {
			rw.Header().Set("Content-Length", "1000000000")
			rw.WriteHeader(http.StatusOK)
			do(http.NewResponseController(rw).Flush())
			<-r.Context().Done()
			return
		}
		next.ServeHTTP(rw, r)
	})
	return w
}

func (w *world) expectTransport(path *rpki.Path, want rpki.Transport) {
	w.t.Helper()
	if path.Status != rpki.Valid || path.Chain[2].Transport != want || w.caches(w.holder.Repository.NotifyURI()) != (want == rpki.RRDP) {
		w.t.Fatalf("want %s; the path is %+v, and the cache holds %v", want, path, w.cacheState().Repositories)
	}
}

func TestALargeSnapshotIsGoneRoundByRsyncAndNotAskedForAgain(t *testing.T) {
	w := withLargeSnapshot(t)
	w.holder.Repository.Put("bulk/other.roa", []byte("another CA's"))
	w.publish()
	daemon := w.StartRsync()
	path := w.validate(w.ee)
	expect(t, path, rpki.Valid)
	w.expectTransport(path, rpki.Rsync)
	if strings.Contains(daemon.Log(), "bulk") {
		t.Errorf("more than the path's folder was sent:\n%s", daemon.Log())
	}
	asked := w.requestsFor("/holder/")
	w.ahead = 3 * day
	if w.expectTransport(w.validate(w.ee), rpki.Rsync); w.requestsFor("/holder/") != asked {
		t.Errorf("requests: %v", w.Requests())
	}
	// Once it is held, deltas are cheap.
	w.sync()
	w.ahead += time.Minute
	do(w.holder.Renew())
	w.publish()
	w.expectTransport(w.validate(w.ee), rpki.RRDP)

	// When they no longer reach it, holding it is no reason to load it again.
	w.holder.Repository.ResetSession()
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	w.ahead += time.Minute
	asked = w.requestsFor("snapshot")
	path = w.validate(w.ee)
	if expect(t, path, rpki.Invalid, finding.EERevoked); path.Chain[2].Transport != rpki.Rsync || w.requestsFor("snapshot") != asked {
		t.Errorf("the chain is %+v, after the requests %v", path.Chain, w.Requests())
	}
}

func TestALargeSnapshotIsLoadedIfNoRsyncDaemonAnswers(t *testing.T) {
	t.Run("refused", func(t *testing.T) {
		w := withLargeSnapshot(t)
		w.expectTransport(w.validate(w.ee), rpki.RRDP)
	})
	t.Run("silent", func(t *testing.T) {
		t.Parallel()
		w := withLargeSnapshot(t)
		w.config.Timeout = 3 * time.Second
		silent := must(net.Listen("tcp", w.Config().Rsync))
		defer func() { do(silent.Close()) }()
		w.expectTransport(w.validate(w.ee), rpki.RRDP)
	})
}

func TestAFolderThatRsyncFailsToBringComesByRRDPInTheSameRun(t *testing.T) {
	for name, lost := range map[string]string{"the folder": "holder", "a file": "holder/AS64500.roa"} {
		t.Run(name, func(t *testing.T) {
			w := withLargeSnapshot(t)
			w.StartRsync()
			w.expectTransport(w.validate(w.ee), rpki.Rsync)
			w.holder.Remove("AS64500.roa")
			must(w.holder.AddROA("AS64500.roa", lab.ROA(64501, "192.0.2.0/24")))
			w.publish()
			do(os.RemoveAll(filepath.Join(w.MirrorDir(), "127.0.0.1", "holder", lost)))
			w.ahead += 25 * time.Hour
			path := w.validate(w.ee)
			w.expectTransport(path, rpki.RRDP)
			expectStandings(t, path, current, current, current)
		})
	}
}

// startDaemon is StartRsync on any port, with further settings.
func (w *world) startDaemon(port int, settings ...string) {
	var modules []labtest.Module
	for _, m := range w.Modules() {
		modules = append(modules, labtest.Module(m))
	}
	labtest.RsyncdWith(w.t, port, labtest.DaemonOptions{Settings: settings}, modules...)
}

func (w *world) rsyncPort() int { return int(netip.MustParseAddrPort(w.Config().Rsync).Port()) }

func TestADaemonThatGreetsLateIsWaitedFor(t *testing.T) {
	t.Parallel()
	w, port := withLargeSnapshot(t), labtest.FreePort(t)
	w.startDaemon(port)
	front := must(net.Listen("tcp", w.Config().Rsync))
	defer func() { do(front.Close()) }()
	go func() {
		client := must(front.Accept())
		defer func() { _ = client.Close() }()
		time.Sleep(5 * time.Second)
		daemon := must(net.Dial("tcp", fmt.Sprint("127.0.0.1:", port)))
		defer func() { _ = daemon.Close() }()
		go func() { _, _ = io.Copy(daemon, client) }()
		_, _ = io.Copy(client, daemon)
	}()
	w.expectTransport(w.validate(w.ee), rpki.Rsync)
}

func TestASmallSnapshotThatTricklesIsLeftForRsync(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	w.withRsync()
	w.hang("/holder/"+w.holder.Repository.Session, func() {})
	path := w.validate(w.ee)
	expect(t, path, rpki.Valid)
	w.expectTransport(path, rpki.Rsync)
	// It was slow, and is not remembered as large.
	w.Intercept(nil)
	w.expectTransport(w.validate(w.ee), rpki.RRDP)
}

func TestNothingIsLostToADaemonThatAdmitsTwoClients(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	var ees []*object.Certificate
	for i := range 13 {
		name, held := fmt.Sprint("member", i), fmt.Sprintf("3fff:%x::/32", i)
		ees = append(ees, issue(must(w.registry.AddCA(lab.Spec{Name: name, Resources: held, Repository: w.Repository(name)})), held))
	}
	w.publish()
	w.startDaemon(w.rsyncPort(), "max connections = 2", "lock file = "+filepath.Join(t.TempDir(), "lock"))
	w.config.Transport = rpki.Rsync
	s := w.sync(w.cold())
	if expectCodes(t, findingsOf(s)); s.Anchors[0].Manifests != (rpki.Count{Valid: 16}) {
		t.Errorf("manifests: %+v", s.Anchors[0].Manifests)
	}

	rp := w.open()
	defer rp.Close()
	batch, paths := rp.Batch(), make([]*rpki.Path, len(ees))
	var calls sync.WaitGroup
	for i, ee := range ees {
		calls.Go(func() { paths[i] = must(batch.Validate(t.Context(), rpki.Query{EE: ee})) })
	}
	calls.Wait()
	for _, path := range paths {
		expect(t, path, rpki.Valid)
	}
}

func TestAServerLoadsALargeSnapshotUnaskedAndThenSeesWhatRsyncHides(t *testing.T) {
	t.Parallel()
	w := withLargeSnapshot(t)
	w.freezeRsync()
	w.holder.Revoke(w.ee.Serial)
	w.publish()
	w.expectTransport(w.validate(w.ee), rpki.Rsync)
	_, validate := w.keptFresh(time.Second)
	for deadline := time.Now().Add(time.Minute); validate(w.ee).Status == rpki.Valid; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the server keeps to rsync")
		}
	}
	if path := validate(w.ee); !path.Findings.Has(finding.EERevoked) || path.Chain[2].Transport != rpki.RRDP {
		t.Errorf("the path is %+v", path)
	}
}
