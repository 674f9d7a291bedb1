package web

import (
	"strings"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
)

const unsignedPDF = "%PDF-1.4\n" + forged

// customerZip is a whole proof, which has a checklist of its own each time.
func customerZip(b *tab, l *labtest.Lab, name string, more ...part) part {
	return file(name, zipOf(b.t, append(more, rsc(sign(b.t, l.CA("holder"))), file("loa.txt", letter))...))
}

// pileStories are about what is handed to the page, and the ways forward that it offers.
var pileStories = []story{
	{"the server sorts what is dropped anywhere, whatever its name", func(b *tab, l *labtest.Lab) {
		p, loa := sign(b.t, l.CA("holder")), file("loa.txt", letter)
		b.drop("footer", loa, file("scan.dat", string(object.Armor([]byte(p.der)))))
		b.settles("#result", "verified")
		b.shows("#signed pre", letter)
		b.drop("#question", file("mail", mailOf(rsc(p), loa)))
		b.settles("#result", "verified")
		b.shows("#file-results .line", "mail/loa.txt\nMatches", "mail/part 1\nNot checked")
		b.shows("#signed pre", letter)
		b.click("#clear")
		b.choose("upload", "papers.zip", zipOf(b.t, rsc(p), loa))
		b.settles("#result", "verified")
		b.shows("#signed .name", "papers.zip/loa.txt")
	}},
	{"armour, codes and files may be pasted", func(b *tab, l *labtest.Lab) {
		p := sign(b.t, l.CA("holder"))
		if !b.paste("#require-resources", "192.0.2.0/24") {
			b.t.Error("a prefix cannot be pasted into its field")
		}
		b.shows("#upload-chosen li")
		b.paste("body", string(object.Armor([]byte(p.der))))
		b.settles("#result", "verified")
		b.firstLine("warn", "Verified, but no file was checked")
		b.paste("body", "", file("loa.txt", letter))
		b.settles("#result", "verified")
		b.shows("#signed pre", letter)

		codes, err := codeLines([]byte(p.der))
		check(b.t, err)
		b.paste("#paste", strings.Join(codes, "\n"))
		b.settles("#result", "verified")
		b.shows("#upload-chosen .name", "pasted-2.txt")
	}},
	{"a dropped challenge is offered, and demanded only after a click", func(b *tab, l *labtest.Lab) {
		challenge := newChallenge(b.t, "../Müller & <b>Co")
		b.drop("#challenge-chosen", rsc(sign(b.t, l.CA("holder"), entry("c.txt", challenge))), file("c.txt", challenge))
		b.settles("#result", "verified")
		b.firstLine("warn", "Verified, but the challenge in it was not checked against your own copy")
		b.shows("#verdict .scope", "The proof holds for AS64500, 192.0.2.0/24.")
		b.shows(".offer p", "the account ../Müller & <b>Co", "only if it is your own copy")
		b.shows("#demands, #challenge-chosen li")
		if name, _ := b.download(".save-evidence"); !strings.HasPrefix(name, "as64500_") {
			b.t.Errorf("without a demanded challenge, the evidence is called %s", name)
		}
		b.press(".take-challenge", "verified")
		b.firstLine("good", "Verified for 192.0.2.0/24")
		b.shows("#upload-chosen .name", "proof.sig")
		b.shows("#challenge-chosen .name", "c.txt")
		b.shows(".offer")
		if name, _ := b.download(".save-evidence"); !strings.HasPrefix(name, "m-ller-b-co_192.0.2.0-24_") {
			b.t.Errorf("the evidence is called %s", name)
		}
		b.fill("#require-resources", "AS1")
		b.verify("rejected")
		if name, _ := b.download(".save-evidence"); name != "Müller-b-Co-rejected.zip" {
			b.t.Errorf("the evidence of a failed attempt is called %s", name)
		}
	}},
	{"a challenge may come before the proof", func(b *tab, l *labtest.Lab) {
		challenge := newChallenge(b.t, "1001")
		b.fill("#require-resources", "AS64500")
		b.gives("challenge", file("c.txt", challenge))
		b.shows("#result .idle h2", "No verdict yet")
		b.click(".take-challenge")
		b.shows("#upload-chosen li")
		b.gives("verified", rsc(sign(b.t, l.CA("holder"), entry("", challenge))))
		b.firstLine("good", "Verified for AS64500, 192.0.2.0/24")
		b.shows("#demands .line", "Covers AS64500", "the account 1001")
	}},
	{"an unsigned document is set aside for one proof only", func(b *tab, l *labtest.Lab) {
		b.gives("rejected", customerZip(b, l, "first.zip", file("final.pdf", unsignedPDF)))
		b.firstLine("bad", "Rejected: a document that came with the proof is not signed")
		b.press(".allow-unsigned", "verified")
		b.firstLine("warn", "Verified, but something that came with it is not signed")
		b.shows("#file-results .line", "loa.txt\nMatches", "final.pdf\nNot signed")
		if name, _ := b.download(".save-evidence"); strings.Contains(name, "rejected") {
			b.t.Errorf("the evidence is of another verdict: %s", name)
		}
		b.gives("rejected", customerZip(b, l, "second.zip", file("final.pdf", unsignedPDF)))
		b.shows(".allow-unsigned", "Try without it")
	}},
	{"a file that was signed without a name can be checked without it", func(b *tab, l *labtest.Lab) {
		p, loa := rsc(sign(b.t, l.CA("holder"), entry("", letter))), file("loa.txt", letter)
		b.gives("rejected", p, loa)
		b.shows("#findings li:first-child .advice", "“unnamed”")
		b.shows(".offer")
		b.click("#upload-chosen li:last-child input")
		b.verify("verified")
		b.shows("#signed pre", letter)

		zipped := file("p.zip", zipOf(b.t, p, loa))
		b.gives("rejected", zipped)
		b.press(".filename-unaware", "verified")
		b.shows("#signed pre", letter)
		b.gives("rejected", zipped)
	}},
}
