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

// This file says what a copy proves. Package walk draws the consequences for a verdict.

// A Standing says what a point's set proves. A greater one proves more.
type Standing int

// The standings.
const (
	// None means that there is no valid set.
	None Standing = iota
	// Fallback means that a newer set may exist and could not be had, or was
	// refused. What this one has is true; what it lacks proves nothing.
	Fallback
	// Recent is the same without the fault: nobody has looked lately.
	Recent
	// Current alone proves that something is absent.
	Current
)

// StandingOf gives the standing of a set, if the freshest copy that has it is of
// an age and nothing newer is known.
func StandingOf(age store.Age) Standing {
	return [...]Standing{store.Old: Fallback, store.Recent: Recent, store.Current: Current}[age]
}

// A Choice is the set to use for one CA, as RFC 9286 §6 says.
type Choice struct {
	Standing Standing
	// Set is what the default rules accept, or nil. If the strict rules refuse it
	// the standing is None, and only its revocations count.
	Set      *Set
	Findings finding.List
	// Torn is set if a copy did not fit its manifest, as if caught mid-change.
	Torn  bool
	Unfit []string // the listed files that were absent or altered there

	superseded bool       // the CA is known to have signed a newer manifest
	newer      *candidate // that manifest's, if it is at hand
	chosen     *candidate
	blamed     *candidate // the refusal that is reported
}

// A candidate is one content that the point has been seen with.
type candidate struct {
	*examination
	copy   store.Copy // the freshest that has it
	served bool       // it is a repository's present content, as far as we know
	found  finding.List
}

// A Chooser gathers the copies of one CA's point. It is for one goroutine.
type Chooser struct {
	ca     *CA
	memory *store.Session
	rules  finding.Rules
	clock  Clock

	// last is the newest set ever found complete. Its files may have been let
	// go, and then it only guards against rollback.
	last       *manifestState
	candidates []*candidate

	recalled    []*signedCRL // what the cache has as the newest CRL of the CA's key
	hasRecalled bool
}

// Recall begins with what memory, which may be nil, has of a CA.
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
	if c.last = new(set.manifestState); !hasSet {
		return c, nil
	}
	kept := store.Copy{Via: cmp.Or(set.Via, cir.SourceCache), FetchedAt: set.FetchedAt, Digest: set.digest, List: set.Files, Read: memory.Read}
	e := &examination{set: set, ranked: true, complete: true}
	if set.rules != rulesVersion {
		// Another release judged these files. What it concluded is not used.
		if e, err = examine(ca, kept, memory, c.rules); err != nil {
			return nil, err
		}
		kept.Digest = e.set.digest
	}
	c.candidates = []*candidate{{examination: e, copy: kept}}
	return c, nil
}

// Consider takes the copies that are held now. Those of earlier calls still
// count, as old ones: what has been seen is not unseen by a fetch.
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

// isOutranked spares examining, on every run, a copy that an earlier run found
// to be no newer than the last set, while another as fresh has that set. At another
// time than the present, the older copy may be the right one.
func (c *Chooser) isOutranked(held store.Copy, copies []store.Copy) bool {
	return c.clock == Running && c.last != nil && slices.Contains(c.last.outranked, held.Digest) &&
		slices.ContainsFunc(copies, func(other store.Copy) bool { return other.Digest == c.last.digest && other.Age >= held.Age }) &&
		c.remembered() != nil
}

// remembered returns the last complete set, if the cache has it with its conclusions.
func (c *Chooser) remembered() *Set {
	if len(c.candidates) == 0 || c.candidates[0].set.examined {
		return nil
	}
	return c.candidates[0].set
}

// fresher orders copies of equal rank. It decides what is reported, never which
// manifest is used.
func fresher(a, b store.Copy) int {
	return cmp.Or(cmp.Compare(a.Age, b.Age), oneIf(a.Via == cir.SourceRRDP)-oneIf(b.Via == cir.SourceRRDP), a.FetchedAt.Compare(b.FetchedAt))
}

func oneIf(is bool) int {
	if is {
		return 1
	}
	return 0
}

// rank orders sets by their manifests alone, never by transport, time of fetch
// or the order in which they were met.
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
		// The choice is made by the default rules even under the strict ones. A strict
		// run therefore never falls back past a set that the default accepts.
		if cand.found = c.judge(cand, terms); cand.found.Under(c.rules).Failed() {
			refused = append(refused, cand)
		} else if choice.chosen == nil || cmp.Or(rank(&cand.set.manifestState, &choice.chosen.set.manifestState), fresher(cand.copy, choice.chosen.copy)) > 0 {
			choice.chosen = cand
		}
	}
	// A valid copy that loses to a newer one has gone back, or lags.
	for _, cand := range c.candidates {
		if choice.chosen != nil && !slices.Contains(refused, cand) && cand.set.Manifest != choice.chosen.set.Manifest {
			cand.found, refused = rolledBack(cand.set, &choice.chosen.set.manifestState), append(refused, cand)
		}
	}
	c.weighRefusals(&choice, refused, terms)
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
	switch choice.Standing = StandingOf(from.Age); {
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

// weighRefusals finds whether a newer set than the chosen one is known, and which
// refusal tells the most.
func (c *Chooser) weighRefusals(choice *Choice, refused []*candidate, terms Terms) {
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
	telling := func(cand *candidate) (n int) {
		for _, merit := range []bool{cand == choice.newer, cand.served, cand.copy.Age > store.Old, !cand.found.Has(finding.ManifestMissing)} {
			if n *= 2; merit {
				n++
			}
		}
		return n
	}
	for _, cand := range refused {
		// An old copy that is merely older says nothing about why the newest is wanting.
		if choice.chosen != nil && cand != choice.newer && cand.copy.Age == store.Old {
			continue
		}
		if choice.blamed == nil || cmp.Or(telling(cand)-telling(choice.blamed), fresher(cand.copy, choice.blamed.copy)) > 0 {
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

// checkRollback refuses a manifest that is not newer than the last one
// (RFC 9286 §4.2.1). Once that has gone stale its number no longer counts, so a
// CA restored from a backup can begin again; its time always does.
func (c *Chooser) checkRollback(s *Set, terms Terms) finding.List {
	last := c.last
	switch {
	case last == nil:
	case s.Manifest == last.Manifest:
		return nil
	case terms.Clock == Given && terms.Now.Before(last.ThisUpdate): // it did not exist yet
	case !s.ThisUpdate.After(last.ThisUpdate), s.Number.Compare(last.Number) <= 0 && !terms.Now.After(last.NextUpdate):
		return rolledBack(s, last)
	}
	return c.checkRename(s, terms)
}

func rolledBack(s *Set, newest *manifestState) finding.List {
	return finding.List{finding.New(finding.ManifestRollback, "the manifest (number %s, of %s) is not newer than one already seen (number %s, of %s)",
		s.Number.Big(), s.ThisUpdate.Format(time.RFC3339), newest.Number.Big(), newest.ThisUpdate.Format(time.RFC3339))}
}

// checkRename holds a manifest against the key's newest, if that was in the same
// folder under another name. The number starts again; the time still
// guards; and the first manifest with the new name is reported (RFC 9981 §2).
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

// Inputs returns the copies that were read, for a recording. The main one is the
// freshest, or the one that explains why there is no set. It is nil if a replay,
// which has no memory of a rollback, would use it.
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

// Promote queues the chosen set for the cache as the last complete one, if the clock
// is running.
func (c *Chooser) Promote(ctx context.Context, choice Choice, terms Terms) error {
	// What only the legacy rules allow must not displace what today's do.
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
