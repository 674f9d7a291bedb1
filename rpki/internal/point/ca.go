// Package point judges one publication point: copies, memory, the time and the
// rules go in; the set to use, its standing and the findings come out. It fetches
// nothing and reads no clock.
//
// Start from [Recall], give the [Chooser] the copies, and ask it to choose.
//
//	choose.go      what a copy proves: ranking, rollback, the strict rules, the standing
//	revocation.go  each key's newest CRL, which counts even if its set was refused
//	refusal.go     the checklists that stay refused; crl.go, what both have of a CRL
//	anchor.go      the same choice for a trust anchor's certificate
//	examine.go     one copy against its manifest
//	product.go     the listed objects
//	state.go, index.go  what is remembered of a set, by content
package point

import (
	"context"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// Terms are what a point is judged by.
type Terms struct {
	Now   time.Time
	Clock Clock
	Rules finding.Rules
}

// A Clock says where the time of the Terms comes from.
type Clock int

// The clocks.
const (
	// Running is the present. Only such a run changes what is last good.
	Running Clock = iota
	// Given is another time than the present. What is dated later did not exist.
	Given
	// Replayed is the time of a recording, which names the CRLs that counted.
	Replayed
)

// Lenient returns the rules without their strictness.
func (t Terms) Lenient() finding.Rules { return finding.Rules{Legacy: t.Rules.Legacy} }

// Facts is what a walk needs of a CA certificate to find its point.
type Facts struct {
	Key object.KeyID
	// Point stands for all of the certificate that its point is checked against.
	// Another CA may certify the same key under another name or place, and must
	// not get to share, or spoil, the last complete set of this one.
	Point                        store.Key
	Repository, Manifest, Notify string
}

func factsOf(c *object.Certificate) Facts {
	f := Facts{Key: c.Key.ID, Repository: c.URIs.Repository, Manifest: c.URIs.Manifest, Notify: c.URIs.Notify}
	subject := c.Subject.Canonical()
	f.Point = keyOf(func(codec *wire.Codec) {
		wire.Bytes(codec, &c.Key.Raw)
		wire.Bytes(codec, &subject)
		wire.Bytes(codec, &f.Repository)
		wire.Bytes(codec, &f.Manifest)
	})
	return f
}

func keyOf(fields func(*wire.Codec)) store.Key {
	sum := wire.Sum(fields)
	return store.Key(sum[:])
}

func (f *Facts) fields(c *wire.Codec) {
	c.Array(f.Key[:])
	c.Array(f.Point[:])
	wire.Bytes(c, &f.Repository)
	wire.Bytes(c, &f.Manifest)
	wire.Bytes(c, &f.Notify)
}

// A CA is one whose certificate is valid.
type CA struct {
	Facts
	// Where it stands, which tells a sweep whether its set is still wanted.
	anchor object.KeyID
	parent store.Key

	// The certificate is read only if it is needed, by the one goroutine that
	// has the CA.
	certificate *object.Certificate
	der         []byte // nil unless it is still at hand
	file        store.File
	read        store.Reader
}

// Certificate returns the CA's certificate.
func (ca *CA) Certificate() (*object.Certificate, error) {
	if ca.certificate != nil {
		return ca.certificate, nil
	}
	if ca.der == nil {
		contents, err := ca.read([]store.File{ca.file})
		if err != nil {
			return nil, err
		}
		ca.der = contents[0]
	}
	var found finding.List
	if ca.certificate, found = object.ParseCertificate(ca.der); ca.certificate == nil {
		return nil, found.Err()
	}
	return ca.certificate, nil
}

// readEach gives each file's content to use, on all cores if there are many.
func readEach(ctx context.Context, read store.Reader, files []store.File, use func(i int, data []byte)) error {
	const chunk = 32
	part := func(first int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		contents, err := read(files[first:min(first+chunk, len(files))])
		for i, data := range contents {
			use(first+i, data)
		}
		return err
	}
	if len(files) <= chunk {
		return part(0)
	}
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for first := 0; first < len(files); first += chunk {
		group.Go(func() error { return part(first) })
	}
	return group.Wait()
}
