package resources

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestPastedListsAreReadWhole(t *testing.T) {
	const both = "192.0.2.0/24, 198.51.100.0/24"
	for _, c := range [][2]string{
		{"192.0.2.0 255.255.255.0", "192.0.2.0/24"},
		{"192.0.2.0/255.255.255.128", "192.0.2.0/25"},
		{"192.0.2.0,255.255.255.0,198.51.100.0,255.255.255.0", both},
		{"192.0.2.0/24\t255.255.255.0", "192.0.2.0/24"},
		{"192.0.2.16 255.255.255.255", "192.0.2.16/32"},
		{" network 192.0.2.0 mask 255.255.255.0", "192.0.2.0/24"},
		{"inetnum:        192.0.2.0 - 192.0.2.255", "192.0.2.0/24"},
		{"route6:2001:db8::/32\norigin:\tAS64500\nCIDR: " + both, "2001:db8::/32, AS64500, " + both},
		{"% Information related to '192.0.2.0/24'\n\nroute: 192.0.2.0/24\ndescr: Hall 12, Example\norigin: 64500\nadmin-c: AB123-TEST\n" +
			"created: 2020-01-31T12:00:00Z\nsource: TEST # Filtered\n", "192.0.2.0/24, AS64500"},
		{"Our prefixes:\n- 192.0.2.0/24\n- 198.51.100.0/24.", both},
		{"• 192.0.2.0/24\n  * 198.51.100.0/24", both},
		{"1. 192.0.2.0/24\n2. 198.51.100.0/24\n3) 64500.", both + ", AS64500"},
		{"– AS64500\n– AS64510", "AS64500, AS64510"},
		{both + ".\n", both},
		{"[\n \"192.0.2.0\\/24\",\n \"AS64500\", 64501\n]", "192.0.2.0/24, AS64500, AS64501"},
		{"[100,200]", "AS100, AS200"},
		{"Address plan 2026,,\n\nPrefix,Origin AS,Remarks\n192.0.2.0/24,24,\"Rack 12, hall B\"\n198.51.100.0/24,,\n", "192.0.2.0/24, AS24, 198.51.100.0/24"},
		{"sep=;\nNetz;Bemerkung\n192.0.2.0/24;B\xfcro, Nord\n198.51.100.0/24;DC1", both},
		{"192.0.2.0/24,Main office\n198.51.100.0/24", both},
		{"Office\t192.0.2.0/24\t2026-01-31\nLab\t198.51.100.0/24\t2026-02-01", both},
		{"ASN,IP Prefix,Max Length,Trust Anchor,Expires\nAS64500,192.0.2.0/24,24,lab,1900000000", "AS64500, 192.0.2.0/24"},
		{"Network,Netmask,Site\n192.0.2.0,255.255.255.0,Hall 2", "192.0.2.0/24"},
		{"| Prefix | Use |\n|---|---|\n| 192.0.2.0/24 | web |", "192.0.2.0/24"},
		{"Prefix           VLAN  ASN    Use\n---------------  ----  -----  ---\n192.0.2.0/24     100   64500  Hall 2, north\n198.51.100.0/24        64501",
			"192.0.2.0/24, AS64500, 198.51.100.0/24, AS64501"},
		{"Prefix   ASN   Use\n192.0.2.0/24   64500   web", "192.0.2.0/24, AS64500"},
		{"192.0.2.0  -  192.0.2.255   Main office\n198.51.100.0/24             Lab, north", both},
		{"Office  192.0.2.0  255.255.255.0\nLab     198.51.100.0/24", both},
		{"192.0.2.0/24 # ours\u2028AS64500 # too\v198.51.100.0/24", "192.0.2.0/24, AS64500, 198.51.100.0/24"},
		{"inetnum: 192.0.2.0 - 192.0.2.255\ndescr: Example\n  and its lab\n\nrole: NOC\naddress: Station Road 11\naddress: Delft\nphone: +31 20 555 0100\n\n" +
			"route: 198.51.100.0/24\norigin: AS64500\nmnt-by: AS64500-MNT", both + ", AS64500"},
		{"NetRange: 192.0.2.0 - 192.0.2.255\nNetHandle: NET-192-0-2-0-1\nRef: https://rdap.example.net/registry/ip/192.0.2.0\n\n" +
			"Address: 1600 Main Street\nPostalCode: 94043", "192.0.2.0/24"},

		// These have one sensible reading as they stand.
		{"192.0.2.1 192.0.2.9", "192.0.2.1/32, 192.0.2.9/32"},
		{"192.0.2.0 192.0.2.1", "192.0.2.0/32, 192.0.2.1/32"},
		{"192.0.2.0\n192.0.2.255\n24", "192.0.2.0/32, 192.0.2.255/32, AS24"},
		{"192.0.2.0/24, 13, 64500, AS24", "192.0.2.0/24, AS13, AS64500, AS24"},
		{"192.0.2.0\t-\t192.0.2.255", "192.0.2.0/24"},
		{"64496 64511", "AS64496, AS64511"},
		{"1\n2", "AS1, AS2"},
	} {
		if got, err := ParseList(c[0]); err != nil || got.String() != c[1] {
			t.Errorf("%q: got %q, %v; want %q", c[0], got, err, c[1])
		}
	}
}

func TestAListWithTwoMeaningsIsRefusedWithBoth(t *testing.T) {
	for _, c := range [][3]string{
		{"192.0.2.0\t192.0.2.255", "192.0.2.0/24", "192.0.2.0/32, 192.0.2.255/32"},
		{"192.0.2.7;AS64500;192.0.2.4", "192.0.2.4/30", "192.0.2.4/32, 192.0.2.7/32"},
		{"10.0.0.0,10.0.2.255", "10.0.0.0-10.0.2.255", "10.0.0.0/32, 10.0.2.255/32"},
		{"2001:db8:: 2001:db8::ffff", "2001:db8::/112", "2001:db8::/128, 2001:db8::ffff/128"},
		{"0.0.0.0 255.255.255.255", "0.0.0.0/0", "0.0.0.0/32, 255.255.255.255/32"},
		{"Start IP,End IP\n192.0.2.10,192.0.2.20", "192.0.2.10-192.0.2.20", "192.0.2.10/32, 192.0.2.20/32"},
		{"First AS,Last AS\n64500,64510", "AS64500-64510", "a line of its own"},
		{"192.0.2.0 0.0.0.255", "192.0.2.0/24", "192.0.2.0/32, 0.0.0.255/32"},
		{"192.0.2.0,24", "192.0.2.0/24", "192.0.2.0/32, AS24"},
		{"Network,Prefix\n192.0.2.0,24", "192.0.2.0/24", "192.0.2.0/32, AS24"},
		{`["2001:db8::", 48]`, "2001:db8::/48", "2001:db8::/128, AS48"},
		{"AS64500,192.0.2.0/24,24", "192.0.2.0/24 alone", "192.0.2.0/24, AS24"},
		{"2001:db8::/32 64500 48", "2001:db8::/32 alone", "2001:db8::/32, AS48"},
		{"192.0.2.0|256", "192.0.2.0/24", "192.0.2.0/32, AS256"},
		{"192.0.2.0\t768", "192.0.2.0-192.0.4.255", "192.0.2.0/32, AS768"},
		{"ASN\n64 500", "AS64500", "AS before each"},
		{"192.0.2.0/24,256", "192.0.2.0/24 alone", "192.0.2.0/24, AS256"},
		{"192.0.2.0\n- 192.0.2.255", "192.0.2.0-192.0.2.255", "leave the dash out"},
		{"1,192.0.2.0/24\n2,198.51.100.0/24", "delete it", "AS1"},
	} {
		if got, err := ParseList(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%q: got %q, %v; want %q and %q", c[0], got, err, c[1], c[2])
		}
	}
}

func TestNothingThatMayBeAResourceIsPassedOver(t *testing.T) {
	for _, c := range [][2]string{
		{"192.0.2.0/24, bogus", "bogus"},
		{"AS6450O\n192.0.2.0/24", "AS6450O"},
		{"192.0.2.O/24\nAS64500", "192.0.2.O/24"},
		{"Prefixes of AS64500\n192.0.2.0/24", "Prefixes"},
		{"AS-CUSTOMERS\n192.0.2.0/24", "AS-CUSTOMERS"},
		{"192.0.2.0/24,#N/A,AS64500", "spreadsheet's error"},
		{"Origin 2018\n192.0.2.0/24", "Origin"},
		{"Autonomous system 64500\n192.0.2.0/24", "Autonomous"},
		{"192.0.2.0/24\nand the rest", "and the rest"},
		{"192.0.2.0/24,AS64500\n198.51.100.0/24,unknown", "unknown"},
		{"AS64500,to,AS64510\nAS1,to,AS5", `"to"`},
		{"192.0.2.0 to 192.0.2.255", `"to"`},
		{"192.0.2.0/24,peer 64501\n198.51.100.0/24,spare", "peer"},
		{"Prefix,Remarks\n192.0.2.0/24,replaces 198.51.100.0/24", "198.51.100.0/24"},
		{"Prefix,Upstream\n192.0.2.0/24,64501", "64501"},
		{"Prefix,Remarks\npending,office", "pending"},
		{"Address,Size\n192.0.2.0,256 hosts", "length or the size"},
		{"Address,Length,ASN\n192.0.2.0,/24,AS64500", "length or the size"},
		{"Netz,Anzahl\n192.0.2.0,100", "100"},
		{"Site,Prefix\nRack #4,192.0.2.0/24\nLab,198.51.100.0/24", "192.0.2.0/24"},
		{"Prefix,Site,ASN\n192.0.2.0/24,Rack #4,64500", "64500"},
		{"route: 192.0.2.0/24\nremarks: see 2001:db8::/32", "2001:db8::/32"},
		{"prefix: 192.0.2.0\nlength: 24", "length: 24"},
		{"Start address: 192.0.2.0\nEnd address: 192.0.2.255", "Start address"},
		{"IP: 192.0.2.0\nLength: /24", "length or the size"},
		{"route: 198.51.100.0/24\nSize: 256 addresses\nIP: 192.0.2.0", "length or the size"},
		{"route: 192.0.2.0/24\nremarks: not ours:\n   198.51.100.0/24", "198.51.100.0/24"},
		{"route: 192.0.2.0/24\nmnt-by: AS64500-MNT", "AS64500-MNT"},
		{"route: 192.0.2.0/24\nholes: 192.0.2.128/25", "holes"},
		{"route: 192.0.2.0/24\naddress: 198.51.100.O", "198.51.100.O"},
		{"Prefix,Addresses\n192.0.2.0/24,254", `"254"`},
		{"Prefix VLAN\n192.0.2.0/24 100", `"100"`},
		{"Prefix,Remarks\n192.0.2.0/24,2001:db8/32", "2001:db8/32"},
		{"Prefix,Site,ASN\n192.0.2.0/24,19\" rack,64500", "quotation mark"},
		{"Prefix,Remarks\n192.0.2.0/24,\"replaces\n198.51.100.0/24\"", "quotation mark"},
		{"Action,Prefix\ndeny,192.0.2.0/24", "deny"},
		{"192.0.2.0/24  orlonger\n198.51.100.0/24  exact", "orlonger"},
		{"All except:\n192.0.2.0/24", "except"},
		{"Prefix   VLAN   ASN\n192.0.2.0/24   64500", "not under one"},
		{"Prefix        Site  VLAN  ASN\n192.0.2.0/24  Lab   -     64500", "not under one"},
		{"192.0.2.0/24  203.0.113.1  eth0\n198.51.100.0/24  203.0.113.1  eth1", "203.0.113.1"},
		{"192.0.2.0/24  Office  100\n198.51.100.0/24  Lab  200", `"100"`},
		{"192.0.2.0/24  office", "office"},
		{"origin:64,500", "one AS number or several"},
		{"192.0.2.0\n255.255.255.0", "netmask with no address"},
		{"192.0.2.1 255.255.255.0", "did you mean 192.0.2.0/24"},
		{"192.0.2.0/25 255.255.255.0", "does not go with"},
		{"192.0.2.0/255.0.255.0", "is not an AS number"},
		{"174. 192.0.2.0/24", "174."},
		{`["AS1", {"prefix": "192.0.2.0/24"}]`, "is not an AS number"},
		{`["AS1", null]`, "null"},
		{`["AS1"] AS2`, "JSON array"},
	} {
		if got, err := ParseList(c[0]); err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%q: got %q, %v; want an error with %q", c[0], got, err, c[1])
		}
	}
}

// Challenges and evidence store lists as they are printed.
func TestAPrintedListIsReadBackItemForItem(t *testing.T) {
	tricky := rapid.SampledFrom([]string{"AS0", "AS1", "AS2", "AS24", "AS64", "AS256", "AS500", "AS1-9", "192.0.2.0/32", "192.0.2.255/32", "192.0.2.0/24",
		"255.255.255.0/32", "0.0.0.255/32", "192.0.2.1-255.255.255.0", "::/0", "::/128", "abcd::/16", "::ffff:255.255.255.0/128"})
	rapid.Check(t, func(t *rapid.T) {
		text := strings.Join(rapid.SliceOfN(tricky, 1, 6).Draw(t, "items"), ", ")
		if list, err := ParseList(text); err != nil || list.String() != text {
			t.Fatalf("got %q, %v", list, err)
		}
	})
}
