package point

import (
	"errors"
	"slices"

	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// A refused checklist stays refused. The cache remembers each checklist that was
// rejected as revoked, with the CRL as evidence, until the checklist expires. Package
// store has the cap for each issuing key.

// Refusals are the checklists that stay refused under one key, whatever its CRLs now
// say. They bind no CA certificate and no ROA.
type Refusals struct {
	// Each of these lists one serial, and has the checklistID in place of a manifest.
	checklists []*signedCRL
	// legacy has the CRLs that earlier releases remembered. It has nothing to do with the legacy rules.
	legacy []*signedCRL
	// newest has the key's newest CRL, which may have replaced some of those.
	newest []*signedCRL
}

// checklistID tells an EE certificate from a later one with the same serial, which a
// CA that was restored from a backup may issue.
func checklistID(ee *object.Certificate) object.Hash {
	return wire.Sum(func(c *wire.Codec) {
		c.Array(ee.Serial[:])
		c.Array(ee.Key.ID[:])
		c.Time(new(ee.NotBefore))
	})
}

// RecallRefusals loads those of the CA's key.
func (c *Chooser) RecallRefusals() (r Refusals, err error) {
	if r.newest = c.recalled; c.memory == nil {
		return r, nil
	}
	if r.checklists, err = c.recallCRLs(c.memory.Refusals, (*signedCRL).fields); err == nil {
		r.legacy, err = c.recallCRLs(c.memory.LegacyCRLs, (*signedCRL).fields)
	}
	return r, err
}

// Find returns the revocation for which a checklist stays refused, or nil. inUse is
// its issuer's set, or nil.
func (r Refusals) Find(ee *object.Certificate, inUse *Set, terms Terms) (*Revocation, error) {
	id := checklistID(ee)
	own := slices.DeleteFunc(slices.Clone(r.checklists), func(crl *signedCRL) bool { return crl.manifest != id })
	// A checklist that began after a CRL, which has since been replaced, only shares its serial.
	legacy := slices.DeleteFunc(slices.Clone(r.legacy), func(crl *signedCRL) bool {
		replaces := func(other *signedCRL) bool { return other.replaces(crl, terms.Now) }
		return ee.NotBefore.After(crl.thisUpdate) && (inUse != nil && replaces(inUse.signedCRL()) || slices.ContainsFunc(slices.Concat(r.newest, r.legacy), replaces))
	})
	for _, crl := range append(own, legacy...) {
		if listed, err := crl.revokes(ee.Serial, terms); err != nil {
			return nil, err
		} else if listed {
			return crl.revocation(object.RoleEE, ee.Serial), nil
		}
	}
	return nil, nil
}

// RememberRefusal has the cache keep a checklist that is being rejected as revoked.
func (c *Chooser) RememberRefusal(known Refusals, ee *object.Certificate, r *Revocation) error {
	refusal := &signedCRL{uri: r.URI, thisUpdate: r.crl.thisUpdate, manifest: checklistID(ee), revoked: ee.Serial[:]}
	if c.memory == nil || slices.ContainsFunc(known.checklists, sameManifest(refusal)) {
		return nil
	}
	der, err := r.CRL()
	if errors.Is(err, store.ErrDamaged) {
		return nil // the verdict stands without the file, and a new cache would have no memory at all
	} else if err != nil {
		return err
	}
	c.memory.PutRefusal(c.ca.Key, refusal.manifest, ee.NotAfter, wire.Encode(refusal.fields), der)
	return nil
}
