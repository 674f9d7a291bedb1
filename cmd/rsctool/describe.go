package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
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
	Certificate *certificateDescription `json:"certificate,omitempty"` // or the EE of a signed object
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

type certificateDescription struct {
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

func describeCertificate(c *object.Certificate) *certificateDescription {
	return &certificateDescription{c.Role, c.Subject.String(), c.Issuer.String(), c.Serial, c.Key.ID, c.AKI, c.Validity, c.Resources.Strings(), c.URIs}
}

func describeObject(in object.Inspection) description {
	d := description{Type: in.Kind, SigningTime: in.SigningTime, Manifest: in.Manifest, ROA: in.ROA, ASPA: in.ASPA, Findings: in.Findings}
	if in.Certificate != nil {
		d.Certificate = describeCertificate(in.Certificate)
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

func (d description) print(con *console) {
	if d.Valid {
		con.tagged(green, "WELL FORMED", "%s: %s", d.Path, d.Type)
	} else {
		con.tagged(red, "INVALID", "%s: %s", d.Path, d.Type)
	}
	d.printContent(con)
	con.row("Signed", "%s", stamp(d.SigningTime))
	if c := d.Certificate; c != nil {
		if d.Type != object.KindCertificate {
			con.line("  EE certificate")
		}
		c.print(con)
	}
	con.findings(d.Findings, false)
}

func (d description) printContent(con *console) {
	entries := func(list []object.Entry) {
		for _, e := range list {
			con.row("Entry", "%s  %s", e.Hash, cmp.Or(e.Name, "(unnamed)"))
		}
	}
	updates := func(number object.Number, u object.Updates) {
		con.row("Number", "%s", number.Big())
		con.row("Current", "%s to %s", stamp(u.ThisUpdate), stamp(u.NextUpdate))
	}
	switch {
	case d.Checklist != nil:
		con.row("Resources", "%s", strings.Join(d.Checklist.Resources, ", "))
		entries(d.Checklist.Entries)
	case d.Manifest != nil:
		updates(d.Manifest.Number, d.Manifest.Updates)
		entries(d.Manifest.Files)
	case d.CRL != nil:
		con.row("Issuer", "%s", d.CRL.Issuer)
		con.row("AKI", "%s", d.CRL.AKI)
		updates(d.CRL.Number, d.CRL.Updates)
		for _, r := range d.CRL.Revoked {
			con.row("Revoked", "%s at %s", r.Serial, stamp(r.Time))
		}
	case d.ROA != nil:
		con.row("Origin", "AS%d", d.ROA.AS)
		for _, p := range d.ROA.Prefixes {
			con.row("Prefix", "%s, up to /%d", p.Prefix, p.MaxLength)
		}
	case d.ASPA != nil:
		con.row("Customer", "AS%d", d.ASPA.Customer)
		for _, provider := range d.ASPA.Providers {
			con.row("Provider", "AS%d", provider)
		}
	case d.TAL != nil:
		for _, location := range d.TAL.URIs {
			con.row("URI", "%s", location)
		}
		con.row("SKI", "%s", d.TAL.SKI)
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

func (c *certificateDescription) print(con *console) {
	con.row("Role", "%s", c.Role)
	con.row("Subject", "%s", c.Subject)
	con.row("Issuer", "%s", c.Issuer)
	con.row("Serial", "%s", c.Serial)
	con.row("SKI", "%s", c.SKI)
	con.row("AKI", "%s", c.AKI)
	con.row("Valid", "%s to %s", stamp(c.NotBefore), stamp(c.NotAfter))
	con.row("Resources", "%s", strings.Join(c.Resources, ", "))
	con.row("AIA", "%s", c.URIs.Issuer)
	con.row("CRL", "%s", c.URIs.CRL)
	con.row("Repository", "%s", c.URIs.Repository)
	con.row("Manifest", "%s", c.URIs.Manifest)
	con.row("RRDP", "%s", c.URIs.Notify)
	con.row("Object", "%s", c.URIs.SignedObject)
}
