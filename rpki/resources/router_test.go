package resources

import (
	"strings"
	"testing"
)

func TestARoutersLineThatNamesOnePrefixIsRead(t *testing.T) {
	for _, text := range []string{
		"ip prefix-list X seq 5 permit 192.0.2.0/24",
		"!\nip prefix-list AS64500-OUT description Our own\nip prefix-list AS64500-OUT permit 192.0.2.0/24\n!",
		"ip prefix-list 10: 1 entries\n   seq 5 permit 192.0.2.0/24",
		"ipv4 prefix-list X\n 10 permit 192.0.2.0/24",
		"network 192.0.2.0/24",
		" network 192.0.2.0 mask 255.255.255.0 route-map TAG",
		"aggregate-address 192.0.2.0 255.255.255.0 summary-only",
		"ip route 192.0.2.0 255.255.255.0 Null0 254",
		"route-filter 192.0.2.0/24 exact;",
		"set policy-options policy-statement OUT term 1 from route-filter 192.0.2.0/24 exact",
		"set policy-options prefix-list OURS 192.0.2.0/24",
		"policy-options {\n    prefix-list OURS {\n        192.0.2.0/24;\n    }\n}",
		"set routing-options static route 192.0.2.0/24 discard",
		"route 192.0.2.0/24 blackhole;",
	} {
		if got, err := ParseList(text + "\nipv6 prefix-list X seq 10 permit 2001:DB8::/32"); err != nil || got.String() != "192.0.2.0/24, 2001:db8::/32" {
			t.Errorf("%q: got %q, %v", text, got, err)
		}
	}
}

func TestARoutersLineThatMayMeanSomethingElseIsRefused(t *testing.T) {
	for _, line := range []string{
		"ip prefix-list X seq 5 deny 192.0.2.0/24",
		"ip prefix-list X seq 5 permit 192.0.2.0/24 le 32",
		"ip prefix-list X permit 192.0.2.0/24 ge 25",
		"ip prefix-list X description also 192.0.2.0/24",
		"no ip prefix-list X seq 5 permit 192.0.2.0/24",
		"no ip prefix-list X",
		"seq 5  deny  192.0.2.0/24",
		"permit 192.0.2.0 0.0.0.255",
		"network 192.0.2.0",
		"network 192.0.2.0 0.0.0.255 area 0",
		"ip route 192.0.2.0 255.255.255.0 203.0.113.1",
		"ip route 192.0.2.0/24 eth0",
		"route 192.0.2.0/24 next-hop 203.0.113.1;",
		"route-filter 192.0.2.0/24 orlonger;",
		"route-filter 192.0.2.0/24 upto /25;",
		"route-filter 192.0.2.0/24 exact reject;",
		"deactivate policy-options prefix-list X",
		"inactive: prefix-list X {",
		"router bgp 2018",
		"}",
	} {
		for _, text := range []string{line + "\n198.51.100.0/24", "198.51.100.0/24\n" + line} {
			if got, err := ParseList(text); err == nil || !strings.Contains(err.Error(), "exactly one prefix") {
				t.Errorf("%q: got %q, %v", text, got, err)
			}
		}
	}
}
