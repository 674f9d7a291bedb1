package point

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"slices"
	"sort"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// A revocation once seen is not unseen (rule 2). Every signed CRL on a signed
// manifest is remembered under its issuer's key, whether or not its set was used.
// An earlier one is kept for as long as it lists a serial that later ones have
// dropped. Only the verdict on a checklist consults this memory: VRPs follow
// RFC 9286 §6.6 to the letter.
//
// What a revoked CA certificate proves is for weighRevoked in package walk, and the
// 400 days after which a CRL is forgotten are in package store's sweep.

const (
	// maxCRLs is how many are remembered for one key. The oldest go first.
	maxCRLs = 8
	// maxPins is how many more are, each for a checklist that it has ended.
	maxPins = 256
	// skew is how far ahead of ours a CA's clock may be when it revokes.
	skew = 24 * time.Hour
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

func (s serials) where(keep func(object.Number) bool) (kept serials) {
	for serial := range slices.Chunk(s, serialSize) {
		if keep(object.Number(serial)) {
			kept = append(kept, serial...)
		}
	}
	return kept
}

func (s serials) union(other serials) serials {
	all := slices.SortedFunc(slices.Chunk(slices.Concat(s, other), serialSize), func(a, b serials) int { return bytes.Compare(a, b) })
	return slices.Concat(slices.CompactFunc(all, func(a, b serials) bool { return bytes.Equal(a, b) })...)
}

// A seenCRL is a CRL that its issuer signed, and listed on a manifest.
type seenCRL struct {
	uri          string
	thisUpdate   time.Time
	manifest     object.Hash
	manifestURI  string
	manifestTime time.Time // zero unless the manifest is valid
	// revoked leaves out, in the cache, what a later CRL has too.
	revoked serials
	// spent has those of earlier manifests' EE certificates, and its own
	// manifest's. CAs drop one at every reissue, which is not worth remembering.
	spent serials

	der  []byte                 // if it was read in this run
	load func() ([]byte, error) // otherwise
}

// fields is part of the cache's format: this memory cannot be drawn again.
func (crl *seenCRL) fields(c *wire.Codec) {
	wire.Bytes(c, &crl.uri)
	c.Time(&crl.thisUpdate)
	c.Array(crl.manifest[:])
	wire.Bytes(c, &crl.manifestURI)
	c.Time(&crl.manifestTime)
	wire.Bytes(c, &crl.revoked)
	wire.Bytes(c, &crl.spent)
}

func (crl *seenCRL) content() ([]byte, error) {
	if crl.der != nil {
		return crl.der, nil
	}
	return crl.load()
}

func (crl *seenCRL) isRenamedTo(manifestURI string) bool {
	before, _ := uri.Split(crl.manifestURI)
	now, _ := uri.Split(manifestURI)
	return before == now && crl.manifestURI != manifestURI && !crl.manifestTime.IsZero()
}

func (s *Set) seenCRL() *seenCRL {
	return &seenCRL{
		uri: s.CRLURI(), thisUpdate: s.crl.ThisUpdate, revoked: s.revoked,
		manifest: s.Manifest, manifestURI: s.ca.Manifest, manifestTime: s.ThisUpdate,
		load: func() ([]byte, error) {
			files, err := s.Files()
			if err != nil {
				return nil, err
			}
			contents, err := s.Read(files.Named(s.crlName))
			return slices.Concat(contents...), err
		},
	}
}

// RecallCRLs loads what is remembered under the CA's key. A whole walk leaves it
// until a copy has changed, and a verdict needs it always.
func (c *Chooser) RecallCRLs() error {
	if c.memory == nil || c.hasCRLs && !c.omitsLastCRL() {
		return nil
	}
	// While no copy has changed, the head has the newest CRL, which may be large.
	var except object.Hash
	if !c.hasNews() && len(c.candidates) > 0 {
		except = c.last.Manifest
	}
	records, err := c.memory.CRLs(c.ca.Key, except)
	if err != nil {
		return err
	}
	c.crls, c.hasCRLs, c.omitted = nil, true, except
	for _, record := range records {
		crl := &seenCRL{}
		if err := c.memory.Decode(record, crl.fields); err != nil {
			return err
		}
		crl.load = func() ([]byte, error) { return c.memory.CRLContent(c.ca.Key, crl.manifest) }
		c.crls = append(c.crls, crl)
	}
	return nil
}

func (c *Chooser) omitsLastCRL() bool { return c.omitted != object.Hash{} && c.hasNews() }

// hasNews reports whether any copy had to be examined.
func (c *Chooser) hasNews() bool {
	return slices.ContainsFunc(c.candidates, func(cand *candidate) bool { return cand.set.examined })
}

// RememberCRLs queues for the cache the CRLs that were examined, and takes from
// earlier ones what later ones repeat.
func (c *Chooser) RememberCRLs(terms Terms) error {
	if c.memory == nil {
		return nil
	}
	all := slices.DeleteFunc(slices.Clone(c.crls), (*seenCRL).isPin)
	known := len(all)
	for _, cand := range c.candidates {
		if cand.crl != nil && !slices.ContainsFunc(all, func(crl *seenCRL) bool { return crl.manifest == cand.crl.manifest }) {
			all = append(all, cand.crl)
		}
	}
	if len(all) == known {
		return nil
	}
	kept := thin(all, terms)
	var change store.CRLChange
	for i, crl := range all {
		isNew, left := i >= known, kept[crl.manifest]
		switch {
		case left == nil && !isNew:
			change.Drop = append(change.Drop, crl.manifest)
		case left == nil:
		case isNew:
			change.Add = append(change.Add, store.CRL{Manifest: crl.manifest, ThisUpdate: crl.thisUpdate, Record: wire.Encode(left.fields), DER: crl.der})
		case len(left.revoked) < len(crl.revoked):
			change.Rewrite = append(change.Rewrite, store.CRL{Manifest: crl.manifest, Record: wire.Encode(left.fields)})
		}
	}
	if len(change.Add)+len(change.Drop)+len(change.Rewrite) == 0 {
		return nil
	}
	return c.memory.ChangeCRLs(c.ca.Key, change)
}

// Pin remembers a revocation apart from its CRL, which later ones may crowd out. It
// is for a checklist that has been refused, and so must not be verified later.
func (c *Chooser) Pin(r *Revocation, serial object.Number) error {
	pin := &seenCRL{uri: r.URI, thisUpdate: r.crl.thisUpdate, manifest: sha256.Sum256(serial[:]), revoked: serial[:]}
	pins := slices.DeleteFunc(slices.Clone(c.crls), func(crl *seenCRL) bool { return !crl.isPin() })
	if c.memory == nil || len(pins) >= maxPins || slices.ContainsFunc(pins, func(crl *seenCRL) bool { return crl.manifest == pin.manifest }) {
		return nil
	}
	der, err := r.CRL()
	// The verdict stands without the pin, so damage is left for a run that needs the
	// file. No issuer of checklists has so long a list.
	if errors.Is(err, store.ErrDamaged) || len(der) > 1<<16 {
		return nil
	} else if err != nil {
		return err
	}
	return c.memory.ChangeCRLs(c.ca.Key, store.CRLChange{Add: []store.CRL{{Manifest: pin.manifest, ThisUpdate: pin.thisUpdate, Record: wire.Encode(pin.fields), DER: der}}})
}

func (crl *seenCRL) isPin() bool { return crl.manifestURI == "" && len(crl.spent) == 0 }

// thin returns what is worth keeping of some CRLs, by their manifests.
func thin(all []*seenCRL, terms Terms) map[object.Hash]*seenCRL {
	// One that is dated ahead neither replaces another nor crowds it out.
	counts := func(crl *seenCRL) bool {
		return terms.Clock == Running && !crl.thisUpdate.After(terms.Now) && !crl.manifestTime.After(terms.Now)
	}
	newestFirst := slices.SortedFunc(slices.Values(all), func(a, b *seenCRL) int {
		return cmp.Or(b.thisUpdate.Compare(a.thisUpdate), b.manifestTime.Compare(a.manifestTime), bytes.Compare(b.manifest[:], a.manifest[:]))
	})
	var kept, ahead []*seenCRL
	for _, original := range newestFirst {
		crl, replaced := *original, false
		for _, later := range kept {
			if later.manifestURI == crl.manifestURI && !later.manifestTime.Before(crl.manifestTime) {
				later.spent = later.spent.union(crl.spent.where(later.revoked.has))
				crl.revoked = crl.revoked.where(func(n object.Number) bool { return !later.revoked.has(n) && !crl.spent.has(n) })
				replaced = true
			}
		}
		if !counts(&crl) && !replaced {
			ahead = append(ahead, &crl)
		} else if !replaced || len(crl.revoked) > 0 {
			kept = append(kept, &crl)
		}
	}
	byManifest := map[object.Hash]*seenCRL{}
	for _, crl := range slices.Concat(kept[:min(len(kept), maxCRLs)], ahead[:min(len(ahead), 2*maxCRLs)]) {
		byManifest[crl.manifest] = crl
	}
	return byManifest
}

// Revocations has the CRLs that one search knows of, by their issuer's key.
type Revocations struct {
	byKey map[object.KeyID][]*seenCRL
	inUse map[object.Hash]bool // the manifests of the sets that were chosen
}

// NewRevocations returns none.
func NewRevocations() *Revocations {
	return &Revocations{byKey: map[object.KeyID][]*seenCRL{}, inUse: map[object.Hash]bool{}}
}

// Count grows with whatever is learnt.
func (r *Revocations) Count() (n int) {
	for _, list := range r.byKey {
		n += len(list)
	}
	return n + len(r.inUse)
}

func (r *Revocations) add(key object.KeyID, crl *seenCRL) {
	list := r.byKey[key]
	// What the cache has of a CRL may be only a part.
	if i := slices.IndexFunc(list, func(known *seenCRL) bool { return known.manifest == crl.manifest }); i < 0 {
		r.byKey[key] = append(list, crl)
	} else if len(crl.revoked) > len(list[i].revoked) {
		list[i] = crl
	}
}

// Learn takes in the CRLs of a point: the one in use, those of the copies that
// were refused, and those remembered.
func (r *Revocations) Learn(c *Chooser, choice Choice, terms Terms) {
	if choice.Set != nil {
		r.inUse[choice.Set.Manifest] = true
	}
	for _, cand := range c.candidates {
		if cand != choice.chosen && terms.Clock == Replayed {
			continue
		} else if cand.crl != nil {
			r.add(c.ca.Key, cand.crl)
		} else if cand.complete {
			r.add(c.ca.Key, cand.set.seenCRL())
		}
	}
	for _, crl := range c.crls {
		r.add(c.ca.Key, crl)
	}
}

// LearnRecorded takes in a CRL that a recording names, if the CA signed it.
func (r *Revocations) LearnRecorded(ca *CA, crlURI string, hash object.Hash, der []byte) error {
	issuer, err := ca.Certificate()
	if err != nil {
		return err
	}
	if crl, _ := object.ParseCRL(der); crl != nil && !crl.CheckIssuer(issuer).Failed() {
		r.add(ca.Key, &seenCRL{uri: crlURI, thisUpdate: crl.ThisUpdate, manifest: hash, revoked: serialsOf(crl), der: der})
	}
	return nil
}

// A Revocation is a CRL's word against one certificate.
type Revocation struct {
	URI      string
	Manifest object.Hash
	Findings finding.List
	// Unheld is set if the CRL is not that of any set in use.
	Unheld bool
	// Newest is the issuer's newest CRL, if that is another. It may free other serials of this one.
	Newest *Revocation

	crl *seenCRL
}

// CRL returns the DER of the CRL.
func (r *Revocation) CRL() ([]byte, error) { return r.crl.content() }

// IsNewerThan reports whether the CRL is newer than a set's.
func (r *Revocation) IsNewerThan(s *Set) bool { return r.crl.thisUpdate.After(s.crl.ThisUpdate) }

// Find returns what revokes a certificate of an issuer, or nil.
func (r *Revocations) Find(issuer object.KeyID, role object.Role, serial object.Number, notBefore time.Time, terms Terms) (*Revocation, error) {
	newest := &seenCRL{}
	var listing []*seenCRL
	for _, crl := range r.byKey[issuer] {
		if terms.Clock == Given && crl.thisUpdate.After(terms.Now) {
			continue
		}
		if crl.revoked.has(serial) {
			listing = append(listing, crl)
		}
		if crl.thisUpdate.After(newest.thisUpdate) && !crl.thisUpdate.After(terms.Now) {
			newest = crl
		}
	}
	// One in use needs no place of its own in the evidence. After that, the newest.
	slices.SortFunc(listing, func(a, b *seenCRL) int {
		return cmp.Or(oneIf(r.inUse[b.manifest])-oneIf(r.inUse[a.manifest]), b.thisUpdate.Compare(a.thisUpdate))
	})
	for _, crl := range listing {
		// A restored CA may use a serial again, so an entry that the newest CRL has
		// dropped binds only certificates that had begun when it was last listed.
		if !r.inUse[crl.manifest] && crl.thisUpdate.Before(newest.thisUpdate) && notBefore.After(crl.thisUpdate) {
			continue
		}
		if due, err := crl.isDue(serial, terms.Now); err != nil {
			return nil, err
		} else if due {
			found := &Revocation{URI: crl.uri, Manifest: crl.manifest, Findings: revoked(role, serial), Unheld: !r.inUse[crl.manifest], crl: crl}
			if crl.thisUpdate.Before(newest.thisUpdate) {
				found.Newest = &Revocation{URI: newest.uri, Manifest: newest.manifest, crl: newest}
			}
			return found, nil
		}
	}
	return nil, nil
}

// isDue is false for an entry that a premature CRL dates well into the future.
func (crl *seenCRL) isDue(serial object.Number, now time.Time) (bool, error) {
	if !crl.thisUpdate.After(now.Add(skew)) {
		return true, nil
	}
	der, err := crl.content()
	if err != nil {
		return false, err
	}
	parsed, _ := object.ParseCRL(der)
	return parsed == nil || slices.ContainsFunc(parsed.Revoked, func(r object.Revocation) bool {
		return r.Serial == serial && !r.Time.After(now.Add(skew))
	}), nil
}

// Lists returns a test of whether any CRL of an issuer lists a serial. It holds
// on to nothing else.
func (r *Revocations) Lists(issuer object.KeyID) func(object.Number) bool {
	var lists []serials
	for _, crl := range r.byKey[issuer] {
		lists = append(lists, crl.revoked)
	}
	return func(serial object.Number) bool {
		return slices.ContainsFunc(lists, func(list serials) bool { return list.has(serial) })
	}
}

func revoked(role object.Role, serial object.Number) finding.List {
	if role.IsCA() {
		return finding.List{finding.New(finding.CARevoked, "the CA certificate (serial %s) has been revoked by its issuer", serial)}
	}
	return finding.List{finding.New(finding.EERevoked, "the EE certificate (serial %s) has been revoked by its issuer", serial)}
}
