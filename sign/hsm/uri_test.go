package hsm

import (
	"strings"
	"testing"
)

func TestURIValuesArePercentDecoded(t *testing.T) {
	loc, err := parseURI("PKCS11:token=a%3Bb+c&d;slot-id=007;object=;id=%00%ff;type=private?module-path=/m%20n.so&pin-source=file:/p?q")
	if err != nil {
		t.Fatal(err)
	}
	if loc.token[0].value != "a;b+c&d" || loc.token[1].value != "7" || *loc.label != "" || *loc.id != "\x00\xff" ||
		loc.modulePath != "/m n.so" || loc.pinSource != "file:/p?q" {
		t.Errorf("got %+v", loc)
	}
}

func TestUnknownQueryAttributesAreIgnored(t *testing.T) {
	loc, err := parseURI("pkcs11:token=a?x-vendor=1&module-name=m&x-vendor=2&max-sessions=&debug")
	if err != nil || len(loc.token) != 1 || loc.moduleName != "m" {
		t.Errorf("got %+v, %v", loc, err)
	}
}

func TestBadURIsAreExplainedWithoutTheirValues(t *testing.T) {
	for uri, want := range map[string]string{
		"s3cret":                           "looks like",
		"pkcs11:token=a?pin-value=s3cret":  "pin-source=file:PATH",
		"pkcs11:token=a;PIN-VALUE=s3cret":  "pin-source=file:PATH",
		"pkcs11:token=a&pin-value=s3cret":  "pin-source=file:PATH",
		"pkcs11:?token=s3cret":             `before the "?"`,
		"pkcs11:token=a;pin=s3cret":        `"pin" is not an attribute`,
		"pkcs11:token=a;s3cret":            "name=value",
		"pkcs11:token=s3cret%zz":           "two hex digits",
		"pkcs11:token=a;token=b":           "given twice",
		"pkcs11:slot-id=0x1":               "decimal",
		"pkcs11:type=cert":                 "must be private",
		"pkcs11:token=a;module-path=/m.so": `after a "?"`,
		"pkcs11:?module-path=":             "is empty",
	} {
		_, err := Open(uri, nil, nil)
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: want an error about %q, got %v", uri, want, err)
		}
	}
}

func FuzzParseURI(f *testing.F) {
	f.Add("pkcs11:token=a%20b;slot-id=1;library-version=2;object=c;id=%01;type=private?module-name=m&pin-source=file:/p")
	f.Add("pkcs11:?pin-value=1")
	f.Fuzz(func(t *testing.T, uri string) {
		loc, err := parseURI(uri)
		if err != nil {
			return
		}
		if strings.Contains(uri, "pin-value") {
			t.Error("a pin-value is accepted")
		}
		for _, c := range loc.token {
			if got := c.field(token{}); got != "" && c.name != "slot-id" {
				t.Errorf("%s of an empty token is %q", c.name, got)
			}
		}
	})
}
