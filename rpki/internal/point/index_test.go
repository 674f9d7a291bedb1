package point

import (
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

const testFolder = "rsync://host.example/module/ca/"

// A registry issues every certificate for its own key, so that their claims tie.
type registry struct {
	object.Authority
	t        *testing.T
	names    []string
	contents [][]byte
}

func newRegistry(t *testing.T) *registry {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, object.KeyBits)
	if err != nil {
		t.Fatal(err)
	}
	r := &registry{Authority: object.Authority{Key: key}, t: t}
	r.Certificate = r.issue(object.RoleAnchor, "0.0.0.0/0")
	return r
}

func (r *registry) issue(role object.Role, held string) *object.Certificate {
	r.t.Helper()
	key, err := object.NewPublicKey(r.Key.Public())
	if err != nil {
		r.t.Fatal(err)
	}
	cert, err := r.Issue(object.Template{
		Role: role, Serial: object.RandomSerial(), Key: key,
		Resources: resources.Delegation{Set: resources.MustParse(held), Inherit: [3]bool{resources.IPv6: role == object.RoleCA}},
		Validity:  object.Validity{NotBefore: time.Now(), NotAfter: time.Now().Add(time.Hour)},
		URIs:      object.URIs{Repository: testFolder, Manifest: testFolder + "ca.mft"},
	})
	if err != nil {
		r.t.Fatal(err)
	}
	return cert
}

func (r *registry) publish(data []byte) {
	r.names, r.contents = append(r.names, fmt.Sprintf("%04d.cer", len(r.names))), append(r.contents, data)
}

// set returns the registry's files as if just examined, and counts those that are read.
func (r *registry) set(reads *int) *Set {
	held := store.CopyOf(r.names, r.contents)
	files, err := held.List()
	if err != nil {
		r.t.Fatal(err)
	}
	var counting sync.Mutex
	return &Set{ca: &CA{certificate: r.Certificate}, files: files, examined: true, Read: func(wanted []store.File) ([][]byte, error) {
		counting.Lock()
		defer counting.Unlock()
		*reads += len(wanted)
		return held.Read(wanted)
	}}
}

// ranges returns a list of prefixes that do not touch.
func ranges(count int) string {
	var list []string
	for i := range count {
		list = append(list, fmt.Sprintf("10.0.%d.%d/32", i/100, i%100*2))
	}
	return strings.Join(list, ",")
}

func TestASetHasOneIndexHoweverItIsBuilt(t *testing.T) {
	r := newRegistry(t)
	r.publish([]byte("no certificate"))
	r.publish(r.issue(object.RoleCA, ranges(2*usualClaims)).Raw)
	const children = 3 * spanSize
	for i := range children {
		r.publish(r.issue(object.RoleCA, fmt.Sprintf("10.0.0.0/%d", 8+i%3)).Raw)
	}
	build := func(t *testing.T, set *Set) *Set {
		t.Helper()
		if err := set.buildIndex(t.Context(), nil); err != nil {
			t.Fatal(err)
		}
		return set
	}
	want := build(t, r.set(new(int)))
	if found, err := want.ChildrenHolding(t.Context(), resources.MustParse("10.128.0.0/24")); err != nil || len(found) != children/3 {
		t.Fatalf("%d children hold the prefix (%v), want those with the /8", len(found), err)
	}
	same := func(t *testing.T, got *Set, reads, wantReads int) {
		t.Helper()
		if !reflect.DeepEqual(got.index, want.index) || !slices.Equal(got.bounds, want.bounds) {
			t.Error("the index differs from that made by reading every file")
		}
		if reads != wantReads {
			t.Errorf("%d files were read, want %d", reads, wantReads)
		}
	}

	t.Run("from its products", func(t *testing.T) {
		var reads int
		set := r.set(&reads)
		if _, err := set.Products(t.Context()); err != nil {
			t.Fatal(err)
		}
		reads = 0
		build(t, set)
		same(t, set, reads, 1)
	})
	t.Run("from an earlier set", func(t *testing.T) {
		cache := store.New(t.TempDir())
		defer cache.Close()
		session, err := cache.Begin(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		defer session.End()
		session.Promote(store.Point{State: []byte{0}, Files: want.files, Spans: want.index})
		if err := session.Flush(); err != nil {
			t.Fatal(err)
		}
		var reads int
		set := r.set(&reads)
		if err := set.buildIndex(t.Context(), &Set{manifestState: want.manifestState, memory: session}); err != nil {
			t.Fatal(err)
		}
		same(t, set, reads, 0) // the earlier index has the file that cannot be decoded too
	})
}
