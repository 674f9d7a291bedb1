package intake

import (
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

// A listing has a checklist's entries, to tell what must be held against them.
// The zero value lists nothing.
type listing struct {
	names  map[string]bool // folded
	hashes map[object.Hash]bool
}

func newListing(der []byte) listing {
	l := listing{map[string]bool{}, map[object.Hash]bool{}}
	if checklist, _ := object.ParseChecklist(der); checklist != nil {
		for _, e := range checklist.Entries {
			l.names[foldName(e.Name)], l.hashes[e.Hash] = true, true
		}
	}
	return l
}

func (l listing) hasName(folded string) bool { return folded != "" && l.names[folded] }

// lists goes by name, so that an altered file is found out whatever its role. It
// goes by hash only for what was sent as a file: a mail's body may repeat a letter.
func (l listing) lists(m *member) bool {
	return slices.ContainsFunc(m.savedAs, l.hasName) || m.role <= inline && l.hashes[m.file.SHA256]
}

// learnName makes a signed file's name count as listed, though its entry may have
// none, so that nothing unchecked can be saved in its place. Names beyond ASCII
// fold too much alike for that.
func (l listing) learnName(m *member) {
	if m.role <= inline && l.hashes[m.file.SHA256] && !strings.ContainsFunc(m.name, isNotASCII) {
		l.names[foldName(m.name)] = true
	}
}

// checkAliases refuses a member that may be saved under a listed name, and would
// not be checked under that name.
func (l listing) checkAliases(m *member) error {
	for _, alias := range m.savedAs {
		if l.hasName(alias) && alias != foldName(m.name) {
			return refuse(Ambiguous, "some programs would save %s as %.100q, which is the name of a signed file: %s", m.path, alias, adviceUnpack)
		}
	}
	return nil
}

// withoutPath is for a picture that was read for its codes, and is a file as well.
func withoutPath(unchecked []verify.Unchecked, path string) []verify.Unchecked {
	return slices.DeleteFunc(unchecked, func(u verify.Unchecked) bool { return u.Path == path })
}
