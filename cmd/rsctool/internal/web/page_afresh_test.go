package web

import (
	"image"
	"image/png"
	"strings"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// holdNextAnswer keeps the next answer from the page until release is called. The request
// cannot be cut short, as if it had already been answered when the page gave it up.
func (b *tab) holdNextAnswer() (release func()) {
	evaluate[bool](b, `{
		delete window.release, delete window.released;
		const real = fetch;
		window.fetch = async (path, options) => {
			window.fetch = real;
			const answer = await (await real(path, {...options, signal: null})).json();
			await new Promise((resolve) => (window.release = resolve));
			setTimeout(() => (window.released = true), 50);
			return {ok: true, status: 200, json: async () => answer};
		};
		true }`)
	return func() {
		b.await(`"release" in window`)
		b.await(`release(), "released" in window`)
	}
}

// afreshStories are about where one proof ends and the next begins.
var afreshStories = []story{
	{"a second customer gets nothing of the first", func(b *tab, l *labtest.Lab) {
		challenge := newChallenge(b.t, "1001")
		b.choose("challenge", "c.txt", challenge)
		b.fill("#require-resources", "192.0.2.0/25")
		b.click("summary")
		b.fill("#max-age", "1d")
		b.gives("verified", rsc(sign(b.t, l.CA("holder"), entry("", challenge))))
		b.gives("verified", customerZip(b, l, "second.zip"))
		b.firstLine("good", "Verified for AS64500, 192.0.2.0/24")
		b.shows("#arrival p", "New proof. Cleared proof.sig, with the challenge, the prefix and the age limit.")
		b.shows("#arrival button", "Demand the same again")
		b.shows("#upload-chosen .name", "second.zip")
		b.shows("#demands, #challenge-chosen li")
		b.fits("second")
	}},
	{"a demand that is entered after a verdict is for the next proof", func(b *tab, l *labtest.Lab) {
		b.choose("challenge", "c.txt", newChallenge(b.t, "1001"))
		b.gives("rejected", customerZip(b, l, "first.zip"))
		b.fill("#require-resources", "198.51.100.0/24")
		b.gives("rejected", customerZip(b, l, "second.zip"))
		b.shows("#arrival p", "Cleared first.zip, with the challenge. Kept the prefix")
		b.shows("#demands .line", "198.51.100.0/24\nNot met")
	}},
	{"a whole proof, or a second checklist, never joins an incomplete one", func(b *tab, l *labtest.Lab) {
		challenge := newChallenge(b.t, "1001")
		b.fill("#require-resources", "198.51.100.0/24")
		b.gives("rejected", file("junk.txt", "junk"))
		b.gives("verified", rsc(sign(b.t, l.CA("holder"), entry("c.txt", challenge))), file("c.txt", challenge))
		b.shows("#upload-chosen .name", "proof.sig", "c.txt")
		b.gives("verified", file("third.sig", sign(b.t, l.CA("holder")).der))
		b.shows("#upload-chosen .name", "third.sig")
		b.gives("verified", customerZip(b, l, "fourth.zip"))
		b.shows("#upload-chosen .name", "fourth.zip")
	}},
	{"what a proof lacks is added to it, in either order", func(b *tab, l *labtest.Lab) {
		p, loa := rsc(sign(b.t, l.CA("holder"))), file("loa.txt", letter)
		b.fill("#require-resources", "192.0.2.0/25")
		b.gives("verified", p)
		b.shows("#verdict", "Signed, but not here: loa.txt")
		b.gives("verified", loa)
		b.firstLine("good", "Verified for 192.0.2.0/25")
		b.shows("#arrival p", "Added to the same proof. loa.txt joined proof.sig. Kept the prefix.")

		b.gives("rejected", loa)
		b.shows("#arrival p", "New proof")
		b.gives("verified", p)
		b.shows("#upload-chosen .name", "loa.txt", "proof.sig")
	}},
	{"the next photo is added, and the demand stays", func(b *tab, l *labtest.Lab) {
		top, bottom := halves(b.t, sign(b.t, l.CA("holder")))
		b.fill("#require-resources", "192.0.2.0/25")
		b.gives("rejected", file("top.png", top))
		b.gives("verified", file("bottom.png", bottom))
		b.shows("#verdict .scope", "192.0.2.0/25")

		// A sheet's first page may have no codes, and its second all of them.
		b.click("#clear")
		b.fill("#require-resources", "192.0.2.0/26")
		var blank strings.Builder
		check(b.t, png.Encode(&blank, image.NewGray(image.Rect(0, 0, 500, 500))))
		b.photograph(blank.String(), "rejected")
		b.photograph(sheetOf(b.t, l, file("loa.txt", letter)), "verified")
		b.shows("#arrival p", "Added to the same proof")
		b.shows("#verdict .scope", "192.0.2.0/26")
	}},
	{"one click places a drop the other way", func(b *tab, l *labtest.Lab) {
		b.fill("#require-resources", "192.0.2.0/25")
		b.gives("verified", customerZip(b, l, "p.zip"))
		b.gives("rejected", file("final.pdf", unsignedPDF))
		b.press(".add-instead", "rejected")
		b.shows("#upload-chosen .name", "p.zip", "final.pdf")
		b.shows("#demands .line", "192.0.2.0/25\nMet")
		b.press(".start-anew", "rejected")
		b.shows("#upload-chosen .name", "final.pdf")
		b.shows("#demands")
	}},
	{"a late answer is not shown for a newer proof", func(b *tab, l *labtest.Lab) {
		release := b.holdNextAnswer()
		b.drop("body", customerZip(b, l, "first.zip"))
		b.await(`"release" in window`)
		b.gives("rejected", file("second.zip", zipOf(b.t, rsc(sign(b.t, l.CA("holder"))), file("loa.txt", forged))))
		release()
		b.firstLine("bad", "Rejected: a file is not the one that was signed")
		b.shows("#upload-chosen .name", "second.zip")
	}},
	{"a proof that gets no answer does not hold up the next", func(b *tab, l *labtest.Lab) {
		evaluate[bool](b, `window.realFetch = fetch, window.fetch = (path, options) =>
			options.body.get("upload").name === "first.zip" ? Promise.reject() : realFetch(path, options), true`)
		defer evaluate[bool](b, `window.fetch = realFetch, true`)
		b.gives("problem", customerZip(b, l, "first.zip"))
		b.gives("verified", customerZip(b, l, "second.zip"))
		b.shows("#upload-chosen .name", "second.zip")
	}},
	{"drops that come before an answer are not lost", func(b *tab, l *labtest.Lab) {
		p := sign(b.t, l.CA("holder"), entry("a.txt", "a"), entry("b.txt", "b"))
		release := b.holdNextAnswer()
		b.drop("body", rsc(p))
		b.await(`"release" in window`)
		b.drop("body", file("a.txt", "a"))
		b.gives("verified", file("b.txt", "b"))
		release()
		b.shows("#file-results .line", "a.txt\nMatches", "b.txt\nMatches")
	}},
}
