// Package qrfind reads every QR code of version 7 or above on a page.
//
// It locates the codes and samples their modules, and leaves error correction
// and decoding to gozxing. That library's own search for several codes takes
// time cubic in the number of finder patterns and cannot be interrupted, and it
// fits one flat grid to a code, which does not suit a fax or bent paper.
package qrfind

import (
	"context"
	"errors"
	"image"
	"iter"
	"slices"
)

const (
	// minSide is the size below which a picture cannot hold a readable code.
	minSide = 64
	// maxEvened is the most pixels that are worth evening: in a larger picture of
	// a page, the modules are too large for it.
	maxEvened = 4_000_000
	// maxLikely is the most pixels at which a page is first looked at. A larger
	// picture of a page is read sooner, and with less noise, at half its size.
	maxLikely = 20_000_000
	// maxEffort is the work spent on one file, counted in points sampled. It
	// covers about a thousand codes.
	maxEffort = 150_000_000
)

// ErrCrowded means that the search reached its limit on work. The file may be sound.
var ErrCrowded = errors.New("too much in the picture looks like a QR code: crop it to the codes")

// A Search reads the pages of one file, which share a limit on work. The zero
// value is ready to use.
type Search struct {
	effort int
	spare  []bool // the bitmap of the last view, whose memory serves the next
}

// spend accounts for work and says whether to go on.
func (s *Search) spend(ctx context.Context, effort int) error {
	s.effort += effort
	if s.effort > maxEffort {
		return ErrCrowded
	}
	return ctx.Err()
}

// Passes looks at a page in one way after another, and after each yields the
// contents of the codes that were new. The caller stops when it has enough.
// The page must have its origin at zero and no padding between rows.
func (s *Search) Passes(ctx context.Context, page *image.Gray) iter.Seq2[[][]byte, error] {
	return func(yield func([][]byte, error) bool) {
		var done []disc
		for v := range views(page) {
			contents, err := s.pass(ctx, v, &done)
			if !yield(contents, err) || err != nil {
				return
			}
		}
	}
}

// A view is one way to look at a page.
type view struct {
	gray     *image.Gray
	scale    float64 // pixels of the page to one of gray
	level    int     // ink is darker than this percentage of its surroundings
	negative bool    // the codes are light on dark
}

// views yields the likeliest views first. Halving a page removes noise and
// brings large modules within the reach of the threshold's window; evening the
// light removes shadows; other levels undo ink that has spread or faded.
func views(page *image.Gray) iter.Seq[view] {
	return func(yield func(view) bool) {
		var sizes, large []view
		for gray, scale := page, 1.0; min(gray.Rect.Dx(), gray.Rect.Dy()) >= minSide; gray, scale = halve(gray), scale*2 {
			v := view{gray: gray, scale: scale, level: 92}
			if len(gray.Pix) > maxLikely {
				large = append(large, v)
				continue
			}
			sizes = append(sizes, v)
			if !yield(v) {
				return
			}
		}
		for _, v := range large {
			sizes = append(sizes, v)
			if !yield(v) {
				return
			}
		}
		for _, v := range sizes {
			if len(v.gray.Pix) > maxEvened {
				continue
			}
			v.gray = evenLight(v.gray)
			if !yield(v) {
				return
			}
		}
		for _, other := range []view{{level: 92, negative: true}, {level: 75}, {level: 104}} {
			for _, v := range sizes {
				v.level, v.negative = other.level, other.negative
				if !yield(v) {
					return
				}
			}
		}
	}
}

// A disc is the part of the page that a finder pattern of a read code covers.
type disc struct {
	centre point
	radius float64
}

func (s *Search) pass(ctx context.Context, v view, done *[]disc) ([][]byte, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	ink := threshold(v, s.spare)
	s.spare = ink.ink
	finders, err := s.findFinders(ctx, ink)
	if err != nil {
		return nil, err
	}
	isDone := func(f finder) bool {
		s.effort += len(*done) / 8
		return slices.ContainsFunc(*done, func(d disc) bool { return f.centre.times(v.scale).minus(d.centre).length() < d.radius })
	}
	finders = slices.DeleteFunc(finders, isDone)
	var contents [][]byte
	for _, corner := range finders {
		if isDone(corner) {
			continue
		}
		frames, effort := framesAt(ink, corner, finders)
		if err := s.spend(ctx, effort); err != nil {
			return nil, err
		}
		for _, f := range frames {
			if err := s.spend(ctx, f.effort()); err != nil {
				return nil, err
			}
			if content, ok := decode(f.sample(v)); ok {
				contents = append(contents, content)
				for _, centre := range []point{f.corner, f.right, f.below} {
					*done = append(*done, disc{centre.times(v.scale), corner.width / 2 * v.scale})
				}
				break
			}
		}
	}
	return contents, nil
}
