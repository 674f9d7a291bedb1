package intake

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/rsctool/rsctool/rpki/object"
)

// isSlash takes either slash for a folder's, as Windows does.
func isSlash(r rune) bool { return r == '/' || r == '\\' }

func isNotASCII(r rune) bool { return r > unicode.MaxASCII }

func baseName(name string) string { return name[strings.LastIndexFunc(name, isSlash)+1:] }

// foldNames leaves out what is too long to be a file's name.
func foldNames(names []string) (folded []string) {
	for _, name := range slices.Compact(names) {
		if name != "" && len(name) <= maxName {
			folded = append(folded, foldName(name))
		}
	}
	return folded
}

// foldName is the same for names that may become one when they are saved. File
// systems ignore case, and programs trim a name and drop or replace what they
// dislike in it. It only ever decides that a member must be checked, so it errs
// towards sameness.
func foldName(name string) string {
	folded, _, _ := strings.Cut(name, "\x00")
	folded = strings.Map(func(r rune) rune {
		if isNotASCII(r) || unicode.IsControl(r) {
			return -1
		}
		return unicode.ToLower(r)
	}, norm.NFKD.String(folded))
	// unzip drops a version number, as in loa.txt;1.
	if stem, hadVersion := strings.CutSuffix(strings.TrimRight(folded, "0123456789"), ";"); hadVersion {
		folded = stem
	}
	folded = strings.Map(func(r rune) rune {
		if !object.IsPortableName(string(r)) {
			return '_'
		}
		return r
	}, strings.Trim(folded, `. "'<>/\`))
	return cmp.Or(folded, name)
}
