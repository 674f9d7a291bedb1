package describe

import (
	"crypto/x509"
	"fmt"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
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

// maxOther is far more than a request or a challenge takes. A file past it is not decoded for one.
const maxOther = 32 << 20

// RequestOrChallenge describes a certificate request or a challenge, and reports whether
// data is either. The error is for a kind of object that is not supported, which says
// nothing against the file.
func RequestOrChallenge(path string, data []byte, at time.Time) (Inspection, bool, error) {
	if len(data) > maxOther {
		return Inspection{}, false, nil
	}
	der, _ := object.Unarmor(data)
	if kind := object.Detect(der); kind == object.KindPrefixList {
		return Inspection{}, false, fmt.Errorf("%s is %s, which is not supported", path, kind.Describe())
	}
	if _, err := x509.ParseCertificateRequest(der); err == nil {
		return Inspection{description: *describeRequest(der)}, true, nil
	}
	opening := plaintext.Unquote(plaintext.Decode(data[:min(len(data), 1024)]))
	if der == nil && strings.HasPrefix(strings.TrimSpace(opening), "rsctool challenge") {
		return Inspection{description: *describeChallenge(data, at)}, true, nil
	}
	return Inspection{}, false, nil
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

func (d *requestDescription) print(con *console.Console) {
	con.Row("Resources", "%s", strings.Join(d.Resources, ", "))
	con.Row("SKI", "%s", d.SKI)
}

func describeChallenge(data []byte, at time.Time) *description {
	d := &description{Type: kindChallenge}
	c, err := verify.ParseChallenge(data)
	if err != nil {
		d.Findings.Add(finding.Malformed, "%v", err)
		return d
	}
	if at.After(c.Expires) {
		d.Findings.Add(finding.ChallengeExpired, "the challenge expired at %s", console.Stamp(c.Expires))
	}
	d.Challenge = &challengeDescription{c.Provider, c.Account, c.Document().Resources, c.Expires, c.Digest(data)}
	return d
}

func (d *challengeDescription) print(con *console.Console) {
	con.Row("Provider", "%s", d.Provider)
	con.Row("Account", "%s", d.Account)
	con.Row("Resources", "%s", strings.Join(d.Resources, ", "))
	con.Row("Expires", "%s", console.Stamp(d.Expires))
	con.Row("SHA-256", "%s", d.SHA256)
}
