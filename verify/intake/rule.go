package intake

import (
	"bytes"
	"slices"

	"github.com/rsctool/rsctool/verify"
)

// This file has the rule for what arrives with a proof. docs/providers.md states it, and
// docs/piles.md has its rare cases.

// A ruling is what the rule makes of one member.
type ruling struct {
	kind kind
	// reason says why wrapping is not checked. It is empty only for what needs no
	// mention: the checklist itself, and an archive, whose members speak for it.
	reason string
	// warn marks wrapping that a person could take for the letter.
	warn bool
}

type kind int

const (
	// checked is signed, or claims to be. Package verify holds it against the checklist.
	checked kind = iota
	// wrapping carries the proof, or a program added it. It never rejects.
	wrapping
	// unsigned is anything else.
	unsigned
)

func harmless(reason string) ruling { return ruling{kind: wrapping, reason: reason} }

func misleading(reason string) ruling { return ruling{kind: wrapping, reason: reason, warn: true} }

// rule decides what a member is. archive is the one that it came in, or nil.
func (p *pile) rule(m, archive *member) ruling {
	r := p.ruleOnContent(m, archive)
	if r.kind == wrapping && m.guessed && m.role != mailBody {
		return misleading("a part whose encoding is broken, which mail programs may show otherwise")
	}
	return r
}

func (p *pile) ruleOnContent(m, archive *member) ruling {
	switch {
	case m.role == givenAsFile && m.sheet == nil && !p.isFurtherPicture(m):
		return ruling{kind: checked}
	case !m.isTheProof() && (p.listing.matches(m) || p.listing.hasNameOf(m)):
		return ruling{kind: checked}
	case p.standsForItsMembers(m) && !m.opensAsItsFormat():
		return misleading("an archive under the name of something else")
	case p.standsForItsMembers(m):
		return harmless("")
	case m.role != mailBody && p.carriesChecklist(m):
		return p.ruleOnCarrier(m)
	case m.role == givenAsProof || m.role == givenAsFile:
		return p.ruleOnNamedPage(m)
	}
	return p.ruleOnBystander(m, archive)
}

// ruleOnCarrier is for a file that has the checklist, or its codes.
func (p *pile) ruleOnCarrier(m *member) ruling {
	const forCodes = "read for its codes alone"
	switch {
	case m.bare && m.sheet == nil:
		return harmless("")
	case m.bare && m.sheet.isWhole() && m.file.Addresses.IsEmpty():
		return harmless(forCodes)
	case m.sheet == nil:
		return misleading("read for the checklist in it alone")
	case m.isSmallPicture():
		return harmless(forCodes)
	case !m.isText() && m.role.isDirect() && m.opensAsItsFormat() && m.sheet.carriesLetter():
		return harmless(forCodes) // whoever handed it in is shown the signed text
	}
	return misleading(forCodes)
}

// ruleOnNamedPage is for something without the checklist's codes that the user named
// as more of the sheet. Unless it can be a page of that, it must match.
func (p *pile) ruleOnNamedPage(m *member) ruling {
	declared := m.role == givenAsProof && m.sheet == nil && m.isSheet() && slices.ContainsFunc(p.proof, p.carriesChecklist)
	if declared || p.isPageWithoutCodes(m) && !p.isListed(m) {
		return misleading(pageWithoutCodes)
	}
	return ruling{kind: checked}
}

const pageWithoutCodes = "a page without codes"

// ruleOnBystander is for a member that is neither signed nor has the checklist as a file.
func (p *pile) ruleOnBystander(m, archive *member) ruling {
	content, err := m.load()
	switch {
	case m.hidesParts && m.role == mailBody && !m.guessed && len(content) <= maxLetter && !p.listing.isMentionedIn(string(content)):
		return misleading("a body that some mail programs may show as further attachments")
	case m.hidesParts:
		return ruling{kind: unsigned}
	case err != nil && p.isPageWithoutCodes(m):
		return misleading(pageWithoutCodes)
	case m.role == mailBody:
		return p.ruleOnBody(content, archive)
	case err != nil, m.open == nil, hidesDocument(content):
		return ruling{kind: unsigned}
	case p.isOurChallenge(content):
		return harmless("a copy of the challenge")
	case m.isSmallPicture():
		return harmless("a small picture")
	case m.role == inline && m.isPicture():
		return misleading("a picture that the mail shows inline")
	case p.isPageWithoutCodes(m):
		return misleading(pageWithoutCodes)
	}
	what, added := m.addedByProgram(content)
	switch {
	case added && p.mayShowALetter(m, content):
		return misleading(what + ", which has more in it than usual")
	case added:
		return harmless(what)
	case m.role == mailSignature:
		return misleading("it stands where the mail's signature should, and is none")
	}
	return ruling{kind: unsigned}
}

func (p *pile) ruleOnBody(content []byte, mail *member) ruling {
	// A body may well speak of a PDF's header, but is no PDF without objects.
	isPDF := bytes.HasPrefix(content, []byte("%PDF-")) || readsAsPDF(content) && shapes().pdfObject.Match(content)
	switch {
	case isPDF, embedsFiles(content):
		return ruling{kind: unsigned}
	case mail.role != givenAsProof && !p.holdsProof(mail):
		return misleading("the body of an attached mail that has no part of the proof")
	}
	return harmless("the mail's body")
}

// isPageWithoutCodes holds for the other pages of a sheet that was photographed. Only
// a sheet whose codes carry the letter has such pages, since it prints that letter.
func (p *pile) isPageWithoutCodes(m *member) bool {
	cameAsPictures := slices.ContainsFunc(p.sheets, func(s *sheet) bool {
		return s.carriesLetter() && slices.ContainsFunc(s.pages, (*member).isPicture)
	})
	return cameAsPictures && m.isPicture() && (m.sheet == nil || !m.sheet.codes.SeenWhole())
}

func (p *pile) carriesChecklist(m *member) bool {
	return m.checklist != nil || m.sheet != nil && m.sheet.ours
}

func (p *pile) isOurChallenge(content []byte) bool {
	if p.policy.Challenge == nil || len(content) > maxLetter {
		return false
	}
	copied, err := verify.ParseChallenge(content)
	return err == nil && bytes.Equal(copied.Marshal(), p.policy.Challenge.Marshal())
}

// standsForItsMembers holds for an archive that was opened. The exception is a mail
// that came under a name and is all text: that is a letter, and wraps nothing.
func (p *pile) standsForItsMembers(m *member) bool {
	hasFiles := slices.ContainsFunc(m.contents, func(m *member) bool { return m.role.isFile() })
	return len(m.contents) > 0 && (hasFiles || m.role == givenAsProof || m.name == "" || p.holdsProof(m))
}

// holdsProof reports whether the checklist, or something that it lists, is in an archive.
func (p *pile) holdsProof(archive *member) bool {
	return slices.ContainsFunc(archive.contents, func(m *member) bool {
		return p.carriesChecklist(m) || p.isListed(m) || p.holdsProof(m)
	})
}
