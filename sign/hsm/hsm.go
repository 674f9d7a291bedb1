// Package hsm signs with an RSA key that stays in a PKCS#11 token.
//
// [Open] takes a PKCS#11 URI (RFC 7512) and returns a [Key], which is a
// crypto.Signer:
//
//	pkcs11:token=rpki;object=ca?module-path=/usr/lib/softhsm/libsofthsm2.so
//
// The module is module-path; or module-name, looked for in the system's library
// folders; or else the path in the environment variable RSCTOOL_PKCS11_MODULE.
//
// The token is the one that matches token, serial, slot-id and any other
// attribute of a token, slot or library that is given. With a single token none
// is needed.
//
// The key is the one that matches object (its label), id and the public key given
// to Open. The public key alone is enough, which is how to find one of Krill's
// keys: they all have the same label. The token need not hold a public-key object.
//
// The PIN is the first line of the file that pin-source names, or else comes from
// a callback. pin-value is refused, because a URI ends up in process lists and
// shell histories. No error holds a PIN. A key with CKA_ALWAYS_AUTHENTICATE is given
// the same PIN for each signature, so the Key keeps that PIN in memory.
//
// Loading a module takes cgo. In a build without it, Open returns
// [ErrUnsupported].
package hsm

import (
	"crypto"
	"crypto/rsa"
	"errors"
	"fmt"
	"io"
	"sync"
)

// The failures that a caller may want to tell apart.
var (
	ErrUnsupported = errors.New("this build lacks PKCS#11 support: build rsctool with CGO_ENABLED=1 and a C compiler")
	ErrWrongPIN    = errors.New("wrong PIN")
)

// A Key is a private key in a token. It is safe for concurrent use.
type Key struct {
	public *rsa.PublicKey

	mu      sync.Mutex
	session tokenSession // nil once closed
}

// A tokenSession is all that needs cgo, so that Key has its methods in every build.
type tokenSession interface {
	signDigest(digest []byte, opts crypto.SignerOpts) ([]byte, error)
	signMessage(message []byte, opts crypto.SignerOpts) ([]byte, error)
	close() error
}

// Open logs in to the token that uri names and finds the key. If public is not
// nil, the key must be its private half.
//
// It calls pin at most once: after it has found the token, and only if the URI
// has no pin-source. It never retries, since tokens lock after a few wrong PINs.
func Open(uri string, public *rsa.PublicKey, pin func() (string, error)) (*Key, error) {
	loc, err := parseURI(uri)
	if err != nil {
		return nil, err
	}
	return open(loc, public, pin)
}

// Public returns the *rsa.PublicKey.
func (k *Key) Public() crypto.PublicKey { return k.public }

// Sign has the token sign a digest. A key that is limited to CKM_SHA256_RSA_PKCS
// cannot, and needs [Key.SignMessage].
func (k *Key) Sign(_ io.Reader, digest []byte, opts crypto.SignerOpts) ([]byte, error) {
	return k.use(func(s tokenSession) ([]byte, error) { return s.signDigest(digest, opts) })
}

// SignMessage has the token sign a message, which makes Key a
// [crypto.MessageSigner]. The token gets the message itself only if the key does
// not take its digest.
func (k *Key) SignMessage(_ io.Reader, message []byte, opts crypto.SignerOpts) ([]byte, error) {
	return k.use(func(s tokenSession) ([]byte, error) { return s.signMessage(message, opts) })
}

func (k *Key) use(sign func(tokenSession) ([]byte, error)) ([]byte, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.session == nil {
		return nil, errors.New("the PKCS#11 key is closed")
	}
	signature, err := sign(k.session)
	if err != nil {
		return nil, fmt.Errorf("the token did not sign: %w", err)
	}
	return signature, nil
}

// Close ends the session with the token. Further calls do nothing.
func (k *Key) Close() error {
	k.mu.Lock()
	defer k.mu.Unlock()
	s := k.session
	if s == nil {
		return nil
	}
	k.session = nil
	return s.close()
}
