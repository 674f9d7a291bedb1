package point

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// A broken set must not hide a revocation. So the cache remembers the newest CRL that each
// key has signed, even if that CRL's set was refused, and a search checks it as well as
// the CRL of the chosen set. A newer CRL replaces the remembered CRL, even if it drops
// entries, unless the newer CRL was dated in the future when it was first seen.
//
// If the remembered CRL revokes the checklist, package walk rejects the checklist. If it
// revokes a CA certificate or a ROA that the chosen set still lists, the answer is
// undetermined. A sync ignores the remembered CRL's entries, because VRPs follow RFC 9286
// §6.6 to the letter.
//
// The cache remembers revocations in two other places: the CRL of each point's last
// complete set, and the rejected checklists of refusal.go.

// worthRemembering returns which of a key's CRLs to keep as its newest. Normally that is a
// single CRL. If the CA's clock has been ahead, the dates do not show which CRL was issued
// last, so up to four are kept:
//
//   - the latest CRL whose date had already passed when it was first seen;
//   - the latest CRL whose date has passed by now;
//   - the latest CRL whose date is still in the future;
//   - of the CRLs whose date is still in the future, the one with the highest manifest
//     number.
func worthRemembering(crls []*signedCRL, now time.Time) (kept []*signedCRL) {
	byDate := func(a, b *signedCRL) int {
		return cmp.Or(a.thisUpdate.Compare(b.thisUpdate), a.manifestTime.Compare(b.manifestTime), a.number.Compare(b.number), bytes.Compare(a.id[:], b.id[:]))
	}
	keepLast := func(order func(a, b *signedCRL) int, except func(*signedCRL) bool) {
		if rest := slices.DeleteFunc(slices.Clone(crls), except); len(rest) > 0 {
			kept = append(kept, slices.MaxFunc(rest, order))
		}
	}
	isDue := func(crl *signedCRL) bool { return !crl.isDatedAhead(now) }
	keepLast(byDate, func(crl *signedCRL) bool { return crl.wasAhead })
	keepLast(byDate, func(crl *signedCRL) bool { return !isDue(crl) })
	keepLast(byDate, isDue)
	keepLast(func(a, b *signedCRL) int { return cmp.Or(a.number.Compare(b.number), byDate(a, b)) }, isDue)
	return slices.Compact(kept)
}

func sameID(as *signedCRL) func(*signedCRL) bool {
	return func(crl *signedCRL) bool { return crl.id == as.id }
}

// RecallNewestCRL loads the newest CRLs that the cache remembers for the CA's key. A
// search for one path must always call it. A sync need not, because Choose calls it
// whenever a copy has changed.
func (c *Chooser) RecallNewestCRL() (err error) {
	if c.memory != nil && !c.hasRecalled {
		c.recalled, err = c.recallCRLs(c.memory.NewestCRLs, (*signedCRL).newestFields)
		c.hasRecalled = err == nil
	}
	return err
}

// RememberNewestCRL stores a CRL that was just examined, if it is the newest for the CA's
// key. present is the real time, even if the run judges at another time.
func (c *Chooser) RememberNewestCRL(present time.Time) error {
	all := slices.Clone(c.recalled)
	for _, cand := range c.candidates {
		if cand.crl != nil && !slices.ContainsFunc(all, sameID(cand.crl)) {
			cand.crl.wasAhead, all = cand.crl.isDatedAhead(present), append(all, cand.crl)
		}
	}
	if c.memory == nil || len(all) == len(c.recalled) {
		return nil
	}
	kept := worthRemembering(all, present)
	for _, crl := range kept {
		if slices.ContainsFunc(c.recalled, sameID(crl)) {
			continue
		}
		der, err := crl.der()
		if err != nil {
			return err
		}
		record := *crl
		// The entries are left out: every verdict reads this record, few need the entries,
		// and the DER has them.
		record.revoked = nil
		c.memory.PutNewestCRL(c.ca.Key, crl.id, crl.thisUpdate, wire.Encode(record.newestFields), der)
	}
	for _, crl := range c.recalled {
		if !slices.ContainsFunc(kept, sameID(crl)) {
			c.memory.DropCRL(c.ca.Key, crl.id)
		}
	}
	return nil
}

// Revocations has the CRLs that count in one search, by their issuer's key.
type Revocations struct {
	byKey map[object.KeyID][]*signedCRL
	inUse map[object.Hash]bool // the manifests of the sets that were chosen
}

// NewRevocations returns an empty Revocations.
func NewRevocations() *Revocations {
	return &Revocations{byKey: map[object.KeyID][]*signedCRL{}, inUse: map[object.Hash]bool{}}
}

// Count returns a number that grows whenever a new CRL or chosen set is added. Callers
// compare two counts to see whether anything was learnt in between.
func (r *Revocations) Count() (n int) {
	for _, list := range r.byKey {
		n += len(list)
	}
	return n + len(r.inUse)
}

// Learn adds the CRLs that count at a point. The CRL of the chosen set always counts. Any
// other CRL, from a copy or from the cache's memory, counts unless some copy has a CRL
// that replaces it.
func (r *Revocations) Learn(c *Chooser, choice Choice, terms Terms) error {
	var inCopies []*signedCRL
	for _, cand := range c.candidates {
		switch {
		case cand != choice.chosen && terms.Clock == Replayed: // a replay gets the other CRLs from LearnRecorded
		case cand.crl != nil:
			inCopies = append(inCopies, cand.crl)
		case cand.complete:
			inCopies = append(inCopies, cand.set.signedCRL())
		}
	}
	if choice.Set != nil {
		r.inUse[choice.Set.Manifest] = true
	}
	for _, crl := range slices.Concat(inCopies, c.recalled) {
		isReplaced := slices.ContainsFunc(inCopies, func(other *signedCRL) bool { return other.replaces(crl, terms.Now) })
		if isReplaced && !r.inUse[crl.id] || slices.ContainsFunc(r.byKey[c.ca.Key], sameID(crl)) {
			continue
		}
		if slices.Contains(c.recalled, crl) {
			if err := crl.readEntries(); err != nil {
				return err
			}
		}
		r.byKey[c.ca.Key] = append(r.byKey[c.ca.Key], crl)
	}
	return nil
}

// readEntries loads the revoked serials of a remembered CRL from its DER. Afterwards the
// CRL can be used without the cache.
func (crl *signedCRL) readEntries() error {
	der, err := crl.der()
	if err != nil {
		return err
	}
	parsed, found := object.ParseCRL(der)
	if parsed == nil {
		return found.Err()
	}
	crl.revoked, crl.der = serialsOf(parsed), inMemory(der)
	return nil
}

// LearnRecorded adds a CRL that a recording names, if the CA signed it.
func (r *Revocations) LearnRecorded(ca *CA, crlURI string, hash object.Hash, der []byte) error {
	issuer, err := ca.Certificate()
	if err != nil {
		return err
	}
	parsed, _ := object.ParseCRL(der)
	if parsed == nil || parsed.CheckIssuer(issuer).Failed() {
		return nil
	}
	crl := &signedCRL{uri: crlURI, thisUpdate: parsed.ThisUpdate, id: hash, revoked: serialsOf(parsed), der: inMemory(der)}
	if !slices.ContainsFunc(r.byKey[ca.Key], sameID(crl)) {
		r.byKey[ca.Key] = append(r.byKey[ca.Key], crl)
	}
	return nil
}

// Find returns the revocation of one of the issuer's certificates, or nil. If several CRLs
// list the certificate, it prefers the CRL of a chosen set.
func (r *Revocations) Find(issuer object.KeyID, role object.Role, serial object.Number, notBefore time.Time, terms Terms) (*Revocation, error) {
	var found *Revocation
	for _, crl := range r.byKey[issuer] {
		listed, err := crl.revokes(serial, terms)
		if err != nil {
			return nil, err
		}
		if listed && (found == nil || r.inUse[crl.id]) && !r.isOverriddenInReplay(issuer, crl, notBefore, terms) {
			found = crl.revocation(role, serial)
			found.InUse = r.inUse[crl.id]
		}
	}
	return found, nil
}

// isOverriddenInReplay reports whether a replay must ignore crl for a certificate with the
// given notBefore. It matters only for evidence written by earlier releases, which also
// counted CRLs that had been replaced. crl is ignored if all of these are true:
//
//   - It does not belong to a chosen set.
//   - The evidence has a newer CRL of the same key, which is not in a chosen set either.
//   - The certificate's notBefore is later than crl's thisUpdate. The entry may then be for
//     an older certificate, since a CA restored from a backup may use a serial again.
func (r *Revocations) isOverriddenInReplay(issuer object.KeyID, crl *signedCRL, notBefore time.Time, terms Terms) bool {
	return terms.Clock == Replayed && !r.inUse[crl.id] && notBefore.After(crl.thisUpdate) &&
		slices.ContainsFunc(r.byKey[issuer], func(other *signedCRL) bool { return !r.inUse[other.id] && other.replaces(crl, terms.Now) })
}

// Lists returns a function that reports whether a serial is on any of the issuer's CRLs or
// among its rejected checklists. The function keeps only the serials in memory, so it is
// cheap to retain.
func (r *Revocations) Lists(issuer object.KeyID, refused Refusals) func(object.Number) bool {
	var lists []serials
	for _, crl := range slices.Concat(r.byKey[issuer], refused.checklists, refused.inherited) {
		lists = append(lists, crl.revoked)
	}
	return func(serial object.Number) bool {
		return slices.ContainsFunc(lists, func(list serials) bool { return list.has(serial) })
	}
}
