// Package typed reads the small values that people type, the same way on the
// command line and in a web form.
package typed

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
)

// Duration reads Go's durations, which may begin with weeks and days: 2w, 1d12h.
func Duration(text string) (time.Duration, error) {
	bad := fmt.Errorf("%.40q is not a duration such as 90s, 12h, 30d or 2w", text)
	var total float64
	rest := strings.TrimSpace(text)
	for _, unit := range []struct {
		suffix string
		length time.Duration
	}{{"w", 7 * 24 * time.Hour}, {"d", 24 * time.Hour}} {
		count, after, ok := strings.Cut(rest, unit.suffix)
		if !ok {
			continue
		}
		n, err := strconv.ParseFloat(count, 64)
		if err != nil || strings.Trim(count, "0123456789.") != "" {
			return 0, bad
		}
		total, rest = total+n*float64(unit.length), cmp.Or(after, "0")
	}
	d, err := time.ParseDuration(rest)
	if err != nil || d < 0 || total+float64(d) >= math.MaxInt64 {
		return 0, bad
	}
	return time.Duration(total) + d, nil
}

// Time reads RFC 3339, or a date, which stands for its first second. A time
// without a zone is in UTC.
func Time(text string) (time.Time, error) {
	normal := strings.Replace(strings.ToUpper(strings.TrimSpace(text)), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.Parse(layout, normal); err == nil && t.UTC().Year() >= 1970 && t.UTC().Year() <= 9999 {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a time such as 2030-01-31 or 2030-01-31T12:00:00Z", text)
}

// AS reads one AS number, bare or after "AS" or "ASN".
func AS(text string) (uint32, error) {
	digits, prefixed := strings.CutPrefix(strings.ToUpper(strings.TrimSpace(text)), "AS")
	if prefixed {
		digits = strings.TrimSpace(strings.TrimPrefix(digits, "N"))
	}
	n, err := strconv.ParseUint(digits, 10, 32)
	if err != nil {
		return 0, fmt.Errorf("%.40q is not an AS number such as AS64500", text)
	}
	return uint32(n), nil
}

// Digest reads a SHA-256 in hex, as the common tools print it.
func Digest(text string) (hash object.Hash, err error) {
	text = strings.ToLower(strings.TrimSpace(text))
	for _, prefix := range []string{"sha256:", "0x"} {
		text = strings.TrimPrefix(text, prefix)
	}
	err = hash.UnmarshalText([]byte(strings.ReplaceAll(text, ":", "")))
	return hash, err
}
