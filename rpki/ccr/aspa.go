package ccr

import (
	"cmp"
	"fmt"
	"slices"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// ASPAPayloadSet ::= SEQUENCE { customerASID ASID, providers SEQUENCE SIZE (1..MAX) OF ASID }
func parseASPAs(sets cryptobyte.String) ([]ASPA, error) {
	var list []ASPA
	for !sets.Empty() {
		var s, providers cryptobyte.String
		var a ASPA
		if !sets.ReadASN1(&s, asn1.SEQUENCE) || !s.ReadASN1Integer(&a.Customer) ||
			!s.ReadASN1(&providers, asn1.SEQUENCE) || !s.Empty() {
			return nil, malformed("ASPAPayloadSet")
		}
		if len(list) > 0 && list[len(list)-1].Customer >= a.Customer {
			return nil, unordered("the customers")
		}
		var err error
		a.Providers, err = parseProviders(providers)
		if err != nil {
			return nil, fmt.Errorf("AS%d: %w", a.Customer, err)
		}
		list = append(list, a)
	}
	return list, nil
}

// SEQUENCE SIZE (1..MAX) OF ASID
func parseProviders(s cryptobyte.String) ([]uint32, error) {
	var list []uint32
	for len(list) == 0 || !s.Empty() {
		var asn uint32
		if !s.ReadASN1Integer(&asn) {
			return nil, malformed("list of providers: it needs one or more AS numbers")
		}
		if len(list) > 0 && list[len(list)-1] >= asn {
			return nil, unordered("the providers")
		}
		list = append(list, asn)
	}
	return list, nil
}

func addASPAs(der *cryptobyte.Builder, list []ASPA) {
	list = sorted(list, func(a, b ASPA) int { return cmp.Compare(a.Customer, b.Customer) })
	for same := range runs(list, func(a ASPA) uint32 { return a.Customer }) {
		providers := mergeProviders(same)
		if len(providers) == 0 {
			der.SetError(fmt.Errorf("the ASPA of AS%d has no provider", same[0].Customer))
			return
		}
		der.AddASN1(asn1.SEQUENCE, func(der *cryptobyte.Builder) {
			der.AddASN1Uint64(uint64(same[0].Customer))
			der.AddASN1(asn1.SEQUENCE, func(der *cryptobyte.Builder) {
				for _, asn := range providers {
					der.AddASN1Uint64(uint64(asn))
				}
			})
		})
	}
}

func mergeProviders(same []ASPA) []uint32 {
	var providers []uint32
	for _, a := range same {
		providers = append(providers, a.Providers...)
	}
	slices.Sort(providers)
	providers = slices.Compact(providers)
	if len(providers) > 1 && providers[0] == 0 {
		return providers[1:]
	}
	return providers
}
