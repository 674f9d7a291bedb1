package web

import (
	"archive/zip"
	"encoding/base64"
	"fmt"
	"image"
	"image/draw"
	"image/png"
	"io"
	"strings"
	"testing"

	"github.com/skip2/go-qrcode"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

func zipOf(t *testing.T, members ...part) string {
	var out strings.Builder
	w := zip.NewWriter(&out)
	for _, m := range members {
		content, err := w.Create(m.filename)
		check(t, err)
		_, err = io.WriteString(content, m.content)
		check(t, err)
	}
	check(t, w.Close())
	return out.String()
}

func mailOf(attachments ...part) string {
	mail := "From: holder@example.com\nContent-Type: multipart/mixed; boundary=b\n\n--b\n\nSee the attachments.\n"
	for _, a := range attachments {
		mail += fmt.Sprintf("--b\nContent-Disposition: attachment; filename=%s\nContent-Transfer-Encoding: base64\n\n%s\n",
			a.filename, base64.StdEncoding.EncodeToString([]byte(a.content)))
	}
	return mail + "--b--\n"
}

// halves returns two pictures, neither of which has enough of the codes.
func halves(t *testing.T, p proof) (top, bottom string) {
	codes, err := codeLines([]byte(p.der))
	check(t, err)
	picture := func(codes []string) string {
		const side = 340
		page := image.NewGray(image.Rect(0, 0, side, side*len(codes)))
		for i, text := range codes {
			code, err := qrcode.New(text, qrcode.Medium)
			check(t, err)
			draw.Draw(page, page.Rect.Add(image.Pt(0, i*side)), code.Image(side), image.Point{}, draw.Src)
		}
		var out strings.Builder
		check(t, png.Encode(&out, page))
		return out.String()
	}
	return picture(codes[:3]), picture(codes[3:])
}

func TestAProofMayComeAsAZipAMailOrSeveralPictures(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	s := startSite(t, l)
	loa := file("loa.txt", letter)
	top, bottom := halves(t, p)
	padded := bottom + strings.Repeat("\x00", 2*smallUpload)
	for _, c := range []struct {
		want  string
		parts []part
	}{
		{"p.zip/loa.txt", []part{{"rsc", "p.zip", zipOf(t, rsc(p), loa)}}},
		{"p.eml/loa.txt", []part{{"rsc", "p.eml", mailOf(rsc(p), loa)}}},
		{"loa.txt", []part{{"rsc", "top.png", top}, loa, {"rsc", "bottom.png", padded}}},
		{"loa.txt", []part{{"rsc", "top.png", top}, file("bottom.png", padded), loa}},
	} {
		if files := s.upload(c.parts...).is(t, verify.Verified).Files; len(files) != 1 || files[0].Path != c.want {
			t.Errorf("the files are %+v, want %s", files, c.want)
		}
	}
	s.post("application/json", jsonBody(zipOf(t, rsc(p), file("loa.txt", forged)), "")).is(t, verify.Rejected, finding.FileAltered)
	s.upload(rsc(p), file("p.zip", zipOf(t, loa))).is(t, verify.Rejected, finding.FileNotListed)

	other := sign(t, l.CA("holder"))
	s.upload(rsc(proof{der: string(object.Armor([]byte(p.der))) + string(object.Armor([]byte(other.der)))})).isRefused(t, 400, badRequest, "more than one checklist")
	s.upload(part{"rsc", "top.png", top}, rsc(other)).isRefused(t, 400, badRequest, "rsc is given twice")
	s.upload(rsc(proof{der: "\x00\x00\x00\x18ftypheic"})).isRefused(t, 415, unsupportedType, "HEIC")
	s.upload(rsc(proof{der: zipOf(t, file(strings.Repeat("n", 2000), ""))})).isRefused(t, 413, tooLarge, "1024 bytes")
}

func TestAFileTooLargeToKeepAfterAPictureIsStillHashedWhole(t *testing.T) {
	l := startLab(t)
	large := strings.Repeat("x", maxChecklist+1)
	top, bottom := halves(t, sign(t, l.CA("holder"), entry("large.bin", large)))
	startSite(t, l).upload(part{"rsc", "top.png", top}, file("large.bin", large), file("bottom.png", bottom)).is(t, verify.Verified)
}

func TestEveryOriginIsDemanded(t *testing.T) {
	l := startLab(t)
	p := sign(t, l.CA("holder"))
	s := startSite(t, l)
	for _, a := range []answer{
		s.upload(rsc(p), field("require-roa", "AS64501"), field("require_roa", "AS64500")),
		s.post("application/json", jsonBody(p.der, `, "require_roa": [64501, "AS64500"]`)),
	} {
		if d := a.is(t, verify.Rejected, finding.ROARequired).Demands; len(d) != 2 || !d[0].Met || *d[1].AS != 64501 || !d[1].Failed {
			t.Errorf("the demands are %+v", d)
		}
	}
	swallowing := "192.0.2.0/24 # ours--" + boundary + "\r\n"
	s.upload(rsc(p), field("require-resources", swallowing)).isRefused(t, 400, badRequest, "require-resources runs on")
}

func codeLines(der []byte) ([]string, error) {
	var text strings.Builder
	err := paper.Text(&text, der, paper.Options{})
	return strings.Split(strings.TrimSpace(text.String()), "\n"), err
}
