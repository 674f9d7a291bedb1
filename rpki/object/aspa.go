package object

import (
	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/resources"
)

// MaxProviders is the most providers that one customer AS may have.
const MaxProviders = 20_000

// ASPAContent is what an ASPA says.
type ASPAContent struct {
	Customer  uint32   `json:"customer"`
	Providers []uint32 `json:"providers"`
}

// An ASPA names the upstream providers of an AS (draft-ietf-sidrops-aspa-profile).
type ASPA struct {
	Signed
	ASPAContent
}

// ParseASPA parses an ASPA and checks its profile and its signature. For an ASPA with more
// than [MaxProviders] providers, it returns nil and [finding.LimitExceeded].
func ParseASPA(der []byte) (*ASPA, finding.List) {
	a, found := parseSignedASPA(der)
	if a != nil && len(a.Providers) > MaxProviders {
		found.Add(finding.LimitExceeded, "the ASPA is over the limit of %d providers", MaxProviders)
		return nil, found
	}
	return a, found
}

// ParseASPACustomer makes every check of [ParseASPA] except the limit on providers. It
// returns the customer AS and the EE certificate, which is nil if der cannot be decoded.
//
// Use it to find the customer of an ASPA that is over the limit but otherwise valid. That
// customer's other ASPAs must then be dropped, or their partial list of providers would be
// taken as complete.
func ParseASPACustomer(der []byte) (customer uint32, ee *Certificate, found finding.List) {
	a, found := parseSignedASPA(der)
	if a == nil {
		return 0, nil, found
	}
	return a.Customer, a.EE, found
}

func parseSignedASPA(der []byte) (*ASPA, finding.List) {
	var p parser
	a := &ASPA{}
	if !p.parsePublished(der, oidASPA, &a.Signed) || !p.parseASPA(a.content, &a.ASPAContent) {
		return nil, p.found
	}
	if held := a.EE.Resources; held.Inherits() || !held.Set.Equal(resources.FromAS(a.Customer)) {
		p.fail(finding.ASPAEEResources, "the ASPA's EE certificate must list AS%d and nothing else", a.Customer)
	}
	return a, p.found
}

//	ASProviderAttestation ::= SEQUENCE {
//	  version [0] INTEGER, customerASID INTEGER (1..4294967295),
//	  providers SEQUENCE OF INTEGER }
func (p *parser) parseASPA(der []byte, a *ASPAContent) bool {
	var body, list cryptobyte.String
	var version int64
	if !readWhole(der, &body, asn1.SEQUENCE) || !body.ReadOptionalASN1Integer(&version, tag0, int64(0)) {
		return p.malformed("the ASPA")
	}
	if version != 1 {
		return p.fail(finding.ASPAVersion, "the ASPA is version %d, not 1", version)
	}
	if !body.ReadASN1Integer(&a.Customer) || !readWhole(body, &list, asn1.SEQUENCE) {
		return p.malformed("the ASPA")
	}
	if a.Customer == 0 {
		return p.fail(finding.Malformed, "the ASPA's customer is AS0, which is no network")
	}
	for !list.Empty() {
		var provider uint32
		n := len(a.Providers)
		switch {
		case !list.ReadASN1Integer(&provider):
			return p.malformed("a provider of the ASPA")
		case provider == a.Customer:
			p.fail(finding.ASPAProviders, "AS%d is listed as its own provider", provider)
		case n > 0 && provider <= a.Providers[n-1]:
			p.fail(finding.ASPAProviders, "the provider AS%d is repeated or out of order", provider)
		case n > 0 && a.Providers[0] == 0:
			p.fail(finding.ASPAProviders, "AS0 means no provider, and is listed with others")
		}
		a.Providers = append(a.Providers, provider)
	}
	return len(a.Providers) > 0 || p.fail(finding.ASPAProviders, "the ASPA has no providers")
}

func (ASPAContent) contentType() oid { return oidASPA }

func (a ASPAContent) encode(b *cryptobyte.Builder) {
	b.AddASN1(tag0, func(b *cryptobyte.Builder) { b.AddASN1Int64(1) })
	b.AddASN1Uint64(uint64(a.Customer))
	addSequence(b, func(b *cryptobyte.Builder) {
		for _, provider := range a.Providers {
			b.AddASN1Uint64(uint64(provider))
		}
	})
}
