// Package sign makes RPKI Signed Checklists (RFC 9323).
//
// Start from [Issuer.Sign]. Given a CA's certificate and key, it makes a one-time key,
// certifies it for exactly the checklist's resources, signs, and discards the key. The
// CA's key can be any crypto.Signer; packages keyfile, krill and hsm load such keys.
//
// When the CA is on another machine, [NewRequest] makes the one-time key and a
// certificate request, the CA answers it with [Issuer.Certify] or its own
// tools, and [WithEE] signs.
//
// Every checklist is parsed and checked before it is returned. This package does not check
// that the CA is valid in the RPKI: use package verify for that.
package sign

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// DefaultLifetime is how long a checklist is valid unless a [Term] says otherwise. It is
// short because a checklist is often hard to revoke.
const DefaultLifetime = 30 * 24 * time.Hour

// clockSkew is how far an EE is backdated, for verifiers whose clocks are behind.
const clockSkew = 5 * time.Minute

// errCAKey guards a CA's key from being destroyed after use, as one-time keys are.
var errCAKey = errors.New("the one-time key is the CA's own key: make a new key for each checklist")

// An Issuer is the CA that holds the resources.
type Issuer struct {
	Certificate *object.Certificate
	Key         crypto.Signer
	// CertURI and CRLURI are the rsync URIs at which the CA's certificate and
	// its CRL are published. rpki.RelyingParty.Locate finds them.
	CertURI, CRLURI string
}

// A Term gives the signing time and the expiry of a checklist or its certificate.
type Term struct {
	// Now defaults to the present.
	Now time.Time
	// NotAfter defaults to [DefaultLifetime] after Now. If the CA's certificate expires
	// sooner, its expiry is used instead.
	NotAfter time.Time
}

func (t Term) withDefaults() Term {
	if t.Now.IsZero() {
		t.Now = time.Now()
	}
	if t.NotAfter.IsZero() {
		t.NotAfter = t.Now.Add(DefaultLifetime)
	}
	return t
}

// A Signed is a finished checklist.
type Signed struct {
	DER []byte
	*object.Checklist
}

// Sign signs a checklist with a fresh key that is never stored.
func (i Issuer) Sign(content object.ChecklistContent, term Term) (*Signed, error) {
	term = term.withDefaults()
	if err := errors.Join(CheckEntries(content.Entries), i.Check(content.Resources, term.Now)); err != nil {
		return nil, err
	}
	key, err := rsa.GenerateKey(rand.Reader, object.KeyBits)
	if err != nil {
		return nil, err
	}
	ee, err := i.issue(key.Public(), content.Resources, term)
	if err != nil {
		return nil, err
	}
	return WithEE(ee, key, content, term.Now)
}

// Check returns an error if the issuer cannot sign for the resources at the given time. It
// does not check CertURI or CRLURI. If the CA inherits a family of resources, it is
// assumed to hold whatever is wanted of that family.
func (i Issuer) Check(want resources.Set, now time.Time) error {
	switch {
	case i.Certificate == nil || i.Key == nil:
		return errors.New("the issuer needs a certificate and a key")
	case !i.Certificate.Role.IsCA():
		return errors.New("the certificate is not a CA's, so it cannot issue the checklist's EE certificate")
	case !isKeyOf(i.Certificate, i.Key):
		return fmt.Errorf("the key does not match the CA certificate, whose key identifier is %s", i.Certificate.Key.ID)
	case want.IsEmpty():
		return errors.New("a checklist needs at least one resource")
	}
	if err := i.Certificate.CheckTime(now).Err(); err != nil {
		return err
	}
	if held := i.Certificate.Resources.Resolve(want); !held.Contains(want) {
		return fmt.Errorf("the CA does not hold %s; it holds %s", want.Subtract(held).Brief(), i.Certificate.Resources.Set.Brief())
	}
	return nil
}

func isKeyOf(cert *object.Certificate, key crypto.Signer) bool {
	return cert.Key.RSA != nil && cert.Key.RSA.Equal(key.Public())
}

func (i Issuer) issue(key crypto.PublicKey, want resources.Set, term Term) (*object.Certificate, error) {
	for _, location := range []string{i.CertURI, i.CRLURI} {
		if !strings.HasPrefix(strings.ToLower(location), "rsync://") {
			return nil, fmt.Errorf("the CA's certificate and its CRL each need an rsync:// URI, and %q is not one", location)
		}
	}
	if !term.NotAfter.After(term.Now) {
		return nil, fmt.Errorf("the end date %s is not in the future", term.NotAfter.UTC().Format(time.RFC3339))
	}
	if term.NotAfter.After(i.Certificate.NotAfter) {
		term.NotAfter = i.Certificate.NotAfter
	}
	public, err := object.NewPublicKey(key)
	if err != nil {
		return nil, err
	}
	if public.ID == i.Certificate.Key.ID {
		return nil, errCAKey
	}
	ee, err := object.Authority{Certificate: i.Certificate, Key: i.Key}.Issue(object.Template{
		Role: object.RoleEE, Serial: object.RandomSerial(), Key: public,
		Validity:  object.Validity{NotBefore: term.Now.Add(-clockSkew), NotAfter: term.NotAfter},
		Resources: resources.Delegation{Set: want}, URIs: object.URIs{Issuer: i.CertURI, CRL: i.CRLURI},
	})
	if err != nil {
		return nil, err
	}
	if err := object.Inspect(ee.Raw, i.Certificate, term.Now).Findings.Err(); err != nil {
		return nil, fmt.Errorf("the EE certificate would not be valid: %w", err)
	}
	return ee, nil
}

// WithEE signs a checklist with an EE certificate that was issued elsewhere. If content
// has no resources, the certificate's resources are used. If now is zero, the present time
// is used. The key must not be used again.
func WithEE(ee *object.Certificate, key crypto.Signer, content object.ChecklistContent, now time.Time) (*Signed, error) {
	switch {
	case ee == nil || key == nil:
		return nil, errors.New("signing needs an EE certificate and its key")
	case ee.Key.ID == ee.AKI:
		return nil, errCAKey
	case now.IsZero():
		now = time.Now()
	}
	if content.Resources.IsEmpty() {
		content.Resources = ee.Resources.Set
	}
	if ee.Role != object.RoleEE {
		return nil, fmt.Errorf("the certificate is not an EE certificate: its role is %s", ee.Role)
	}
	if err := append(object.CheckChecklistEE(ee, content.Resources), ee.CheckTime(now)...).Err(); err != nil {
		return nil, err
	}
	if !isKeyOf(ee, key) {
		return nil, fmt.Errorf("the key does not match the EE certificate, whose key identifier is %s", ee.Key.ID)
	}
	if err := CheckEntries(content.Entries); err != nil {
		return nil, err
	}
	der, err := object.Authority{Certificate: ee, Key: key}.Sign(content, now)
	if err != nil {
		return nil, err
	}
	checklist, found := object.ParseChecklist(der)
	if err := found.Err(); err != nil {
		return nil, fmt.Errorf("the checklist would not be valid: %w", err)
	}
	return &Signed{der, checklist}, nil
}
