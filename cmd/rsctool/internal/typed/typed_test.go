package typed

import (
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
)

func check[T comparable](t *testing.T, read func(string) (T, error), good map[string]T, cause string, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := read(text); err != nil || got != want {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range append(bad, "", strings.Repeat("x", 5000)) {
		if got, err := read(text); err == nil || !strings.Contains(err.Error(), cause) || len(err.Error()) > 200 {
			t.Errorf("%.40q: got %v, %v; want a short message with %q", text, got, err, cause)
		}
	}
}

func TestDurationsTakeDaysAndWeeks(t *testing.T) {
	check(t, Duration, map[string]time.Duration{
		"0": 0, "0s": 0, "90s": 90 * time.Second, " 30d ": 720 * time.Hour, "1d12h": 36 * time.Hour, "0.5d": 12 * time.Hour,
		"2w": 336 * time.Hour, "1w1d1h": 193 * time.Hour,
	}, "not a duration", "30", "d", "-1d", "-1h", "1d-1h", "1e3d", "NaNd", "1h1d", "30days", "w", "1d1w", "2weeks", "15251w", "106752d", "106751d24h")
}

func TestTimesAreReadIntoUTC(t *testing.T) {
	noon := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	check(t, Time, map[string]time.Time{
		"2030-01-31": noon.Add(-12 * time.Hour), "2030-01-31T12:00:00Z": noon, "2030-01-31t14:00:00+02:00": noon,
		" 2030-01-31 12:00 ": noon, "2030-01-31T12:00Z": noon, "2030-01-31T12:00:00": noon,
	}, "not a time", "2030-02-30", "31/01/2030", "0001-01-01", "9999-12-31T23:59:59-01:00", "tomorrow")
}

func TestASNumbersMayHaveAPrefix(t *testing.T) {
	check(t, AS, map[string]uint32{"0": 0, "AS64500": 64500, " as 64500 ": 64500, "ASN64500": 64500, "4294967295": 4294967295},
		"not an AS number", "AS", "N1", "-1", "+1", "1.10", "64,500", "AS1-2", "4294967296")
}

func TestDigestsAreReadAsToolsPrintThem(t *testing.T) {
	digits, want := "ab"+strings.Repeat("00", 31), object.Hash{0xab}
	check(t, Digest, map[string]object.Hash{
		digits + "\n": want, "SHA256:" + strings.ToUpper(digits): want, "0x" + digits: want, "AB" + strings.Repeat(":00", 31): want,
	}, "not a SHA-256 digest", digits[:40], digits+"00", "g"+digits[1:])
}
