package codes

import (
	"bytes"
	"encoding/binary"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestBase45MatchesRFC9285(t *testing.T) {
	for plain, text := range map[string]string{"AB": "BB8", "Hello!!": "%69 VD92EX0", "base-45": "UJCLQE7W581", "ietf!": "QED8WEX0"} {
		if got := encodeBase45([]byte(plain)); got != text {
			t.Errorf("%q encodes as %q, want %q", plain, got, text)
		}
		if got, ok := decodeBase45(text); !ok || string(got) != plain {
			t.Errorf("%q decodes as %q, want %q", text, got, plain)
		}
	}
	for _, text := range []string{"GGW", "A", "::", "bb8"} {
		if got, ok := decodeBase45(text); ok {
			t.Errorf("%q decodes as %q, want a refusal", text, got)
		}
	}
}

// Paper outlives releases: this file must stay readable for good.
func TestFormat1IsStillReadAndWritten(t *testing.T) {
	stored, err := os.ReadFile("testdata/format1.txt")
	if err != nil {
		t.Fatal(err)
	}
	checklist := make([]byte, 701)
	for i := range checklist {
		checklist[i] = byte(i * i % 251)
	}
	wantScan(t, checklist, stored)
	lines := strings.Split(strings.TrimSpace(strings.ReplaceAll(string(stored), "\r", "")), "\n")
	if got := textOf(t, checklist); !slices.Equal(got, lines) {
		t.Errorf("wrote\n%s\nwant\n%s", joined(got...), stored)
	}
}

func TestAnyOrderWithDuplicatesAndOnePartLost(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		checklist := opaque(rapid.IntRange(1, 3000).Draw(r, "size"), rapid.Byte().Draw(r, "seed"))
		lines := rapid.Permutation(textOf(t, checklist)).Draw(r, "order")[1:]
		if got, err := scan(t, joined(lines...), joined(lines[0])); err != nil || !bytes.Equal(got, checklist) {
			r.Fatalf("got %x, %v", got, err)
		}
	})
}

func TestTextSurvivesEditorsAndScanners(t *testing.T) {
	checklist := bytes.Repeat([]byte{0x06, 0x78}, 400) // every group of Base45 starts with two spaces
	text := string(joined(textOf(t, checklist)...))
	if !strings.Contains(text, ":  ") {
		t.Fatalf("no spaces to lose in %s", text)
	}
	utf16 := []byte{0xff, 0xfe}
	for _, c := range strings.ReplaceAll(text, "\n", "\r\n") {
		utf16 = binary.LittleEndian.AppendUint16(utf16, uint16(c))
	}
	for name, input := range map[string]string{
		"padded":    "\ufeff\n " + strings.ReplaceAll(text, "\n", " \t\r\n\r\n  "),
		"CR only":   strings.ReplaceAll(text, "\n", "\r"),
		"UTF-16":    string(utf16),
		"Caps Lock": strings.ToLower(text),
		"zbarimg":   "QR-Code:https://example.net/\nQR-Code:" + strings.ReplaceAll(text, "\n", "\nQR-Code:"),
	} {
		t.Run(name, func(t *testing.T) { wantScan(t, checklist, []byte(input)) })
	}
	wantRefusal(t, "with all its spaces", []byte(strings.ReplaceAll(text, "  ", " ")))
}

func TestAMistypedPartCountsAsLost(t *testing.T) {
	checklist := opaque(1800, 1)
	lines := textOf(t, checklist)
	for i := len("RSC1:"); i < len(lines[2]); i++ {
		typo := []byte(lines[2])
		typo[i] = base45Digits[(strings.IndexByte(base45Digits, typo[i])+1)%45]
		wantScan(t, checklist, joined(lines[:2]...), typo, joined(lines[3:]...))
	}
}

func TestBadSetsOfPartsAreRefusedWithTheReason(t *testing.T) {
	lines, others := textOf(t, opaque(1800, 1)), textOf(t, opaque(1800, 2))
	altered, err := parsePart(lines[0])
	if err != nil {
		t.Fatal(err)
	}
	altered.data[9]++
	recut := part{altered.identity, 1, 2, opaque(1800, 1)}
	for message, input := range map[string][]string{
		"parts 2, 4-7 of 8 are missing: scan at least 4":        {lines[0], lines[2], lines[7]},
		"different checklists":                                  append(others[:1:1], lines...),
		"claim to be part 1":                                    append([]string{altered.String()}, lines...),
		"do not match their digest":                             append([]string{altered.String()}, lines[1:]...),
		"two prints, of 8 parts and of 2":                       {lines[0], recut.String()},
		"paper format 3 and this rsctool reads formats up to 2": {"RSC3:ANYTHING"},
		"cut short": {lines[0][:200]},
		"not a PNG": {"Dear provider,"},
	} {
		wantRefusal(t, message, joined(input...))
	}
	wantRefusal(t, "no code of a checklist")
}

func TestSizesFromOneByteToTheLimitFitTheirCodes(t *testing.T) {
	const capacity = 483 // of version 13 at level M, in alphanumeric mode
	for _, size := range []int{1, maxPartSize, maxPartSize + 1, 224 * maxPartSize, maxPayload} {
		lines := textOf(t, opaque(size, 1))
		if last := lines[len(lines)-1]; len(last) > capacity || strings.Trim(last, base45Digits) != "" {
			t.Errorf("%d bytes give a part that does not fit: %q", size, last)
		}
		wantScan(t, opaque(size, 1), joined(lines...))
	}
	for _, size := range []int{0, maxPayload + 1} {
		if _, err := Text(make([]byte, size)); err == nil {
			t.Errorf("%d bytes were accepted", size)
		}
	}
}

func TestAChecklistFileIsNotTakenForAScan(t *testing.T) {
	for _, data := range []string{"", "0", "\x30\x82\x06\x00\nRSC1:1/2:", "\x30\x82\x06\x00%PDF-", "-----BEGIN RSC-----\nMIIG\nRSC1\n", "RSC: proof"} {
		if IsScannable([]byte(data)) {
			t.Errorf("%q is taken for a scan", data)
		}
	}
}

func FuzzPayload(f *testing.F) {
	f.Add(joined(textOf(f, []byte("a checklist"))...))
	f.Add(joined(textOf(f, opaque(600, 1))[1:]...))
	f.Add([]byte("RSC1:999/999:65536:0000000000000000::00000000\nRSC2:"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var s Scanner
		if s.addText(t.Context(), string(data)) != nil {
			return
		}
		if payload, err := s.codes.join(); err == nil && identify(s.codes.id.format, payload) != s.codes.id {
			t.Errorf("returned %x, which fails its digest", payload)
		}
		if p, err := parsePart(string(data)); err == nil && !bytes.Contains(bytes.ToUpper(data), []byte(p.String())) {
			t.Errorf("read %q as %q", data, p)
		}
	})
}
