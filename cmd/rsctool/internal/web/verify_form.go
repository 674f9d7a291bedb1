package web

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// A verifyForm is what was sent to /v1/verify.
type verifyForm struct {
	// rsc has more than one only if all are pictures of a sheet.
	rsc     []kept
	uploads uploads
	// files have no Mode yet if it is for the two mode fields to decide.
	files          []namedFile
	aware, unaware bool
	policy         verify.Policy
	evidence       bool
}

// A namedFile must match the checklist.
type namedFile struct {
	verify.File
	// content is kept only if the file may be a further page of a sheet.
	content []byte
}

// maxOrigins is the most that package verify takes, whatever --max-parts is.
const maxOrigins = 1000

func (f *verifyForm) options() []option {
	return []option{
		keptOption("rsc", oneOrMore, f.addRSC),
		{name: "upload", arity: oneOrMore, part: f.uploads.addPart},
		{name: "file", arity: zeroOrMore, part: func(p formPart) error { return f.hashFile(p, "") }},
		{name: "unnamed", arity: zeroOrMore, part: func(p formPart) error { return f.hashFile(p, verify.FilenameUnaware) }},
		{name: "files", member: f.readFileDigests},
		{name: "digest", arity: zeroOrMore, text: f.addDigest},
		switchOption("filename-aware", &f.aware),
		switchOption("filename-unaware", &f.unaware),
		switchOption("require-all", &f.policy.RequireAll),
		resourcesOption("require-resources", &f.policy.RequireResources),
		{name: "require-roa", arity: oneOrMore, text: f.addOrigin},
		durationOption("max-age", &f.policy.MaxAge),
		{name: "challenge", text: func(text string) (err error) {
			f.policy.Challenge, err = verify.ParseChallenge([]byte(text))
			return err
		}},
		switchOption("allow-unsigned", &f.policy.AllowUnsigned),
		switchOption("evidence", &f.evidence),
	}
}

func (f *verifyForm) addRSC(k kept) error {
	if len(f.rsc) > 0 && (!intake.IsSheet(f.rsc[0].data) || !intake.IsSheet(k.data)) {
		return errors.New("rsc is given twice: only pictures of one checklist's codes may repeat it")
	}
	f.rsc = append(f.rsc, k)
	return nil
}

func (f *verifyForm) addOrigin(text string) error {
	origin, err := typed.AS(text)
	f.policy.RequireROAs = append(f.policy.RequireROAs, origin)
	if len(f.policy.RequireROAs) > maxOrigins {
		return refuse(tooLarge, "it is over the limit of %d ASes", maxOrigins)
	}
	return err
}

func (f *verifyForm) addDigest(text string) error {
	digest, err := typed.Digest(text)
	f.files = append(f.files, namedFile{File: verify.File{Mode: verify.FilenameUnaware, SHA256: digest}})
	return err
}

func (f *verifyForm) hashFile(p formPart, mode verify.Mode) error {
	name, err := baseName(p.filename)
	if err != nil {
		return err
	}
	var file namedFile
	buffered := bufio.NewReaderSize(p.content, headSize)
	var content io.Reader = buffered
	// An error here comes again when the file is hashed.
	if head, _ := buffered.Peek(headSize); mode == "" && f.mayBePage(head) {
		start, whole, err := p.body.keepStart(content)
		if err != nil {
			return err
		} else if whole {
			file.content = start
		}
		content = io.MultiReader(bytes.NewReader(start), content)
	}
	if file.File, err = p.body.hash(name, mode, content); err != nil {
		return err
	}
	f.files = append(f.files, file)
	return nil
}

// mayBePage reports whether a file is worth keeping, as a further page of a sheet.
// Before rsc has come, that is only a picture.
func (f *verifyForm) mayBePage(head []byte) bool {
	if len(f.rsc) == 0 {
		return intake.IsSheet(head) && !bytes.Contains(head, []byte("%PDF-"))
	}
	return intake.IsSheet(head) && intake.IsSheet(f.rsc[0].data)
}

func (f *verifyForm) readFileDigests(r jsonReader) error {
	if err := r.open('[', "files must be an array"); err != nil {
		return err
	}
	return r.rest(func() error { return f.readFileDigest(r) })
}

func (f *verifyForm) readFileDigest(r jsonReader) error {
	var file verify.File
	hashed := false
	err := r.object("each of files", func(member string) error {
		if (member != "name" || file.Name != "") && (member != "sha256" || hashed) {
			return fmt.Errorf("each of files has one sha256 and at most one name, so %.40q is out of place", member)
		}
		text, err := r.text("a file's " + member)
		switch {
		case err != nil:
		case text == "":
			err = fmt.Errorf("a file's %s is empty", member)
		case member == "name":
			file.Name, err = baseName(text)
		default:
			hashed = true
			if file.SHA256, err = typed.Digest(text); err != nil {
				err = fmt.Errorf("a file's sha256: %w", err)
			}
		}
		return err
	})
	if err != nil {
		return err
	} else if !hashed {
		return errors.New("a file's sha256 is missing")
	}
	f.files = append(f.files, namedFile{File: file})
	return r.form.count()
}

// settle checks the whole form, and gives each file its mode. A file without a
// name is treated as the command line treats standard input.
func (f *verifyForm) settle() error {
	switch {
	case len(f.rsc)+len(f.uploads.files) == 0:
		return refuse(badRequest, "the field rsc, the checklist, is missing, and there is no upload")
	case f.aware && f.unaware:
		return refuse(badRequest, "filename-aware and filename-unaware exclude each other")
	}
	for i := range f.files {
		file := &f.files[i]
		file.Path = cmp.Or(file.Name, file.SHA256.String())
		switch {
		case file.Mode != "":
		case file.Name == "" && f.aware:
			return refuse(badRequest, "a file has no name for a filename-aware check")
		case file.Name == "" || f.unaware:
			file.Mode = verify.FilenameUnaware
		default:
			file.Mode = verify.FilenameAware
		}
	}
	return nil
}

// isPacked reports whether sorting what was sent can take long.
func (f *verifyForm) isPacked() bool {
	return len(f.rsc) > 0 && intake.IsPacked(f.rsc[0].data) ||
		slices.ContainsFunc(f.uploads.files, func(u uploadedFile) bool { return intake.IsPacked(u.content) })
}

func (f *verifyForm) upload() intake.Upload {
	upload := intake.Upload{Pile: f.uploads.inputs(), Policy: f.policy}
	if f.aware {
		upload.Mode = verify.FilenameAware
	} else if f.unaware {
		upload.Mode = verify.FilenameUnaware
	}
	for _, k := range f.rsc {
		upload.Proof = append(upload.Proof, intake.Bytes(k.name, k.data))
	}
	for _, file := range f.files {
		open := func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(file.content)), nil }
		upload.Files = append(upload.Files, intake.Hashed(file.File, open))
	}
	return upload
}
