package verify

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"slices"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// maxBareSize is the size limit for a proof that is a bare checklist rather than a bundle.
const maxBareSize = 32 << 20

// A claim is what a proof says: that the issuer of a checklist holds some resources.
type claim struct {
	checklist *object.Checklist // nil if no checklist could be decoded
	notices   finding.List      // from parsing the checklist, by the default rules
	policy    Policy
	bundle    *bundle // nil for a bare checklist
}

// readClaim reads as much of a proof as it can. The returned fate has a status only if the
// file alone decides it, with no need for RPKI data.
func readClaim(ctx context.Context, proof io.ReaderAt, size int64) (claim, fate) {
	const zipMagic = "PK"
	start := make([]byte, len(zipMagic))
	if n, _ := proof.ReadAt(start, 0); string(start[:n]) == zipMagic {
		return readBundled(ctx, proof, size)
	}
	var req Request
	if size > maxBareSize {
		req.Unreadable = fmt.Errorf("this is no evidence bundle, and too large for a checklist: the limit is %d MB", maxBareSize>>20)
	} else {
		data := bytes.NewBuffer(make([]byte, 0, max(size, 0)+bytes.MinRead))
		_, err := data.ReadFrom(io.NewSectionReader(proof, 0, size))
		req.Checklist = data.Bytes()
		req.Unreadable = errors.Join(err, req.check())
	}
	var c claim
	c.checklist, c.notices = decode(req)
	if c.notices.Failed() {
		return c, fate{status: StatusUnusable, findings: c.notices.Under(finding.Rules{})}
	}
	return c, fate{}
}

func readBundled(ctx context.Context, proof io.ReaderAt, size int64) (claim, fate) {
	unusable := func(cause error) fate {
		return fate{status: StatusUnusable, findings: finding.List{finding.New(finding.EvidenceInvalid, "%v", cause)}}
	}
	b, err := openBundle(ctx, proof, size)
	if err != nil {
		return claim{}, unusable(err)
	}
	req, err := b.request()
	if err != nil {
		return claim{}, unusable(err)
	}
	c := claim{policy: req.Policy, bundle: b}
	c.checklist, c.notices = decode(req)
	switch b.report.Verdict {
	case Verified:
	case Rejected, Undetermined:
		reasons := errorsOf(b.report.Findings)
		return c, fate{status: StatusNeverVerified, findings: reasons[:min(len(reasons), maxNamed)]}
	default:
		return c, unusable(fmt.Errorf("the bundle's %s has no verdict", entryReport))
	}
	if err := c.contradiction(req); err != nil {
		return c, unusable(fmt.Errorf("the bundle's %s says verified, which its other entries belie: %w", entryReport, err))
	}
	return c, fate{}
}

// contradiction returns an error if a bundle that says Verified could not have been
// verified. It repeats, at the recorded time, every check that needs no RPKI data. That
// detects a checklist or a demand that was put into the bundle afterwards.
func (c claim) contradiction(req Request) error {
	if err := c.notices.Err(); err != nil {
		return err
	}
	then := c.bundle.input.ValidationTime
	found, entries := c.checklist.EE.CheckTime(then), newEntryList(c.checklist.Entries)
	for _, f := range req.Files {
		found = append(found, entries.match(f)...)
		found = append(found, checkText(f, c.checklist.Resources, c.policy.Challenge)...)
	}
	for _, o := range c.policy.apply(c.checklist, entries, c.policy.roaQuery(c.checklist.Resources), then) {
		found = append(found, o.against...)
	}
	if len(req.Unsigned) > 0 && !c.policy.allowsUnsigned(entries) {
		return fmt.Errorf("%s is not signed", req.Unsigned[0].Path)
	}
	if chain := c.bundle.report.Chain; len(chain) == 0 || chain[len(chain)-1].SKI != c.checklist.EE.AKI {
		return errors.New("the recorded chain does not end at the checklist's issuer")
	}
	return found.Err()
}

// resources returns the resources that were demanded or, if none were, the checklist's
// resources.
func (c claim) resources() resources.Set {
	demanded := c.policy.RequireResources.Set()
	if c.policy.Challenge != nil {
		demanded = demanded.Union(c.policy.Challenge.Resources.Set())
	}
	if demanded.IsEmpty() && c.checklist != nil {
		return c.checklist.Resources
	}
	return demanded
}

// checkAnchor returns an error finding if the bundle's chain starts at a trust anchor that
// is not among anchors.
func (c claim) checkAnchor(anchors []rpki.Anchor) (found finding.List) {
	if c.bundle == nil {
		return nil
	}
	key := c.bundle.report.Chain[0].SKI
	if !slices.ContainsFunc(anchors, func(a rpki.Anchor) bool { return a.TAL.Key.ID == key }) {
		found.Add(finding.EvidenceForeignAnchor, "the bundle rests on a foreign trust anchor (key %s), and its issuer is under none of yours", key)
	}
	return found
}

// issuerPlace returns the issuer's position in the tree, according to the bundle's
// recorded chain. For a bare checklist the result is empty, and Trace uses the URIs in the
// EE certificate instead.
func (c claim) issuerPlace() (place rpki.Holder) {
	if c.bundle == nil || len(c.bundle.report.Chain) < 2 {
		return place
	}
	chain := c.bundle.report.Chain
	issuer, parent := chain[len(chain)-1], chain[len(chain)-2]
	place.ParentSKI = parent.SKI
	place.ParentRepository, _ = path.Split(issuer.URI)
	if certificate := c.bundle.certificate(issuer); certificate != nil {
		place.Repository = certificate.URIs.Repository
	}
	return place
}
