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

// A Challenge is a short text that a provider gives a customer to sign. It ties the proof
// to one provider, one account and one occasion, so that someone who obtains a checklist
// made for another purpose cannot pass it off as their own.
type Challenge struct {
	Provider  string
	Account   string
	Resources resources.List
	Nonce     [32]byte
	Expires   time.Time
}

// The text of a released version must never change, because proofs are checked against its
// hash.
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

// Marshal returns the text of the challenge, which is the file that the customer signs.
func (c *Challenge) Marshal() []byte {
	return fmt.Appendf(nil, "%s%s\n\nProvider:  %s\nAccount:   %s\nResources: %s\nNonce:     %x\nExpires:   %s\n\n%s",
		challengeTitle, challengeVersion, c.Provider, c.Account, c.Resources, c.Nonce, c.Expires.UTC().Format(time.RFC3339), challengeNote)
}

func (c *Challenge) equal(other *Challenge) bool {
	return other != nil && bytes.Equal(c.Marshal(), other.Marshal())
}

// A ChallengeDocument holds a challenge's text together with its fields, for programs to
// read. Its JSON form is stable.
type ChallengeDocument struct {
	// Text is the file, which the provider keeps and the customer signs.
	Text     string `json:"text"`
	Provider string `json:"provider"`
	Account  string `json:"account"`
	// Resources has one string for each resource that the challenge asks for.
	Resources []string  `json:"resources"`
	Expires   time.Time `json:"expires"`
	// SHA256 is the hash of Text.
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

// hashes returns every digest that is accepted as a signature of this challenge. Besides
// the variants from retypings, it allows for a text that lost its final line end or gained
// an extra one, as happens when it is pasted into a form or an editor.
func (c *Challenge) hashes() []object.Hash {
	text := c.Marshal()
	return slices.Concat(retypings(text), retypings(text[:len(text)-1]), retypings(append(text, '\n')))
}

// Digest returns the hash to put on the checklist, given the file that the challenge was
// parsed from. If that file differs from the original only by CRLF line ends or a
// byte-order mark, the result is the file's own hash. Otherwise it is the hash of the
// original text, as [Challenge.Marshal] returns it.
func (c *Challenge) Digest(file []byte) object.Hash {
	if own := object.Hash(sha256.Sum256(file)); slices.Contains(retypings(c.Marshal()), own) {
		return own
	}
	return sha256.Sum256(c.Marshal())
}
