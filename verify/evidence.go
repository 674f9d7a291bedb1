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
	entryObjects   = "objects/" // and the SHA-256 in hex
)

// The limits of a bundle, decompressed, which bind its writer and its reader alike.
const (
	maxEntrySize = 20_000_000
	// maxQuestionSize is for the checklist and the request, which cannot be abridged.
	maxQuestionSize = 128 << 20
	maxBundleSize   = 1 << 30
)

// A sizeAccount adds up a bundle's entries.
type sizeAccount struct{ total uint64 }

func (a *sizeAccount) admit(name string, size uint64) error {
	limit := uint64(maxEntrySize)
	if name == entryChecklist || name == entryRequest {
		limit = maxQuestionSize
	}
	if size > limit {
		return fmt.Errorf("the bundle's entry %.100q is oversized: the size limit is %d bytes", name, limit)
	}
	if a.total += size; a.total > maxBundleSize {
		return fmt.Errorf("the bundle is oversized: the size limit is %d bytes, decompressed", maxBundleSize)
	}
	return nil
}

// newestFormat is the last format of bundle that this release reads.
const newestFormat = 2

// formatNeeded returns the oldest format whose readers judge a bundle rightly,
// given its request and the size of its largest entry.
func formatNeeded(saved savedRequest, largestEntry int) int {
	if len(saved.RequireROAs)+len(saved.Constraints) > 0 || saved.extendedInput || largestEntry > maxEntrySize {
		return 2
	}
	return 1
}

// A bundleWriter streams the objects into the zip file as the walk reads them.
type bundleWriter struct {
	rpki.Recording
	zip     *zip.Writer
	sizes   sizeAccount
	written map[[32]byte]bool // a run that starts again offers them again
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

// methodFor leaves a registry's manifest as it is. That is mostly hashes, so deflating
// saves a fifth, and inflating it would be most of the work of every recheck.
func methodFor(data []byte) uint16 {
	if len(data) > 32<<10 && object.Detect(data) == object.KindManifest {
		return zip.Store
	}
	return zip.Deflate
}

func (b *bundleWriter) finish(req Request, config rpki.Config, report *Report) error {
	input := cmp.Or(b.Input, &cir.Base{Meta: cir.Meta{ValidationTime: report.ValidatedAt}})
	// A bundle without a version is replayed by the rules of the first releases.
	input.Software, input.Version = "rsctool", "evidence rules 2"
	// What is no checklist may be a customer's file, given in the wrong place.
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

// encodeReport abridges a report that is too large for a bundle. A replay gives
// the whole of it again.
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
