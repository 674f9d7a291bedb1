package verify

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Policy is what a verifier demands beyond RFC 9323. The zero Policy demands
// nothing.
type Policy struct {
	// RequireAll demands a file for every entry.
	RequireAll bool
	// RequireResources must all be among the resources that the checklist itself lists.
	// Resources that only its EE certificate has do not count. Leave the field nil to
	// require nothing; an empty list that is not nil is an error.
	RequireResources resources.List
	// RequireROAs lists origin ASes. For each origin, every required prefix must have a ROA
	// that makes it valid with that origin (RFC 6811). The required prefixes are those in
	// RequireResources and in Challenge. If neither has a prefix, all the checklist's
	// prefixes are required.
	RequireROAs []uint32
	// RequireROA, if set, is treated as one more element of RequireROAs.
	RequireROA *uint32
	// MaxAge, if not zero, is how long ago the checklist may have been signed. The signing
	// time is only the signer's claim, so use a challenge to be sure that a proof is fresh.
	MaxAge time.Duration
	// Challenge is the verifier's own copy of the challenge that it gave to the signer. The
	// checklist must list the challenge's hash and cover its resources, and the challenge
	// must not have expired.
	Challenge *Challenge
	// AllowUnsigned makes the documents in [Request.Unsigned] cause a warning instead of a
	// rejection. It applies only if every entry of the checklist is matched.
	AllowUnsigned bool
}

// check returns an error if a list of requirements is empty but not nil, or if there are
// too many origins. A caller's parser may produce an empty list from a blank form field,
// and that must not let every proof through.
func (p Policy) check() error {
	switch {
	case p.RequireResources != nil && p.RequireResources.Set().IsEmpty():
		return errors.New("the policy's list of required resources is empty: only nil demands nothing")
	case p.RequireROAs != nil && len(p.origins()) == 0:
		return errors.New("the policy's list of origins that need a ROA is empty: only nil demands nothing")
	case len(p.RequireROAs) > maxOrigins:
		return fmt.Errorf("the origins that need a ROA are over the limit of %d", maxOrigins)
	}
	return nil
}

// origins returns every AS that needs ROAs, once each and in order.
func (p Policy) origins() []uint32 {
	origins := slices.Clone(p.RequireROAs)
	if p.RequireROA != nil {
		origins = append(origins, *p.RequireROA)
	}
	slices.Sort(origins)
	return slices.Compact(origins)
}

// An outcome is the result of checking one demand.
type outcome struct {
	demand Demand
	// against has the findings that show the demand is not met. open has the findings about
	// RPKI data that was unavailable.
	against, open finding.List
	// unanswered is true if some route was not looked up, or was not found valid.
	unanswered bool
}

// settle returns the demand with Met and Failed filled in. A demand is met only if the
// checklist is valid.
func (o outcome) settle(checklistValid bool) Demand {
	d := o.demand
	d.Failed = o.against.Failed()
	d.Met = checklistValid && !d.Failed && !o.open.Failed() && !o.unanswered
	return d
}

// apply judges each demand, after the files have been matched.
func (p Policy) apply(c *object.Checklist, entries *entryList, roas roaQuery, now time.Time) (outcomes []outcome) {
	for _, d := range p.demands() {
		o := outcome{demand: d}
		switch d.Kind {
		case DemandROA:
			o = roas.judge(*d.AS)
		case DemandResources:
			if missing := p.RequireResources.Set().Subtract(c.Resources); !missing.IsEmpty() {
				o.against.Add(finding.ResourcesRequired, "the checklist does not cover the required %s", missing.Brief())
			}
		case DemandMaxAge:
			o.against = checkAge(c.SigningTime, p.MaxAge, now)
		case DemandChallenge:
			o.demand.Entries = entries.useAny(p.Challenge.hashes())
			o.against = checkAnswer(p.Challenge, c, o.demand.Entries, now)
		case DemandAll:
			o.against = entries.requireAll()
		}
		outcomes = append(outcomes, o)
	}
	return outcomes
}

// clockSkew is how far ahead of ours a signer's clock may be.
const clockSkew = 5 * time.Minute

func checkAge(signed time.Time, maxAge time.Duration, now time.Time) (found finding.List) {
	switch text := signed.Format(time.RFC3339); {
	case signed.Before(now.Add(-maxAge)):
		found.Add(finding.TooOld, "the checklist says that it was signed at %s, more than %s ago", text, describeAge(maxAge))
	case signed.After(now.Add(clockSkew)):
		found.Add(finding.TooOld, "the checklist says that it was signed at %s, in the future, so its age is unknown", text)
	}
	return found
}

func checkAnswer(challenge *Challenge, c *object.Checklist, answers []object.Hash, now time.Time) (found finding.List) {
	if len(answers) == 0 {
		found.Add(finding.ChallengeNotListed, "the checklist does not list the challenge of %s for the account %s", challenge.Provider, challenge.Account)
	}
	if missing := challenge.Resources.Set().Subtract(c.Resources); !missing.IsEmpty() {
		found.Add(finding.ChallengeResources, "the checklist does not cover the challenge's %s", missing.Brief())
	}
	if now.After(challenge.Expires) {
		found.Add(finding.ChallengeExpired, "the challenge expired at %s", challenge.Expires.UTC().Format(time.RFC3339))
	}
	return found
}
