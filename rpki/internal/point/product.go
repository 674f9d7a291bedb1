package point

import (
	"context"
	"net/netip"
	"path"
	"slices"
	"sort"
	"strings"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A Product is one file listed on a manifest, with the results of the checks that never
// change: its profile, and its signatures under its CA's key. [Product.Judge] makes the
// other checks on every run: dates, revocation, and whether the CA holds the resources.
type Product struct {
	File     store.File
	Kind     Kind
	findings finding.List

	// These describe the certificate, or the EE certificate of a signed object.
	Serial    object.Number
	Validity  object.Validity
	Resources resources.Delegation

	CA        *Facts
	ROA       *object.ROAContent
	ASPA      *object.ASPAContent // without providers if they are over the limit
	RouterKey *object.PublicKey   // only ID and Raw are set

	// These keep a CA certificate that was just checked, to save reading it again. A search
	// meets few certificates and keeps them parsed. A sync meets too many for that. It keeps
	// only the DER, and only if that is at most usualCertificate bytes long.
	certificate *object.Certificate
	der         []byte
}

// A Kind is a type of product.
type Kind int

// The kinds.
const (
	KindOther Kind = iota // only the file's hash is checked
	KindCA
	KindRouter
	KindROA
	KindASPA
)

func (p *Product) fields(c *wire.Codec) {
	p.File.Fields(c)
	wire.Int(c, &p.Kind)
	if p.Kind == KindOther {
		return
	}
	wire.List(c, &p.findings, findingFields)
	c.Array(p.Serial[:])
	validityFields(c, &p.Validity)
	delegationFields(c, &p.Resources)
	wire.Optional(c, &p.CA, (*Facts).fields)
	wire.Optional(c, &p.ROA, func(roa *object.ROAContent, c *wire.Codec) {
		wire.Int(c, &roa.AS)
		wire.List(c, &roa.Prefixes, roaPrefixFields)
	})
	wire.Optional(c, &p.ASPA, func(aspa *object.ASPAContent, c *wire.Codec) {
		wire.Int(c, &aspa.Customer)
		wire.List(c, &aspa.Providers, func(as *uint32, c *wire.Codec) { wire.Int(c, as) })
	})
	wire.Optional(c, &p.RouterKey, func(key *object.PublicKey, c *wire.Codec) {
		c.Array(key.ID[:])
		wire.Bytes(c, &key.Raw)
	})
}

func roaPrefixFields(p *object.ROAPrefix, c *wire.Codec) {
	raw, bits := p.Prefix.Addr().AsSlice(), p.Prefix.Bits()
	wire.Bytes(c, &raw)
	wire.Int(c, &bits)
	wire.Int(c, &p.MaxLength)
	if c.Reading() {
		addr, _ := netip.AddrFromSlice(raw)
		p.Prefix = netip.PrefixFrom(addr, bits)
	}
}

func isRead(name string) bool {
	return slices.Contains([]string{".cer", ".roa", ".asa"}, path.Ext(name))
}

// usualCertificate is a size in bytes that most CA certificates do not exceed.
const usualCertificate = 2 << 10

// checkProduct parses a file as its suffix says, and checks it against its issuer.
func checkProduct(file store.File, data []byte, issuer *object.Certificate, crlURI string) (Product, *object.Certificate) {
	p := Product{File: file}
	var cert *object.Certificate
	switch path.Ext(file.Name) {
	case ".roa":
		var roa *object.ROA
		p.Kind = KindROA
		roa, p.findings = object.ParseROA(data)
		if roa != nil {
			cert, p.ROA = roa.EE, new(roa.ROAContent)
		}
	case ".asa":
		var aspa *object.ASPA
		p.Kind = KindASPA
		aspa, p.findings = object.ParseASPA(data)
		if aspa != nil {
			cert, p.ASPA = aspa.EE, new(aspa.ASPAContent)
		} else if p.findings.Has(finding.LimitExceeded) {
			if customer, ee, found := object.ParseASPACustomer(data); ee != nil {
				cert, p.ASPA, p.findings = ee, &object.ASPAContent{Customer: customer}, found
			}
		}
	default:
		p.Kind = KindCA
		cert, p.findings = object.ParseCertificate(data)
		switch {
		case cert == nil:
		case cert.Role == object.RoleRouter:
			p.Kind, p.RouterKey = KindRouter, &object.PublicKey{ID: cert.Key.ID, Raw: slices.Clone(cert.Key.Raw)}
		case cert.Role == object.RoleEE:
			p.findings.Add(finding.WrongType, "a certificate in a repository must be a CA's or a router's")
		default:
			p.CA = new(factsOf(cert))
			if len(data) <= usualCertificate {
				p.der = data
			}
		}
	}
	if cert == nil {
		return p, nil
	}
	p.Serial, p.Validity, p.Resources = cert.Serial, cert.Validity, cert.Resources
	p.findings = append(p.findings, cert.CheckIssuer(issuer)...)
	if cert.URIs.CRL != crlURI && !p.findings.Under(finding.Rules{Legacy: true}).Failed() {
		p.findings.Add(finding.CRLDPMismatch, "the certificate names the CRL %q, and its issuer's is %s", cert.URIs.CRL, crlURI)
	}
	return p, cert
}

// Judge returns all the findings about a product of the set s, whose CA holds the
// resources in held. The caller must still apply the rules to the findings. Revocation is
// checked only against the CRL of s.
func (p *Product) Judge(s *Set, held resources.Set, terms Terms) finding.List {
	if p.Kind == KindOther {
		return nil
	}
	found := slices.Clone(p.findings)
	if !found.Under(terms.Lenient()).Failed() {
		found = append(found, p.Validity.Check(p.Role(), terms.Now)...)
		if s.revoked.has(p.Serial) {
			found = append(found, revoked(p.Role(), p.Serial)...)
		}
		found = append(found, object.CheckResources(p.Resources.Set, held)...)
	}
	return found
}

// Role returns RoleCA for a CA certificate and RoleEE for anything else. The checks of
// dates and revocation need no finer distinction.
func (p *Product) Role() object.Role {
	if p.CA != nil {
		return object.RoleCA
	}
	return object.RoleEE
}

// Child returns the CA that this product certifies. The product must be a CA certificate
// in s that has been judged valid.
func (p *Product) Child(s *Set) *CA {
	return &CA{Facts: *p.CA, anchor: s.ca.anchor, parent: s.ca.Point, certificate: p.certificate, der: p.der, file: p.File, read: s.Read}
}

// Product checks one listed file, and returns it with its certificate's key.
func (s *Set) Product(file store.File) (p Product, key object.KeyID, err error) {
	issuer, err := s.ca.Certificate()
	if err != nil {
		return p, key, err
	}
	contents, err := s.Read([]store.File{file})
	if err != nil {
		return p, key, err
	}
	p, cert := checkProduct(file, contents[0], issuer, s.CRLURI())
	p.certificate = cert
	if cert != nil {
		key = cert.Key.ID
	}
	return p, key, nil
}

// A productRecord is the products of one set, as the cache remembers them.
type productRecord struct {
	rules   int
	set     store.Key
	crlName string
	list    []Product
}

func (r *productRecord) fields(c *wire.Codec) {
	wire.Int(c, &r.rules)
	if r.rules == rulesVersion {
		c.Array(r.set[:])
		wire.Bytes(c, &r.crlName)
		wire.List(c, &r.list, (*Product).fields)
	}
}

// productNamed finds a product in a list that is sorted by file name, or returns nil.
func productNamed(list []Product, name string) *Product {
	i, found := sort.Find(len(list), func(i int) int { return strings.Compare(name, list[i].File.Name) })
	if !found {
		return nil
	}
	return &list[i]
}

// Products returns every file that the manifest lists, except the CRL.
func (s *Set) Products(ctx context.Context) ([]Product, error) {
	if s.products == nil {
		list, err := s.checkProducts(ctx)
		if err != nil {
			return nil, err
		}
		s.products = list
		if list == nil {
			s.products = []Product{}
		}
	}
	return s.products, nil
}

// checkProducts returns the set's products. It reuses the cached result for each file that
// is unchanged since the CA's previous set, and checks the rest.
func (s *Set) checkProducts(ctx context.Context) ([]Product, error) {
	var before productRecord
	if s.memory != nil {
		record, err := s.memory.Products(s.ca.Point)
		if err == nil && record != nil {
			err = s.memory.Decode(record, before.fields)
		}
		if err != nil || before.set == s.key {
			return before.list, err
		}
	}
	if before.crlName != s.crlName {
		before.list = nil
	}
	files, err := s.Files()
	if err != nil {
		return nil, err
	}
	list := make([]Product, 0, len(files))
	var unchecked []store.File
	var places []int
	for _, f := range files {
		if f.Hash == s.Manifest || f.Name == s.crlName {
			continue
		}
		var known Product
		if p := productNamed(before.list, f.Name); p != nil && p.File.Hash == f.Hash {
			known = *p
		} else if isRead(f.Name) {
			unchecked, places = append(unchecked, f), append(places, len(list))
		}
		known.File = f
		list = append(list, known)
	}
	issuer, err := s.ca.Certificate()
	if err != nil {
		return nil, err
	}
	crlURI := s.CRLURI()
	err = readEach(ctx, s.Read, unchecked, func(i int, data []byte) {
		list[places[i]], _ = checkProduct(unchecked[i], data, issuer, crlURI)
	})
	s.unsaved = err == nil && s.memory != nil
	return list, err
}

// RememberProducts queues the set's products to be stored in the cache, unless the cache
// already has them.
func (s *Set) RememberProducts() {
	if s.unsaved {
		record := productRecord{rules: rulesVersion, set: s.key, crlName: s.crlName, list: s.products}
		s.memory.PutProducts(s.ca.Point, wire.Encode(record.fields))
		s.unsaved = false
	}
}
