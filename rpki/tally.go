package rpki

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/walk"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A tally builds a Summary.
type tally struct {
	Summary
	anchors  []Anchor
	progress func(done, found int)

	vrps     vrpList
	routers  []router
	overlong []uint32 // the customers with an ASPA over the limit
	byAnchor map[string]*AnchorSummary
	noted    map[notedFinding]bool // a repository's failure comes with each of its CAs
}

type notedFinding struct {
	in *AnchorSummary
	finding.Finding
}

func (t *tally) Begin() {
	anchors := t.anchors
	*t = tally{anchors: anchors, progress: t.progress, byAnchor: map[string]*AnchorSummary{}, noted: map[notedFinding]bool{}}
	t.Anchors, t.Findings = make([]AnchorSummary, len(anchors)), finding.List{}
	for i, a := range anchors {
		t.Anchors[i] = AnchorSummary{
			Name: a.Name, SKI: a.TAL.Key.ID, Failed: []FailedCA{}, Findings: finding.List{}, Tolerated: map[finding.Code]int{},
		}
		t.byAnchor[a.Name] = &t.Anchors[i]
	}
}

func (t *tally) note(in *AnchorSummary, found finding.List) {
	for _, f := range found {
		if class := finding.Lookup(f.Code).Class; f.Severity == finding.Warning && (class == finding.Tolerated || class == finding.Modern) {
			in.Tolerated[f.Code]++
		} else if !t.noted[notedFinding{in, f}] {
			t.noted[notedFinding{in, f}] = true
			in.Findings = append(in.Findings, f)
		}
	}
}

func (t *tally) Anchor(name string, valid bool, found finding.List) {
	in := t.byAnchor[name]
	in.CAs.add(valid)
	if valid {
		t.note(in, found)
	} else {
		a := t.anchors[slices.IndexFunc(t.anchors, func(a Anchor) bool { return a.Name == name })]
		in.Failed = append(in.Failed, FailedCA{a.TAL.URIs[0], found})
	}
}

func (t *tally) Point(v *walk.Visit, done, found int) {
	if t.progress != nil {
		t.progress(done, found)
	}
	in, set := t.byAnchor[v.Anchor], v.Set
	if v.Again {
		in = &AnchorSummary{Tolerated: map[finding.Code]int{}}
	}
	in.Manifests.add(set != nil)
	if set == nil {
		in.Failed = append(in.Failed, FailedCA{v.URI, v.Findings})
		return
	}
	in.Usable = true
	in.CRLs++
	t.note(in, v.Findings)
	manifest := ccr.Manifest{
		Hash: set.Manifest, Size: int64(set.ManifestSize), AKI: v.CA.Key, Number: set.Number.Big(),
		ThisUpdate: set.ThisUpdate, Locations: []string{v.CA.Manifest},
	}
	counts := [...]*Count{point.KindCA: &in.CAs, point.KindRouter: &in.Routers, point.KindROA: &in.ROAs, point.KindASPA: &in.ASPAs}
	expires := slices.MinFunc([]time.Time{v.Expires, set.Expires()}, time.Time.Compare)
	for i := range v.Products {
		p, verdict := &v.Products[i], v.Verdicts[i]
		if p.ASPA != nil && p.ASPA.Providers == nil && !verdict.Failed() {
			t.overlong = append(t.overlong, p.ASPA.Customer)
			verdict = append(verdict, finding.List{overProviderLimit(p.ASPA.Customer)}.At(v.CA.Repository+p.File.Name)...)
		}
		valid := !verdict.Failed()
		switch {
		case p.Kind == point.KindOther:
			in.Other++
			continue
		case p.Kind == point.KindCA && !valid:
			in.Failed = append(in.Failed, FailedCA{v.CA.Repository + p.File.Name, verdict})
		default:
			t.note(in, verdict)
		}
		counts[p.Kind].add(valid)
		if valid && p.CA != nil {
			manifest.Subordinates = append(manifest.Subordinates, p.CA.Key)
		} else if valid && p.Validity.NotAfter.Before(expires) {
			t.payload(p, Origin{v.Anchor, p.Validity.NotAfter})
		} else if valid {
			t.payload(p, Origin{v.Anchor, expires})
		}
	}
	t.manifests = append(t.manifests, manifest)
}

func (t *tally) payload(p *point.Product, origin Origin) {
	switch p.Kind {
	case point.KindROA:
		for _, prefix := range p.ROA.Prefixes {
			t.vrps.add(VRP{p.ROA.AS, prefix.Prefix, prefix.MaxLength, origin})
		}
	case point.KindASPA:
		t.ASPAs = append(t.ASPAs, ASPA{*p.ASPA, origin})
	case point.KindRouter:
		r := router{RouterKey: RouterKey{SKI: p.RouterKey.ID, SPKI: p.RouterKey.Raw, Origin: origin}, numbers: p.Resources.Set}
		for range r.numbers.ASNumbers() {
			r.size++
		}
		t.routers = append(t.routers, r)
	}
}

func overProviderLimit(customer uint32) finding.Finding {
	return finding.New(finding.LimitExceeded, "AS%d is over the limit of %d providers, so none of its ASPAs is used", customer, object.MaxProviders)
}

// uniteASPAs leaves one payload for each customer, or none if its providers are
// over the limit: a part of them would make routes look invalid
// (draft-ietf-sidrops-aspa-profile §5). It needs them sorted by customer.
func (t *tally) uniteASPAs() {
	all := t.ASPAs
	for t.ASPAs = nil; len(all) > 0; {
		union := ASPA{object.ASPAContent{Customer: all[0].Customer}, all[0].Origin}
		for ; len(all) > 0 && all[0].Customer == union.Customer; all = all[1:] {
			union.Providers = append(union.Providers, all[0].Providers...)
			if all[0].Expires.Before(union.Expires) {
				union.Origin = all[0].Origin
			}
		}
		slices.Sort(union.Providers)
		// AS0 says that there is no provider, so it can only stand alone.
		union.Providers = slices.Compact(union.Providers)
		if len(union.Providers) > 1 && union.Providers[0] == 0 {
			union.Providers = union.Providers[1:]
		}
		if len(union.Providers) > object.MaxProviders {
			t.Findings = append(t.Findings, overProviderLimit(union.Customer))
		} else if !slices.Contains(t.overlong, union.Customer) {
			t.ASPAs = append(t.ASPAs, union)
		}
	}
}

// A router is a certificate that stands for one key for each of its AS numbers.
type router struct {
	RouterKey
	numbers resources.Set
	size    int
}

// maxRouterKeys bounds what ranges of AS numbers can make of small certificates.
const maxRouterKeys = 200_000

// expandRouters takes the smallest first, so that the limit costs the largest.
func (t *tally) expandRouters() {
	slices.SortFunc(t.routers, func(a, b router) int { return cmp.Or(a.size-b.size, slices.Compare(a.SKI[:], b.SKI[:])) })
	for i, r := range t.routers {
		if len(t.RouterKeys)+r.size > maxRouterKeys {
			t.Findings.Add(finding.LimitExceeded, "the %d largest router certificates were left out, being over the limit of %d router keys", len(t.routers)-i, maxRouterKeys)
			return
		}
		for r.AS = range r.numbers.ASNumbers() {
			t.RouterKeys = append(t.RouterKeys, r.RouterKey)
		}
	}
}

// distinct sorts payloads, and keeps of each the one that lasts longest.
func distinct[T interface{ origin() Origin }](list []T, compare func(a, b T) int) []T {
	slices.SortFunc(list, func(a, b T) int {
		if order := compare(a, b); order != 0 {
			return order
		}
		return cmp.Or(b.origin().Expires.Compare(a.origin().Expires), strings.Compare(a.origin().Anchor, b.origin().Anchor))
	})
	return slices.CompactFunc(list, func(a, b T) bool { return compare(a, b) == 0 })
}

func (o Origin) origin() Origin { return o }

func (t *tally) End() {
	t.VRPs = distinct(t.vrps.take(), func(a, b VRP) int {
		if order := a.Prefix.Compare(b.Prefix); order != 0 {
			return order
		}
		return cmp.Or(cmp.Compare(a.MaxLength, b.MaxLength), cmp.Compare(a.AS, b.AS))
	})
	t.ASPAs = distinct(t.ASPAs, func(a, b ASPA) int {
		return cmp.Or(cmp.Compare(a.Customer, b.Customer), slices.Compare(a.Providers, b.Providers))
	})
	t.uniteASPAs()
	t.expandRouters()
	t.RouterKeys = distinct(t.RouterKeys, func(a, b RouterKey) int {
		return cmp.Or(cmp.Compare(a.AS, b.AS), slices.Compare(a.SKI[:], b.SKI[:]))
	})
	for i := range t.Anchors {
		in := &t.Anchors[i]
		for _, v := range t.VRPs {
			if v.Anchor == in.Name {
				in.VRPs++
			}
		}
		slices.SortFunc(in.Failed, func(a, b FailedCA) int { return strings.Compare(a.URI, b.URI) })
		slices.SortStableFunc(in.Findings, func(a, b finding.Finding) int {
			return cmp.Or(strings.Compare(a.URI, b.URI), cmp.Compare(a.Code, b.Code), strings.Compare(a.Message, b.Message))
		})
	}
}
