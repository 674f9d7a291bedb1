package object

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"sync"

	"filippo.io/bigmod"
)

const (
	keyBytes    = KeyBits / 8
	keyExponent = 65537
)

// signed checks one signature, as suits a key that makes no other.
func (k PublicKey) signed(message, signature []byte) bool {
	digest := sha256.Sum256(message)
	return k.RSA != nil && rsa.VerifyPKCS1v15(k.RSA, crypto.SHA256, digest[:], signature) == nil
}

// issued checks one of the many signatures that a CA makes.
func (c *Certificate) issued(message, signature []byte) bool {
	// A caller may have built the certificate, or given it another key.
	if c.kept == nil || c.kept.key != c.Key.RSA {
		return c.Key.signed(message, signature)
	}
	return c.kept.signed(message, signature)
}

// A keptKey is an RSA-2048 key with the exponent 65537, whose modulus is prepared
// once. crypto/rsa prepares it for every signature, which is a third of its work.
type keptKey struct {
	key     *rsa.PublicKey
	once    sync.Once
	modulus *bigmod.Modulus // nil if it is even, as no RSA modulus is
}

func (k *keptKey) prepare() {
	if m, err := bigmod.NewModulus(k.key.N.Bytes()); err == nil && k.key.N.Bit(0) == 1 {
		k.modulus = m
	}
}

// signed is RSASSA-PKCS1-v1_5-VERIFY with SHA-256 (RFC 8017 §8.2.2). It compares
// the whole encoding, and parses nothing that the signer chose.
func (k *keptKey) signed(message, signature []byte) bool {
	k.once.Do(k.prepare)
	if k.modulus == nil || len(signature) != keyBytes {
		return false
	}
	s, err := bigmod.NewNat().SetBytes(signature, k.modulus)
	if err != nil { // it is not below the modulus
		return false
	}
	want := encodePKCS1(sha256.Sum256(message))
	return bytes.Equal(bigmod.NewNat().ExpShortVarTime(s, keyExponent, k.modulus).Bytes(k.modulus), want[:])
}

// encodePKCS1 is EMSA-PKCS1-v1_5 (RFC 8017 §9.2): 00 01 FF … FF 00 DigestInfo.
func encodePKCS1(digest Hash) (out [keyBytes]byte) {
	const digestInfo = "\x30\x31\x30\x0d\x06\x09" + string(oidSHA256) + derNULL + "\x04\x20"
	const infoAt = keyBytes - len(digest) - len(digestInfo)
	out[1] = 1
	for i := 2; i < infoAt-1; i++ {
		out[i] = 0xff
	}
	copy(out[infoAt:], digestInfo)
	copy(out[infoAt+len(digestInfo):], digest[:])
	return out
}
