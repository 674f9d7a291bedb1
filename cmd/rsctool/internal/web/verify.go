package web

import (
	"cmp"
	"context"
	"errors"
	"mime"
	"net/http"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/intake"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/paper"
	"github.com/rsctool/rsctool/verify"
)

// maxPixels admits an A4 page at 600 dpi.
const maxPixels = 36_000_000

func (s *server) verify(x *exchange) error {
	control := http.NewResponseController(x.w)
	ctx, evict := context.WithCancelCause(x.r.Context())
	defer evict(nil)
	leave, err := s.requests.enter(evict)
	if err != nil {
		return err
	}
	defer leave()
	// Asked after entering, so that stop cannot miss this request.
	if s.stopping.Load() {
		return errStopping()
	}
	body := newUpload(ctx, s, x.r.Body, control, evict)
	defer body.release()

	answer, err := s.judge(ctx, x.r, body)
	// This fails only if the connection has, which the write will meet too.
	_ = control.SetWriteDeadline(time.Now().Add(s.stall))
	if err != nil {
		return blame(ctx, err)
	}
	x.report = answer.Report
	return x.json(http.StatusOK, answer)
}

// blame prefers the reason why ctx ended to the error that this caused.
func blame(ctx context.Context, err error) error {
	if cause, ok := errors.AsType[*refusal](context.Cause(ctx)); ok {
		return cause
	}
	if _, ok := errors.AsType[*refusal](err); !ok && ctx.Err() != nil {
		return refuse(clientGone, "the client closed the connection")
	}
	return err
}

func (s *server) judge(ctx context.Context, r *http.Request, body *upload) (answer intake.Answer, err error) {
	f, err := s.read(r, body)
	if err != nil {
		return answer, err
	}
	proof, err := s.takeIn(ctx, f)
	if err != nil {
		return answer, err
	}
	request := proof.Request(f.policy)
	// From here only the checklist is kept, which a small zip can make large, and
	// the little that its codes carry.
	if len(request.Checklist) <= smallUpload {
		body.release()
	} else if err := body.holdLarge(); err != nil {
		return answer, err
	}
	ctx, cancel := context.WithTimeout(ctx, s.MaxWait)
	defer cancel()
	report, err := verify.Verify(ctx, s.RelyingParty, request)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return answer, refuse(timedOut, "there is no verdict yet: the RPKI data for this checklist has not come within %v. The fetch goes on, so try again", s.MaxWait)
	} else if err != nil {
		return answer, err
	}
	return proof.Answer(report), nil
}

func (s *server) read(r *http.Request, body *upload) (*form, error) {
	f := &form{maxParts: s.MaxParts}
	var err error
	switch kind, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); {
	case r.URL.RawQuery != "":
		err = refuse(badRequest, "fields go in the body, and this request has a query string")
	case r.ContentLength > s.MaxBody:
		err = body.errTooLarge()
	case cmp.Or(r.Header.Get("Content-Encoding"), "identity") != "identity":
		err = refuse(unsupportedType, "send the body without a Content-Encoding")
	case kind == "multipart/form-data":
		err = f.readMultipart(body, params["boundary"])
	case kind == "application/json":
		err = f.readJSON(body)
	default:
		err = refuse(unsupportedType, "the Content-Type must be multipart/form-data or application/json")
	}
	if err := body.finish(err); err != nil {
		return nil, err
	}
	return f, f.settle()
}

// takeIn gets the checklist and its files out of whatever was sent. Only a few
// requests at once may scan or unpack.
func (s *server) takeIn(ctx context.Context, f *form) (intake.Proof, error) {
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
