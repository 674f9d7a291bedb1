package web

import (
	"strings"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// bannerStories are about what the page says of a verdict.
var bannerStories = []story{
	{"the banner names the resources that were asked for", func(b *tab, l *labtest.Lab) {
		b.shows("#question legend", "What must this prove?")
		b.shows("#question .pick, #question .field", "your challenge", "this prefix")
		b.fill("#require-resources", "192.0.2.0/25")
		b.gives("verified", customerZip(b, l, "p.zip"))
		b.firstLine("good", "Verified for 192.0.2.0/25")
		b.shows("#verdict p", "the resources that you asked for", "who the signer is")
		b.fill("#require-resources", ",192.0.2.130/32,192.0.2.140/32,192.0.2.150/32")
		b.verify("verified")
		b.firstLine("good", "Verified for 192.0.2.0/25, 192.0.2.130/32, 192.0.2.140/32 and 1 more")
		b.shows("#verdict li:last-child", "192.0.2.150/32")
	}},
	{"a signed challenge for other resources is red", func(b *tab, l *labtest.Lab) {
		challenge := strings.Replace(newChallenge(b.t, "666"), "192.0.2.0/24", "203.0.113.0/24", 1)
		b.gives("rejected", rsc(sign(b.t, l.CA("holder"), entry("c.txt", challenge))), file("c.txt", challenge))
		b.firstLine("bad", "Rejected: the proof does not cover the resources that the challenge names")
	}},
	{"signed text is shown as text, and any other signed file has to be opened", func(b *tab, l *labtest.Lab) {
		const hostile = "<img src=x><b>Announce</b> 203.0.113.0/24.\n"
		long := strings.Repeat(letter, 1000)
		p := sign(b.t, l.CA("holder"), entry("a.txt", hostile), entry("b.bin", "\x00\xff"), entry("c.txt", long))
		b.gives("verified", file("p.zip", zipOf(b.t, rsc(p), file("a.txt", hostile), file("b.bin", "\x00\xff"), file("c.txt", long))))
		b.firstLine("warn", "Verified, but the signed text names addresses that it does not cover")
		b.shows("#signed li", hostile, "Open this file and read it", "Open this file and read it")
		b.shows("#verdict", "Open and read: b.bin, c.txt.")
		b.shows("main img, main b")
		b.fits("caveat")
	}},
	{"a missing ROA is shown with those that cover its prefix", func(b *tab, l *labtest.Lab) {
		b.fill("#require-resources", "192.0.2.0/25")
		evaluate[string](b, `document.getElementById("require-roa").value = "AS64500"`)
		b.gives("rejected", customerZip(b, l, "p.zip"))
		b.shows("#demands .route .line", "192.0.2.0/25 from AS64500\nInvalid")
		b.shows("#demands .route .detail", "192.0.2.0/24 for AS64500, maxLength 24")
		b.shows("#findings li", "announcing 192.0.2.0/25 needs a ROA for that prefix")
		b.fits("routes")
	}},
	{"a refusal is not red, and says what to do", func(b *tab, l *labtest.Lab) {
		b.gives("problem", file("photo.heic", "\x00\x00\x00\x18ftypheic"))
		b.shows("#result h2", "No verdict: a file cannot be read")
		b.shows("#result p", "HEIC", "What to do")
		b.shows("#result .bad")
		b.gives("problem", customerZip(b, l, "a.zip"), customerZip(b, l, "b.zip"))
		b.shows("#result p", "more than one checklist", "What to do")
	}},
}

// saysNotToday needs a page whose server was given a time.
func saysNotToday(b *tab, l *labtest.Lab) {
	b.gives("verified", customerZip(b, l, "p.zip"))
	b.shows("#verdict .not-today", "This is not today's RPKI")
	b.goTo("recheck", "#recheck-link")
	b.choose("bundle", "loa.sig", sign(b.t, l.CA("holder")).der)
	b.submit("#start-recheck", "#recheck-result", "holds")
	b.shows("#recheck-result .not-today", "This is not today's RPKI")
}
