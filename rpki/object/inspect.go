package object

import (
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
)

// An Inspection is an object of any kind, decoded as far as it could be.
type Inspection struct {
	Kind Kind
	// Certificate is the object itself, or the EE certificate of a signed one.
	Certificate *Certificate
	SigningTime time.Time

	// At most one of these is set.
	CRL       *CRL
	Manifest  *ManifestContent
	ROA       *ROAContent
	ASPA      *ASPAContent
	Checklist *ChecklistContent

	Findings finding.List
}

// Inspect detects the kind of an object and decodes it. It checks the object's profile,
// its own signature and its dates. If issuer is not nil, it also checks the object against
// the issuer's name, key identifier, key and resources. Resources that the issuer inherits
// are not checked.
func Inspect(der []byte, issuer *Certificate, at time.Time) Inspection {
	in := decode(der)
	note := func(found finding.List) { in.Findings = append(in.Findings, found...) }
	if in.Manifest != nil {
		note(in.Manifest.CheckManifest(at))
	}
	if in.CRL != nil {
		note(in.CRL.CheckCRL(at))
	}
	if in.Certificate != nil {
		note(in.Certificate.CheckTime(at))
	}
	switch {
	case issuer == nil:
	case in.CRL != nil:
		note(in.CRL.CheckIssuer(issuer))
	case in.Certificate != nil && !in.Findings.Has(finding.IssuerMismatch) && !in.Findings.Has(finding.BadSignature):
		claimed := in.Certificate.Resources.Set
		note(in.Certificate.CheckIssuer(issuer))
		note(CheckResources(claimed, issuer.Resources.Resolve(claimed)))
	}
	return in
}

func decode(der []byte) Inspection {
	in := Inspection{Kind: Detect(der)}
	var signed Signed
	switch in.Kind {
	case KindUnknown:
		if n := strayBytes(der); n > 0 {
			in = decode(der[n:])
			in.Findings.Add(finding.Malformed, "%s begins after %d bytes that are no part of it: take them off", in.Kind.Describe(), n)
			return in
		}
		in.Findings.Add(finding.Malformed, "this is not a certificate, a CRL or a signed object, or it is cut short")
	case KindCertificate:
		signed.EE, in.Findings = ParseCertificate(der)
	case KindCRL:
		in.CRL, in.Findings = ParseCRL(der)
	case KindManifest:
		var m *Manifest
		m, in.Findings = ParseManifest(der)
		if m != nil {
			signed, in.Manifest = m.Signed, &m.ManifestContent
		}
	case KindROA:
		var r *ROA
		r, in.Findings = ParseROA(der)
		if r != nil {
			signed, in.ROA = r.Signed, &r.ROAContent
		}
	case KindASPA:
		var a *ASPA
		a, in.Findings = ParseASPA(der)
		if a != nil {
			signed, in.ASPA = a.Signed, &a.ASPAContent
		}
	case KindChecklist:
		var c *Checklist
		c, in.Findings = ParseChecklist(der)
		if c != nil {
			signed, in.Checklist = c.Signed, &c.ChecklistContent
		}
	default:
		signed, in.Findings = decodeOther(der, in.Kind)
	}
	in.Certificate, in.SigningTime = signed.EE, signed.SigningTime
	return in
}

// decodeOther checks an object whose content decides nothing in validation.
func decodeOther(der []byte, kind Kind) (Signed, finding.List) {
	var p parser
	var signed Signed
	if !p.parsePublished(der, "", &signed) {
		return Signed{}, p.found
	}
	if kind == KindPrefixList {
		p.fail(finding.WrongType, "%s is not supported, so its content was not checked", kind.Describe())
	} else if kind == KindOtherSigned {
		p.fail(finding.WrongType, "the content type %s is not one that rsctool knows in the RPKI", signed.contentType)
	} else if !signed.EE.Resources.Set.IsEmpty() {
		p.fail(finding.EEMustInherit, "the EE certificate of %s must inherit its resources, and lists %s", kind.Describe(), signed.EE.Resources.Set.Brief())
	}
	if kind == KindGhostbusters {
		p.checkVCard(string(signed.content))
	}
	return signed, p.found
}

// Timestamp returns when an object says that it was made: its signing time,
// its notBefore or its thisUpdate. Repositories give their files this time
// (RFC 9589 §2). It is zero for an object that cannot be decoded.
func Timestamp(der []byte) time.Time {
	switch in := decode(der); {
	case in.CRL != nil:
		return in.CRL.ThisUpdate
	case in.Kind == KindCertificate && in.Certificate != nil:
		return in.Certificate.NotBefore
	default:
		return in.SigningTime
	}
}
