package plaintext_test

import (
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

func TestUnquoteKeepsTheWordsAndTheLines(t *testing.T) {
	if got, want := plaintext.Unquote("> >  a\u00a0\t> b \n>\n\u200b  c\u00add\n"), "a > b\n\ncd\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBlocksSurviveMail(t *testing.T) {
	const pem = "Hello,\n-----BEGIN FIRST ONE-----\nb2\n5l\n-----END FIRST ONE-----\n-----BEGIN SECOND-----\ndHdvIQ==\n-----END SECOND-----\n"
	for _, change := range [][2]string{{"", ""}, {"\n", "\n> > "}, {"\n", " > "}, {"\n", ""}, {" ", "\u00a0"}, {" ", "\n"}, {"=", ""}, {"\n", "\"\n\""}} {
		var got []string
		for _, block := range plaintext.Blocks(strings.ReplaceAll(pem, change[0], change[1])) {
			data, err := block.Bytes()
			if err != nil {
				t.Errorf("%q: %v", change, err)
			}
			got = append(got, block.Label+"="+string(data))
		}
		if strings.Join(got, ",") != "FIRST ONE=one,SECOND=two!" {
			t.Errorf("%q: got %q", change, got)
		}
	}
}

func TestADamagedBlockSaysHow(t *testing.T) {
	for body, want := range map[string]string{"b25l": "cut short", "b2!l-----END": "damaged", "dHdvIQ=3D=3D-----END": "quoted-printable", "\n-----END": "empty"} {
		if _, err := plaintext.Blocks("-----BEGIN X-----" + body)[0].Bytes(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", body, err, want)
		}
	}
}
