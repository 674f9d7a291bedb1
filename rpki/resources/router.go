package resources

import (
	"fmt"
	"regexp"
	"strings"
	"sync"
)

// A routerGrammar matches lines of a router's configuration, in lower case,
// with single spaces and no final semicolon.
type routerGrammar struct {
	// naming lines stand for exactly the prefix that they capture.
	naming []*regexp.Regexp
	// framing lines name nothing, and change the meaning of no other line.
	framing, opening *regexp.Regexp
	// other is the start of any other line that is known to be a router's.
	other *regexp.Regexp
}

var routerLines = sync.OnceValue(func() routerGrammar {
	// A list's name is known by its place, so it may well be AS64500-OUT.
	parts := strings.NewReplacer("NAME", `[\w.:-]+`, "PREFIX", `([0-9a-f:.]+/\d+|[\d.]+ (?:mask )?255\.[\d.]+)`)
	whole := func(pattern string) *regexp.Regexp { return regexp.MustCompile("^(?:" + parts.Replace(pattern) + ")$") }
	return routerGrammar{
		naming: []*regexp.Regexp{
			whole(`(?:ip(?:v[46])? prefix-list NAME )?(?:(?:seq )?\d+ )?permit PREFIX`),
			whole(`(?:network|aggregate-address) PREFIX(?: summary-only| as-set| route-(?:map|policy) NAME)*`),
			whole(`ip(?:v6)? route PREFIX (?:null ?0|blackhole)(?: \d{1,3})?`),
			whole(`(?:set policy-options policy-statement NAME (?:term NAME )?from )?route-filter PREFIX exact(?: accept)?`),
			whole(`set policy-options prefix-list NAME PREFIX`),
			whole(`(?:set routing-options (?:rib NAME )?(?:static|aggregate) )?route PREFIX(?: discard| blackhole)?`),
		},
		framing: whole(`!|ip(?:v[46])? prefix-list NAME(?: \d+ entries)?`),
		opening: whole(`(?:policy-options|prefix-list NAME|routing-options|static|aggregate) \{`),
		other: regexp.MustCompile(`^(?:no |inactive: )?(?:ip(?:v[46])? (?:prefix-list|access-list|route) |router bgp |route-filter |` +
			`(?:set|delete|deactivate) (?:policy|routing)-options |(?:(?:seq )?\d+ )?(?:permit|deny) \d|(?:network|route|aggregate-address) [\d.]{7})|[{}]$`),
	}
})

// A router reads the lines of a configuration that name a prefix and say nothing
// else about addresses. It refuses the others, whose meaning is not a list's.
type router struct {
	depth int // of braces
}

// read reports whether the line is a router's, and returns its prefix if it has one.
func (r *router) read(line string) (items []item, isRouters bool, err error) {
	grammar := routerLines()
	text := strings.TrimRight(strings.ToLower(strings.Join(strings.Fields(line), " ")), "; ")
	for _, pattern := range grammar.naming {
		if match := pattern.FindStringSubmatch(text); match != nil {
			it, err := parsePrefix(strings.NewReplacer(" mask ", "/", " ", "/").Replace(match[1]))
			return []item{it}, true, err
		}
	}
	switch {
	case grammar.opening.MatchString(text):
		r.depth++
	case text == "}" && r.depth > 0:
		r.depth--
	case grammar.framing.MatchString(text), isDescription(text):
	case grammar.other.MatchString(text):
		return nil, true, fmt.Errorf("%.100q is not a line that permits or announces exactly one prefix, as one with deny, le, ge, "+
			"a wildcard mask or a next hop is not: write the resources that are meant, such as 192.0.2.0/24", strings.TrimSpace(line))
	default:
		return nil, false, nil
	}
	return nil, true, nil
}

// isDescription reports whether a line is a prefix list's description, and names no resource.
func isDescription(text string) bool {
	list, description, found := strings.Cut(text, " description ")
	return found && routerLines().framing.MatchString(list) && isProse(description)
}
