//go:build unix

package main

import (
	"archive/zip"
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"io"
	"mime/multipart"
	"net/http"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// A nature is what the test knows a thing to be.
type nature int

const (
	isSigned nature = iota
	isAltered
	isUnsigned
	isWrapping
	// isMisleading is wrapping that shows an unsigned page, and so needs a warning.
	isMisleading
	// isPage is a large picture without codes: misleading if a mail shows it inline, else unsigned.
	isPage
)

type thing struct {
	name    string
	content []byte
	nature  nature
}

// A packer puts things into zips and mails as rapid directs, and notes what they are.
type packer struct {
	*rapid.T
	natures  map[nature]bool
	archives int
}

// group shuffles things, and packs some of them into archives of their own.
func (p *packer) group(things []thing, depth int) (grouped []thing) {
	things = rapid.Permutation(things).Draw(p.T, "order")
	for len(things) > 0 {
		size := 0
		if depth > 0 {
			size = rapid.IntRange(0, len(things)).Draw(p.T, "packed")
		}
		if size == 0 {
			grouped, things = append(grouped, things[0]), things[1:]
		} else {
			grouped, things = append(grouped, p.pack(things[:size], depth-1)), things[size:]
		}
	}
	return grouped
}

func (p *packer) pack(things []thing, depth int) thing {
	things = p.group(things, depth)
	p.archives++
	name := fmt.Sprint("archive-", p.archives)
	var out bytes.Buffer
	if rapid.Bool().Draw(p.T, "zip") {
		w := zip.NewWriter(&out)
		for _, t := range things {
			p.note(t, false)
			folder := rapid.SampledFrom([]string{"", "Proof/", "__MACOSX/"}).Draw(p.T, "folder")
			must(must(w.Create(folder + t.name)).Write(t.content))
		}
		must(0, w.Close())
		return thing{name + ".zip", out.Bytes(), isWrapping}
	}
	fmt.Fprintf(&out, "From: holder@example.com\r\nContent-Type: multipart/mixed; boundary=%s\r\n\r\n--%[1]s\r\n\r\nHello\r\n", name)
	for _, t := range things {
		disposition := rapid.SampledFrom([]string{"attachment", "inline"}).Draw(p.T, "disposition")
		p.note(t, disposition == "inline")
		fmt.Fprintf(&out, "--%s\r\nContent-Disposition: %s; filename=%q\r\nContent-Transfer-Encoding: base64\r\n\r\n%s\r\n",
			name, disposition, t.name, base64.StdEncoding.EncodeToString(t.content))
	}
	fmt.Fprintf(&out, "--%s--\r\n", name)
	return thing{name + ".eml", out.Bytes(), isWrapping}
}

func (p *packer) note(t thing, inline bool) {
	switch {
	case t.nature != isPage:
		p.natures[t.nature] = true
	case inline:
		p.natures[isMisleading] = true
	default:
		p.natures[isUnsigned] = true
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func blankPicture(width, height int) []byte {
	var out bytes.Buffer
	must(0, png.Encode(&out, image.NewGray(image.Rect(0, 0, width, height))))
	return out.Bytes()
}

// A gist is what the command, the server and the library must agree on.
type gist struct {
	exit  exitCode
	codes string
}

func gistOf(report *verify.Report) gist {
	var codes []string
	for _, f := range report.Findings {
		codes = append(codes, string(f.Code))
	}
	return gist{verdictCode(report.Verdict), strings.Join(slices.Sorted(slices.Values(codes)), " ")}
}

func gistOfJSON(data []byte) gist {
	var report struct {
		Verdict  verify.Verdict
		Findings finding.List
	}
	if json.Unmarshal(data, &report) != nil || report.Verdict == "" {
		return gist{exit: exitCannotRun}
	}
	return gistOf(&verify.Report{Verdict: report.Verdict, Findings: report.Findings})
}

func postThings(url, field string, things ...thing) gist {
	var body bytes.Buffer
	form := multipart.NewWriter(&body)
	for _, t := range things {
		must(must(form.CreateFormFile(field, t.name)).Write(t.content))
	}
	must(0, form.Close())
	response := must(http.Post(url+"/v1/verify", form.FormDataContentType(), &body)) //nolint:bodyclose // it is, on the next line
	defer response.Body.Close()
	return gistOfJSON(must(io.ReadAll(response.Body)))
}

func TestAnyPileIsJudgedByWhatIsInItAndAlikeEverywhere(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.env = append(d.env, "RSCTOOL_MIRROR="+d.lab.MirrorDir())
	d.put("terms.pdf", []byte("%PDF-1.4\nOur terms"))
	d.put("stamp.png", blankPicture(50, 50))
	d.sign(append([]string{"terms.pdf", "stamp.png", "--armor", "--qr", "codes.txt"}, deskCA...)...)
	d.exits(exitOK, "qr", "loa.sig", "-o", "codes.png")
	url, _ := startServe(t, d.shell)
	rp := must(rpki.Open(rpki.Config{Anchors: must(rpki.LoadAnchors(d.lab.TALFile())), Mirror: d.lab.MirrorDir()}))
	defer rp.Close()

	const forged = "Other Hosting may announce it.\n"
	proofs := []thing{
		{"loa.sig", d.get("loa.sig"), isWrapping}, {"codes.txt", d.get("codes.txt"), isWrapping},
		{"codes.png", d.get("codes.png"), isMisleading}, {"note.txt", append([]byte(forged), d.get("loa.sig")...), isMisleading},
	}
	signed := []thing{{"loa.txt", d.get("loa.txt"), isSigned}, {"terms.pdf", d.get("terms.pdf"), isSigned}, {"stamp.png", d.get("stamp.png"), isSigned}}
	harmless := []thing{
		{"logo.png", blankPicture(600, 400), isWrapping}, {"noc.vcf", []byte("BEGIN:VCARD\r\nFN:NOC\r\nEND:VCARD\r\n"), isWrapping},
		{"Thumbs.db", []byte("\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00"), isWrapping}, {"._loa.txt", []byte("\x00\x05\x16\x07\x00"), isWrapping},
		{"ATT00001.htm", []byte("<html><body></body></html>"), isWrapping},
	}
	harmful := []thing{
		{"loa.txt", []byte(forged), isAltered}, {"LOA.TXT", []byte(forged), isAltered}, {"stamp.png", blankPicture(51, 50), isAltered},
		{"new.pdf", []byte("%PDF-1.4\n" + forged), isUnsigned}, {"new.html", []byte("<p>" + forged), isUnsigned},
		{"banner.png", append(blankPicture(9, 9), "%PDF-1.4\n"+forged...), isUnsigned}, {"card.vcf", []byte(forged), isUnsigned},
		{"page.png", blankPicture(401, 500), isPage},
	}
	some := func(t *rapid.T, of []thing, least, most int) []thing {
		return rapid.SliceOfNDistinct(rapid.SampledFrom(of), least, most, func(t thing) string { return t.name }).Draw(t, "things")
	}
	library := func(things ...thing) gist {
		var upload intake.Upload
		for _, t := range things {
			upload.Pile = append(upload.Pile, intake.Bytes(t.name, t.content))
		}
		request, err := intake.Read(t.Context(), upload)
		if err != nil {
			return gist{exit: exitCannotRun}
		}
		return gistOf(must(verify.Verify(t.Context(), rp, request)))
	}

	rapid.Check(t, func(t *rapid.T) {
		things := slices.Concat(some(t, proofs, 1, 2), some(t, signed, 0, 3), some(t, harmless, 0, 3), some(t, harmful, 0, 1))
		p := &packer{T: t, natures: map[nature]bool{}}
		archive := p.pack(things, 2)
		d.put(archive.name, archive.content)
		out, _ := d.command("verify", "--json", archive.name).Output()
		got := gistOfJSON(out)
		p.check(got)
		for who, other := range map[string]gist{"the server": postThings(url, "rsc", archive), "the library": library(archive)} {
			if other != got {
				t.Errorf("the command says %v, and %s %v", got, who, other)
			}
		}

		// The same things, dropped on the page loose or in archives of their own.
		p = &packer{T: t, natures: map[nature]bool{}}
		loose := p.group(things, 1)
		for _, t := range loose {
			p.note(t, false)
		}
		got = postThings(url, "upload", loose...)
		p.check(got)
		if slices.Reverse(loose); library(loose...) != got {
			t.Errorf("the server says %v, and the library, in another order, %v", got, library(loose...))
		}
	})
}

func (p *packer) check(got gist) {
	switch {
	case p.natures[isAltered]:
		if got.exit == exitOK {
			p.Errorf("an altered file gives %v", got)
		}
	case p.natures[isUnsigned]:
		if got.exit != exitRejected {
			p.Errorf("an unsigned document gives %v", got)
		}
	case got.exit != exitOK:
		p.Errorf("wrapping gives %v", got)
	case p.natures[isMisleading] && !strings.Contains(got.codes, string(finding.UnsignedContent)):
		p.Errorf("an unsigned page gives %v", got)
	}
}
