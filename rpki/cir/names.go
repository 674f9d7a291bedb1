package cir

import (
	"encoding/hex"
	"net/url"
	"strings"
)

const (
	talScheme  = "tal:"
	talSuffix  = ".tal"
	alsoMark   = "#also-"
	unusedMark = "#unused-"
	hexHashLen = 64
)

// TALURI returns the URI under which the TAL of that name is listed.
func TALURI(name string) string { return talScheme + url.PathEscape(name) + talSuffix }

// TALName is the inverse of [TALURI]. For a URI or path written by another program, it
// returns the base name without ".tal". Whoever wrote the CIR chose the name, so it may be
// unsafe to print or to use as a file name.
func TALName(uri string) string {
	escaped, ours := strings.CutPrefix(uri, talScheme)
	if !ours {
		return strings.TrimSuffix(uri[strings.LastIndexAny(uri, `/\`)+1:], talSuffix)
	}
	escaped = strings.TrimSuffix(escaped, talSuffix)
	if name, err := url.PathUnescape(escaped); err == nil {
		return name
	}
	return escaped
}

// A Role says how a run used one of the contents that it read for a URI.
type Role uint8

// The roles.
const (
	RolePrimary Role = iota // the only content, or the one that the result rested on
	RoleAlso                // a further content that the result also rested on
	RoleUnused              // a content that was read and set aside
)

// AlsoURI returns the URI under which to list the content with the given hash, in
// [RoleAlso].
func AlsoURI(uri string, hash [32]byte) string {
	return uri + alsoMark + hex.EncodeToString(hash[:])
}

// UnusedURI returns the URI under which to list the content with the given hash, in
// [RoleUnused].
//
// A repository can serve a file whose name already ends in "#also-<hash>" or
// "#unused-<hash>". No manifest can list such a name, so record that file through
// UnusedURI too. [SplitURI] removes only the last suffix, and so returns the original
// name.
func UnusedURI(uri string, hash [32]byte) string {
	return uri + unusedMark + hex.EncodeToString(hash[:])
}

// SplitURI undoes AlsoURI and UnusedURI. Any other URI is returned whole, with
// RolePrimary.
func SplitURI(s string) (plain string, role Role) {
	cut := len(s) - hexHashLen
	if cut < 0 || strings.Trim(s[cut:], "0123456789abcdef") != "" {
		return s, RolePrimary
	}
	if plain, ok := strings.CutSuffix(s[:cut], alsoMark); ok {
		return plain, RoleAlso
	}
	if plain, ok := strings.CutSuffix(s[:cut], unusedMark); ok {
		return plain, RoleUnused
	}
	return s, RolePrimary
}
