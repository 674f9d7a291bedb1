package verify

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
)

// Replay verifies an evidence bundle again, using only the bundle and the time that it
// records. Only the trust anchors of rp are trusted, and nothing is fetched.
//
// req may be empty. If it has a checklist, that must be the bundle's checklist. Any files
// in req replace the recorded files, and each demand in its policy replaces the recorded
// demand of that kind. The finding [finding.Replayed] names whatever was replaced.
//
// The RPKI objects in a bundle are signed. Its time and its list of files are not, so they
// are only as trustworthy as whoever made the bundle.
func Replay(ctx context.Context, rp *rpki.RelyingParty, bundle io.ReaderAt, size int64, req Request) (*Report, error) {
	if req.Evidence != nil {
		return nil, errors.New("a replay writes no new evidence")
	}
	if err := req.check(); err != nil {
		return nil, err
	}
	refuse := func(code finding.Code, cause error) (*Report, error) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		report := newReport(rp.Now(), req).conclude(finding.List{finding.New(code, "%v", cause)}, nil)
		report.Replayed = true
		return report, nil
	}
	b, err := openBundle(ctx, bundle, size)
	if err != nil {
		return refuse(finding.EvidenceInvalid, err)
	}
	recorded, err := b.request()
	if err := cmp.Or(err, b.checkGiven(req)); err != nil {
		return refuse(finding.EvidenceInvalid, err)
	}
	restored := override(recorded, req)
	report, err := b.judgeUnderOwnAnchors(ctx, rp.Config(), restored)
	if refusal, ok := errors.AsType[bundleRefusal](err); ok {
		return refuse(refusal.code, refusal.error)
	} else if err != nil {
		return nil, err
	}
	note := fmt.Sprintf("this verdict is about %s, the time recorded in the bundle, and not about now", report.ValidatedAt.Format(time.RFC3339))
	if len(req.Files) == 0 && len(restored.Files) > 0 {
		note += "; the files were not read, and their recorded hashes were used"
	}
	note += describeSetAside(recorded, restored)
	if b.report.Verdict != report.Verdict {
		note += fmt.Sprintf("; the bundle's own %s says %.20q", entryReport, b.report.Verdict)
	}
	report.Replayed = true
	report.Findings.Add(finding.Replayed, "%s", note)
	return report, nil
}

// A bundleRefusal is a problem with the bundle itself. Replay reports it as a rejection
// rather than returning it as an error.
type bundleRefusal struct {
	error
	code finding.Code
}

// judgeUnderOwnAnchors replays the bundle, trusting only the anchors in config. A bundle
// also records the anchors that were searched without success, so it may have foreign
// anchors, which are not in config. They are harmless as long as the verdict does not
// depend on them.
func (b *bundle) judgeUnderOwnAnchors(ctx context.Context, config rpki.Config, req Request) (*Report, error) {
	recorded, err := rpki.RecordedAnchors(b.input, b.object)
	if err != nil {
		return nil, bundleRefusal{err, finding.EvidenceInvalid}
	}
	foreign := slices.DeleteFunc(slices.Clone(recorded), func(a rpki.Anchor) bool {
		return slices.ContainsFunc(config.Anchors, func(own rpki.Anchor) bool { return bytes.Equal(own.TAL.Key.Raw, a.TAL.Key.Raw) })
	})
	report, err := b.judgeUnder(ctx, config, req)
	if err != nil || len(foreign) == 0 {
		return report, err
	}
	// The original run may have found a revocation under a foreign anchor, and that must
	// not be missed. So judge the bundle again with the foreign anchors added, and keep the
	// first verdict only if the two agree.
	config.Anchors = slices.Concat(foreign, config.Anchors)
	withForeign, err := b.judgeUnder(ctx, config, req)
	if err != nil {
		return nil, err
	}
	heads := func(r *Report) func(rpki.Anchor) bool {
		return func(a rpki.Anchor) bool { return len(r.Chain) > 0 && r.Chain[0].SKI == a.TAL.Key.ID }
	}
	// If the proof failed under a foreign anchor, report the foreign anchor rather than
	// some other reason for the failure.
	blamed := slices.IndexFunc(foreign, heads(withForeign))
	if withForeign.Verdict == report.Verdict && slices.ContainsFunc(recorded, heads(report)) && (report.Verdict == Verified || blamed < 0) {
		return report, nil
	}
	anchor := foreign[max(blamed, 0)]
	err = fmt.Errorf("the bundle rests on the foreign trust anchor %q (key %s), which is not one of yours", anchor.Name, anchor.TAL.Key.ID)
	return nil, bundleRefusal{err, finding.EvidenceForeignAnchor}
}

// judgeUnder replays the bundle under both the recorded settings and config. Where they
// differ, the stricter setting applies.
func (b *bundle) judgeUnder(ctx context.Context, config rpki.Config, req Request) (_ *Report, err error) {
	config.Anchors, err = b.saved.constrain(config.Anchors)
	if err != nil {
		return nil, bundleRefusal{err, finding.EvidenceInvalid}
	}
	config.Rules.Strict = config.Rules.Strict || b.saved.Strict
	if b.saved.MaxDepth > 0 {
		config.MaxDepth = min(config.MaxDepth, b.saved.MaxDepth)
	}
	then, err := rpki.Replay(b.input, b.object, config)
	if err != nil {
		return nil, bundleRefusal{err, finding.EvidenceInvalid}
	}
	defer then.Close()
	return judge(ctx, then, req, nil)
}

// IsBundle reports whether a file is an evidence bundle of any format. It looks only at
// the names of the zip entries; use [Replay] to find out whether the bundle is intact.
func IsBundle(file io.ReaderAt, size int64) bool {
	archive, err := zip.NewReader(file, size)
	if err != nil {
		return false
	}
	has := func(name string) bool {
		return slices.ContainsFunc(archive.File, func(f *zip.File) bool { return f.Name == name })
	}
	return has(entryRequest) && has(entryChecklist) && has(entryReport) && has(entryInput)
}

// A bundle is an opened evidence file. Its entries have been parsed, and its objects
// checked against their hashes.
type bundle struct {
	entries   map[string]*zip.File
	saved     savedRequest
	report    savedReport
	checklist []byte
	input     *cir.Base
}

func openBundle(ctx context.Context, r io.ReaderAt, size int64) (*bundle, error) {
	b := &bundle{entries: map[string]*zip.File{}}
	if err := b.index(r, size); err != nil {
		return nil, err
	}
	request, err := b.read(entryRequest)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(request, &b.saved); b.saved.Format > newestFormat {
		return nil, fmt.Errorf("the bundle has format %d, and this rsctool reads formats 1 to %d: upgrade", b.saved.Format, newestFormat)
	} else if err != nil || b.saved.Format < 1 || !b.saved.hasModes() {
		return nil, fmt.Errorf("the bundle's %s is malformed", entryRequest)
	}
	report, err := b.read(entryReport)
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(report, &b.report); err != nil {
		return nil, fmt.Errorf("the bundle's %s is malformed", entryReport)
	}
	b.checklist, err = b.read(entryChecklist)
	if err != nil {
		return nil, err
	}
	input, err := b.read(entryInput)
	if err != nil {
		return nil, err
	}
	b.input, err = cir.ParseBase(input)
	if err != nil {
		return nil, fmt.Errorf("the bundle's %s: %w", entryInput, err)
	}
	checked := map[[32]byte]bool{}
	for _, entry := range slices.Concat(b.input.TALs, b.input.Objects) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if !checked[entry.Hash] {
			if err := b.copyObject(io.Discard, entry.Hash); err != nil {
				return nil, fmt.Errorf("%w; it is the object %s", err, entry.URI)
			}
		}
		checked[entry.Hash] = true
	}
	return b, nil
}

// index lists the zip file's entries and checks their sizes. It can rely on the declared
// sizes, because archive/zip enforces them when an entry is read.
func (b *bundle) index(r io.ReaderAt, size int64) error {
	archive, err := zip.NewReader(r, size)
	if err != nil {
		return fmt.Errorf("this is not an evidence bundle: %w", err)
	}
	var sizes sizeAccount
	for _, f := range archive.File {
		if err := sizes.admit(f.Name, f.UncompressedSize64); err != nil {
			return err
		} else if b.entries[f.Name] != nil {
			return fmt.Errorf("the bundle has the entry %.100q twice", f.Name)
		}
		b.entries[f.Name] = f
	}
	return nil
}

func (b *bundle) copyEntry(to io.Writer, name string) error {
	if b.entries[name] == nil {
		return fmt.Errorf("%s is missing from the bundle", name)
	}
	content, err := b.entries[name].Open()
	if err == nil {
		defer content.Close()
		buffer := buffers.Get().(*[maxText]byte)
		defer buffers.Put(buffer)
		_, err = io.CopyBuffer(to, content, buffer[:])
	}
	if err != nil {
		return fmt.Errorf("the bundle's %s is altered or damaged: %w", name, err)
	}
	return nil
}

func (b *bundle) copyObject(to io.Writer, hash [32]byte) error {
	name, sum := entryObjects+object.Hash(hash).String(), sha256.New()
	err := b.copyEntry(io.MultiWriter(to, sum), name)
	if err == nil && [32]byte(sum.Sum(nil)) != hash {
		return fmt.Errorf("the bundle's %s has been altered: it does not have its hash", name)
	}
	return err
}

func (b *bundle) read(name string) ([]byte, error) {
	var data bytes.Buffer
	if err := b.copyEntry(&data, name); err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

func (b *bundle) object(hash [32]byte) ([]byte, error) {
	var data bytes.Buffer
	if err := b.copyObject(&data, hash); err != nil {
		return nil, err
	}
	return data.Bytes(), nil
}

// certificate returns the recorded certificate of a CA on the chain, or nil.
func (b *bundle) certificate(link savedLink) *object.Certificate {
	for _, entry := range b.input.Objects {
		if entry.URI != link.URI {
			continue
		}
		der, _ := b.object(entry.Hash)
		if certificate, _ := object.ParseCertificate(der); certificate != nil && certificate.Key.ID == link.SKI {
			return certificate
		}
	}
	return nil
}

// checkGiven returns an error if req has a checklist that is not the bundle's checklist.
func (b *bundle) checkGiven(req Request) error {
	given, _ := object.Unarmor(req.Checklist)
	switch {
	case req.Checklist == nil && req.Unreadable == nil, len(b.checklist) == 0, bytes.Equal(given, b.checklist):
		return nil
	case object.Detect(given) != object.KindChecklist:
		return errors.New("what was given as the checklist is none: to check files against a bundle, give its checklist first")
	}
	return errors.New("the bundle is for another checklist than the one given")
}

// request returns what was asked when the bundle was made.
func (b *bundle) request() (Request, error) {
	req, err := b.saved.restore()
	if err != nil {
		return req, fmt.Errorf("the bundle's %s: %w", entryRequest, err)
	}
	req.Checklist = b.checklist
	if len(b.checklist) == 0 {
		req.Unreadable = errors.New("what was given when the bundle was made was no checklist")
	}
	if err := req.check(); err != nil {
		return req, fmt.Errorf("the bundle's request: %w", err)
	}
	return req, nil
}
