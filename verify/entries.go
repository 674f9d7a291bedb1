package verify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
)

// An entryList matches files to a checklist's entries, and remembers which
// entries were used.
type entryList struct {
	entries []object.Entry
	byHash  map[object.Hash][]object.Entry
	byName  map[string]object.Entry
	listed  map[object.Entry]bool
	used    map[object.Entry]bool
}

func newEntryList(entries []object.Entry) *entryList {
	l := &entryList{
		entries: entries, byHash: map[object.Hash][]object.Entry{}, byName: map[string]object.Entry{},
		listed: map[object.Entry]bool{}, used: map[object.Entry]bool{},
	}
	for _, e := range entries {
		l.byHash[e.Hash], l.listed[e] = append(l.byHash[e.Hash], e), true
		if e.Name != "" {
			l.byName[e.Name] = e
		}
	}
	return l
}

// match checks one file against the entries (RFC 9323 §6), and marks the matching entry as
// used. The RFC requires exactly one match. Finding any match is enough, because a valid
// checklist has no duplicate entries.
func (l *entryList) match(f File) finding.List {
	if l.lists(f) {
		l.used[f.entry()] = true
		return nil
	}
	return l.explainMismatch(f)
}

func (l *entryList) lists(f File) bool {
	return l.listed[f.entry()] && (f.Mode != FilenameAware || f.Name != "")
}

// entry returns the entry that the checklist must have for the file to match.
func (f File) entry() object.Entry {
	if f.Mode == FilenameAware {
		return object.Entry{Name: f.Name, Hash: f.SHA256}
	}
	return object.Entry{Hash: f.SHA256}
}

// explainMismatch returns the error for a file that matches no entry, and then any hints.
func (l *entryList) explainMismatch(f File) (found finding.List) {
	aware, want := f.Mode == FilenameAware, f.entry()
	same := l.byHash[f.SHA256]
	named := slices.IndexFunc(same, func(e object.Entry) bool { return e.Name != "" })
	namesake, hasNamesake := l.byName[want.Name]
	switch {
	case l.lists(f): // the file matches, but the caller gave it in Request.Unsigned
		found.Add(finding.FileNotListed, "%s has a listed hash, but could not be read with certainty, so it does not count as signed", f.Path)
		return found
	case hasNamesake:
		found.Add(finding.FileAltered, "%s is not the file that was signed: its SHA-256 is %s, and the checklist has %s", f.Path, f.SHA256, namesake.Hash)
	case len(same) == 0:
		found.Add(finding.FileNotListed, "%s is not on the checklist: no entry has the SHA-256 %s", f.Path, f.SHA256)
	case !aware:
		found.Add(finding.FileEntryNamed, "%s matches only the entry named %s, which a filename-unaware check does not accept: verify it under that name", f.Path, same[named].Name)
	case named >= 0:
		found.Add(finding.FileNameMismatch, "%s matches the entry named %s: rename it", f.Path, same[named].Name)
	default:
		found.Add(finding.FileEntryUnnamed, "%s matches only an unnamed entry, which a filename-aware check does not accept: give it as unnamed", f.Path)
	}
	if slices.ContainsFunc(f.retyped, func(h object.Hash) bool { return h != f.SHA256 && len(l.byHash[h]) > 0 }) {
		found.Add(finding.FileTextChanged, "%s would match but for its line ends (CRLF or LF) or a byte-order mark (BOM), which mail programs and editors change", f.Path)
	}
	if f.pictorial && len(same) == 0 {
		found.Add(finding.OriginalNeeded, "if %s is a scan or a photo, that is why: only the original file can match, byte for byte", f.Path)
	}
	return found
}

// useAny marks as used every entry that has one of the hashes, whatever its name. It
// returns the hashes that it found on the checklist.
func (l *entryList) useAny(hashes []object.Hash) (listed []object.Hash) {
	for _, h := range hashes {
		for _, e := range l.byHash[h] {
			l.used[e], listed = true, append(listed, h)
		}
	}
	return slices.Compact(listed)
}

func (l *entryList) unused() []object.Entry {
	return slices.DeleteFunc(slices.Clone(l.entries), func(e object.Entry) bool { return l.used[e] })
}

func (l *entryList) requireAll() (found finding.List) {
	if unused := l.unused(); len(unused) > 0 {
		found.Add(finding.EntriesRequired, "every entry is required, and no file matched %s", nameSome(unused, entryName))
	}
	return found
}

// leftOver warns about the entries that no file or challenge matched (RFC 9323 §6 and §7).
func (l *entryList) leftOver(req Request) (found finding.List) {
	files := slices.Concat(req.Files, req.Unsigned)
	if len(files) == 0 && req.Policy.Challenge == nil {
		found.Add(finding.NoFiles, "no file was given, so the checklist alone was judged")
		return found
	}
	names, paths := map[string]bool{}, map[object.Hash]string{}
	for _, f := range files {
		names[f.Name], paths[f.SHA256] = names[f.Name] || f.Mode == FilenameAware, f.Path
	}
	// Skip an entry if a file with its name was given. That mismatch is already an error.
	unused := slices.DeleteFunc(l.unused(), func(e object.Entry) bool { return e.Name != "" && names[e.Name] })
	for _, e := range unused {
		if path, ok := paths[e.Hash]; ok && e.Name != "" && len(found) < maxNamed {
			found.Add(finding.EntryMatchesOtherFile, "no file was checked under the name %s, but %s has that entry's content", e.Name, path)
		}
	}
	if len(unused) > 0 && !req.Policy.RequireAll {
		found.Add(finding.EntriesUnused, "%d of the checklist's %d entries went unused: %s", len(unused), len(l.entries), nameSome(unused, entryName))
	}
	return found
}

func entryName(e object.Entry) string { return cmp.Or(e.Name, "the unnamed "+e.Hash.String()) }

// maxNamed is how many things of one kind a message names.
const maxNamed = 10

func nameSome[T any](items []T, name func(T) string) string {
	var names []string
	for _, item := range items[:min(len(items), maxNamed)] {
		names = append(names, name(item))
	}
	list := strings.Join(names, ", ")
	if len(items) > maxNamed {
		list += fmt.Sprintf(" and %d more", len(items)-maxNamed)
	}
	return list
}
