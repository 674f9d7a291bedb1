package object

import (
	"slices"
	"testing"
)

// checkClaims holds Claims to ParseCertificate, and reports whether that gave a certificate.
func checkClaims(t *testing.T, der []byte) bool {
	t.Helper()
	key, held, ok := Claims(der)
	c, _ := ParseCertificate(der)
	switch {
	case c == nil:
	case ok != (c.Role != RoleRouter):
		t.Fatalf("Claims gave %t for a certificate in the role %s: %x", ok, c.Role, der)
	case ok && (key != c.Key.ID || held.Inherit != c.Resources.Inherit || !held.Set.Equal(c.Resources.Set)):
		t.Fatalf("Claims gave %s and %v, want %s and %v: %x", key, held, c.Key.ID, c.Resources, der)
	}
	return c != nil
}

func TestClaimsAreThoseOfTheParsedCertificateWhateverBitChanges(t *testing.T) {
	s := sound()
	roa, _ := ParseROA(s.roa)
	for _, der := range [][]byte{s.anchor.Certificate.Raw, s.ca.Certificate.Raw, roa.EE.Raw, routerCertificate("AS64500")} {
		if !checkClaims(t, der) {
			t.Fatal("the unchanged certificate does not parse")
		}
		for i := range 8 * len(der) {
			changed := slices.Clone(der)
			changed[i/8] ^= 1 << (i % 8)
			checkClaims(t, changed)
		}
	}
}

func TestOnlyACertificateHasClaims(t *testing.T) {
	for _, der := range [][]byte{nil, sound().crl, sound().roa} {
		if _, _, ok := Claims(der); ok {
			t.Errorf("%s has claims", Detect(der).Describe())
		}
	}
}
