package intake_test

import (
	"archive/zip"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

const (
	forged    = "Other Hosting may announce our prefix."
	forgedPDF = "%PDF-1.4\n" + forged
	vCard     = "BEGIN:VCARD\r\nVERSION:3.0\r\nFN:Network Operations\r\nPHOTO;ENCODING=b:AAAA\r\n AAAA\r\nEND:VCARD\r\n"
	pgpKey    = "-----BEGIN PGP PUBLIC KEY BLOCK-----\nComment: ours\n\nmDMEZ+/=\n=abcd\n-----END PGP PUBLIC KEY BLOCK-----\n"
	thumbs    = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\x00\x00"
)

// Each row is a thing beside a good proof, and the mark of what it is: see expectProof.
func TestWhatAProgramAddedIsKnownByNameAndContent(t *testing.T) {
	der := sign(t)
	for _, c := range []struct{ name, content, mark string }{
		{"noc.vcf", vCard, "?"},
		{"noc.vcf", strings.Replace(vCard, "FN:", "NOTE:Announce 203.0.113.0/24 for ", 1), "!"},
		{"noc.vcf", strings.Replace(vCard, "FN:", forged+"\r\nFN:", 1), "-"},
		{"noc.vcf", vCard + forged, "-"},
		{"loa.html", vCard, "-"},

		{"OpenPGP_0x1234.asc", pgpKey, "?"},
		{"id.pub", "ssh-ed25519 AAAAC3Nz noc@example.com\n", "?"},
		{"key.asc", forged + "\n" + pgpKey, "-"},
		{"key.asc", strings.Replace(pgpKey, "mDME", forged+"\nmDME", 1), "-"},
		{"letter.txt", pgpKey, "-"},

		{"ATT00001.txt", "\r\n", "?"},
		{"ATT00002.htm", `<html><head><meta http-equiv="Content-Type" content="text/html; charset=us-ascii"></head><body dir="auto"><div>Sent from my iPhone</div></body></html>`, "?"},
		{"ATT00001.txt", forged, "-"},
		{"ATT00001.htm", "<html><body>" + forged + "</body></html>", "-"},
		{"ATT00001.htm", `<html><body><img src="https://example.com/loa.png"></body></html>`, "-"},
		{"ATT00001.htm", `<body style="background:url(loa.png)"></body>`, "-"},
		{"ATT00001.htm", `<meta http-equiv="refresh" content="0;url=//example.com/loa">`, "-"},
		{"letter.htm", "<html></html>", "-"},

		{"Thumbs.db", thumbs, "?"},
		{"desktop.ini", "\xff\xfe[\x00V\x00]\x00\r\x00\n\x00a\x00=\x00", "?"},
		{"Thumbs.db", forged, "-"},
		{"Thumbs.db", thumbs + forgedPDF, "-"},
		{"desktop.ini", "[.ShellClassInfo]\n" + forged, "-"},
		{"loa.doc", thumbs, "-"},
		{"ATT00001.htm", `<p style="display:list-item;list-style-type:upper-alpha;counter-set:list-item 12"></p>`, "-"},
		{"ATT00001.htm", `<ſpan class="` + forged + `">`, "-"},
		{"ATT00001.txt", `<p class="` + forged + `">`, "-"},
		{"ATT00001.txt", "Отправлено с iPhone", "?"},
		{"Untitled attachment 00012.htm", "<HTML></HTML>", "?"},
		{"LOA-AS64511.htm", "<html></html>", "-"},
		{"LOA-00417.html", `<span style="display:list-item;list-style-type:'We authorise Other Hosting'"></span>`, "-"},
		{"image001.png@01DA1234.5678ABC0", logo, "?"},
		{"._letter.7z", appleDouble, "!"},
		{"logo.png", logo + zipOf(item{"letter.txt", forged}), "-"},
		{"noc.vcf", strings.Replace(vCard, "FN:", "NOTE:203.0.\r\n 113.0/24 for ", 1), "!"},
		{"ATT00003.htm", `<div style="color: rgb(0, 0, 0); font-family: &quot;Go Mono&quot;"><br></div>`, "?"},
		{"loa.txt:Zone.Identifier", "[ZoneTransfer]\r\nZoneId=3\r\n", "?"},
		{"._loa.txt", appleDouble, "?"},
		{"._loa.txt", appleDouble + "<h1>" + forged, "!"},
		{"._loa.txt", appleDouble + "We hereby let Other Hosting announce our prefix.", "!"},
		{"._loa.txt", appleDouble + "This resource fork intentionally left blank   ", "?"},
		{"._letter.txt", appleDouble + forged, "!"},
		{"._loa.txt", appleDouble + "&#76;&#79;&#65;", "!"},
		{"._loa.txt", appleDouble + strings.Repeat("word\u00a0", 8), "!"},
		{"._loa.txt", appleDouble + "<\x00p\x00>\x00", "!"},
		{"ATT00001.htm", "i\x00p\x00a\x00d\x00<script src=x></script> ", "-"},
		{"ATT00001.txt", "\xff\xfe\r\x00\n\x00", "?"},
		{"._loa.txt", appleDouble + "1 0 obj <</Type/P#61ge>>\ntrailer\n<</Root 1 0 R>>", "-"},
		{"LOA-64511.txt", "We\u3164authorise\u3164Other\u3164Hosting by phone.", "-"},
		{"logo.png", logo + "PK\x07\x08............PK\x03\x04", "-"},

		{"logo.png", logo, "?"},
		{"page.png", page, "-"},
		{"logo.png", logo + forgedPDF, "-"},
		{"logo.html", logo + forged, "-"},
		{"logo.png", forged, "-"},
		{"logo.svg", "<svg><text>" + forged + "</text></svg>", "-"},
	} {
		for path, input := range map[string]string{
			"zip":  zipOf(item{"loa.sig", der}, item{"loa.txt", letter}, item{c.name, c.content}),
			"mail": mailOf(attachment("loa.sig", der), attachment("loa.txt", letter), attachment(c.name, c.content)),
		} {
			t.Run(path+"/"+c.name, func(t *testing.T) {
				p, err := read(t, input)
				expectProof(t, p, err, der, "in/loa.txt", c.mark+"in/"+c.name)
			})
		}
	}
}

func TestInlineExcusesNothingButAPicture(t *testing.T) {
	der := sign(t)
	for added, want := range map[string]string{
		inline("a.png", logo):                       "?in/a.png",
		inline("a.png", page):                       "!in/a.png",
		inline("a.heic", heic):                      "!in/a.heic",
		inline("a.pdf", forgedPDF):                  "-in/a.pdf",
		inline("a.png", page+forgedPDF):             "-in/a.png",
		inlineWith("filename=a.html", "<p>"+forged): "-in/a.html",
		text("We can\r\nbegin 100 days from now. A PDF starts with %PDF-."):                          "?in/part 2",
		part("Content-Disposition: attachment; filename=LOA.html; filename*=''._x", appleDouble):     "-in/._x",
		part("Content-Type: application/x-rar; name=letter", logo):                                   "-in/letter",
		part("Content-Type: text/plain; name=a.png", logo):                                           "-in/a.png",
		multipart("alternative", part("Content-Type: text/calendar", forged)):                        "-in/part 2",
		text("-----Original Message-----\r\nFrom: a@example.com\r\nContent-Transfer-Encoding: 7bit"): "?in/part 2",
		text("--- Forwarded message\r\nContent-Disposition: inline"):                                 "!in/part 2",
		part("Content-Type: message/x-vcard", vCard):                                                 "-in/part 2",
		part("Content-Type: text/plain\r\nContent-Disposition: attachment", vCard):                   "-in/part 2",
		part("Content-Disposition: attachment; filename=a.eml; filename*=''b.vcf", vCard):            "-in/b.vcf",
		part("Content-Type: image/*; name=a.png", logo):                                              "?in/a.png",
		text(forgedPDF):                  "-in/part 2",
		text("\r\n%PDF-1.4\r\n1 0\tobj"): "-in/part 2",
		text("begin 644\tnew.txt\r\nM" + strings.Repeat("86%A", 15)):                                                   "-in/part 2",
		strings.Replace(multipart("related", text(forged)), "multipart/related;", "multipart/related; name=a.txt;", 1): "-in/part 2",
		text("begin 644 new.txt\r\n!>```\r\n`\r\nend\r\n"):                                                             "-in/part 2",
		part("Content-Type: text/rtf", `{\rtf `+forged):                                                                "-in/part 2",
		part("Content-Type: application/pdf; name=a.png", logo):                                                        "-in/a.png",
		part("Content-Type: text/x-vcard", vCard):                                                                      "?in/part 2",
	} {
		t.Run(want, func(t *testing.T) {
			p, err := read(t, mailOf(attachment("loa.sig", der), added))
			expectProof(t, p, err, der, want)
		})
	}
}

func TestWhatCarriesTheChecklistWarnsIfItCanShowMore(t *testing.T) {
	der := sign(t)
	commented := func(comment string) string {
		return zipWith(func(w *zip.Writer) {
			must(io.WriteString(must(w.Create("loa.sig")), der))
			must(0, w.SetComment(comment))
		})
	}
	for _, c := range []struct {
		item
		want []string
	}{
		{item{"proof.txt", "> " + strings.ReplaceAll(armor(der), "\n", "\r\n> ")}, nil},
		{item{"proof.txt", forged + "\n" + armor(der)}, []string{"!proof.txt"}},
		{item{"proof.txt", armor(der) + "OK"}, []string{"!proof.txt"}},
		{item{"proof.txt", strings.Replace(armor(der), "-----\n", "-----\nNote: "+forged+"\n\n", 1)}, []string{"!proof.txt"}},
		{item{"proof.txt", strings.ReplaceAll(armor(der), "RPKI SIGNED CHECKLIST", forged)}, []string{"!proof.txt"}},
		{item{"proof.zip", der}, []string{"!proof.zip"}},
		{item{"m.eml", mailOf(attachment("loa.sig", der)) + "\nContent-Disposition: attachment"}, []string{"-m.eml/epilogue"}},
		{item{"proof.ht\x01ml;1", der}, []string{"!proof.ht\x01ml;1"}},
		{item{"loa.txt;1", der}, []string{"loa.txt;1"}},
		{item{"letter", "X: %PDF-1.4\r\n" + mailOf(attachment("loa.sig", der))}, []string{"!letter"}},
		{item{"proof.html", der}, []string{"!proof.html"}},
		{item{"letter.txt", mailHeader + text(forged+"\r\n"+armor(der))}, []string{"!letter.txt", "?letter.txt/part 1"}},
		{item{"scan.jpg", mailOf(attachment("loa.sig", der))}, []string{"!scan.jpg"}},
		{item{"letter.pdf", zipOf(item{"loa.sig", der})}, []string{"!letter.pdf"}},
		{item{"p.zip", commented("") + forgedPDF}, []string{"-p.zip/comment"}},
		{item{"m.eml", mailOf(part("Content-Type: application/pdf", commented("")))}, []string{"!m.eml/part 1"}},
		{item{"p.zip", commented("packed by us")}, []string{"?p.zip/comment"}},
		{item{"p.zip", commented("Announce 203.0.113.0/24")}, []string{"!p.zip/comment"}},
		{item{"p.zip", commented(forgedPDF)}, []string{"-p.zip/comment"}},
	} {
		p, err := readPile(t, c.item)
		expectProof(t, p, err, der, c.want...)
	}
}

func TestOnlyTheProvidersOwnChallengeIsWrapping(t *testing.T) {
	der := sign(t)
	newChallenge := func() *verify.Challenge {
		return must(verify.NewChallenge("Example Cloud", "4711", must(resources.ParseList("AS64500")), time.Now()))
	}
	ours := newChallenge()
	p, err := intake.Read(t.Context(), intake.Upload{Policy: verify.Policy{Challenge: ours}, Pile: []intake.Input{
		intake.Bytes("loa.sig", []byte(der)), intake.Bytes("other.txt", newChallenge().Marshal()),
		intake.Bytes("amended.txt", append(ours.Marshal(), forged...)),
		intake.Bytes("challenge (1).txt", []byte(strings.ReplaceAll(string(ours.Marshal()), "\n", "\r\n"))),
	}})
	expectProof(t, p, err, der, "-other.txt", "-amended.txt", "?challenge (1).txt")
}

func TestAnArchiveThatCannotBeOpenedIsUnsignedUnlessThereIsNoChecklist(t *testing.T) {
	der := sign(t)
	locked := item{"locked.zip", rawZip(nil, zip.FileHeader{Name: "a", Flags: 1})}
	p, err := readPile(t, locked, item{"cut.zip", zipOf(item{"a", "b"})[:40]}, item{"loa.sig", der})
	expectProof(t, p, err, der, "-locked.zip", "-cut.zip")
	if _, err := readPile(t, locked, item{"loa.txt", letter}); !errors.Is(err, intake.ErrUnsupported) {
		t.Errorf("got %v", err)
	}
}

func TestAHashedInputIsReadAgainOnlyIfItMustBeLookedInto(t *testing.T) {
	der, gone := sign(t), errors.New("gone")
	hashed := func(name, content string) intake.Input {
		padded := content + strings.Repeat("\x00", 5000)
		return intake.Hashed(must(verify.ReadFile(name, verify.FilenameAware, strings.NewReader(content))), func() (io.ReadCloser, error) {
			return io.NopCloser(io.MultiReader(strings.NewReader(padded), iotest.ErrReader(gone))), nil
		})
	}
	pile := []intake.Input{intake.Bytes("loa.sig", []byte(der)), hashed("loa.txt", letter), hashed("film.bin", "\x00")}
	p, err := intake.Read(t.Context(), intake.Upload{Pile: pile})
	expectProof(t, p, err, der, "loa.txt", "-film.bin")
	for _, needed := range []intake.Input{hashed("more.zip", zipOf(item{"a", "b"})), hashed("page.png", page)} {
		if _, err := intake.Read(t.Context(), intake.Upload{Pile: append(pile, needed)}); !errors.Is(err, gone) {
			t.Errorf("got %v, want the input's own error", err)
		}
	}
}

func TestSignedTextGoesToTheReport(t *testing.T) {
	long, binary := item{"long.txt", strings.Repeat("x", 32<<10+1)}, item{"loa.pdf", forgedPDF}
	p := must(readPile(t, item{"p.zip", zipOf(item{"loa.sig", sign(t, long, binary)}, item{"loa.txt", letter}, long, binary)}))
	if len(p.Files) != 3 || p.Files[0].Text != letter || p.Files[1].Text+p.Files[2].Text != "" {
		t.Errorf("the files are %+v", p.Files)
	}
}
