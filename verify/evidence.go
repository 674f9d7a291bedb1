package verify

import (
	"archive/zip"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
)

// The entries of an evidence bundle.
const (
	entryRequest   = "request.json"
	entryChecklist = "checklist.sig"
	entryReport    = "report.json"
	entryInput     = "input.cir"
	entryObjects   = "objects/" // followed by the object's SHA-256 in hex
)

// These limit the decompressed size of a bundle. They apply both when writing and when
// reading.
const (
	maxEntrySize = 20_000_000
	// maxQuestionSize replaces maxEntrySize for the checklist and the request, which cannot
	// be shortened as the report can.
	maxQuestionSize = 128 << 20
	maxBundleSize   = 1 << 30
)

// A sizeAccount adds up the sizes of a bundle's entries, and enforces the limits.
type sizeAccount struct{ total uint64 }

func (a *sizeAccount) admit(name string, size uint64) error {
	limit := uint64(maxEntrySize)
	if name == entryChecklist || name == entryRequest {
		limit = maxQuestionSize
	}
	if size > limit {
		return fmt.Errorf("the bundle's entry %.100q is oversized: the size limit is %d bytes", name, limit)
	}
	a.total += size
	if a.total > maxBundleSize {
		return fmt.Errorf("the bundle is oversized: the size limit is %d bytes, decompressed", maxBundleSize)
	}
	return nil
}

// newestFormat is the highest bundle format that this release can read.
const newestFormat = 2

// formatNeeded returns the format number to write in a bundle: the oldest format whose
// readers would judge the bundle correctly. That depends on the request and on the size of
// the largest entry.
func formatNeeded(saved savedRequest, largestEntry int) int {
	if len(saved.RequireROAs)+len(saved.Constraints) > 0 || saved.extendedInput || largestEntry > maxEntrySize {
		return 2
	}
	return 1
}

// A bundleWriter writes an evidence bundle. It streams the RPKI objects into the zip file
// as the relying party supplies them.
type bundleWriter struct {
	rpki.Recording
	zip     *zip.Writer
	sizes   sizeAccount
	written map[[32]byte]bool // avoids duplicates if the validation restarts
}

func newBundleWriter(w io.Writer) *bundleWriter {
	b := &bundleWriter{zip: zip.NewWriter(w), written: map[[32]byte]bool{}}
	b.Keep = func(hash [32]byte, data []byte) error {
		if b.written[hash] {
			return nil
		}
		b.written[hash] = true
		return b.add(entryObjects+object.Hash(hash).String(), data)
	}
	return b
}

func (b *bundleWriter) add(name string, data []byte) error {
	if err := b.sizes.admit(name, uint64(len(data))); err != nil {
		return fmt.Errorf("this evidence could not be replayed, so it is not written: %w", err)
	}
	w, err := b.zip.CreateHeader(&zip.FileHeader{Name: name, Method: methodFor(data), Modified: time.Now()})
	if err == nil {
		_, err = w.Write(data)
	}
	return err
}

// methodFor returns the zip compression method for an entry. A large manifest is stored
// uncompressed. It is mostly hashes, so compression saves only a fifth, and decompressing
// it would be most of the work of every recheck.
func methodFor(data []byte) uint16 {
	if len(data) > 32<<10 && object.Detect(data) == object.KindManifest {
		return zip.Store
	}
	return zip.Deflate
}

func (b *bundleWriter) finish(req Request, config rpki.Config, report *Report) error {
	input := cmp.Or(b.Input, &cir.Base{Meta: cir.Meta{ValidationTime: report.ValidatedAt}})
	// A bundle without this version is replayed by the rules of rsctool's first releases.
	input.Software, input.Version = "rsctool", "evidence rules 2"
	// Do not save input that is not a checklist. It may be a customer's document that was
	// given as the checklist by mistake.
	checklist, _ := object.Unarmor(req.Checklist)
	if req.Unreadable != nil || report.Checklist == nil && object.Detect(checklist) != object.KindChecklist {
		checklist = nil
	}
	saved := saveRequest(req, config, report)
	saved.extendedInput = b.Extended
	for _, entry := range []struct {
		name   string
		encode func() ([]byte, error)
	}{
		{entryRequest, func() ([]byte, error) { return saved.encode(len(checklist)) }},
		{entryChecklist, func() ([]byte, error) { return checklist, nil }},
		{entryReport, func() ([]byte, error) { return encodeReport(report.withoutContent()) }},
		{entryInput, input.Marshal},
	} {
		data, err := entry.encode()
		if err == nil {
			err = b.add(entry.name, data)
		}
		if err != nil {
			return err
		}
	}
	return b.zip.Close()
}

// encodeReport returns the report as JSON, shortened if it is too large for a bundle. A
// replay produces the full report again.
func encodeReport(report *Report) ([]byte, error) {
	whole, err := json.MarshalIndent(report, "", "  ")
	if err != nil || len(whole) <= maxEntrySize {
		return whole, err
	}
	const findingsKept = 100
	return json.MarshalIndent(struct {
		Verdict     Verdict      `json:"verdict"`
		ValidatedAt time.Time    `json:"validated_at"`
		Abridged    bool         `json:"abridged"`
		Chain       []rpki.Link  `json:"chain"`
		Findings    finding.List `json:"findings"`
	}{report.Verdict, report.ValidatedAt, true, report.Chain, report.Findings[:min(len(report.Findings), findingsKept)]}, "", "  ")
}
