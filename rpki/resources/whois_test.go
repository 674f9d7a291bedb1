package resources

import (
	"strings"
	"testing"
)

// attributes are the whois lines that name resources, and what each names.
var attributes = [][2]string{
	{"inetnum:        192.0.2.0 - 192.0.2.255", "192.0.2.0/24"},
	{"inetnum:        192.0.2.0/24", "192.0.2.0/24"},
	{"inet6num:       2001:db8::/32", "2001:db8::/32"},
	{"route:          198.51.100.0/24", "198.51.100.0/24"},
	{"route6:         2001:db8:1000::/36", "2001:db8:1000::/36"},
	{"origin:         AS64500", "AS64500"},
	{"aut-num:        AS64501", "AS64501"},
	{"as-block:       AS64496 - AS64499", "AS64496-64499"},
	{"NetRange:       203.0.113.0 - 203.0.113.255", "203.0.113.0/24"},
	{"NetRange:       2001:DB8:: - 2001:DB8:FFFF:FFFF:FFFF:FFFF:FFFF:FFFF", "2001:db8::/32"},
	{"CIDR:           203.0.113.0/25, 203.0.113.192/26", "203.0.113.0/25, 203.0.113.192/26"},
	{"OriginAS:       AS64502", "AS64502"},
	{"ASNumber:       64503", "AS64503"},
}

func wantList(t *testing.T, text, want string) {
	t.Helper()
	if got, err := ParseList(text); err != nil || got.String() != want {
		t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
	}
}

func TestEachWhoisAttributeIsReadAloneAndAmongOthers(t *testing.T) {
	const others = "netname:        EXAMPLE\ndescr:          Example Ltd\ncountry:        NL\nsource:         TEST # Filtered\n"
	for _, a := range attributes {
		line, want := a[0], a[1]
		for _, text := range []string{
			line, strings.ToUpper(line), strings.ToLower(line), strings.Replace(line, ":       ", ":", 1),
			line + "\n" + others, others + line, "% The query was answered.\n\n" + others + line + "\r\n" + others,
		} {
			wantList(t, text, want)
		}
		for _, next := range attributes {
			wantList(t, line+"\n"+next[0], want+", "+next[1])
			wantList(t, line+"\n"+others+"\n"+next[0]+"\n"+others, want+", "+next[1])
		}
	}
}

func TestEachWhoisAttributeMayNameAColumn(t *testing.T) {
	for _, a := range attributes {
		name, value, _ := strings.Cut(a[0], ":")
		wantList(t, name+";descr\n"+strings.TrimSpace(value)+";Example Ltd", a[1])
	}
}
