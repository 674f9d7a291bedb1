package intake

import (
	"errors"
	"fmt"
)

// These errors mean that an upload cannot be given a verdict. They do not mean that the
// proof is bad. Test for them with [errors.Is].
var (
	// ErrUnsupported means that rsctool cannot read a file's format, such as HEIC or a
	// locked PDF.
	ErrUnsupported = errors.New("rsctool cannot read this format")
	// ErrAmbiguous means that the upload could be read in two ways, for example because it
	// has two checklists.
	ErrAmbiguous = errors.New("the upload could be taken in two ways")
	// ErrOverLimit means that an archive or a picture is too large.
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
