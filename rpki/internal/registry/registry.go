// Package registry guesses which regional registry a resource or a host belongs
// to, so that a search can try the likeliest trust anchor first. Resources are
// transferred, so no verdict may rest on the guess.
package registry

import (
	"strings"

	"github.com/rsctool/rsctool/rpki/resources"
)

// A Registry is one of the five regional registries, named by its domain. The zero value
// means no registry.
type Registry string

// The regional Internet registries.
const (
	AFRINIC Registry = "afrinic.net"
	APNIC   Registry = "apnic.net"
	ARIN    Registry = "arin.net"
	LACNIC  Registry = "lacnic.net"
	RIPE    Registry = "ripe.net"
)

// ByHost returns the registry in whose domain a host is. The name has no port.
func ByHost(hostname string) Registry {
	hostname = "." + strings.TrimSuffix(strings.ToLower(hostname), ".")
	for _, a := range allocations {
		if strings.HasSuffix(hostname, "."+string(a.registry)) {
			return a.registry
		}
	}
	return ""
}

// Holding returns a registry to which IANA has allocated some of set. It goes by
// IPv6 if it can, then by AS numbers and last by IPv4, which is transferred most.
func Holding(set resources.Set) Registry {
	for _, family := range []resources.Family{resources.IPv6, resources.AS, resources.IPv4} {
		if !set.Has(family) {
			continue
		}
		for _, a := range allocations {
			if !set.Only(family).Intersect(resources.MustParse(a.blocks[family])).IsEmpty() {
				return a.registry
			}
		}
	}
	return ""
}
