package verify

import (
	"slices"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

// This file checks what a person will read along with the verdict: the text of the signed
// files, and anything unsigned that came with them.

// checkText compares the challenges and addresses in a signed file with the resources that
// the checklist covers. The signer chose the file, so its text can count against the proof
// but never in its favour.
func checkText(f File, covered resources.Set, demanded *Challenge) (found finding.List) {
	named := f.Addresses
	var uncovered, undemanded *Challenge
	for _, c := range f.Challenges {
		switch {
		case c.equal(demanded): // Policy.apply checks this challenge
			named = named.Subtract(c.Resources.Set())
		case !covered.Contains(c.Resources.Set()):
			uncovered = c
		default:
			undemanded = c
		}
	}
	if c := uncovered; c != nil {
		found.Add(finding.ChallengeResources, "%s is a challenge for %s, which the checklist does not cover", f.Path, c.Resources.Set().Subtract(covered).Brief())
		return found
	}
	if c := undemanded; c != nil {
		found.Add(finding.ChallengeNotDemanded, "%s says that it is a challenge of %s to the account %s, but it was not checked against the provider's own copy", f.Path, c.Provider, c.Account)
	}
	if others := named.Subtract(covered); !others.IsEmpty() {
		found.Add(finding.NamesOtherAddresses, "%s names %s, which the checklist does not cover", f.Path, others.Brief())
	}
	return found
}

// allowsUnsigned reports whether unsigned documents may be set aside. The policy must
// allow it, and every entry must have a matching file. Otherwise an unsigned document
// might be an altered copy of the missing file.
func (p Policy) allowsUnsigned(list *entryList) bool {
	return p.AllowUnsigned && len(list.unused()) == 0
}

// weighUnsigned returns the findings about req.Unsigned, and updates the report for them.
// It must run after the other checks. restIsGood says whether the proof would be verified
// without those documents.
func (r *Report) weighUnsigned(req Request, list *entryList, restIsGood bool) (found finding.List) {
	if len(req.Unsigned) == 0 {
		return nil
	}
	if req.Policy.allowsUnsigned(list) {
		r.Files, r.Unchecked = r.Files[:len(req.Files)], slices.Clone(r.Unchecked)
		for _, f := range req.Unsigned {
			r.Unchecked = append(r.Unchecked, Unchecked{Path: f.Path, Reason: "not on the checklist, and allowed as unsigned", Unsigned: true})
		}
		return nil
	}
	unused := list.unused()
	r.OnlyUnsigned = restIsGood && len(unused) == 0
	for _, f := range req.Unsigned {
		mismatch := list.explainMismatch(f)
		switch {
		case !restIsGood || mismatch[0].Code != finding.FileNotListed:
		case r.OnlyUnsigned:
			mismatch = finding.List{finding.New(finding.FileNotListed,
				"%s is not on the checklist, so it is not signed. The proof itself is good: have it sent without this file, or set the file aside (--allow-unsigned)", f.Path)}
		default:
			mismatch[0].Message += ". The proof itself is good, but no file matched " + nameSome(unused, entryName)
		}
		found = append(found, mismatch...)
	}
	return found
}

// warnOfUnsigned returns a warning for each unchecked item that a person could mistake for
// the signed letter.
func warnOfUnsigned(unchecked []Unchecked) (found finding.List) {
	for _, u := range unchecked {
		if u.Unsigned {
			found.Add(finding.UnsignedContent, "what %s shows is not signed (%s)", u.Path, u.Reason)
		}
	}
	return found
}

// caveats are the warnings that a person must see together with "verified".
var caveats = []struct {
	code finding.Code
	text string
}{
	{finding.NamesOtherAddresses, "the signed text names addresses that it does not cover"},
	{finding.UnsignedContent, "something that came with it is not signed"},
	{finding.ChallengeNotDemanded, "the challenge in it was not checked against your own copy"},
	{finding.NoFiles, "no file was checked"},
}

// present adds the caveats and the signed files' content to the report, if the verdict is
// Verified.
func (r *Report) present(files []File) *Report {
	if r.Verdict != Verified {
		return r
	}
	for _, c := range caveats {
		if r.Findings.Has(c.code) {
			r.Caveats = append(r.Caveats, c.text)
		}
	}
	for i, f := range files {
		r.Files[i].Text = f.Text
		if f.Carried != nil {
			r.Carried = append(r.Carried, *f.Carried)
		}
	}
	return r
}

// withoutContent returns a copy of the report without the content of any file, for the
// evidence bundle.
func (r Report) withoutContent() *Report {
	r.Carried, r.Files = nil, slices.Clone(r.Files)
	for i := range r.Files {
		r.Files[i].Text = ""
	}
	return &r
}
