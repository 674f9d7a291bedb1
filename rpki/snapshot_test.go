package rpki_test

import (
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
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
	// Once it is held, RRDP is cheap.
	w.sync()
	w.ahead += time.Minute
	w.expectTransport(w.validate(w.ee), rpki.RRDP)
}

func TestALargeSnapshotIsLoadedIfNoRsyncDaemonAnswers(t *testing.T) {
	t.Run("refused", func(t *testing.T) {
		w := withLargeSnapshot(t)
		w.expectTransport(w.validate(w.ee), rpki.RRDP)
	})
	t.Run("silent", func(t *testing.T) {
		t.Parallel()
		w := withLargeSnapshot(t)
		silent := must(net.Listen("tcp", w.Config().Rsync))
		defer func() { do(silent.Close()) }()
		w.expectTransport(w.validate(w.ee), rpki.RRDP)
	})
}

func TestAFolderThatRsyncFailsToBringCostsTheSnapshotOnlyIfThatLasts(t *testing.T) {
	for name, lost := range map[string]string{"the folder": "holder", "a file": "holder/AS64500.roa"} {
		t.Run(name, func(t *testing.T) {
			w := withLargeSnapshot(t)
			w.StartRsync()
			there, away := filepath.Join(w.MirrorDir(), "127.0.0.1", "holder", lost), filepath.Join(w.Dir(), "away")
			fails := func() {
				t.Helper()
				do(os.Rename(there, away))
				path := w.validate(w.ee)
				if expectMessage(t, path.Findings, finding.FetchFailed, "snapshot is loaded if it still does not"); w.caches(w.holder.Repository.NotifyURI()) {
					t.Fatal("the snapshot was loaded")
				}
			}
			fails()
			do(os.Rename(away, there))
			w.ahead += 2 * time.Minute
			w.expectTransport(w.validate(w.ee), rpki.Rsync)
			w.ahead += 2 * time.Minute
			fails()
			w.ahead += 2 * time.Minute
			w.expectTransport(w.validate(w.ee), rpki.RRDP)
		})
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
