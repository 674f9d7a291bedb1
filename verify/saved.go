package verify

import (
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/constraints"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A savedRequest is a [Request] as a bundle stores it. The checklist is stored separately.
type savedRequest struct {
	Format           int                `json:"format"`
	Files            []savedFile        `json:"files"`
	Unchecked        []Unchecked        `json:"unchecked,omitempty"`
	Strict           bool               `json:"strict,omitempty"`
	MaxDepth         int                `json:"max_depth,omitempty"`
	RequireAll       bool               `json:"require_all,omitempty"`
	RequireResources string             `json:"require_resources,omitempty"`
	RequireROA       *uint32            `json:"require_roa,omitempty"`  // one origin
	RequireROAs      []uint32           `json:"require_roas,omitempty"` // several
	MaxAgeSeconds    float64            `json:"max_age_seconds,omitempty"`
	Challenge        string             `json:"challenge,omitempty"`
	AllowUnsigned    bool               `json:"allow_unsigned,omitempty"`
	Constraints      []savedConstraints `json:"constraints,omitempty"`

	extendedInput bool // input.cir has annotations that a format 1 reader does not know
}

// A savedFile is a file's name and hash, and the few facts from its content that affect the
// verdict. Older releases ignore the Unsigned field. They check an unsigned file against
// the checklist like any other, and so reject the proof.
type savedFile struct {
	File
	Unsigned bool `json:"unsigned,omitempty"`
	// These two fields are stored only for a file that is on the checklist.
	ChallengeTexts []string `json:"challenges,omitempty"`
	OtherAddresses string   `json:"other_addresses,omitempty"` // addresses that the checklist does not cover
}

func saveFiles(req Request, report *Report) []savedFile {
	files := []savedFile{}
	for i, f := range req.Files {
		saved := savedFile{File: f}
		if report.Files[i].Matched {
			saved.OtherAddresses = f.Addresses.Subtract(report.Checklist.covered).String()
			for _, c := range f.Challenges {
				saved.ChallengeTexts = append(saved.ChallengeTexts, string(c.Marshal()))
			}
		}
		files = append(files, saved)
	}
	for _, f := range req.Unsigned {
		files = append(files, savedFile{File: f, Unsigned: true})
	}
	return files
}

func (s savedFile) restore() (f File, err error) {
	f = s.File
	if s.OtherAddresses != "" {
		f.Addresses, err = resources.Parse(s.OtherAddresses)
		if err != nil {
			return f, err
		}
	}
	for _, text := range s.ChallengeTexts {
		c, err := ParseChallenge([]byte(text))
		if err != nil {
			return f, err
		}
		f.Challenges = append(f.Challenges, c)
	}
	return f, nil
}

func (s savedRequest) hasModes() bool {
	return !slices.ContainsFunc(s.Files, func(f savedFile) bool { return checkModes([]File{f.File}) != nil })
}

// A savedReport is the part of a bundle's report that is read back. These fields are kept
// even when the report is shortened. None of them affects the verdict of a replay.
type savedReport struct {
	Verdict  Verdict      `json:"verdict"`
	Chain    []savedLink  `json:"chain"`
	Findings finding.List `json:"findings"`
}

type savedLink struct {
	URI string       `json:"uri"`
	SKI object.KeyID `json:"ski"`
}

// savedConstraints are the constraints of one trust anchor, as the text of a constraints
// file.
type savedConstraints struct {
	Anchor string `json:"anchor"` // the trust anchor's key identifier
	Rules  string `json:"rules"`
}

// constrain returns the anchors with the recorded constraints added to their own.
func (s savedRequest) constrain(anchors []rpki.Anchor) ([]rpki.Anchor, error) {
	anchors = slices.Clone(anchors)
	for _, saved := range s.Constraints {
		bounds, err := constraints.Parse([]byte(saved.Rules))
		if err != nil {
			return nil, fmt.Errorf("the bundle's constraints: %w", err)
		}
		for i, a := range anchors {
			if a.TAL.Key.ID.String() == saved.Anchor {
				anchors[i].Constraints = constraints.Both(a.Constraints, bounds)
			}
		}
	}
	return anchors, nil
}

func saveRequest(req Request, config rpki.Config, report *Report) savedRequest {
	p := req.Policy
	saved := savedRequest{
		Files: saveFiles(req, report), Unchecked: req.Unchecked, Strict: config.Rules.Strict, MaxDepth: config.MaxDepth,
		RequireAll: p.RequireAll, RequireResources: p.RequireResources.String(), MaxAgeSeconds: p.MaxAge.Seconds(),
		AllowUnsigned: p.AllowUnsigned,
	}
	if origins := p.origins(); len(origins) == 1 {
		saved.RequireROA = &origins[0]
	} else {
		saved.RequireROAs = origins
	}
	for _, a := range config.Anchors {
		if rules := a.Constraints.Marshal(); len(rules) > 0 {
			saved.Constraints = append(saved.Constraints, savedConstraints{a.TAL.Key.ID.String(), string(rules)})
		}
	}
	if p.Challenge != nil {
		saved.Challenge = string(p.Challenge.Marshal())
	}
	return saved
}

// encode returns the request as JSON. It sets Format, which depends on the sizes of the
// request and of the checklist.
func (s savedRequest) encode(checklistSize int) ([]byte, error) {
	if _, err := s.restore(); err != nil {
		return nil, fmt.Errorf("this policy could not be replayed, so no evidence is written: %w", err)
	}
	draft, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		return nil, err
	}
	s.Format = formatNeeded(s, max(len(draft), checklistSize))
	return json.MarshalIndent(s, "", "  ")
}

func (s savedRequest) restore() (req Request, err error) {
	req = Request{Unchecked: s.Unchecked, Policy: Policy{
		RequireAll: s.RequireAll, RequireROA: s.RequireROA, RequireROAs: s.RequireROAs, AllowUnsigned: s.AllowUnsigned,
		MaxAge: time.Duration(math.Round(s.MaxAgeSeconds * float64(time.Second))),
	}}
	for _, saved := range s.Files {
		f, err := saved.restore()
		if err != nil {
			return req, err
		} else if saved.Unsigned {
			req.Unsigned = append(req.Unsigned, f)
		} else {
			req.Files = append(req.Files, f)
		}
	}
	if s.RequireResources != "" {
		req.Policy.RequireResources, err = resources.ParseList(s.RequireResources)
	}
	if err == nil && s.Challenge != "" {
		req.Policy.Challenge, err = ParseChallenge([]byte(s.Challenge))
	}
	return req, err
}

// override returns the recorded request, changed by what the caller of Replay has given.
// Given files and demands replace the recorded ones.
func override(recorded, given Request) Request {
	req, p := recorded, given.Policy
	if len(given.Files) > 0 {
		req.Files, req.Unsigned = given.Files, nil
	}
	req.Unsigned = slices.Concat(req.Unsigned, given.Unsigned)
	if len(given.Files)+len(given.Unchecked) > 0 {
		req.Unchecked = given.Unchecked
	}
	if len(p.RequireResources) > 0 {
		req.Policy.RequireResources = p.RequireResources
	}
	if origins := p.origins(); len(origins) > 0 {
		req.Policy.RequireROA, req.Policy.RequireROAs = nil, origins
	}
	req.Policy.RequireAll = p.RequireAll || req.Policy.RequireAll
	req.Policy.AllowUnsigned = p.AllowUnsigned || req.Policy.AllowUnsigned
	req.Policy.MaxAge = cmp.Or(p.MaxAge, req.Policy.MaxAge)
	req.Policy.Challenge = cmp.Or(p.Challenge, req.Policy.Challenge)
	return req
}

// describeSetAside names the recorded demands and files that a replay did not check. The
// result is zero or more clauses, each starting with a semicolon, to append to a sentence.
func describeSetAside(recorded, applied Request) (clauses string) {
	if lost := slices.DeleteFunc(recorded.Policy.demands(), func(d Demand) bool { return keeps(applied.Policy, recorded.Policy, d) }); len(lost) > 0 {
		clauses += "; these recorded demands were replaced, and not judged: " + nameSome(lost, func(d Demand) string { return "“" + d.Description + "”" })
	}
	checked := map[object.Hash]bool{}
	for _, f := range slices.Concat(applied.Files, applied.Unsigned) {
		checked[f.SHA256] = true
	}
	if lost := slices.DeleteFunc(slices.Concat(recorded.Files, recorded.Unsigned), func(f File) bool { return checked[f.SHA256] }); len(lost) > 0 {
		clauses += "; these recorded files were replaced, and not judged: " + nameSome(lost, func(f File) string { return f.Path })
	}
	return clauses
}

// keeps reports whether the policy p still includes d, which is a demand of the recorded
// policy.
func keeps(p, recorded Policy, d Demand) bool {
	switch d.Kind {
	case DemandROA:
		return slices.Contains(p.origins(), *d.AS)
	case DemandResources:
		return p.RequireResources.String() == recorded.RequireResources.String()
	case DemandMaxAge:
		return p.MaxAge == recorded.MaxAge
	case DemandChallenge:
		return p.Challenge.equal(recorded.Challenge)
	}
	return p.RequireAll
}
