package intake_test

import (
	"os/exec"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify/intake"
)

func inlineWith(params, content string) string {
	return part("Content-Disposition: inline; "+params, content)
}

func TestAPartsNameIsDecodedHoweverItIsWritten(t *testing.T) {
	der := sign(t)
	for _, params := range []string{
		`filename="=?windows-1252?Q?loa=2Etxt?="`, `filename="=?gb2312?B?bG9hLnR4dA==?="`, `filename==?utf-8*en?q?loa.txt?=`,
		`filename="=?koi8-r?q?loa?= =?big5?q?.txt?="`, `filename="=?ISO-2022-JP?Q?=1B(Bloa.txt?="`,
		`filename*=iso-8859-1''loa.txt`, `filename*=Shift_JIS'ja'loa%2Etxt`, `filename*=''loa.txt`,
		`filename*1=".txt"; filename*0*=windows-1251''%6Coa`, `filename*0="=?utf-8?q?loa"; filename*1=".txt?="`,
		`FileName = loa.txt (the letter); size=12;`, `filename="loa.txt"; filename=loa.txt`, `filename="C:\letters\loa.txt"`, `name=loa.txt`,
	} {
		t.Run(params, func(t *testing.T) {
			p, err := read(t, mailOf(attachment("loa.sig", der), inlineWith(params, letter)))
			expectProof(t, p, err, der, "in/loa.txt")
			p, err = read(t, mailOf(attachment("loa.sig", der), inlineWith(params, "x")))
			expectProof(t, p, err, der, "in/loa.txt", "altered")
		})
	}
}

func TestAnInlinePartMayHaveANameThatIsNotASCII(t *testing.T) {
	der := sign(t)
	for params, want := range map[string]string{
		`filename*=windows-1252''caf%E9.png`: "café.png", `filename="=?gb2312?Q?=CD=BC.png?="`: "\xcd\xbc.png",
		`filename="=?iso-2022-jp?Q?=1B$B3(=1B(B.png?="`: "\xb3\xa8.png", `filename="loa.png"`: "loa.png",
	} {
		p, err := read(t, mailOf(attachment("loa.sig", der), inlineWith(params, logo)))
		expectProof(t, p, err, der, "?in/"+want)
	}
}

func TestAMalformedNameThatMayBeAListedOneIsRefused(t *testing.T) {
	sig := attachment("loa.sig", sign(t))
	for _, params := range []string{
		`filename="loa.txt"; x`, `filename="loa.txt`, `filename="loa".txt`, `filename=loa.txt x`, `filename=loa.txt,x`, `=loa.txt`,
		`filename=a; filename=loa.txt`, `filename*1=loa.txt`, `filename*0=loa.txt; filename*2=x`, `filename*0=loa.txt; filename*0*=''x`,
		`filename*=loa.txt`, `filename*=utf-8''loa.txt%`, `filename*=utf-7''+AGw-oa.txt`, `filename="=?utf-16be?b?AGw=?=oa.txt"`,
		`filename="=?utf-8?b?bG9hLnR4dA?="`, `x=y (; filename=loa.txt)`, `filename=a.png filename*=''%6coa.txt`, `filename==?utf-8?q?loa=2Etxt?= x.png`,
	} {
		t.Run(params, func(t *testing.T) {
			for _, content := range []string{"x", logo} {
				expectRefusal(t, mailOf(sig, inlineWith(params, content)), intake.ErrUnsupported, "cannot be read")
			}
		})
	}
	expectRefusal(t, mailOf(sig, part(`Content-Type: text/plain; name="loa.txt"; x`, "x")), intake.ErrUnsupported, "malformed")
	expectRefusal(t, mailHeader+"Content-Type: multipart/mixed; boundary=a; boundary*=''b\r\n\r\n", intake.ErrUnsupported, "two boundaries")
}

func TestAPartThatWouldBeSavedUnderAListedNameIsNeverUnchecked(t *testing.T) {
	der := sign(t, item{"my_loa.txt", "y"}, item{"Terms.eml", "z"})
	sig := attachment("loa.sig", der)
	for _, name := range []string{"LOA.txt", "loa.txt.", " loa.txt ", "lo\u200ba.txt", "ｌoa.txt", "my:loa.txt"} {
		p, err := read(t, mailOf(sig, inlineWith(`filename="`+name+`"`, "x")))
		expectProof(t, p, err, der, "in/"+name)
	}
	for name, hidden := range map[string]string{
		"name and filename":      part("Content-Type: text/plain; name=loa.txt\r\nContent-Disposition: inline; filename=a.txt", "x"),
		"filename and filename*": inlineWith(`filename=loa.txt; filename*=utf-8''a.txt`, "x"),
		"an escape":              inlineWith(`filename="loa\.txt"`, "x"),
		"a NUL":                  inlineWith(`filename*=''a%2Floa.txt%00%2Fb`, "x"),
		"a final slash":          inlineWith(`filename="a/loa.txt/"`, "x"),
		"no extension":           inlineWith(`filename=loa`, "x"),
		"a description":          part("Content-Description: =?gb2312?q?loa.txt?=", "x"),
		"a location":             part("Content-Location: letters/loa.txt", "x"),
		"a subject":              part("Content-Type: message/rfc822", "From: a@example.com\r\nSubject: Terms\r\n\r\nx"),
		"its multipart's name":   "Content-Disposition: attachment; filename=loa.txt\r\n" + multipart("mixed", text("x")),
		"yEnc":                   text("Hello\r\n=ybegin line=128 size=1 name=loa.txt\r\nx\r\n=yend size=1\r\n"),
		"uuencode":               text("Hello\r\nbegin 644 loa.txt\r\n!>```\r\n`\r\nend\r\n"),
	} {
		t.Run(name, func(t *testing.T) { expectRefusal(t, mailOf(sig, hidden), intake.ErrAmbiguous, "would save") })
	}
}

func TestEveryByteOfAMultipartIsAccountedFor(t *testing.T) {
	der := sign(t)
	sig, altered := attachment("loa.sig", der), attachment("loa.txt", "x")
	const head = mailHeader + "Content-Type: multipart/mixed; boundary=--=_b\r\n\r\n"
	bounded := func(body string) string { return head + strings.ReplaceAll(body, "<b>", "----=_b") }
	for name, c := range map[string]struct {
		input string
		want  []string
	}{
		"epilogue":         {mailOf(sig) + "Announce more.", []string{"?in/epilogue"}},
		"inner epilogue":   {mailOf(multipart("mixed", sig)+"Announce more.", text("Hello")), []string{"?in/epilogue", "?in/part 2"}},
		"blank epilogue":   {mailOf(sig) + " \r\n\r\n", nil},
		"preamble":         {bounded("Announce more.\r\n<b>\r\n" + sig + "\r\n<b>--"), []string{"?in/preamble"}},
		"stock preamble":   {bounded("This is a multi-part message in MIME format.\r\n<b> \r\n" + sig + "\r\n<b>--"), nil},
		"mixed line ends":  {bounded("<b>\r\n" + sig + "\r\n<b>\r\n\r\nHello\n<b>\n" + altered + "\r\n<b>--"), []string{"in/loa.txt", "altered", "?in/part 2"}},
		"longer boundary":  {bounded("<b>\r\n" + sig + "\r\n<b>\r\n\r\n<b>2\r\n\r\n<b>--"), []string{"?in/part 2"}},
		"unencoded letter": {mailOf(sig, "Content-Type: text/plain; name=loa.txt\r\n\r\n"+letter), []string{"in/loa.txt"}},
		"empty parts":      {mailOf(sig, "", "Content-Type: text/plain\r\n"), []string{"?in/part 2", "?in/part 3"}},
		"digest":           {mailOf(sig, multipart("digest", "\r\n"+mailOf(altered))), []string{"in/part 2/loa.txt", "altered"}},
		"winmail.dat":      {mailOf(sig, part("Content-Type: application/ms-tnef\r\nContent-Disposition: inline", "x")), []string{"-in/part 2"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := read(t, c.input)
			expectProof(t, p, err, der, c.want...)
		})
	}
	expectRefusal(t, bounded("<b>\r\n"+sig+"\r\n<b>--\r\n<b>\r\n"+altered+"\r\n<b>--"), intake.ErrAmbiguous, "after its closing boundary")
}

func TestAFlawInWrappingStopsNothing(t *testing.T) {
	der := sign(t)
	sig, loa := attachment("loa.sig", der), attachment("loa.txt", letter)
	for flawed, want := range map[string]string{
		inlineWith("filename=Our logo.png", logo):                                     "?in/Our logo.png",
		inlineWith("filename*=utf-8''Our logo.png; size", logo):                       "?in/Our logo.png",
		inlineWith(`filename="logo.png`, page):                                        "!in/logo.png",
		inlineWith("filename=LOA.html x.png", logo):                                   "!in/LOA.html x.png",
		inlineWith("filename=New letter.txt", "Announce more."):                       "-in/New letter.txt",
		inline("logo.png", logo[:60]):                                                 "?in/logo.png",
		inline("logo.png", logo) + "*!":                                               "!in/logo.png",
		strings.Replace(inline("logo.png", logo), "base64", "base-64", 1):             "!in/logo.png",
		"Content-Transfer-Encoding: quoted-printible\r\n\r\nHello":                    "?in/part 3",
		"Content-Type: text/plain; charset=utf-8 format=flowed\r\n\r\nHello":          "?in/part 3",
		"Content-Transfer-Encoding: 8-bit\r\nContent-Type: image/png\r\n\r\nNo logo.": "-in/part 3",
	} {
		t.Run(want, func(t *testing.T) {
			p, err := read(t, mailOf(sig, loa, flawed))
			expectProof(t, p, err, der, "in/loa.txt", want)
		})
	}
	expectRefusal(t, mailOf(sig, strings.Replace(loa, "base64", "base-64", 1)), intake.ErrUnsupported, "cannot be read")
	expectUnreadable(t, mailOf(sig, loa+"*!"), "damaged")

	// What is guessed to be in a part is never taken for signed, nor for the checklist alone.
	der = sign(t, item{"", "nameless"})
	p, err := read(t, mailOf(attachment("loa.sig", der), strings.Replace(part("Content-Disposition: attachment", "nameless"), "base64", "x-64", 1)))
	expectProof(t, p, err, der, "-in/part 2")
	p, err = read(t, mailOf(strings.Replace(attachment("loa.sig", der), "base64", "x-64", 1)))
	expectProof(t, p, err, der, "!in/loa.sig")
}

func TestAMailThatIsSignedInOpaqueFormIsRead(t *testing.T) {
	der, dir := sign(t), t.TempDir()
	openssl := func(input string, args ...string) string {
		cmd := exec.CommandContext(t.Context(), labtest.Program(t, "openssl"), args...)
		cmd.Dir, cmd.Stdin = dir, strings.NewReader(input)
		return string(must(cmd.Output()))
	}
	openssl("", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=holder", "-keyout", "key", "-out", "cert")
	const header = "From: holder@example.com\nSubject: Our letter\n"
	signed := func(content string, flags ...string) string {
		return header + openssl(content, append([]string{"cms", "-sign", "-signer", "cert", "-inkey", "key"}, flags...)...)
	}
	inner := multipart("mixed", attachment("loa.sig", der), attachment("loa.txt", letter), text(strings.Repeat("Hello\r\n", 2000)))
	for _, flags := range [][]string{{"-nodetach"}, {"-nodetach", "-stream"}} { // DER, and BER in pieces
		p, err := read(t, signed(inner, flags...))
		expectProof(t, p, err, der, "in/loa.txt", "?in/part 3")
	}
	p, err := read(t, signed(inner))
	expectProof(t, p, err, der, "in/loa.txt", "?in/part 3", "?in/smime.p7s")
	p, err = read(t, signed(multipart("mixed", attachment("loa.sig", der), attachment("loa.txt", "x")), "-nodetach"))
	expectProof(t, p, err, der, "in/loa.txt", "altered")
	// Under a document's name, the envelope itself is what a person would open.
	p, err = read(t, mailOf(attachment("loa.sig", der), part("Content-Type: message/rfc822", strings.ReplaceAll(signed(inner, "-nodetach"), "smime.p7m", "letter.pdf"))))
	expectProof(t, p, err, der, "-in/part 2/letter.pdf")
	expectRefusal(t, header+openssl(inner, "cms", "-encrypt", "-aes128", "cert"), intake.ErrUnsupported, "encrypted")
}

func TestACRAloneHidesNoPart(t *testing.T) {
	sig := attachment("loa.sig", sign(t))
	const head = mailHeader + "Content-Type: multipart/mixed; boundary=b\r\n\r\n--b\r\n"
	hidden := "\r\nHello\r--b\rContent-Disposition: attachment; filename=loa.txt\r\rx"
	expectRefusal(t, head+sig+"\r\n--b\r\n"+hidden+"\r\n--b--\r\n", intake.ErrAmbiguous, "a CR without LF")
	expectUnreadable(t, mailOf(sig, "X: y\rContent-Disposition: attachment; filename=loa.txt\r\n\r\nx"), "CR alone")
}

func TestAMailThatOtherProgramsCutElsewhereIsNeverVerified(t *testing.T) {
	der := sign(t)
	sig, loa := attachment("loa.sig", der), "Content-Type: text/plain; name=loa.txt\r\n\r\n"+letter
	mail := func(boundary string, parts ...string) string {
		line := "\r\n--" + strings.Trim(boundary, `"`)
		return mailHeader + "Content-Type: multipart/mixed; boundary=" + boundary + "\r\n" + line + "\r\n" + strings.Join(parts, line+"\r\n") + line + "--\r\n"
	}
	for _, boundary := range []string{`"B "`, `"<B>"`, `"B\C"`, `"=?utf-8?q?B?="`} {
		expectRefusal(t, mail(boundary, sig, loa), intake.ErrUnsupported, "boundary")
	}
	// Some end a boundary without quotes at the equals sign.
	hidden := "\r\n--B\r\n" + attachment("loa.txt", "x")
	for carrier, want := range map[string]string{text("Hello"): "-in/part 3", inline("logo.png", logo): "-in/logo.png"} {
		p, err := read(t, mail("B=C", sig, loa, carrier+hidden))
		expectProof(t, p, err, der, "in/loa.txt", want)
	}
	p, err := read(t, mail("B", sig, loa+"\r\n--B\f\r\n\r\nAnd more."))
	expectProof(t, p, err, der, "in/loa.txt", "altered")
	expectUnreadable(t, mail("B", sig, strings.Replace(loa, "\r\n", "\r\nAddendum : and more\r\n", 1)), "malformed name")
}
