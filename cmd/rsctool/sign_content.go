package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

// toSign is the content of a checklist, and where it came from.
type toSign struct {
	object.ChecklistContent
	files []verify.File
	// challenge is that of --challenge, which is not among the files.
	challenge *verify.Challenge
	// paths says what each entry stands for.
	paths map[object.Entry]string
	// carried is what the codes are to carry.
	carried []paper.File
}

func (c *signCmd) content(ctx context.Context, con *console.Console, files []verify.File) (toSign, error) {
	content := toSign{paths: map[object.Entry]string{}}
	want, err := readResourceList(con, "--resources", c.Resources)
	if err != nil {
		return content, err
	}
	showUnderstood(con, want)
	if err := checkNames(files); err != nil {
		return content, err
	}
	if c.WithFiles {
		content.files, content.carried, err = c.hashToCarry(con, files)
	} else {
		content.files, err = c.hash(ctx, con, files)
	}
	if err != nil {
		return content, err
	}
	for _, f := range content.files {
		content.Entries, content.paths[entryFor(f)] = append(content.Entries, entryFor(f)), f.Path
	}
	content.Resources = want.Set()
	if c.Challenge != "" {
		if err := c.addChallenge(con, &content); err != nil {
			return content, err
		}
	}
	content.showChallengesInFiles(con)
	return content, sign.CheckEntries(content.Entries)
}

func checkNames(files []verify.File) error {
	byName := map[string]string{}
	for _, f := range files {
		if f.Mode == verify.FilenameUnaware {
			continue
		}
		if err := sign.CheckName(f.Name); err != nil {
			return fmt.Errorf("%w, or sign it with --unnamed", err)
		}
		if other, taken := byName[f.Name]; taken {
			return fmt.Errorf("%s and %s would both be listed as %s, and names must be unique: rename one, or sign it with --unnamed", other, f.Path, f.Name)
		}
		byName[f.Name] = f.Path
	}
	return nil
}

func entryFor(f verify.File) object.Entry {
	if f.Mode == verify.FilenameUnaware {
		return object.Entry{Hash: f.SHA256}
	}
	return object.Entry{Name: f.Name, Hash: f.SHA256}
}

// hashToCarry is hash for files that the codes carry. Each is read once, so
// what is carried is what is signed, even from a pipe.
func (c *signCmd) hashToCarry(con *console.Console, files []verify.File) (hashed []verify.File, carried []paper.File, err error) {
	digests, err := c.digests()
	if err != nil {
		return nil, nil, err
	} else if len(digests) > 0 {
		con.Warn("a --digest is signed but not carried, since it has no content here")
	}
	contents, err := readForPaper(con, files)
	if err != nil {
		return nil, nil, err
	}
	for i, content := range contents {
		file, err := verify.ReadFile(files[i].Path, files[i].Mode, bytes.NewReader(content))
		if err != nil {
			return nil, nil, err
		}
		file.Name = files[i].Name
		hashed, carried = append(hashed, file), append(carried, paper.File{Name: entryFor(file).Name, Content: content})
	}
	return append(hashed, digests...), carried, nil
}

// addChallenge shows the challenge of --challenge, and adds its resources and its entry.
// Any text around it, as in a saved mail, is not signed.
func (c *signCmd) addChallenge(con *console.Console, content *toSign) error {
	challenge, text, err := readChallenge(con, c.Challenge, verify.FindChallenge)
	if err != nil {
		return err
	} else if time.Now().After(challenge.Expires) {
		return fmt.Errorf("the challenge expired at %s: ask the provider for a new one", console.Stamp(challenge.Expires))
	}
	showChallenge(con, "Signing this challenge:", challenge)
	entry := object.Entry{Hash: challenge.Digest(text)}
	// The file's name stands for the challenge only if that is all there is in the file.
	name := filepath.Base(c.Challenge)
	_, otherText := verify.ParseChallenge(text)
	nameTaken := slices.ContainsFunc(content.Entries, func(e object.Entry) bool { return e.Name == name && e.Hash != entry.Hash })
	if c.Challenge != console.Stdio && object.IsPortableName(name) && otherText == nil && !nameTaken {
		entry.Name = name
	}
	if !slices.Contains(content.Entries, entry) {
		content.Entries, content.paths[entry] = append(content.Entries, entry), "the challenge in "+c.Challenge
	}
	if sha256.Sum256(text) != entry.Hash {
		text = challenge.Marshal()
	}
	if c.WithFiles {
		content.carried = append(content.carried, paper.File{Name: entry.Name, Content: text})
	}
	content.challenge, content.Resources = challenge, content.Resources.Union(challenge.Resources.Set())
	return nil
}

// showChallengesInFiles tells the signer of any challenge that is not that of --challenge,
// since to sign one is to give its account the resources.
func (content toSign) showChallengesInFiles(con *console.Console) {
	for _, f := range content.files {
		for _, challenge := range f.Challenges {
			if content.challenge == nil || !bytes.Equal(challenge.Marshal(), content.challenge.Marshal()) {
				showChallenge(con, f.Path+" has a challenge in it. Signing this challenge:", challenge)
			}
		}
	}
}

// warnOfOtherResources says now what a provider would find in the files later.
func (content toSign) warnOfOtherResources(con *console.Console, signed resources.Set) {
	for _, f := range content.files {
		others := f.Addresses.Subtract(signed)
		for _, challenge := range f.Challenges {
			if missing := challenge.Resources.Set().Subtract(signed); !missing.IsEmpty() {
				others = others.Subtract(missing)
				con.Warn("the challenge in %s is for %s, which you do not sign with, so a provider will reject the checklist", f.Path, missing.Brief())
			}
		}
		if !others.IsEmpty() {
			con.Warn("%s names %s, which you do not sign with", f.Path, others.Brief())
		}
	}
}

func showChallenge(con *console.Console, heading string, challenge *verify.Challenge) {
	con.Note("%s", heading)
	for line := range strings.Lines(string(challenge.Marshal())) {
		con.Note("%s", strings.TrimRight("  | "+line, " \n"))
	}
}
