package codes

import (
	"bytes"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

const shortLetter = `Letter of Authorisation

To whom it may concern,

Exämple Networks holds the resources below, and authorises Example Cloud
(AS64496) to announce them on its behalf until 19 January 2027:

    192.0.2.0/24     Zürich
    2001:db8::/32    Kraków

Please accept these routes from AS64496 and from no other origin. Questions
go to noc@example.net, or by telephone to the number in our whois record.

Network Operations
Exämple Networks, 20 December 2026
`

func storedFormat2(t testing.TB) []byte {
	t.Helper()
	stored, err := os.ReadFile("testdata/format2.txt")
	if err != nil {
		t.Fatal(err)
	}
	return stored
}

// storedLetter returns the stored checklist and its letter.
func storedLetter(t testing.TB) ([]byte, []File) {
	t.Helper()
	checklist, files, err := scanAll(t, storedFormat2(t))
	if err != nil {
		t.Fatal(err)
	}
	return checklist, files
}

func deflated(t testing.TB, plain []byte) []byte {
	t.Helper()
	payload, err := deflate(plain)
	if err != nil {
		t.Fatal(err)
	}
	return payload
}

// forged returns codes that hold what no honest writer would put in them.
func forged(t testing.TB, checklist []byte, items ...item) []byte {
	return joined(split(withFiles, deflated(t, pack{checklist, items}.marshal()))...)
}

// Paper outlives releases: this file must stay readable for good.
func TestFormat2IsStillReadAndWritten(t *testing.T) {
	checklist, files := storedLetter(t)
	if want := []File{fileOf("loa.txt", shortLetter)}; !reflect.DeepEqual(files, want) {
		t.Fatalf("read %q, want %q", files, want)
	}
	// Compressors may differ; what they compress may not.
	want := slices.Concat([]byte{0, 0, byte(len(checklist) >> 8), byte(len(checklist))}, checklist,
		[]byte{0, 1, 0, 0, byte(len(shortLetter) >> 8), byte(len(shortLetter) & 0xff)}, []byte(shortLetter))
	for _, codes := range [][]byte{storedFormat2(t), joined(textOf(t, checklist, files...)...)} {
		var scanner Scanner
		if err := scanner.Add(t.Context(), codes); err != nil || !bytes.HasPrefix(codes, []byte("RSC2:1/")) {
			t.Fatalf("%.20s: %v", codes, err)
		}
		payload, _ := scanner.codes.join()
		if got, err := inflate(payload); err != nil || !bytes.Equal(got, want) {
			t.Errorf("the payload inflates to %x (%v), want %x", got, err, want)
		}
	}
}

func TestFilesComeBackOnceEachInTheOrderOfTheirEntries(t *testing.T) {
	files := []File{fileOf("a.txt", "same"), fileOf("A.txt", "same"), fileOf("", "same"), fileOf("left.out", "x"), fileOf("..", ""), fileOf("b.bin", string(opaque(900, 1)))}
	checklist := signed(t, files...)
	lines := textOf(t, checklist, files[5], files[2], files[0], files[4], files[1], files[0])
	wantCarried(t, checklist, slices.Delete(files, 3, 4), joined(lines[1:]...))
	wantCarried(t, checklist, nil, joined(textOf(t, checklist)...))
}

func TestAFileThatDoesNotMatchIsHandedOnAsAMismatch(t *testing.T) {
	named, unnamed := fileOf("loa.txt", "signed"), fileOf("", "also signed")
	checklist := signed(t, named, unnamed)
	for _, content := range []string{"forged", ""} {
		_, got, err := scanAll(t, forged(t, checklist, item{1, unnamed.Content}, item{2, []byte(content)}))
		if err != nil || len(got) != 2 || got[0].Entry != named.Entry || got[1].Entry != unnamed.Entry || string(got[1].Content) != content {
			t.Fatalf("got %q and %v, want both files under the entries that they claim", got, err)
		}
		if got[0].Matches() || got[1].Matches() {
			t.Errorf("one of %q is taken to match", got)
		}
	}
}

func TestOnlyMatchingFilesArePrinted(t *testing.T) {
	checklist, files := storedLetter(t)
	for _, f := range []File{{files[0].Entry, []byte("forged")}, fileOf("other.txt", shortLetter)} {
		_, err := Text(checklist, f)
		wantError(t, err, f.Entry.Name+" does not match an entry")
	}
	_, err := Text(opaque(1700, 1), files...)
	wantError(t, err, "no checklist that can be read")
}

func TestBadPacksAreRefusedWithTheReason(t *testing.T) {
	first, second := fileOf("", "first"), fileOf("", "second")
	checklist := signed(t, first, second)
	good := pack{checklist, []item{{1, first.Content}}}.marshal()
	codes := func(payload []byte) []byte { return joined(split(withFiles, payload)...) }
	const malformed = "not a checklist with files"
	for name, c := range map[string]struct {
		input   []byte
		message string
	}{
		"not deflated":       {codes(checklist), malformed},
		"stream cut short":   {codes(deflated(t, good)[:1000]), malformed},
		"after the stream":   {codes(append(deflated(t, good), 0)), malformed},
		"file cut short":     {codes(deflated(t, good[:len(good)-1])), malformed},
		"huge length":        {codes(deflated(t, []byte{0xff, 0xff, 0xff, 0xff, 0})), malformed},
		"no files":           {forged(t, checklist), malformed},
		"no checklist":       {forged(t, nil, item{1, nil}), malformed},
		"entry zero":         {forged(t, checklist, item{0, nil}), malformed},
		"one entry twice":    {forged(t, checklist, item{1, first.Content}, item{1, nil}), malformed},
		"no such entry":      {forged(t, checklist, item{3, nil}), "for entry 3, and the checklist ends at entry 2"},
		"another's file":     {forged(t, checklist, item{1, second.Content}), "entry 1 is that of another entry"},
		"unparsable entries": {forged(t, opaque(600, 1), item{1, nil}), "no checklist that can be read"},
		"a bomb":             {forged(t, checklist, item{1, make([]byte, 20<<20)}), "more than the limit of 262144 bytes"},
		"with a bare sheet":  {joined(textOf(t, checklist)[0], string(codes(deflated(t, good)))), "carry different files"},
	} {
		t.Run(name, func(t *testing.T) {
			_, _, err := scanAll(t, c.input)
			wantError(t, err, c.message)
		})
	}
}

func TestTheInflatedLimitIsTheSameForWriterAndReader(t *testing.T) {
	// A checklist's length does not depend on the hash that it lists.
	room := maxInflated - len(pack{signed(t, fileOf("zeros", "")), []item{{}}}.marshal())
	for size := room - 2; size <= room+2; size++ {
		f := fileOf("zeros", string(make([]byte, size)))
		checklist := signed(t, f)
		_, refused := Text(checklist, f)
		_, _, unread := scanAll(t, forged(t, checklist, item{1, f.Content}))
		if over := 4+len(checklist)+6+size > maxInflated; (refused != nil) != over || (unread != nil) != over {
			t.Errorf("over the limit: %t; the writer says %v and the reader %v", over, refused, unread)
		}
	}
}

func FuzzPack(f *testing.F) {
	checklist, files := storedLetter(f)
	plain := pack{checklist, []item{{1, files[0].Content}}}.marshal()
	f.Add(plain)
	f.Add(deflated(f, plain))
	f.Add(pack{[]byte{0x30, 0}, []item{{1, []byte("\xff\xfea\x00")}, {2, nil}}}.marshal())
	f.Fuzz(func(t *testing.T, data []byte) {
		// Changes to a deflated stream seldom get past inflating, so try both.
		stored := slices.Concat([]byte{1, byte(len(data)), byte(len(data) >> 8), ^byte(len(data)), ^byte(len(data) >> 8)}, data)
		for _, payload := range [][]byte{data, stored} {
			p, err := parsePack(payload)
			if err != nil {
				continue
			}
			if plain, _ := inflate(payload); len(plain) > maxInflated || !bytes.Equal(p.marshal(), plain) {
				t.Errorf("read %x as %x", plain, p.marshal())
			}
			files, err := p.files()
			if err == nil && len(files) != len(p.items) {
				t.Errorf("%d files of %d were handed on", len(files), len(p.items))
			}
			for _, name := range SaveNames(files) {
				if !isOrdinaryName(name) {
					t.Errorf("would save to %q", name)
				}
			}
		}
		if text, _ := fileOf("", string(data)).Text(); strings.ContainsAny(text, "\x00\b\r\x1b\u009b\u202e\u2066") {
			t.Errorf("would show %q", text)
		}
	})
}
