package registry

import (
	"testing"

	"github.com/rsctool/rsctool/rpki/resources"
)

func TestAHostBelongsToARegistryByItsDomain(t *testing.T) {
	for host, want := range map[string]Registry{
		"rpki.ripe.net": RIPE, "RRDP.ARIN.NET.": ARIN, "apnic.net": APNIC, "repository.lacnic.net": LACNIC, "rpki.afrinic.net": AFRINIC,
		"stripe.net": "", "ripe.net.example": "", "127.0.0.1": "", "": "",
	} {
		if got := ByHost(host); got != want {
			t.Errorf("%q: got %q, want %q", host, got, want)
		}
	}
}

func TestResourcesBelongToTheRegistryThatIANAGaveThem(t *testing.T) {
	for list, want := range map[string]Registry{
		"193.0.0.0/21": RIPE, "AS3333": RIPE, "1.1.1.0/24": APNIC, "2001:500::/48": ARIN, "200.160.0.0/20": LACNIC, "AS327700": AFRINIC,
		"8.8.8.0/24, 2a00:1450::/32": RIPE, "AS64500, 41.0.0.0/16": AFRINIC, "AS64500, 10.0.0.0/8, fc00::/7": "",
	} {
		if got := Holding(resources.MustParse(list)); got != want {
			t.Errorf("%s: got %q, want %q", list, got, want)
		}
	}
}

func TestTheTableGivesEachPublicResourceToOneRegistry(t *testing.T) {
	var all resources.Set
	for _, a := range allocations {
		for _, list := range a.blocks {
			blocks := resources.MustParse(list)
			if twice := all.Intersect(blocks); !twice.IsEmpty() {
				t.Errorf("%s is given to %s and another", twice, a.registry)
			}
			all = all.Union(blocks)
		}
	}
	const reserved = "AS23456, 0.0.0.0/8, 10.0.0.0/8, 127.0.0.0/8, 224.0.0.0/3"
	if left := resources.MustParse("AS1-64495, 0.0.0.0/0").Subtract(all); left.String() != reserved {
		t.Errorf("no registry has %s", left)
	}
}
