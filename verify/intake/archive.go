package intake

import (
	"bytes"
	"context"
	"slices"

	"github.com/rsctool/rsctool/verify"
)

func isArchive(data []byte) bool { return IsZip(data) || isMail(data) }

// An unpacking is the search of a zip or a mail, and of the archives in it, for
// the one checklist and its files.
type unpacking struct {
	Reader
	budget budget
	// all has every member met, the outer ones first.
	all []*member

	// proof has the checklist once it is found, and carriers are where it came from.
	proof    Proof
	carriers []*member
	listing  listing
}

func (r Reader) unpack(ctx context.Context, name string, data []byte) (Proof, error) {
	if verify.IsBundle(bytes.NewReader(data), int64(len(data))) {
		return Proof{}, faultf("%s is an evidence bundle, and no proof: if it is your own, replay it", name)
	}
	u := &unpacking{Reader: r}
	top := &member{path: name, data: data}
	if err := u.descend(ctx, top); err != nil {
		return Proof{}, err
	}
	if u.proof.Checklist == nil {
		if err := u.searchFurther(ctx, name); err != nil {
			return Proof{}, err
		}
	}
	for _, m := range u.all {
		u.listing.learnName(m)
	}
	if err := u.sort(top.contents, map[string]string{}); err != nil {
		return Proof{}, err
	}
	return u.proof, nil
}

// descend opens the archives level by level. One that the checklist lists was
// signed as a whole, and stays shut.
func (u *unpacking) descend(ctx context.Context, top *member) error {
	for depth, archives := 1, []*member{top}; len(archives) > 0; depth++ {
		if depth > maxNesting {
			return refuse(OverLimit, "%s is over the limit of %d archives inside one another: %s", archives[0].path, maxNesting, adviceUnpack)
		}
		var level []*member
		for _, archive := range archives {
			if err := u.open(archive); err != nil {
				return err
			}
			level = append(level, archive.contents...)
		}
		for _, m := range level {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := m.examine(u.Mode); err != nil {
				return err
			}
			if err := u.noteChecklist(m); err != nil {
				return err
			}
		}
		u.all = append(u.all, level...)
		archives = slices.DeleteFunc(level, func(m *member) bool { return !m.isArchive() || u.listing.lists(m) })
	}
	return nil
}

func (u *unpacking) open(archive *member) error {
	if err := u.budget.hold(archive); err != nil {
		return err
	}
	data, err := archive.load()
	switch {
	case err != nil:
	case IsZip(data):
		archive.contents, err = listZip(archive.path, data, &u.budget)
	case archive.isMail || isMail(data):
		archive.contents, err = listMail(archive.path, data, &u.budget)
	}
	return err
}

// noteChecklist lets only a mail's body repeat the checklist, as its plain and
// its HTML form both do. Anything else could be a letter with one pasted in.
func (u *unpacking) noteChecklist(m *member) error {
	if m.checklist == nil {
		return nil
	}
	for _, other := range u.carriers {
		if !bytes.Equal(other.checklist, m.checklist) || m.role != mailBody && other.role != mailBody {
			return refuse(Ambiguous, "there is more than one checklist, in %s and in %s: give one at a time", other.path, m.path)
		}
	}
	if u.carriers = append(u.carriers, m); u.proof.Checklist == nil {
		u.adopt(Proof{Checklist: m.checklist})
	}
	return nil
}

func (u *unpacking) adopt(p Proof) { u.proof, u.listing = p, newListing(p.Checklist) }

// searchFurther looks in the pictures, and then for the reason why there is no checklist.
func (u *unpacking) searchFurther(ctx context.Context, archive string) error {
	s, err := u.scanPictures(ctx, archive)
	if err != nil {
		return err
	}
	p, err := s.proof()
	if err == nil {
		u.adopt(p)
		return nil
	} else if s.begun() {
		return err
	}
	// What is named as a checklist is passed on, to be told what is wrong with it.
	if i := slices.IndexFunc(u.all, func(m *member) bool { return m.suffix() == ".sig" && m.role <= inline }); i >= 0 {
		u.carriers = u.all[i : i+1]
		u.proof.Checklist, err = u.all[i].load()
		return err
	}
	for _, m := range u.all {
		if format, foreign := foreignFormat(m.head); foreign && m.role <= inline {
			return format.refuse(m.path)
		}
	}
	if s.unread != nil {
		return s.unread
	}
	return faultf("there is no checklist in %s, as a file or as QR codes", archive)
}

func (u *unpacking) scanPictures(ctx context.Context, archive string) (*sheet, error) {
	s, tried := u.newSheet(), 0
	for _, m := range u.all {
		if m.role > mailBody || !IsSheet(m.head) || s.complete() {
			continue
		}
		if tried++; tried > maxPictures {
			return nil, refuse(OverLimit, "%s has no checklist in its first %d pictures, which is the limit: %s", archive, maxPictures, adviceUnpack)
		}
		data, err := m.load()
		if err != nil {
			return nil, err
		}
		if taken, err := s.offer(ctx, m.path, data); err != nil {
			return nil, err
		} else if taken {
			u.carriers = append(u.carriers, m)
		}
	}
	return s, nil
}

func (u *unpacking) carries(m *member) bool { return slices.Contains(u.carriers, m) }

// mustMatch holds for whatever is listed, even if the checklist came out of it.
func (u *unpacking) mustMatch(m *member) bool {
	return u.listing.lists(m) || m.role == attached && !u.carries(m)
}

// isWrapping reports whether an archive stands for its members. One that has
// neither the checklist nor a file in it is a file itself, such as a letter saved
// as .eml, unless it is a mail forwarded without a name.
func (u *unpacking) isWrapping(m *member) bool {
	return len(m.contents) > 0 && !u.listing.lists(m) && (m.isMail && m.name == "" || u.holdsProof(m))
}

func (u *unpacking) holdsProof(archive *member) bool {
	return slices.ContainsFunc(archive.contents, func(m *member) bool {
		if u.isWrapping(m) {
			return u.holdsProof(m)
		}
		return u.carries(m) || u.mustMatch(m)
	})
}

// sort adds each member to the files or to what is unchecked. paths has the
// members so far whose names matter.
func (u *unpacking) sort(members []*member, paths map[string]string) error {
	for _, m := range members {
		if err := u.listing.checkAliases(m); err != nil {
			return err
		}
		switch carries := u.carries(m); {
		case u.isWrapping(m):
			if err := u.sort(m.contents, paths); err != nil {
				return err
			}
			continue
		case u.mustMatch(m):
			if u.proof.Files = append(u.proof.Files, m.file); carries {
				u.proof.Unchecked = withoutPath(u.proof.Unchecked, m.path)
			}
		case carries && m.checklist == nil: // a picture, which the sheet has reported, or a damaged checklist
		case m.role == macAttributes:
			continue
		case !carries || m.role == mailBody:
			u.proof.Unchecked = append(u.proof.Unchecked, verify.Unchecked{Path: m.path, Reason: m.role.whyUnchecked()})
			continue
		case m.amidText:
			u.proof.Unchecked = append(u.proof.Unchecked, verify.Unchecked{Path: m.path, Reason: "read for the checklist in it alone"})
		}
		if other, taken := paths[m.name]; taken && m.name != "" {
			return refuse(Ambiguous, "two members are named %s, %s and %s: keep the one that was signed", m.name, other, m.path)
		}
		paths[m.name] = m.path
	}
	return nil
}
