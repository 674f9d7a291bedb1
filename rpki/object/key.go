package object

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha1"
	"crypto/x509"
	"fmt"
	"math/big"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
)

// KeyBits is the size of every RSA key in the RPKI (RFC 7935 §3).
const KeyBits = 2048

// A PublicKey is the key of a certificate or a TAL.
type PublicKey struct {
	Raw []byte // the SubjectPublicKeyInfo
	ID  KeyID
	// RSA is nil unless the key is RSA-2048 with exponent 65537.
	RSA *rsa.PublicKey

	algorithm oid
	fault     string // why RSA is nil
}

// SubjectPublicKeyInfo ::= SEQUENCE { AlgorithmIdentifier, BIT STRING }
func readPublicKey(s *cryptobyte.String, out *PublicKey) bool {
	var body, algorithm, pair cryptobyte.String
	var bits []byte
	if !s.ReadASN1Element((*cryptobyte.String)(&out.Raw), asn1.SEQUENCE) || !readWhole(out.Raw, &body, asn1.SEQUENCE) ||
		!body.ReadASN1(&algorithm, asn1.SEQUENCE) || !readOID(&algorithm, &out.algorithm) ||
		!body.ReadASN1BitStringAsBytes(&bits) || !body.Empty() {
		return false
	}
	out.ID = sha1.Sum(bits)
	key := rsa.PublicKey{N: new(big.Int)}
	switch {
	case out.algorithm != oidRSA || string(algorithm) != derNULL:
		out.fault = "is not an RSA key"
	case !readWhole(bits, &pair, asn1.SEQUENCE) || !pair.ReadASN1Integer(key.N) || !pair.ReadASN1Integer(&key.E) ||
		!pair.Empty() || key.N.Sign() <= 0:
		out.fault = "is a malformed RSA key"
	case key.N.BitLen() != KeyBits:
		out.fault = fmt.Sprintf("has %d bits, not %d", key.N.BitLen(), KeyBits)
	case key.E != keyExponent:
		out.fault = fmt.Sprintf("has the exponent %d, not %d", key.E, keyExponent)
	default:
		out.RSA = &key
	}
	return true
}

// NewPublicKey encodes a key of the standard library.
func NewPublicKey(key crypto.PublicKey) (PublicKey, error) {
	der, err := x509.MarshalPKIXPublicKey(key)
	if err != nil {
		return PublicKey{}, err
	}
	var out PublicKey
	if !readPublicKey((*cryptobyte.String)(&der), &out) {
		return PublicKey{}, fmt.Errorf("a key of type %T cannot be used", key)
	}
	return out, nil
}

func (k PublicKey) isP256() bool {
	if k.algorithm != oidECPublicKey {
		return false
	}
	parsed, err := x509.ParsePKIXPublicKey(k.Raw)
	ec, ok := parsed.(*ecdsa.PublicKey)
	return err == nil && ok && ec.Curve == elliptic.P256() // an error may come with a nil key
}

func signMessage(key crypto.Signer, message []byte) ([]byte, error) {
	// Some keys in an HSM sign only a whole message, and not its digest.
	signature, err := crypto.SignMessage(key, rand.Reader, message, crypto.SHA256)
	if err != nil {
		return nil, fmt.Errorf("signing: %w", err)
	}
	return signature, nil
}

// An envelope is the outside of a certificate or a CRL.
type envelope struct{ tbs, algorithm, signature []byte }

// SEQUENCE { tbs SEQUENCE, signatureAlgorithm, signatureValue BIT STRING }
func (p *parser) parseEnvelope(der []byte, what string, e *envelope, tbs *cryptobyte.String) bool {
	var body cryptobyte.String
	if !readWhole(der, &body, asn1.SEQUENCE) ||
		!body.ReadASN1Element((*cryptobyte.String)(&e.tbs), asn1.SEQUENCE) || !readWhole(e.tbs, tbs, asn1.SEQUENCE) {
		return p.malformed(what)
	}
	if !body.ReadASN1Element((*cryptobyte.String)(&e.algorithm), asn1.SEQUENCE) ||
		!body.ReadASN1BitStringAsBytes(&e.signature) || !body.Empty() {
		return p.malformed(what)
	}
	return true
}

// parseSignatureAlgorithm reads the signed statement of the algorithm. The
// envelope's is unsigned, so it must be the same bytes (RFC 5280 §4.1.1.2).
func (p *parser) parseSignatureAlgorithm(s *cryptobyte.String, what string, e envelope) bool {
	var algorithm oid
	same := bytes.HasPrefix(*s, e.algorithm)
	if !readAlgorithm(s, &algorithm) {
		return p.malformed(what)
	}
	if algorithm != oidSHA256WithRSA {
		p.fail(finding.SignatureAlgorithm, "%s names the signature algorithm %s, not sha256WithRSAEncryption", what, algorithm)
	} else if !same {
		p.fail(finding.SignatureAlgorithm, "%s states one signature algorithm inside its signed part and another outside", what)
	}
	return true
}

func (e envelope) checkIssuer(what string, name Name, aki KeyID, issuer *Certificate) (found finding.List) {
	switch {
	case aki != issuer.Key.ID:
		found.Add(finding.IssuerMismatch, "%s names the key %s as its issuer's, not %s", what, aki, issuer.Key.ID)
	case issuer.Role == RoleEE || issuer.Role == RoleRouter:
		found.Add(finding.IssuerMismatch, "%s was issued under the key %s, which is not a CA's", what, issuer.Key.ID)
	case !name.Equal(issuer.Subject):
		found.Add(finding.IssuerMismatch, "%s names its issuer %.80q, not %.80q", what, name, issuer.Subject)
	case !issuer.issued(e.tbs, e.signature):
		found.Add(finding.BadSignature, "%s was not signed by the key %s", what, issuer.Key.ID)
	}
	return found
}

func marshalEnvelope(key crypto.Signer, content cryptobyte.BuilderContinuation) ([]byte, error) {
	tbs, err := marshalSequence(content)
	if err != nil {
		return nil, err
	}
	signature, err := signMessage(key, tbs)
	if err != nil {
		return nil, err
	}
	return marshalSequence(func(b *cryptobyte.Builder) {
		b.AddBytes(tbs)
		addAlgorithm(b, oidSHA256WithRSA)
		b.AddASN1BitString(signature)
	})
}
