package hsm

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// A location is a parsed PKCS#11 URI. An attribute that is absent matches
// anything, and one that is empty matches only an empty value.
type location struct {
	token                             []criterion
	label, id                         *string
	modulePath, moduleName, pinSource string
}

// A criterion is one attribute that the token must have.
type criterion struct {
	name, value string
	field       func(token) string
}

// A token has each attribute as a URI writes it.
type token struct {
	label, serial, manufacturer, model                      string
	slot                                                    uint
	slotDescription, slotManufacturer                       string
	libraryDescription, libraryManufacturer, libraryVersion string
	needsLogin                                              bool
}

// parseURI reads RFC 7512 section 2.3. Its errors quote no value, in case a
// secret was put in the wrong place.
func parseURI(uri string) (*location, error) {
	// Behind a mistyped separator, a PIN would pass for part of another value.
	if strings.Contains(strings.ToLower(uri), "pin-value") {
		return nil, errors.New("a PKCS#11 URI must not hold a pin-value, where other users can see it: " +
			"leave it out to be asked, or put the PIN in a file and give pin-source=file:PATH")
	}
	scheme, rest, found := strings.Cut(strings.TrimSpace(uri), ":")
	if !found || !strings.EqualFold(scheme, "pkcs11") {
		return nil, errors.New("a PKCS#11 URI looks like pkcs11:token=LABEL?module-path=/path/to/module.so")
	}
	path, query, _ := strings.Cut(rest, "?")
	var loc location
	err := eachAttribute(path, ";", loc.setPath)
	if err == nil {
		err = eachAttribute(withoutUnknown(query), "&", loc.setQuery)
	}
	if err != nil {
		return nil, fmt.Errorf("in the PKCS#11 URI, %w", err)
	}
	return &loc, nil
}

// withoutUnknown drops the query attributes of other programs, as RFC 7512 has
// consumers do. It keeps one that chooses the token or the key, to be refused:
// ignoring that would try the PIN on a token that was not meant.
func withoutUnknown(query string) string {
	return strings.Join(slices.DeleteFunc(strings.Split(query, "&"), func(attribute string) bool {
		name, _, _ := strings.Cut(strings.ToLower(attribute), "=")
		return tokenField(name) == nil && !slices.Contains([]string{"module-path", "module-name", "pin-source", "object", "id"}, name)
	}), "&")
}

func eachAttribute(list, separator string, set func(name, value string) error) error {
	seen := map[string]bool{}
	for attribute := range strings.SplitSeq(list, separator) {
		if attribute == "" {
			continue
		}
		name, escaped, found := strings.Cut(attribute, "=")
		if !found {
			return errors.New("an attribute is not of the form name=value")
		}
		name = strings.ToLower(name)
		value, err := url.PathUnescape(escaped)
		if err != nil {
			return fmt.Errorf("%q has a %% that is not followed by two hex digits", name)
		}
		if seen[name] {
			return fmt.Errorf("%q is given twice", name)
		}
		seen[name] = true
		if err := set(name, value); err != nil {
			return err
		}
	}
	return nil
}

func (loc *location) setPath(name, value string) error {
	switch name {
	case "object":
		loc.label = &value
		return nil
	case "id":
		loc.id = &value
		return nil
	case "type":
		if !strings.EqualFold(value, "private") {
			return errors.New("the type must be private, or be left out: only a private key signs")
		}
		return nil
	case "module-path", "module-name", "pin-source":
		return fmt.Errorf(`%s belongs after a "?", where attributes are joined by "&"`, name)
	case "slot-id":
		slot, err := strconv.ParseUint(value, 10, 64)
		if err != nil {
			return errors.New("slot-id is not a decimal number")
		}
		value = strconv.FormatUint(slot, 10)
	case "library-version":
		if !strings.Contains(value, ".") {
			value += ".0"
		}
	}
	field := tokenField(name)
	if field == nil {
		return fmt.Errorf("%q is not an attribute of a token or key", name)
	}
	loc.token = append(loc.token, criterion{name, value, field})
	return nil
}

func (loc *location) setQuery(name, value string) error {
	switch name {
	case "module-path":
		loc.modulePath = value
	case "module-name":
		loc.moduleName = value
	case "pin-source":
		loc.pinSource = value
	default:
		return fmt.Errorf(`%s belongs before the "?", where attributes are joined by ";"`, name)
	}
	if value == "" {
		return fmt.Errorf("%s is empty", name)
	}
	return nil
}

// tokenField returns what reads the attribute of that name, or nil.
func tokenField(name string) func(token) string {
	return map[string]func(token) string{
		"token":                func(t token) string { return t.label },
		"serial":               func(t token) string { return t.serial },
		"manufacturer":         func(t token) string { return t.manufacturer },
		"model":                func(t token) string { return t.model },
		"slot-id":              func(t token) string { return strconv.FormatUint(uint64(t.slot), 10) },
		"slot-description":     func(t token) string { return t.slotDescription },
		"slot-manufacturer":    func(t token) string { return t.slotManufacturer },
		"library-description":  func(t token) string { return t.libraryDescription },
		"library-manufacturer": func(t token) string { return t.libraryManufacturer },
		"library-version":      func(t token) string { return t.libraryVersion },
	}[name]
}
