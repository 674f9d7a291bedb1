package walk

import (
	"bytes"
	"context"
	"path"
	"slices"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/record"
	"github.com/rsctool/rsctool/rpki/internal/store"
)

// A Recording receives the input of a run. See Recording in package rpki.
type Recording struct {
	Keep     func(hash [32]byte, data []byte) error
	Input    *cir.Base
	Slim     bool
	Extended bool
}

// An inputs writes the files that a walk read into a recording. It notes how each file was
// used, so that a replay makes the same choices without the cache or the network.
type inputs struct {
	*walk
	*record.Recorder
}

// source returns the origin to record for a copy. That is the copy's transport, except
// that a sync records the cache as the origin of any copy that it did not fetch itself.
func (in inputs) source(c store.Copy) cir.Source {
	if in.scope == collect.Everything && in.fixed == nil && (c.Age != store.Current || in.config.Offline) {
		return cir.SourceCache
	}
	return c.Via
}

func (in inputs) markStanding(standing point.Standing, fileURI string, hash [32]byte) {
	switch {
	case in.scope == collect.Everything: // not needed: a sync never claims that an object is absent
	case standing == point.Fallback:
		in.Mark(record.Fallback, fileURI, hash)
	case standing == point.Recent:
		in.Mark(record.Recent, fileURI, hash)
	}
}

func (in inputs) anchor(a *Anchor, choice *point.AnchorChoice) error {
	if err := in.TAL(a.Name, a.TAL.Marshal()); err != nil {
		return err
	}
	for _, c := range choice.All {
		// The cache stores a trust anchor by its key, so the URI may come from an older TAL.
		if !slices.Contains(a.TAL.URIs, c.URI) {
			c.URI = a.TAL.URIs[0]
		}
		use := record.SetAside
		if choice.CA == nil {
			use = record.Seen
		} else if bytes.Equal(c.Data, choice.Chosen.Data) {
			use = record.Used
		}
		hash, err := in.File(c.URI, c.Data, in.source(c.Copy), use)
		if err != nil {
			return err
		} else if use == record.Used {
			in.markStanding(choice.Standing, c.URI, hash)
		}
	}
	return nil
}

// set records a chosen set: its manifest, its CRL, and the other files for which wanted
// returns true.
func (in inputs) set(ctx context.Context, ca *authority, choice point.Choice, wanted func(store.File) bool) error {
	set := choice.Set
	all, err := set.Files()
	if err != nil {
		return err
	}
	files := slices.DeleteFunc(slices.Clone(all), func(f store.File) bool {
		return !wanted(f) && !isManifestOrCRL(f, set)
	})
	if len(files) < len(all) {
		in.Mark(record.Slim, ca.Manifest, set.Manifest)
	}
	in.markStanding(choice.Standing, ca.Manifest, set.Manifest)
	return in.Files(ctx, ca.Repository, files, set.Read, in.source(choice.Copy()), record.Used)
}

// isManifestOrCRL reports whether f is the set's manifest or a CRL. A set cannot be judged
// without those.
func isManifestOrCRL(f store.File, set *point.Set) bool {
	return f.Hash == set.Manifest || path.Ext(f.Name) == ".crl"
}

// point records all that was read at a point.
func (in inputs) point(ctx context.Context, ca *authority, chooser *point.Chooser, choice point.Choice) error {
	if choice.Set != nil {
		if err := in.set(ctx, ca, choice, func(store.File) bool { return true }); err != nil {
			return err
		}
	}
	main, others := chooser.Inputs(choice)
	var left store.Listing
	for _, c := range others {
		if _, err := in.copy(ctx, ca, c, record.SetAside); err != nil {
			return err
		}
	}
	if main != nil {
		var err error
		left, err = in.copy(ctx, ca, *main, record.Seen)
		if err != nil {
			return err
		}
	}
	if choice.Set == nil {
		in.Fail(ca.Repository, left)
	}
	return nil
}

func (in inputs) copy(ctx context.Context, ca *authority, c store.Copy, use record.Use) (store.Listing, error) {
	files, err := c.List()
	if err != nil {
		return nil, err
	}
	return files, in.Files(ctx, ca.Repository, files, c.Read, in.source(c), use)
}

// record writes everything that the answer depends on into a recording.
func (a answer) record(ctx context.Context, into *Recording) error {
	in := inputs{a.walk, record.NewRecorder(into.Keep)}
	var tops, entered []*step
	var binding []*point.Revocation
	for p := a.pass; p != nil; p = p.earlier {
		tops, entered, binding = append(tops, p.tops...), append(entered, p.entered...), append(binding, p.binding...)
	}
	for i, top := range tops {
		if slices.ContainsFunc(tops[:i], func(other *step) bool { return other.anchor == top.anchor }) {
			continue
		} else if err := in.anchor(top.anchor, top.certificate); err != nil {
			return err
		}
	}
	for _, at := range entered {
		if err := in.step(ctx, at, into.Slim, a.path.Status); err != nil {
			return err
		}
	}
	for _, r := range binding {
		// Skip the CRL of a chosen set under the path's trust anchor, because a replay finds
		// that CRL anyway. A replay might never search the other anchors, so their CRLs are
		// recorded.
		if slices.ContainsFunc(entered, func(at *step) bool {
			return at.set != nil && at.set.Manifest == r.Manifest && at.anchor.Name == a.path.Anchor
		}) {
			continue
		}
		der, err := r.CRL()
		if err != nil {
			return err
		}
		hash, err := in.Keep(der)
		if err != nil {
			return err
		}
		in.Mark(record.Revoking, r.URI, hash)
	}
	into.Input, into.Extended = in.Finish(a.terms().Now)
	return nil
}

func (in inputs) step(ctx context.Context, at *step, slim bool, status Status) error {
	switch {
	case slim && at.set != nil:
		return in.set(ctx, at.ca, at.choice, func(f store.File) bool {
			return at.needed[f.Name] || slices.Contains(at.neededKinds, path.Ext(f.Name))
		})
	case slim && status == Valid:
		return nil // a replay finds the point unusable even without its files
	}
	return in.point(ctx, at.ca, at.chooser, at.choice)
}
