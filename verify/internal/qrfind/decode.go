package qrfind

import (
	"github.com/makiuchi-d/gozxing"
	"github.com/makiuchi-d/gozxing/qrcode/decoder"
)

// decode tries several ways to tell dark modules from light ones.
func decode(g grid) ([]byte, bool) {
	// sharpen undoes what neighbours bleed into a module; bias, as a share of the
	// local contrast, allows for ink that has spread or faded.
	attempts := [...]struct{ sharpen, bias float64 }{{0.5, 0}, {1.5, 0}, {0.8, -0.4}, {0.8, 0.4}, {3, 0}}
	mean := g.blurred(5)
	contrast := grid{g.side, make([]float64, len(g.shades))}
	for i, shade := range g.shades {
		contrast.shades[i] = max(shade-mean.shades[i], mean.shades[i]-shade)
	}
	contrast = contrast.blurred(5)
	for _, attempt := range attempts {
		modules, err := gozxing.NewSquareBitMatrix(g.side)
		if err != nil {
			return nil, false
		}
		for i, shade := range g.shades {
			x, y := i%g.side, i/g.side
			neighbours := (g.at(x-1, y) + g.at(x+1, y) + g.at(x, y-1) + g.at(x, y+1)) / 4
			if shade+attempt.sharpen*(shade-neighbours) < mean.shades[i]+attempt.bias*contrast.shades[i] {
				modules.Set(x, y)
			}
		}
		if content, ok := decodeModules(modules); ok {
			return content, true
		}
	}
	return nil, false
}

// at repeats the edge of the grid outward.
func (g grid) at(x, y int) float64 {
	return g.shades[min(max(y, 0), g.side-1)*g.side+min(max(x, 0), g.side-1)]
}

// blurred returns the mean of the modules within reach of each. It averages
// along rows and transposes, twice.
func (g grid) blurred(reach int) grid {
	for range 2 {
		out := grid{g.side, make([]float64, len(g.shades))}
		for y := range g.side {
			for x := range g.side {
				window := g.shades[y*g.side+max(x-reach, 0) : y*g.side+min(x+reach+1, g.side)]
				sum := 0.0
				for _, shade := range window {
					sum += shade
				}
				out.shades[x*g.side+y] = sum / float64(len(window))
			}
		}
		g = out
	}
	return g
}

// decodeModules returns a code's bytes. gozxing gives text, so it is told to
// read them as Latin-1, where each character is one byte.
func decodeModules(modules *gozxing.BitMatrix) ([]byte, bool) {
	result, err := decoder.NewDecoder().Decode(modules, map[gozxing.DecodeHintType]any{
		gozxing.DecodeHintType_CHARACTER_SET: "ISO-8859-1",
	})
	if err != nil || result == nil {
		return nil, false
	}
	var content []byte
	for _, r := range result.GetText() {
		if r > 0xff {
			return []byte(result.GetText()), true // the code names a character set of its own
		}
		content = append(content, byte(r))
	}
	return content, true
}
