//go:build cgo

package hsm

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// newToken holds four keys: "ca", two labelled as Krill's are, and one with no
// public object. A fifth is not in it.
func newToken(t *testing.T) (labtest.HSM, []*rsa.PublicKey) {
	t.Helper()
	var keys []labtest.HSMKey
	var public []*rsa.PublicKey
	for i, label := range []string{"ca", "Krill", "Krill", "bare key", ""} {
		key, err := rsa.GenerateKey(rand.Reader, 1024)
		if err != nil {
			t.Fatal(err)
		}
		keys = append(keys, labtest.HSMKey{Key: key, Label: label, ID: []byte{0xa0, byte(i)}, PrivateOnly: i == 3})
		public = append(public, &key.PublicKey)
	}
	h := labtest.SoftHSM(t, keys[:4]...)
	t.Setenv("SOFTHSM2_CONF", h.Conf)
	t.Setenv(moduleVariable, h.Module)
	return h, public
}

func answer(pin string) func() (string, error) {
	return func() (string, error) { return pin, nil }
}

func checkSigns(t *testing.T, key *Key, public *rsa.PublicKey) {
	t.Helper()
	digest := sha256.Sum256([]byte(t.Name()))
	signature, err := key.Sign(rand.Reader, digest[:], crypto.SHA256)
	if err != nil {
		t.Fatal(err)
	}
	if !public.Equal(key.Public()) || rsa.VerifyPKCS1v15(public, crypto.SHA256, digest[:], signature) != nil {
		t.Error("another key signed")
	}
}

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTheKeyIsFoundByLabelIDOrModulus(t *testing.T) {
	h, public := newToken(t)
	m, err := loadModule(h.Module)
	if err != nil {
		t.Fatal(err)
	}
	tokens, err := m.listTokens()
	if err := errors.Join(err, m.release()); err != nil {
		t.Fatal(err)
	}
	pinFile := writeFile(t, "\ufeff"+h.PIN+"\r\n")
	for _, c := range []struct {
		uri   string
		given *rsa.PublicKey
		want  int
	}{
		{"pkcs11:object=ca", nil, 0},
		{"pkcs11:id=%A0%01;type=private", nil, 1},
		{"pkcs11:object=Krill", public[1], 1},
		{"pkcs11:object=Krill", public[2], 2},
		{h.URI(), public[2], 2},
		{"pkcs11:object=bare%20key", nil, 3},
		{"pkcs11:?module-name=softhsm2", public[3], 3},
		{fmt.Sprintf("pkcs11:model=SoftHSM%%20v2;manufacturer=SoftHSM%%20project;serial=%s;slot-id=%d", tokens[0].serial, tokens[0].slot), public[0], 0},
		{"pkcs11:?pin-source=file://" + pinFile, public[0], 0},
		{"pkcs11:?pin-source=" + pinFile, public[0], 0},
	} {
		pin := answer(h.PIN)
		if strings.Contains(c.uri, "pin-source") {
			pin = nil
		}
		key, err := Open(c.uri, c.given, pin)
		if err != nil {
			t.Fatalf("%s: %v", c.uri, err)
		}
		checkSigns(t, key, public[c.want])
		if err := key.Close(); err != nil {
			t.Error(err)
		}
	}
}

func TestEachFailureNamesItsCause(t *testing.T) {
	h, public := newToken(t)
	h.AddToken(t, "spare")
	const lab = "pkcs11:token=lab%20token"
	for _, c := range []struct {
		uri   string
		given *rsa.PublicKey
		pin   string // empty if it must not be asked for
		want  []string
	}{
		{lab, nil, "wrong-s3cret", []string{`wrong PIN for token "lab token"`}},
		{"pkcs11:token=rpki", nil, "", []string{`token "rpki"`, `"lab token" (serial`, `"spare" (serial`}},
		{lab + ";serial=0", nil, "", []string{`serial "0"`}},
		{"pkcs11:", nil, "", []string{"several tokens"}},
		{"pkcs11:token=spare", nil, h.PIN, []string{"no RSA private key"}},
		{lab + ";object=other", nil, h.PIN, []string{"object=ca;id=%A0%00"}},
		{lab + ";object=Krill", nil, h.PIN, []string{"several keys", "id=%A0%01", "id=%A0%02"}},
		{lab + ";object=ca", public[1], h.PIN, []string{"certificate's key is not"}},
		{lab, public[4], h.PIN, []string{"certificate's key is not"}},
		{lab + "?module-path=" + filepath.Join(t.TempDir(), "m.so"), nil, "", []string{"cannot find", "m.so"}},
		{lab + "?module-path=" + writeFile(t, "text"), nil, "", []string{"not a PKCS#11 module"}},
		{lab + "?module-path=m.so", nil, "", []string{"absolute"}},
		{lab + "?module-name=no-such-module", nil, "", []string{"give its module-path"}},
		{lab + "?module-name=../m", nil, "", []string{"bare name"}},
		{lab + "?pin-source=s3cret", nil, "", []string{"cannot read the file"}},
		{lab + "?pin-source=|/bin/true", nil, "", []string{"must name a file"}},
		{lab + "?pin-source=file:" + writeFile(t, "\n"), nil, "", []string{"it is empty"}},
	} {
		_, err := Open(c.uri, c.given, func() (string, error) {
			if c.pin == "" {
				t.Errorf("%s: the PIN was asked for", c.uri)
			}
			return c.pin, nil
		})
		message := fmt.Sprint(err)
		if slices.ContainsFunc(c.want, func(want string) bool { return !strings.Contains(message, want) }) {
			t.Errorf("%s: want an error about %q, got %v", c.uri, c.want, err)
		}
		if strings.Contains(message, "s3cret") || strings.Contains(message, h.PIN) || errors.Is(err, ErrWrongPIN) != (c.pin == "wrong-s3cret") {
			t.Errorf("%s: shows or wrongly blames the PIN: %v", c.uri, err)
		}
	}

	t.Setenv("SOFTHSM2_CONF", filepath.Join(t.TempDir(), "absent"))
	if _, err := Open(lab, nil, nil); err == nil || !strings.Contains(err.Error(), "does not start") {
		t.Errorf("a module without its configuration: %v", err)
	}
	t.Setenv(moduleVariable, "")
	if _, err := Open(lab, nil, nil); err == nil || !strings.Contains(err.Error(), moduleVariable) {
		t.Errorf("no module: %v", err)
	}
}

func TestClosingOneKeyLeavesAnotherOpen(t *testing.T) {
	h, public := newToken(t)
	var keys [2]*Key
	for i := range keys {
		var err error
		if keys[i], err = Open(h.URI(), public[i], answer(h.PIN)); err != nil {
			t.Fatal(err)
		}
	}
	for i, key := range keys {
		checkSigns(t, key, public[i])
		if err := errors.Join(key.Close(), key.Close()); err != nil {
			t.Error(err)
		}
		if _, err := key.Sign(rand.Reader, make([]byte, 32), crypto.SHA256); err == nil {
			t.Error("a closed key signed")
		}
	}
}
