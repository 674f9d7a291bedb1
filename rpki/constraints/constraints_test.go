package constraints_test

import (
	"bytes"
	"fmt"
	"log"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/constraints"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/resources"
)

func Example() {
	bounds, err := constraints.Parse([]byte("allow 192.0.2.0/24\ndeny 64496 - 64499\n"))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(bounds.Excess(resources.MustParse("AS64499-64500, 192.0.2.0/25, 2001:db8::/32")))
	// Output: AS64499, 2001:db8::/32
}

func parse(t *testing.T, text []byte) *constraints.Constraints {
	t.Helper()
	c, err := constraints.Parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func TestExcessIsWhatIsDeniedOrNotAllowed(t *testing.T) {
	claimed := resources.MustParse("AS64500-64501, 192.0.2.0/24, 2001:db8::/32")
	for text, want := range map[string]string{
		"# no rules\n":        "",
		"allow 64500":         "AS64501",
		"allow 2001:db8::/32": "192.0.2.0/24",
		"allow 192.0.2.0/25\nallow 192.0.2.128 - 192.0.2.255\nallow ::/0": "",
		"deny 192.0.2.7/32\nallow 0.0.0.0/0\nallow ::/0":                  "192.0.2.7/32",
		"allow 0 - 4294967295\nallow 64501\ndeny 64501-64510":             "AS64501",
		"\ufeff Deny\t2001:db8::/33 # half\r\n\r\ndeny AS64500\r\n":       "AS64500, 2001:db8::/33",
	} {
		c := parse(t, []byte(text))
		for _, c := range []*constraints.Constraints{c, parse(t, c.Marshal())} {
			if got := c.Excess(claimed).String(); got != want {
				t.Errorf("%q: got %q, want %q", text, got, want)
			}
		}
	}
	if none := (*constraints.Constraints)(nil); !none.Excess(claimed).IsEmpty() || none.Marshal() != nil {
		t.Error("nil constrains something")
	}
}

func TestALineThatIsNoRuleIsAnErrorThatNamesIt(t *testing.T) {
	for _, line := range []string{
		"permit 64500", "64500", "allow", "deny # 64500", "deny64500", "deny 1 2", "deny 64,500", "deny 10.", "deny - 5", "deny 5 -",
		"deny 1-2-3", "deny 9 - 1", "deny 4294967296", "deny 10/8", "deny 192.0.2.1/24", "deny 192.0.2.0 - 9", "deny 192.0.2.0 24",
		"deny 1 allow 2", "deny [1]", "deny cafe", "deny route: 192.0.2.0/24", "deny 1\x00",
	} {
		if c, err := constraints.Parse([]byte("allow 1\n\n" + line + "\n")); c != nil || err == nil || !strings.HasPrefix(err.Error(), "line 3: ") {
			t.Errorf("%q: got %v", line, err)
		}
	}
}

func TestTheRegistriesConstraintsKeepThemApart(t *testing.T) {
	own := map[string]string{"afrinic": "2c00::/12", "apnic": "2400::/12", "arin": "2600::/12", "lacnic": "2800::/12", "ripe": "2a00::/12"}
	for name := range own {
		c := parse(t, labtest.ReadCorpus(t, "constraints/"+name+".constraints"))
		for holder, block := range own {
			if excess := c.Excess(resources.MustParse(block)); excess.IsEmpty() != (holder == name) {
				t.Errorf("%s with the block of %s: the excess is %q", name, holder, excess)
			}
		}
		if private := resources.MustParse("AS64512, 10.0.0.0/8"); !c.Excess(private).Equal(private) {
			t.Errorf("%s may vouch for private resources", name)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("# a comment\nallow 192.0.2.0/24\nallow 2001:db8:: - 2001:db8::9\r\ndeny 1 - 5 # why\ndeny 7\n"))
	everything := resources.MustParse("AS0-4294967295, 0.0.0.0/0, ::/0")
	f.Fuzz(func(t *testing.T, text []byte) {
		c, err := constraints.Parse(text)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "line ") || len(err.Error()) > 1200 {
				t.Fatalf("want a short message that names the line, got %v", err)
			}
			return
		}
		if again := parse(t, c.Marshal()); !bytes.Equal(again.Marshal(), c.Marshal()) || !again.Excess(everything).Equal(c.Excess(everything)) {
			t.Fatalf("%q came back as %q", c.Marshal(), again.Marshal())
		}
	})
}

func TestARuleAfterAnyKindOfLineBreakIsNoPartOfAComment(t *testing.T) {
	denied := resources.MustParse("AS64500")
	for _, end := range []string{"\v", "\f", "\u0085", "\u2028", "\u2029"} {
		c, err := constraints.Parse([]byte("# ours" + end + "deny 64500"))
		if err != nil || !c.Excess(denied).Equal(denied) {
			t.Errorf("after %q: got %q, %v", end, c.Marshal(), err)
		}
	}
}

func TestAnEmptyFileDoesNotLiftTheBounds(t *testing.T) {
	for _, text := range []string{"", "\ufeff\r\n \n"} {
		if _, err := constraints.Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), "empty") {
			t.Errorf("%q: got %v", text, err)
		}
	}
}
