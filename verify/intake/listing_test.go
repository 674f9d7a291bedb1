package intake_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

func TestWhateverHasAListedNameIsAFile(t *testing.T) {
	der := sign(t)
	sig, sigPart, all := item{"loa.sig", der}, attachment("loa.sig", der), codes(der)
	for name, c := range map[string]struct {
		input  string
		beside []item
		want   []string
	}{
		"in __MACOSX":     {zipOf(sig, item{"__MACOSX/loa.txt", "x"}), nil, []string{"in/__MACOSX/loa.txt", "altered"}},
		"in another case": {zipOf(sig, item{"__MACOSX/LOA.TXT.", "x"}), nil, []string{"in/__MACOSX/LOA.TXT."}},
		"DER":             {zipOf(item{"loa.txt", der}), nil, []string{"in/loa.txt", "altered"}},
		"PEM":             {zipOf(item{"loa.txt", armor(der)}), nil, []string{"in/loa.txt", "altered"}},
		"a picture":       {zipOf(item{"loa.txt", asPNG(all...)}), nil, []string{"in/loa.txt", "altered"}},
		"inline PEM":      {mailOf(inline("loa.txt", armor(der))), nil, []string{"in/loa.txt", "altered"}},
		"more of a sheet": {asPNG(all[:3]...), []item{{"loa.txt", asPNG(all[3:]...)}}, []string{"loa.txt", "altered", "!in"}},
		"a small picture": {zipOf(sig, item{"loa.txt", logo}), nil, []string{"in/loa.txt", "altered"}},
		"the mail's signature": {mailHeader + multipart("signed", sigPart, part("Content-Type: application/pgp-signature; name=loa.txt", "x")),
			nil, []string{"in/loa.txt", "altered"}},
		"but not a body that repeats one": {mailOf(text(letter), sigPart), nil, []string{"?in/part 1"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := read(t, c.input, c.beside...)
			expectProof(t, p, err, der, c.want...)
		})
	}
	expectRefusal(t, zipOf(sig, item{"loa.txt", letter}, item{"__MACOSX/loa.txt", "x"}), intake.ErrAmbiguous, "two members are named loa.txt")
}

func TestNothingUncheckedSharesTheNameOfASignedFile(t *testing.T) {
	der := sign(t, item{"", "nameless"})
	input := mailOf(attachment("loa.sig", der), attachment("a.png", "nameless"), inline("a.png", logo))
	upload := intake.Upload{Proof: []intake.Input{intake.Bytes("in", []byte(input))}, Mode: verify.FilenameUnaware}
	if _, err := intake.Read(t.Context(), upload); !errors.Is(err, intake.ErrAmbiguous) || !strings.Contains(err.Error(), "two members are named a.png") {
		t.Errorf("got %v", err)
	}
}

func TestAMailInAnArchiveIsAFileUnlessItWrapsTheProof(t *testing.T) {
	signed, other := mailOf(text("Announce it."), attachment("x.txt", "x")), mailHeader+text("Announce more.")
	der := sign(t, item{"signed.eml", signed})
	sig := item{"loa.sig", der}
	for name, c := range map[string]struct {
		input string
		want  []string
	}{
		"unlisted":               {zipOf(sig, item{"letter.eml", other}), []string{"-in/letter.eml"}},
		"listed by hash":         {zipOf(sig, item{"renamed.eml", signed}), []string{"-in/renamed.eml"}},
		"listed in another case": {zipOf(sig, item{"Signed.eml", mailOf(attachment("loa.txt", letter))}), []string{"in/Signed.eml"}},
		"above the checklist":    {zipOf(item{"signed.eml", signed}, item{"p.zip", zipOf(sig)}), []string{"in/signed.eml"}},
		"around the checklist":   {zipOf(item{"signed.eml", mailOf(attachment("loa.sig", der))}), []string{"in/signed.eml"}},
		"wrapping a file":        {zipOf(sig, item{"m.eml", mailOf(text("Hello"), attachment("loa.txt", letter))}), []string{"in/m.eml/loa.txt", "?in/m.eml/part 1"}},
		"wrapping only a logo":   {zipOf(sig, item{"m.eml", mailOf(text("Announce more."), inline("logo.png", logo))}), []string{"!in/m.eml/part 1", "?in/m.eml/logo.png"}},
		"forwarded":              {mailOf(attachment("loa.sig", der), part("Content-Type: message/rfc822", other)), []string{"!in/part 2/part 1"}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := read(t, c.input)
			expectProof(t, p, err, der, c.want...)
		})
	}
}
