package raster

import (
	"bytes"
	"testing"
)

func TestAPictureThatLacksOnlyItsTailIsRead(t *testing.T) {
	const picture = "-seed 1 -size 403x301 plasma: "
	for variety, tail := range map[string]int{"jpg:-": 2, "-interlace JPEG jpg:-": 2, "-strip png:-": 12, "png:-": 40, "gif:-": 1} {
		data := convert(t, picture+variety)
		want := onlyPage(t, data)
		for lost := 1; lost <= tail; lost++ {
			if !bytes.Equal(onlyPage(t, data[:len(data)-lost]).Pix, want.Pix) {
				t.Errorf("%s without its last %d bytes gives another page", variety, lost)
			}
		}
	}
}

func TestAJPEGThatLacksItsLastBlocksKeepsTheRest(t *testing.T) {
	data := convert(t, "-seed 1 -size 403x301 plasma: jpg:-")
	const kept = 403 * 280
	if !bytes.Equal(onlyPage(t, data[:len(data)-200]).Pix[:kept], onlyPage(t, data).Pix[:kept]) {
		t.Error("the rows above the damage differ")
	}
	wantError(t, data[:len(data)/2], 1e6, "the JPEG file cannot be read")
}
