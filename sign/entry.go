package sign

import (
	"errors"
	"fmt"
	"path"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/rsctool/rsctool/rpki/object"
)

// A NameError reports a file name that is not allowed on a checklist.
type NameError struct {
	Name string
	// Suggestion is a similar name that is allowed.
	Suggestion string
}

func (e *NameError) Error() string {
	return fmt.Sprintf("a checklist cannot carry the name %q, only A-Z a-z 0-9 . _ and -: rename the file to %s", e.Name, e.Suggestion)
}

// CheckName returns a *[NameError] if the name is not allowed on a checklist.
func CheckName(name string) error {
	if object.IsPortableName(name) {
		return nil
	}
	suggestion := portable(strings.TrimSuffix(name, path.Ext(name)))
	if suggestion == "" {
		suggestion = "file"
	}
	if suffix := portable(path.Ext(name)); len(suffix) > 1 {
		suggestion += suffix
	}
	return &NameError{name, suggestion}
}

// portable drops accents, and puts one underscore for each run of other
// characters that a name cannot have.
func portable(text string) string {
	bare := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFD.String(text))
	return strings.Join(strings.FieldsFunc(bare, func(r rune) bool { return !object.IsPortableName(string(r)) }), "_")
}

// CheckEntries applies RFC 9323 §4.4 to a checklist's entries.
func CheckEntries(entries []object.Entry) error {
	if len(entries) == 0 {
		return errors.New("a checklist needs at least one file or digest")
	}
	names, unnamed := map[string]bool{}, map[object.Hash]bool{}
	for _, e := range entries {
		switch {
		case e.Name == "" && unnamed[e.Hash]:
			return fmt.Errorf("two unnamed entries have the same hash, %s: give it once", e.Hash)
		case e.Name == "":
			unnamed[e.Hash] = true
		case names[e.Name]:
			return fmt.Errorf("two files are named %s, and a checklist holds names without their folders: rename one", e.Name)
		default:
			names[e.Name] = true
			if err := CheckName(e.Name); err != nil {
				return err
			}
		}
	}
	return nil
}
