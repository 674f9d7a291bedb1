package web

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A form reads a request's fields, from either kind of body. A field that is
// misspelt, repeated or empty is an error, never left out: a client's slip must
// not let a proof through.
type form struct {
	options         []option
	maxParts, parts int
	given           []string
}

// An option is a field that a route takes. Most are named after a flag.
type option struct {
	name  string
	arity arity
	// text takes a short text, from either kind of body.
	text func(string) error
	// A field that is no short text has these instead, for the kinds of body that take it.
	part   func(formPart) error
	member func(jsonReader) error
}

// An arity is how many values a field may have.
type arity int

const (
	one        arity = iota
	oneOrMore        // parts that repeat, or an array that is not empty
	zeroOrMore       // the same, but the array may be empty
	oneList          // one part, or an array that is not empty and counts as one field
)

// read gives each field of a request to its option.
func (s *server) read(r *http.Request, body *upload, options []option) error {
	f := &form{options: options, maxParts: s.MaxParts}
	var err error
	switch kind, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); {
	case r.URL.RawQuery != "":
		err = refuse(badRequest, "fields go in the body, and this request has a query string")
	case r.ContentLength > s.MaxBody:
		err = body.errTooLarge()
	case cmp.Or(r.Header.Get("Content-Encoding"), "identity") != "identity":
		err = refuse(unsupportedType, "send the body without a Content-Encoding")
	case kind == "multipart/form-data":
		err = f.readMultipart(body, params["boundary"])
	case kind == "application/json":
		err = f.readJSON(body)
	default:
		err = refuse(unsupportedType, "the Content-Type must be multipart/form-data or application/json")
	}
	return body.finish(err)
}

// find looks among the options that this kind of body takes.
func (f *form) find(name string, takes func(option) bool) (option, error) {
	var names []string
	for _, o := range f.options {
		if o.text == nil && !takes(o) {
			continue
		} else if o.name == name {
			return o, nil
		}
		names = append(names, o.name)
	}
	return option{}, fmt.Errorf("there is no field %.40q: the fields are %s", name, strings.Join(names, ", "))
}

func (o option) apply(text string) error {
	if strings.TrimSpace(text) == "" {
		return fmt.Errorf("%s is empty: give it a value, or leave it out", o.name)
	}
	if err := o.text(text); err != nil {
		return fmt.Errorf("%s: %w", o.name, err)
	}
	return nil
}

func switchOption(name string, on *bool) option {
	return option{name: name, text: func(text string) error {
		switch strings.ToLower(strings.TrimSpace(text)) {
		case "true", "1", "on":
			*on = true
		case "false", "0", "off":
			*on = false
		default:
			return fmt.Errorf("%.40q is neither true nor false", text)
		}
		return nil
	}}
}

func durationOption(name string, length *time.Duration) option {
	return option{name: name, text: func(text string) (err error) {
		if *length, err = typed.Duration(text); err == nil && *length == 0 {
			return errors.New("it must be above zero")
		}
		return err
	}}
}

func resourcesOption(name string, list *resources.List) option {
	return option{name: name, arity: oneList, text: func(text string) error {
		more, err := resources.ParseList(text)
		*list = append(*list, more...)
		return err
	}}
}

// A kept is an upload that is in memory.
type kept struct {
	name string
	data []byte
}

// keptOption is a file that is read into memory. One that was sent without a
// name has the field's.
func keptOption(name string, arity arity, take func(kept) error) option {
	return option{
		name: name, arity: arity,
		part: func(p formPart) error {
			data, err := p.body.keepLarge(name, p.content)
			if err := cmp.Or(err, checkEnd(name, data, p.boundary)); err != nil {
				return err
			}
			filename, _ := baseName(p.filename) // it is only for the report
			return take(kept{cmp.Or(filename, name), data})
		},
		member: func(r jsonReader) error {
			text, err := r.text(name)
			if err != nil {
				return err
			}
			// What is not base64 may be a form of text, such as PEM.
			data, err := base64.StdEncoding.DecodeString(text)
			if err != nil {
				data = []byte(text)
			}
			return cmp.Or(r.form.count(), take(kept{name, data}))
		},
	}
}

// canonical lets require_all stand for require-all.
func canonical(name string) string { return strings.ReplaceAll(name, "_", "-") }

// count notes one more part, or one more value in JSON.
func (f *form) count() error {
	f.parts++
	if f.parts > f.maxParts {
		return refuse(tooLarge, "the request is over the limit of %d files and fields", f.maxParts)
	}
	return nil
}

// once notes a field that cannot be repeated.
func (f *form) once(name string) error {
	if slices.Contains(f.given, name) {
		return fmt.Errorf("%s is given twice", name)
	}
	f.given = append(f.given, name)
	return nil
}

const maxName = 1024

// baseName drops the folders of a name that a client sent, in either kind of
// slash, and changes nothing else.
func baseName(sent string) (string, error) {
	name := sent[strings.LastIndexAny(sent, `/\`)+1:]
	switch {
	case len(name) > maxName:
		return "", fmt.Errorf("the file name %.40q… is over %d bytes", name, maxName)
	case name == "" && sent != "":
		return "", fmt.Errorf("the file name %.40q is that of a folder", sent)
	}
	return strings.Clone(name), nil
}
