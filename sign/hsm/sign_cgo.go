//go:build cgo

package hsm

import (
	"crypto"
	"crypto/rsa"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"

	"github.com/miekg/pkcs11"
)

// A hashInfo is what PKCS#1 and PKCS#11 call a hash function.
type hashInfo struct {
	oid          asn1.ObjectIdentifier
	digest, mask uint
	withRSA      uint // the mechanism that hashes a message and signs it
}

var hashes = map[crypto.Hash]hashInfo{
	crypto.SHA1:   {asn1.ObjectIdentifier{1, 3, 14, 3, 2, 26}, pkcs11.CKM_SHA_1, pkcs11.CKG_MGF1_SHA1, pkcs11.CKM_SHA1_RSA_PKCS},
	crypto.SHA224: {sha2(4), pkcs11.CKM_SHA224, pkcs11.CKG_MGF1_SHA224, pkcs11.CKM_SHA224_RSA_PKCS},
	crypto.SHA256: {sha2(1), pkcs11.CKM_SHA256, pkcs11.CKG_MGF1_SHA256, pkcs11.CKM_SHA256_RSA_PKCS},
	crypto.SHA384: {sha2(2), pkcs11.CKM_SHA384, pkcs11.CKG_MGF1_SHA384, pkcs11.CKM_SHA384_RSA_PKCS},
	crypto.SHA512: {sha2(3), pkcs11.CKM_SHA512, pkcs11.CKG_MGF1_SHA512, pkcs11.CKM_SHA512_RSA_PKCS},
}

func sha2(arc int) asn1.ObjectIdentifier {
	return asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 2, arc}
}

// errNotBegun marks a refusal that came before any PIN or data was sent.
var errNotBegun = errors.New("the key is not allowed to sign in this way")

// signMessage sends the token a digest if the key takes one, and otherwise the message.
func (s *session) signMessage(message []byte, opts crypto.SignerOpts) ([]byte, error) {
	info, known := hashes[opts.HashFunc()]
	if !known || !opts.HashFunc().Available() {
		return s.signDigest(message, opts)
	}
	hash := opts.HashFunc().New()
	hash.Write(message)
	signature, err := s.signDigest(hash.Sum(nil), opts)
	if _, isPSS := opts.(*rsa.PSSOptions); isPSS || !errors.Is(err, errNotBegun) {
		return signature, err
	}
	return s.sign(pkcs11.NewMechanism(info.withRSA, nil), message)
}

func (s *session) signDigest(digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	hash := opts.HashFunc()
	pss, isPSS := opts.(*rsa.PSSOptions)
	info, known := hashes[hash]
	switch {
	case hash == 0 && !isPSS: // the caller has encoded the digest
		return s.sign(pkcs11.NewMechanism(pkcs11.CKM_RSA_PKCS, nil), digest)
	case !known || len(digest) != hash.Size():
		return nil, fmt.Errorf("%d bytes of %v are not a digest of SHA-1 or SHA-2", len(digest), hash)
	case isPSS:
		salt := pss.SaltLength
		if salt <= 0 { // it is left to us, or is to equal the hash
			salt = hash.Size()
		}
		return s.sign(pkcs11.NewMechanism(pkcs11.CKM_RSA_PKCS_PSS, pkcs11.NewPSSParams(info.digest, info.mask, uint(salt))), digest)
	}
	digestInfo, err := asn1.Marshal(struct { // RFC 8017 section 9.2
		Algorithm pkix.AlgorithmIdentifier
		Digest    []byte
	}{pkix.AlgorithmIdentifier{Algorithm: info.oid, Parameters: asn1.NullRawValue}, digest})
	if err != nil {
		return nil, err
	}
	return s.sign(pkcs11.NewMechanism(pkcs11.CKM_RSA_PKCS, nil), digestInfo)
}

func (s *session) sign(mechanism *pkcs11.Mechanism, data []byte) ([]byte, error) {
	if s.refusal != nil {
		return nil, s.refusal
	}
	if err := s.module.SignInit(s.handle, []*pkcs11.Mechanism{mechanism}, s.key.handle); err != nil {
		switch code, _ := errors.AsType[pkcs11.Error](err); code {
		case pkcs11.CKR_MECHANISM_INVALID, pkcs11.CKR_KEY_FUNCTION_NOT_PERMITTED, pkcs11.CKR_KEY_TYPE_INCONSISTENT, pkcs11.CKR_FUNCTION_NOT_SUPPORTED:
			return nil, fmt.Errorf("%w; for the RPKI it needs CKA_SIGN, and CKM_RSA_PKCS or CKM_SHA256_RSA_PKCS (%w)", errNotBegun, err)
		}
		return nil, err
	}
	if s.key.alwaysAuthenticate {
		if s.refusal = s.logIn(pkcs11.CKU_CONTEXT_SPECIFIC, s.pin); s.refusal != nil {
			return nil, s.refusal
		}
	}
	return s.module.Sign(s.handle, data)
}
