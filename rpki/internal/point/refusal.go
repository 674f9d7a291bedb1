package point

import (
	"errors"
	"slices"

	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// A checklist that was once rejected as revoked stays rejected. The cache remembers it,
// with the CRL as evidence, until the checklist expires. Package store limits how much is
// kept for each issuing key.

// Refusals are the checklists of one issuing key that stay rejected, whatever the key's
// CRLs now say. They have no effect on CA certificates or ROAs.
type Refusals struct {
	// checklists has one record for each rejected checklist. The record lists only that
	// checklist's serial, and its id is the checklistID.
	checklists []*signedCRL
	// inherited has whole CRLs that earlier releases stored in the cache. The checklists
	// that they list stay rejected too.
	inherited []*signedCRL
	// newest has the key's newest CRLs, which may have replaced some of the inherited CRLs.
	newest []*signedCRL
}

// checklistID identifies a checklist's EE certificate. The serial alone is not enough,
// because a CA that was restored from a backup may use a serial again.
func checklistID(ee *object.Certificate) object.Hash {
	return wire.Sum(func(c *wire.Codec) {
		c.Array(ee.Serial[:])
		c.Array(ee.Key.ID[:])
		c.Time(new(ee.NotBefore))
	})
}

// RecallRefusals loads the rejected checklists of the CA's key from the cache.
func (c *Chooser) RecallRefusals() (r Refusals, err error) {
	r.newest = c.recalled
	if c.memory == nil {
		return r, nil
	}
	r.checklists, err = c.recallCRLs(c.memory.Refusals, (*signedCRL).fields)
	if err == nil {
		r.inherited, err = c.recallCRLs(c.memory.LegacyCRLs, (*signedCRL).fields)
	}
	return r, err
}

// Find returns the revocation for which a checklist was rejected before, or nil. inUse is
// the set chosen for the checklist's issuer, and may be nil.
func (r Refusals) Find(ee *object.Certificate, inUse *Set, terms Terms) (*Revocation, error) {
	id := checklistID(ee)
	own := slices.DeleteFunc(slices.Clone(r.checklists), func(crl *signedCRL) bool { return crl.id != id })
	// Ignore an inherited CRL if it has been replaced and the checklist's notBefore is
	// later than the CRL. The entry is then for an older certificate with the same serial.
	inherited := slices.DeleteFunc(slices.Clone(r.inherited), func(crl *signedCRL) bool {
		replaces := func(other *signedCRL) bool { return other.replaces(crl, terms.Now) }
		return ee.NotBefore.After(crl.thisUpdate) && (inUse != nil && replaces(inUse.signedCRL()) || slices.ContainsFunc(slices.Concat(r.newest, r.inherited), replaces))
	})
	for _, crl := range append(own, inherited...) {
		if listed, err := crl.revokes(ee.Serial, terms); err != nil {
			return nil, err
		} else if listed {
			return crl.revocation(object.RoleEE, ee.Serial), nil
		}
	}
	return nil, nil
}

// RememberRefusal records in the cache that a checklist was rejected as revoked.
func (c *Chooser) RememberRefusal(known Refusals, ee *object.Certificate, r *Revocation) error {
	refusal := &signedCRL{uri: r.URI, thisUpdate: r.crl.thisUpdate, id: checklistID(ee), revoked: ee.Serial[:]}
	if c.memory == nil || slices.ContainsFunc(known.checklists, sameID(refusal)) {
		return nil
	}
	der, err := r.CRL()
	if errors.Is(err, store.ErrDamaged) {
		// The verdict does not need the CRL's file. Returning the error would reset the
		// cache, which would forget every revocation.
		return nil
	} else if err != nil {
		return err
	}
	c.memory.PutRefusal(c.ca.Key, refusal.id, ee.NotAfter, wire.Encode(refusal.fields), der)
	return nil
}
