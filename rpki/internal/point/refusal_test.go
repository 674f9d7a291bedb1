package point

import (
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
)

// No set is in use here, as when the issuer's manifest has gone stale.
func TestAnOutageDoesNotPutAReusedSerialUnderAReplacedLegacyCRL(t *testing.T) {
	now, serial := time.Now(), object.NumberOf(7)
	listing := &signedCRL{thisUpdate: now.Add(-3 * time.Hour), revoked: serial[:]}
	later, ahead := &signedCRL{thisUpdate: now.Add(-2 * time.Hour)}, &signedCRL{thisUpdate: now.Add(time.Hour)}
	for name, c := range map[string]struct {
		known   Refusals
		began   time.Duration // before now
		refused bool
	}{
		"replaced by the newest CRL":     {Refusals{inherited: []*signedCRL{listing}, newest: []*signedCRL{later}}, time.Hour, false},
		"replaced by another legacy CRL": {Refusals{inherited: []*signedCRL{listing, later}}, time.Hour, false},
		"not replaced":                   {Refusals{inherited: []*signedCRL{listing}, newest: []*signedCRL{ahead}}, time.Hour, true},
		"the checklist that it listed":   {Refusals{inherited: []*signedCRL{listing}, newest: []*signedCRL{later}}, 4 * time.Hour, true},
	} {
		ee := &object.Certificate{Serial: serial, Validity: object.Validity{NotBefore: now.Add(-c.began)}}
		if r, err := c.known.Find(ee, nil, Terms{Now: now}); err != nil || (r != nil) != c.refused {
			t.Errorf("%s: got %v, %v", name, r, err)
		}
	}
}
