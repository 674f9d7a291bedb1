package verify

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Challenge is a short text that a provider gives a customer to sign. It
// binds the proof to one provider, one account and one occasion, so that a
// checklist made for anything else is of no use to whoever gets hold of it.
type Challenge struct {
	Provider  string
	Account   string
	Resources resources.List
	Nonce     [32]byte
	Expires   time.Time
}

// The text of a version never changes: proofs are checked against its hash.
const (
	challengeTitle   = "rsctool challenge, version "
	challengeVersion = "1"
	challengeNote    = "Whoever signs this file with an RPKI Signed Checklist tells the provider\n" +
		"that they control these resources, and that this account is theirs.\n"
)

// NewChallenge returns a challenge with a random nonce.
func NewChallenge(provider, account string, want resources.List, expires time.Time) (*Challenge, error) {
	c := &Challenge{Provider: collapse(provider), Account: collapse(account), Resources: want, Expires: expires.UTC().Truncate(time.Second)}
	for _, field := range []struct{ name, value string }{{"provider", provider}, {"account", account}} {
		if err := checkField(field.name, strings.TrimSpace(field.value)); err != nil {
			return nil, err
		}
	}
	if want.Set().IsEmpty() {
		return nil, errors.New("a challenge needs at least one resource")
	}
	if !writable(c.Expires) {
		return nil, errors.New("a challenge must expire between the years 1970 and 9999")
	}
	_, err := rand.Read(c.Nonce[:])
	return c, err
}

func writable(t time.Time) bool { return t.Year() >= 1970 && t.Year() <= 9999 }

func collapse(s string) string { return strings.Join(strings.Fields(s), " ") }

func checkField(name, value string) error {
	if value == "" || len(value) > 256 || plaintext.Escape(value) != value {
		return fmt.Errorf("the %s must be one line of printable UTF-8, of 1 to 256 bytes", name)
	}
	return nil
}

// Marshal returns the challenge as a file.
func (c *Challenge) Marshal() []byte {
	return fmt.Appendf(nil, "%s%s\n\nProvider:  %s\nAccount:   %s\nResources: %s\nNonce:     %x\nExpires:   %s\n\n%s",
		challengeTitle, challengeVersion, c.Provider, c.Account, c.Resources, c.Nonce, c.Expires.UTC().Format(time.RFC3339), challengeNote)
}

func (c *Challenge) equal(other *Challenge) bool {
	return other != nil && bytes.Equal(c.Marshal(), other.Marshal())
}

// A ChallengeDocument is a challenge's file and what it says, for programs. Its
// JSON form is stable.
type ChallengeDocument struct {
	// Text is the file, which the provider keeps and the customer signs.
	Text     string `json:"text"`
	Provider string `json:"provider"`
	Account  string `json:"account"`
	// Resources has one item for each that was asked for.
	Resources []string  `json:"resources"`
	Expires   time.Time `json:"expires"`
	// SHA256 is that of Text.
	SHA256 object.Hash `json:"sha256"`
}

// Document returns the challenge in the form of "rsctool challenge --json".
func (c *Challenge) Document() ChallengeDocument {
	text := c.Marshal()
	d := ChallengeDocument{Text: string(text), Provider: c.Provider, Account: c.Account, Expires: c.Expires.UTC(), SHA256: sha256.Sum256(text)}
	for _, item := range c.Resources {
		d.Resources = append(d.Resources, item.Strings()...)
	}
	return d
}

// hashes returns the digests that count as this challenge's. A text that is
// pasted into a form or an editor may lose its last line end, or gain another.
func (c *Challenge) hashes() []object.Hash {
	text := c.Marshal()
	return slices.Concat(retypings(text), retypings(text[:len(text)-1]), retypings(append(text, '\n')))
}

// Digest returns what to sign, given the file that the challenge was parsed
// from. That is the file's own hash if it gained no more than CRLF line ends or
// a byte-order mark on its way, and otherwise the hash that it had when made.
func (c *Challenge) Digest(file []byte) object.Hash {
	if own := object.Hash(sha256.Sum256(file)); slices.Contains(retypings(c.Marshal()), own) {
		return own
	}
	return sha256.Sum256(c.Marshal())
}
