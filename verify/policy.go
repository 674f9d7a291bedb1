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
	// RequireResources must be among the checklist's own resources. Its EE
	// certificate's do not count. Only nil demands nothing: an empty list is an error.
	RequireResources resources.List
	// RequireROAs demands that each required prefix, those of the challenge
	// included, is valid for every one of these origin ASes (RFC 6811). If no
	// prefix is required, each of the checklist's must be.
	RequireROAs []uint32
	// RequireROA is one more origin, which joins RequireROAs.
	RequireROA *uint32
	// MaxAge bounds the signing time, which is the signer's own claim. To know
	// that a proof is fresh, use a challenge.
	MaxAge time.Duration
	// Challenge is the verifier's own copy. The checklist must list it and cover
	// its resources, and it must not have expired.
	Challenge *Challenge
	// AllowUnsigned turns the rejection of [Request.Unsigned] into a warning, if
	// every entry of the checklist is matched.
	AllowUnsigned bool
}

// check refuses a demand that is present and empty. That is what a caller's own
// parser leaves of a blank field, and it must not let every proof through.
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

// An outcome is what came of one demand.
type outcome struct {
	demand Demand
	// against shows that it is not met, and open that data was wanting.
	against, open finding.List
	// unanswered is set if the RPKI was not asked, or did not say.
	unanswered bool
}

// settle lets only a valid checklist meet a demand.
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
