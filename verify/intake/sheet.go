package intake

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/internal/raster"
	"github.com/rsctool/rsctool/verify/paper"
)

// A sheet gathers the codes of one checklist from any number of pictures.
type sheet struct {
	scanner paper.Scanner
	// pages are what has been read for its codes.
	pages []verify.Unchecked
	// unread is the refusal of a picture that may have held the missing codes.
	unread error
}

func (r Reader) newSheet() *sheet { return &sheet{scanner: paper.Scanner{MaxPixels: r.MaxPixels}} }

func (r Reader) readSheet(ctx context.Context, pages []Input, files []File) (Proof, error) {
	s := r.newSheet()
	for _, page := range pages {
		data, err := page.Load()
		if err == nil {
			err = s.add(ctx, page.Name, data)
		}
		if err != nil {
			return conclude(ctx, Proof{}, files, err)
		}
	}
	taken := make([]bool, len(files))
	for i, f := range files {
		if f.Load != nil && s.begun() && !s.complete() {
			data, err := f.Load()
			if err == nil {
				taken[i], err = s.offer(ctx, f.Path, data)
			}
			if err != nil {
				return conclude(ctx, Proof{}, files, err)
			}
		}
	}
	p, err := s.proof()
	// More of the sheet is still a file if it has a listed name.
	listed := newListing(p.Checklist)
	var rest []File
	for i, f := range files {
		if !taken[i] {
			rest = append(rest, f)
		} else if listed.hasName(foldName(f.Name)) {
			rest, p.Unchecked = append(rest, f), withoutPath(p.Unchecked, f.Path)
		}
	}
	return conclude(ctx, p, rest, err)
}

// add reads something that was given as part of the sheet.
func (s *sheet) add(ctx context.Context, name string, data []byte) error {
	if format, foreign := foreignFormat(data); foreign {
		return format.refuse(name)
	}
	switch err := s.scanner.Add(ctx, data); {
	case errors.Is(err, paper.ErrUnavailable):
		return refuse(Unsupported, "%s: %w", name, err)
	case errors.Is(err, raster.ErrUnsupported):
		return refuse(Unsupported, "%s: %w: %s", name, err, advicePicture)
	case err != nil:
		return faultf("%s: %w", name, err)
	}
	s.pages = append(s.pages, verify.Unchecked{Path: name, Reason: "read for its codes alone"})
	return s.checkArmor(name, data)
}

// checkArmor refuses a text that has codes, and another checklist as PEM.
func (s *sheet) checkArmor(name string, data []byte) error {
	if raster.Detect(data) != raster.Unknown {
		return nil
	}
	armored, err := verify.Unarmor(data)
	if joined, _ := s.scanner.Checklist(); errors.Is(err, verify.ErrSeveralChecklists) || isChecklist(armored) && !bytes.Equal(armored, joined) {
		return refuse(Ambiguous, "%s: %w", name, verify.ErrSeveralChecklists)
	}
	return nil
}

// offer reads something as part of the sheet only if it has codes. It is tried
// apart first, since a letter that will not scan is no fault of the sheet.
func (s *sheet) offer(ctx context.Context, name string, data []byte) (taken bool, err error) {
	if !IsSheet(data) {
		return false, nil
	}
	trial := &sheet{scanner: paper.Scanner{MaxPixels: s.scanner.MaxPixels}}
	err = trial.add(ctx, name, data)
	if refusal, ok := errors.AsType[Refusal](err); ok {
		s.unread = cmp.Or(s.unread, error(refusal))
	}
	switch {
	case err != nil || !trial.begun():
		return false, ctx.Err()
	case !s.begun():
		s.scanner, s.pages = trial.scanner, slices.Concat(s.pages, trial.pages)
		return true, nil
	}
	return true, s.add(ctx, name, data)
}

func (s *sheet) begun() bool { return s.scanner.SeenAny() }

func (s *sheet) complete() bool {
	_, err := s.scanner.Checklist()
	return err == nil
}

// proof returns all that the codes hold.
func (s *sheet) proof() (Proof, error) {
	checklist, err := s.scanner.Checklist()
	if err != nil {
		return Proof{Unchecked: s.pages}, cmp.Or(s.unread, error(fault{err}))
	}
	carried, err := s.scanner.Files()
	if err != nil {
		return Proof{Unchecked: s.pages}, fault{err}
	}
	files, err := hashCarried(s.pages[0].Path, carried)
	return Proof{Checklist: checklist, Files: files, Carried: carried, Unchecked: s.pages}, err
}
