// Package intake turns whatever a customer sends as a proof into a request for package
// verify. That may be a checklist as DER, PEM or base64, a zip, a mail, or photos or a PDF
// of a sheet, which is a checklist printed as QR codes. It may also be a pile: any
// unsorted mix of those and the signed files.
//
// From an upload to a report takes two calls, [Read] and [verify.Verify]:
//
//	request, err := intake.Read(ctx, intake.Upload{
//		Pile:   []intake.Input{intake.Bytes("proof.zip", data)},
//		Policy: verify.Policy{RequireResources: prefixes},
//	})
//	if err != nil { … } // no verdict: show the sender the error
//	report, err := verify.Verify(ctx, rp, request)
//
// Each file in a pile is put into one of three classes. The order of the files does not
// matter.
//
//   - Signed: it matches an entry of the checklist.
//   - Wrapping: it carries the proof, or a program added it, such as a mail's body or a
//     Thumbs.db. Wrapping never causes a rejection. If a person could mistake it for the
//     signed letter, the report has a warning and says so in [verify.Report.Caveats].
//   - Unsigned: anything else. It causes a rejection, unless
//     [verify.Policy.AllowUnsigned] is set.
//
// A file whose name is on the checklist must match that entry. docs/piles.md has the
// full rules. Nothing of an upload is written to disk, and no other program is run.
package intake

import (
	"cmp"
	"context"
	"errors"
	"io"
	"path/filepath"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/internal/codes"
	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

// An Upload is everything that one customer has sent, and the policy to check it against.
// Most callers need only Pile and Policy.
type Upload struct {
	// Pile has files as they arrived, in any order. Zips and mails are opened.
	Pile []Input
	// Proof is the input that is known to hold the checklist, like the first argument of
	// "rsctool verify". Give several inputs only if they are the pages of one sheet.
	Proof []Input
	// Files must each match the checklist (RFC 9323 §6), and are not unpacked or scanned.
	// The exception is when Proof is a picture of a sheet: further pictures of that sheet
	// may be given here.
	Files []Input

	// Mode, if set, is used for every input that has no mode of its own. If Mode is empty,
	// an input with a name is matched filename-aware, and an input without a name
	// filename-unaware.
	Mode verify.Mode
	// Policy is copied into the request. A copy of the policy's challenge in the upload
	// counts as wrapping.
	Policy verify.Policy

	// The PDF reader is compiled when a process meets its first PDF, which takes
	// seconds. If CacheDir is set then, the result is kept for later processes in
	// its subfolder pdf-reader. A CacheDir that others may write to is not used.
	CacheDir string
	// OnSlowStart, if set, is called when Read has to wait for the PDF reader to be compiled.
	OnSlowStart func()
}

// An Input is one file that was sent. Make it with [Bytes] or [Hashed].
type Input struct {
	file   verify.File
	hashed bool
	data   []byte
	open   func() (io.ReadCloser, error)
}

// Bytes returns an input for data that is in memory. Only the last element of name is
// matched against the checklist. name may be empty.
func Bytes(name string, data []byte) Input {
	return Input{file: verify.File{Path: name, Name: baseName(name)}, data: data}
}

// Hashed returns an input for a file that [verify.ReadFile] has already read, so that a
// large signed file need not stay in memory. open is called if the content is needed
// again, for example to unpack it. If open is nil, the input can only be classed as signed
// or unsigned.
func Hashed(file verify.File, open func() (io.ReadCloser, error)) Input {
	return Input{file: file, hashed: true, open: open}
}

// Read classifies the files of an upload, and returns the request for [verify.Verify].
//
// An upload that is damaged or has no checklist does not cause an error. The request then
// has [verify.Request.Unreadable] set, and Verify rejects it. An error means that no
// verdict is possible. If the error is [ErrUnsupported], [ErrAmbiguous] or [ErrOverLimit],
// its text tells the sender what to do.
func Read(ctx context.Context, upload Upload) (verify.Request, error) {
	if len(upload.Pile)+len(upload.Proof) == 0 {
		return verify.Request{}, errors.New("the upload has neither a pile nor a proof")
	}
	p := &pile{mode: upload.Mode, policy: upload.Policy, pdf: pdfium.Setup{Slow: upload.OnSlowStart}}
	if upload.CacheDir != "" {
		p.pdf.Dir = filepath.Join(upload.CacheDir, "pdf-reader")
	}
	var err error
	p.proof, err = p.admit(upload.Proof, givenAsProof)
	if err != nil {
		return verify.Request{}, err
	}
	p.dropped, err = p.admit(upload.Pile, dropped)
	if err != nil {
		return verify.Request{}, err
	}
	p.files, err = p.admit(upload.Files, givenAsFile)
	if err != nil {
		return verify.Request{}, err
	}
	request, err := p.read(ctx)
	if f, ok := errors.AsType[fault](err); ok {
		request, err = verify.Request{Unreadable: f.error}, nil
		for _, m := range p.files {
			request.Files = append(request.Files, m.file)
		}
	}
	if err := cmp.Or(ctx.Err(), err); err != nil {
		return verify.Request{}, err
	}
	request.Policy = upload.Policy
	return request, nil
}

// admit makes members of what was handed in.
func (p *pile) admit(inputs []Input, r role) (members []*member, err error) {
	for _, in := range inputs {
		m := memberOf(in.data)
		if in.hashed {
			m = &member{file: in.file, hashed: true, open: in.open}
			m.file.Mode = cmp.Or(in.file.Mode, p.modeFor(in.file.Name))
		}
		m.path, m.name, m.role = in.file.Path, in.file.Name, r
		if m.path == "" || r == givenAsFile {
			if err := m.hash(p.modeFor(m.name)); err != nil {
				return nil, err
			}
			m.path = cmp.Or(m.path, m.file.SHA256.String())
			m.file.Path = m.path
		}
		m.savedAs = foldNames([]string{m.name})
		members = append(members, m)
	}
	return members, nil
}

// IsSheet reports whether data is a picture, a PDF or the text of QR codes. The
// first 4 KB of a picture or a PDF are enough.
func IsSheet(data []byte) bool {
	format, foreign := foreignFormat(data)
	return format.look >= document || !foreign && !isArchive(data) && codes.IsScannable(data)
}

// IsPacked reports whether data is an archive or a sheet. [Read] can take seconds
// and much memory over those, so a server may want to limit how many it reads at once.
func IsPacked(data []byte) bool { return isArchive(data) || IsSheet(data) }

func isArchive(data []byte) bool { return isZip(data) || isMail(data) }
