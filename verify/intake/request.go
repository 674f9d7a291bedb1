package intake

import (
	"cmp"
	"maps"
	"slices"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/internal/letter"
)

// A sorting is a request in the making.
type sorting struct {
	verify.Request
	// checked has the members of the pile that are among the request's files.
	checked map[int]*member
	// byName has the members whose names matter, with their rulings.
	byName map[string][]namesake
}

type namesake struct {
	*member
	kind kind
}

// sort applies the rule to every member.
func (p *pile) sort() (verify.Request, error) {
	s := &sorting{Request: verify.Request{Checklist: p.checklist}, checked: map[int]*member{}, byName: map[string][]namesake{}}
	for _, sheet := range p.sheets {
		s.Files = append(s.Files, sheet.carried...)
	}
	for _, m := range p.all {
		if !m.isTheProof() {
			p.listing.learnName(m)
		}
	}
	if err := p.sortMembers(s, slices.Concat(p.proof, p.dropped, p.files), nil); err != nil {
		return verify.Request{}, err
	}
	s.addTexts()
	return s.Request, nil
}

func (p *pile) sortMembers(s *sorting, members []*member, archive *member) error {
	for _, m := range members {
		r := p.rule(m, archive)
		if err := cmp.Or(p.listing.checkNames(m), s.checkNamesakes(m, r)); err != nil {
			return err
		}
		switch {
		case r.kind == checked:
			s.checked[len(s.Files)], s.Files = m, append(s.Files, m.file)
		case r.kind == unsigned && m.flaw != nil && !isAboutTheUpload(m.flaw):
			return m.flaw // the caller could not give its content
		case r.kind == unsigned:
			s.Unsigned = append(s.Unsigned, m.file)
		default:
			if r.reason != "" {
				s.Unchecked = append(s.Unchecked, verify.Unchecked{Path: m.path, Reason: r.reason, Unsigned: r.warn})
			}
			if err := p.sortMembers(s, m.contents, m); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkNamesakes refuses two different members of one name, if either is signed or is
// the checklist: saving them would leave one in the place of the other.
func (s *sorting) checkNamesakes(m *member, r ruling) error {
	if m.name == "" || m.role == givenAsProof || m.role == givenAsFile || r.kind == wrapping && m.checklist == nil {
		return nil
	}
	for _, other := range s.byName[m.name] {
		if other.file.SHA256 != m.file.SHA256 && (other.kind != unsigned || r.kind != unsigned) {
			return refuse(ErrAmbiguous, "two members are named %s, %s and %s: keep the one that was signed", m.name, other.path, m.path)
		}
	}
	s.byName[m.name] = append(s.byName[m.name], namesake{m, r.kind})
	return nil
}

// addTexts gives the signed texts of the pile to the report, since whoever reads it may
// never unpack them. If they are too long together, the longest are left out.
func (s *sorting) addTexts() {
	texts := map[int]string{}
	for i, m := range s.checked {
		if m.role == givenAsFile {
			continue
		}
		if content, ok := m.loadSmall(maxShownEach); ok {
			texts[i], _ = letter.Text(content)
		}
	}
	total := 0
	for _, i := range slices.SortedFunc(maps.Keys(texts), func(a, b int) int {
		return cmp.Or(cmp.Compare(len(texts[a]), len(texts[b])), cmp.Compare(texts[a], texts[b]))
	}) {
		total += len(texts[i])
		if total <= maxShown {
			s.Files[i].Text = texts[i]
		}
	}
}
