package main

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
)

func TestEveryPayloadIsInTheJSONOnceAndInOrder(t *testing.T) {
	for _, size := range []int{0, 1, 256, 257, 1000} {
		summary := &rpki.Summary{ValidatedAt: time.Unix(1, 0)}
		for i := range size {
			summary.VRPs = append(summary.VRPs, rpki.VRP{AS: uint32(i), Prefix: netip.MustParsePrefix("192.0.2.0/24"), MaxLength: 24})
		}
		var out strings.Builder
		if err := writeVRPsJSON(&out, summary); err != nil {
			t.Fatal(err)
		}
		var got struct {
			Metadata struct{ VRPs int }
			ROAs     []struct{ ASN int }
		}
		if err := json.Unmarshal([]byte(out.String()), &got); err != nil || got.Metadata.VRPs != size || len(got.ROAs) != size ||
			!strings.HasSuffix(out.String(), `],"bgpsec_keys":[],"aspas":[]}`+"\n") {
			t.Fatalf("of %d payloads, got %d and error %v", size, len(got.ROAs), err)
		}
		for i, roa := range got.ROAs {
			if roa.ASN != i {
				t.Fatalf("of %d payloads, number %d is of AS%d", size, i, roa.ASN)
			}
		}
	}
}
