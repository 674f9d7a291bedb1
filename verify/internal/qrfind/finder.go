package qrfind

import (
	"context"
	"math"
	"slices"
)

// A finder is one of the three square targets at the corners of a code. A line
// through its centre, at any angle, crosses ink and paper as 1:1:3:1:1.
type finder struct {
	centre        point
	width, height float64 // along the picture's axes
	rows          int     // that crossed it
}

// stripes are the lengths of five runs: ink, paper, ink, paper, ink.
type stripes [5]float64

// span is the width of the pattern, seven modules. It is taken between the
// middles of the outer runs, which stay put when ink spreads.
func (s stripes) span() float64 {
	return (s[0]/2 + s[1] + s[2] + s[3] + s[4]/2) * 7 / 6
}

// match compares neighbouring runs in pairs, for the same reason.
func (s stripes) match() bool {
	module := s.span() / 7
	slack := 0.5*module + 0.6
	return module >= 1.2 && s[2] > 1.8*module &&
		math.Abs(s[0]+s[1]-2*module) < slack && math.Abs(s[3]+s[4]-2*module) < slack &&
		math.Abs(s[1]+s[2]-4*module) < slack && math.Abs(s[2]+s[3]-4*module) < slack
}

// cross measures the pattern around p in steps of the given length and
// direction, going no farther than reach. It returns its middle and its span.
func (b bitmap) cross(p, step point, reach float64) (middle point, span float64, ok bool) {
	if !b.at(p) {
		return p, 0, false
	}
	stride := step.length()
	var s stripes
	var edges [2]float64 // the sum of the distances to the three edges on each side
	for side, sign := range [2]int{-1, 1} {
		n := 1.0
		for run := range 3 {
			start := n
			for b.at(p.plus(step.times(n*float64(sign)))) == (run != 1) {
				n++
				if n*stride > reach {
					return p, 0, false
				}
			}
			s[2+sign*run] += (n - start) * stride
			edges[side] += n
		}
	}
	s[2] += stride
	return p.plus(step.times((edges[1] - edges[0]) / 6)), s.span(), s.match()
}

// findFinders returns the finder patterns that at least two rows cross.
func (s *Search) findFinders(ctx context.Context, b bitmap) ([]finder, error) {
	var closed, open []finder
	for y := range b.height {
		effort := 0
		row := b.ink[y*b.width:][:b.width]
		var runs stripes
		for x := 0; x < len(row); {
			start, ink := x, row[x]
			for x < len(row) && row[x] == ink {
				x++
			}
			runs = stripes{runs[1], runs[2], runs[3], runs[4], float64(x - start)}
			if !ink || runs[0] == 0 || runs[2] <= runs[0] || !runs.match() {
				continue
			}
			p := point{math.Floor(float64(x)-runs[4]-runs[3]-runs[2]/2) + 0.5, float64(y) + 0.5}
			effort += int(runs.span()) / 8
			if f, ok := b.confirm(p, runs.span()); ok {
				effort += len(open)
				open = merge(open, f)
			}
		}
		open = slices.DeleteFunc(open, func(f finder) bool {
			passed := y == b.height-1 || float64(y) > f.centre.y+f.height/2
			if passed && f.rows >= 2 {
				closed = append(closed, f)
			}
			return passed
		})
		if err := s.spend(ctx, effort); err != nil {
			return nil, err
		}
	}
	return closed, nil
}

// confirm checks a match in a row in three more directions. Height and width may
// differ: a standard fax has half as many rows as columns to the inch.
func (b bitmap) confirm(p point, width float64) (finder, bool) {
	p, height, ok := b.cross(p, point{0, 1}, 2*width)
	if !ok || height > 2.6*width || width > 2.6*height {
		return finder{}, false
	}
	p, width, ok = b.cross(p, point{1, 0}, width)
	if !ok {
		return finder{}, false
	}
	for _, diagonal := range [2]point{{width, height}, {width, -height}} {
		if _, _, ok := b.cross(p, diagonal.times(0.5/diagonal.length()), width+height); ok {
			return finder{p, width, height, 1}, true
		}
	}
	return finder{}, false
}

// merge averages f into the finder that it is another sighting of, or adds it.
func merge(finders []finder, f finder) []finder {
	for i, g := range finders {
		if d := f.centre.minus(g.centre); math.Abs(d.x) < g.width/4 && math.Abs(d.y) < g.height/4 {
			share := 1 / float64(g.rows+1)
			finders[i] = finder{
				g.centre.plus(d.times(share)),
				g.width + (f.width-g.width)*share, g.height + (f.height-g.height)*share, g.rows + 1,
			}
			return finders
		}
	}
	return append(finders, f)
}
