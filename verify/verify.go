// Package verify judges an RPKI Signed Checklist (RFC 9323) and the files that
// came with it.
//
// Open a relying party once with rpki.Open. For each proof, hash its files with
// [ReadFile] and call [Verify]:
//
//	file, err := verify.ReadFile("loa.pdf", verify.FilenameAware, content)
//	report, err := verify.Verify(ctx, rp, verify.Request{
//		Checklist: sig,
//		Files:     []verify.File{file},
//		Policy:    verify.Policy{RequireResources: prefixes},
//	})
//	if err == nil && report.Verdict == verify.Verified { … }
//
// Customers also send zips, mails and photos of a printed sheet. Package
// [github.com/rsctool/rsctool/verify/intake] makes the [Request] from any of those.
//
// There are three verdicts. [Rejected] means that the evidence is in and is
// against the checklist. [Undetermined] means that RPKI data which the answer
// needs is unreachable, stale or incomplete: try again later. An error is never
// about the checklist, but about this machine or the call.
//
// [Verified] shows that the signer controlled the resources in the report. It
// does not show who the signer is, nor that those are the resources you care
// about: say which in the [Policy], best with a [Challenge].
//
// [Report.Demands] lists each demand as met or not. Show [Report.Caveats] with a
// verified proof: they say, for one, that no file was checked.
//
// [Request.Evidence] saves what a verdict rested on, and [Replay] judges that
// again years later. [Recheck] tells whether a proof still holds today.
package verify

import (
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Request is one proof to be judged.
type Request struct {
	// Checklist is DER, PEM or base64. Two in one are [ErrSeveralChecklists].
	Checklist []byte
	// Unreadable, if set, is why no checklist could be got out of whatever
	// carried it, such as a picture. The report rejects it for that reason.
	Unreadable error
	// Files must each match an entry.
	Files []File
	// Unsigned are documents that came with the proof and match no entry. They
	// reject it, unless [Policy.AllowUnsigned] lets them pass.
	Unsigned []File
	// Unchecked is whatever else came with the proof. The report repeats it.
	Unchecked []Unchecked
	Policy    Policy
	// Evidence, if set, receives a zip file for [Replay], whatever the verdict.
	// It has the files' names and hashes, but not their contents.
	Evidence io.Writer
	// Slim leaves out of the evidence the listed RPKI files that the verdict did not
	// need. That they were present is then its maker's word, as the time is.
	Slim bool
}

// A Verdict is the answer.
type Verdict string

// The verdicts.
const (
	Verified     Verdict = "verified"
	Rejected     Verdict = "rejected"
	Undetermined Verdict = "undetermined"
)

// A Report is a verdict and what it rests on. Its JSON form is stable.
type Report struct {
	Verdict     Verdict   `json:"verdict"`
	ValidatedAt time.Time `json:"validated_at"`
	// Caveats are what a person must be told together with Verified, such as that an
	// unsigned document came along. Each is a clause, and has its warning in Findings.
	Caveats []string `json:"caveats,omitempty"`
	// OnlyUnsigned marks a rejection that [Policy.AllowUnsigned] would lift.
	OnlyUnsigned bool `json:"only_unsigned,omitempty"`
	// Replayed marks a verdict about the time in an evidence bundle.
	Replayed bool `json:"replayed,omitempty"`
	// Checklist is what the checklist claims, and nil if it cannot be decoded.
	Checklist *Checklist   `json:"checklist"`
	Files     []FileResult `json:"files"`
	// Unchecked is what came with the proof, and about which the verdict says nothing.
	Unchecked []Unchecked `json:"unchecked,omitempty"`
	// Demands has each demand of the policy. All are met if the verdict is Verified.
	Demands []Demand `json:"demands"`
	// Challenge describes the policy's challenge, if it has one.
	Challenge *ChallengeSummary `json:"challenge,omitempty"`
	// Anchor names the trust anchor at the head of Chain.
	Anchor string `json:"anchor,omitempty"`
	// Chain runs from the anchor to the checklist's issuer, or as far as the
	// search came. It is empty if the checklist is invalid in itself.
	Chain []rpki.Link `json:"chain"`
	// Findings has the errors first. There are none if the verdict is Verified.
	Findings finding.List `json:"findings"`
	// Carried has the files that came in a sheet's codes, if the verdict is Verified.
	Carried []CarriedFile `json:"carried,omitempty"`
}

// Checklist describes a checklist and its EE certificate.
type Checklist struct {
	Resources   []string       `json:"resources"`
	Entries     []object.Entry `json:"entries"`
	SKI         object.KeyID   `json:"ski"`
	AKI         object.KeyID   `json:"aki"`
	Serial      object.Number  `json:"serial"`
	SigningTime time.Time      `json:"signing_time,omitzero"`
	object.Validity
	// Valid is set if the checklist and its chain are valid, whatever became of
	// the files and the policy.
	Valid bool `json:"valid"`

	covered resources.Set // Resources, as a set
}

// Verify validates a checklist (RFC 9323 §5), checks the files against it (§6)
// and applies the policy.
func Verify(ctx context.Context, rp *rpki.RelyingParty, req Request) (*Report, error) {
	if req.Evidence == nil {
		return judge(ctx, rp, req, nil)
	}
	bundle := newBundleWriter(req.Evidence)
	bundle.Slim = req.Slim
	report, err := judge(ctx, rp, req, &bundle.Recording)
	if err == nil {
		err = bundle.finish(req, rp.Config(), report)
	}
	if err != nil {
		return nil, err
	}
	return report, nil
}

func judge(ctx context.Context, rp *rpki.RelyingParty, req Request, record *rpki.Recording) (*Report, error) {
	if rp.Config().Rules.Legacy {
		return nil, errors.New("a checklist cannot be verified by the legacy rules")
	}
	if err := req.check(); err != nil {
		return nil, err
	}
	report := newReport(rp.Now(), req)
	checklist, against := decode(req)
	against = against.Under(rp.Config().Rules)
	if checklist == nil {
		return report.conclude(against, nil), nil
	}
	ee := checklist.EE
	report.Checklist = &Checklist{
		Resources: checklist.Resources.Strings(), Entries: append([]object.Entry{}, checklist.Entries...),
		SKI: ee.Key.ID, AKI: ee.AKI, Serial: ee.Serial, SigningTime: checklist.SigningTime, Validity: ee.Validity,
		covered: checklist.Resources,
	}
	// A checklist that is invalid in itself gets to cause no fetching.
	var open finding.List // from data that was wanting
	roas := req.Policy.roaQuery(checklist.Resources)
	if against = append(against, ee.CheckTime(report.ValidatedAt)...); !against.Failed() {
		path, err := rp.Validate(ctx, rpki.Query{EE: ee, Routes: roas.routes(), Record: record})
		if err != nil {
			return nil, err
		}
		report.ValidatedAt, report.Anchor, report.Chain = path.At, path.Anchor, path.Chain
		if report.Checklist.Valid = path.Status == rpki.Valid; path.Status == rpki.Undetermined {
			open = path.Findings
		} else {
			against = append(against, path.Findings...)
		}
		roas.answers = path.Routes
	}
	list := newEntryList(checklist.Entries)
	for i, f := range req.Files {
		found := list.match(f)
		report.Files[i].Matched, report.Files[i].Verified = !found.Failed(), !found.Failed() && report.Checklist.Valid
		if report.Files[i].Matched {
			found = checkText(f, checklist.Resources, req.Policy.Challenge)
		}
		against = append(against, found...)
	}
	report.Demands = []Demand{}
	for _, o := range req.Policy.apply(checklist, list, roas, report.ValidatedAt) {
		report.Demands = append(report.Demands, o.settle(report.Checklist.Valid))
		against, open = append(against, o.against...), append(open, o.open...)
	}
	against = append(against, report.weighUnsigned(req, list, report.weigh(against, open) == Verified)...)
	against = slices.Concat(against, warnOfUnsigned(report.Unchecked), list.leftOver(req))
	return report.conclude(against, open).present(req.Files), nil
}

// check finds the mistakes of a caller, which get no verdict.
func (r Request) check() error {
	if _, err := Unarmor(r.Checklist); errors.Is(err, ErrSeveralChecklists) {
		return err
	}
	return cmp.Or(r.Policy.check(), checkModes(r.Files), checkModes(r.Unsigned))
}

// newReport lists all that was asked, with nothing verified or met yet.
func newReport(at time.Time, req Request) *Report {
	report := &Report{
		ValidatedAt: at, Files: []FileResult{}, Unchecked: req.Unchecked,
		Demands: req.Policy.demands(), Chain: []rpki.Link{},
	}
	for _, f := range slices.Concat(req.Files, req.Unsigned) {
		report.Files = append(report.Files, FileResult{Path: f.Path, Mode: f.Mode, SHA256: f.SHA256})
	}
	if c := req.Policy.Challenge; c != nil {
		report.Challenge = &ChallengeSummary{Provider: c.Provider, Account: c.Account, Expires: c.Expires.UTC()}
	}
	return report
}

// weigh gives the verdict. Evidence against outweighs missing data, and nothing
// but a valid chain, with every demand met and no error, is verified.
func (r *Report) weigh(against, open finding.List) Verdict {
	switch {
	case against.Failed():
		return Rejected
	case open.Failed() || r.Checklist == nil || !r.Checklist.Valid || slices.ContainsFunc(r.Demands, func(d Demand) bool { return !d.Met }):
		return Undetermined
	}
	return Verified
}

// conclude sets the verdict, and lists each finding once, the errors first.
func (r *Report) conclude(against, open finding.List) *Report {
	r.Verdict = r.weigh(against, open)
	r.Findings = finding.List{}
	listed := map[finding.Finding]bool{}
	for _, severity := range []finding.Severity{finding.Error, finding.Warning} {
		for _, f := range slices.Concat(against, open) {
			if f.Severity == severity && !listed[f] {
				r.Findings, listed[f] = append(r.Findings, f), true
			}
		}
	}
	return r
}
