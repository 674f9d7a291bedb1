package resources

import (
	"bytes"
	"errors"
	"testing"
)

const longestMessage = 1000

// FuzzDER rests on canonical form: what is accepted must encode to its input.
func FuzzDER(f *testing.F) {
	for _, d := range []Delegation{
		{Set: MustParse("AS1, AS5-9, 10.0.0.0/8, 192.0.2.1-192.0.2.9, ::ffff:0:0/96, 2001:db8::1-2001:db8::ff")},
		{Set: MustParse("AS0-4294967295, 0.0.0.1-255.255.255.255, ::/0")},
		{Inherit: [3]bool{true, true, true}},
	} {
		ip, as := d.MarshalDER()
		f.Add(ip, as)
	}
	f.Fuzz(func(t *testing.T, ip, as []byte) {
		for _, in := range [][2][]byte{{ip, nil}, {nil, as}, {ip, as}} {
			d, err := ParseDER(in[0], in[1])
			if err != nil && !errors.Is(err, ErrRangePadding) {
				if d.Inherits() || !d.Set.IsEmpty() || len(err.Error()) > longestMessage {
					t.Fatalf("got %v along with %v", d, err)
				}
				continue
			}
			gotIP, gotAS := d.MarshalDER()
			if same := bytes.Equal(gotIP, in[0]) && bytes.Equal(gotAS, in[1]); same != (err == nil) {
				t.Fatalf("%x gave the error %v, and encodes to %x %x", in, err, gotIP, gotAS)
			}
			if !d.Set.Equal(d.Set.Union(d.Set)) {
				t.Fatalf("%s is not canonical", d.Set)
			}
		}
	})
}

func FuzzList(f *testing.F) {
	for _, seed := range []string{"AS64500, as64496-64499; 192.0.2.0/24 2001:DB8::/32", "192.0.2.0 – 192.0.2.9 # note\r\nAS 7|::ffff:1.2.3.4", "64,500",
		"Plan\nPrefix,ASN,Note\n192.0.2.0 255.255.255.0,1,\"a, b\"", "- route: ::/0\ndescr: x.", `["AS1", 2]`,
		"prefix-list X {\nip prefix-list X seq 5 permit ::/0\n}", "Prefix  ASN  Use\n::/0    1    web", "IP: ::1\nRef: x/::1\n more", "\xff\xfe1\x00"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		list, err := ParseList(text)
		if err != nil {
			if len(err.Error()) > longestMessage {
				t.Fatalf("overlong message: %v", err)
			}
			return
		}
		s := list.Set()
		for _, item := range list {
			if item.IsEmpty() || !s.Contains(item) {
				t.Fatalf("%s lacks its item %q", s, item)
			}
		}
		d, err := ParseDER(Delegation{Set: s}.MarshalDER())
		if err != nil || !d.Set.Equal(s) || !MustParse(s.String()).Equal(s) || !MustParse(list.String()).Equal(s) {
			t.Fatalf("%s does not survive encoding: %v", s, err)
		}
	})
}
