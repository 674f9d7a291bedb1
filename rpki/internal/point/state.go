package point

import (
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// rulesVersion is written into every conclusion that the cache remembers. Raise
// it whenever a check or the layout of such a record changes: the conclusions
// are then drawn again from the files, which stay.
const rulesVersion = 5

// A manifestState is what a manifest and its CRL say that holds at any time and under
// any rules. Time and revocation are judged from it on every run.
type manifestState struct {
	// These are part of the cache's format, and every release can read them.
	Manifest object.Hash
	Number   object.Number
	object.Updates
	key       store.Key // of the set
	FetchedAt time.Time
	rules     int

	Via          cir.Source
	digest       [32]byte   // of the copy in which the set was found
	outranked    [][32]byte // the digests of other copies, found to be no newer
	ManifestSize int
	ee           object.Validity
	crlName      string
	crl          object.Updates
	revoked      serials
	HasROAs      bool
	bounds       []byte // of the index's spans: a record
	findings     finding.List
}

func (m *manifestState) fields(c *wire.Codec) {
	c.Array(m.Manifest[:])
	c.Array(m.Number[:])
	c.Time(&m.ThisUpdate)
	c.Time(&m.NextUpdate)
	c.Array(m.key[:])
	c.Time(&m.FetchedAt)
	if wire.Int(c, &m.rules); m.rules != rulesVersion {
		return
	}
	wire.Int(c, &m.Via)
	c.Array(m.digest[:])
	wire.List(c, &m.outranked, func(digest *[32]byte, c *wire.Codec) { c.Array(digest[:]) })
	wire.Int(c, &m.ManifestSize)
	validityFields(c, &m.ee)
	wire.Bytes(c, &m.crlName)
	c.Time(&m.crl.ThisUpdate)
	c.Time(&m.crl.NextUpdate)
	wire.Bytes(c, &m.revoked)
	c.Bool(&m.HasROAs)
	wire.Bytes(c, &m.bounds)
	wire.List(c, &m.findings, findingFields)
}

// judge returns all the findings about the set at a time.
func (m *manifestState) judge(ca *CA, now time.Time) finding.List {
	found := m.CheckManifest(now)
	if len(found) == 0 {
		found = m.ee.Check(object.RoleEE, now)
	}
	if stale := m.crl.CheckCRL(now); len(stale) > 0 {
		found = append(found, stale.At(ca.Repository+m.crlName)...)
	}
	return append(found, m.findings...)
}

// Expires returns when the manifest or the CRL runs out.
func (m *manifestState) Expires() time.Time {
	return slices.MinFunc([]time.Time{m.NextUpdate, m.ee.NotAfter, m.crl.NextUpdate}, time.Time.Compare)
}

// A Set is one CA's files: a manifest, and all that it lists.
type Set struct {
	manifestState
	Read store.Reader

	ca     *CA
	memory *store.Session // nil without a cache
	// files holds the manifest too. A set that was remembered, rather than
	// examined in this walk, leaves its files and its index in the cache.
	files    store.Listing
	index    []store.Span
	examined bool
	indexed  bool
	products []Product // once they have been asked for
	unsaved  bool      // the cache has other products, or none
	// absent has the listed files that the copy lacks. A set that is used has
	// none, unless a slim recording left them out.
	absent []string
}

// Files returns the manifest and the listed files.
func (s *Set) Files() (store.Listing, error) {
	if s.examined {
		return s.files, nil
	}
	return s.memory.Files(s.key)
}

// Lacks reports whether a listed file with a suffix is not at hand.
func (s *Set) Lacks(suffix string) bool {
	return slices.ContainsFunc(s.absent, func(name string) bool { return strings.HasSuffix(name, suffix) })
}

// CRLURI returns the URI of the CRL that the manifest lists.
func (s *Set) CRLURI() string { return s.ca.Repository + s.crlName }

func validityFields(c *wire.Codec, v *object.Validity) {
	c.Time(&v.NotBefore)
	c.Time(&v.NotAfter)
}

func findingFields(f *finding.Finding, c *wire.Codec) {
	wire.Bytes(c, &f.Severity)
	wire.Bytes(c, &f.Code)
	wire.Bytes(c, &f.Message)
	wire.Bytes(c, &f.URI)
	wire.Bytes(c, &f.RFC)
}

func delegationFields(c *wire.Codec, d *resources.Delegation) {
	ip, as := d.MarshalDER()
	wire.Bytes(c, &ip)
	wire.Bytes(c, &as)
	if c.Reading() {
		var err error
		*d, err = resources.ParseDER(ip, as)
		c.Check(err)
	}
}
