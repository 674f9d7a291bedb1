package raster

import (
	"bytes"
	"compress/zlib"
	"errors"
	"image"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
)

// readWithin returns how many bytes it allocated to read a file under a limit on memory.
func readWithin(t *testing.T, data []byte, limit int64) (allocated int64, err error) {
	f := &file{data: data, format: Detect(data), maxPixels: MaxPixels, maxMemory: limit, visit: func(*image.Gray) error { return nil }}
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	err = f.read(t.Context())
	runtime.ReadMemStats(&after)
	return int64(after.TotalAlloc - before.TotalAlloc), err
}

// overfullTIFF is a grey page whose one strip inflates to eight times what it needs.
func overfullTIFF(t *testing.T, side uint32) []byte {
	var strip bytes.Buffer
	w := zlib.NewWriter(&strip)
	if _, err := w.Write(make([]byte, 8*side*side)); errors.Join(err, w.Close()) != nil {
		t.Fatal(err)
	}
	return little("II*\x00", uint32(8+strip.Len()), strip.Bytes(), tiffDirectory(0,
		[3]uint32{tagWidth, 4, side}, [3]uint32{tagHeight, 4, side}, [3]uint32{258, 3, 8}, [3]uint32{tagCompression, 3, compressionDeflate},
		[3]uint32{tagPhotometric, 3, blackIsZero}, [3]uint32{tagStripOffsets, 4, 8}, [3]uint32{tagStripLengths, 4, uint32(strip.Len())}))
}

func TestNoDecoderAllocatesMoreThanWasEstimated(t *testing.T) {
	if build, ok := debug.ReadBuildInfo(); ok && slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("under the race detector a growing buffer allocates twice as much")
	}
	const oneStrip = "-define tiff:rows-per-strip=2000 "
	files := map[string][]byte{"an overfull strip": overfullTIFF(t, 1200)}
	for _, variety := range []string{
		"png8:-", "png24:-", "png48:-", "-interlace PNG png64:-", "-colorspace Gray -depth 8 png:-",
		"-colorspace Gray -depth 8 -transparent white -define png:color-type=0 png:-",
		"-sampling-factor 2x2 jpg:-", "-sampling-factor 1x1 jpg:-", "-colorspace Gray -interlace JPEG jpg:-",
		"-sampling-factor 2x2 -interlace JPEG jpg:-", "-sampling-factor 1x1 -interlace JPEG jpg:-", "-colorspace CMYK -interlace JPEG jpg:-",
		"-interlace GIF gif:-", "bmp3:-", "webp:-", "-define webp:lossless=true webp:-", "-alpha set -channel A -evaluate set 50% webp:-",
		"-depth 8 -compress LZW tiff:-", "-depth 16 -compress Zip -define tiff:tile-geometry=256x256 tiff:-",
		oneStrip + "-depth 8 -compress LZW tiff:-", oneStrip + "-depth 8 -compress None tiff:-",
		oneStrip + "-depth 8 -compress RLE tiff:-", oneStrip + "-threshold 50% -compress Group4 tiff:-",
	} {
		files[variety] = convert(t, "-size 1203x1001 gradient:red-white "+variety)
	}
	for variety, data := range files {
		allocated, err := readWithin(t, data, maxMemory)
		if err != nil {
			t.Errorf("%s: %v", variety, err)
			continue
		}
		// The estimate leaves out the decoders' tables and buffers of fixed size.
		const fixed = 512 << 10
		spent, err := readWithin(t, data, allocated-fixed)
		if !errors.Is(err, ErrOverLimit) || !strings.HasSuffix(err.Error(), resave) || spent > fixed {
			t.Errorf("%s takes %d bytes, and with fewer allowed it took %d and gave the error %v", variety, allocated, spent, err)
		}
	}
}

func TestTheLimitOnMemoryAdmitsWhatPhonesAndScannersWrite(t *testing.T) {
	// A file of headers alone is found damaged if it is admitted.
	photo := func(process byte, sampling string) []byte {
		return big("\xff\xd8\xff", process, uint16(17), "\x08", []uint16{9248, 6936}, "\x03\x01", sampling, "\x00\x02\x11\x00\x03\x11\x00\xff\xda\x00\x02")
	}
	for name, c := range map[string]struct {
		data []byte
		over bool
	}{
		"baseline":                   {photo(0xc0, "\x22"), false},
		"baseline in full colour":    {photo(0xc0, "\x11"), false},
		"progressive":                {photo(0xc2, "\x22"), false},
		"progressive in full colour": {photo(0xc2, "\x11"), true},
		"a 600 dpi fax in one strip": {little("II*\x00\x08\x00\x00\x00", tiffDirectory(0,
			[3]uint32{tagWidth, 4, 4961}, [3]uint32{tagHeight, 4, 7016}, [3]uint32{tagCompression, 3, compressionGroup4})), false},
	} {
		if _, err := pagesOf(t, c.data, MaxPixels); err == nil || errors.Is(err, ErrUnsupported) || errors.Is(err, ErrOverLimit) != c.over {
			t.Errorf("%s: got %v, want over the limit: %v", name, err, c.over)
		}
	}
}
