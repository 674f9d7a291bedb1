package intake_test

import (
	"archive/zip"
	"bytes"
	"compress/flate"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

func TestAnArchiveGivesItsChecklistAndAccountsForTheRest(t *testing.T) {
	configs := zipOf(item{"old.sig", sign(t)}, item{"r1.conf", "x"})
	der := sign(t, item{"configs.zip", configs})
	sig, loa := item{"loa.sig", der}, item{"loa.txt", letter}
	sigPart, loaPart := attachment("loa.sig", der), attachment("loa.txt", letter)
	for name, c := range map[string]struct {
		input string
		want  []string
	}{
		"zip":                  {zipOf(loa, sig), []string{"in/loa.txt"}},
		"checklist alone":      {zipOf(sig), nil},
		"folders":              {zipOf(item{"a/", ""}, item{"a/b/proof", armor(der)}, item{`c\loa.txt`, letter}), []string{`in/c\loa.txt`}},
		"stranger":             {zipOf(sig, loa, item{"/x/readme", ""}), []string{"in/loa.txt", "-in//x/readme"}},
		"listed zip":           {zipOf(sig, item{"configs.zip", configs}), []string{"in/configs.zip"}},
		"altered zip":          {zipOf(sig, item{"configs.zip", zipOf(loa)}), []string{"in/configs.zip"}},
		"empty zip":            {zipOf(sig, item{"none.zip", zipOf()}), []string{"-in/none.zip"}},
		"document":             {zipOf(sig, item{"loa.docx", zipOf(loa)}), []string{"-in/loa.docx"}},
		"amid a note":          {zipOf(item{"note.txt", "Announce more.\n" + armor(der)}, loa), []string{"in/loa.txt", "!in/note.txt"}},
		"pasted into a letter": {zipOf(sig, loa, item{"new.txt", "Announce more.\n" + armor(der)}), []string{"in/loa.txt", "!in/new.txt"}},
		"the same twice":       {zipOf(sig, loa, item{"copy/loa.txt", letter}, item{"loa.pem", armor(der)}), []string{"in/loa.txt", "in/copy/loa.txt"}},
		"amid the letter":      {zipOf(item{"loa.txt", "Announce more.\n" + armor(der)}), []string{"in/loa.txt", "altered"}},

		"mail":            {mailOf(text("Hello"), sigPart, loaPart), []string{"in/loa.txt", "?in/part 1"}},
		"LF, from a mbox": {"From a@example.com Sun\n" + strings.ReplaceAll(mailOf(sigPart, loaPart), "\r\n", "\n"), []string{"in/loa.txt"}},
		"zip in a mail":   {mailOf(attachment("p.zip", zipOf(sig, loa))), []string{"in/p.zip/loa.txt"}},
		"zipped letter":   {mailOf(sigPart, attachment("p.zip", zipOf(loa))), []string{"in/p.zip/loa.txt"}},
		"mail in a zip":   {zipOf(item{"m.eml", mailOf(sigPart, loaPart)}), []string{"in/m.eml/loa.txt"}},
		"forwarded": {mailOf(text("See below"), "Content-Type: message/rfc822\r\n\r\n"+mailOf(attachment("p.zip", zipOf(sig, loa)))),
			[]string{"in/part 2/p.zip/loa.txt", "?in/part 1"}},
		"inline parts":   {mailOf(sigPart, inline("logo.png", logo), inline("logo.png", blankPNG(9, 9)), inline("loa.txt", letter)), []string{"in/loa.txt", "?in/logo.png", "?in/logo.png"}},
		"altered inline": {mailOf(sigPart, inline("loa.txt", "x")), []string{"in/loa.txt", "altered"}},
		"signed": {mailHeader + multipart("signed", multipart("mixed", sigPart, loaPart), part("Content-Type: application/pkcs7-signature; name=smime.p7s", "x")),
			[]string{"in/loa.txt", "!in/smime.p7s"}},
		"not its signature": {mailOf(sigPart, part("Content-Type: application/pkcs7-signature; name=smime.p7s", "x")), []string{"-in/smime.p7s"}},
		"in the body":       {mailHeader + text("Here:\r\n"+armor(der)), []string{"?in/part 1"}},
		"in both bodies": {mailOf(multipart("alternative", text(armor(der)), part("Content-Type: text/html", "<pre>"+armor(der))), loaPart),
			[]string{"in/loa.txt", "?in/part 1", "?in/part 2"}},
		"encoded name, other charset": {mailOf(sigPart, part(`Content-Type: text/plain; charset=utf-16; name="=?utf-8?q?loa=2Etxt?="`, letter)), []string{"in/loa.txt"}},
		"quoted-printable": {mailOf(sigPart, "Content-Disposition: attachment; filename*=utf-8''loa%2Etxt\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\nPlease announce=\r\n our prefix.=0A"),
			[]string{"in/loa.txt"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := read(t, c.input)
			expectProof(t, p, err, der, c.want...)
		})
	}
}

func TestAFileBesideAnArchiveIsNeverOpened(t *testing.T) {
	der := sign(t)
	p, err := read(t, zipOf(item{"loa.sig", der}), item{"more.zip", zipOf(item{"loa.txt", letter})})
	expectProof(t, p, err, der, "more.zip")
}

func TestMembersHaveTheModeThatIsAskedFor(t *testing.T) {
	input := intake.Bytes("in", []byte(mailOf(attachment("loa.sig", sign(t)), attachment("loa.txt", letter), part("Content-Type: application/pdf", "x"))))
	for mode, want := range map[verify.Mode][2]verify.Mode{
		"": {verify.FilenameAware, verify.FilenameUnaware}, verify.FilenameUnaware: {verify.FilenameUnaware, verify.FilenameUnaware},
	} {
		request := must(intake.Read(t.Context(), intake.Upload{Proof: []intake.Input{input}, Mode: mode}))
		if files := slices.Concat(request.Files, request.Unsigned); len(files) != 2 || [2]verify.Mode{files[0].Mode, files[1].Mode} != want {
			t.Errorf("under %q the files are %+v", mode, files)
		}
	}
}

func TestWhatCouldBeTakenInTwoWaysIsRefused(t *testing.T) {
	a, b := sign(t), sign(t)
	sig, loa := item{"loa.sig", a}, item{"loa.txt", letter}
	const several = "more than one checklist"
	for name, c := range map[string][2]string{
		"two blocks":             {armor(a) + armor(b), several},
		"codes and a block":      {strings.Join(codes(a), "\n") + "\n" + armor(b), several},
		"two members":            {zipOf(sig, item{"other", armor(b)}), several},
		"two in a member":        {zipOf(item{"both.pem", armor(a) + armor(b)}), several},
		"one deeper down":        {mailOf(attachment("a.sig", a), attachment("p.zip", zipOf(item{"b.sig", b}))), several},
		"one in the body":        {mailOf(text(armor(b)), attachment("a.sig", a)), several},
		"one inline":             {mailOf(inline("b", b), attachment("a.sig", a)), several},
		"one name twice":         {zipOf(sig, loa, item{"loa.txt", "x"}), "two members are named loa.txt"},
		"in two folders":         {zipOf(sig, item{"a/loa.txt", letter}, item{"b/loa.txt", "x"}), "in/a/loa.txt and in/b/loa.txt"},
		"the checklist's name":   {zipOf(sig, item{"a/loa.sig", "x"}), "two members are named loa.sig"},
		"attached and inline":    {mailOf(attachment("a.sig", a), attachment("loa.txt", letter), inline("loa.txt", "x")), "two members are named"},
		"two zips joined":        {zipOf(item{"loa.txt", "x"}) + zipOf(sig, loa), "does not agree"},
		"two dispositions":       {mailOf("Content-Disposition: inline\r\n" + attachment("loa.txt", "x")), "two Content-Disposition"},
		"two mails in a mailbox": {"From a Sun\n" + mailOf(attachment("a.sig", a)) + "\nFrom b Mon\n" + mailOf(attachment("b.sig", b)), "several mails"},
	} {
		t.Run(name, func(t *testing.T) { expectRefusal(t, c[0], intake.ErrAmbiguous, c[1]) })
	}
}

// rawZip has members that declare a size, whatever they hold.
func rawZip(content []byte, headers ...zip.FileHeader) string {
	return zipWith(func(w *zip.Writer) {
		for _, h := range headers {
			h.CompressedSize64 = uint64(len(content))
			must(must(w.CreateRaw(&h)).Write(content))
		}
	})
}

func TestAnArchivePastALimitIsRefusedByItsName(t *testing.T) {
	var many []item
	for i := range 1001 {
		many = append(many, item{fmt.Sprint(i), ""})
	}
	nested, deep := zipOf(item{"loa.txt", letter}), text("")
	for range 3 {
		nested = zipOf(item{"inner.zip", nested})
	}
	for range 11 {
		deep = multipart("mixed", deep)
	}
	var pictures []item
	for i := range 21 {
		pictures = append(pictures, item{fmt.Sprint(i), "GIF89a"})
	}
	for name, c := range map[string][2]string{
		"members":        {zipOf(many...), "1000 members"},
		"members inside": {zipOf(item{"a.zip", zipOf(many[:600]...)}, item{"b.zip", zipOf(many[600:]...)}), "1000 members"},
		"parts":          {mailOf(slices.Repeat([]string{text("")}, 1001)...), "1000 members"},
		"records":        {"PK\x03\x04" + strings.Repeat("PK\x01\x02", 100_001), "1000 members"},
		"one large":      {rawZip(nil, zip.FileHeader{Name: "a", UncompressedSize64: 10 << 30}), "256 MB"},
		"sum wraps":      {rawZip(nil, zip.FileHeader{Name: "a", UncompressedSize64: 2}, zip.FileHeader{Name: "b", UncompressedSize64: 1<<64 - 1}), "256 MB"},
		"two together":   {rawZip(nil, zip.FileHeader{Name: "a", UncompressedSize64: 200 << 20}, zip.FileHeader{Name: "b", UncompressedSize64: 200 << 20}), "256 MB"},
		"inner archive":  {zipOf(item{"a.eml", strings.Repeat("x", 32<<20+1)}), "32 MB"},
		"inner archives": {zipOf(item{"a.eml", strings.Repeat("x", 17<<20)}, item{"b.eml", strings.Repeat("x", 17<<20)}), "archives inside a zip"},
		"nesting":        {nested, "3 archives"},
		"multiparts":     {mailHeader + deep, "10 multiparts"},
		"name":           {zipOf(item{strings.Repeat("n", 1025), ""}), "1024 bytes"},
		"challenges":     {zipOf(slices.Repeat([]item{{"c", "rsctool challenge, version 1\nResources: AS1\n" + strings.Repeat(" ", 1<<20)}}, 5)...), "4 MB"},
		"pictures":       {zipOf(pictures...), "20 pictures"},
	} {
		t.Run(name, func(t *testing.T) { expectRefusal(t, c[0], intake.ErrOverLimit, c[1]) })
	}
}

func TestAFormatThatCannotBeReadIsNamedAndBlamesNobody(t *testing.T) {
	link := zip.FileHeader{Name: "loa.txt"}
	link.SetMode(fs.ModeSymlink)
	for words, input := range map[string]string{
		"a HEIC picture":          heic,
		"in/photo.heic is a HEIC": zipOf(item{"photo.heic", heic}, item{"loa.txt", letter}),
		"an AVIF picture":         "\x00\x00\x00\x1cftypavif",
		"a 7z archive":            "7z\xbc\xaf\x27\x1c",
		"p.rar is a RAR":          mailOf(attachment("p.rar", "Rar!\x1a\x07")),
		"a tar archive":           strings.Repeat("\x00", 257) + "ustar\x00" + armor(sign(t)),
		"Outlook message":         "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
		"an SVG drawing":          `<?xml version="1.0"?><svg/>`,
		"an office document":      zipOf(item{"[Content_Types].xml", ""}),
		"an encrypted zip":        rawZip(nil, zip.FileHeader{Name: "a", Flags: 1}),
		"method 12":               rawZip(nil, zip.FileHeader{Name: "a", Method: 12}),
		"a symbolic link":         rawZip(nil, link),
		"a split zip":             "PK\x07\x08" + zipOf(item{"loa.txt", letter})[:40],
		"S/MIME":                  mailHeader + part("Content-Type: application/pkcs7-mime", "x"),
		"x-uuencode":              mailOf("Content-Transfer-Encoding: x-uuencode\r\n\r\nbegin"),
		"animated":                "RIFF\x00\x00\x00\x00WEBPVP8X\x0a\x00\x00\x00\x02",
		"variety":                 "BM" + strings.Repeat("\x00", 12) + "\x0c" + strings.Repeat("\x00", 40), // of OS/2
	} {
		t.Run(words, func(t *testing.T) { expectRefusal(t, input, intake.ErrUnsupported, words) })
	}
}

func TestADamagedArchiveGivesNoChecklist(t *testing.T) {
	der := sign(t)
	whole := zipOf(item{"loa.sig", der}, item{"loa.txt", letter})
	expectUnreadable(t, whole[:len(whole)-30], "cut short")
	expectUnreadable(t, zipOf(item{"loa.txt", letter}), "no checklist in in")
	expectUnreadable(t, rawZip([]byte("abc"), zip.FileHeader{Name: "a", UncompressedSize64: 3, CRC32: 1}), "checksum")
	expectUnreadable(t, rawZip([]byte("abc"), zip.FileHeader{Name: "a", UncompressedSize64: 1}), "in/a is damaged")

	mail := mailOf(attachment("loa.sig", der), attachment("loa.txt", letter))
	for end := strings.LastIndex(mail, "Content-Disposition") - 25; end < len(mail)-len("\r\n"); end++ {
		expectUnreadable(t, mail[:end], "cut short")
	}

	// A damaged checklist goes on to be told what is wrong with it.
	p, err := read(t, zipOf(item{"loa.sig", der + "\r\n"}, item{"loa.txt", letter}))
	expectProof(t, p, err, der+"\r\n", "-in/loa.txt")
}

func TestOtherBytesArePassedOnAsTheyAre(t *testing.T) {
	der := sign(t)
	for _, input := range []string{der, der + "x", letter, "", "rsync://example.com/ta.cer\n\nMII"} {
		p, err := read(t, input, item{"loa.txt", letter})
		expectProof(t, p, err, input, "loa.txt")
	}
}

// fuzzArchives demands that whatever the input, there is a refusal, a reason or a
// checklist, and that no two different files have one name.
func fuzzArchives(f *testing.F, seeds ...string) {
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, input string) {
		p, err := read(t, input)
		if err != nil && !errors.Is(err, intake.ErrUnsupported) && !errors.Is(err, intake.ErrAmbiguous) && !errors.Is(err, intake.ErrOverLimit) {
			t.Fatalf("the error is no refusal: %v", err)
		} else if err == nil && (p.Checklist == nil) == (p.Unreadable == nil) {
			t.Fatalf("got %+v", p)
		}
		hashes := map[string]object.Hash{}
		for _, file := range p.Files {
			if other, taken := hashes[file.Name]; taken && other != file.SHA256 && file.Name != "" || strings.ContainsAny(file.Name, `/\`) || file.Mode == "" {
				t.Fatalf("the files are %+v", p.Files)
			}
			hashes[file.Name] = file.SHA256
		}
		for _, u := range p.Unchecked {
			if u.Reason == "" {
				t.Fatalf("%s is unchecked for no reason", u.Path)
			}
		}
		if strings.HasPrefix(input, "PK") && err == nil && p.Unreadable == nil {
			agreesWithArchiveZip(t, input, p)
		}
	})
}

// agreesWithArchiveZip wants each file at the top of a zip to have a member's hash.
func agreesWithArchiveZip(t *testing.T, input string, p verify.Request) {
	archive, _ := zip.NewReader(strings.NewReader(input), int64(len(input)))
	if archive == nil {
		return // no zip after all, which was passed on as a damaged checklist
	}
	for _, member := range archive.File {
		i := slices.IndexFunc(p.Files, func(f verify.File) bool { return f.Path == "in/"+member.Name && f.Name != "" })
		if i >= 0 && p.Files[i].SHA256 != sha256.Sum256(must(io.ReadAll(must(member.Open())))) {
			t.Fatalf("%s has another hash", member.Name)
		}
	}
}

func FuzzZip(f *testing.F) {
	der := sign(f)
	plain := zipOf(item{"a/", ""}, item{"loa.sig", der}, item{"a/loa.txt", letter}, item{"__MACOSX/._a", appleDouble})
	stored := func(name, content string) string { // without a checksum, which would stop most changes
		return rawZip([]byte(content), zip.FileHeader{Name: name, UncompressedSize64: uint64(len(content))})
	}
	fuzzArchives(f, plain, stored("inner.zip", plain), stored("loa.pem", armor(der)), stored("m.eml", mailOf(text("x"))), zipOf(), zipNamed(der, "\x82.txt", unicodePath("é.txt")))
}

func FuzzMail(f *testing.F) {
	der := sign(f)
	plain := mailOf(multipart("related", text("Hello"), inline("logo.png", blankPNG(9, 9))), attachment("loa.sig", der), attachment("loa.txt", letter))
	fuzzArchives(f, plain, "From a Sun\n"+mailHeader+text(armor(der)), mailOf("Content-Type: message/rfc822\r\n\r\n"+plain),
		mailHeader+multipart("signed", attachment("p.zip", zipOf(item{"a", ""})), part("Content-Type: application/pgp-signature", "x")),
		mailOf("Content-Type: text/plain; name=\"=?utf-8?q?a?=\"\r\nContent-Transfer-Encoding: quoted-printable\r\n\r\na=\r\n=0A"),
		mailOf(attachment("loa.sig", der), part("Content-Disposition: inline (a); filename*0*=iso-2022-jp''%1B%28Bloa; filename*1=\".txt\"", "x"))+"bye")
}

// BenchmarkRefusingAZipOf10GB has forty members, each just within the limit.
func BenchmarkRefusingAZipOf10GB(b *testing.B) {
	const size = 255 << 20
	var zeros bytes.Buffer
	w := must(flate.NewWriter(&zeros, flate.BestSpeed))
	must(w.Write(make([]byte, size)))
	must(0, w.Close())
	inner := rawZip(zeros.Bytes(), zip.FileHeader{Name: "zeros", Method: zip.Deflate, UncompressedSize64: size})
	var members []item
	for i := range 40 {
		members = append(members, item{fmt.Sprint(i, ".zip"), inner})
	}
	bomb := zipOf(members...)
	b.ReportAllocs()
	for b.Loop() {
		expectRefusal(b, bomb, intake.ErrOverLimit, "256 MB")
	}
}
