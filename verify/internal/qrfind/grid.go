package qrfind

import (
	"math"

	"github.com/makiuchi-d/gozxing/common"
)

// A grid is the brightness at the centre of each module of a code, by rows.
type grid struct {
	side   int
	shades []float64
}

// searchReach is how many half modules an alignment pattern may lie from where
// its neighbours say it should.
const searchReach = 8

// effort is the cost of sampling and decoding a frame, in points sampled.
func (f frame) effort() int {
	side := f.version.GetDimensionForVersion()
	return 30 * side * side
}

// sample maps each cell between four alignment patterns on its own, and so
// follows perspective and bent paper.
func (f frame) sample(v view) grid {
	side, centres := f.version.GetDimensionForVersion(), f.version.GetAlignmentPatternCenters()
	anchors := f.anchors(v)
	g := grid{side, make([]float64, side*side)}
	// The outermost cells stretch to the edge of the code.
	limits := append(append([]int{0}, centres[1:len(centres)-1]...), side)
	for row := range len(centres) - 1 {
		for column := range len(centres) - 1 {
			left, right := float64(centres[column]), float64(centres[column+1])
			top, bottom := float64(centres[row]), float64(centres[row+1])
			a, b, c, d := anchors[row][column], anchors[row][column+1], anchors[row+1][column+1], anchors[row+1][column]
			cell := common.PerspectiveTransform_QuadrilateralToQuadrilateral(
				left, top, right, top, right, bottom, left, bottom,
				a.x, a.y, b.x, b.y, c.x, c.y, d.x, d.y)
			for y := limits[row]; y < limits[row+1]; y++ {
				for x := limits[column]; x < limits[column+1]; x++ {
					p := [2]float64{float64(x), float64(y)}
					cell.TransformPoints(p[:])
					g.shades[y*side+x] = v.brightness(point{p[0], p[1]})
				}
			}
		}
	}
	return g
}

// anchors locates the alignment patterns, each from those above and to its
// left. Where a finder takes the place of one, its inner corner stands in.
func (f frame) anchors(v view) [][]point {
	centres := f.version.GetAlignmentPatternCenters()
	last := len(centres) - 1
	arm := float64(f.version.GetDimensionForVersion() - 7)
	flat := basis{f.right.minus(f.corner).times(1 / arm), f.below.minus(f.corner).times(1 / arm)}
	anchors := make([][]point, len(centres))
	for row := range anchors {
		anchors[row] = make([]point, len(centres))
		for column := range anchors[row] {
			var p point
			switch {
			case row == 0 && column == 0:
				p = flat.step(f.corner, 3, 3)
			case row == 0 && column == last:
				p = flat.step(f.right, -3, 3)
			case row == last && column == 0:
				p = flat.step(f.below, 3, -3)
			case row == 0:
				p = v.align(flat.step(anchors[0][column-1], float64(centres[column]-centres[column-1]), 0), flat)
			case column == 0:
				p = v.align(flat.step(anchors[row-1][0], 0, float64(centres[row]-centres[row-1])), flat)
			default:
				p = v.align(anchors[row][column-1].plus(anchors[row-1][column]).minus(anchors[row-1][column-1]), flat)
			}
			anchors[row][column] = p
		}
	}
	return anchors
}

// align returns the centre of the alignment pattern near guess, or guess itself
// if the pattern is blotted out.
func (v view) align(guess point, b basis) point {
	best, bestScore := guess, 0.0
	search := func(reach int, step float64) {
		around := best
		for y := -reach; y <= reach; y++ {
			for x := -reach; x <= reach; x++ {
				p := b.step(around, float64(x)*step, float64(y)*step)
				if score, _ := v.likeness(p, b); score > bestScore {
					best, bestScore = p, score
				}
			}
		}
	}
	search(searchReach, 0.5)
	search(2, 0.15)
	if _, correlation := v.likeness(best, b); correlation < 0.7 {
		return guess
	}
	return best
}

// likeness compares the 5 by 5 modules around p with an alignment pattern, whose
// light ring is 8 of them. The score, unlike the correlation, grows with
// contrast, and so peaks at the very centre.
func (v view) likeness(p point, b basis) (score, correlation float64) {
	var sum, squares, ring float64
	for y := -2; y <= 2; y++ {
		for x := -2; x <= 2; x++ {
			shade := v.brightness(b.step(p, float64(x), float64(y)))
			sum, squares = sum+shade, squares+shade*shade
			if max(x, -x, y, -y) == 1 {
				ring += shade
			}
		}
	}
	covariance := ring - sum*8/25
	correlation = covariance / math.Sqrt((squares-sum*sum/25+1)*8*17/25)
	return covariance * math.Abs(correlation), correlation
}
