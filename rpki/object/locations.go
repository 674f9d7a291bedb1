package object

import (
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// parseLocations reads the three extensions that hold URIs.
func (p *parser) parseLocations(list extensions, c *Certificate) {
	crldp, aia, sia := list.get(oidCRLDP), list.get(oidAIA), list.get(oidSIA)
	if c.Role != RoleAnchor {
		p.parseCRLDP(crldp, &c.URIs)
		p.parseAIA(aia, &c.URIs)
	}
	if c.Role == RoleAnchor && crldp != nil {
		p.fail(finding.CRLDP, "a self-signed certificate must not have a CRL distribution point")
	}
	if c.Role == RoleAnchor && aia != nil {
		p.fail(finding.AIA, "a self-signed certificate must not have authority information access")
	}
	c.HasSIA = sia != nil
	if c.Role.IsCA() {
		p.parseCASIA(sia, &c.URIs)
	} else if c.HasSIA {
		p.parseEESIA(sia, &c.URIs)
	}
}

// readLocation reads a GeneralName. It keeps it in out if it is the first URI
// of the scheme; other kinds of name are allowed and mean nothing to us.
func (p *parser) readLocation(s *cryptobyte.String, scheme string, out *string) bool {
	var name cryptobyte.String
	var tag asn1.Tag
	if !s.ReadAnyASN1(&name, &tag) || tag&^constructed < tagOtherName || tag&^constructed > tagRegisteredID {
		return false
	}
	if text := string(name); tag == tagURI && *out == "" && uri.HasScheme(text, scheme) {
		u, err := uri.Parse(text)
		if err != nil {
			p.fail(finding.BadURI, "%v", err)
			return true
		}
		if u.HasEmptySegment() {
			p.fail(finding.URIEmptySegment, "the URI %.200q has two slashes in a row in its path", text)
		}
		*out = u.String()
	}
	return true
}

// SEQUENCE OF SEQUENCE { distributionPoint [0] { fullName [0] SEQUENCE OF GeneralName } }
func (p *parser) parseCRLDP(der cryptobyte.String, out *URIs) {
	var points cryptobyte.String
	ok := readWhole(der, &points, asn1.SEQUENCE)
	for ok && !points.Empty() {
		var point, choice, names cryptobyte.String
		ok = points.ReadASN1(&point, asn1.SEQUENCE) && readWhole(point, &choice, tag0) && readWhole(choice, &names, tag0)
		for ok && !names.Empty() {
			ok = p.readLocation(&names, uri.Rsync, &out.CRL)
		}
	}
	if !ok || out.CRL == "" {
		p.fail(finding.CRLDP, "the certificate needs a CRL distribution point with an rsync URI, and no reasons or CRL issuer")
	}
}

// parseAccess reads SEQUENCE OF SEQUENCE { accessMethod OID, GeneralName }.
// field gives the place for each method's URI, or nil if it is not allowed.
func (p *parser) parseAccess(der cryptobyte.String, field func(method oid) *string) bool {
	var list cryptobyte.String
	if !readWhole(der, &list, asn1.SEQUENCE) {
		return false
	}
	for !list.Empty() {
		var description cryptobyte.String
		var method oid
		if !list.ReadASN1(&description, asn1.SEQUENCE) || !readOID(&description, &method) {
			return false
		}
		scheme, out := uri.Rsync, field(method)
		if method == oidRPKINotify {
			scheme = uri.HTTPS
		}
		if out == nil || !p.readLocation(&description, scheme, out) || !description.Empty() {
			return false
		}
	}
	return true
}

func (p *parser) parseAIA(der cryptobyte.String, out *URIs) {
	ok := p.parseAccess(der, func(method oid) *string {
		if method == oidCAIssuers {
			return &out.Issuer
		}
		return nil
	})
	if !ok || out.Issuer == "" {
		p.fail(finding.AIA, "the certificate needs authority information access with an rsync caIssuers URI, and no other method")
	}
}

func (p *parser) parseCASIA(der cryptobyte.String, out *URIs) {
	ok := p.parseAccess(der, func(method oid) *string {
		switch method {
		case oidCARepository:
			return &out.Repository
		case oidRPKIManifest:
			return &out.Manifest
		case oidRPKINotify:
			return &out.Notify
		}
		return nil
	})
	if !ok || out.Repository == "" || out.Manifest == "" {
		p.fail(finding.SIA, "a CA's SIA needs rsync URIs for caRepository and rpkiManifest, and may add only rpkiNotify")
		return
	}
	if !strings.HasSuffix(out.Repository, "/") {
		out.Repository += "/"
	}
}

func (p *parser) parseEESIA(der cryptobyte.String, out *URIs) {
	ok := p.parseAccess(der, func(method oid) *string {
		switch method {
		case oidSignedObject:
			return &out.SignedObject
		case oidRPKINotify:
			p.fail(finding.SIANotify, "the EE certificate's SIA has an rpkiNotify URI")
			return new(string)
		}
		return nil
	})
	if !ok || out.SignedObject == "" {
		p.fail(finding.SIA, "an EE's SIA needs an rsync URI for signedObject, and no other method")
	}
}
