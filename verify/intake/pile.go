package intake

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/internal/codes"
	"github.com/rsctool/rsctool/verify/internal/pdfium"
)

// A pile is an upload on its way to a request. Its archives are opened (this file),
// its pictures are searched for codes (sheet.go), and then each member is sorted (rule.go).
type pile struct {
	mode   verify.Mode
	policy verify.Policy
	pdf    pdfium.Setup
	budget budget

	// These three are what was handed in.
	proof, dropped, files []*member
	// all has every member but the files, the outer ones first.
	all []*member

	checklist []byte
	listing   listing
	sheets    []*sheet
}

// modeFor gives the mode of a member that has none of its own.
func (p *pile) modeFor(name string) verify.Mode {
	if name == "" {
		return cmp.Or(p.mode, verify.FilenameUnaware)
	}
	return cmp.Or(p.mode, verify.FilenameAware)
}

func (p *pile) read(ctx context.Context) (verify.Request, error) {
	if err := p.unpack(ctx); err != nil {
		return verify.Request{}, err
	}
	if err := p.scan(ctx); err != nil {
		return verify.Request{}, err
	}
	if p.checklist == nil {
		if err := p.adoptDamaged(); err != nil {
			return verify.Request{}, err
		}
	}
	return p.sort()
}

// unpack examines the pile level by level. An archive that the checklist lists was
// signed as a whole, and stays shut.
func (p *pile) unpack(ctx context.Context) error {
	level := slices.Concat(p.proof, p.dropped)
	for _, m := range level {
		if err := p.examine(m); err != nil {
			return err
		}
	}
	for depth := 1; len(level) > 0; depth++ {
		p.all = append(p.all, level...)
		for _, m := range level {
			if err := p.noteChecklist(m); err != nil {
				return err
			}
		}
		var next []*member
		for _, m := range level {
			if !m.isArchive() || p.isListed(m) {
				continue
			} else if depth > maxNesting {
				return refuse(ErrOverLimit, "%s is over the limit of %d archives inside one another: %s", m.path, maxNesting, adviceUnpack)
			}
			// An archive that cannot be opened is a document like any other, unless it is the proof.
			contents, err := p.open(ctx, m)
			if err != nil && (m.role == givenAsProof || errors.Is(err, ErrAmbiguous) || errors.Is(err, ErrOverLimit)) {
				return err
			}
			m.contents, m.flaw, next = contents, cmp.Or(m.flaw, err), append(next, contents...)
		}
		level = next
	}
	return nil
}

// open returns the members of an archive, examined.
func (p *pile) open(ctx context.Context, archive *member) (contents []*member, err error) {
	if err := p.budget.hold(archive); err != nil {
		return nil, err
	}
	data, err := archive.load()
	switch {
	case err != nil:
	case isZip(data) && verify.IsBundle(bytes.NewReader(data), int64(len(data))):
		err = faultf("%s is an evidence bundle, and no proof: if it is your own, replay it", archive.path)
	case isZip(data):
		contents, err = listZip(archive.path, data, &p.budget)
	case isMailType(archive.mediaType) || isMail(data):
		contents, err = listMail(archive.path, data, &p.budget)
	}
	for _, m := range contents {
		if err = cmp.Or(err, ctx.Err()); err == nil {
			err = p.examine(m)
		}
	}
	if err != nil {
		return nil, err
	}
	return contents, nil
}

// examine hashes a member, and finds out whether it holds a checklist.
func (p *pile) examine(m *member) error {
	m.savedAs = foldNames(append([]string{m.name}, m.aliases...))
	if err := cmp.Or(m.hash(p.modeFor(m.name)), m.peek(), p.budget.note(m)); err != nil {
		return err
	}
	if m.role > mailBody || m.isArchive() {
		return nil
	}
	return m.findChecklist()
}

// noteChecklist lets a pile repeat its checklist, and have no other.
func (p *pile) noteChecklist(m *member) error {
	switch {
	case m.checklist == nil:
	case p.checklist == nil:
		p.adopt(m.checklist)
	case !bytes.Equal(m.checklist, p.checklist):
		first := p.all[slices.IndexFunc(p.all, func(m *member) bool { return m.checklist != nil })]
		return refuse(ErrAmbiguous, "there is more than one checklist, in %s and in %s: give one at a time", first.path, m.path)
	}
	return nil
}

func (p *pile) adopt(checklist []byte) { p.checklist, p.listing = checklist, listing{der: checklist} }

// isListed reports whether the checklist has a member's name or its hash. It goes by
// hash only for what was sent as a file, since a mail's body may repeat a letter.
func (p *pile) isListed(m *member) bool {
	return !m.isTheProof() && (p.listing.hasNameOf(m) || m.role.isFile() && p.listing.hasHash(m.file.SHA256))
}

// isTheProof holds for a first argument that nobody could take for a signed file,
// so that its own name does not matter.
func (m *member) isTheProof() bool {
	return m.role == givenAsProof && (m.bare || m.isArchive())
}

// adoptDamaged is for a pile without a checklist. What was meant to be one is passed on,
// so that package verify can say what is wrong with it. Otherwise the error says why there is none.
func (p *pile) adoptDamaged() error {
	for _, m := range p.all {
		format, foreign := foreignFormat(m.head)
		meant := m.role == givenAsProof || m.role.isFile() && suffixOf(m.name) == ".sig"
		if meant && !foreign && !m.isArchive() && !m.isSheet() {
			data, err := m.load()
			m.checklist, m.bare = append([]byte{}, data...), true
			p.adopt(m.checklist)
			return err
		} else if foreign && m.role.isFile() && m.contents == nil {
			m.flaw = cmp.Or(m.flaw, format.refuse(m.path))
		}
	}
	// Nothing is held against the sender while something that may be sound is unread.
	var damage error
	for _, m := range slices.Concat(p.all, p.files) {
		if m.flaw != nil && !isFault(m.flaw) {
			return m.flaw
		}
		damage = cmp.Or(damage, m.flaw)
	}
	where := "what was sent"
	if len(p.proof)+len(p.dropped) == 1 {
		where = p.all[0].path
	}
	switch {
	case len(p.sheets) > 0:
		return p.whyNotJoined()
	case damage != nil:
		return damage
	case slices.ContainsFunc(p.all, func(m *member) bool {
		return m.role.isDirect() && m.isSheet() && (m.role == givenAsProof || m.isPicture())
	}):
		return fault{codes.ErrNoCodes}
	}
	return faultf("there is no checklist in %s, as a file or as QR codes", where)
}
