package intake

import (
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
)

// A field is a Content-Type or a Content-Disposition. Package mime would not do:
// it drops a parameter in a character set that it lacks, and tells only one of
// filename and filename*, where mail programs may take either.
type field struct {
	value  string            // in lower case
	params map[string]string // as they are written, less their quotes
}

// parseField reads value *(";" key "=" (token / quoted-string)) (RFC 2045 §5.1).
func parseField(text string) (field, error) {
	malformed := fmt.Errorf("the field %.100q is malformed", text)
	value, rest := cutWord(text, `;"=`)
	f := field{strings.ToLower(value), map[string]string{}}
	for rest != "" {
		var ok bool
		rest, ok = strings.CutPrefix(rest, ";")
		if !ok {
			return field{}, malformed
		}
		var key string
		key, rest = cutWord(rest, `;"=`)
		if key == "" {
			continue
		}
		rest, ok = strings.CutPrefix(rest, "=")
		if !ok {
			return field{}, malformed
		}
		key = strings.ToLower(key)
		value, rest, ok = cutValue(key, rest)
		if earlier, repeated := f.params[key]; !ok || repeated && earlier != value {
			return field{}, malformed
		}
		f.params[key] = value
	}
	return f, nil
}

// skipBlanks skips comments too.
func skipBlanks(text string) string {
	for {
		text = strings.TrimLeft(text, " \t")
		if !strings.HasPrefix(text, "(") {
			return text
		}
		comment, rest, closed := strings.Cut(text[1:], ")")
		if !closed || strings.ContainsAny(comment, `(\;="`) {
			return text // programs would differ on where it ends
		}
		text = rest
	}
}

// cutWord returns what stands before a blank or one of stops, and what follows.
func cutWord(text, stops string) (word, rest string) {
	text = skipBlanks(text)
	end := strings.IndexAny(text, " \t("+stops)
	if end < 0 {
		return text, ""
	}
	return text[:end], skipBlanks(text[end:])
}

// cutValue forgives the missing quotes of a boundary or an encoded word, but not
// those of a plain name, which some programs would cut short.
func cutValue(key, text string) (value, rest string, ok bool) {
	text = skipBlanks(text)
	if !strings.HasPrefix(text, `"`) {
		value, rest = cutWord(text, `;"`)
		isName := strings.HasPrefix(key, "name") || strings.HasPrefix(key, "filename")
		return value, rest, !isName || strings.HasPrefix(value, "=?") || !strings.ContainsAny(value, `)<>@,:\/[]?=`)
	}
	var quoted strings.Builder
	for i := 1; i < len(text); i++ {
		if text[i] == '"' {
			return quoted.String(), skipBlanks(text[i+1:]), true
		} else if strings.HasPrefix(text[i:], `\"`) || strings.HasPrefix(text[i:], `\\`) {
			i++ // any other backslash may be that of a Windows path
		}
		quoted.WriteByte(text[i])
	}
	return "", "", false
}

// values returns a parameter in each form that it is given in: as key*, in the
// sections key*0 and on (RFC 2231), and plainly.
func (f field) values(key string) ([]string, error) {
	var whole, sections []string
	if _, given := f.params[key+"*"]; given {
		whole = []string{key + "*"}
	}
	for i := 0; len(sections) == i; i++ {
		section := key + "*" + strconv.Itoa(i)
		for _, k := range []string{section + "*", section} {
			if _, given := f.params[k]; given && len(sections) == i {
				sections = append(sections, k)
			}
		}
	}
	starred := 0
	for k := range f.params {
		if strings.HasPrefix(k, key+"*") {
			starred++
		}
	}
	if starred != len(whole)+len(sections) {
		return nil, fmt.Errorf("the sections of its %s are not numbered in a row", key)
	}
	var values []string
	for _, keys := range [][]string{whole, sections} {
		value, err := f.join(keys)
		if err != nil {
			return nil, fmt.Errorf("its %s: %w", key, err)
		}
		values = append(values, value)
	}
	values = append(values, f.params[key])
	return slices.Compact(slices.DeleteFunc(values, func(v string) bool { return v == "" })), nil
}

// join decodes sections. One whose key ends in a star is percent-encoded and, if
// it is the first, begins with charset'language'.
func (f field) join(keys []string) (string, error) {
	var charset string
	var joined strings.Builder
	for i, key := range keys {
		text := f.params[key]
		if strings.HasSuffix(key, "*") {
			if i == 0 {
				pieces := strings.SplitN(text, "'", 3)
				if len(pieces) < 3 {
					return "", fmt.Errorf("%.100q lacks a character set", text)
				}
				charset, text = pieces[0], pieces[2]
			}
			var err error
			text, err = url.PathUnescape(text)
			if err != nil {
				return "", err
			}
		}
		joined.WriteString(text)
	}
	return decodeCharset(charset, joined.String())
}

// looseValue reads a malformed field, without its parameters.
func looseValue(text string) field {
	value, _ := cutWord(text, `;"=`)
	return field{value: strings.ToLower(value)}
}

// looseNames finds in a malformed field every parameter that some program may take
// for a name. Each is a field of its own, but for numbered sections, which come last as one.
func looseNames(text string) (fields []field) {
	sections := field{params: map[string]string{}}
	starts := nameParameter().FindAllStringSubmatchIndex(text, -1)
	for i, start := range starts {
		end := len(text)
		if i+1 < len(starts) {
			end = starts[i+1][0]
		}
		key := strings.ToLower(text[start[2]:start[3]])
		value, _, _ := strings.Cut(text[start[1]:end], ";")
		value = strings.Trim(value, " \t\"")
		if !strings.ContainsAny(key, "0123456789") {
			fields = append(fields, field{params: map[string]string{key: value}})
			continue
		}
		// A section that is repeated gets a key that is in no row, and so is refused.
		if _, repeated := sections.params[key]; repeated {
			key += "x"
		}
		sections.params[key] = value
	}
	return append(fields, sections)
}

var nameParameter = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)((?:file)?name[*\d]*)\s*(?:\([^()]*\)\s*)*=`)
})
