package web

import (
	"context"
	"errors"
	"net/http"
	"time"
)

// post returns a route that takes a form. All such routes share the token, the
// limit on requests at once, and the limits of an upload.
func post[Answer any](s *server, work func(context.Context, *exchange, *upload) (Answer, error)) route {
	return route{method: http.MethodPost, private: true, handle: func(x *exchange) error {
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

		answer, err := work(ctx, x, body)
		// This fails only if the connection has, which the write will meet too.
		_ = control.SetWriteDeadline(time.Now().Add(s.stall))
		if err != nil {
			return blame(ctx, err)
		}
		return x.json(http.StatusOK, answer)
	}}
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

// awaitRPKI asks a question that may have to wait for repositories.
func awaitRPKI[Result any](ctx context.Context, maxWait time.Duration, ask func(context.Context) (*Result, error)) (*Result, error) {
	ctx, cancel := context.WithTimeout(ctx, maxWait)
	defer cancel()
	result, err := ask(ctx)
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return nil, refuse(timedOut, "there is no verdict yet: the RPKI data for this checklist has not come within %v. The fetch goes on, so try again", maxWait)
	}
	return result, err
}
