package object

import (
	"bytes"
	"encoding/base64"
	"reflect"
	"strings"
	"testing"
)

func testTAL() *TAL {
	return &TAL{URIs: []string{testRepository + "ta.cer", "https://rpki.example/ta.cer"}, Key: sound().anchor.Certificate.Key}
}

// wide returns ASCII text as UTF-16 with a byte-order mark.
func wide(text string) string {
	return "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00"
}

func TestTALIsReadHoweverItWasSaved(t *testing.T) {
	file := string(testTAL().Marshal())
	uris, key, _ := strings.Cut(file, "\n\n")
	for name, text := range map[string]string{
		"as written":        file,
		"comments":          "# see https://rpki.example/\n#\n" + file,
		"BOM and CRLF":      "\ufeff" + strings.ReplaceAll(file, "\n", " \r\n"),
		"UTF-16":            wide(file),
		"no blank line":     uris + "\n" + key,
		"spaces in the key": uris + "\n\n" + strings.ReplaceAll(key, "\n", " "),
		"capitals":          strings.Replace(file, "rsync://rpki", "RSYNC://RPKI", 1),
	} {
		if got, err := ParseTAL([]byte(text)); err != nil || !reflect.DeepEqual(got, testTAL()) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestUnusableTALNamesItsFault(t *testing.T) {
	uris, key, _ := strings.Cut(string(testTAL().Marshal()), "\n\n")
	withKey := func(der []byte) string { return uris + "\n\n" + base64.StdEncoding.EncodeToString(der) }
	for text, want := range map[string]string{
		"":                                   "no rsync or https URI",
		key:                                  "no rsync or https URI",
		uris:                                 "key is missing",
		uris + "\n\n" + key[:200]:            "cut short",
		"note\n" + uris + "\n\n" + key:       "must begin with #",
		"http://rpki.example/ta.cer\n" + key: "neither rsync nor https",
		testRepository + "\n" + key:          "names a folder",
		testRepository + "../ta.cer\n" + key: "dot segment",
		withKey(rsaKey(1024, "\x01\x00\x01").der()):        "1024 bits",
		withKey(append(bytes.Clone(testTAL().Key.Raw), 0)): "not a base64 public key",
	} {
		if _, err := ParseTAL([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestUnarmorUndoesWhatMailDoes(t *testing.T) {
	der := sound().checklist
	armored := string(Armor(der))
	for name, text := range map[string]string{
		"DER":         string(der),
		"PEM":         armored,
		"base64":      base64.StdEncoding.EncodeToString(der),
		"unpadded":    base64.RawStdEncoding.EncodeToString(der) + "\r\n",
		"in a letter": "Hello,\n\n" + armored + "\nRegards",
		"quoted":      "> " + strings.ReplaceAll(armored, "\n", "\r\n> "),
		"one line":    strings.ReplaceAll(armored, "\n", " "),
		"UTF-16":      wide(armored),
		"after a key": "-----BEGIN PRIVATE KEY-----\nAAAA\n-----END PRIVATE KEY-----\n" + armored,
	} {
		if got, err := Unarmor([]byte(text)); err != nil || !bytes.Equal(got, der) {
			t.Errorf("%s: got %d bytes, %v", name, len(got), err)
		}
	}
}

func TestUnarmorSaysWhatItWasGiven(t *testing.T) {
	for text, want := range map[string]string{
		" \r\n":                         "empty",
		"%PDF-1.7":                      "PDF",
		"-----BEGIN PGP SIGNATURE-----": "PGP",
		"\x89\x01\x33" + string(make([]byte, 20)): "PGP",
		"Dear provider,":                           "not an RPKI object",
		"-----BEGIN X-----\nMAA=":                  "cut short",
		"-----BEGIN X-----\nM*A=\n-----END X-----": "damaged",
		"-----BEGIN X-----\n-----END X-----":       "block is empty",
		"-----BEGIN RSA PRIVATE KEY-----\nAAAA\n-----END RSA PRIVATE KEY-----": "this is a key",
	} {
		if _, err := Unarmor([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestNumbersAreReadInHexWithinTheirRange(t *testing.T) {
	var n Number
	if err := n.UnmarshalText([]byte("0AfF")); err != nil || n != NumberOf(0xaff) || n.String() != "aff" {
		t.Errorf("got %s, %v", n, err)
	}
	for _, text := range []string{"", "-1", "xyz", "8" + strings.Repeat("0", 39)} {
		if err := n.UnmarshalText([]byte(text)); err == nil || !strings.Contains(err.Error(), "not a serial number") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestStrayBytesBeforeAnObjectAreItsFault(t *testing.T) {
	for kind, der := range map[Kind][]byte{KindASPA: sound().aspa, KindCertificate: sound().ca.Certificate.Raw, KindChecklist: sound().checklist} {
		data, err := Unarmor(append([]byte("\xef\xbb\xbf"), der...))
		in := Inspect(data, nil, testNow)
		if err != nil || in.Kind != kind || !in.Findings.Failed() || !strings.Contains(in.Findings.Err().Error(), "after 3 bytes") {
			t.Errorf("%s: got %s, %v, %v", kind, in.Kind, in.Findings, err)
		}
		if c, _ := ParseChecklist(data); c != nil {
			t.Errorf("%s was read as a checklist", kind)
		}
	}
}
