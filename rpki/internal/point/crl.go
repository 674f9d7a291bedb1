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

// serials holds fixed-size serial numbers, concatenated in ascending order.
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

// A signedCRL is a CRL that was listed on a manifest, where the CA signed both the CRL and
// the manifest. The rest of that manifest's set may have been refused.
type signedCRL struct {
	uri        string
	thisUpdate time.Time
	// id tells this CRL from others. It is normally the hash of the manifest that listed
	// the CRL. For a refused checklist it is the checklistID, and for a CRL named by a
	// recording it is the CRL's own hash.
	id           object.Hash
	manifestURI  string
	manifestTime time.Time // zero unless the manifest is valid
	revoked      serials

	number   object.Number // the manifest's number
	wasAhead bool          // the CRL or its manifest was dated in the future when first seen

	der func() ([]byte, error)
}

// fields encodes or decodes the CRL's record. The layout must stay readable by later
// releases, because a CRL cannot be fetched again once its CA has replaced it. Records
// from earlier releases have one more field at the end, which is ignored.
func (crl *signedCRL) fields(c *wire.Codec) {
	wire.Bytes(c, &crl.uri)
	c.Time(&crl.thisUpdate)
	c.Array(crl.id[:])
	wire.Bytes(c, &crl.manifestURI)
	c.Time(&crl.manifestTime)
	wire.Bytes(c, &crl.revoked)
}

// newestFields is like fields, for the longer record of a key's newest CRL.
func (crl *signedCRL) newestFields(c *wire.Codec) {
	crl.fields(c)
	c.Array(crl.number[:])
	c.Bool(&crl.wasAhead)
}

// recallCRLs loads the stored CRLs of the CA's key by calling from, and decodes each
// record with fields.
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
		id: s.Manifest, manifestURI: s.ca.Manifest, manifestTime: s.ThisUpdate, number: s.Number,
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

// existsAt reports whether the CRL had been issued at the time being judged. It can be
// false only when the user chose that time.
func (crl *signedCRL) existsAt(terms Terms) bool {
	return terms.Clock != Given || !crl.thisUpdate.After(terms.Now)
}

// skew is how far ahead of ours a CA's clock may be when it revokes.
const skew = 24 * time.Hour

// revokes reports whether the CRL revokes a serial number. An entry does not count yet if
// both the entry and the CRL are dated more than a day in the future.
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

// A Revocation says that a CRL revokes one certificate.
type Revocation struct {
	URI      string
	Manifest object.Hash // usually the hash of the manifest that listed the CRL: see signedCRL.id
	Findings finding.List
	// InUse is set if the CRL belongs to a set that was chosen.
	InUse bool

	crl *signedCRL
}

// CRL returns the DER of the CRL.
func (r *Revocation) CRL() ([]byte, error) { return r.crl.der() }

func (crl *signedCRL) revocation(role object.Role, serial object.Number) *Revocation {
	return &Revocation{URI: crl.uri, Manifest: crl.id, Findings: revoked(role, serial), crl: crl}
}

func revoked(role object.Role, serial object.Number) finding.List {
	if role.IsCA() {
		return finding.List{finding.New(finding.CARevoked, "the CA certificate (serial %s) has been revoked by its issuer", serial)}
	}
	return finding.List{finding.New(finding.EERevoked, "the EE certificate (serial %s) has been revoked by its issuer", serial)}
}
