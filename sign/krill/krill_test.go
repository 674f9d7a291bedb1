package krill

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

var update = flag.Bool("update", false, "rewrite the fixture in testdata")

// A class is a key with a CA certificate, which for brevity it signs itself.
type class struct {
	name string
	key  *rsa.PrivateKey
	cert *object.Certificate
}

func newClass(t testing.TB, name, held string, lastYear int) class {
	t.Helper()
	key, err := rsa.GenerateKey(rand.Reader, object.KeyBits)
	if err != nil {
		t.Fatal(err)
	}
	public, err := object.NewPublicKey(key.Public())
	if err != nil {
		t.Fatal(err)
	}
	start := time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	repository := "rsync://holder.example/repo/" + name + "/"
	cert, err := object.Authority{Key: key}.Issue(object.Template{
		Role: object.RoleAnchor, Serial: object.NumberOf(1), Key: public,
		Validity:  object.Validity{NotBefore: start, NotAfter: start.AddDate(lastYear-2026, 0, 0)},
		Resources: resources.Delegation{Set: resources.MustParse(held)},
		URIs:      object.URIs{Repository: repository, Manifest: repository + "ca.mft"},
	})
	if err != nil {
		t.Fatal(err)
	}
	return class{name, key, cert}
}

func (c class) ski() string { return strings.ToUpper(hex.EncodeToString(c.cert.Key.ID[:])) }

// received is the class's certificate as JSON, under the given field.
func (c class) received(field string) string {
	return fmt.Sprintf(`{"uri": "rsync://parent.example/repo/%s.cer", %q: %q}`, c.name, field, base64.StdEncoding.EncodeToString(c.cert.Raw))
}

// record is the class as ca_objects has it, with any further members of its keys.
func (c class) record(more string) string {
	return fmt.Sprintf(`%q: {"keys": {"current_set": {"signing_cert": %s}%s}}`, c.name, c.received("base64"), more)
}

func write(t *testing.T, dir, name, content string) {
	t.Helper()
	path := filepath.Join(dir, name)
	if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, []byte(content), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func writeKey(t *testing.T, dir string, c class, der []byte) {
	t.Helper()
	write(t, dir, "keys/"+c.ski(), `"`+base64.StdEncoding.EncodeToString(der)+`"`)
}

func openCA(t *testing.T, dir string, records ...string) *CA {
	t.Helper()
	write(t, dir, "ca_objects/holder.json", "{\"ca\": \"holder\", \"classes\": {\n"+strings.Join(records, ",\n")+"\n}}\n")
	ca, err := Open(dir, "holder")
	if err != nil {
		t.Fatal(err)
	}
	return ca
}

func wantError(t *testing.T, err error, wants ...string) {
	t.Helper()
	for _, want := range wants {
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want an error about %q, got %v", want, err)
		}
	}
}

func TestARealKrillRecordLeadsToItsPublishedFiles(t *testing.T) {
	ca, err := Open(labtest.Corpus(t, "krill/data"), "testbed")
	if err != nil {
		t.Fatal(err)
	}
	want := resources.MustParse("192.0.2.0/24 AS64500")
	issuer, err := ca.SelectCertificate(want)
	if err != nil {
		t.Fatal(err)
	}
	published := func(uri string) []byte {
		return labtest.ReadCorpus(t, "krill/mirror/"+strings.TrimPrefix(uri, "rsync://"))
	}
	if cert, _ := object.ParseCertificate(published(issuer.CertURI)); cert == nil || cert.Key.ID != issuer.Certificate.Key.ID {
		t.Errorf("%s is not the class's certificate", issuer.CertURI)
	}
	if crl, _ := object.ParseCRL(published(issuer.CRLURI)); crl == nil || crl.CheckIssuer(issuer.Certificate).Failed() {
		t.Errorf("%s is not the class's CRL", issuer.CRLURI)
	}
	if _, err = ca.Select(want); !errors.Is(err, ErrNoKey) {
		t.Errorf("without the key: %v", err)
	}
}

func TestTheClassThatCoversTheRequestIsChosen(t *testing.T) {
	a, b := newClass(t, "0", "AS64500 192.0.2.0/24", 2028), newClass(t, "1", "2001:db8::/32", 2028)
	longer := newClass(t, "2", "AS64500", 2029)
	if *update {
		openCA(t, "testdata", a.record(""), b.record(""))
	}
	dir := t.TempDir()
	writeKey(t, dir, a, x509.MarshalPKCS1PrivateKey(a.key))
	writeKey(t, dir, longer, x509.MarshalPKCS1PrivateKey(longer.key))
	pkcs8, err := x509.MarshalPKCS8PrivateKey(b.key)
	if err != nil {
		t.Fatal(err)
	}
	writeKey(t, dir, b, pkcs8)
	ca := openCA(t, dir, a.record(""), b.record(""), longer.record(""),
		`"3": {"keys": {"current_set": {"signing_cert": {"base64": "AAAA"}}}}`)

	for list, want := range map[string]class{"AS64500 192.0.2.1": a, "2001:db8:1::/48": b, "AS64500": longer} {
		got, err := ca.Select(resources.MustParse(list))
		if err != nil {
			t.Fatal(err)
		}
		if got.Class != want.name || !want.key.Equal(got.Key) || got.CertURI != "rsync://parent.example/repo/"+want.name+".cer" ||
			got.CRLURI != "rsync://holder.example/repo/"+want.name+"/"+want.ski()+".crl" {
			t.Errorf("%s: got class %s, %s, %s", list, got.Class, got.CertURI, got.CRLURI)
		}
	}
	for list, wants := range map[string][]string{
		"192.0.2.0/25 2001:db8::/48":         {"no single", `class "0" for 192.0.2.0/25; class "1" for 2001:db8::/48`},
		"192.0.2.0/23":                       {"holds 192.0.3.0/24", `can sign with class "0" for 192.0.2.0/24`},
		"AS64501 192.0.2.0/25 2001:db8::/48": {"holds AS64501;", `class "1" for 2001:db8::/48`},
		"AS64501":                            {`class "1" holds 2001:db8::/32`, `class "3" has an unusable certificate`},
	} {
		_, err := ca.Select(resources.MustParse(list))
		wantError(t, err, wants...)
	}
	_, err = ca.Select(resources.Set{})
	wantError(t, err, "none are given")
}

func TestTheActiveKeyIsUsedDuringARoll(t *testing.T) {
	active, other := newClass(t, "0", "AS64500", 2028), newClass(t, "0", "AS64500", 2029)
	dir := t.TempDir()
	writeKey(t, dir, active, x509.MarshalPKCS1PrivateKey(active.key))
	writeKey(t, dir, other, x509.MarshalPKCS1PrivateKey(other.key))
	cas := map[string]*CA{}
	for _, set := range []string{"staging_set", "old_set"} {
		cas[set] = openCA(t, dir, active.record(fmt.Sprintf(`, %q: {"signing_cert": %s}`, set, other.received("base64"))))
	}
	for state, otherKey := range map[string]string{"active": "unknown", "roll_pending": "pending_key", "roll_new": "new_key", "roll_old": "old_key"} {
		for _, field := range []string{"base64", "cert"} {
			show := fmt.Sprintf("\ufeff"+`{"handle": "holder", "resource_classes": {
				"0": {"keys": {%q: {"active_key": {"incoming_cert": %s}, %q: {"incoming_cert": %s}}}},
				"1": {"keys": {"pending": {"pending_key": {}}}}}}`, state, active.received(field), otherKey, other.received(field))
			ca, err := FromShow(dir, []byte(show))
			if err != nil {
				t.Fatal(err)
			}
			cas[state+" with "+field] = ca
		}
	}
	for name, ca := range cas {
		if got, err := ca.Select(resources.FromAS(64500)); err != nil || !active.key.Equal(got.Key) || ca.Name != "holder" {
			t.Errorf("%s: not the active key: %v", name, err)
		}
	}
}

func TestAKeyFileThatCannotServeIsExplained(t *testing.T) {
	c, other := newClass(t, "0", "AS64500", 2028), newClass(t, "0", "AS64500", 2028)
	dir, want := t.TempDir(), resources.FromAS(64500)
	ca := openCA(t, dir, c.record(""))
	_, err := ca.Select(want)
	wantError(t, err, ErrNoKey.Error(), "keys_storage_uri", "HSM", c.ski())
	if issuer, err := ca.SelectCertificate(want); err != nil || issuer.Key != nil || !issuer.Certificate.Key.RSA.Equal(c.key.Public()) {
		t.Errorf("the selection without a key: %v", err)
	}

	writeKey(t, dir, c, x509.MarshalPKCS1PrivateKey(other.key))
	_, err = ca.Select(want)
	wantError(t, err, "another key")
	writeKey(t, dir, c, x509.MarshalPKCS1PrivateKey(c.key)[:600])
	_, err = ca.Select(want)
	wantError(t, err, "damaged")
	write(t, dir, "keys/"+c.ski(), "MIIE")
	_, err = ca.Select(want)
	wantError(t, err, "JSON string")
}

func TestTheDataFolderMayBeGivenAsKrillConfHasIt(t *testing.T) {
	c, dir := newClass(t, "0", "AS64500", 2028), filepath.Join(t.TempDir(), "krill data")
	openCA(t, dir, c.record(""))
	writeKey(t, dir, c, x509.MarshalPKCS1PrivateKey(c.key))
	t.Chdir(filepath.Dir(dir))
	show := `{"resource_classes": {"0": {"keys": {"active": {"active_key": {"incoming_cert": ` + c.received("base64") + `}}}}}}`
	for _, storage := range []string{"local://" + dir + "/", "local://./krill data", "file://" + strings.ReplaceAll(dir, " ", "%20")} {
		opened, err := Open(storage, "holder")
		shown, showErr := FromShow(storage, []byte(show))
		if err != nil || showErr != nil {
			t.Fatalf("%s: %v, %v", storage, err, showErr)
		}
		for _, ca := range []*CA{opened, shown} {
			if issuer, err := ca.Select(resources.FromAS(64500)); err != nil || !c.key.Equal(issuer.Key) {
				t.Errorf("%s: %v", storage, err)
			}
		}
	}
	for _, storage := range []string{"memory://1", "file://elsewhere/data", "postgres://krill:s3cret@db/krill"} {
		_, err := Open(storage, "holder")
		if wantError(t, err, "names no folder"); strings.Contains(err.Error(), "s3cret") {
			t.Errorf("the password is shown: %v", err)
		}
	}
}

func TestOpenFindsOnlyTheFoldersOwnCAs(t *testing.T) {
	record, err := os.ReadFile("testdata/ca_objects/holder.json")
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	_, err = Open(dir, "holder")
	wantError(t, err, "not Krill's data folder")

	write(t, dir, "outside.json", string(record))
	write(t, dir, "ca_objects/lir+1.json", string(record))
	write(t, dir, "ca_objects/new.json", `{"ca": "new", "classes": {}}`)
	write(t, dir, "ca_objects/torn.json", string(record[:100]))
	if _, err := Open(dir, "lir/1"); err != nil {
		t.Error(err)
	}
	for name, want := range map[string]string{
		"other": "it has lir+1, new, torn", "../outside": "no Krill CA named", "": "no Krill CA named",
		"new": "until a parent certifies it", "torn": "torn.json: this is not Krill's record",
	} {
		_, err := Open(dir, name)
		wantError(t, err, want)
	}
}

func TestFromShowNamesWhatIsWrong(t *testing.T) {
	for show, want := range map[string]string{
		"Name: holder": "KRILL_CLI_FORMAT=json",
		`{"cas": []}`:  "no resource_classes",
		`{"resource_classes": {"0": {"keys": {"pending": {}}}}}`:                                              "no certificate from its parent yet",
		`{"resource_classes": {"0": {"keys": {"active": {"active_key": {"incoming_cert": {"cert": "!"}}}}}}}`: "damaged certificate",
	} {
		_, err := FromShow("", []byte(show))
		wantError(t, err, want)
	}
}

func FuzzRecords(f *testing.F) {
	c := newClass(f, "0", "AS64500", 2028)
	f.Add([]byte(`{"classes": {` + c.record("") + `}}`))
	f.Add([]byte(`{"resource_classes": {"0": {"keys": {"active": {"active_key": {"incoming_cert": ` + c.received("cert") + `}}}}}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		for _, parse := range []func(string, []byte) (*CA, error){FromShow, parseObjects} {
			ca, err := parse("", data)
			if err != nil {
				continue
			}
			issuer, err := ca.SelectCertificate(resources.FromAS(64500))
			if err == nil && (issuer.Certificate.Key.RSA == nil || !strings.HasPrefix(issuer.CRLURI, "rsync://")) {
				t.Errorf("an unusable issuer: %+v", issuer)
			}
		}
	})
}
