package intake

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/internal/codes"
	"github.com/rsctool/rsctool/verify/internal/qrfind"
	"github.com/rsctool/rsctool/verify/internal/raster"
)

// A sheet is one print of a checklist's codes, gathered from any number of members.
type sheet struct {
	codes codes.Scanner
	pages []*member

	// These are known once all is scanned.
	ours    bool // it is of the pile's checklist
	carried []verify.File
}

// isSheet reports whether a member is of a kind that can have codes.
func (m *member) isSheet() bool {
	if m.role > mailBody || m.isArchive() {
		return false
	} else if m.data != nil {
		return IsSheet(m.data)
	}
	return IsSheet(m.head)
}

// scan searches the pile for codes. They give the checklist if no file has, and they
// tell a sheet that came along from a stranger's document.
func (p *pile) scan(ctx context.Context) error {
	fromFile, tried := p.checklist != nil, 0
	for _, m := range p.toScan() {
		switch {
		case p.checklist != nil && !p.isWorthScanning(m, fromFile):
			continue
		case m.role == givenAsFile && !p.mayBeMoreOfTheSheet(m):
			continue
		case m.role >= dropped:
			tried++
			if tried > maxPictures && p.checklist == nil {
				return refuse(ErrOverLimit, "there is no checklist in the first %d pictures, which is the limit: %s", maxPictures, adviceUnpack)
			} else if tried > maxPictures {
				continue
			}
		}
		// A letter that will not scan is no fault of the sheet, but the proof itself must.
		err := p.scanOne(ctx, m)
		m.flaw = cmp.Or(m.flaw, err)
		if ctx.Err() != nil || err != nil && m.role == givenAsProof {
			return cmp.Or(ctx.Err(), err)
		}
	}
	if p.checklist == nil {
		return nil
	}
	return p.settleSheets(fromFile)
}

// toScan returns the members that can have codes. Which of them are read depends on
// the order, so that is by kind and by hash, and never the order in which they came.
func (p *pile) toScan() []*member {
	sheets := slices.DeleteFunc(slices.Clone(p.all), func(m *member) bool { return !m.isSheet() })
	if p.mode == "" && slices.ContainsFunc(p.proof, (*member).isSheet) {
		for _, m := range p.files {
			if m.file.Mode != verify.FilenameAware {
				continue
			}
			if err := m.peek(); err == nil && m.isSheet() {
				sheets = append(sheets, m)
			}
		}
	}
	ranks := map[*member]int{}
	for _, m := range sheets {
		ranks[m] = slices.Index([]bool{m.role == givenAsProof, m.isText(), m.isPicture() && !m.isSmallPicture(), !m.isPicture(), true}, true)
	}
	slices.SortStableFunc(sheets, func(a, b *member) int {
		return cmp.Or(cmp.Compare(ranks[a], ranks[b]), bytes.Compare(a.file.SHA256[:], b.file.SHA256[:]), cmp.Compare(a.name, b.name))
	})
	return sheets
}

// isWorthScanning is asked once the checklist is known. It spares what is signed, and
// what is wrapping with or without codes.
func (p *pile) isWorthScanning(m *member, fromFile bool) bool {
	switch {
	case m.role == givenAsProof:
		return true
	case p.isListed(m):
		return false
	case m.role == givenAsFile:
		return true
	case fromFile && m.role == inline && m.isPicture():
		return false
	}
	return !m.isSmallPicture()
}

// mayBeMoreOfTheSheet is the exception to the rule that a named file must match. It holds
// for a picture after a picture, and for any kind of sheet while codes are lacking.
func (p *pile) mayBeMoreOfTheSheet(m *member) bool {
	return p.isFurtherPicture(m) || p.checklist == nil && len(p.sheets) > 0
}

func (p *pile) isFurtherPicture(m *member) bool {
	return p.mode == "" && m.file.Mode == verify.FilenameAware && m.isPicture() && slices.ContainsFunc(p.proof, (*member).isPicture)
}

// scanOne adds a member's codes to the sheet that they are of.
func (p *pile) scanOne(ctx context.Context, m *member) error {
	if format, foreign := foreignFormat(m.head); foreign {
		return format.refuse(m.path)
	}
	data, err := m.load()
	if err != nil {
		return err
	}
	found := &sheet{codes: codes.Scanner{PDF: p.pdf}}
	switch err := found.codes.Add(ctx, data); {
	case errors.Is(err, raster.ErrUnsupported):
		return refuse(ErrUnsupported, "%s: %w", m.path, err)
	case errors.Is(err, raster.ErrOverLimit), errors.Is(err, qrfind.ErrCrowded):
		return refuse(ErrOverLimit, "%s: %w", m.path, err)
	case err != nil:
		return faultf("%s: %w", m.path, err)
	case !found.codes.SeenAny():
		return nil
	}
	m.bare = m.isText() && !found.codes.OtherText
	for _, s := range p.sheets {
		if m.sheet != nil {
			break
		}
		joined := s.codes.Join(&found.codes)
		if joined {
			m.sheet = s
		}
	}
	if m.sheet == nil {
		m.sheet, p.sheets = found, append(p.sheets, found)
	}
	m.sheet.pages = append(m.sheet.pages, m)
	if joined, err := m.sheet.codes.Checklist(); err == nil && p.checklist == nil {
		p.adopt(joined)
	}
	return nil
}

// settleSheets finds which sheets are of the checklist, and what they carry. Where
// the checklist came in codes, those of another would make it a matter of chance.
func (p *pile) settleSheets(fromFile bool) error {
	for _, s := range p.sheets {
		s.ours = s.codes.IsOf(p.checklist)
		armored := slices.IndexFunc(s.pages, func(m *member) bool { return m.checklist != nil })
		switch {
		case s.ours:
			if err := s.unpack(); err != nil {
				return err
			}
		case armored >= 0:
			return refuse(ErrAmbiguous, "%s: %w", s.pages[armored].path, verify.ErrSeveralChecklists)
		case !fromFile && s.codes.SeenWhole() && !slices.ContainsFunc(s.pages, p.isListed):
			return p.whyNotJoined()
		}
	}
	return nil
}

// whyNotJoined says why the codes that were found give no one checklist.
func (p *pile) whyNotJoined() error {
	var all codes.Scanner
	for _, s := range p.sheets {
		all.Mix(&s.codes)
	}
	_, err := all.Checklist()
	return fault{err}
}

func (s *sheet) isWhole() bool {
	_, err := s.codes.Checklist()
	return err == nil
}

// unpack hashes the files that the codes carry. Each has the mode of its entry, and
// is named as the member of an archive is.
func (s *sheet) unpack() error {
	if !s.isWhole() {
		return nil // some codes of a checklist that came as a file
	}
	files, err := s.codes.Files()
	if err != nil {
		return fault{err}
	}
	for i, name := range codes.SaveNames(files) {
		f, mode := files[i], verify.FilenameAware
		if f.Entry.Name == "" {
			mode = verify.FilenameUnaware
		}
		file, err := verify.ReadFile(s.pages[0].path+"/"+f.Label(), mode, bytes.NewReader(f.Content))
		if err != nil {
			return err
		}
		text, _ := f.Text()
		file.Name = f.Entry.Name
		file.Carried = &verify.CarriedFile{Path: file.Path, Name: name, SHA256: f.Entry.Hash, Text: text, Content: f.Content}
		s.carried = append(s.carried, file)
	}
	return nil
}

// carriesLetter reports whether the report will have a signed text to show in
// place of the print.
func (s *sheet) carriesLetter() bool {
	return slices.ContainsFunc(s.carried, func(f verify.File) bool { return strings.TrimSpace(f.Carried.Text) != "" })
}
