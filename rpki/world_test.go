package rpki_test

import (
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

const (
	day       = 24 * time.Hour
	lifetime  = 7 * day // of the lab's manifests
	holderVRP = "AS64500 192.0.2.0/24-24"
	otherVRP  = "AS65536 203.0.113.0/24-24"
)

// A world is the usual lab on real servers, and one cache. Each run opens the
// cache anew, as a process would.
type world struct {
	*labtest.Lab
	t                *testing.T
	registry, holder *lab.CA
	ee               *object.Certificate // the holder's, for 192.0.2.0/24
	config           rpki.Config
	ahead            time.Duration // of the real clock, for the lab and the runs
}

func newWorld(t *testing.T) *world {
	t.Helper()
	w := &world{t: t}
	w.Lab = labtest.Start(t, lab.Init, labtest.SharedKeys(lab.Config{Now: w.now, Lifetime: lifetime}))
	w.registry, w.holder = w.CA("registry"), w.CA("holder")
	w.ee = issue(w.holder, "192.0.2.0/24")
	w.config = rpki.Config{
		Anchors: must(rpki.LoadAnchors(w.TALFile())), TLSRoots: must(os.ReadFile(w.TLSFile())),
		CacheDir: t.TempDir(), Transport: rpki.RRDP,
	}
	return w
}

// must and do are for setting the scene, which is not what is being tested.
func must[T any](v T, err error) T {
	do(err)
	return v
}

func do(err error) {
	if err != nil {
		panic(err)
	}
}

func (w *world) now() time.Time { return time.Now().Add(w.ahead) }
func (w *world) publish()       { do(w.Publish()) }

// withRsync starts the daemon, and lets runs use it.
func (w *world) withRsync() *labtest.Daemon {
	w.config.Transport = rpki.Auto
	return w.StartRsync()
}

// addOther publishes a sibling of the holder, in a repository of its own.
func (w *world) addOther() *lab.CA {
	ca := must(w.registry.AddCA(lab.Spec{Name: "other", Resources: "203.0.113.0/24", Repository: w.Repository("other")}))
	must(ca.AddROA("a.roa", lab.ROA(65536, "203.0.113.0/24")))
	w.publish()
	return ca
}

// takeDown has HTTPS refuse every path with a prefix.
func (w *world) takeDown(prefix string) {
	w.Intercept(func(rw http.ResponseWriter, r *http.Request, next http.Handler) {
		if strings.HasPrefix(r.URL.Path, prefix) {
			http.Error(rw, "down", http.StatusServiceUnavailable)
		} else {
			next.ServeHTTP(rw, r)
		}
	})
}

func (w *world) requestsFor(part string) int {
	return len(slices.DeleteFunc(w.Requests(), func(path string) bool { return !strings.Contains(path, part) }))
}

// saveState returns a function that serves a repository again as it is now.
func (w *world) saveState(r *lab.Repository) (restore func()) {
	files := must(r.Files())
	return func() {
		do(r.Restore(files))
		w.publish()
	}
}

func issue(ca *lab.CA, list string, edits ...lab.Edit) *object.Certificate {
	return must(ca.NewEE(resources.Delegation{Set: resources.MustParse(list)}, edits...)).Certificate
}

func holding(list string) lab.Edit {
	return func(t *object.Template) { t.Resources = resources.Delegation{Set: resources.MustParse(list)} }
}

func until(end time.Time) lab.Edit { return func(t *object.Template) { t.NotAfter = end } }

func staleAt(end time.Time) func(*lab.Draft) {
	return func(d *lab.Draft) { d.Manifest.NextUpdate, d.CRL.NextUpdate = end, end }
}

func dated(start time.Time) func(*lab.Draft) {
	return func(d *lab.Draft) { d.Manifest.ThisUpdate, d.CRL.ThisUpdate = start, start }
}

type option func(*rpki.Config)

func offline(c *rpki.Config) { c.Offline = true }
func strict(c *rpki.Config)  { c.Rules.Strict = true }
func legacy(c *rpki.Config)  { c.Rules.Legacy = true }

func at(t time.Time) option          { return func(c *rpki.Config) { c.At = t } }
func over(t rpki.Transport) option   { return func(c *rpki.Config) { c.Transport = t } }
func refresh(d time.Duration) option { return func(c *rpki.Config) { c.Refresh = d } }

func (w *world) cold() option {
	dir := w.t.TempDir()
	return func(c *rpki.Config) { c.CacheDir = dir }
}

func (w *world) open(options ...option) *rpki.RelyingParty {
	config := w.config
	for _, change := range options {
		change(&config)
	}
	return must(rpki.Open(config))
}

// run gives use a relying party whose clock is the world's. Unlike Config.At, a
// bubble's clock lets the run keep what it finds as last good.
func (w *world) run(options []option, use func(*rpki.RelyingParty) error) {
	w.t.Helper()
	var err error
	job := func() {
		rp := w.open(options...)
		defer rp.Close()
		err = use(rp)
	}
	if now := w.now(); w.ahead == 0 {
		job()
	} else {
		synctest.Test(w.t, func(*testing.T) {
			time.Sleep(time.Until(now))
			job()
		})
	}
	if err != nil {
		w.t.Fatal(err)
	}
}

func (w *world) ask(q rpki.Query, options ...option) (path *rpki.Path) {
	w.t.Helper()
	w.run(options, func(rp *rpki.RelyingParty) (err error) {
		path, err = rp.Validate(w.t.Context(), q)
		return err
	})
	return path
}

func (w *world) validate(ee *object.Certificate, options ...option) *rpki.Path {
	w.t.Helper()
	return w.ask(rpki.Query{EE: ee}, options...)
}

func (w *world) sync(options ...option) *rpki.Summary {
	w.t.Helper()
	return w.syncInto(nil, options...)
}

func (w *world) syncInto(record *rpki.Recording, options ...option) (summary *rpki.Summary) {
	w.t.Helper()
	w.run(options, func(rp *rpki.RelyingParty) (err error) {
		summary, err = rp.Sync(w.t.Context(), rpki.SyncOptions{Record: record})
		return err
	})
	return summary
}

func (w *world) cacheState() *rpki.CacheState {
	return must(rpki.InspectCache(w.t.Context(), w.config.CacheDir))
}

func (w *world) caches(repository string) bool {
	return slices.ContainsFunc(w.cacheState().Repositories, func(r rpki.CachedRepository) bool { return r.URI == repository })
}

// expect checks a path's status and that it has findings with the codes. With
// no codes it must have no findings.
func expect(t *testing.T, path *rpki.Path, status rpki.Status, codes ...finding.Code) {
	t.Helper()
	names := map[rpki.Status]string{rpki.Valid: "valid", rpki.Invalid: "invalid", rpki.Undetermined: "undetermined"}
	if path.Status != status || path.Findings.Failed() == (status == rpki.Valid) {
		t.Fatalf("the path is %s, want %s: %v", names[path.Status], names[status], path.Findings)
	}
	expectCodes(t, path.Findings, codes...)
}

func expectCodes(t *testing.T, found finding.List, codes ...finding.Code) {
	t.Helper()
	if len(codes) == 0 && len(found) > 0 || slices.ContainsFunc(codes, func(c finding.Code) bool { return !found.Has(c) }) {
		t.Fatalf("findings are %v, want %v", found, codes)
	}
}

func expectMessage(t *testing.T, found finding.List, code finding.Code, part string) {
	t.Helper()
	if !slices.ContainsFunc(found, func(f finding.Finding) bool { return f.Code == code && strings.Contains(f.Message, part) }) {
		t.Fatalf("no %s finding says %q: %v", code, part, found)
	}
}

func findingsOf(s *rpki.Summary) finding.List {
	found := slices.Clone(s.Findings)
	for _, a := range s.Anchors {
		found = append(found, a.Findings...)
		for _, ca := range a.Failed {
			found = append(found, ca.Findings...)
		}
	}
	return found
}

func expectVRPs(t *testing.T, s *rpki.Summary, want ...string) {
	t.Helper()
	var got []string
	for _, v := range s.VRPs {
		got = append(got, fmt.Sprintf("AS%d %s-%d", v.AS, v.Prefix, v.MaxLength))
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Fatalf("VRPs are %q, want %q: %v", got, want, findingsOf(s))
	}
}
