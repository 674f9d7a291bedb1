package web

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/intake"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

// A form gathers a request's fields, from either kind of body. A demand that is
// misspelt, repeated or empty is an error, never no demand: a client's slip
// must not let a proof through.
type form struct {
	maxParts, parts int
	given           []string

	// rsc has more than one only if all are pictures of a sheet.
	rsc []kept
	// files have no Mode yet if it is for the two mode fields to decide.
	files          []intake.File
	aware, unaware bool
	policy         verify.Policy
}

// A kept is an upload that is in memory.
type kept struct {
	name string
	data []byte
}

// The fields that the two kinds of body treat in their own ways.
const (
	fieldRSC       = "rsc"
	fieldFile      = "file"    // multipart only
	fieldUnnamed   = "unnamed" // multipart only
	fieldFiles     = "files"   // JSON only
	fieldDigest    = "digest"
	fieldResources = "require-resources"
	fieldROA       = "require-roa"
)

// An option is a field of text, named after the flag of "rsctool verify".
type option struct {
	name string
	set  func(f *form, text string) error
}

func options() []option {
	return []option{
		{fieldDigest, (*form).addDigest},
		{"filename-aware", func(f *form, text string) (err error) { f.aware, err = parseSwitch(text); return err }},
		{"filename-unaware", func(f *form, text string) (err error) { f.unaware, err = parseSwitch(text); return err }},
		{"require-all", func(f *form, text string) (err error) { f.policy.RequireAll, err = parseSwitch(text); return err }},
		{fieldResources, func(f *form, text string) error {
			list, err := resources.ParseList(text)
			f.policy.RequireResources = append(f.policy.RequireResources, list...)
			return err
		}},
		{fieldROA, func(f *form, text string) error {
			origin, err := typed.AS(text)
			if f.policy.RequireROAs = append(f.policy.RequireROAs, origin); len(f.policy.RequireROAs) > maxOrigins {
				return refuse(tooLarge, "it is over the limit of %d ASes", maxOrigins)
			}
			return err
		}},
		{"max-age", func(f *form, text string) (err error) {
			if f.policy.MaxAge, err = typed.Duration(text); err == nil && f.policy.MaxAge == 0 {
				return errors.New("it must be above zero")
			}
			return err
		}},
		{"challenge", func(f *form, text string) (err error) {
			f.policy.Challenge, err = verify.ParseChallenge([]byte(text))
			return err
		}},
	}
}

// findOption is given the other fields that this kind of body has, for its error.
func findOption(name string, others ...string) (option, error) {
	for _, o := range options() {
		if o.name == name {
			return o, nil
		}
		others = append(others, o.name)
	}
	return option{}, fmt.Errorf("there is no field %.40q: the fields are %s", name, strings.Join(others, ", "))
}

func (o option) apply(f *form, text string) error {
	if strings.TrimSpace(text) == "" {
		return fmt.Errorf("%s is empty: give it a value, or leave it out", o.name)
	}
	if err := o.set(f, text); err != nil {
		return fmt.Errorf("%s: %w", o.name, err)
	}
	return nil
}

func parseSwitch(text string) (bool, error) {
	switch strings.ToLower(strings.TrimSpace(text)) {
	case "true", "1", "on":
		return true, nil
	case "false", "0", "off":
		return false, nil
	}
	return false, fmt.Errorf("%.40q is neither true nor false", text)
}

// canonical lets require_all stand for require-all.
func canonical(name string) string { return strings.ReplaceAll(name, "_", "-") }

// count notes one more part, or one more value in JSON.
func (f *form) count() error {
	if f.parts++; f.parts > f.maxParts {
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

func (f *form) addDigest(text string) error {
	digest, err := typed.Digest(text)
	f.files = append(f.files, intake.File{File: verify.File{Mode: verify.FilenameUnaware, SHA256: digest}})
	return err
}

const (
	maxName = 1024
	// maxOrigins is the most that package verify takes, whatever --max-parts is.
	maxOrigins = 1000
)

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

func (f *form) addRSC(sentName string, data []byte) error {
	name, _ := baseName(sentName) // it is only for the report
	if len(f.rsc) > 0 && (!intake.IsSheet(f.rsc[0].data) || !intake.IsSheet(data)) {
		return errors.New("rsc is given twice: only pictures of one checklist's codes may repeat it")
	}
	f.rsc = append(f.rsc, kept{cmp.Or(name, fieldRSC), data})
	return nil
}

// settle checks the whole form, and gives each file its mode. A file without a
// name is treated as the command line treats standard input.
func (f *form) settle() error {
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

func (f *form) proof(ctx context.Context) (intake.Proof, error) {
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
