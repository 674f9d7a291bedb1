// Package intake turns whatever a person hands in as a proof into a checklist
// and files: DER or armour, pictures or a PDF of its QR codes, a zip or a mail.
// The commands and the server all start from [Reader.Read].
//
// There are three ways not to get a checklist. If the input is at fault,
// [Proof.Unreadable] says why, and the proof is to be rejected. If rsctool cannot
// or will not read it, the error is a [Refusal], and there is no verdict. Any
// other error is of this machine, or of the context.
//
// Nothing is dropped in silence: each thing handed in is the checklist, or one
// of [Proof.Files], or one of [Proof.Unchecked], but for the AppleDouble files in
// a zip's __MACOSX. A member that may be saved under a name that the checklist
// lists is never left unchecked. Nothing is written to disk.
package intake

import (
	"context"
	"errors"
	"fmt"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

// An Input is something handed in.
type Input struct {
	// Name is for reports and errors.
	Name string
	Load func() ([]byte, error)
}

// Bytes returns an input that is in memory already.
func Bytes(name string, data []byte) Input {
	return Input{name, func() ([]byte, error) { return data, nil }}
}

// A File was handed in beside the checklist, and has been hashed whole.
type File struct {
	verify.File
	// Load, if set, gives its content, in case it is more of a sheet. It returns
	// no data for a file that is too large to be one.
	Load func() ([]byte, error)
}

// A Proof is what was handed in, sorted.
type Proof struct {
	// Checklist is not yet verified, nor even decoded: an input of no format
	// that this package knows is passed on as it is.
	Checklist []byte
	// Unreadable, if set, is why there is no checklist.
	Unreadable error
	// Files must each match. Those that came in a sheet's codes are first, and
	// then those that came in an archive.
	Files []verify.File
	// Carried has the content of those from the codes, which may not match.
	Carried   []paper.File
	Unchecked []verify.Unchecked
}

// Request returns the proof as a question for package verify.
func (p Proof) Request(policy verify.Policy) verify.Request {
	return verify.Request{Checklist: p.Checklist, Unreadable: p.Unreadable, Files: p.Files, Unchecked: p.Unchecked, Policy: policy}
}

// A Cause is a kind of [Refusal].
type Cause int

// The causes.
const (
	// Unsupported is a format that rsctool cannot read, here or anywhere.
	Unsupported Cause = iota
	// Ambiguous is an input that could be taken in two ways.
	Ambiguous
	// OverLimit is an archive that is past one of the limits.
	OverLimit
)

// A Refusal says nothing against the proof.
type Refusal struct {
	Cause Cause
	error
}

func (r Refusal) Unwrap() error { return r.error }

func refuse(cause Cause, format string, args ...any) error {
	return Refusal{cause, fmt.Errorf(format, args...)}
}

// A fault is the input's own, and ends up as [Proof.Unreadable].
type fault struct{ error }

func faultf(format string, args ...any) error { return fault{fmt.Errorf(format, args...)} }

// A Reader reads proofs. The zero value is ready to use.
type Reader struct {
	// MaxPixels is that of [paper.Scanner].
	MaxPixels int
	// Mode, if set, is the mode of every member of an archive. A file in a sheet's
	// codes always has the mode of its entry.
	Mode verify.Mode
}

// IsSheet reports whether data is a picture, a PDF or the text of QR codes,
// judging by its first few kilobytes.
func IsSheet(data []byte) bool {
	format, foreign := foreignFormat(data)
	return format.picture || !foreign && !isArchive(data) && paper.IsScannable(data)
}

// IsPacked reports whether getting a checklist out of data can take long.
func IsPacked(data []byte) bool { return isArchive(data) || paper.IsScannable(data) }

// Read sorts a proof, and the files that were given with it. A file is never
// opened as an archive. It is taken for more of the sheet only while the proof
// has some of a checklist's codes and not enough.
func (r Reader) Read(ctx context.Context, proof Input, files ...File) (Proof, error) {
	data, err := proof.Load()
	if err != nil {
		return Proof{}, err
	}
	var p Proof
	switch {
	case isArchive(data):
		p, err = r.unpack(ctx, proof.Name, data)
	case IsSheet(data):
		return r.readSheet(ctx, []Input{Bytes(proof.Name, data)}, files)
	default:
		p.Checklist, err = data, checkPlain(proof.Name, data)
	}
	return conclude(ctx, p, files, err)
}

// Scan is [Reader.Read] for one or more inputs that were meant to hold QR codes,
// and are all read for them. One alone may be an archive.
func (r Reader) Scan(ctx context.Context, pages []Input, files ...File) (Proof, error) {
	if len(pages) == 1 {
		data, err := pages[0].Load()
		if err != nil {
			return Proof{}, err
		}
		if pages = []Input{Bytes(pages[0].Name, data)}; isArchive(data) {
			return r.Read(ctx, pages[0], files...)
		}
	}
	return r.readSheet(ctx, pages, files)
}

func checkPlain(name string, data []byte) error {
	if format, foreign := foreignFormat(data); foreign {
		return format.refuse(name)
	}
	if _, err := verify.Unarmor(data); errors.Is(err, verify.ErrSeveralChecklists) {
		return refuse(Ambiguous, "%s: %w", name, err)
	}
	return nil
}

// conclude adds the files that are left, and sorts the error.
func conclude(ctx context.Context, p Proof, files []File, err error) (Proof, error) {
	if ctx.Err() != nil {
		return Proof{}, ctx.Err()
	}
	if f, ok := errors.AsType[fault](err); ok {
		p.Checklist, p.Unreadable = nil, f.error
	} else if err != nil {
		return Proof{}, err
	}
	for _, f := range files {
		p.Files = append(p.Files, f.File)
	}
	return p, nil
}
