package rpki

import (
	"net/netip"
	"slices"
	"testing"
	"time"
)

func TestPayloadsComeOutOfTheListAsTheyWentIn(t *testing.T) {
	prefixes := []string{"0.0.0.0/0", "192.0.2.1/32", "::/0", "2001:db8::1/128", "::ffff:192.0.2.0/120"}
	for _, size := range []int{0, 1, vrpsInBlock, 2*vrpsInBlock + 1} {
		var list vrpList
		var want []VRP
		for i := range size {
			prefix := netip.MustParsePrefix(prefixes[i%len(prefixes)])
			origin := Origin{[]string{"ripe", "arin", "apnic"}[i%3], time.Date(9999-i, 12, 31, 23, 59, 59, 0, time.UTC)}
			want = append(want, VRP{^uint32(i), prefix, prefix.Addr().BitLen(), origin})
			list.add(want[i])
		}
		if got := list.take(); !slices.Equal(got, want) {
			t.Errorf("of %d payloads, %d came out, or other ones", size, len(got))
		}
	}
}
