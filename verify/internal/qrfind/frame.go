package qrfind

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/makiuchi-d/gozxing/qrcode/decoder"
)

const (
	// Codes from version 7 up state their version beside two of their finders.
	minVersion, maxVersion = 7, 40
	// maxArms is how many of its nearest neighbours a finder is tried with.
	maxArms = 32
	// maxFrames is how many of the best frames at a corner are read.
	maxFrames = 3
)

// A frame is three finders that may be the corners of one code.
type frame struct {
	corner, right, below point
	version              *decoder.Version
	doubt                int // wrong bits in the two statements of the version
}

// An arm joins the finder at a code's corner to one of the other two.
type arm struct {
	end     finder
	unit    point   // the direction, of length one
	module  float64 // the size of a module at the end
	modules float64 // the length
}

// framesAt returns the likeliest frames with the given corner, and the effort
// that finding them took.
func framesAt(b bitmap, corner finder, finders []finder) ([]frame, int) {
	arms := armsFrom(b, corner, finders)
	var frames []frame
	for _, right := range arms {
		for _, below := range arms {
			if right.unit.cross(below.unit) < 0.7 || !within(right.modules, below.modules, 1.2) {
				continue
			}
			if f, ok := frameOf(b, corner, right, below); ok {
				frames = append(frames, f)
			}
		}
	}
	slices.SortStableFunc(frames, func(a, b frame) int { return a.doubt - b.doubt })
	return frames[:min(len(frames), maxFrames)], len(finders) + len(arms)*(8*int(corner.width)+8*len(arms))
}

func within(a, b, ratio float64) bool { return a < b*ratio && b < a*ratio }

func armsFrom(b bitmap, corner finder, finders []finder) []arm {
	// Distance is counted in modules, roughly: a slanted finder looks wider.
	distance := func(f finder) float64 {
		d := f.centre.minus(corner.centre)
		return 7 * point{d.x / corner.width, d.y / corner.height}.length()
	}
	var near []finder
	for _, f := range finders {
		if d := distance(f); d > 20 && d < 220 && within(f.width, corner.width, 1.6) {
			near = append(near, f)
		}
	}
	slices.SortFunc(near, func(f, g finder) int { return cmp.Compare(distance(f), distance(g)) })
	var arms []arm
	for _, f := range near[:min(len(near), maxArms)] {
		line := f.centre.minus(corner.centre)
		unit := line.times(1 / line.length())
		first, firstOK := b.moduleAlong(corner, unit)
		last, lastOK := b.moduleAlong(f, unit)
		if firstOK && lastOK {
			arms = append(arms, arm{f, unit, last, line.length() / math.Sqrt(first*last)})
		}
	}
	return arms
}

// moduleAlong measures a finder's modules in one direction, on three parallel
// lines, so that neither a speck nor the pixel grid decides.
func (b bitmap) moduleAlong(f finder, unit point) (float64, bool) {
	aside := point{-unit.y, unit.x}.times(min(f.width, f.height) / 12)
	sum, lines := 0.0, 0.0
	for _, k := range [3]float64{-1, 0, 1} {
		if _, span, ok := b.cross(f.centre.plus(aside.times(k)), unit.times(0.5), f.width+f.height); ok {
			sum, lines = sum+span, lines+1
		}
	}
	return sum / 7 / max(lines, 1), lines > 0
}

// frameOf accepts two arms if a version is stated at the end of either that
// agrees with their length.
func frameOf(b bitmap, corner finder, right, below arm) (frame, bool) {
	stated := [2]uint{b.versionBits(right, below.unit), b.versionBits(below, right.unit)}
	modules := (right.modules + below.modules) / 2
	best := frame{corner: corner.centre, right: right.end.centre, below: below.end.centre, doubt: math.MaxInt}
	for number := minVersion; number <= maxVersion; number++ {
		if !within(float64(4*number+10), modules, 1.15) {
			continue
		}
		want := uint(decoder.VERSION_DECODE_INFO[number-minVersion])
		first, second := bits.OnesCount(stated[0]^want), bits.OnesCount(stated[1]^want)
		if (min(first, second) <= 1 || first+second <= 7) && first+second < best.doubt {
			best.version, best.doubt = decoder.VERSIONS[number-1], first+second
		}
	}
	return best, best.version != nil
}

// versionBits reads the block of 3 by 6 modules just before the end of an arm.
func (b bitmap) versionBits(a arm, sideways point) uint {
	module, ok := b.moduleAlong(a.end, sideways)
	if !ok {
		return 0
	}
	local := basis{a.unit.times(a.module), sideways.times(module)}
	var stated uint
	for i := range 18 {
		if b.at(local.step(a.end.centre, float64(i%3-7), float64(i/3-3))) {
			stated |= 1 << i
		}
	}
	return stated
}
