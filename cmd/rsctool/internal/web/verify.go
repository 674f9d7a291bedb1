package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/basis"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// A verification is the answer of /v1/verify.
type verification struct {
	*verify.Report
	// UploadedChallenges are the uploads that are challenges, for a page to offer as the demand.
	UploadedChallenges []uploadedChallenge `json:"uploaded_challenges,omitempty"`
	// RegisterName is the name to keep the evidence under. It comes only with that of a verified proof.
	RegisterName string `json:"register_name,omitempty"`
	NotToday     string `json:"not_today,omitempty"`
	// If evidence was asked for, one of these two is set.
	Evidence      []byte `json:"evidence,omitempty"`
	EvidenceError string `json:"evidence_error,omitempty"`
}

func (s *server) verify(ctx context.Context, x *exchange, body *upload) (*verification, error) {
	var f verifyForm
	if err := s.read(x.r, body, f.options()); err != nil {
		return nil, err
	} else if err := f.settle(); err != nil {
		return nil, err
	}
	request, err := s.takeIn(ctx, &f)
	if err != nil {
		return nil, err
	}
	evidence := &evidenceBuffer{body: body, limit: s.maxEvidence}
	wantsEvidence := f.evidence // f must not outlive the room that it takes
	if wantsEvidence {
		request.Evidence, request.Slim = evidence, true
	}
	challenges := f.uploads.challenges()
	// From here only the request is kept, which a small zip can make large.
	if weightOfRequest(request) <= smallUpload {
		body.release()
	} else if err := body.holdLarge(); err != nil {
		return nil, err
	}
	report, err := awaitRPKI(ctx, s.MaxWait, func(ctx context.Context) (*verify.Report, error) {
		return verify.Verify(ctx, s.RelyingParty, request)
	})
	if err := cmp.Or(evidence.refusal, err); err != nil {
		return nil, err
	}
	x.report = report
	answer := &verification{Report: report, UploadedChallenges: challenges, Evidence: evidence.data}
	answer.NotToday = basis.NotToday(s.RelyingParty.Config())
	if evidence.size > evidence.limit {
		answer.EvidenceError = fmt.Sprintf("the evidence is %d bytes, and the server's limit is %d: make it with rsctool verify --evidence", evidence.size, evidence.limit)
	} else if wantsEvidence {
		answer.RegisterName = report.RegisterName()
	}
	return answer, nil
}

// An evidenceBuffer keeps a bundle in memory. A slim one is small, unless it
// shows that something is absent from a large registry. Past the limit it is
// dropped, and the verdict is still given.
type evidenceBuffer struct {
	body        *upload
	size, limit int
	data        []byte
	// refusal is set if the server had no room for one more that is large.
	refusal error
}

func (b *evidenceBuffer) Write(p []byte) (int, error) {
	b.size += len(p)
	if b.size > smallUpload && b.refusal == nil {
		b.refusal = b.body.holdLarge()
	}
	if b.refusal != nil {
		return 0, b.refusal
	}
	if b.size > b.limit {
		b.data = nil
	} else {
		b.data = append(b.data, p...)
	}
	return len(p), nil
}

// takeIn gets the checklist and its files out of whatever was sent. Only a few
// requests at once may scan or unpack.
func (s *server) takeIn(ctx context.Context, f *verifyForm) (verify.Request, error) {
	if f.isPacked() {
		var evict context.CancelCauseFunc
		ctx, evict = context.WithCancelCause(ctx)
		defer evict(nil)
		leave, err := s.scans.enter(evict)
		if err != nil {
			return verify.Request{}, err
		}
		defer leave()
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.scanTime,
			refuse(timedOut, "the picture was not read within %v: send fewer or smaller pages, or the checklist itself", s.scanTime))
		defer cancel()
	}
	upload := f.upload()
	upload.CacheDir, upload.OnSlowStart = s.CacheDir, func() { s.Log.Info("a request is waiting for the PDF reader, which is compiled once") }
	request, err := intake.Read(ctx, upload)
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return request, explain(err)
}

// explain turns a refusal of package intake into one of ours.
func explain(err error) error {
	switch {
	case errors.Is(err, intake.ErrUnsupported):
		return refuse(unsupportedType, "%v", err)
	case errors.Is(err, intake.ErrOverLimit):
		return refuse(tooLarge, "%v", err)
	case errors.Is(err, intake.ErrAmbiguous):
		return refuse(badRequest, "%v", err)
	}
	return err
}

// weightOfRequest is about how many bytes of memory a request holds on to.
func weightOfRequest(request verify.Request) int {
	weight := len(request.Checklist)
	for _, f := range slices.Concat(request.Files, request.Unsigned) {
		weight += weightOf(f)
	}
	return weight
}

// weightOf counts what a hashed file has kept of its content.
func weightOf(f verify.File) int {
	const perRange, perChallenge = 48, 1024
	weight := len(f.Text)
	for _, family := range []resources.Family{resources.IPv4, resources.IPv6} {
		for range f.Addresses.Bounds(family) {
			weight += perRange
		}
	}
	for _, c := range f.Challenges {
		weight += perChallenge + len(c.Resources)*4*perRange
	}
	return weight
}
