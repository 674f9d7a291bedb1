package intake_test

import (
	"archive/zip"
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"image"
	"image/png"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

const letter = "Please announce our prefix.\n"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An item is a file: its name and its content.
type item [2]string

// sign returns a new checklist of the letter, as loa.txt, and of any more files.
func sign(t testing.TB, more ...item) string {
	l := must(lab.Init(t.TempDir(), labtest.SharedKeys(lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"})))
	content := object.ChecklistContent{Resources: resources.MustParse("AS64500")}
	for _, f := range append(more, item{"loa.txt", letter}) {
		content.Entries = append(content.Entries, object.Entry{Name: f[0], Hash: sha256.Sum256([]byte(f[1]))})
	}
	return string(must(must(l.CA("holder").NewEE(resources.Delegation{Set: content.Resources})).Sign(content, time.Now())))
}

func armor(der string) string { return string(object.Armor([]byte(der))) }

func zipWith(add func(*zip.Writer)) string {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	add(w)
	must(0, w.Close())
	return out.String()
}

func zipOf(items ...item) string {
	return zipWith(func(w *zip.Writer) {
		for _, f := range items {
			must(io.WriteString(must(w.Create(f[0])), f[1]))
		}
	})
}

func part(header, content string) string {
	return header + "\r\nContent-Transfer-Encoding: base64\r\n\r\n" + base64.StdEncoding.EncodeToString([]byte(content))
}

func attachment(name, content string) string {
	return part(fmt.Sprintf("Content-Disposition: attachment; filename=%q", name), content)
}

func inline(name, content string) string {
	return part(fmt.Sprintf("Content-Type: image/png\r\nContent-Disposition: inline; filename=%q", name), content)
}

func text(content string) string { return "Content-Type: text/plain\r\n\r\n" + content }

func multipart(kind string, parts ...string) string {
	boundary := fmt.Sprintf("%x", sha256.Sum256([]byte(strings.Join(parts, ""))))[:16]
	return fmt.Sprintf("Content-Type: multipart/%s; boundary=%s\r\n\r\n--%[2]s\r\n%s\r\n--%[2]s--\r\n", kind, boundary, strings.Join(parts, "\r\n--"+boundary+"\r\n"))
}

const mailHeader = "From: holder@example.com\r\nSubject: Our letter\r\nMIME-Version: 1.0\r\n"

func mailOf(parts ...string) string { return mailHeader + multipart("mixed", parts...) }

func read(t testing.TB, input string, beside ...item) (verify.Request, error) {
	upload := intake.Upload{Proof: []intake.Input{intake.Bytes("in", []byte(input))}}
	for _, f := range beside {
		upload.Files = append(upload.Files, intake.Bytes(f[0], []byte(f[1])))
	}
	return intake.Read(t.Context(), upload)
}

func readPile(t testing.TB, items ...item) (verify.Request, error) {
	var upload intake.Upload
	for _, f := range items {
		upload.Pile = append(upload.Pile, intake.Bytes(f[0], []byte(f[1])))
	}
	return intake.Read(t.Context(), upload)
}

// expectProof wants the checklist and the paths: first of what must match, then after a
// minus of what is unsigned, then of the wrapping, after a ! if it warns and otherwise a ?.
func expectProof(t *testing.T, p verify.Request, err error, checklist string, want ...string) {
	t.Helper()
	var got []string
	for _, f := range p.Files {
		got = append(got, f.Path)
		if f.Name == "loa.txt" && f.SHA256 != sha256.Sum256([]byte(letter)) {
			got = append(got, "altered")
		}
	}
	for _, f := range p.Unsigned {
		got = append(got, "-"+f.Path)
	}
	for _, u := range p.Unchecked {
		got = append(got, map[bool]string{false: "?", true: "!"}[u.Unsigned]+u.Path)
	}
	if err != nil || p.Unreadable != nil || string(p.Checklist) != checklist || !slices.Equal(got, want) {
		t.Errorf("got %q, %d bytes of checklist, %v and %v; want %q", got, len(p.Checklist), p.Unreadable, err, want)
	}
}

func expectRefusal(t testing.TB, input string, cause error, words string, beside ...item) {
	t.Helper()
	p, err := read(t, input, beside...)
	if !errors.Is(err, cause) || !strings.Contains(err.Error(), words) {
		t.Errorf("got %v (unreadable: %v), want %q with %q", err, p.Unreadable, cause, words)
	}
}

func expectUnreadable(t *testing.T, input, words string, beside ...item) {
	t.Helper()
	if p, err := read(t, input, beside...); err != nil || p.Checklist != nil || p.Unreadable == nil || !strings.Contains(p.Unreadable.Error(), words) {
		t.Errorf("got %v and the error %v, want it unreadable with %q", p.Unreadable, err, words)
	}
}

// blankPNG is a picture without codes.
func blankPNG(width, height int) string {
	var out strings.Builder
	must(0, png.Encode(&out, image.NewGray(image.Rect(0, 0, width, height))))
	return out.String()
}

var logo, page = blankPNG(900, 400), blankPNG(401, 600)
