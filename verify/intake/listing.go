package intake

import (
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

// A listing has a checklist's entries, to tell what must be held against them. It
// decodes the checklist when it is first asked, since most proofs come with nothing
// to sort. The zero value lists nothing.
type listing struct {
	der     []byte
	entries map[object.Entry]bool
	names   map[string]bool // folded
	hashes  map[object.Hash]bool
}

func (l *listing) decoded() *listing {
	if l.entries != nil {
		return l
	}
	l.entries, l.names, l.hashes = map[object.Entry]bool{}, map[string]bool{}, map[object.Hash]bool{}
	if checklist, _ := object.ParseChecklist(l.der); checklist != nil {
		for _, e := range checklist.Entries {
			l.entries[e], l.names[foldName(e.Name)], l.hashes[e.Hash] = true, true, true
		}
	}
	delete(l.names, "")
	return l
}

func (l *listing) hasHash(hash object.Hash) bool { return l.decoded().hashes[hash] }

func (l *listing) hasName(folded string) bool { return l.decoded().names[folded] }

// hasNameOf reports whether a member may be saved under a listed name.
func (l *listing) hasNameOf(m *member) bool { return slices.ContainsFunc(m.savedAs, l.hasName) }

// matches reports whether a member was sent as a file, and has its entry (RFC 9323 §6).
func (l *listing) matches(m *member) bool {
	want := object.Entry{Hash: m.file.SHA256}
	if m.file.Mode == verify.FilenameAware {
		want.Name = m.name
	}
	return m.role.isFile() && !m.guessed && l.decoded().entries[want]
}

// learnName makes a signed file's name count as listed, though its entry may have
// none, so that nothing unchecked can be saved in its place. Names beyond ASCII
// fold too much alike for that.
func (l *listing) learnName(m *member) {
	if m.name != "" && l.matches(m) && !strings.ContainsFunc(m.name, isNotASCII) {
		l.names[foldName(m.name)] = true
	}
}

// isMentionedIn reports whether a program could cut a listed name out of a text.
func (l *listing) isMentionedIn(text string) bool {
	folded := foldName(strings.NewReplacer(`\`, "", `"`, "", "\x00", "").Replace(text))
	for name := range l.decoded().names {
		if strings.Contains(folded, name) {
			return true
		}
	}
	return false
}

// checkNames refuses a member that may be saved under a listed name, and would not
// be checked under that name.
func (l *listing) checkNames(m *member) error {
	if m.flawedLabel != "" && l.isMentionedIn(m.flawedLabel) {
		return m.flaw
	}
	for _, alias := range m.savedAs {
		if alias != foldName(m.name) && l.hasName(alias) {
			return refuse(ErrAmbiguous, "some programs would save %s as %.100q, which is the name of a signed file: %s", m.path, alias, adviceUnpack)
		}
	}
	return nil
}
