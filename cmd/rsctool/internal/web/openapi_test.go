package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"maps"
	"net/http"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/rsctool/rsctool/verify"
)

type description struct {
	Paths      map[string]map[string]operation
	Components struct {
		Responses map[string]response
		Schemas   map[string]*schema
	}
}

type operation struct {
	Security    []json.RawMessage
	RequestBody response
	Responses   map[int]response
}

type response struct {
	Ref     string `json:"$ref"`
	Headers map[string]json.RawMessage
	Content map[string]struct{ Schema *schema }
}

type schema struct {
	Ref        string          `json:"$ref"`
	Type       json.RawMessage // one name, or an array of them
	Enum       []string
	Pattern    string
	Required   []string
	Properties map[string]*schema
	Items      *schema
}

var loadDescription = sync.OnceValue(func() (d description) {
	data, err := embedded.ReadFile("openapi.json")
	if err = errors.Join(err, json.Unmarshal(data, &d)); err != nil {
		panic(err)
	}
	return d
})

func (s *schema) resolved() *schema {
	if s.Ref != "" {
		return loadDescription().Components.Schemas[path.Base(s.Ref)]
	}
	return s
}

// describes checks an answer's status, type, headers and body.
func describes(method, route string, a answer) error {
	op, listed := loadDescription().Paths[route][strings.ToLower(method)]
	if !listed {
		return nil
	}
	r, listed := op.Responses[a.status]
	if r.Ref != "" {
		r = loadDescription().Components.Responses[path.Base(r.Ref)]
	}
	kind, _, _ := strings.Cut(a.header.Get("Content-Type"), ";")
	content, typed := r.Content[kind]
	if !listed || !typed {
		return fmt.Errorf("the status %d with the type %s is not listed", a.status, kind)
	}
	for name := range r.Headers {
		if a.header.Get(name) == "" {
			return fmt.Errorf("the header %s is missing", name)
		}
	}
	if kind != "application/json" {
		return nil
	}
	return content.Schema.admits(a.body)
}

func (s *schema) admits(value json.RawMessage) error {
	s = s.resolved()
	kind, known := map[byte]string{'{': "object", '[': "array", '"': "string", 't': "boolean", 'f': "boolean", 'n': "null"}[value[0]]
	if !known {
		kind = "integer"
	}
	if !strings.Contains(strings.Replace(string(s.Type), "number", "integer", 1), kind) {
		return fmt.Errorf("%s is not of the type %s", value, s.Type)
	}
	var (
		text    string
		items   []json.RawMessage
		members map[string]json.RawMessage
		faults  []error
	)
	switch {
	case kind == "string":
		faults = append(faults, json.Unmarshal(value, &text))
		if s.Enum != nil && !slices.Contains(s.Enum, text) || !regexp.MustCompile(s.Pattern).MatchString(text) {
			return fmt.Errorf("%s is not a permitted value", value)
		}
	case kind == "array":
		faults = append(faults, json.Unmarshal(value, &items))
		for _, item := range items {
			faults = append(faults, s.Items.admits(item))
		}
	case kind == "object" && s.Properties != nil:
		faults = append(faults, json.Unmarshal(value, &members))
		for _, name := range s.Required {
			if members[name] == nil {
				return fmt.Errorf("%s is missing", name)
			}
		}
		for name, member := range members {
			if s.Properties[name] == nil {
				return fmt.Errorf("%s is not described", name)
			}
			faults = append(faults, s.Properties[name].admits(member))
		}
	}
	return errors.Join(faults...)
}

func sameSet(t *testing.T, what string, described, actual []string) {
	t.Helper()
	slices.Sort(described)
	slices.Sort(actual)
	if described, actual = slices.Compact(described), slices.Compact(actual); len(actual) == 0 || !slices.Equal(described, actual) {
		t.Errorf("%s:\nopenapi.json has %q\nthe code has     %q", what, described, actual)
	}
}

func TestOpenAPIListsEveryRouteAndWhichNeedTheToken(t *testing.T) {
	var described, actual []string
	for route, operations := range loadDescription().Paths {
		for method, op := range operations {
			_, refuses := op.Responses[http.StatusUnauthorized]
			described = append(described, fmt.Sprint(strings.ToUpper(method), route, op.Security != nil, refuses))
		}
	}
	for name, r := range newServer(Config{}, true).routes {
		if _, err := embedded.ReadFile("page" + name); err != nil {
			actual = append(actual, fmt.Sprint(r.method, name, r.private, r.private))
		}
	}
	sameSet(t, "routes", described, actual)

	s := startSite(t, startLab(t))
	for route, operations := range loadDescription().Paths {
		if _, isGet := operations["get"]; isGet && s.get(route).status != http.StatusOK {
			t.Errorf("GET %s does not answer 200", route)
		}
	}
}

// declaredReasons reads the constants from the source, so that none is forgotten.
func declaredReasons(t *testing.T) (all []reason) {
	source, err := parser.ParseFile(token.NewFileSet(), "refusal.go", nil, 0)
	check(t, err)
	for node := range ast.Preorder(source) {
		if spec, ok := node.(*ast.ValueSpec); ok && fmt.Sprint(spec.Type) == "reason" {
			all = append(all, reason(strings.Trim(spec.Values[0].(*ast.BasicLit).Value, `"`)))
		}
	}
	return all
}

func TestOpenAPIListsEveryRefusalAndStatus(t *testing.T) {
	var codes []string
	statuses := []string{"200"}
	for _, r := range declaredReasons(t) {
		if r == clientGone {
			continue
		}
		if codes = append(codes, string(r)); r != notFound && r != methodNotAllowed {
			statuses = append(statuses, strconv.Itoa(r.status()))
		}
	}
	for _, route := range postRoutes {
		var described []string
		for status := range loadDescription().Paths[route]["post"].Responses {
			described = append(described, strconv.Itoa(status))
		}
		sameSet(t, route, described, slices.Clone(statuses))
	}
	sameSet(t, "refusals", slices.Clone(loadDescription().Components.Schemas["Refusal"].Properties["code"].Enum), codes)
}

func TestOpenAPIListsTheFieldsThatEachBodyTakes(t *testing.T) {
	s := startSite(t, startLab(t))
	for _, route := range postRoutes {
		for kind, send := range map[string]func(name string) answer{
			"multipart/form-data": func(name string) answer { return s.uploadTo(route, field(name, "1")) },
			"application/json":    func(name string) answer { return s.postTo(route, "application/json", `{"`+name+`": 1}`) },
		} {
			var described []string
			for name := range loadDescription().Paths[route]["post"].RequestBody.Content[kind].Schema.resolved().Properties {
				described = append(described, canonical(name))
				if strings.Contains(string(send(name).body), "there is no field") {
					t.Errorf("%s does not take %s in %s", route, name, kind)
				}
			}
			var refused refusal
			check(t, json.Unmarshal(send("unheard-of").body, &refused))
			_, list, _ := strings.Cut(refused.Message, "the fields are ")
			sameSet(t, route+" "+kind, described, strings.Split(list, ", "))
		}
	}
}

// members lists the JSON members below a type, with a ? on those it may omit.
func members(prefix string, of reflect.Type) (all []string) {
	for of.Kind() == reflect.Pointer || of.Kind() == reflect.Slice {
		of = of.Elem()
	}
	if of.Kind() != reflect.Struct {
		return nil
	}
	for _, f := range reflect.VisibleFields(of) {
		name, omission, _ := strings.Cut(f.Tag.Get("json"), ",")
		if f.Anonymous || !f.IsExported() || name == "-" {
			continue
		}
		if omission != "" {
			name += "?"
		}
		all = append(append(all, prefix+name), members(prefix+name+".", f.Type)...)
	}
	return all
}

func (s *schema) members(prefix string) (all []string) {
	if s = s.resolved(); s.Items != nil {
		return s.Items.members(prefix)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Properties)) {
		marked := prefix + name
		if !slices.Contains(s.Required, name) {
			marked += "?"
		}
		all = append(append(all, marked), s.Properties[name].members(marked+".")...)
	}
	return all
}

func TestOpenAPIListsEveryMemberOfTheAnswers(t *testing.T) {
	for name, of := range map[string]reflect.Type{
		"Report": reflect.TypeFor[verification](), "Refusal": reflect.TypeFor[refusal](),
		"Definition": reflect.TypeFor[definition](), "Info": reflect.TypeFor[info](),
		"Challenge": reflect.TypeFor[verify.ChallengeDocument](), "Recheck": reflect.TypeFor[rechecking](),
	} {
		sameSet(t, name, loadDescription().Components.Schemas[name].members(""), members("", of))
	}
}
