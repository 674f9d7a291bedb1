package paper

import (
	"bytes"
	"cmp"
	"flag"
	"image"
	"image/jpeg"
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

var wornCopies = flag.Int("worn", 0, "worn `copies` to make of each sheet, in place of a few")

// benchSheets are the sheets that reading is judged on.
func benchSheets() map[string]func(*testing.T) sheet {
	return map[string]func(*testing.T) sheet{
		"APNIC":        func(t *testing.T) sheet { return corpusSheet(t, "apnic-2025.sig") },
		"APNIC ranges": func(t *testing.T) sheet { return corpusSheet(t, "apnic-ranges-2025.sig") },
		"100 entries":  func(*testing.T) sheet { return sheetOf(100) },
	}
}

// pagesWithCodes counts on twelve codes for the first page of A4, and fifteen after.
func pagesWithCodes(t *testing.T, s sheet) int {
	return 1 + (max(0, len(textOf(t, s.checklist))-12)+14)/15
}

// A tally counts the worn copies that were made and those that came back.
type tally struct{ made, returned int }

// wearAndScan adds copies of a sheet, each worn by its own seed within stream.
func (sum *tally) wearAndScan(t *testing.T, s sheet, opt Options, stream, copies int) {
	pages := rasterise(t, printed(t, writeSheet, s, opt), 200)[:pagesWithCodes(t, s)]
	for seed := range cmp.Or(*wornCopies, copies) {
		random := rand.New(rand.NewPCG(uint64(seed), uint64(stream)))
		var worn [][]byte
		for _, page := range pages {
			worn = append(worn, wear(t, page, random))
		}
		sum.made++
		switch checklist, files, err := scanAll(t, worn...); {
		case err != nil:
			t.Logf("seed %d: %v", seed, err)
		case !bytes.Equal(checklist, s.checklist) || !reflect.DeepEqual(files, opt.Files):
			t.Errorf("seed %d came back wrong", seed)
		default:
			sum.returned++
		}
	}
}

func (sum *tally) want99Percent(t *testing.T) {
	t.Logf("%d of %d worn copies came back", sum.returned, sum.made)
	if sum.returned*100 < sum.made*99 {
		t.Error("that is less than 99%")
	}
}

func TestWornCopiesComeBack(t *testing.T) {
	heavy(t)
	var sum tally
	for stream, set := range []struct {
		name   string
		copies int
	}{{"APNIC", 39}, {"APNIC ranges", 39}, {"100 entries", 2}} {
		t.Run(set.name, func(t *testing.T) { sum.wearAndScan(t, benchSheets()[set.name](t), Options{}, stream, set.copies) })
	}
	sum.want99Percent(t)
}

func TestWornLettersComeBack(t *testing.T) {
	heavy(t)
	for i, name := range []string{"A4", "Letter"} {
		t.Run(name, func(t *testing.T) {
			var sum tally
			s, opt := letterSheet(t)
			opt.USLetter = name == "Letter"
			sum.wearAndScan(t, s, opt, 10+i, 10)
			sum.want99Percent(t)
		})
	}
}

// wear returns a poor photograph of a page on a grey desk.
func wear(t *testing.T, page *image.Gray, random *rand.Rand) []byte {
	between := func(low, high float64) float64 { return low + (high-low)*random.Float64() }
	img := turn(page, between(0, 2*math.Pi), between(-0.1, 0.1), between(-0.1, 0.1))
	sigma := between(0.6, 1.6)
	width, height := img.Rect.Dx(), img.Rect.Dy()
	blur(img.Pix, 1, sigma)
	blur(img.Pix, width, sigma)

	// The light falls off toward one side in each direction, to 42% at worst.
	fade := func(size int) []int {
		depth, phase := between(0.1, 0.35), between(0, 2*math.Pi)
		light := make([]int, size)
		for i := range light {
			light[i] = int(256 * (1 - depth*(1+math.Sin(phase+4*float64(i)/float64(size)))/2))
		}
		return light
	}
	across, down := fade(width), fade(height)
	const ink, paper = 40, 240
	var noise uint64
	for y := range height {
		row := img.Pix[y*width:][:width]
		for x, shade := range row {
			if noise >>= 4; x%16 == 0 {
				noise = random.Uint64()
			}
			row[x] = uint8((ink+int(shade)*(paper-ink)>>8)*across[x]*down[y]>>16 + int(noise&15) - 8)
		}
	}
	var out bytes.Buffer
	if err := jpeg.Encode(&out, img, &jpeg.Options{Quality: 50}); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// turn tilts a page, so that its scale changes by the given shares from side to
// side and from top to bottom, and then rotates it.
func turn(page *image.Gray, angle, tiltX, tiltY float64) *image.Gray {
	const desk = 130
	w, h := float64(page.Rect.Dx()), float64(page.Rect.Dy())
	sin, cos := math.Sincos(angle)
	tiltX, tiltY = tiltX/w, tiltY/h
	var bounds image.Rectangle
	for _, corner := range [][2]float64{{-w / 2, -h / 2}, {w / 2, -h / 2}, {-w / 2, h / 2}, {w / 2, h / 2}} {
		k := 1 / (1 - tiltX*corner[0] - tiltY*corner[1])
		bounds = bounds.Union(image.Rect(0, 0, int(k*(corner[0]*cos-corner[1]*sin))|1, int(k*(corner[0]*sin+corner[1]*cos))|1))
	}
	img := image.NewGray(image.Rectangle{Max: bounds.Size()})
	for y := range bounds.Dy() {
		row := img.Pix[y*img.Stride:][:img.Stride]
		left, down := float64(bounds.Min.X), float64(bounds.Min.Y+y)
		u, v := left*cos+down*sin, down*cos-left*sin
		for x := range row {
			u, v = u+cos, v-sin
			k := 1 / (1 + tiltX*u + tiltY*v)
			px, py := u*k+w/2, v*k+h/2
			if px < 0 || py < 0 || px >= w-1 || py >= h-1 {
				row[x] = desk
				continue
			}
			fx, fy := int(px*256), int(py*256)
			p := page.Pix[fy>>8*page.Stride+fx>>8:]
			fx, fy = fx&255, fy&255
			row[x] = uint8(((int(p[0])*(256-fx)+int(p[1])*fx)*(256-fy) + (int(p[page.Stride])*(256-fx)+int(p[page.Stride+1])*fx)*fy) >> 16)
		}
	}
	return img
}

// blur applies a Gaussian to pixels that are step apart, moving them by four steps.
func blur(pix []byte, step int, sigma float64) {
	var weights [5]int
	total := 0.0
	for i := -4.0; i <= 4; i++ {
		total += math.Exp(-i * i / (2 * sigma * sigma))
	}
	for i := range weights {
		weights[i] = int(65536 * math.Exp(-float64(i*i)/(2*sigma*sigma)) / total)
	}
	for i := range len(pix) - 8*step {
		pix[i] = uint8((weights[0]*int(pix[i+4*step]) +
			weights[1]*(int(pix[i+3*step])+int(pix[i+5*step])) + weights[2]*(int(pix[i+2*step])+int(pix[i+6*step])) +
			weights[3]*(int(pix[i+step])+int(pix[i+7*step])) + weights[4]*(int(pix[i])+int(pix[i+8*step]))) >> 16)
	}
}
