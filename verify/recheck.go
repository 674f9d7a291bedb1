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

// A Status is what has become of a proof since it was accepted.
type Status string

// The statuses. Where several apply, the first of these wins: revoked, moved,
// rekeyed, roa-lost, undetermined, expired.
const (
	// StatusHolds means that the checklist verifies, and has the ROAs that were demanded.
	StatusHolds Status = "holds"
	// StatusExpiring means that it does, but ends within [RecheckOptions.ExpiresWithin].
	StatusExpiring Status = "expiring"
	// StatusExpired means that the checklist has ended, and that its issuer is
	// still valid and holds the resources.
	StatusExpired Status = "expired"
	// StatusRekeyed means that the issuer is gone, and that a valid CA at its
	// publication point holds the resources.
	StatusRekeyed Status = "rekeyed"
	// StatusROALost means that the issuer stands, and a ROA that was demanded is gone.
	StatusROALost Status = "roa-lost"
	// StatusRevoked means that the issuer has revoked the checklist.
	StatusRevoked Status = "revoked"
	// StatusMoved means that current data shows that neither the issuer nor a successor
	// holds all the resources.
	StatusMoved Status = "moved"
	// StatusUnusable means that the file is damaged, forged or no proof.
	StatusUnusable Status = "unusable"
	// StatusNeverVerified is for a sound bundle of an attempt that failed.
	StatusNeverVerified Status = "never-verified"
	// StatusUndetermined means that RPKI data is wanting, that a certificate with the
	// resources is invalid for a fault of its own, that the relying party's own settings
	// stand in the way, or that the checklist has not begun.
	StatusUndetermined Status = "undetermined"
)

// RecheckOptions adds to what [Recheck] does.
type RecheckOptions struct {
	// ExpiresWithin is how near its end a checklist is [StatusExpiring].
	ExpiresWithin time.Duration
}

// A RecheckResult is a proof's status and what it rests on. Its JSON form is stable.
type RecheckResult struct {
	// Path is for the caller to fill in.
	Path   string `json:"path"`
	Status Status `json:"status"`
	// Account is the challenge's, if there was one.
	Account string `json:"account,omitempty"`
	// Resources are those that were demanded, or else the checklist's.
	Resources []string `json:"resources"`
	// NotAfter is when the checklist ends, and zero if there is none to decode.
	NotAfter time.Time `json:"not_after,omitzero"`
	// Demands has, for [StatusROALost], each demand of a ROA that has failed, with its routes.
	Demands []Demand `json:"demands,omitempty"`
	// Findings has the errors first. There is one unless the proof holds or is expiring.
	Findings finding.List `json:"findings"`
}

// Recheck finds whether the signer of a proof still holds its resources. The proof
// is an evidence bundle, or a bare checklist as DER, PEM or base64.
//
// A bundle is taken for the caller's own record, and is not replayed. It gives the
// checklist, the demands and whether they were met. The checklist, the resources and
// the ROAs are then judged at the time of rp and by its settings. So Recheck is no
// way to accept a stranger's proof: that takes [Verify].
//
// For many proofs, call it concurrently on one [rpki.RelyingParty.Batch]. An error is
// never about the proof, but about this machine or the call.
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

// judge asks the RPKI about a claim whose checklist is valid in itself.
func (c claim) judge(ctx context.Context, rp *rpki.RelyingParty) (fate, error) {
	ee := c.checklist.EE
	// own is what stands against the checklist, whatever has become of its issuer.
	own := append(c.notices.Under(rp.Config().Rules), ee.CheckTime(rp.Now())...)
	if own.Has(finding.EENotYetValid) {
		return fate{status: StatusUndetermined, findings: own}, nil
	}
	roas := c.policy.roaQuery(c.checklist.Resources)
	query := rpki.Query{EE: ee, Routes: roas.routes()}
	whole := rpki.Invalid // what the RPKI says of the checklist with all its resources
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

// weigh gives the status, from the path to the issuer and what else is against the checklist.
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

// weighRefusal tells apart the reasons why the evidence can be against an issuer.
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

// isForged reports whether the CA that the checklist names did not issue it. A
// finding with a URI is about a published object instead.
func isForged(path *rpki.Path) bool {
	return slices.ContainsFunc(errorsOf(path.Findings), func(f finding.Finding) bool {
		return f.URI == "" && (f.Code == finding.BadSignature || f.Code == finding.IssuerMismatch)
	})
}

// isOurRefusal reports whether the errors come of the relying party's settings
// alone, and so say nothing of who holds the resources.
func isOurRefusal(found finding.List) (ours bool) {
	for _, f := range errorsOf(found) {
		switch class := finding.Lookup(f.Code).Class; {
		case f.Code == finding.ChainTooDeep, f.Code == finding.AnchorConstraint, class == finding.Tolerated, class == finding.Draft:
			ours = true
		case f.Code != finding.IssuerNotFound: // which follows from a refusal higher up
			return false
		}
	}
	return ours
}

func errorsOf(found finding.List) finding.List {
	return slices.DeleteFunc(slices.Clone(found), func(f finding.Finding) bool { return f.Severity != finding.Error })
}

// errorsFirst orders findings as a report does, each once.
func errorsFirst(found finding.List) finding.List { return new(Report).conclude(found, nil).Findings }
