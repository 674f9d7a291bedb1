// Package describe says what is in a file, for "rsctool inspect". An [Inspection] is
// printed for people, or encoded as JSON.
package describe

import (
	"cmp"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify"
)

// The kinds that are no DER object of the RPKI proper.
const (
	kindTAL       object.Kind = "tal"
	kindCIR       object.Kind = "cir"
	kindCCR       object.Kind = "ccr"
	kindRequest   object.Kind = "request"
	kindChallenge object.Kind = "challenge"
)

// A description is what inspect says of one file.
type description struct {
	Path        string                  `json:"path"`
	Type        object.Kind             `json:"type"`
	Valid       bool                    `json:"valid"`
	Certificate *CertificateDescription `json:"certificate,omitempty"` // or the EE of a signed object
	SigningTime time.Time               `json:"signing_time,omitzero"`
	Checklist   *checklistDescription   `json:"checklist,omitempty"`
	CRL         *crlDescription         `json:"crl,omitempty"`
	Manifest    *object.ManifestContent `json:"manifest,omitempty"`
	ROA         *object.ROAContent      `json:"roa,omitempty"`
	ASPA        *object.ASPAContent     `json:"aspa,omitempty"`
	TAL         *talDescription         `json:"tal,omitempty"`
	CIR         *cirDescription         `json:"cir,omitempty"`
	CCR         *ccrDescription         `json:"ccr,omitempty"`
	Request     *requestDescription     `json:"request,omitempty"`
	Challenge   *challengeDescription   `json:"challenge,omitempty"`
	Findings    finding.List            `json:"findings"`
}

// A CertificateDescription has the fields of a certificate that an operator looks for.
type CertificateDescription struct {
	Role    object.Role   `json:"role"`
	Subject string        `json:"subject"`
	Issuer  string        `json:"issuer"`
	Serial  object.Number `json:"serial"`
	SKI     object.KeyID  `json:"ski"`
	AKI     object.KeyID  `json:"aki"`
	object.Validity
	Resources []string    `json:"resources"`
	URIs      object.URIs `json:"uris"`
}

type checklistDescription struct {
	Resources []string       `json:"resources"`
	Entries   []object.Entry `json:"entries"`
}

type crlDescription struct {
	Issuer string       `json:"issuer"`
	AKI    object.KeyID `json:"aki"`
	object.CRLContent
}

type talDescription struct {
	URIs []string     `json:"uris"`
	SKI  object.KeyID `json:"ski"`
}

// Certificate describes a certificate.
func Certificate(c *object.Certificate) *CertificateDescription {
	return &CertificateDescription{c.Role, c.Subject.String(), c.Issuer.String(), c.Serial, c.Key.ID, c.AKI, c.Validity, c.Resources.Strings(), c.URIs}
}

func describeObject(in object.Inspection) description {
	d := description{Type: in.Kind, SigningTime: in.SigningTime, Manifest: in.Manifest, ROA: in.ROA, ASPA: in.ASPA, Findings: in.Findings}
	if in.Certificate != nil {
		d.Certificate = Certificate(in.Certificate)
	}
	if in.Checklist != nil {
		d.Checklist = &checklistDescription{in.Checklist.Resources.Strings(), in.Checklist.Entries}
	}
	if in.CRL != nil {
		d.CRL = &crlDescription{in.CRL.Issuer.String(), in.CRL.AKI, in.CRL.CRLContent}
		d.CRL.Revoked = append([]object.Revocation{}, d.CRL.Revoked...)
	}
	return d
}

func (d description) print(con *console.Console) {
	if d.Valid {
		con.Tagged(console.Green, "WELL FORMED", "%s: %s", d.Path, d.Type)
	} else {
		con.Tagged(console.Red, "INVALID", "%s: %s", d.Path, d.Type)
	}
	d.printContent(con)
	con.Row("Signed", "%s", console.Stamp(d.SigningTime))
	if c := d.Certificate; c != nil {
		if d.Type != object.KindCertificate {
			con.Line("  EE certificate")
		}
		c.print(con)
	}
	con.Findings(d.Findings, false)
}

func (d description) printContent(con *console.Console) {
	entries := func(list []object.Entry) {
		for _, e := range list {
			con.Row("Entry", "%s  %s", e.Hash, cmp.Or(e.Name, "(unnamed)"))
		}
	}
	updates := func(number object.Number, u object.Updates) {
		con.Row("Number", "%s", number.Big())
		con.Row("Current", "%s to %s", console.Stamp(u.ThisUpdate), console.Stamp(u.NextUpdate))
	}
	switch {
	case d.Checklist != nil:
		con.Row("Resources", "%s", strings.Join(d.Checklist.Resources, ", "))
		entries(d.Checklist.Entries)
	case d.Manifest != nil:
		updates(d.Manifest.Number, d.Manifest.Updates)
		entries(d.Manifest.Files)
	case d.CRL != nil:
		con.Row("Issuer", "%s", d.CRL.Issuer)
		con.Row("AKI", "%s", d.CRL.AKI)
		updates(d.CRL.Number, d.CRL.Updates)
		for _, r := range d.CRL.Revoked {
			con.Row("Revoked", "%s at %s", r.Serial, console.Stamp(r.Time))
		}
	case d.ROA != nil:
		con.Row("Origin", "AS%d", d.ROA.AS)
		for _, p := range d.ROA.Prefixes {
			con.Row("Prefix", "%s, up to /%d", p.Prefix, p.MaxLength)
		}
	case d.ASPA != nil:
		con.Row("Customer", "AS%d", d.ASPA.Customer)
		for _, provider := range d.ASPA.Providers {
			con.Row("Provider", "AS%d", provider)
		}
	case d.TAL != nil:
		for _, location := range d.TAL.URIs {
			con.Row("URI", "%s", location)
		}
		con.Row("SKI", "%s", d.TAL.SKI)
	case d.CIR != nil:
		d.CIR.print(con)
	case d.CCR != nil:
		d.CCR.print(con)
	case d.Request != nil:
		d.Request.print(con)
	case d.Challenge != nil:
		d.Challenge.print(con)
	}
}

func (c *CertificateDescription) print(con *console.Console) {
	con.Row("Role", "%s", c.Role)
	con.Row("Subject", "%s", c.Subject)
	con.Row("Issuer", "%s", c.Issuer)
	con.Row("Serial", "%s", c.Serial)
	con.Row("SKI", "%s", c.SKI)
	con.Row("AKI", "%s", c.AKI)
	con.Row("Valid", "%s to %s", console.Stamp(c.NotBefore), console.Stamp(c.NotAfter))
	con.Row("Resources", "%s", strings.Join(c.Resources, ", "))
	con.Row("AIA", "%s", c.URIs.Issuer)
	con.Row("CRL", "%s", c.URIs.CRL)
	con.Row("Repository", "%s", c.URIs.Repository)
	con.Row("Manifest", "%s", c.URIs.Manifest)
	con.Row("RRDP", "%s", c.URIs.Notify)
	con.Row("Object", "%s", c.URIs.SignedObject)
}

// Unreadable describes a file that could not be decoded, by the reason.
func Unreadable(kind object.Kind, code finding.Code, cause error) Inspection {
	return Inspection{description: description{Type: kind, Findings: finding.List{finding.New(code, "%v", cause)}}}
}

// ObjectOrTAL describes an RPKI object as DER, PEM or base64, or else a TAL. carried are
// the files that came in the object's codes, and issuer may be nil.
func ObjectOrTAL(data []byte, carried []verify.File, issuer *object.Certificate, at time.Time) Inspection {
	der, noObject := object.Unarmor(data)
	if noObject == nil {
		return withCarried(describeObject(object.Inspect(der, issuer, at)), carried)
	}
	if text := strings.ToLower(plaintext.Decode(data[:min(len(data), 1<<16)])); !strings.Contains(text, "rsync://") && !strings.Contains(text, "https://") {
		return Unreadable(object.KindUnknown, finding.Malformed, noObject)
	}
	tal, err := object.ParseTAL(data)
	if err != nil {
		return Unreadable(kindTAL, finding.TALMalformed, err)
	}
	return Inspection{description: description{Type: kindTAL, TAL: &talDescription{tal.URIs, tal.Key.ID}}}
}
