package keyfile

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/binary"
	"encoding/pem"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

const secret = "tulip-harbour-41"

// A bench is a folder in which openssl has made the RSA key "key".
type bench struct {
	dir string
	pem []byte
	key *rsa.PrivateKey
}

func newBench(t testing.TB) *bench {
	t.Helper()
	b := &bench{dir: t.TempDir()}
	b.pem = b.openssl(t, "genpkey -algorithm RSA -pkeyopt rsa_keygen_bits:2048")
	b.save(t, "key", b.pem)
	block, _ := pem.Decode(b.pem)
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		t.Fatal(err)
	}
	b.key = key.(*rsa.PrivateKey)
	return b
}

func (b *bench) save(t testing.TB, name string, data []byte) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(b.dir, name), data, 0o600); err != nil {
		t.Fatal(err)
	}
}

// openssl returns the output of a command in which PASS stands for the secret.
func (b *bench) openssl(t testing.TB, args string) []byte {
	t.Helper()
	cmd := exec.Command(labtest.Program(t, "openssl"), strings.Fields(strings.ReplaceAll(args, "PASS", "pass:"+secret))...)
	var stderr bytes.Buffer
	cmd.Dir, cmd.Stderr = b.dir, &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("openssl %s: %v\n%s", args, err, &stderr)
	}
	return out
}

func answer(passphrase string) func() ([]byte, error) {
	return func() ([]byte, error) { return []byte(passphrase), nil }
}

func neverAsked(t *testing.T) func() ([]byte, error) {
	return func() ([]byte, error) {
		t.Error("the passphrase was asked for")
		return []byte(secret), nil
	}
}

func TestPlainKeysAreReadInEveryWrapping(t *testing.T) {
	b := newBench(t)
	pkcs1 := b.openssl(t, "rsa -in key -traditional -outform DER")
	certificate := b.openssl(t, "req -x509 -key key -subj /CN=ca")
	utf16 := []byte{0xff, 0xfe}
	for _, c := range b.pem {
		utf16 = binary.LittleEndian.AppendUint16(utf16, uint16(c))
	}
	for name, data := range map[string][]byte{
		"PKCS#8 PEM":           b.pem,
		"PKCS#8 DER":           b.openssl(t, "pkcs8 -topk8 -nocrypt -in key -outform DER"),
		"PKCS#1 PEM":           b.openssl(t, "rsa -in key -traditional"),
		"PKCS#1 DER":           pkcs1,
		"DER and a line end":   append(bytes.Clone(pkcs1), '\n'),
		"base64":               []byte(base64.StdEncoding.EncodeToString(pkcs1) + " \r\n"),
		"mislabelled PEM":      pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: pkcs1}),
		"among certificates":   bytes.Join([][]byte{certificate, b.pem, certificate}, []byte("Bag Attributes\n")),
		"with openssl's dump":  b.openssl(t, "rsa -in key -text"),
		"BOM, CRLF and indent": []byte("\ufeff" + strings.ReplaceAll(string(b.pem), "\n", " \r\n  ")),
		"quoted twice":         []byte("> > " + strings.ReplaceAll(string(b.pem), "\n", "\u200b\n> > ")),
		"on one line":          []byte(strings.ReplaceAll(string(b.pem), "\n", " ")),
		"with a header":        []byte(strings.Replace(string(b.pem), "\n", "\nComment: ours\n\n", 1)),
		"UTF-16":               utf16,
	} {
		t.Run(name, func(t *testing.T) {
			if key, err := Parse(data, neverAsked(t)); err != nil || !b.key.Equal(key) {
				t.Errorf("not the key that openssl made: %v", err)
			}
		})
	}
}

func TestEncryptedKeysNeedTheRightPassphrase(t *testing.T) {
	b := newBench(t)
	for _, options := range []string{
		"-v2 aes-256-cbc", "-v2 aes-256-cbc -outform DER", "-v2 aes-128-cbc -v2prf hmacWithSHA1",
		"-v2 aes-192-cbc -v2prf hmacWithSHA512", "-v2 des3 -v2prf hmacWithSHA384",
		"-v2 aes-256-cbc -v2prf hmacWithSHA224", "-scrypt -scrypt_N 1024",
	} {
		t.Run(options, func(t *testing.T) {
			data := b.openssl(t, "pkcs8 -topk8 -in key -passout PASS "+options)
			if key, err := Parse(data, answer(secret)); err != nil || !b.key.Equal(key) {
				t.Errorf("not the key that openssl made: %v", err)
			}
			for _, wrong := range []string{"", secret + "x"} {
				if key, err := Parse(data, answer(wrong)); !errors.Is(err, ErrWrongPassphrase) || key != nil {
					t.Errorf("passphrase %q: %v", wrong, err)
				}
			}
		})
	}

	data := b.openssl(t, "pkcs8 -topk8 -in key -passout pass:")
	if key, err := Parse(data, answer("")); err != nil || !b.key.Equal(key) {
		t.Errorf("empty passphrase: %v", err)
	}
	if _, err := Parse(data, nil); err == nil || !strings.Contains(err.Error(), "no passphrase") {
		t.Errorf("nil passphrase: %v", err)
	}
	if _, err := Parse(data, func() ([]byte, error) { return nil, os.ErrClosed }); !errors.Is(err, os.ErrClosed) {
		t.Errorf("the prompt's error is lost: %v", err)
	}
	data = b.openssl(t, "genpkey -algorithm ed448 -aes-256-cbc -pass PASS")
	if _, err := Parse(data, answer(secret)); err == nil || !strings.Contains(err.Error(), "Ed448") {
		t.Errorf("an encrypted key of another type: %v", err)
	}
}

func TestOtherFilesAreNamedForWhatTheyAre(t *testing.T) {
	b := newBench(t)
	b.save(t, "cert", b.openssl(t, "req -x509 -key key -subj /CN=ca"))
	b.save(t, "ec", b.openssl(t, "ecparam -name prime256v1 -genkey"))
	der := x509.MarshalPKCS1PrivateKey(b.key)
	flipped := bytes.Clone(der)
	flipped[100] ^= 1
	for _, c := range []struct {
		data []byte
		want string
	}{
		{b.openssl(t, "ec -in ec"), "elliptic-curve"},
		{b.openssl(t, "pkey -in ec"), "elliptic-curve"},
		{b.openssl(t, "genpkey -algorithm ed25519"), "Ed25519"},
		{b.openssl(t, "genpkey -algorithm RSA-PSS -pkeyopt rsa_keygen_bits:1024"), "RSA-PSS"},
		{b.openssl(t, "x509 -in cert"), "a certificate"},
		{b.openssl(t, "x509 -in cert -outform DER"), "a certificate"},
		{b.openssl(t, "pkey -in key -pubout"), "a public key"},
		{b.openssl(t, "pkey -in key -pubout -outform DER"), "a public key"},
		{b.openssl(t, "rsa -in key -RSAPublicKey_out -outform DER"), "a public key"},
		{b.openssl(t, "rsa -in key -traditional -aes256 -passout PASS"), "legacy PEM encryption (Proc-Type: 4,ENCRYPTED): convert it with `openssl pkcs8"},
		{b.openssl(t, "pkcs12 -export -inkey key -in cert -passout PASS"), "PKCS#12"},
		{b.openssl(t, "pkcs8 -topk8 -in key -v1 PBE-SHA1-3DES -passout PASS"), "unsupported scheme"},
		{b.openssl(t, "pkcs8 -topk8 -in key -v2 camellia-128-cbc -passout PASS"), "unsupported cipher"},
		{pem.EncodeToMemory(&pem.Block{Type: "OPENSSH PRIVATE KEY", Bytes: []byte("openssh-key-v1\x00")}), "OpenSSH"},
		{[]byte("ssh-rsa AAAAB3NzaC1yc2E"), "a public key"},
		{bytes.Repeat(b.pem, 2), "more than one"},
		{b.pem[:500], "cut short"},
		{der[:500], "cut short"},
		{flipped, "damaged"},
		{[]byte(" \n"), "empty"},
		{[]byte(secret), "not a private key"},
	} {
		_, err := Parse(c.data, neverAsked(t))
		if err == nil || !strings.Contains(err.Error(), c.want) || strings.Contains(err.Error(), secret) {
			t.Errorf("want an error about %q, got %v", c.want, err)
		}
	}
}

func TestMarshalWritesWhatOpenSSLWrites(t *testing.T) {
	b := newBench(t)
	if got, err := Marshal(b.key); err != nil || !bytes.Equal(got, b.pem) {
		t.Errorf("the PEM differs from openssl's: %v", err)
	}
	for _, key := range []crypto.Signer{nil, (*rsa.PrivateKey)(nil), ed25519.NewKeyFromSeed(make([]byte, 32))} {
		if _, err := Marshal(key); err == nil {
			t.Errorf("a %T was written", key)
		}
	}
}

func FuzzParse(f *testing.F) {
	b := newBench(f)
	f.Add(b.pem)
	f.Add(x509.MarshalPKCS1PrivateKey(b.key))
	f.Add(b.openssl(f, "pkcs8 -topk8 -in key -passout PASS -outform DER -iter 1"))
	f.Add(b.openssl(f, "pkcs8 -topk8 -in key -passout PASS -outform DER -scrypt -scrypt_N 2"))
	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := Parse(data, answer(secret))
		if err != nil {
			if strings.Contains(err.Error(), secret) {
				t.Fatalf("the passphrase is in %q", err)
			}
			return
		}
		if err := key.(*rsa.PrivateKey).Validate(); err != nil {
			t.Fatal(err)
		}
	})
}

func TestAKeyThatWasQuotedOrJoinedIsRead(t *testing.T) {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	text, err := Marshal(key)
	if err != nil {
		t.Fatal(err)
	}
	for name, change := range map[string]*strings.Replacer{
		"quoted": strings.NewReplacer("\n", "\n> "), "joined": strings.NewReplacer("\n", " "), "no-break spaces": strings.NewReplacer(" ", "\u00a0"),
	} {
		if got, err := Parse([]byte(change.Replace(string(text))), nil); err != nil || !key.Equal(got) {
			t.Errorf("%s: %v", name, err)
		}
	}
}
