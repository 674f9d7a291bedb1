package intake

import (
	"archive/zip"
	"encoding/binary"
	"slices"
	"strings"
)

// zipAliases returns a member's other names. A zip has the name in its directory,
// again in the local header, and in Unicode Path fields of both, and programs
// differ in which they go by. So the others may only be other encodings of it.
func zipAliases(path string, f *zip.File, local localHeader) (aliases []string, err error) {
	inDirectory, inHeader := unicodePaths(f.Extra), unicodePaths(local.extra())
	if len(f.Name) > maxName {
		return nil, errLongName(path)
	} else if len(inDirectory) > 1 || len(inHeader) > 1 {
		return nil, refuse(ErrAmbiguous, "%s/%s has several Unicode Path fields: pack the files again", path, f.Name)
	}
	for _, name := range slices.Concat([]string{f.Name, local.name()}, inDirectory, inHeader) {
		switch {
		case slices.Contains(strings.FieldsFunc(name, isSlash), ".."):
			return nil, refuse(ErrAmbiguous, "%s has a member named %.100q, and programs differ in where they put a name with \"..\": pack the files again", path, name)
		case strings.Contains(name, "\x00"), baseName(name) != "" && strings.Trim(baseName(name), ". ") == "":
			return nil, refuse(ErrAmbiguous, "%s has a member named %.100q, which some programs cut short: pack the files again", path, name)
		case name == f.Name:
		case isRecoded(f.Name, name), isRecoded(forwardSlashes(f.Name), forwardSlashes(name)):
			aliases = append(aliases, baseName(name))
		default:
			return nil, refuse(ErrAmbiguous, "a member of %s is named both %.100q and %.100q, so other programs may show other files in it: pack the files again", path, f.Name, name)
		}
	}
	return aliases, nil
}

func forwardSlashes(name string) string { return strings.ReplaceAll(name, `\`, "/") }

// unicodePaths returns the names in the Unicode Path fields (APPNOTE §4.6.9), even
// those with a stale checksum, which not every program looks at.
func unicodePaths(extra []byte) (names []string) {
	const (
		unicodePath = 0x7075
		nameOffset  = 5 // after a version and the checksum
	)
	for len(extra) >= 4 {
		tag, size := binary.LittleEndian.Uint16(extra), min(int(binary.LittleEndian.Uint16(extra[2:])), len(extra)-4)
		if tag == unicodePath && size > nameOffset {
			names = append(names, string(extra[4+nameOffset:4+size]))
		}
		extra = extra[4+size:]
	}
	return names
}

// isRecoded reports whether two paths can be one in two encodings. A zip does not
// say which code page it uses, so this goes by the ASCII at the ends of each element.
func isRecoded(legacy, other string) bool {
	return slices.EqualFunc(strings.Split(legacy, "/"), strings.Split(other, "/"), func(legacy, other string) bool {
		first := strings.IndexFunc(other, isNotASCII)
		if first < 0 {
			return legacy == other
		}
		end := len(strings.TrimRightFunc(other, func(r rune) bool { return !isNotASCII(r) }))
		middle, sameStart := strings.CutPrefix(legacy, other[:first])
		middle, sameEnd := strings.CutSuffix(middle, other[end:])
		// What a code page lacks is written as ?, _ or #U00e9.
		return sameStart && sameEnd && (strings.ContainsFunc(middle, isNotASCII) || strings.ContainsAny(middle, "?_#"))
	})
}
