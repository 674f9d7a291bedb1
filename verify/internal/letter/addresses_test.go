package letter

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/resources"
)

func TestPrefixesAndRangesAreFoundHoweverTheyAreWritten(t *testing.T) {
	for want, texts := range map[string][]string{
		"203.0.113.0/24": {
			"Announce 203.0.113.0/24.", "(203.0.113.0/24)", "route:203.0.113.0/24", "see...203.0.113.0/24", "IPv4 203.0.113.0 / 24", "203.0.113.9/24",
			"203.000.113.000/24", "203.0.113/24", "２０３.0.113.0／24", "203.0.\u200b113.0\u2215\u00a024", "caf\xe9 203.0.113.0/24", "203.0.113.0/\n24",
			"IPv4.......203.0.113.0/24", "203.0.113.0/255.255.255.0", "203.0.113.0-255", `"203.0.113.0\/24"`, "203.0.113.0 TO 203.0.113.255", "203.0.113.0 \x96 203.0.113.255",
			"203.0.113.0-203.0.113.255", "from 203.0.113.0 to 203.0.113.255.", "203.0.113.0 – 203.0.113.255: all", "203.0.113.0/25,203.0.113.128/25",
		},
		"2001:db8::/32": {"2001:DB8::/32.", "route6:2001:db8::/32", "Space:2001:db8::/32", "2001:db8:: - 2001:db8:ffff:ffff:ffff:ffff:ffff:ffff."},
		"": {
			"Our router is 203.0.113.1, or 2001:db8::1.", "21.12.2026/27", "2026-12-21", "09:00 - 17:00", "24/7", "v1.2.3/4", "1.5/20", "AS64500-64510",
			"https://203.0.113.1/loa", "203.0.113.0/33", "203.0.113.9 - 203.0.113.1", "203.0.113.0 - 2001:db8::", "ab:cd/12", "::ffff:0:0/96",
			"203.0.113.1/203.0.113.2", "203.0.113.1 - 24 hours",
		},
	} {
		for _, text := range texts {
			if got := Addresses(text).String(); got != want {
				t.Errorf("%q names %q, want %q", text, got, want)
			}
		}
	}
}

func TestManyRangesTakeLittleRoomAndNoneIsLost(t *testing.T) {
	var text strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&text, "2001:db8:%x::1-2001:db8:%[1]x:ffff:: ", i)
	}
	if named := Addresses(text.String()); len(named.Strings()) != maxRanges || !named.Contains(resources.MustParse("2001:db8:1387::1-2001:db8:1387:ffff::")) {
		t.Errorf("there are %d ranges", len(named.Strings()))
	}
}

func FuzzAddresses(f *testing.F) {
	f.Add("route6:2001:db8::/32, ::ffff:0:0/96 or 192.0.2.0 - 192.0.2.7")
	f.Fuzz(func(t *testing.T, text string) {
		if named := Addresses(text); !Addresses("192.0.2.0/24; " + text).Contains(named) {
			t.Errorf("another prefix in front hides some of %s", named)
		} else if again, err := resources.Parse(named.String()); !named.IsEmpty() && (err != nil || !again.Equal(named)) {
			t.Errorf("%s cannot be read back, as evidence needs it to be: %v", named, err)
		}
	})
}

func BenchmarkAddresses(b *testing.B) {
	text := strings.Repeat("Example Cloud may announce the prefix 192.0.2.0/24 until 2027-01-19.\n", 1000)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		Addresses(text)
	}
}
