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

// rulesVersion is stored with every validation result in the cache. Raise it whenever a
// check or the layout of such a record changes. Results with another version are ignored,
// and computed again from the cached files.
const rulesVersion = 5

// A manifestState holds the facts about a manifest and its CRL that do not depend on the
// time or the rules. The cache stores it, and every run checks dates and revocation
// against it.
type manifestState struct {
	// This first group of fields has a fixed layout, so that every release can read it.
	Manifest object.Hash
	Number   object.Number
	object.Updates
	key       store.Key // identifies the set in the cache
	FetchedAt time.Time
	rules     int

	Via          cir.Source
	digest       [32]byte   // the digest of the copy in which the set was found
	outranked    [][32]byte // the digests of other copies, found to be no newer than this set
	ManifestSize int
	ee           object.Validity
	crlName      string
	crl          object.Updates
	revoked      serials
	HasROAs      bool
	bounds       []byte // the encoded first and last value of each span of the index
	findings     finding.List
}

func (m *manifestState) fields(c *wire.Codec) {
	c.Array(m.Manifest[:])
	c.Array(m.Number[:])
	c.Time(&m.ThisUpdate)
	c.Time(&m.NextUpdate)
	c.Array(m.key[:])
	c.Time(&m.FetchedAt)
	wire.Int(c, &m.rules)
	if m.rules != rulesVersion {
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

// Expires returns when the manifest, its EE certificate or the CRL expires, whichever is
// first.
func (m *manifestState) Expires() time.Time {
	return slices.MinFunc([]time.Time{m.NextUpdate, m.ee.NotAfter, m.crl.NextUpdate}, time.Time.Compare)
}

// A Set is one CA's files: a manifest, and all that it lists.
type Set struct {
	manifestState
	Read store.Reader

	ca     *CA
	memory *store.Session // nil without a cache
	// files lists the manifest and the listed files. Both files and index are empty if the
	// set was loaded from the cache rather than examined in this walk; they are then read
	// from the cache on demand.
	files    store.Listing
	index    []store.Span
	examined bool
	indexed  bool
	products []Product // nil until Products is called
	unsaved  bool      // products has yet to be stored in the cache
	// absent names the listed files that are missing or altered in the copy. A chosen set
	// has none, unless it comes from a slim recording.
	absent []string
}

// Files returns the manifest and the listed files.
func (s *Set) Files() (store.Listing, error) {
	if s.examined {
		return s.files, nil
	}
	return s.memory.Files(s.key)
}

// Lacks reports whether any listed file whose name ends in suffix is missing from the
// copy.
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
