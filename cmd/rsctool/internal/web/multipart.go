package web

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime"
	"mime/multipart"
	"strings"
)

// A formPart is one part of a multipart body, yet to be read.
type formPart struct {
	filename string
	content  io.Reader
	body     *upload
	boundary string
}

// readMultipart takes the parts in any order, as they stream.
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
		body.expectFraming(false)
		if err == nil {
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
	o, err := f.find(canonical(params["name"]), func(o option) bool { return o.part != nil })
	if err == nil && (o.arity == one || o.arity == oneList) {
		err = f.once(o.name)
	}
	if err != nil {
		return err
	} else if o.part != nil {
		return o.part(formPart{params["filename"], part, body, boundary})
	}
	text, err := keepSmall(o.name, part)
	if err := cmp.Or(err, checkEnd(o.name, text, boundary)); err != nil {
		return err
	}
	return o.apply(string(text))
}
