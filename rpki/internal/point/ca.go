// Package point validates one publication point. Given the available copies of the point,
// what the cache remembers, a time and the rules, it chooses which files to use and says
// how far they can be relied on. It fetches nothing and reads no clock.
//
// Call [Recall] to get a [Chooser], pass the copies to [Chooser.Consider], and call
// [Chooser.Choose].
//
// These words are used throughout:
//
//   - A point is a publication point. A copy is its files as one transport delivered
//     them.
//   - A [Set] is a manifest together with all the files that it lists. It is complete if
//     every listed file is present with the right hash, and the manifest and CRL pass the
//     checks that do not depend on the time.
//   - A set's [Standing] says how sure we are that it is the CA's newest.
//   - A [Product] is a listed file other than the CRL, such as a ROA or a certificate.
//   - Memory is the cache's record of earlier runs. It is nil when there is no cache.
//   - A recording is the saved input of a run, and a replay validates it again later. A
//     slim recording leaves out the listed files that the run did not need.
//
// The files are:
//
//	choose.go      choosing a set: ranking, rollback, the strict rules, the standing
//	revocation.go  each key's newest CRL, which counts even if its set was refused
//	refusal.go     revoked checklists, which stay refused whatever later CRLs say
//	crl.go         the form in which those two files keep a CRL
//	anchor.go      choosing a trust anchor's certificate
//	examine.go     checking one copy against its manifest
//	product.go     checking the listed objects
//	state.go       what the cache remembers of a set
//	index.go       finding a child certificate by its key or its resources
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

// Terms are the time and the rules by which a point is judged.
type Terms struct {
	Now   time.Time
	Clock Clock
	Rules finding.Rules
}

// A Clock says where [Terms.Now] comes from.
type Clock int

// The clocks.
const (
	// Running means the present time. Only a run at the present time updates the last good
	// set or trust anchor certificate in the cache.
	Running Clock = iota
	// Given means a time that the user chose. Objects dated later than that time are
	// treated as not yet existing.
	Given
	// Replayed means the time of a recording. The recording also says which CRLs counted.
	Replayed
)

// Lenient returns the rules with strict mode turned off.
func (t Terms) Lenient() finding.Rules { return finding.Rules{Legacy: t.Rules.Legacy} }

// Facts are the parts of a CA certificate that a walk needs to find the CA's publication
// point.
type Facts struct {
	Key object.KeyID
	// Point identifies the publication point in the cache. It is a hash of every part of
	// the certificate that the point is checked against: key, subject, folder and manifest
	// URI. The key alone would not do. Another CA may certify the same key with a different
	// name or location, and that must not let it share or overwrite this CA's last complete
	// set.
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

// A CA is a certification authority whose certificate has been validated.
type CA struct {
	Facts
	// anchor and parent give the CA's position in the tree. The cache uses them to tell
	// whether the CA's set is still needed.
	anchor object.KeyID
	parent store.Key

	// The certificate is read and parsed only on demand. There is no lock, because only one
	// goroutine uses a CA.
	certificate *object.Certificate
	der         []byte // nil if the certificate must be read from file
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
	ca.certificate, found = object.ParseCertificate(ca.der)
	if ca.certificate == nil {
		return nil, found.Err()
	}
	return ca.certificate, nil
}

// readEach calls use with the content of each file. If there are many files, the calls run
// concurrently on all cores.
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
