package verify

import (
	"fmt"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
)

// A DemandKind is one of the things that a [Policy] can demand.
type DemandKind string

// The kinds, named after the flags of "rsctool verify".
const (
	DemandROA       DemandKind = "require-roa"
	DemandResources DemandKind = "require-resources"
	DemandMaxAge    DemandKind = "max-age"
	DemandChallenge DemandKind = "challenge"
	DemandAll       DemandKind = "require-all"
)

// A Demand tells how one demand of the policy fared.
type Demand struct {
	Kind DemandKind `json:"kind"`
	// Met means that the demand holds, and that the checklist is valid.
	Met bool `json:"met"`
	// Failed means that the evidence is against it. A demand is neither met nor
	// failed if the checklist is not valid, or if RPKI data was wanting.
	Failed bool `json:"failed,omitempty"`
	// Description is for people.
	Description string `json:"description"`

	// AS is the origin of a [DemandROA], of which there is one for each origin.
	AS *uint32 `json:"as,omitempty"`
	// Resources are those that were required, or that need the ROA, or the challenge's.
	Resources []string `json:"resources,omitempty"`
	// Routes has, for a [DemandROA], the state of each prefix with that origin.
	Routes []RouteState `json:"routes,omitempty"`
	// Entries are the hashes of the checklist's entries that answer the challenge.
	Entries []object.Hash `json:"entries,omitempty"`
	// MaxAgeSeconds is the bound of a [DemandMaxAge].
	MaxAgeSeconds float64 `json:"max_age_seconds,omitempty"`
}

// A ChallengeSummary says whose challenge a proof was held against.
type ChallengeSummary struct {
	Provider string    `json:"provider"`
	Account  string    `json:"account"`
	Expires  time.Time `json:"expires"`
}

// demands lists what the policy demands, in the order in which it is judged.
// The challenge must come before DemandAll, since it uses an entry.
func (p Policy) demands() []Demand {
	demands := []Demand{}
	for _, origin := range p.origins() {
		demands = append(demands, roaDemand(origin, nil))
	}
	if len(p.RequireResources) > 0 {
		want := p.RequireResources.Set()
		demands = append(demands, Demand{Kind: DemandResources, Resources: want.Strings(), Description: "covers " + want.Brief()})
	}
	if p.MaxAge != 0 {
		demands = append(demands, Demand{Kind: DemandMaxAge, MaxAgeSeconds: p.MaxAge.Seconds(), Description: "signed within " + describeAge(p.MaxAge)})
	}
	if c := p.Challenge; c != nil {
		want := c.Resources.Set()
		demands = append(demands, Demand{Kind: DemandChallenge, Resources: want.Strings(),
			Description: fmt.Sprintf("answers the challenge of %s to the account %s, for %s", c.Provider, c.Account, want.Brief())})
	}
	if p.RequireAll {
		demands = append(demands, Demand{Kind: DemandAll, Description: "a file for every entry"})
	}
	return demands
}

// describeAge writes whole days as they are typed.
func describeAge(age time.Duration) string {
	const day = 24 * time.Hour
	if age%day == 0 {
		return fmt.Sprintf("%dd", age/day)
	}
	return age.String()
}
