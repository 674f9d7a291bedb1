package walk

import (
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Status says whether a path is valid, invalid or undetermined. Package rpki has types
// of the same names as those in this file, and documents their fields.
type Status int

// The statuses.
const (
	Undetermined Status = iota
	Invalid
	Valid
)

// A Link is one CA on a path.
type Link struct {
	URI        string
	Key        object.KeyID
	NextUpdate time.Time
	FetchedAt  time.Time
	Failed     bool

	// These say how fresh the CA's data is, and how it was fetched.
	Standing point.Standing
	Via      cir.Source
}

// A Path is what a search for one CA found.
type Path struct {
	Status   Status
	At       time.Time
	Anchor   string
	Chain    []Link
	Findings finding.List

	CRL       string
	Resources resources.Set
	Routes    []RouteResult
	Holders   []Holder
	Succeeded bool
}

// A Holder identifies a CA and its parent, by key and by folder. In Path.Holders it is a
// valid CA, other than the issuer, that holds the resources. In Query.Was it is the issuer
// as it was last seen.
type Holder struct {
	SKI              object.KeyID
	Repository       string
	ParentSKI        object.KeyID
	ParentRepository string
}

// findings returns the findings about the step's certificate and its publication point.
func (s *step) findings() finding.List { return slices.Concat(s.found, s.choice.Findings) }

// path returns the path from the trust anchor down to s, with the findings in more
// appended. The path is Valid if s is usable and no finding is an error. s may be nil.
func (s *step) path(now time.Time, more finding.List) *Path {
	p := &Path{Status: Invalid, At: now}
	for at := s; at != nil; at = at.parent {
		found := at.findings()
		link := Link{URI: at.uri, Key: at.key, Failed: found.Failed(), Standing: at.choice.Standing}
		if link.Standing != point.None {
			link.NextUpdate, link.FetchedAt, link.Via = at.set.NextUpdate, at.set.FetchedAt.UTC().Truncate(time.Second), at.set.Via
		}
		// A trust anchor's standing is the lower of its certificate's and its point's.
		if c := at.certificate; c != nil && (at.chooser == nil || c.Standing < link.Standing) {
			link.Standing = c.Standing
		}
		p.Anchor, p.Chain, p.Findings = at.anchor.Name, slices.Insert(p.Chain, 0, link), slices.Concat(found, p.Findings)
	}
	p.Findings = append(p.Findings, more...)
	if s != nil && !s.excludesBelow() && !p.Findings.Failed() {
		p.Status, p.CRL, p.Resources = Valid, s.set.CRLURI(), s.ca.resources
	}
	return p
}

// refusal returns an Invalid path down to s. The argument more must contain the error that
// makes it invalid. Problems along the chain are not the reason, so they are reported as
// warnings.
func (s *step) refusal(now time.Time, more finding.List) *Path {
	p := s.path(now, nil)
	for i := range p.Chain {
		p.Chain[i].Failed = false
	}
	return &Path{Status: Invalid, At: now, Anchor: p.Anchor, Chain: p.Chain, Findings: append(p.Findings.AsWarnings(), more...)}
}
