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

// A Demand reports whether one requirement of the [Policy] was met.
type Demand struct {
	Kind DemandKind `json:"kind"`
	// Met means that the demand holds, and that the checklist is valid.
	Met bool `json:"met"`
	// Failed means that the demand is known not to hold. Met and Failed can both be false,
	// if the checklist is not valid or if RPKI data was unavailable.
	Failed bool `json:"failed,omitempty"`
	// Description states the demand in words, for people to read.
	Description string `json:"description"`

	// AS is the origin AS of a [DemandROA]. Each origin has a Demand of its own.
	AS *uint32 `json:"as,omitempty"`
	// Resources lists the required resources of a [DemandResources], the prefixes of a
	// [DemandROA], or the challenge's resources for a [DemandChallenge].
	Resources []string `json:"resources,omitempty"`
	// Routes has, for a [DemandROA], the state of each prefix with that origin.
	Routes []RouteState `json:"routes,omitempty"`
	// Entries lists, for a [DemandChallenge], the hashes on the checklist that match the
	// challenge.
	Entries []object.Hash `json:"entries,omitempty"`
	// MaxAgeSeconds is the greatest age that a [DemandMaxAge] allows.
	MaxAgeSeconds float64 `json:"max_age_seconds,omitempty"`
}

// A ChallengeSummary identifies the challenge that a proof was checked against.
type ChallengeSummary struct {
	Provider string    `json:"provider"`
	Account  string    `json:"account"`
	Expires  time.Time `json:"expires"`
}

// demands lists the policy's demands in the order in which they are checked. The challenge
// must come before DemandAll, because it marks an entry as used.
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

// describeAge formats a duration, writing whole days as on the command line: "30d".
func describeAge(age time.Duration) string {
	const day = 24 * time.Hour
	if age%day == 0 {
		return fmt.Sprintf("%dd", age/day)
	}
	return age.String()
}
