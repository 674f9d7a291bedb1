//go:build cgo

package hsm

import (
	"crypto/rsa"
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/url"
	"strings"

	"github.com/miekg/pkcs11"
)

// A candidate is an RSA private key in the token.
type candidate struct {
	handle             pkcs11.ObjectHandle
	public             *rsa.PublicKey
	label, id          string
	alwaysAuthenticate bool // it wants the PIN for each signature
}

func (s *session) findKey(loc *location, public *rsa.PublicKey) (candidate, error) {
	all, err := s.listKeys()
	if err != nil {
		return candidate{}, fmt.Errorf("cannot list its keys: %w", err)
	}
	var named []candidate
	for _, c := range all {
		if loc.label != nil && *loc.label != c.label || loc.id != nil && *loc.id != c.id {
			continue
		}
		if public != nil && public.N.Cmp(c.public.N) == 0 {
			c.public = public
			return c, nil
		}
		named = append(named, c)
	}
	switch {
	case len(all) == 0:
		err = errors.New("it holds no RSA private key")
	case len(named) == 0:
		err = fmt.Errorf("no RSA private key has the URI's object and id: it holds %s", describeKeys(all))
	case public != nil:
		err = fmt.Errorf("the certificate's key is not among those that match the URI: %s", describeKeys(named))
	case len(named) > 1:
		err = fmt.Errorf("several keys match the URI, so add object= or id=: %s", describeKeys(named))
	case named[0].public.E == 0:
		err = errors.New("the key does not show its public exponent, so its certificate is needed")
	default:
		return named[0], nil
	}
	return candidate{}, err
}

// listKeys reads the public numbers from the private objects, since a token need
// not hold public ones.
func (s *session) listKeys() ([]candidate, error) {
	handles, err := s.findObjects(
		pkcs11.NewAttribute(pkcs11.CKA_CLASS, pkcs11.CKO_PRIVATE_KEY), pkcs11.NewAttribute(pkcs11.CKA_KEY_TYPE, pkcs11.CKK_RSA))
	if err != nil {
		return nil, err
	}
	var all []candidate
	for _, handle := range handles {
		values, err := s.module.GetAttributeValue(s.handle, handle, []*pkcs11.Attribute{
			{Type: pkcs11.CKA_LABEL}, {Type: pkcs11.CKA_ID}, {Type: pkcs11.CKA_MODULUS},
		})
		if err != nil {
			return nil, err
		}
		c := candidate{
			handle: handle, label: string(values[0].Value), id: string(values[1].Value),
			public:             &rsa.PublicKey{N: new(big.Int).SetBytes(values[2].Value), E: s.optionalNumber(handle, pkcs11.CKA_PUBLIC_EXPONENT)},
			alwaysAuthenticate: s.optionalNumber(handle, pkcs11.CKA_ALWAYS_AUTHENTICATE) != 0,
		}
		all = append(all, c)
	}
	return all, nil
}

func (s *session) findObjects(template ...*pkcs11.Attribute) (all []pkcs11.ObjectHandle, err error) {
	if err := s.module.FindObjectsInit(s.handle, template); err != nil {
		return nil, err
	}
	for {
		const batch = 64
		found, _, err := s.module.FindObjects(s.handle, batch)
		if err != nil || len(found) == 0 {
			return all, errors.Join(err, s.module.FindObjectsFinal(s.handle))
		}
		all = append(all, found...)
	}
}

// optionalNumber reads a flag or a small number, and returns 0 if the token does not keep it.
func (s *session) optionalNumber(object pkcs11.ObjectHandle, attribute uint) int {
	values, err := s.module.GetAttributeValue(s.handle, object, []*pkcs11.Attribute{{Type: attribute}})
	if err != nil {
		return 0
	}
	n := new(big.Int).SetBytes(values[0].Value)
	if n.Cmp(big.NewInt(math.MaxInt32)) > 0 {
		return 0
	}
	return int(n.Int64())
}

// describeKeys writes the first few keys as a URI would name them.
func describeKeys(keys []candidate) string {
	const shown = 8
	var items []string
	for _, c := range keys[:min(len(keys), shown)] {
		item := "object=" + url.PathEscape(c.label) + ";id="
		for _, b := range []byte(c.id) {
			item += fmt.Sprintf("%%%02X", b)
		}
		items = append(items, item)
	}
	if len(keys) > shown {
		items = append(items, fmt.Sprintf("and %d more", len(keys)-shown))
	}
	return strings.Join(items, ", ")
}
