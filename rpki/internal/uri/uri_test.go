package uri

import (
	"strings"
	"testing"
)

func TestParseSplitsAndLowersTheHost(t *testing.T) {
	for in, want := range map[string][4]string{
		"RSYNC://RPKI.Example/Repo/A.cer":  {"rsync://rpki.example/Repo/A.cer", "rpki.example", "873", "rsync://rpki.example/Repo/"},
		"rsync://127.0.0.1:8873/repo":      {"rsync://127.0.0.1:8873/repo", "127.0.0.1", "8873", "rsync://127.0.0.1:8873/repo/"},
		"rsync://[::1]/repo/":              {"rsync://[::1]/repo/", "::1", "873", "rsync://[::1]/repo/"},
		"https://[2001:DB8::1]:8443/a/n":   {"https://[2001:db8::1]:8443/a/n", "2001:db8::1", "8443", "https://[2001:db8::1]:8443/a/"},
		"https://rpki.example./a/n.xml?v=": {"https://rpki.example./a/n.xml?v=", "rpki.example.", "443", "https://rpki.example./a/"},
	} {
		u, err := Parse(in)
		if got := [4]string{u.String(), u.Hostname(), u.Port(), u.Module().String()}; err != nil || got != want {
			t.Errorf("%s: got %q, %v", in, got, err)
		}
	}
}

func TestUnsafeURIsAreRefusedWithTheCause(t *testing.T) {
	long := strings.Repeat("a", MaxNameLength+1)
	for want, inputs := range map[string][]string{
		"neither rsync nor https": {"", "http://h/a", "file:///a", "rsync:/h/a", "h::module", " rsync://h/a"},
		"a URI cannot":            {"rsync://h/a b", "rsync://h/a\n", "rsync://h/a\x00", `rsync://h/a\b`, "https://é/a", "rsync://h/" + strings.Repeat("\xff", 2000)},
		"no valid host": {"rsync:///a", "rsync://../a", "rsync://./a", "rsync://a..b/c", "rsync://-e/a", "rsync://user@h/a", "https://h:0/a", "https://h:/a",
			"https://h:65536/a", "https://h?q/a", "https://::1/a", "https://[::1/a", "https://[192.0.2.1]/a", "https://[fe80::1%25eth0]/a", "rsync://" + long + "/a"},
		"wildcard":             {"rsync://h/a/*", "rsync://h/a/?", "rsync://h/[ab]/c"},
		"no path":              {"rsync://h", "https://h/", "https://h//", "rsync://h//"},
		"empty or dot segment": {"rsync://h/../a", "rsync://h/a/..", "rsync://h/a/./b", "rsync://h//a", "rsync://h/a//", "https://h//../a", "https://h/a//./b"},
		"limit of 255":         {"rsync://h/" + long},
		"limit of 2048":        {"rsync://h" + strings.Repeat("/a", MaxLength)},
	} {
		for _, in := range inputs {
			if _, err := Parse(in); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 1000 {
				t.Errorf("%.60q: got %v, want a short message with %q", in, err, want)
			}
		}
	}
}

func TestAnHTTPSPathKeepsItsEmptySegments(t *testing.T) {
	for in, empty := range map[string]bool{"https://h//n.xml": true, "https://h/a//n.xml": true, "https://h/a/n.xml": false, "https://h/n?via=https://g/": false} {
		if u, err := Parse(in); err != nil || u.String() != in || u.HasEmptySegment() != empty {
			t.Errorf("%s: got %s, %t, %v", in, u, u.HasEmptySegment(), err)
		}
	}
}

func TestSplitKeepsTheSlashWithTheFolder(t *testing.T) {
	if folder, name := Split("rsync://h/a/b.cer"); folder != "rsync://h/a/" || name != "b.cer" {
		t.Errorf("got %q, %q", folder, name)
	}
}
