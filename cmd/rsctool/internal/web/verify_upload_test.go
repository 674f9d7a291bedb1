package web

import (
	"bytes"
	"image"
	"image/draw"
	"image/jpeg"
	"image/png"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

func uploaded(name, content string) part { return part{"upload", name, content} }

type uploadAnswer struct {
	OnlyUnsigned bool `json:"only_unsigned"`
	Files        []struct{ Text string }
	Challenges   []struct{ Path, Account string } `json:"uploaded_challenges"`
}

func TestUploadsAreSortedByTheServer(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	sig, loa, extra := uploaded("anything", sign(t, l.CA("holder")).der), uploaded("loa.txt", letter), uploaded("new.txt", forged)
	a := s.upload(loa, sig)
	if a.is(t, verify.Verified); decoded[uploadAnswer](t, a).Files[0].Text != letter {
		t.Errorf("got %s", a.body)
	}
	a = s.upload(extra, loa, sig)
	if a.is(t, verify.Rejected, finding.FileNotListed); !decoded[uploadAnswer](t, a).OnlyUnsigned {
		t.Errorf("got %s", a.body)
	}
	allow := field("allow-unsigned", "true")
	s.upload(extra, loa, sig, allow).is(t, verify.Verified, finding.UnsignedContent)
	s.upload(extra, sig, allow).is(t, verify.Rejected, finding.FileNotListed)
	s.upload(file("new.txt", forged), loa, sig, allow).is(t, verify.Rejected, finding.FileNotListed)
	s.upload(loa).is(t, verify.Rejected, finding.NotAChecklist)
	s.upload(uploaded("a.sig", sign(t, l.CA("holder"), entry("", letter)).der), uploaded("", letter)).is(t, verify.Verified)
	s.upload(sig, uploaded("b.sig", sign(t, l.CA("holder")).der)).isRefused(t, http.StatusBadRequest, badRequest, "more than one checklist")
}

func TestAnUploadedChallengeIsOfferedAndNeverDemanded(t *testing.T) {
	l := startLab(t)
	challenge, err := verify.NewChallenge("Cloud", "4711", resources.List{resources.MustParse("192.0.2.0/24")}, time.Now().Add(time.Hour))
	check(t, err)
	text := string(challenge.Marshal())
	a := startSite(t, l).upload(uploaded("a.sig", sign(t, l.CA("holder"), entry("c.txt", text)).der), uploaded("c.txt", text))
	a.is(t, verify.Verified, finding.ChallengeNotDemanded)
	if got := decoded[uploadAnswer](t, a).Challenges; len(got) != 1 || got[0].Path != "c.txt" || got[0].Account != "4711" {
		t.Errorf("got %s", a.body)
	}
}

func TestALargeSignedUploadIsStreamedWhereverItStands(t *testing.T) {
	l := startLab(t)
	s := startSite(t, l)
	// The first fits by itself, and must give way to what has to be looked into.
	nearly, over := strings.Repeat("\x00", maxChecklist-100), strings.Repeat("\x01", maxChecklist+1)
	p := sign(t, l.CA("holder"), entry("nearly.bin", nearly), entry("over.bin", over))
	parts := []part{uploaded("nearly.bin", nearly), uploaded("p.zip", zipOf(t, rsc(p))), uploaded("over.bin", over)}
	for range 2 {
		if files := s.upload(parts...).is(t, verify.Verified).Files; len(files) != 2 {
			t.Errorf("the files are %+v", files)
		}
		slices.Reverse(parts)
	}
	s.upload(parts[1], uploaded("other.bin", over+"x")).is(t, verify.Rejected, finding.FileNotListed)
	s.upload(uploaded("large.zip", zipOf(t, rsc(p))+over)).isRefused(t, http.StatusRequestEntityTooLarge, tooLarge, "large.zip")
}

func TestAFurtherPictureMayComeBeforeTheFirst(t *testing.T) {
	l := startLab(t)
	top, bottom := halves(t, sign(t, l.CA("holder")))
	startSite(t, l).upload(file("bottom.png", bottom), part{"rsc", "top.png", top}).is(t, verify.Verified)
}

func TestAPhotoOf64MegapixelsIsRead(t *testing.T) {
	if testing.Short() {
		t.Skip("this test scans a very large image")
	}
	l := startLab(t)
	var codes, photo bytes.Buffer
	check(t, paper.PNG(&codes, []byte(sign(t, l.CA("holder")).der), paper.Options{}))
	small, err := png.Decode(&codes)
	check(t, err)
	page := image.NewGray(image.Rect(0, 0, 6936, 9248))
	scale := page.Rect.Dx() / small.Bounds().Dx()
	draw.Draw(page, page.Rect, image.White, image.Point{}, draw.Src)
	for y := range small.Bounds().Dy() {
		for x := range small.Bounds().Dx() {
			if shade, _, _, _ := small.At(x, y).RGBA(); shade == 0 {
				for row := range scale {
					clear(page.Pix[page.PixOffset(x*scale, y*scale+row):][:scale])
				}
			}
		}
	}
	check(t, jpeg.Encode(&photo, page, nil))
	startSite(t, l).upload(uploaded("photo.jpg", photo.String())).is(t, verify.Verified)
}
