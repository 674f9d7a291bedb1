//go:build cgo

package hsm

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/miekg/pkcs11"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// openGenerated has a new token generate a key with further attributes, and opens it.
func openGenerated(t *testing.T, attributes ...*pkcs11.Attribute) *Key {
	t.Helper()
	h := labtest.SoftHSM(t)
	t.Setenv("SOFTHSM2_CONF", h.Conf)
	m := must(loadModule(h.Module))
	handle := must(m.OpenSession(must(m.listTokens())[0].slot, pkcs11.CKF_SERIAL_SESSION|pkcs11.CKF_RW_SESSION))
	loginErr := m.Login(handle, pkcs11.CKU_USER, h.PIN)
	_, _, err := m.GenerateKeyPair(handle, []*pkcs11.Mechanism{pkcs11.NewMechanism(pkcs11.CKM_RSA_PKCS_KEY_PAIR_GEN, nil)},
		[]*pkcs11.Attribute{pkcs11.NewAttribute(pkcs11.CKA_MODULUS_BITS, object.KeyBits)},
		append(attributes, pkcs11.NewAttribute(pkcs11.CKA_TOKEN, true), pkcs11.NewAttribute(pkcs11.CKA_PRIVATE, true)))
	if err := errors.Join(loginErr, err, m.release()); err != nil {
		t.Fatal(err)
	}
	asked := 0
	key, err := Open(h.URI(), nil, func() (string, error) {
		asked++
		return h.PIN, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := key.Close(); err != nil || asked != 1 {
			t.Errorf("the PIN was asked for %d times, and closing gave %v", asked, err)
		}
	})
	return key
}

func only(mechanism uint) *pkcs11.Attribute {
	return pkcs11.NewAttribute(pkcs11.CKA_ALLOWED_MECHANISMS, mechanism)
}

func always() *pkcs11.Attribute { return pkcs11.NewAttribute(pkcs11.CKA_ALWAYS_AUTHENTICATE, true) }

func issueOwnCertificate(key *Key) (*object.Certificate, error) {
	return object.Authority{Key: key}.Issue(object.Template{
		Role: object.RoleCA, Serial: object.RandomSerial(), Key: must(object.NewPublicKey(key.Public())),
		Validity:  object.Validity{NotBefore: time.Now(), NotAfter: time.Now().Add(time.Hour)},
		Resources: resources.Delegation{Set: resources.FromAS(64500)},
	})
}

func TestARestrictedKeyIssuesCertificates(t *testing.T) {
	for name, attributes := range map[string][]*pkcs11.Attribute{
		"a PIN for each signature": {always()},
		"messages only":            {only(pkcs11.CKM_SHA256_RSA_PKCS)},
		"digests only":             {only(pkcs11.CKM_RSA_PKCS)},
		"a PIN, and messages only": {always(), only(pkcs11.CKM_SHA256_RSA_PKCS)},
	} {
		t.Run(name, func(t *testing.T) {
			key := openGenerated(t, attributes...)
			for range 2 {
				issued, err := issueOwnCertificate(key)
				if err != nil {
					t.Fatal(err)
				}
				c := must(x509.ParseCertificate(issued.Raw))
				if err := c.CheckSignature(x509.SHA256WithRSA, c.RawTBSCertificate, c.Signature); err != nil {
					t.Error(err)
				}
			}
		})
	}
}

func TestAKeyThatCannotSignForTheRPKISaysWhatItNeeds(t *testing.T) {
	for name, attribute := range map[string]*pkcs11.Attribute{
		"PSS only": only(pkcs11.CKM_RSA_PKCS_PSS), "no signing": pkcs11.NewAttribute(pkcs11.CKA_SIGN, false),
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := issueOwnCertificate(openGenerated(t, attribute)); err == nil || !strings.Contains(err.Error(), "needs CKA_SIGN, and CKM_RSA_PKCS or") {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAPINThatAKeyRefusesIsNotTriedAgain(t *testing.T) {
	key := openGenerated(t, always())
	s := key.session.(*session)
	// The second PIN is the right one, and would sign if it were tried.
	for _, pin := range []string{"another PIN", s.pin} {
		s.pin = pin
		if _, err := issueOwnCertificate(key); !errors.Is(err, ErrWrongPIN) {
			t.Errorf("got %v", err)
		}
	}
}

func TestEachHashAndPaddingVerifies(t *testing.T) {
	key := openGenerated(t)
	public := key.Public().(*rsa.PublicKey)
	for hash := range hashes {
		digest := make([]byte, hash.Size())
		pss := &rsa.PSSOptions{Hash: hash, SaltLength: rsa.PSSSaltLengthEqualsHash}
		if err := errors.Join(
			rsa.VerifyPKCS1v15(public, hash, digest, must(key.Sign(rand.Reader, digest, hash))),
			rsa.VerifyPSS(public, hash, digest, must(key.Sign(rand.Reader, digest, pss)), pss),
			rsa.VerifyPKCS1v15(public, 0, digest, must(key.Sign(rand.Reader, digest, crypto.Hash(0)))),
		); err != nil {
			t.Errorf("%v: %v", hash, err)
		}
	}
}
