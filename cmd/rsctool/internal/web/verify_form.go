package web

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// A verifyForm is what was sent to /v1/verify.
type verifyForm struct {
	// rsc has more than one only if all are pictures of a sheet.
	rsc []kept
	// files have no Mode yet if it is for the two mode fields to decide.
	files          []intake.File
	aware, unaware bool
	policy         verify.Policy
	evidence       bool
}

// maxOrigins is the most that package verify takes, whatever --max-parts is.
const maxOrigins = 1000

func (f *verifyForm) options() []option {
	return []option{
		keptOption("rsc", oneOrMore, f.addRSC),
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
	if f.policy.RequireROAs = append(f.policy.RequireROAs, origin); len(f.policy.RequireROAs) > maxOrigins {
		return refuse(tooLarge, "it is over the limit of %d ASes", maxOrigins)
	}
	return err
}

func (f *verifyForm) addDigest(text string) error {
	digest, err := typed.Digest(text)
	f.files = append(f.files, intake.File{File: verify.File{Mode: verify.FilenameUnaware, SHA256: digest}})
	return err
}

func (f *verifyForm) hashFile(p formPart, mode verify.Mode) error {
	name, err := baseName(p.filename)
	if err != nil {
		return err
	}
	var file intake.File
	content := p.content
	// After a picture, a file may be more of its codes, and is kept while there is room.
	if len(f.rsc) > 0 && intake.IsSheet(f.rsc[0].data) {
		start, whole, err := p.body.keepStart(content)
		if err != nil {
			return err
		} else if whole {
			file.Load = intake.Bytes(name, start).Load
		}
		content = io.MultiReader(bytes.NewReader(start), content)
	}
	file.File, err = verify.ReadFile(name, mode, content)
	file.Name = name
	f.files = append(f.files, file)
	return err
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
	f.files = append(f.files, intake.File{File: file})
	return r.form.count()
}

// settle checks the whole form, and gives each file its mode. A file without a
// name is treated as the command line treats standard input.
func (f *verifyForm) settle() error {
	switch {
	case len(f.rsc) == 0:
		return refuse(badRequest, "the field rsc, the checklist, is missing")
	case f.aware && f.unaware:
		return refuse(badRequest, "filename-aware and filename-unaware exclude each other")
	}
	for i := range f.files {
		file := &f.files[i]
		switch file.Path = cmp.Or(file.Name, file.SHA256.String()); {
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

func (f *verifyForm) proof(ctx context.Context) (intake.Proof, error) {
	reader := intake.Reader{MaxPixels: maxPixels}
	if f.aware {
		reader.Mode = verify.FilenameAware
	} else if f.unaware {
		reader.Mode = verify.FilenameUnaware
	}
	var inputs []intake.Input
	for _, k := range f.rsc {
		inputs = append(inputs, intake.Bytes(k.name, k.data))
	}
	if len(inputs) > 1 {
		return reader.Scan(ctx, inputs, f.files...)
	}
	return reader.Read(ctx, inputs[0], f.files...)
}
