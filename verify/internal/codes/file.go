package codes

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify/internal/letter"
)

// A File is content that travels in the codes, and the entry of the checklist
// that it stands for. It has no name but the entry's.
type File struct {
	Entry   object.Entry
	Content []byte
}

// Carry pairs content with an entry that has its hash. Of several, it takes the
// one called name, else the unnamed one, else the first. name is the file's base
// name, or empty if it has none.
func Carry(checklist *object.Checklist, name string, content []byte) (File, error) {
	hash := object.Hash(sha256.Sum256(content))
	for _, suits := range []func(object.Entry) bool{
		func(e object.Entry) bool { return e == object.Entry{Name: name, Hash: hash} },
		func(e object.Entry) bool { return e == object.Entry{Hash: hash} },
		func(e object.Entry) bool { return e.Hash == hash },
	} {
		if i := slices.IndexFunc(checklist.Entries, suits); i >= 0 {
			return File{checklist.Entries[i], content}, nil
		}
	}
	if name == "" {
		return File{}, fmt.Errorf("no entry of the checklist has the SHA-256 %s: only a file that was signed can be carried", hash)
	}
	if slices.ContainsFunc(checklist.Entries, func(e object.Entry) bool { return e.Name == name }) {
		return File{}, fmt.Errorf("%s is not the file that was signed under that name: give the original, or sign this one", plaintext.Escape(name))
	}
	return File{}, fmt.Errorf("%s matches no entry of the checklist: only a file that was signed can be carried", plaintext.Escape(name))
}

// Matches reports whether the content has its entry's hash. It says nothing of
// whether the checklist is valid.
func (f File) Matches() bool { return sha256.Sum256(f.Content) == f.Entry.Hash }

// Label is what to call the file: its entry's name, made safe to show, or its
// hash if the entry has no name.
func (f File) Label() string {
	if f.Entry.Name == "" {
		return object.Hash(sha256.Sum256(f.Content)).String()
	}
	return plaintext.Escape(f.Entry.Name)
}

// Text is [letter.Text] of the content, if that matches its entry.
func (f File) Text() (text string, ok bool) {
	if !f.Matches() {
		return "", false
	}
	return letter.Text(f.Content)
}
