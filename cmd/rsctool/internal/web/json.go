package web

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strconv"
)

// A jsonReader goes token by token, because decoding into a struct would pass
// over a repeated member and a null, and would ignore case.
type jsonReader struct {
	*json.Decoder
	form *form
}

func (f *form) readJSON(body *upload) error {
	data, err := body.keepLarge("a JSON body", body)
	if err != nil {
		return err
	}
	r := jsonReader{json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff")))), f}
	r.UseNumber()
	if err := r.object("the body", func(name string) error { return f.readMember(r, canonical(name)) }); err != nil {
		return err
	}
	if _, err := r.Token(); !errors.Is(err, io.EOF) {
		return errors.New("the body goes on after its JSON object")
	}
	return nil
}

func (f *form) readMember(r jsonReader, name string) error {
	if err := f.once(name); err != nil {
		return err
	}
	o, err := f.find(name, func(o option) bool { return o.member != nil })
	if err != nil {
		return err
	} else if o.member != nil {
		return o.member(r)
	}
	value, err := r.next()
	if err != nil {
		return err
	}
	isList := value == json.Delim('[') && (o.arity == zeroOrMore || o.arity != one && r.More())
	if !isList {
		return f.applyValue(o, value)
	}
	size := 0 // an array is one field: parsed, resources take many times their text
	return r.rest(func() error {
		value, err := r.next()
		if err != nil {
			return err
		}
		if text, ok := value.(string); ok && o.arity == oneList {
			size += len(text)
			if size > smallUpload {
				return refuse(tooLarge, "%s is over the limit of %d bytes", name, smallUpload)
			}
		}
		return f.applyValue(o, value)
	})
}

func (f *form) applyValue(o option, value json.Token) error {
	if err := f.count(); err != nil {
		return err
	}
	var text string
	switch value := value.(type) {
	case string:
		text = value
	case json.Number:
		text = value.String()
	case bool:
		text = strconv.FormatBool(value)
	case json.Delim:
		return fmt.Errorf("%s needs a value, and has an object or an array that is empty or out of place", o.name)
	}
	if len(text) > smallUpload {
		return refuse(tooLarge, "%s is over the limit of %d bytes", o.name, smallUpload)
	}
	return o.apply(text)
}

func (r jsonReader) next() (json.Token, error) {
	token, err := r.Token()
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	if err != nil {
		return nil, fmt.Errorf("the body is not JSON: %w", err)
	}
	return token, nil
}

func (r jsonReader) text(what string) (string, error) {
	token, err := r.next()
	text, ok := token.(string)
	if err == nil && !ok {
		err = fmt.Errorf("%s must be a string", what)
	}
	return text, err
}

func (r jsonReader) open(want json.Delim, otherwise string) error {
	token, err := r.next()
	if err == nil && token != want {
		err = errors.New(otherwise)
	}
	return err
}

// rest calls item for each item of an array or object that is open, and closes it.
func (r jsonReader) rest(item func() error) error {
	for r.More() {
		if err := item(); err != nil {
			return err
		}
	}
	_, err := r.next()
	return err
}

// object calls member with each name, to read its value.
func (r jsonReader) object(what string, member func(name string) error) error {
	if err := r.open('{', what+" must be a JSON object"); err != nil {
		return err
	}
	return r.rest(func() error {
		name, err := r.text("a member's name")
		if err != nil {
			return err
		}
		return member(name)
	})
}
