// Package intake turns whatever a customer sends as a proof into a request for
// package verify. That may be a checklist as DER, PEM or base64, photos or a PDF of
// its printed QR codes, a zip, a mail, or any pile of those and the signed files.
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
// Each thing in a pile is one of three, whatever their order:
//
//   - Signed: it matches an entry of the checklist.
//   - Wrapping: it carries the proof, or a program added it, such as a mail's body or
//     a Thumbs.db. It never rejects. If a person could take it for the letter, the
//     report has a warning and says so in [verify.Report.Caveats].
//   - Unsigned: anything else. It rejects the proof, unless
//     [verify.Policy.AllowUnsigned] is set.
//
// Whatever has a name that the checklist lists must match. docs/providers.md has
// the rule, and docs/piles.md its rare cases. Nothing of an upload is written to disk, and no other program is run.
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

// An Upload is all that one customer has sent, and what is demanded of it. Most
// callers need only Pile and Policy.
type Upload struct {
	// Pile has files as they arrived, in any order. Zips and mails are opened.
	Pile []Input
	// Proof is for what is known to hold the checklist, like the first argument of
	// "rsctool verify". There are several only if they are pages of one sheet.
	Proof []Input
	// Files must each match the checklist (RFC 9323 §6), and are never opened. The
	// exception is further pictures of a sheet that Proof has as a picture.
	Files []Input

	// Mode, if set, is the mode of all that has none of its own. Otherwise a thing
	// with a name is matched filename-aware, and one without filename-unaware.
	Mode verify.Mode
	// Policy goes into the request. A copy of its challenge is wrapping.
	Policy verify.Policy

	// The PDF reader is compiled when a process meets its first PDF, which takes
	// seconds. If CacheDir is set then, the result is kept for later processes in
	// its subfolder pdf-reader. A CacheDir that others may write to is not used.
	CacheDir string
	// OnSlowStart, if set, is called when Read has to wait for that compiling.
	OnSlowStart func()
}

// An Input is one file that was sent. Make it with [Bytes] or [Hashed].
type Input struct {
	file   verify.File
	hashed bool
	data   []byte
	open   func() (io.ReadCloser, error)
}

// Bytes returns an input that is in memory. Its name is matched without any folders,
// and may be empty.
func Bytes(name string, data []byte) Input {
	return Input{file: verify.File{Path: name, Name: baseName(name)}, data: data}
}

// Hashed returns an input that [verify.ReadFile] has read already, so that a large
// signed file need not be kept. open gives the content again, in case it has to be
// looked into. If open is nil, the input can only be signed or unsigned.
func Hashed(file verify.File, open func() (io.ReadCloser, error)) Input {
	return Input{file: file, hashed: true, open: open}
}

// Read sorts an upload, and returns the request for [verify.Verify].
//
// An upload that has no checklist, or is damaged, is no error: the request has
// [verify.Request.Unreadable] set, and is rejected. An error means that there can be
// no verdict. If it is [ErrUnsupported], [ErrAmbiguous] or [ErrOverLimit], its text
// tells the sender what to do.
func Read(ctx context.Context, upload Upload) (verify.Request, error) {
	if len(upload.Pile)+len(upload.Proof) == 0 {
		return verify.Request{}, errors.New("the upload has neither a pile nor a proof")
	}
	p := &pile{mode: upload.Mode, policy: upload.Policy, pdf: pdfium.Setup{Slow: upload.OnSlowStart}}
	if upload.CacheDir != "" {
		p.pdf.Dir = filepath.Join(upload.CacheDir, "pdf-reader")
	}
	var err error
	if p.proof, err = p.admit(upload.Proof, givenAsProof); err != nil {
		return verify.Request{}, err
	}
	if p.dropped, err = p.admit(upload.Pile, dropped); err != nil {
		return verify.Request{}, err
	}
	if p.files, err = p.admit(upload.Files, givenAsFile); err != nil {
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
