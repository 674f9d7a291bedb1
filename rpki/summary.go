package rpki

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
)

// A Summary is the result of a sync. Its lists are sorted, so that equal runs
// give equal summaries.
type Summary struct {
	ValidatedAt time.Time       `json:"validated_at"`
	Anchors     []AnchorSummary `json:"anchors"`
	// Findings is about the run itself.
	Findings finding.List `json:"findings"`

	// VRPs has each distinct payload once, with its latest expiry.
	VRPs       []VRP       `json:"-"`
	ASPAs      []ASPA      `json:"-"`
	RouterKeys []RouterKey `json:"-"`

	manifests []ccr.Manifest
}

// An AnchorSummary is the result of a sync for one trust anchor.
type AnchorSummary struct {
	Name string       `json:"name"`
	SKI  object.KeyID `json:"ski"`
	// Usable is false if the anchor's certificate or its own publication point
	// could not be used, so that nothing under it was validated.
	Usable bool `json:"usable"`

	CAs       Count `json:"cas"`
	Manifests Count `json:"manifests"`
	CRLs      int   `json:"crls"`
	ROAs      Count `json:"roas"`
	ASPAs     Count `json:"aspas"`
	Routers   Count `json:"router_certificates"`
	// Other counts listed files of other types, whose hashes alone are checked.
	Other int `json:"other"`
	VRPs  int `json:"vrps"`

	// Failed has the CAs whose certificate is invalid or whose point is unusable.
	Failed []FailedCA `json:"failed_cas"`
	// Findings has all other problems: invalid objects, failed fetches, and uses of cached
	// data.
	Findings finding.List `json:"findings"`
	// Tolerated counts, by code, the faults that only the strict rules refuse, and the
	// faults that the legacy rules excuse. They are too numerous to list in Findings.
	Tolerated map[finding.Code]int `json:"tolerated"`
}

// A Count is the number of valid and invalid objects of one type.
type Count struct {
	Valid   int `json:"valid"`
	Invalid int `json:"invalid"`
}

func (c *Count) add(valid bool) {
	if valid {
		c.Valid++
	} else {
		c.Invalid++
	}
}

// A FailedCA is a CA under which nothing could be validated.
type FailedCA struct {
	URI      string       `json:"uri"`
	Findings finding.List `json:"findings"`
}

// Origin tells where a payload came from, and how long it holds.
type Origin struct {
	Anchor string
	// Expires is the earliest expiry of anything on the payload's certification path.
	Expires time.Time
}

// A VRP is a validated ROA payload.
type VRP struct {
	AS        uint32
	Prefix    netip.Prefix
	MaxLength int
	Origin
}

// An ASPA is one customer's providers: the union of its valid ASPA objects.
type ASPA struct {
	object.ASPAContent
	Origin
}

// A RouterKey is a valid BGPsec key for one AS.
type RouterKey struct {
	AS   uint32
	SKI  object.KeyID
	SPKI []byte
	Origin
}

// Usable reports whether every trust anchor gave a valid certificate and manifest.
func (s *Summary) Usable() bool {
	return !slices.ContainsFunc(s.Anchors, func(a AnchorSummary) bool { return !a.Usable })
}

// CCR returns the result as a Canonical Cache Representation.
func (s *Summary) CCR(producedAt time.Time) *ccr.CCR {
	c := &ccr.CCR{
		ProducedAt: producedAt, Manifests: &ccr.ManifestState{List: s.manifests},
		VRPs: &ccr.VRPState{}, ASPAs: &ccr.ASPAState{}, RouterKeys: &ccr.RouterKeyState{},
	}
	for _, v := range s.VRPs {
		c.VRPs.List = append(c.VRPs.List, ccr.VRP{ASN: v.AS, Prefix: v.Prefix, MaxLength: v.MaxLength})
	}
	for _, a := range s.ASPAs {
		c.ASPAs.List = append(c.ASPAs.List, ccr.ASPA(a.ASPAContent))
	}
	for _, k := range s.RouterKeys {
		c.RouterKeys.List = append(c.RouterKeys.List, ccr.RouterKey{ASN: k.AS, SKI: k.SKI, SPKI: k.SPKI})
	}
	for _, a := range s.Anchors {
		if a.CAs.Valid > 0 {
			c.TrustAnchors = cmp.Or(c.TrustAnchors, &ccr.TrustAnchorState{})
			c.TrustAnchors.List = append(c.TrustAnchors.List, a.SKI)
		}
	}
	return c
}
