package main

import (
	"crypto/x509"
	"fmt"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/verify"
)

type requestDescription struct {
	Resources []string     `json:"resources"`
	SKI       object.KeyID `json:"ski"`
}

type challengeDescription struct {
	Provider  string      `json:"provider"`
	Account   string      `json:"account"`
	Resources []string    `json:"resources"`
	Expires   time.Time   `json:"expires"`
	SHA256    object.Hash `json:"sha256"`
}

// describeOther describes what is no object to validate: a request or a
// challenge. It is an error that a kind is not supported, which says nothing
// against the file. For anything else the description is nil.
func describeOther(path string, data []byte, at time.Time) (*description, error) {
	// A request and a challenge are small, and a record may be very large.
	if len(data) > maxInput {
		return nil, nil
	}
	der, _ := object.Unarmor(data)
	if kind := object.Detect(der); kind == object.KindPrefixList {
		return nil, fmt.Errorf("%s is %s, which is not supported", path, kind.Describe())
	}
	if _, err := x509.ParseCertificateRequest(der); err == nil {
		return describeRequest(der), nil
	}
	opening := plaintext.Unquote(plaintext.Decode(data[:min(len(data), 1024)]))
	if der == nil && strings.HasPrefix(strings.TrimSpace(opening), "rsctool challenge") {
		return describeChallenge(data, at), nil
	}
	return nil, nil
}

func describeRequest(der []byte) *description {
	d := &description{Type: kindRequest}
	request, err := sign.ParseRequest(der)
	if err != nil {
		d.Findings.Add(finding.Malformed, "%v", err)
		return d
	}
	key, err := object.NewPublicKey(request.Key)
	if err != nil || key.RSA == nil {
		d.Findings.Add(finding.PublicKey, "the request's key is not RSA of %d bits with the exponent 65537", object.KeyBits)
	}
	d.Request = &requestDescription{request.Resources.Strings(), key.ID}
	return d
}

func (d *requestDescription) print(con *console) {
	con.row("Resources", "%s", strings.Join(d.Resources, ", "))
	con.row("SKI", "%s", d.SKI)
}

func describeChallenge(data []byte, at time.Time) *description {
	d := &description{Type: kindChallenge}
	c, err := verify.ParseChallenge(data)
	if err != nil {
		d.Findings.Add(finding.Malformed, "%v", err)
		return d
	}
	if at.After(c.Expires) {
		d.Findings.Add(finding.ChallengeExpired, "the challenge expired at %s", stamp(c.Expires))
	}
	d.Challenge = &challengeDescription{c.Provider, c.Account, c.Document().Resources, c.Expires, c.Digest(data)}
	return d
}

func (d *challengeDescription) print(con *console) {
	con.row("Provider", "%s", d.Provider)
	con.row("Account", "%s", d.Account)
	con.row("Resources", "%s", strings.Join(d.Resources, ", "))
	con.row("Expires", "%s", stamp(d.Expires))
	con.row("SHA-256", "%s", d.SHA256)
}
