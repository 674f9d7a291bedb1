package point

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// A revocation is not hidden by a broken set. The cache remembers each key's newest
// signed CRL, even if its set was refused, and a search counts it beside the CRL of
// the set in use. A newer CRL takes its place, whatever entries that has dropped,
// unless the newer one was dated ahead when it was first seen.
//
// If such a CRL revokes the checklist, package walk rejects. If it revokes a CA
// certificate or a ROA that the set in use still offers, the answer is undetermined.
// A sync does not count it, since VRPs follow RFC 9286 §6.6 to the letter.
//
// Beside this and the CRL of each point's last complete set, the cache has only the
// refused checklists of refusal.go.

// worthRemembering returns a key's newest CRL. That is a single one, unless the CA's
// clock has been ahead: then the dates do not tell which came last, and up to four are kept.
func worthRemembering(crls []*signedCRL, now time.Time) (kept []*signedCRL) {
	byDate := func(a, b *signedCRL) int {
		return cmp.Or(a.thisUpdate.Compare(b.thisUpdate), a.manifestTime.Compare(b.manifestTime), a.number.Compare(b.number), bytes.Compare(a.manifest[:], b.manifest[:]))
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

func sameManifest(as *signedCRL) func(*signedCRL) bool {
	return func(crl *signedCRL) bool { return crl.manifest == as.manifest }
}

// RecallNewestCRL loads what is remembered under the CA's key. A sync leaves that
// until a copy has changed, and a verdict needs it always.
func (c *Chooser) RecallNewestCRL() (err error) {
	if c.memory != nil && !c.hasRecalled {
		c.recalled, err = c.recallCRLs(c.memory.NewestCRLs, (*signedCRL).newestFields)
		c.hasRecalled = err == nil
	}
	return err
}

// RememberNewestCRL has the cache keep a CRL that was just examined, if it is the
// key's newest. present is the real time, whatever time the run judges at.
func (c *Chooser) RememberNewestCRL(present time.Time) error {
	all := slices.Clone(c.recalled)
	for _, cand := range c.candidates {
		if cand.crl != nil && !slices.ContainsFunc(all, sameManifest(cand.crl)) {
			cand.crl.wasAhead, all = cand.crl.isDatedAhead(present), append(all, cand.crl)
		}
	}
	if c.memory == nil || len(all) == len(c.recalled) {
		return nil
	}
	kept := worthRemembering(all, present)
	for _, crl := range kept {
		if slices.ContainsFunc(c.recalled, sameManifest(crl)) {
			continue
		}
		der, err := crl.der()
		if err != nil {
			return err
		}
		record := *crl
		record.revoked = nil // every verdict reads the record, and few need the entries
		c.memory.PutNewestCRL(c.ca.Key, crl.manifest, crl.thisUpdate, wire.Encode(record.newestFields), der)
	}
	for _, crl := range c.recalled {
		if !slices.ContainsFunc(kept, sameManifest(crl)) {
			c.memory.DropCRL(c.ca.Key, crl.manifest)
		}
	}
	return nil
}

// Revocations has the CRLs that count in one search, by their issuer's key.
type Revocations struct {
	byKey map[object.KeyID][]*signedCRL
	inUse map[object.Hash]bool // the manifests of the sets that were chosen
}

// NewRevocations returns none.
func NewRevocations() *Revocations {
	return &Revocations{byKey: map[object.KeyID][]*signedCRL{}, inUse: map[object.Hash]bool{}}
}

// Count grows with whatever is learnt.
func (r *Revocations) Count() (n int) {
	for _, list := range r.byKey {
		n += len(list)
	}
	return n + len(r.inUse)
}

// Learn takes in the CRLs that count at a point: that of the set in use, and any
// other, in a copy or remembered, that no copy's CRL has replaced.
func (r *Revocations) Learn(c *Chooser, choice Choice, terms Terms) error {
	var inCopies []*signedCRL
	for _, cand := range c.candidates {
		switch {
		case cand != choice.chosen && terms.Clock == Replayed: // a recording names the others that counted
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
		if isReplaced && !r.inUse[crl.manifest] || slices.ContainsFunc(r.byKey[c.ca.Key], sameManifest(crl)) {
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

// readEntries completes a remembered CRL, which from then on does not need the cache.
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

// LearnRecorded takes in a CRL that a recording names, if the CA signed it.
func (r *Revocations) LearnRecorded(ca *CA, crlURI string, hash object.Hash, der []byte) error {
	issuer, err := ca.Certificate()
	if err != nil {
		return err
	}
	parsed, _ := object.ParseCRL(der)
	if parsed == nil || parsed.CheckIssuer(issuer).Failed() {
		return nil
	}
	crl := &signedCRL{uri: crlURI, thisUpdate: parsed.ThisUpdate, manifest: hash, revoked: serialsOf(parsed), der: inMemory(der)}
	if !slices.ContainsFunc(r.byKey[ca.Key], sameManifest(crl)) {
		r.byKey[ca.Key] = append(r.byKey[ca.Key], crl)
	}
	return nil
}

// Find returns what revokes a certificate of an issuer, or nil. It prefers a CRL in use.
func (r *Revocations) Find(issuer object.KeyID, role object.Role, serial object.Number, notBefore time.Time, terms Terms) (*Revocation, error) {
	var found *Revocation
	for _, crl := range r.byKey[issuer] {
		listed, err := crl.revokes(serial, terms)
		if err != nil {
			return nil, err
		}
		if listed && (found == nil || r.inUse[crl.manifest]) && !r.isFreedByRecording(issuer, crl, notBefore, terms) {
			found = crl.revocation(role, serial)
			found.InUse = r.inUse[crl.manifest]
		}
	}
	return found, nil
}

// isFreedByRecording is for the evidence of earlier releases, which counted replaced
// CRLs too. They recorded the key's newest CRL beside such a one, to say that it binds
// no certificate which began after it: a restored CA may use a serial again.
func (r *Revocations) isFreedByRecording(issuer object.KeyID, crl *signedCRL, notBefore time.Time, terms Terms) bool {
	return terms.Clock == Replayed && !r.inUse[crl.manifest] && notBefore.After(crl.thisUpdate) &&
		slices.ContainsFunc(r.byKey[issuer], func(other *signedCRL) bool { return !r.inUse[other.manifest] && other.replaces(crl, terms.Now) })
}

// Lists returns a test of whether an issuer's CRLs or its refusals have a serial. It
// holds on to nothing else.
func (r *Revocations) Lists(issuer object.KeyID, refused Refusals) func(object.Number) bool {
	var lists []serials
	for _, crl := range slices.Concat(r.byKey[issuer], refused.checklists, refused.legacy) {
		lists = append(lists, crl.revoked)
	}
	return func(serial object.Number) bool {
		return slices.ContainsFunc(lists, func(list serials) bool { return list.has(serial) })
	}
}
