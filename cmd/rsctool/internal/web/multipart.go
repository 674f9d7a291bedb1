package web

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/intake"
	"github.com/rsctool/rsctool/verify"
)

// readMultipart takes the parts in any order, and hashes files as they stream.
func (f *form) readMultipart(body *upload, boundary string) error {
	if boundary == "" {
		return errors.New("the Content-Type has no boundary")
	}
	body.expectFraming(true)
	rest, err := skipPreamble(newEpilogueGuard(body, boundary), boundary)
	if err != nil {
		return err
	}
	parts := multipart.NewReader(io.MultiReader(rest, strings.NewReader("\r\n"), unclosed{}), boundary)
	for {
		body.expectFraming(true)
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // only a bare EOF is the closing boundary
			_, err = io.Copy(io.Discard, rest)
			return err
		}
		if body.expectFraming(false); err == nil {
			err = f.readPart(body, part, boundary)
		} else {
			err = fmt.Errorf("the multipart body is malformed: %w", err)
		}
		if errors.Is(err, io.ErrUnexpectedEOF) {
			return errors.New("the multipart body ends before its closing boundary")
		} else if err != nil {
			return err
		}
	}
}

func (f *form) readPart(body *upload, part *multipart.Part, boundary string) error {
	if err := f.count(); err != nil {
		return err
	}
	kind, params, err := mime.ParseMediaType(part.Header.Get("Content-Disposition"))
	if err != nil || kind != "form-data" {
		return errors.New(`each part needs a header such as Content-Disposition: form-data; name="rsc"`)
	}
	switch encoding := strings.ToLower(part.Header.Get("Content-Transfer-Encoding")); encoding {
	case "", "binary", "8bit", "7bit":
	default:
		return fmt.Errorf("send each part as it is, not in the Content-Transfer-Encoding %.40q", encoding)
	}
	switch name := canonical(params["name"]); name {
	case fieldFile:
		return f.hashFile(body, part, params["filename"], "")
	case fieldUnnamed:
		return f.hashFile(body, part, params["filename"], verify.FilenameUnaware)
	case fieldRSC:
		data, err := body.keepLarge(name, part)
		if err := cmp.Or(err, checkEnd(name, data, boundary)); err != nil {
			return err
		}
		return f.addRSC(params["filename"], data)
	default:
		return f.readOption(part, name, boundary)
	}
}

func (f *form) readOption(part io.Reader, name, boundary string) error {
	o, err := findOption(name, fieldRSC, fieldFile, fieldUnnamed)
	if err == nil && name != fieldDigest && name != fieldROA {
		err = f.once(name)
	}
	if err != nil {
		return err
	}
	text, err := keepSmall(name, part)
	if err := cmp.Or(err, checkEnd(name, text, boundary)); err != nil {
		return err
	}
	return o.apply(f, string(text))
}

func (f *form) hashFile(body *upload, content io.Reader, sentName string, mode verify.Mode) error {
	name, err := baseName(sentName)
	if err != nil {
		return err
	}
	var file intake.File
	// After a picture, a file may be more of its codes, and is kept while there is room.
	if len(f.rsc) > 0 && intake.IsSheet(f.rsc[0].data) {
		start, whole, err := body.keepStart(content)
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
