package intake

import (
	"errors"
	"fmt"
)

// These are the kinds of error, for [errors.Is], that leave an upload without a
// verdict. They say nothing against the proof.
var (
	// ErrUnsupported is a format that rsctool cannot read, such as HEIC or a locked PDF.
	ErrUnsupported = errors.New("rsctool cannot read this format")
	// ErrAmbiguous is an upload that could be taken in two ways, such as one with two checklists.
	ErrAmbiguous = errors.New("the upload could be taken in two ways")
	// ErrOverLimit is an archive or a picture that is too large.
	ErrOverLimit = errors.New("the upload is over a limit")
)

// A refusal is an error of one of those kinds, with a text of its own.
type refusal struct {
	kind error
	error
}

func (r refusal) Unwrap() []error { return []error{r.kind, r.error} }

func refuse(kind error, format string, args ...any) error {
	return refusal{kind, fmt.Errorf(format, args...)}
}

// A fault is the upload's own, such as damage, and rejects the proof.
type fault struct{ error }

func faultf(format string, args ...any) error { return fault{fmt.Errorf(format, args...)} }

func isFault(err error) bool {
	_, ok := errors.AsType[fault](err)
	return ok
}

// isAboutTheUpload tells a fault or a refusal from an error of the caller's.
func isAboutTheUpload(err error) bool {
	_, refused := errors.AsType[refusal](err)
	return refused || isFault(err)
}
