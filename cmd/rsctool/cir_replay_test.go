package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// ccrStates returns the state hashes that inspect recomputes.
type ccrState struct {
	Name, Hash string
	Entries    int
}

func ccrStates(sh *shell, path string) []ccrState {
	sh.t.Helper()
	stdout, _ := sh.exits(exitOK, "inspect", "--json", path)
	var d struct{ CCR struct{ States []ccrState } }
	if err := json.Unmarshal([]byte(stdout), &d); err != nil || len(d.CCR.States) != 5 {
		sh.t.Fatalf("%s has not five states (%v):\n%s", path, err, stdout)
	}
	return d.CCR.States
}

func TestARecordedRunOutlivesItsCacheAndItsManifests(t *testing.T) {
	f := newFaultyTree(t)
	fallen := f.ca(f.CA("registry"), "fallen")
	f.roa(fallen, "in-last-complete-set", true)
	f.roa(fallen, "withdrawn-in-torn-set", true)
	f.check(f.Publish())
	sh := newShell(t, trusting(f.Lab)...)
	sh.exits(exitOK, "sync")

	fallen.Remove("withdrawn-in-torn-set.roa")
	f.roa(fallen, "added-in-torn-set", false)
	f.roa(fallen, "lost-from-torn-set", false)
	fallen.Repository.Delete(fallen.Folder + "lost-from-torn-set.roa")
	// The run is dated half an hour back, so that these have expired since.
	then, ended := time.Now().Add(-30*time.Minute), time.Now().Add(-10*time.Minute)
	for _, name := range []string{"anchor", "registry", "sound", "heir", "mixed"} {
		f.check(f.CA(name).Renew(func(d *lab.Draft) { d.Manifest.NextUpdate, d.CRL.NextUpdate = ended, ended }))
	}
	f.check(f.Publish())
	_, stderr := sh.exits(exitOK, "sync", "--at", console.Stamp(then), "--vrps", "run.csv", "--ccr", "run.ccr", "--cir", "run.cir", "--objects", "objects")
	if f.wantVRPs("the run", sh.path("run.csv")); !strings.Contains(stderr, "[cached-data-used") {
		t.Errorf("no CA fell back:\n%s", stderr)
	}
	listing, _ := sh.exits(exitOK, "inspect", "run.cir")
	for _, name := range []string{"mixed/unlisted.roa", "mixed/malformed.roa", "torn/z-altered.roa", "fallen/fallen.mft\n", "fallen/fallen.mft#unused-"} {
		if !strings.Contains(listing, name) {
			t.Errorf("the CIR lacks %q:\n%s", name, listing)
		}
	}
	f.StopHTTPS()
	f.check(os.RemoveAll(sh.path("cache")))
	f.check(os.RemoveAll(f.MirrorDir()))
	sh.env = append(slices.DeleteFunc(sh.env, func(v string) bool { return strings.HasPrefix(v, "RSCTOOL_TAL=") }), "RSCTOOL_OFFLINE=true")

	same := func(name string, args ...string) {
		sh.exits(exitOK, append(args, "--vrps", name+".csv", "--ccr", name+".ccr.gz")...)
		if got, want := syncOutput(t, sh.path(name+".csv")), syncOutput(t, sh.path("run.csv")); got != want {
			t.Errorf("%s gives\n%swant\n%s", name, got, want)
		}
		if got, want := ccrStates(sh, name+".ccr.gz"), ccrStates(sh, "run.ccr"); !slices.Equal(got, want) {
			t.Errorf("%s gives the states\n%v\nwant\n%v", name, got, want)
		}
	}
	same("replay", "cir", "replay", "run.cir", "--objects", "objects")
	sh.exits(exitOK, "cir", "materialize", "run.cir", "tree", "--objects", "objects")
	same("mirror", "sync", "--mirror", "tree", "--tal", "tree/tals", "--at", console.Stamp(then))
	if stdout, _ := sh.exits(exitUndetermined, "sync", "--mirror", "tree", "--tal", "tree/tals"); !strings.Contains(stdout, "[manifest-stale") {
		t.Errorf("the manifests have not expired:\n%s", stdout)
	}

	t.Run("rpki-client", func(t *testing.T) {
		host := f.Config().Rsync
		port, _ := strconv.Atoi(strings.TrimPrefix(host, "127.0.0.1:"))
		var modules []labtest.Module
		for _, m := range f.Modules() {
			modules = append(modules, labtest.Module{Name: m.Name, Dir: filepath.Join(sh.path("tree"), host, m.Name)})
		}
		labtest.Rsyncd(t, port, modules...)
		_, csv := peerSyncByRsync(t, sh.path("tree/tals/lab.tal"), then)
		f.wantPeersRows(t, "the run", sh.path("run.csv"), csv)
	})
}
