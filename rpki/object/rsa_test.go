package object

import (
	"bytes"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"math/big"
	"slices"
	"sync"
	"testing"

	"github.com/rsctool/rsctool/rpki/finding"
)

// judge returns crypto/rsa's verdict, and fails if a kept key gives another.
func judge(t *testing.T, key *rsa.PublicKey, message, signature []byte) bool {
	t.Helper()
	want, kept := PublicKey{RSA: key}.signed(message, signature), &keptKey{key: key}
	for use := range 2 {
		if got := kept.signed(message, signature); got != want {
			t.Fatalf("use %d of the modulus %x says %v of the signature %x, and crypto/rsa says %v", use+1, key.N, got, signature, want)
		}
	}
	return want
}

// signEncoding signs whatever it is given, padding included.
func signEncoding(key *rsa.PrivateKey, encoding []byte) []byte {
	return new(big.Int).Exp(new(big.Int).SetBytes(encoding), key.D, key.N).FillBytes(make([]byte, keyBytes))
}

func TestAKeptKeyAcceptsGoodSignaturesAndNoAlteredOne(t *testing.T) {
	key, message := sound().eeKey, []byte("message")
	good := must(signMessage(key, message))
	if !judge(t, &key.PublicKey, message, good) {
		t.Fatal("a good signature was refused")
	}
	if judge(t, &key.PublicKey, []byte("massage"), good) || judge(t, sound().ca.Certificate.Key.RSA, message, good) {
		t.Error("it passed for another message or key")
	}
	for bit := range KeyBits {
		altered := slices.Clone(good)
		if altered[bit/8] ^= 1 << (bit % 8); judge(t, &key.PublicKey, message, altered) {
			t.Errorf("it passed with bit %d flipped", bit)
		}
	}
}

func TestAKeptKeyRefusesEveryOtherEncoding(t *testing.T) {
	key, message := sound().eeKey, []byte("message")
	digest := sha256.Sum256(message)
	good := encodePKCS1(digest)
	if !judge(t, &key.PublicKey, message, signEncoding(key, good[:])) {
		t.Fatal("the right encoding was refused")
	}
	padded := func(n int, rest ...[]byte) []byte {
		return slices.Concat([]byte{0, 1}, bytes.Repeat([]byte{0xff}, n), []byte{0}, slices.Concat(rest...))
	}
	info := good[keyBytes-51:]
	encodings := map[string][]byte{
		"bytes after the digest": padded(8, info, make([]byte, 194)),
		"no NULL parameters":     padded(204, []byte("\x30\x2f\x30\x0b\x06\x09"+oidSHA256+"\x04\x20"), digest[:]),
		"a long-form length":     padded(201, []byte{0x30, 0x81}, info[1:]),
		"no DigestInfo":          padded(221, digest[:]),
		"no padding":             info,
	}
	for i := range good {
		altered := good
		altered[i] ^= 1
		encodings[fmt.Sprint("another byte ", i)] = altered[:]
	}
	for name, encoding := range encodings {
		if judge(t, &key.PublicKey, message, signEncoding(key, encoding)) {
			t.Errorf("an encoding with %s passed", name)
		}
	}
}

func TestAKeptKeyRefusesTheRightNumberInTheWrongForm(t *testing.T) {
	// Find a signature that begins with a zero, and to which the modulus can be added.
	key := sound().eeKey
	var message, good []byte
	var raised big.Int
	for i := 0; good == nil || good[0] != 0 || raised.BitLen() > KeyBits; i++ {
		message = fmt.Append(nil, i)
		good = must(signMessage(key, message))
		raised.Add(raised.SetBytes(good), key.N)
	}
	if !judge(t, &key.PublicKey, message, good) {
		t.Fatal("a signature that begins with a zero was refused")
	}
	for name, signature := range map[string][]byte{
		"without its zero": good[1:], "with another zero": append([]byte{0}, good...), "followed by a zero": append(slices.Clone(good), 0),
		"plus the modulus": raised.Bytes(), "the modulus": key.N.Bytes(), "zero": make([]byte, keyBytes), "empty": nil,
	} {
		if judge(t, &key.PublicKey, message, signature) {
			t.Errorf("%s: it passed", name)
		}
	}
}

func TestAnEvenModulusSignsNothing(t *testing.T) {
	s := sound()
	described := template(RoleCA, s.ca.Key, listed("192.0.2.0/24"))
	described.Key = must(NewPublicKey(&rsa.PublicKey{N: new(big.Int).SetBit(described.Key.RSA.N, 0, 0), E: keyExponent}))
	even := Authority{must(s.anchor.Issue(described)), s.ca.Key}
	child := must(even.Issue(template(RoleEE, s.eeKey, listed("192.0.2.0/24"))))
	expect(t, child.CheckIssuer(even.Certificate), finding.BadSignature)
}

func TestAnIssuerIsJudgedByTheKeyThatItHasNow(t *testing.T) {
	s := sound()
	roa, _ := ParseROA(s.roa)
	expect(t, roa.EE.CheckIssuer(s.ca.Certificate), accepted)
	changed := *s.ca.Certificate
	for _, changed.Key.RSA = range []*rsa.PublicKey{&s.eeKey.PublicKey, nil} {
		expect(t, roa.EE.CheckIssuer(&changed), finding.BadSignature)
	}
	built := &Certificate{Role: RoleCA, Subject: changed.Subject, Key: s.ca.Certificate.Key}
	expect(t, roa.EE.CheckIssuer(built), accepted)
}

func TestCopiesOfAnIssuerCanBeUsedAtOnce(t *testing.T) {
	roa, _ := ParseROA(sound().roa)
	issuer, _ := ParseCertificate(sound().ca.Certificate.Raw)
	var group sync.WaitGroup
	for range 8 {
		group.Go(func() {
			if own := *issuer; roa.EE.CheckIssuer(&own).Failed() {
				t.Error("a good signature was refused")
			}
		})
	}
	group.Wait()
	if issuer.kept.modulus == nil {
		t.Error("the modulus was not kept")
	}
}

// FuzzKeptKey sets a kept key against crypto/rsa. The inputs are laid over a good
// modulus, encoding and signature, so that small ones come close to passing.
func FuzzKeptKey(f *testing.F) {
	f.Add([]byte("message"), []byte{}, []byte{}, []byte{}, int8(0))
	f.Add([]byte{}, []byte{1}, []byte{}, []byte{}, int8(0))
	f.Add([]byte{}, []byte{}, []byte{1}, []byte{}, int8(0))
	f.Add([]byte{}, []byte{}, []byte{}, bytes.Repeat([]byte{0x80}, keyBytes), int8(0))
	f.Add([]byte{}, []byte{}, []byte{}, []byte{}, int8(-1))
	f.Fuzz(func(t *testing.T, message, overModulus, overEncoding, overSignature []byte, longer int8) {
		untouched := longer == 0
		overlay := func(under, over []byte) []byte {
			for i, b := range over[:min(len(over), len(under))] {
				under[len(under)-1-i] ^= b
				untouched = untouched && b == 0
			}
			return under
		}
		key, encoding := sound().eeKey, encodePKCS1(sha256.Sum256(message))
		modulus := new(big.Int).SetBytes(overlay(key.N.Bytes(), overModulus))
		modulus.SetBit(modulus, KeyBits-1, 1)
		signature := overlay(signEncoding(key, overlay(encoding[:], overEncoding)), overSignature)
		signature = append(make([]byte, 128), signature...)[128-int(longer):]
		if passed := judge(t, &rsa.PublicKey{N: modulus, E: keyExponent}, message, signature); untouched && !passed {
			t.Fatal("a good signature was refused")
		}
	})
}
