// Package keyfile reads and writes RSA private keys in the usual file formats.
//
// [Parse] takes PKCS#1, PKCS#8 or encrypted PKCS#8, each as PEM, DER or bare
// base64, and tells them apart by content. Given anything else, it says what the
// file is and how to convert it. [Marshal] writes a key as PEM.
//
// Errors never contain key material or a passphrase.
package keyfile

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// ErrWrongPassphrase is returned for a key that the passphrase does not decrypt.
var ErrWrongPassphrase = errors.New("wrong passphrase for the key")

var (
	errNotAKey     = errors.New("this is not a private key: expected PKCS#1 or PKCS#8 as PEM, DER or base64")
	errDamaged     = errors.New("the private key is damaged or cut short")
	errCertificate = errors.New("this is a certificate, request or CRL, not a private key")
	errPublicKey   = errors.New("this is a public key, not a private key")
	errPKCS12      = errors.New("this is a PKCS#12 bundle: take the key out with `openssl pkcs12 -in FILE -nocerts -out NEW.key`")
	errOpenSSH     = errors.New("this is an OpenSSH key: convert a copy with `ssh-keygen -p -m PKCS8 -f COPY`")
	errLegacyPEM   = errors.New("the key has the legacy PEM encryption (Proc-Type: 4,ENCRYPTED): " + convertHint)
)

const convertHint = "convert it with `openssl pkcs8 -topk8 -v2 aes-256-cbc -in OLD.key -out NEW.key`"

// Parse returns the RSA private key in data, as an *rsa.PrivateKey. PEM may hold
// certificates and other text around the key.
//
// Parse calls passphrase at most once, and only for a key that is encrypted in a way that
// it supports. If passphrase is nil, an encrypted key is an error.
func Parse(data []byte, passphrase func() ([]byte, error)) (crypto.Signer, error) {
	der, err := unarmor(data)
	if err != nil {
		return nil, err
	}
	key, err := parseDER(der, passphrase)
	if err != nil {
		return nil, err
	}
	return key, nil
}

// Marshal returns an *rsa.PrivateKey as unencrypted PKCS#8 in PEM.
func Marshal(key crypto.Signer) ([]byte, error) {
	private, ok := key.(*rsa.PrivateKey)
	if !ok || private == nil {
		return nil, fmt.Errorf("only an RSA key held in memory can be written to a file, and this is a %T", key)
	}
	der, err := x509.MarshalPKCS8PrivateKey(private)
	if err != nil {
		return nil, err
	}
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
}

// unarmor returns the DER that data is or holds.
func unarmor(data []byte) ([]byte, error) {
	text := strings.TrimSpace(plaintext.Decode(data))
	switch {
	case text == "":
		return nil, errors.New("the key file is empty")
	case strings.Contains(text, "-----BEGIN"):
		return findKeyBlock(text)
	case bytes.HasPrefix(data, []byte{0x30}):
		return data, nil
	case strings.HasPrefix(text, "ssh-"), strings.HasPrefix(text, "ecdsa-sha2-"):
		return nil, errPublicKey
	}
	der, err := plaintext.Base64(text)
	if err != nil {
		return nil, errNotAKey
	}
	return der, nil
}

// findKeyBlock returns the content of the only private key in a PEM text.
func findKeyBlock(text string) ([]byte, error) {
	var key *plaintext.Block
	other := errNotAKey
	for _, block := range plaintext.Blocks(text) {
		switch {
		case strings.HasSuffix(block.Label, "PRIVATE KEY"):
			if key != nil {
				return nil, errors.New("the file holds more than one private key: give a file with only the one to use")
			}
			key = &block
		case strings.Contains(block.Label, "CERTIFICATE"), block.Label == "X509 CRL":
			other = errCertificate
		case strings.HasSuffix(block.Label, "PUBLIC KEY"):
			other = errPublicKey
		case block.Label == "PKCS12":
			other = errPKCS12
		}
	}
	switch {
	case key == nil && strings.Contains(text, "PRIVATE KEY-----"):
		return nil, errDamaged
	case key == nil:
		return nil, other
	case key.Label == "OPENSSH PRIVATE KEY":
		return nil, errOpenSSH
	case key.IsEncrypted():
		return nil, errLegacyPEM
	}
	return key.Bytes()
}
