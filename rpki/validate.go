package rpki

import (
	"cmp"
	"context"
	"errors"
	"net/netip"
	"path"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/walk"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Status says whether a path or a route is valid, invalid or undetermined.
type Status int

// The statuses. The zero Status is Undetermined, never Valid.
const (
	// Undetermined means that the data was not good enough for an answer. Either a
	// publication point that was needed had no usable data, or only an older copy was
	// available and the object sought may have been published since.
	Undetermined Status = iota
	// Invalid means that the data was good enough for an answer, and the answer is no.
	Invalid
	Valid
)

// A Query asks whether an EE certificate that is published in no repository,
// such as a checklist's, has a valid path.
type Query struct {
	// EE must have passed the profile checks of package object, and must list its resources
	// rather than inherit them.
	EE *object.Certificate
	// Routes are also looked up, if the path is valid.
	Routes []Route
	// Record, if set, receives everything that the answer depends on.
	Record *Recording
	// Issuer is used only by [RelyingParty.Trace]. It gives the position of the
	// certificate's issuer in the tree when it was last seen. An empty Repository or
	// ParentRepository is taken from the URIs in the certificate.
	Issuer Holder
}

// A Route is a prefix as one AS would originate it.
type Route struct {
	Prefix netip.Prefix
	Origin uint32
}

// A RouteResult tells whether a valid ROA matches a route (RFC 6811). The status Invalid
// stands for both Invalid and NotFound in that RFC; Covering tells them apart.
type RouteResult struct {
	Route
	Status Status
	// Findings says which data was unavailable, or that cached data was used.
	Findings finding.List
	// Covering lists up to 32 valid payloads that were found to cover the prefix, starting
	// with those for the route's origin. If Status is Invalid and Covering is empty, the
	// route is NotFound.
	Covering []Payload
}

// A Payload is one prefix of a valid ROA. Its JSON form is stable.
type Payload struct {
	AS        uint32       `json:"as"`
	Prefix    netip.Prefix `json:"prefix"`
	MaxLength int          `json:"max_length"`
}

// A Standing says how far the set used for a publication point can be relied on. A set is
// a manifest together with the files that it lists. Every standing except StandingNone
// proves that the listed objects exist. Only StandingCurrent proves that an unlisted
// object does not exist.
type Standing string

// The standings.
const (
	// StandingCurrent means that the set was fetched for this call, or by this process in
	// the last minute. A mirror always counts as current, and so does the cache when
	// offline.
	StandingCurrent Standing = "current"
	// StandingRecent means that the set was fetched within [Config.Refresh].
	StandingRecent Standing = "recent"
	// StandingFallback means that a newer set may exist, but could not be fetched or was
	// refused.
	StandingFallback Standing = "fallback"
	// StandingNone means that no valid set was available.
	StandingNone Standing = "none"
)

// A Link is one CA on a path.
type Link struct {
	URI string       `json:"uri"`
	SKI object.KeyID `json:"ski"`
	// Standing is the standing of the CA's publication point. For a trust anchor it is
	// lowered to the standing of the anchor's certificate, if that is worse.
	Standing Standing `json:"standing"`
	// These three fields are zero if the CA's publication point was not used.
	Transport          Transport `json:"transport,omitempty"`
	ManifestNextUpdate time.Time `json:"manifest_next_update,omitzero"`
	FetchedAt          time.Time `json:"fetched_at,omitzero"`
	// Failed marks the CA whose certificate or publication point ended the path.
	Failed bool `json:"failed,omitempty"`
}

// A Path is what a search for one CA found.
type Path struct {
	Status Status
	At     time.Time // the time judged at
	Anchor string
	// Chain runs from the anchor to the CA, or as far as the search came.
	Chain []Link
	// Findings holds an error unless the path is Valid.
	Findings finding.List

	// These are set if the path is Valid.
	CRL       string        // the URI of the CA's CRL
	Resources resources.Set // what the CA holds
	Routes    []RouteResult // in the order of the query

	// These fields are set only by [RelyingParty.Trace]. Holders lists the other valid CAs
	// that hold the resources. Succeeded means that the issuer has a successor: the path is
	// Invalid, and one of the Holders publishes in the issuer's folder.
	Holders   []Holder
	Succeeded bool
}

// A Holder is a valid CA, other than the one sought, that holds the resources.
type Holder struct {
	SKI              object.KeyID
	Repository       string // its caRepository
	ParentSKI        object.KeyID
	ParentRepository string
}

// Validate looks for the issuer of an EE certificate among the CAs that hold
// its resources, and judges the certificate against it.
func (rp *RelyingParty) Validate(ctx context.Context, q Query) (*Path, error) {
	if q.EE == nil || q.EE.Resources.Inherits() || q.EE.Resources.Set.IsEmpty() {
		return nil, errors.New("only an EE certificate that lists its resources can be validated")
	}
	return rp.find(ctx, q.forWalk(q.EE.Resources.Set))
}

// Trace finds out what has become of the issuer of an EE certificate, which may have
// expired long ago. The path is Valid if the issuer is valid, holds the resources in held,
// signed the certificate and has not revoked it. The certificate's own dates and resources
// are not checked, so a Valid path does not mean that the certificate is valid.
//
// The path is Invalid only if the certificate is revoked or forged, or if current data
// shows that the issuer has lost the resources. If a CA that still has the resources has
// some other problem, such as a late renewal, the path is Undetermined.
func (rp *RelyingParty) Trace(ctx context.Context, q Query, held resources.Set) (*Path, error) {
	if q.EE == nil || held.IsEmpty() {
		return nil, errors.New("an issuer can be traced only from an EE certificate, and by some resources")
	}
	query := q.forWalk(held)
	crlFolder, _ := path.Split(q.EE.URIs.CRL)
	issuerFolder, _ := path.Split(q.EE.URIs.Issuer)
	query.Tracing, query.Was = true, walk.Holder{
		SKI: q.EE.AKI, Repository: cmp.Or(q.Issuer.Repository, crlFolder),
		ParentSKI: q.Issuer.ParentSKI, ParentRepository: cmp.Or(q.Issuer.ParentRepository, issuerFolder),
	}
	return rp.find(ctx, query)
}

func (q Query) forWalk(held resources.Set) walk.Query {
	query := walk.Query{Key: q.EE.AKI, Resources: held, Hint: q.EE.URIs.Issuer, EE: q.EE, Record: (*walk.Recording)(q.Record)}
	for _, route := range q.Routes {
		query.Routes = append(query.Routes, walk.Route(route))
	}
	return query
}

// Batch returns a view of rp whose calls share their fetches. Whatever is fetched from now
// on counts as current for every call on the view, so each repository is fetched only
// once. The view need not be closed, and can be used until rp is closed.
func (rp *RelyingParty) Batch() *RelyingParty {
	batch := *rp
	batch.walker, batch.client = rp.walker.Batch(), nil
	return &batch
}

// Locate finds the path to the CA whose certificate is ca. The result includes the URIs at
// which the CA's certificate and CRL are published. The CA must hold the resources in
// want. If want is empty, the resources listed in ca are used.
func (rp *RelyingParty) Locate(ctx context.Context, ca *object.Certificate, want resources.Set) (*Path, error) {
	if want.IsEmpty() {
		want = ca.Resources.Set
	}
	if want.IsEmpty() {
		return nil, errors.New("a CA that inherits all its resources can be located only by some that it holds")
	}
	return rp.find(ctx, walk.Query{Key: ca.Key.ID, Resources: want, Hint: ca.URIs.Issuer})
}

var (
	statuses  = [...]Status{walk.Undetermined: Undetermined, walk.Invalid: Invalid, walk.Valid: Valid}
	standings = [...]Standing{point.None: StandingNone, point.Fallback: StandingFallback, point.Recent: StandingRecent, point.Current: StandingCurrent}
)

func transportOf(source cir.Source) Transport {
	switch source {
	case cir.SourceRRDP:
		return RRDP
	case cir.SourceRsync:
		return Rsync
	case cir.SourceOther:
		return FromMirror
	}
	return FromCache
}

func (rp *RelyingParty) find(ctx context.Context, q walk.Query) (*Path, error) {
	found, err := rp.walker.Find(ctx, q)
	if err != nil {
		return nil, err
	}
	path := &Path{
		Status: statuses[found.Status], At: found.At, Anchor: found.Anchor, Chain: make([]Link, len(found.Chain)),
		Findings: found.Findings, CRL: found.CRL, Resources: found.Resources, Succeeded: found.Succeeded,
	}
	for i, l := range found.Chain {
		link := Link{URI: l.URI, SKI: l.Key, ManifestNextUpdate: l.NextUpdate, FetchedAt: l.FetchedAt, Standing: standings[l.Standing], Failed: l.Failed}
		if !l.NextUpdate.IsZero() {
			link.Transport = transportOf(l.Via)
		}
		path.Chain[i] = link
	}
	for _, r := range found.Routes {
		result := RouteResult{Route: Route(r.Route), Status: statuses[r.Status], Findings: r.Findings}
		for _, p := range r.Covering {
			result.Covering = append(result.Covering, Payload(p))
		}
		path.Routes = append(path.Routes, result)
	}
	for _, h := range found.Holders {
		path.Holders = append(path.Holders, Holder(h))
	}
	return path, nil
}
