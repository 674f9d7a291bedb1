package verify

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
)

// A Status says what has become of a proof since it was accepted.
type Status string

// The statuses. If several apply, the first in this order is reported: revoked, moved,
// rekeyed, roa-lost, undetermined, expired.
const (
	// StatusHolds means that the checklist verifies, and has the ROAs that were demanded.
	StatusHolds Status = "holds"
	// StatusExpiring is like StatusHolds, but the checklist expires within
	// [RecheckOptions.ExpiresWithin].
	StatusExpiring Status = "expiring"
	// StatusExpired means that the checklist has expired, but its issuer is still valid and
	// holds the resources.
	StatusExpired Status = "expired"
	// StatusRekeyed means that the issuer is gone, and that another valid CA holds the
	// resources at the same publication point, as after a key rollover.
	StatusRekeyed Status = "rekeyed"
	// StatusROALost means that the issuer is still valid, but a ROA that was demanded is
	// gone.
	StatusROALost Status = "roa-lost"
	// StatusRevoked means that the issuer has revoked the checklist.
	StatusRevoked Status = "revoked"
	// StatusMoved means that current data shows that neither the issuer nor a successor
	// holds all the resources.
	StatusMoved Status = "moved"
	// StatusUnusable means that the file is damaged, forged, or not a proof at all.
	StatusUnusable Status = "unusable"
	// StatusNeverVerified means that the bundle is intact, but the verdict that it records
	// is not Verified.
	StatusNeverVerified Status = "never-verified"
	// StatusUndetermined means that the status cannot be decided, for one of these reasons:
	//
	//   - RPKI data is unavailable.
	//   - A CA certificate with the resources is listed, but is itself faulty.
	//   - The relying party's own settings refuse the path.
	//   - The checklist is not valid yet.
	StatusUndetermined Status = "undetermined"
)

// RecheckOptions are the options of [Recheck].
type RecheckOptions struct {
	// ExpiresWithin gives a checklist [StatusExpiring] if it expires within this time.
	ExpiresWithin time.Duration
}

// A RecheckResult is a proof's status and the reasons for it. Its JSON form is stable.
type RecheckResult struct {
	// Path is left empty, for the caller to fill in with the name of the proof's file.
	Path   string `json:"path"`
	Status Status `json:"status"`
	// Account is the account named in the proof's challenge, if there was a challenge.
	Account string `json:"account,omitempty"`
	// Resources are the resources that were demanded when the proof was accepted. If none
	// were, they are the checklist's resources.
	Resources []string `json:"resources"`
	// NotAfter is when the checklist expires. It is zero if no checklist could be decoded.
	NotAfter time.Time `json:"not_after,omitzero"`
	// Demands lists, for [StatusROALost], each ROA demand that has failed, with its routes.
	Demands []Demand `json:"demands,omitempty"`
	// Findings lists the errors first. It has at least one error unless the status is
	// StatusHolds or StatusExpiring.
	Findings finding.List `json:"findings"`
}

// Recheck finds whether the signer of a proof still holds its resources. The proof
// is an evidence bundle, or a bare checklist as DER, PEM or base64.
//
// A bundle is trusted as the caller's own record, and is not replayed. Recheck takes from
// it the checklist, the demands, and whether they were met. It then checks the checklist,
// the resources and the ROAs at the time of rp and with the settings of rp. So do not use
// Recheck to accept a stranger's proof: use [Verify] for that.
//
// To recheck many proofs, call Recheck concurrently with one [rpki.RelyingParty.Batch]. A
// bad proof gives a status, not an error. An error means a problem with this machine or
// with the arguments.
func Recheck(ctx context.Context, rp *rpki.RelyingParty, proof io.ReaderAt, size int64, options RecheckOptions) (*RecheckResult, error) {
	if rp.Config().Rules.Legacy {
		return nil, errors.New("a checklist cannot be rechecked by the legacy rules")
	}
	c, now := readClaim(ctx, proof, size)
	err := ctx.Err()
	if err == nil && now.status == "" {
		now, err = c.judge(ctx, rp)
	}
	if err != nil {
		return nil, err
	}
	result := &RecheckResult{Status: now.status, Resources: append([]string{}, c.resources().Strings()...), Findings: errorsFirst(now.findings), Demands: now.unmet}
	if c.policy.Challenge != nil {
		result.Account = c.policy.Challenge.Account
	}
	if c.checklist != nil {
		result.NotAfter = c.checklist.EE.NotAfter
	}
	if result.Status == StatusHolds && options.ExpiresWithin > 0 && result.NotAfter.Sub(rp.Now()) <= options.ExpiresWithin {
		result.Status = StatusExpiring
	}
	return result, nil
}

// A fate is a status with its reasons.
type fate struct {
	status   Status
	findings finding.List
	unmet    []Demand
}

// judge checks a claim against the RPKI. The checklist must already have passed the checks
// that need no RPKI data.
func (c claim) judge(ctx context.Context, rp *rpki.RelyingParty) (fate, error) {
	ee := c.checklist.EE
	// own has the findings against the checklist itself, as opposed to its issuer.
	own := append(c.notices.Under(rp.Config().Rules), ee.CheckTime(rp.Now())...)
	if own.Has(finding.EENotYetValid) {
		return fate{status: StatusUndetermined, findings: own}, nil
	}
	roas := c.policy.roaQuery(c.checklist.Resources)
	query := rpki.Query{EE: ee, Routes: roas.routes()}
	whole := rpki.Invalid // Validate's result, for all resources and not just those demanded
	if !own.Failed() {
		path, err := rp.Validate(ctx, query)
		if err != nil {
			return fate{}, err
		} else if path.Status == rpki.Valid || isRevoked(path) {
			return c.weigh(rp, path, roas, own), nil
		}
		whole, own = path.Status, append(own, errorsOf(path.Findings)...)
	}
	query.Issuer = c.issuerPlace()
	path, err := rp.Trace(ctx, query, c.resources())
	if err != nil {
		return fate{}, err
	}
	now := c.weigh(rp, path, roas, own)
	if now.status == StatusExpired && whole == rpki.Undetermined {
		now.status = StatusUndetermined
	}
	return now, nil
}

// weigh decides the status from the path to the issuer, the ROAs, and the findings in own,
// which are against the checklist itself.
func (c claim) weigh(rp *rpki.RelyingParty, path *rpki.Path, roas roaQuery, own finding.List) fate {
	switch {
	case isForged(path):
		return fate{status: StatusUnusable, findings: path.Findings}
	case path.Status == rpki.Undetermined:
		return fate{status: StatusUndetermined, findings: path.Findings}
	case path.Status == rpki.Invalid:
		return c.weighRefusal(rp, path)
	}
	var lost, open finding.List
	var unmet []Demand
	unanswered := false
	roas.answers = path.Routes
	for _, origin := range roas.origins {
		o := roas.judge(origin)
		lost, open, unanswered = append(lost, o.against...), append(open, o.open...), unanswered || o.unanswered
		if o.against.Failed() {
			unmet = append(unmet, o.settle(true))
		}
	}
	found := slices.Concat(lost, open, own, path.Findings)
	switch {
	case lost.Failed():
		return fate{status: StatusROALost, findings: found, unmet: unmet}
	case unanswered, open.Failed(), isOurRefusal(own):
		return fate{status: StatusUndetermined, findings: found}
	case own.Failed():
		return fate{status: StatusExpired, findings: found}
	}
	return fate{status: StatusHolds, findings: found}
}

// weighRefusal decides the status when the path to the issuer is Invalid.
func (c claim) weighRefusal(rp *rpki.RelyingParty, path *rpki.Path) fate {
	switch foreign := c.checkAnchor(rp.Config().Anchors); {
	case isRevoked(path):
		return fate{status: StatusRevoked, findings: path.Findings}
	case path.Succeeded:
		return fate{status: StatusRekeyed, findings: path.Findings}
	case foreign.Failed():
		return fate{status: StatusUndetermined, findings: append(foreign, path.Findings.AsWarnings()...)}
	}
	return fate{status: StatusMoved, findings: path.Findings}
}

func isRevoked(path *rpki.Path) bool { return errorsOf(path.Findings).Has(finding.EERevoked) }

// isForged reports whether the checklist was not issued by the CA that it names. Findings
// with a URI are ignored, because they are about published objects and not the checklist.
func isForged(path *rpki.Path) bool {
	return slices.ContainsFunc(errorsOf(path.Findings), func(f finding.Finding) bool {
		return f.URI == "" && (f.Code == finding.BadSignature || f.Code == finding.IssuerMismatch)
	})
}

// isOurRefusal reports whether all the errors are caused by the relying party's settings.
// Such errors say nothing about who holds the resources.
func isOurRefusal(found finding.List) (ours bool) {
	for _, f := range errorsOf(found) {
		switch class := finding.Lookup(f.Code).Class; {
		case f.Code == finding.ChainTooDeep, f.Code == finding.AnchorConstraint, class == finding.Tolerated, class == finding.Draft:
			ours = true
		case f.Code != finding.IssuerNotFound: // IssuerNotFound only follows from a refusal higher up
			return false
		}
	}
	return ours
}

func errorsOf(found finding.List) finding.List {
	return slices.DeleteFunc(slices.Clone(found), func(f finding.Finding) bool { return f.Severity != finding.Error })
}

// errorsFirst orders findings as a report does: errors first, and without duplicates.
func errorsFirst(found finding.List) finding.List { return new(Report).conclude(found, nil).Findings }
