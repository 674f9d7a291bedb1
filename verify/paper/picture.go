package paper

import (
	"fmt"
	"image"
	"image/color"
	"image/png"
	"io"
	"iter"
	"math"
	"strings"
)

const pixelsPerModule = 5

// PNG writes the codes as one black and white image, in reading order.
func PNG(w io.Writer, checklist []byte, opt Options) error {
	codes, err := makeCodes(checklist, opt)
	if err != nil {
		return err
	}
	size, bars := arrange(codes)
	img := image.NewPaletted(image.Rectangle{Max: size.Mul(pixelsPerModule)}, color.Palette{color.White, color.Black})
	for b := range bars {
		for y := range pixelsPerModule {
			row := img.Pix[img.PixOffset(b.x*pixelsPerModule, b.y*pixelsPerModule+y):]
			for x := range b.width * pixelsPerModule {
				row[x] = 1
			}
		}
	}
	return png.Encode(w, img)
}

// SVG writes the same picture as [PNG], as a vector drawing.
func SVG(w io.Writer, checklist []byte, opt Options) error {
	codes, err := makeCodes(checklist, opt)
	if err != nil {
		return err
	}
	size, bars := arrange(codes)
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %d %d" shape-rendering="crispEdges">`,
		size.X*pixelsPerModule, size.Y*pixelsPerModule, size.X, size.Y)
	svg.WriteString("\n<title>RPKI Signed Checklist</title>\n")
	fmt.Fprintf(&svg, `<rect width="%d" height="%d" fill="#fff"/>`+"\n"+`<path fill="#000" d="`, size.X, size.Y)
	for b := range bars {
		fmt.Fprintf(&svg, "M%d %dh%dv1h-%[3]dz", b.x, b.y, b.width)
	}
	svg.WriteString("\"/>\n</svg>\n")
	_, err = io.WriteString(w, svg.String())
	return err
}

// arrange sets the codes in a grid that is nearly square, measured in modules.
func arrange(codes []code) (size image.Point, bars iter.Seq[bar]) {
	side := len(codes[0])
	columns := int(math.Ceil(math.Sqrt(float64(len(codes)))))
	return image.Pt(columns*side, (len(codes)+columns-1)/columns*side), func(yield func(bar) bool) {
		for i, c := range codes {
			for b := range c.bars() {
				if !yield(bar{b.x + i%columns*side, b.y + i/columns*side, b.width}) {
					return
				}
			}
		}
	}
}
