package main

import (
	"bytes"
	"slices"
	"strings"
	"testing"
)

func (d *signingDesk) signs(line string, want ...string) string {
	d.t.Helper()
	return d.says(exitOK, "sign "+line+" "+strings.Join(deskCA, " "), want...)
}

func TestAnAmberResultSaysWhyInItsFirstLine(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.says(exitOK, "challenge --provider Cloud --account 4711 --resources 192.0.2.0/24 -o challenge.txt")
	d.put("other.txt", []byte("Announce 203.0.113.0/24."))
	d.put("new.pdf", []byte("%PDF-1.4"))
	d.signs("loa.txt --resources 192.0.2.0/24 -o loa.sig")
	d.signs("--challenge challenge.txt -o answer.sig")
	d.signs("other.txt --resources 192.0.2.0/24 -o other.sig", "warning: other.txt names 203.0.113.0/24, which you do not sign with")
	d.zip("more.zip", "loa.sig", "loa.txt", "new.pdf")
	for line, want := range map[string]string{
		"loa.sig loa.txt":           "VERIFIED  loa.sig",
		"other.sig other.txt":       "VERIFIED  other.sig  (the signed text names addresses that it does not cover)",
		"answer.sig challenge.txt":  "VERIFIED  answer.sig  (the challenge in it was not checked against your own copy)",
		"more.zip --allow-unsigned": "VERIFIED  more.zip  (something that came with it is not signed)",
	} {
		if first, _, _ := strings.Cut(d.says(exitOK, "verify "+line), "\n"); first != want {
			t.Errorf("%s begins with %q, want %q", line, first, want)
		}
	}
	if out := d.says(exitRejected, "verify more.zip", "new.pdf is not on the checklist", "The proof itself is good"); strings.Contains(out, "the original") {
		t.Errorf("it asks for an original:\n%s", out)
	}
	d.says(exitRejected, "verify loa.sig loa.txt new.pdf --allow-unsigned", "file-not-listed")
}

func TestAChallengeForOtherSpaceRejectsInAReplayToo(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.says(exitOK, "challenge --provider Cloud --account 4711 --resources 203.0.113.0/24 -o challenge.txt")
	d.signs("challenge.txt --resources 192.0.2.0/24 -o answer.sig", "a provider will reject the checklist")
	d.says(exitRejected, "sign challenge.txt --resources 192.0.2.0/24 --check -o checked.sig "+strings.Join(deskCA, " "), "challenge-resources")
	d.says(exitRejected, "verify answer.sig challenge.txt --evidence with.zip", "challenge-resources")
	d.says(exitRejected, "verify --replay with.zip", "challenge-resources")
	d.says(exitOK, "verify answer.sig --evidence without.zip")
	d.says(exitRejected, "verify --replay without.zip answer.sig challenge.txt", "challenge-resources")
}

func TestSignShowsAChallengeHoweverItComes(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.says(exitOK, "challenge --provider Cloud --account 4711 --resources 192.0.2.0/24 -o challenge.txt")
	d.put("papers/terms.txt", d.get("challenge.txt"))
	d.signs("papers --resources 192.0.2.0/24 -o papers.sig", "papers/terms.txt has a challenge in it", "Account:   4711", "Resources: 192.0.2.0/24")

	d.put("mail.txt", slices.Concat([]byte("Hello,\n\nplease sign this:\n\n"), d.get("challenge.txt"), []byte("\nRegards\n")))
	d.signs("--challenge mail.txt -o answer.sig", "Account:   4711", "the challenge in mail.txt, without its name")
	d.says(exitOK, "verify --challenge challenge.txt answer.sig")
	d.put("challenge (1).txt", bytes.ReplaceAll(d.get("challenge.txt"), []byte("\n"), []byte("\r\n")))
	d.zip("answer.zip", "answer.sig", "challenge (1).txt")
	d.says(exitOK, "verify --challenge challenge.txt answer.zip", "VERIFIED  answer.zip\n", "a copy of the challenge")
}

func TestSignSaysWhatItSignedAndWhatToSend(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("terms.txt", []byte("Terms"))
	d.says(exitOK, "challenge --provider Cloud --account 4711 --resources 192.0.2.0/24 -o challenge.txt")
	d.signs("loa.txt --resources 192.0.2.0/24 -o a.sig", "signed  loa.txt\n", "Send the provider a.sig and loa.txt, unchanged")
	d.signs("loa.txt --unnamed terms.txt --resources 192.0.2.0/24 -o b.sig", "signed  terms.txt, without its name", "b.sig and the signed files")
	d.signs("--challenge challenge.txt -o c.sig", "Send the provider c.sig. They have their own copy")
	d.signs("--digest "+strings.Repeat("ab", 32)+" --resources 192.0.2.0/24 -o hash.sig", "Send the provider hash.sig. They need what you hashed")
	d.signs("loa.txt --resources 192.0.2.0/24 -o d.sig --qr d.pdf --with-files", "Send the provider d.pdf, or photos of all its pages")
}

func TestALetterInAnOldEncodingGetsAWarningOnItsWayToPaper(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("old.txt", []byte("Caf\xe9 Hosting may announce it.\r\n"))
	d.put("data.bin", []byte("\xe9\x00\x01"))
	const advice = "save it as UTF-8"
	d.signs("old.txt --resources 192.0.2.0/24 -o old.sig --qr old.pdf --with-files", "old.txt is not in UTF-8", advice)
	d.says(exitOK, "qr old.sig --with old.txt -o again.pdf", advice)
	if out := d.signs("loa.txt data.bin --resources 192.0.2.0/24 -o new.sig --qr new.pdf --with-files"); strings.Contains(out, advice) {
		t.Errorf("there is nothing to warn of:\n%s", out)
	}
}

func TestSignWarnsOfAnEECertificateThatIsNamedAsItsIssuer(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	const warning = "the same as its issuer"
	flags := d.opensslIssues("")
	d.tool("openssl", "x509", "-req", "-in", "ee.csr", "-CA", "holder.cer", "-CAkey", "holder.key", "-days", "30", "-copy_extensions", "copy",
		"-extfile", "ee.cnf", "-subj", "/"+d.lab.CA("holder").Certificate.Subject.String(), "-out", "same.pem")
	d.put("same.key", d.get("ee.key"))
	d.says(exitOK, "sign loa.txt -o same.sig --ee-cert same.pem --ee-key same.key", warning)
	if out := d.says(exitOK, "sign loa.txt -o own.sig "+strings.Join(flags, " ")); strings.Contains(out, warning) {
		t.Errorf("there is nothing to warn of:\n%s", out)
	}
}

func TestPhotosOfBothPagesOfOurSheetVerify(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("loa.txt", []byte(strings.Repeat("Example Cloud may announce 192.0.2.0/24.\n", 40)))
	d.signs("loa.txt --resources 192.0.2.0/24 -o loa.sig --qr sheet.pdf --with-files")
	d.tool("pdftoppm", "-r", "120", "-jpeg", "sheet.pdf", "page")
	d.zip("pages.zip", "page-1.jpg", "page-2.jpg")
	for _, pages := range []string{"page-1.jpg page-2.jpg", "page-2.jpg page-1.jpg", "pages.zip"} {
		d.says(exitOK, "verify "+pages, "page-1.jpg shows is not signed", "unsigned-content", "The signed text of loa.txt")
	}
	d.says(exitRejected, "verify page-2.jpg --unnamed page-1.jpg", "file-not-listed")
}
