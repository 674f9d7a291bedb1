package point

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/internal/wire"
)

// This file chooses a point's set and gives it a standing. Package walk decides what that
// means for a verdict.

// A Standing says how far a point's set can be relied on. A greater value is more
// reliable.
type Standing int

// The standings.
const (
	// None means that there is no valid set.
	None Standing = iota
	// Fallback means that a newer set may exist, but could not be fetched or was refused.
	// The objects in this set count. An object that is missing from it may still exist.
	Fallback
	// Recent means that the set was fetched within the refresh interval, and no fetch has
	// been tried since. It proves as much as Fallback, but nothing has gone wrong.
	Recent
	// Current means that the set was just fetched. An offline run treats every cached copy
	// as current, and a mirror's copies are always current. Only a current set proves that
	// an object does not exist.
	Current
)

// StandingOf returns the standing of a set, given the age of the freshest copy that
// contains it. It assumes that no newer set is known.
func StandingOf(age store.Age) Standing {
	return [...]Standing{store.Old: Fallback, store.Recent: Recent, store.Current: Current}[age]
}

// A Choice is the set to use for one CA, as RFC 9286 §6 says.
type Choice struct {
	Standing Standing
	// Set is the newest set that the default rules accept, or nil. If the run is strict and
	// the strict rules refuse this set, Standing is None and only the set's revocations
	// count.
	Set      *Set
	Findings finding.List
	// Torn is true if a copy's files did not match its manifest, as happens when it is
	// fetched while the CA is publishing.
	Torn  bool
	Unfit []string // the listed files that were missing or altered in such a copy

	superseded bool       // the CA is known to have signed a newer manifest
	newer      *candidate // the candidate with that newer manifest, if there is one
	chosen     *candidate
	blamed     *candidate // the refused candidate whose findings are reported
}

// A candidate is one version of the point's files. Copies with identical files share a
// candidate.
type candidate struct {
	*examination
	copy   store.Copy // the freshest copy with these files
	served bool       // as far as we know, a repository is serving these files now
	found  finding.List
}

// A Chooser collects the copies of one CA's point and chooses among them. It is not safe
// for concurrent use.
type Chooser struct {
	ca     *CA
	memory *store.Session
	rules  finding.Rules
	clock  Clock

	// last describes the newest set that an earlier run found complete. The cache may have
	// discarded that set's files, in which case last only guards against rollback.
	last       *manifestState
	candidates []*candidate

	recalled    []*signedCRL // the newest CRLs that the cache remembers for the CA's key
	hasRecalled bool
}

// Recall returns a Chooser for a CA. If memory has the CA's last complete set, that set is
// the first candidate. memory may be nil.
func Recall(ca *CA, memory *store.Session, terms Terms) (*Chooser, error) {
	c := &Chooser{ca: ca, memory: memory, rules: terms.Lenient(), clock: terms.Clock}
	if memory == nil {
		return c, nil
	}
	record, hasSet, err := memory.State(ca.Point)
	if err != nil || record == nil {
		return c, err
	}
	set := &Set{Read: memory.Read, ca: ca, memory: memory}
	if err := memory.Decode(record, set.fields); err != nil {
		return nil, err
	}
	c.last = new(set.manifestState)
	if !hasSet {
		return c, nil
	}
	kept := store.Copy{Via: cmp.Or(set.Via, cir.SourceCache), FetchedAt: set.FetchedAt, Digest: set.digest, List: set.Files, Read: memory.Read}
	e := &examination{set: set, ranked: true, complete: true}
	if set.rules != rulesVersion {
		// A release with different checks judged these files, so examine them again.
		e, err = examine(ca, kept, memory, c.rules)
		if err != nil {
			return nil, err
		}
		kept.Digest = e.set.digest
	}
	c.candidates = []*candidate{{examination: e, copy: kept}}
	return c, nil
}

// Consider adds the given copies as candidates. Candidates from earlier calls remain, but
// count as old unless they are given again. A fetch therefore cannot make the Chooser
// forget a set that it has seen.
func (c *Chooser) Consider(copies []store.Copy) error {
	for _, known := range c.candidates {
		known.served, known.copy.Age = false, store.Old
	}
	for _, held := range copies {
		i := slices.IndexFunc(c.candidates, func(known *candidate) bool { return known.copy.Digest == held.Digest && held.Digest != [32]byte{} })
		switch {
		case i < 0 && c.isOutranked(held, copies):
		case i < 0:
			e, err := examine(c.ca, held, c.memory, c.rules)
			if err != nil {
				return err
			}
			c.candidates = append(c.candidates, &candidate{examination: e, copy: held, served: true})
		case !c.candidates[i].served || fresher(held, c.candidates[i].copy) > 0:
			c.candidates[i].copy, c.candidates[i].served = held, true
		}
	}
	return nil
}

// isOutranked reports whether the copy held can be skipped without being examined. Two
// things must be true:
//
//   - An earlier run found that held's manifest is no newer than the last complete set's.
//   - The last complete set is in another copy, whose Age is at least as fresh as held's.
//
// Nothing is skipped when judging at a time other than the present, because the older
// manifest may then be the right choice.
func (c *Chooser) isOutranked(held store.Copy, copies []store.Copy) bool {
	return c.clock == Running && c.last != nil && slices.Contains(c.last.outranked, held.Digest) &&
		slices.ContainsFunc(copies, func(other store.Copy) bool { return other.Digest == c.last.digest && other.Age >= held.Age }) &&
		c.remembered() != nil
}

// remembered returns the last complete set if it was loaded from the cache and did not
// need to be examined again. Otherwise it returns nil.
func (c *Chooser) remembered() *Set {
	if len(c.candidates) == 0 || c.candidates[0].set.examined {
		return nil
	}
	return c.candidates[0].set
}

// fresher compares two copies by age, then prefers RRDP, then the later fetch. It only
// breaks ties: it affects what is reported, never which manifest is used.
func fresher(a, b store.Copy) int {
	return cmp.Or(cmp.Compare(a.Age, b.Age), oneIf(a.Via == cir.SourceRRDP)-oneIf(b.Via == cir.SourceRRDP), a.FetchedAt.Compare(b.FetchedAt))
}

func oneIf(is bool) int {
	if is {
		return 1
	}
	return 0
}

// rank compares two sets by their manifests alone; the newer set is the greater. The
// transport, the time of the fetch and the order of discovery play no part.
func rank(a, b *manifestState) int {
	return cmp.Or(a.ThisUpdate.Compare(b.ThisUpdate), a.Number.Compare(b.Number), bytes.Compare(a.Manifest[:], b.Manifest[:]))
}

// Choose picks the newest set that is complete and valid, and gives it its standing.
func (c *Chooser) Choose(terms Terms) (Choice, error) {
	if slices.ContainsFunc(c.candidates, func(cand *candidate) bool { return cand.set.examined }) {
		if err := c.RecallNewestCRL(); err != nil {
			return Choice{}, err
		}
	}
	var choice Choice
	var refused []*candidate
	for _, cand := range c.candidates {
		// Choose by the default rules, even in a strict run. If the strict rules then
		// refuse the chosen set, the point has no usable set: the run does not fall back to
		// an older one.
		cand.found = c.judge(cand, terms)
		if cand.found.Under(c.rules).Failed() {
			refused = append(refused, cand)
		} else if choice.chosen == nil || cmp.Or(rank(&cand.set.manifestState, &choice.chosen.set.manifestState), fresher(cand.copy, choice.chosen.copy)) > 0 {
			choice.chosen = cand
		}
	}
	// A valid copy with an older manifest than the chosen set has been rolled back or is
	// lagging. Refuse it too.
	for _, cand := range c.candidates {
		if choice.chosen != nil && !slices.Contains(refused, cand) && cand.set.Manifest != choice.chosen.set.Manifest {
			cand.found, refused = rolledBack(cand.set, &choice.chosen.set.manifestState), append(refused, cand)
		}
	}
	c.weighRefusedSets(&choice, refused, terms)
	if choice.chosen == nil {
		choice.Findings = finding.List{finding.New(finding.ManifestMissing, "there is no copy of the publication point")}
		if choice.blamed != nil {
			choice.Findings = choice.blamed.found.Under(terms.Rules)
		}
		return choice, nil
	}
	from := choice.chosen.copy
	choice.Set, choice.Findings = choice.chosen.set, choice.chosen.found.Under(terms.Rules)
	choice.Set.FetchedAt, choice.Set.Via = from.FetchedAt, from.Via
	choice.Standing = StandingOf(from.Age)
	switch {
	case choice.Findings.Failed():
		choice.Standing = None
	case choice.Standing == Fallback || choice.superseded:
		choice.Standing = Fallback
		if choice.blamed != nil {
			choice.Findings = append(choice.Findings, choice.blamed.found.Under(terms.Rules).AsWarnings()...)
		}
		choice.Findings.Add(finding.CachedDataUsed, "the copy fetched at %s was used; it is valid until %s",
			from.FetchedAt.UTC().Format(time.RFC3339), choice.Set.Expires().Format(time.RFC3339))
	}
	return choice, nil
}

// weighRefusedSets fills in what the refused candidates mean for the choice: whether the
// CA is known to have signed a newer manifest than the chosen one, which refused candidate
// best explains the problem, and whether any copy is torn.
func (c *Chooser) weighRefusedSets(choice *Choice, refused []*candidate, terms Terms) {
	if choice.chosen != nil {
		newest := &choice.chosen.set.manifestState
		for _, cand := range refused {
			if cand.ranked && rank(&cand.set.manifestState, newest) > 0 && (cand.copy.Age > store.Old || !cand.set.ThisUpdate.After(terms.Now)) {
				choice.newer, choice.superseded, newest = cand, true, &cand.set.manifestState
			}
		}
		for _, crl := range c.recalled {
			if crl.manifestURI == c.ca.Manifest && crl.manifestTime.After(newest.ThisUpdate) && !crl.manifestTime.After(terms.Now) {
				choice.newer, choice.superseded = nil, true
			}
		}
	}
	// relevance scores how well a candidate explains the problem. Each merit in the list
	// outweighs all the later ones.
	relevance := func(cand *candidate) (n int) {
		for _, merit := range []bool{cand == choice.newer, cand.served, cand.copy.Age > store.Old, !cand.found.Has(finding.ManifestMissing)} {
			n *= 2
			if merit {
				n++
			}
		}
		return n
	}
	for _, cand := range refused {
		// Skip an old copy unless it has the newer manifest. It does not explain why the
		// newest set is unavailable.
		if choice.chosen != nil && cand != choice.newer && cand.copy.Age == store.Old {
			continue
		}
		if choice.blamed == nil || cmp.Or(relevance(cand)-relevance(choice.blamed), fresher(cand.copy, choice.blamed.copy)) > 0 {
			choice.blamed = cand
		}
		if cand.served && (len(cand.set.absent) > 0 || cand.found.Has(finding.ManifestMissing)) {
			choice.Torn, choice.Unfit = true, append(choice.Unfit, cand.set.absent...)
		}
	}
}

// judge returns all the findings about a candidate.
func (c *Chooser) judge(cand *candidate, terms Terms) finding.List {
	if !cand.complete {
		return cand.set.findings
	}
	return append(c.checkRollback(cand.set, terms), cand.set.judge(c.ca, terms.Now)...)
}

// checkRollback refuses a manifest that is not newer than the manifest of the last complete
// set (RFC 9286 §4.2.1). A different manifest must have a later thisUpdate and a higher
// number. Once the last manifest is stale, any number is accepted, so that a CA restored
// from a backup can restart its numbering. If the user chose a time before the last
// manifest's thisUpdate, neither thisUpdate nor the number is compared.
func (c *Chooser) checkRollback(s *Set, terms Terms) finding.List {
	last := c.last
	switch {
	case last == nil:
	case s.Manifest == last.Manifest:
		return nil
	case terms.Clock == Given && terms.Now.Before(last.ThisUpdate): // the last manifest did not exist yet
	case !s.ThisUpdate.After(last.ThisUpdate), s.Number.Compare(last.Number) <= 0 && !terms.Now.After(last.NextUpdate):
		return rolledBack(s, last)
	}
	return c.checkRename(s, terms)
}

func rolledBack(s *Set, newest *manifestState) finding.List {
	return finding.List{finding.New(finding.ManifestRollback, "the manifest (number %s, of %s) is not newer than one already seen (number %s, of %s)",
		s.Number.Big(), s.ThisUpdate.Format(time.RFC3339), newest.Number.Big(), newest.ThisUpdate.Format(time.RFC3339))}
}

// checkRename handles a CA that has renamed its manifest within the same folder (RFC 9981
// §2). The manifest number may start again, but thisUpdate must be later than that of the
// key's newest manifest under the old name. The first manifest with the new name gets a
// finding.
func (c *Chooser) checkRename(s *Set, terms Terms) finding.List {
	for _, crl := range c.recalled {
		folder, _ := uri.Split(crl.manifestURI)
		if folder != c.ca.Repository || crl.manifestURI == c.ca.Manifest || crl.manifestTime.IsZero() || crl.manifestTime.After(terms.Now) {
			continue
		}
		if !s.ThisUpdate.After(crl.manifestTime) {
			return finding.List{finding.New(finding.ManifestRollback, "the manifest has a new name, and its time (%s) is not later than that of %s (%s)",
				s.ThisUpdate.Format(time.RFC3339), crl.manifestURI, crl.manifestTime.Format(time.RFC3339))}
		}
		if c.last == nil && !s.findings.Has(finding.ManifestRenamed) {
			s.findings.Add(finding.ManifestRenamed, "the manifest was %s before", crl.manifestURI)
		}
	}
	return nil
}

// Copy returns the freshest copy that has the chosen set.
func (choice Choice) Copy() store.Copy { return choice.chosen.copy }

// Inputs returns the copies that were read, for a recording. If a set was chosen, main is
// the freshest copy that a repository serves. If not, main is the copy that explains why
// there is no set. But if that copy was refused as a rollback, main is nil. A replay would
// accept the copy, because it does not know the newer manifest that the cache remembered.
func (c *Chooser) Inputs(choice Choice) (main *store.Copy, others []store.Copy) {
	first := choice.blamed
	if choice.chosen != nil {
		first = nil
		for _, cand := range c.candidates {
			if cand.served && (first == nil || fresher(cand.copy, first.copy) > 0) {
				first = cand
			}
		}
	} else if first != nil && first.found.Has(finding.ManifestRollback) {
		first = nil
	}
	for _, cand := range c.candidates {
		if cand == first {
			main = &cand.copy
		} else if cand.served {
			others = append(others, cand.copy)
		}
	}
	return main, others
}

// Promote queues the chosen set to be stored as the CA's last complete set. It does
// nothing unless the run judges at the present time.
func (c *Chooser) Promote(ctx context.Context, choice Choice, terms Terms) error {
	// A set that only the legacy rules accept must not replace a set that the default rules
	// accept.
	if c.memory == nil || choice.chosen == nil || terms.Clock != Running || choice.chosen.found.Failed() {
		return nil
	}
	s := choice.Set
	var outranked [][32]byte
	for _, cand := range c.candidates {
		if cand.served && cand != choice.chosen && cand.copy.Digest != [32]byte{} && cand.ranked && rank(&cand.set.manifestState, &s.manifestState) <= 0 {
			outranked = append(outranked, cand.copy.Digest)
		}
	}
	isNews := func(digest [32]byte) bool { return !slices.Contains(s.outranked, digest) }
	if !s.examined && !slices.ContainsFunc(outranked, isNews) {
		return nil
	}
	const maxOutranked = 3
	s.outranked = append(slices.DeleteFunc(outranked, func(d [32]byte) bool { return !isNews(d) }), s.outranked...)
	s.outranked = s.outranked[:min(len(s.outranked), maxOutranked)]
	if !s.examined {
		c.memory.RewriteState(c.ca.Point, s.key, wire.Encode(s.fields))
		return nil
	}
	if err := s.buildIndex(ctx, c.remembered()); err != nil {
		return err
	}
	c.memory.Promote(store.Point{
		Key: c.ca.Point, ThisUpdate: s.ThisUpdate, NextUpdate: s.NextUpdate, State: wire.Encode(s.fields),
		Anchor: c.ca.anchor, Parent: c.ca.parent, Notify: c.ca.Notify, Folder: c.ca.Repository,
		Set: s.key, Files: s.files, Spans: s.index,
	})
	return nil
}
