//go:build cgo

package hsm

import (
	"errors"
	"fmt"
	"strings"

	"github.com/miekg/pkcs11"
)

// listTokens returns the module's initialised tokens.
func (m *module) listTokens() ([]token, error) {
	library, err := m.GetInfo()
	if err != nil {
		return nil, err
	}
	slots, err := m.GetSlotList(true)
	if err != nil {
		return nil, err
	}
	var tokens []token
	for _, id := range slots {
		slot, err := m.GetSlotInfo(id)
		if err != nil {
			return nil, err
		}
		info, err := m.GetTokenInfo(id)
		if err != nil {
			return nil, err
		}
		if info.Flags&pkcs11.CKF_TOKEN_INITIALIZED == 0 {
			continue
		}
		tokens = append(tokens, token{
			label: info.Label, serial: info.SerialNumber, manufacturer: info.ManufacturerID, model: info.Model,
			slot: id, slotDescription: slot.SlotDescription, slotManufacturer: slot.ManufacturerID,
			libraryDescription: library.LibraryDescription, libraryManufacturer: library.ManufacturerID,
			libraryVersion: fmt.Sprintf("%d.%d", library.LibraryVersion.Major, library.LibraryVersion.Minor),
			needsLogin:     info.Flags&pkcs11.CKF_LOGIN_REQUIRED != 0,
		})
	}
	return tokens, nil
}

// chooseToken returns the only token that matches. It never guesses, since a PIN
// sent to the wrong token counts towards locking it.
func (loc *location) chooseToken(tokens []token) (token, error) {
	if len(tokens) == 0 {
		return token{}, errors.New("the PKCS#11 module shows no initialised token: check its own configuration and this user's access")
	}
	matches := tokens
	for _, c := range loc.token {
		var kept []token
		for _, t := range matches {
			if c.field(t) == c.value {
				kept = append(kept, t)
			}
		}
		if matches = kept; len(matches) == 0 {
			return token{}, fmt.Errorf("no token matches the URI's %s %q: the module has %s", c.name, c.value, describeTokens(tokens))
		}
	}
	if len(matches) > 1 {
		return token{}, fmt.Errorf("several tokens match the URI, so add token=, serial= or slot-id=: %s", describeTokens(matches))
	}
	return matches[0], nil
}

func describeTokens(tokens []token) string {
	var items []string
	for _, t := range tokens {
		items = append(items, fmt.Sprintf("%q (serial %q, slot-id %d)", t.label, t.serial, t.slot))
	}
	return strings.Join(items, ", ")
}
