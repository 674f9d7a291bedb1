// Package verify checks an RPKI Signed Checklist (RFC 9323) and the files that came with
// it. Together they are called a proof: a customer sends them to a provider to show
// control of some IP addresses or AS numbers. One of the files is often a letter of
// authorisation.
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
// Customers also send zips, mails and photos of a sheet, which is a checklist printed as
// QR codes. Package [github.com/rsctool/rsctool/verify/intake] makes the [Request] from
// any of those.
//
// There are three verdicts. [Rejected] means that the proof definitely fails a check.
// [Undetermined] means that RPKI data needed for the answer is unreachable, stale or
// incomplete: try again later. A bad proof gives a verdict, not an error. An error means a
// problem with this machine or with the arguments.
//
// [Verified] shows that the signer controlled the resources in the report. It does not
// show who the signer is, nor that those are the resources you care about. Name the
// resources that you need in the [Policy], preferably with a [Challenge].
//
// Each requirement of the policy is called a demand, and [Report.Demands] says which were
// met. Always show [Report.Caveats] with a verified proof. They warn, for example, that no
// file was checked.
//
// Set [Request.Evidence] to save an evidence bundle, a zip file of everything that the
// verdict depended on. [Replay] verifies that bundle again, even years later. [Recheck]
// tells whether a proof still holds today.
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
	// Checklist is the checklist as DER, PEM or base64. If it holds more than one
	// checklist, Verify returns [ErrSeveralChecklists].
	Checklist []byte
	// Unreadable, if set, says why no checklist could be extracted from what the customer
	// sent, such as a picture. The proof is then rejected with that reason.
	Unreadable error
	// Files must each match an entry of the checklist.
	Files []File
	// Unsigned are documents that came with the proof and match no entry. They cause a
	// rejection, unless [Policy.AllowUnsigned] is set.
	Unsigned []File
	// Unchecked is anything else that came with the proof. It is copied to the report.
	Unchecked []Unchecked
	Policy    Policy
	// Evidence, if set, receives a zip file for [Replay], whatever the verdict.
	// It has the files' names and hashes, but not their contents.
	Evidence io.Writer
	// Slim makes the evidence smaller, by leaving out the files on each manifest that the
	// verdict did not need. A replay then cannot check that those files were present, and
	// has to trust whoever made the bundle.
	Slim bool
}

// A Verdict is the overall result of verifying a proof. The package overview explains the
// three values.
type Verdict string

// The verdicts.
const (
	Verified     Verdict = "verified"
	Rejected     Verdict = "rejected"
	Undetermined Verdict = "undetermined"
)

// A Report is a verdict and the reasons for it. Its JSON form is stable.
type Report struct {
	Verdict     Verdict   `json:"verdict"`
	ValidatedAt time.Time `json:"validated_at"`
	// Caveats must be shown to a person together with a Verified verdict. Each is a short
	// clause, such as "no file was checked", and has a matching warning in Findings.
	Caveats []string `json:"caveats,omitempty"`
	// OnlyUnsigned is true if the proof was rejected only because of unsigned documents, so
	// that [Policy.AllowUnsigned] would let it pass.
	OnlyUnsigned bool `json:"only_unsigned,omitempty"`
	// Replayed is true if the report comes from [Replay]. The verdict is then about the
	// time recorded in the evidence bundle.
	Replayed bool `json:"replayed,omitempty"`
	// Checklist describes the checklist. It is nil if the checklist cannot be decoded.
	Checklist *Checklist   `json:"checklist"`
	Files     []FileResult `json:"files"`
	// Unchecked lists the things that came with the proof and that the verdict does not
	// cover.
	Unchecked []Unchecked `json:"unchecked,omitempty"`
	// Demands has each demand of the policy. All are met if the verdict is Verified.
	Demands []Demand `json:"demands"`
	// Challenge describes the policy's challenge, if it has one.
	Challenge *ChallengeSummary `json:"challenge,omitempty"`
	// Anchor is the name of the trust anchor at which Chain starts.
	Anchor string `json:"anchor,omitempty"`
	// Chain runs from the trust anchor to the checklist's issuer, or as far as the search
	// got. It is empty if the checklist failed the checks that need no RPKI data.
	Chain []rpki.Link `json:"chain"`
	// Findings lists the errors first, and then the warnings. A Verified report has no
	// errors.
	Findings finding.List `json:"findings"`
	// Carried has the files that were read from a sheet's QR codes, if the verdict is
	// Verified.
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
	// Valid is true if the checklist and its chain are valid, even if a file does not match
	// or the policy is not met.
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
	// Nothing is fetched for a checklist that has already failed a check.
	var open finding.List // findings about RPKI data that was unavailable
	roas := req.Policy.roaQuery(checklist.Resources)
	against = append(against, ee.CheckTime(report.ValidatedAt)...)
	if !against.Failed() {
		path, err := rp.Validate(ctx, rpki.Query{EE: ee, Routes: roas.routes(), Record: record})
		if err != nil {
			return nil, err
		}
		report.ValidatedAt, report.Anchor, report.Chain = path.At, path.Anchor, path.Chain
		report.Checklist.Valid = path.Status == rpki.Valid
		if path.Status == rpki.Undetermined {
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

// check returns an error for a mistake by the caller. Such a request gets no verdict.
func (r Request) check() error {
	if _, err := Unarmor(r.Checklist); errors.Is(err, ErrSeveralChecklists) {
		return err
	}
	return cmp.Or(r.Policy.check(), checkModes(r.Files), checkModes(r.Unsigned))
}

// newReport returns a report that lists the request's files and demands, with none of them
// verified or met yet.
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

// weigh returns the verdict. An error in against rejects the proof, even if some data was
// unavailable. Verified needs a valid chain, every demand met, and no error in against or
// open.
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
