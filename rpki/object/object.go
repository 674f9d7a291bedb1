// Package object parses, checks and encodes the RPKI's formats: resource
// certificates, CRLs, manifests, ROAs, ASPAs, checklists and TALs. It does no
// I/O and reads no clock.
//
// Each ParseX function returns the object and the findings of every check that needs only
// the object itself: its profile and its own signature. The object is nil if the bytes
// cannot be decoded, and must not be trusted if the findings include an error. The object
// refers to the input bytes, so do not change them afterwards.
//
// The checks that need a time or an issuer are separate methods, CheckTime and
// CheckIssuer. [Inspect] makes all the checks for an object of any kind. Nothing here
// builds a path to a trust anchor: package rpki does that.
//
// To write objects, start from [Authority].
package object

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"math/big"
)

// MaxEntries is the most files that a manifest or a checklist may list, and the
// most prefixes in a ROA.
const MaxEntries = 200_000

// A Hash is a SHA-256 digest.
type Hash [32]byte

// String returns the hash in lower-case hex.
func (h Hash) String() string { return hex.EncodeToString(h[:]) }

// MarshalText returns the hash in lower-case hex.
func (h Hash) MarshalText() ([]byte, error) { return []byte(h.String()), nil }

// UnmarshalText reads 64 hex digits.
func (h *Hash) UnmarshalText(text []byte) error { return decodeHex(h[:], text, "SHA-256 digest") }

// A KeyID is the SHA-1 of a public key, which names the key in the RPKI.
type KeyID [20]byte

// String returns the identifier in lower-case hex.
func (k KeyID) String() string { return hex.EncodeToString(k[:]) }

// MarshalText returns the identifier in lower-case hex.
func (k KeyID) MarshalText() ([]byte, error) { return []byte(k.String()), nil }

// UnmarshalText reads 40 hex digits.
func (k *KeyID) UnmarshalText(text []byte) error { return decodeHex(k[:], text, "key identifier") }

func decodeHex(into, text []byte, what string) error {
	raw, err := hex.DecodeString(string(bytes.TrimSpace(text)))
	if err != nil || len(raw) != len(into) {
		return fmt.Errorf("%.80q is not a %s: that is %d hex digits", text, what, 2*len(into))
	}
	copy(into, raw)
	return nil
}

// A Number is a serial, CRL or manifest number: big-endian, in the 20 octets
// that RFC 5280 allows.
type Number [20]byte

// NumberOf returns n as a Number.
func NumberOf(n uint64) Number {
	var out Number
	new(big.Int).SetUint64(n).FillBytes(out[:])
	return out
}

// Big returns the number as an integer.
func (n Number) Big() *big.Int { return new(big.Int).SetBytes(n[:]) }

// Compare returns -1, 0 or 1 as n is below, equal to or above other.
func (n Number) Compare(other Number) int { return bytes.Compare(n[:], other[:]) }

// String returns the number in lower-case hex, without leading zeros.
func (n Number) String() string { return n.Big().Text(16) }

// MarshalText returns the number as String does.
func (n Number) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads a number in hex.
func (n *Number) UnmarshalText(text []byte) error {
	v, ok := new(big.Int).SetString(string(text), 16)
	if !ok || v.Sign() < 0 || v.BitLen() >= 8*len(n) {
		return fmt.Errorf("%.80q is not a serial number: that is up to 40 hex digits", text)
	}
	v.FillBytes(n[:])
	return nil
}
