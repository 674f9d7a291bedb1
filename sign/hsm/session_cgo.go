//go:build cgo

package hsm

import (
	"crypto/rsa"
	"errors"
	"fmt"

	"github.com/miekg/pkcs11"
)

// A session is a connection to one token, and the key in it that signs.
type session struct {
	module *module
	handle pkcs11.SessionHandle
	token  token
	key    candidate
	// pin is kept only for a key that wants it for each signature.
	pin string
	// refusal is why that PIN was refused. It is never tried again, since tokens
	// lock after a few wrong ones.
	refusal error
}

func open(loc *location, public *rsa.PublicKey, pin func() (string, error)) (*Key, error) {
	path, err := loc.module()
	if err != nil {
		return nil, err
	}
	m, err := loadModule(path)
	if err != nil {
		return nil, err
	}
	s, err := connect(m, loc)
	if err != nil {
		return nil, errors.Join(err, m.release())
	}
	if err := s.unlockKey(loc, public, pin); err != nil {
		return nil, errors.Join(err, s.close())
	}
	return &Key{public: s.key.public, session: s}, nil
}

func connect(m *module, loc *location) (*session, error) {
	tokens, err := m.listTokens()
	if err != nil {
		return nil, fmt.Errorf("cannot list the tokens of %s: %w", m.path, err)
	}
	t, err := loc.chooseToken(tokens)
	if err != nil {
		return nil, err
	}
	handle, err := m.OpenSession(t.slot, pkcs11.CKF_SERIAL_SESSION)
	if err != nil {
		return nil, fmt.Errorf("cannot open token %q: %w", t.label, err)
	}
	return &session{module: m, handle: handle, token: t}, nil
}

// unlockKey logs in and finds the key, asking for the PIN at most once.
func (s *session) unlockKey(loc *location, public *rsa.PublicKey, ask func() (string, error)) (err error) {
	var pin string
	if s.token.needsLogin || loc.pinSource != "" {
		if pin, err = loc.pin(ask); err != nil {
			return fmt.Errorf("token %q needs a PIN: %w", s.token.label, err)
		}
		if err := s.logIn(pkcs11.CKU_USER, pin); err != nil {
			return err
		}
	}
	if s.key, err = s.findKey(loc, public); err != nil {
		return fmt.Errorf("token %q: %w", s.token.label, err)
	}
	if !s.key.alwaysAuthenticate {
		return nil
	}
	if s.pin = pin; pin == "" {
		if s.pin, err = loc.pin(ask); err != nil {
			return fmt.Errorf("the key in token %q needs a PIN: %w", s.token.label, err)
		}
	}
	return nil
}

func (s *session) logIn(userType uint, pin string) error {
	err := s.module.Login(s.handle, userType, pin)
	switch code, _ := errors.AsType[pkcs11.Error](err); {
	case err == nil, code == pkcs11.CKR_USER_ALREADY_LOGGED_IN: // a login holds for all of a process's sessions
		return nil
	case code == pkcs11.CKR_PIN_INCORRECT, code == pkcs11.CKR_PIN_INVALID, code == pkcs11.CKR_PIN_LEN_RANGE:
		return fmt.Errorf("%w for token %q", ErrWrongPIN, s.token.label)
	case code == pkcs11.CKR_PIN_LOCKED, code == pkcs11.CKR_PIN_EXPIRED:
		return fmt.Errorf("the PIN of token %q is locked or expired: its security officer must set a new one", s.token.label)
	}
	return fmt.Errorf("cannot log in to token %q: %w", s.token.label, err)
}

// close also logs out, if this is the process's last session with the token.
func (s *session) close() error {
	return errors.Join(s.module.CloseSession(s.handle), s.module.release())
}
