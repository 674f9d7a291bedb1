package web

import (
	"archive/zip"
	"bytes"
	"context"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/basis"
	"github.com/rsctool/rsctool/verify"
)

// The limits of a bundle, inflated. Those of package verify suit a command that
// reads its owner's files, and would let one request take a server's memory.
const (
	maxBundleEntry = 8 << 20
	maxBundle      = 64 << 20
)

// A rechecking is the answer of /v1/recheck.
type rechecking struct {
	*verify.RecheckResult
	NotToday string `json:"not_today,omitempty"`
}

func (s *server) recheck(ctx context.Context, x *exchange, body *upload) (*rechecking, error) {
	var (
		bundle  kept
		options verify.RecheckOptions
	)
	err := s.read(x.r, body, []option{
		keptOption("evidence", one, func(k kept) error { bundle = k; return nil }),
		durationOption("expires-within", &options.ExpiresWithin),
	})
	if err != nil {
		return nil, err
	} else if len(bundle.data) == 0 {
		return nil, refuse(badRequest, "the field evidence, the bundle, is missing or empty")
	}
	content := bytes.NewReader(bundle.data)
	if err := admitBundle(content, body); err != nil {
		return nil, err
	}
	result, err := awaitRPKI(ctx, s.MaxWait, func(ctx context.Context) (*verify.RecheckResult, error) {
		return verify.Recheck(ctx, s.RelyingParty, content, content.Size(), options)
	})
	if err != nil {
		return nil, err
	}
	result.Path, x.rechecked = bundle.name, result.Status
	return &rechecking{result, basis.NotToday(s.RelyingParty.Config())}, nil
}

// admitBundle goes by the sizes that the zip declares, which archive/zip holds
// each entry to. What is no zip is for [verify.Recheck] to judge.
func admitBundle(content *bytes.Reader, body *upload) error {
	archive, _ := zip.NewReader(content, content.Size())
	if archive == nil {
		return nil
	}
	var total uint64
	for _, entry := range archive.File {
		total += entry.UncompressedSize64
		if entry.UncompressedSize64 > maxBundleEntry || total > maxBundle {
			return refuse(tooLarge, "the bundle inflates past the limit of %d MB, or %d MB for one entry: check it with rsctool recheck", maxBundle>>20, maxBundleEntry>>20)
		}
	}
	if total > smallUpload {
		return body.holdLarge()
	}
	return nil
}
