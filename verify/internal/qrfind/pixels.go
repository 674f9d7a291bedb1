package qrfind

import (
	"image"
	"math"
)

// A point is a place in a picture; pixel (0, 0) has its centre at (0.5, 0.5).
type point struct{ x, y float64 }

func (p point) plus(q point) point    { return point{p.x + q.x, p.y + q.y} }
func (p point) minus(q point) point   { return point{p.x - q.x, p.y - q.y} }
func (p point) times(k float64) point { return point{p.x * k, p.y * k} }
func (p point) cross(q point) float64 { return p.x*q.y - p.y*q.x }
func (p point) length() float64       { return math.Sqrt(p.x*p.x + p.y*p.y) }

// A basis is the step from a module to the next one across and the next down.
type basis struct{ across, down point }

func (b basis) step(from point, x, y float64) point {
	return from.plus(b.across.times(x)).plus(b.down.times(y))
}

// A bitmap says where a view has ink.
type bitmap struct {
	width, height int
	ink           []bool
}

func (b bitmap) contains(p point) bool {
	return p.x >= 0 && p.y >= 0 && p.x < float64(b.width) && p.y < float64(b.height)
}

func (b bitmap) at(p point) bool {
	return b.contains(p) && b.ink[int(p.y)*b.width+int(p.x)]
}

// threshold compares each pixel with the mean of the 72 by 72 around it, which
// evens out the light. The result takes over the memory of spare, if that is enough.
func threshold(v view, spare []bool) bitmap {
	const block, reach = 8, 4
	width, height := v.gray.Rect.Dx(), v.gray.Rect.Dy()
	var flip uint8
	if v.negative {
		flip = 255
	}
	// sums[r][c] adds up the blocks above row r and left of column c.
	columns, rows := (width+block-1)/block, (height+block-1)/block
	sums := make([][]int64, rows+1)
	sums[0] = make([]int64, columns+1)
	for r := range rows {
		sum := make([]int64, columns+1)
		for y := r * block; y < min((r+1)*block, height); y++ {
			for x, shade := range v.gray.Pix[y*width:][:width] {
				sum[x/block+1] += int64(shade ^ flip)
			}
		}
		for c := range columns {
			sum[c+1] += sum[c] + sums[r][c+1] - sums[r][c]
		}
		sums[r+1] = sum
	}
	ink := spare
	if cap(ink) < width*height {
		ink = make([]bool, width*height)
	}
	ink = ink[:width*height]
	limits := make([]uint8, columns)
	for r := range rows {
		top, bottom := max(r-reach, 0), min(r+reach+1, rows)
		for c := range limits {
			left, right := max(c-reach, 0), min(c+reach+1, columns)
			area := (min(right*block, width) - left*block) * (min(bottom*block, height) - top*block)
			sum := sums[bottom][right] - sums[bottom][left] - sums[top][right] + sums[top][left]
			limits[c] = uint8(min(255, sum*int64(v.level)/int64(100*area)))
		}
		for y := r * block; y < min((r+1)*block, height); y++ {
			row := ink[y*width:][:width]
			for x, shade := range v.gray.Pix[y*width:][:width] {
				row[x] = shade^flip < limits[x/block]
			}
		}
	}
	return bitmap{width, height, ink}
}

func halve(gray *image.Gray) *image.Gray {
	half := image.NewGray(image.Rectangle{Max: gray.Rect.Max.Div(2)})
	for y := range half.Rect.Dy() {
		upper, lower := gray.Pix[2*y*gray.Stride:], gray.Pix[(2*y+1)*gray.Stride:]
		row := half.Pix[y*half.Stride:][:half.Stride]
		for x := range row {
			row[x] = uint8((int(upper[2*x]) + int(upper[2*x+1]) + int(lower[2*x]) + int(lower[2*x+1])) / 4)
		}
	}
	return half
}

// brightness interpolates between pixels; ink is low, also in a negative.
func (v view) brightness(p point) float64 {
	width, height := v.gray.Stride, v.gray.Rect.Max.Y
	x, y := p.x-0.5, p.y-0.5
	inside := x >= 0 && y >= 0 && x < float64(width-1) && y < float64(height-1) // false for NaN too
	if !inside {
		return 255
	}
	left, top := int(x), int(y)
	x, y = x-float64(left), y-float64(top)
	pix := v.gray.Pix[top*width+left:]
	shade := (float64(pix[0])*(1-x)+float64(pix[1])*x)*(1-y) + (float64(pix[width])*(1-x)+float64(pix[width+1])*x)*y
	if v.negative {
		return 255 - shade
	}
	return shade
}
