package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
	"github.com/rsctool/rsctool/verify/paper"
)

// maxPixels admits an A4 page at 600 dpi.
const maxPixels = 36_000_000

// A verification is the answer of /v1/verify.
type verification struct {
	intake.Answer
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
	proof, err := s.takeIn(ctx, &f)
	if err != nil {
		return nil, err
	}
	request, evidence := proof.Request(f.policy), &evidenceBuffer{body: body, limit: s.maxEvidence}
	if f.evidence {
		request.Evidence, request.Slim = evidence, true
	}
	// From here only the checklist is kept, which a small zip can make large, and
	// the little that its codes carry.
	if len(request.Checklist) <= smallUpload {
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
	answer := &verification{Answer: proof.Answer(report), Evidence: evidence.data}
	if evidence.size > evidence.limit {
		answer.EvidenceError = fmt.Sprintf("the evidence is %d bytes, and the server's limit is %d: make it with rsctool verify --evidence", evidence.size, evidence.limit)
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
	if b.size += len(p); b.size > smallUpload && b.refusal == nil {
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
func (s *server) takeIn(ctx context.Context, f *verifyForm) (intake.Proof, error) {
	if intake.IsPacked(f.rsc[0].data) {
		var evict context.CancelCauseFunc
		ctx, evict = context.WithCancelCause(ctx)
		defer evict(nil)
		leave, err := s.scans.enter(evict)
		if err != nil {
			return intake.Proof{}, err
		}
		defer leave()
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeoutCause(ctx, s.scanTime,
			refuse(timedOut, "the picture was not read within %v: send fewer or smaller pages, or the checklist itself", s.scanTime))
		defer cancel()
	}
	proof, err := f.proof(ctx)
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return proof, s.explain(err)
}

// explain turns a refusal of package intake into one of ours.
func (s *server) explain(err error) error {
	refusal, refused := errors.AsType[intake.Refusal](err)
	switch {
	case !refused:
		return err
	case errors.Is(err, paper.ErrUnavailable):
		s.Log.Warn("a PDF was refused, since pdftoppm could not be started: install poppler-utils")
		return refuse(unsupportedType, "this server cannot read a PDF, for want of pdftoppm: send the page as an image")
	case refusal.Cause == intake.Unsupported:
		return refuse(unsupportedType, "%v", err)
	case refusal.Cause == intake.OverLimit:
		return refuse(tooLarge, "%v", err)
	}
	return refuse(badRequest, "%v", err)
}
