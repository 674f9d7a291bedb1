package rpki_test

import (
	"errors"
	"io/fs"
	"reflect"
	"slices"
	"testing"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
)

// A tape is a recording with its files.
type tape struct {
	rpki.Recording
	files map[[32]byte][]byte
}

func newTape() *tape {
	t := &tape{files: map[[32]byte][]byte{}}
	t.Keep = func(hash [32]byte, data []byte) error {
		t.files[hash] = slices.Clone(data)
		return nil
	}
	return t
}

func (t *tape) file(hash [32]byte) ([]byte, error) {
	if data, ok := t.files[hash]; ok {
		return data, nil
	}
	return nil, fs.ErrNotExist
}

// replay goes through the CIR's encoding, as an archive would.
func (t *tape) replay() *rpki.RelyingParty {
	input := must(cir.ParseBase(must(t.Input.Marshal())))
	return must(rpki.Replay(input, t.file, rpki.Config{Anchors: must(rpki.RecordedAnchors(input, t.file))}))
}

func stateHashes(s *rpki.Summary) [5][32]byte {
	c := must(ccr.Parse(must(s.CCR(s.ValidatedAt).Marshal())))
	return [...][32]byte{c.Manifests.Hash, c.VRPs.Hash, c.ASPAs.Hash, c.RouterKeys.Hash, c.TrustAnchors.Hash}
}

func TestAReplayComesToTheRecordedResult(t *testing.T) {
	// Each case begins with a cache that has the tree as it was.
	for _, c := range []struct {
		name   string
		change func(*world)
		vrps   []string
		status rpki.Status
	}{
		{"bad and unlisted objects", func(w *world) {
			w.holder.Put("junk.roa", []byte("junk"))
			w.holder.Repository.Put("holder/stray.roa", []byte("stray"))
			must(w.holder.AddASPA("a.asa", object.ASPAContent{Customer: 64500, Providers: []uint32{64501}}))
			must(w.holder.AddRouter("router.cer", 64500))
		}, []string{holderVRP}, rpki.Valid},
		{"an outage", func(w *world) { w.takeDown("/") }, []string{holderVRP}, rpki.Valid},
		{"a fallback, so that a URI has two contents", func(w *world) {
			must(w.holder.AddROA("AS64500.roa", lab.ROA(64501, "192.0.2.0/24")))
			w.holder.Put("lost.roa", []byte("lost"))
			w.holder.Repository.Delete("holder/lost.roa")
		}, []string{holderVRP}, rpki.Valid},
		{"a rollback", func(w *world) {
			defer w.saveState(w.holder.Repository)()
			w.holder.Revoke(w.ee.Serial)
			w.holder.Remove("AS64500.roa")
			w.publish()
			w.sync()
		}, nil, rpki.Invalid},
		{"a rollback after the newer manifest expired", func(w *world) {
			defer w.saveState(w.holder.Repository)()
			do(w.holder.Renew(staleAt(w.now().Add(day))))
			w.publish()
			w.sync()
			w.ahead = 2 * day
		}, nil, rpki.Undetermined},
		{"a rollback in a shared folder after a sweep", func(w *world) {
			must(w.registry.AddCA(lab.Spec{Name: "next", Folder: "holder", Repository: w.holder.Repository}))
			w.publish()
			restore := w.saveState(w.holder.Repository)
			do(w.holder.Renew())
			w.publish()
			w.sync()
			w.registry.Remove("holder.cer")
			restore()
			w.sync()
			w.registry.Put("holder.cer", w.holder.Certificate.Raw)
		}, nil, rpki.Undetermined},
		{"another repository that has what a failed point lacks", func(w *world) {
			notify := w.squat(must(w.holder.Repository.Files()))
			must(w.registry.AddCA(lab.Spec{Name: "squatter", Resources: "203.0.113.0/24"}, func(c *object.Template) {
				c.URIs.Repository, c.URIs.Manifest, c.URIs.Notify = w.holder.URI(""), w.holder.URI("squatter.mft"), notify
			}))
			w.holder.Repository.Delete("holder/AS64500.roa")
			w.config.CacheDir = w.t.TempDir()
		}, nil, rpki.Undetermined},
		{"an issuer that a fallback copy lacks", func(w *world) {
			w.ee = issue(w.addOther(), "203.0.113.0/24")
			w.takeDown("/registry/")
		}, []string{holderVRP}, rpki.Undetermined},
		{"an anchor certificate that loses the tie-break", func(w *world) {
			start := w.Anchor.Certificate.NotBefore.Add(-day)
			do(w.Anchor.Recertify(holding("AS1"), func(c *object.Template) { c.NotBefore = start }))
		}, []string{holderVRP}, rpki.Valid},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := newWorld(t)
			w.sync()
			c.change(w)
			w.publish()

			whole := newTape()
			then := w.syncInto(&whole.Recording)
			expectVRPs(t, then, c.vrps...)
			again := must(whole.replay().Sync(t.Context(), rpki.SyncOptions{}))
			if !slices.Equal(again.VRPs, then.VRPs) || stateHashes(again) != stateHashes(then) || !again.ValidatedAt.Equal(then.ValidatedAt) {
				t.Errorf("recorded %+v\nreplayed %+v", then, again)
			}

			branch := newTape()
			q := rpki.Query{EE: w.ee, Routes: []rpki.Route{route("192.0.2.0/24", 64500), route("192.0.2.0/24", 64501)}, Record: &branch.Recording}
			path := w.ask(q)
			q.Record = nil
			replayed := must(branch.replay().Validate(t.Context(), q))
			if path.Status != c.status || !reflect.DeepEqual(statuses(path), statuses(replayed)) {
				t.Errorf("recorded %+v\nreplayed %+v", path, replayed)
			}
		})
	}
}

func statuses(path *rpki.Path) []rpki.Status {
	list := []rpki.Status{path.Status}
	for _, r := range path.Routes {
		list = append(list, r.Status)
	}
	return list
}

func TestAReplayNamesAMissingOrAlteredFile(t *testing.T) {
	w := newWorld(t)
	recorded := newTape()
	w.syncInto(&recorded.Recording)
	rp, crl := recorded.replay(), w.holder.URI("holder.crl")
	hash := recorded.Input.Objects[slices.IndexFunc(recorded.Input.Objects, func(e cir.Entry) bool { return e.URI == crl })].Hash
	for _, damage := range []func(){
		func() { recorded.files[hash] = flipLast(recorded.files[hash]) },
		func() { delete(recorded.files, hash) },
	} {
		damage()
		_, err := rp.Validate(t.Context(), rpki.Query{EE: w.ee})
		if bad, ok := errors.AsType[*rpki.ArchiveError](err); !ok || bad.URI != crl {
			t.Errorf("got %v", err)
		}
	}
}

func TestTheCacheServesAsARecordingsArchive(t *testing.T) {
	w := newWorld(t)
	w.holder.Put("junk.roa", []byte("junk"))
	w.publish()
	var recording rpki.Recording
	w.syncInto(&recording)
	w.run([]option{offline}, func(rp *rpki.RelyingParty) error {
		return rp.WithCachedFiles(t.Context(), func(archive rpki.Archive) error {
			s := must(must(rpki.Replay(recording.Input, archive, w.config)).Sync(t.Context(), rpki.SyncOptions{}))
			expectVRPs(t, s, holderVRP)
			expectCodes(t, findingsOf(s), finding.Malformed)
			return nil
		})
	})
}
