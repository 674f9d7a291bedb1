package qrfind

import (
	"image"
	"slices"
)

// shadowReach is half the size, in pixels, of the smallest dark area that
// evenLight takes for a shadow rather than ink. It suits modules of 2 to 4
// pixels, which one of a page's sizes has.
const shadowReach = 7

// evenLight divides a picture by the brightness of its paper. Unlike the mean
// that threshold uses, that estimate follows the sharp edge of a shadow: it
// spreads the light over the ink, and then shrinks it back to where it began.
func evenLight(gray *image.Gray) *image.Gray {
	even := image.NewGray(gray.Rect)
	pix := gray.Pix[:len(even.Pix)] // a JPEG may have spare rows
	paper := slices.Clone(pix)
	brighten(paper, gray.Stride)
	invert(paper)
	brighten(paper, gray.Stride)
	invert(paper)
	for i, shade := range pix {
		// The floor keeps the noise of a black desk from looking like print.
		const floor = 8
		even.Pix[i] = uint8(255 * (int(shade) + floor) / (int(paper[i]) + floor))
	}
	return even
}

func invert(pix []uint8) {
	for i := range pix {
		pix[i] = ^pix[i]
	}
}

// brighten gives each pixel the brightest shade within shadowReach across and down.
func brighten(pix []uint8, width int) {
	for row := range slices.Chunk(pix, width) {
		spread(row, 1)
	}
	spread(pix, width)
}

// spread does so along pixels that are step apart, doubling its reach each time.
func spread(pix []uint8, step int) {
	for jump := 1; jump <= shadowReach; jump *= 2 {
		distance := jump * step
		for i := distance; i < len(pix); i++ {
			pix[i-distance] = max(pix[i-distance], pix[i])
		}
		for i := len(pix) - 1; i >= distance; i-- {
			pix[i] = max(pix[i], pix[i-distance])
		}
	}
}
