package point

import (
	"bytes"
	"slices"
	"sort"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// serials are serial numbers, ascending, end to end.
type serials []byte

const serialSize = len(object.Number{})

func serialsOf(crl *object.CRL) serials {
	list := make(serials, 0, len(crl.Revoked)*serialSize)
	for _, r := range crl.Revoked {
		list = append(list, r.Serial[:]...)
	}
	return list
}

func (s serials) has(serial object.Number) bool {
	_, found := sort.Find(len(s)/serialSize, func(i int) int { return bytes.Compare(serial[:], s[i*serialSize:][:serialSize]) })
	return found
}

// A signedCRL is a CRL that its issuer signed, and listed on a manifest that it signed.
// The rest of that manifest's set may have been refused.
type signedCRL struct {
	uri          string
	thisUpdate   time.Time
	manifest     object.Hash // tells it from others; a refusal and a recording have other hashes here
	manifestURI  string
	manifestTime time.Time // zero unless the manifest is valid
	revoked      serials

	number   object.Number // the manifest's
	wasAhead bool          // it was dated ahead when it was first seen

	der func() ([]byte, error)
}

// fields is part of the cache's format, since a CRL cannot be fetched again once its
// CA has replaced it. Earlier releases wrote one more field, which is not read.
func (crl *signedCRL) fields(c *wire.Codec) {
	wire.Bytes(c, &crl.uri)
	c.Time(&crl.thisUpdate)
	c.Array(crl.manifest[:])
	wire.Bytes(c, &crl.manifestURI)
	c.Time(&crl.manifestTime)
	wire.Bytes(c, &crl.revoked)
}

// newestFields is the record of a key's newest CRL.
func (crl *signedCRL) newestFields(c *wire.Codec) {
	crl.fields(c)
	c.Array(crl.number[:])
	c.Bool(&crl.wasAhead)
}

// recallCRLs decodes the CRLs that one of the cache's methods gives for the CA's key.
func (c *Chooser) recallCRLs(from func(issuer [20]byte) ([]store.CRL, error), fields func(*signedCRL, *wire.Codec)) ([]*signedCRL, error) {
	stored, err := from(c.ca.Key)
	crls := make([]*signedCRL, len(stored))
	for i, s := range stored {
		crls[i] = &signedCRL{der: s.DER}
		if err := c.memory.Decode(s.Record, func(c *wire.Codec) { fields(crls[i], c) }); err != nil {
			return nil, err
		}
	}
	return crls, err
}

func inMemory(der []byte) func() ([]byte, error) {
	return func() ([]byte, error) { return der, nil }
}

func (s *Set) signedCRL() *signedCRL {
	return &signedCRL{
		uri: s.CRLURI(), thisUpdate: s.crl.ThisUpdate, revoked: s.revoked,
		manifest: s.Manifest, manifestURI: s.ca.Manifest, manifestTime: s.ThisUpdate, number: s.Number,
		der: func() ([]byte, error) {
			files, err := s.Files()
			if err != nil {
				return nil, err
			}
			contents, err := s.Read(files.Named(s.crlName))
			return slices.Concat(contents...), err
		},
	}
}

func (crl *signedCRL) isDatedAhead(now time.Time) bool {
	return crl.thisUpdate.After(now) || crl.manifestTime.After(now)
}

func (crl *signedCRL) replaces(earlier *signedCRL, now time.Time) bool {
	return crl.thisUpdate.After(earlier.thisUpdate) && !crl.isDatedAhead(now)
}

// existsAt is false for a CRL that is later than the time which a run was asked to judge at.
func (crl *signedCRL) existsAt(terms Terms) bool {
	return terms.Clock != Given || !crl.thisUpdate.After(terms.Now)
}

// skew is how far ahead of ours a CA's clock may be when it revokes.
const skew = 24 * time.Hour

// revokes reports whether the CRL lists a serial. An entry that is dated over a day
// ahead, on a CRL that is too, does not count yet.
func (crl *signedCRL) revokes(serial object.Number, terms Terms) (bool, error) {
	listed, limit := crl.existsAt(terms) && crl.revoked.has(serial), terms.Now.Add(skew)
	if !listed || !crl.thisUpdate.After(limit) {
		return listed, nil
	}
	der, err := crl.der()
	if err != nil {
		return false, err
	}
	parsed, _ := object.ParseCRL(der)
	return parsed == nil || slices.ContainsFunc(parsed.Revoked, func(r object.Revocation) bool {
		return r.Serial == serial && !r.Time.After(limit)
	}), nil
}

// A Revocation is a CRL's word against one certificate.
type Revocation struct {
	URI      string
	Manifest object.Hash // that listed the CRL
	Findings finding.List
	// InUse is set if the CRL belongs to a set that was chosen.
	InUse bool

	crl *signedCRL
}

// CRL returns the DER of the CRL.
func (r *Revocation) CRL() ([]byte, error) { return r.crl.der() }

func (crl *signedCRL) revocation(role object.Role, serial object.Number) *Revocation {
	return &Revocation{URI: crl.uri, Manifest: crl.manifest, Findings: revoked(role, serial), crl: crl}
}

func revoked(role object.Role, serial object.Number) finding.List {
	if role.IsCA() {
		return finding.List{finding.New(finding.CARevoked, "the CA certificate (serial %s) has been revoked by its issuer", serial)}
	}
	return finding.List{finding.New(finding.EERevoked, "the EE certificate (serial %s) has been revoked by its issuer", serial)}
}
