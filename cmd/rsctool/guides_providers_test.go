//go:build unix

package main

import (
	"fmt"
	"io/fs"
	"maps"
	"net/http"
	"net/http/httptest"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/verify"
)

// fieldsOf returns the names in a JSON text, sorted and once each.
func fieldsOf(text string) []string {
	return slices.Compact(slices.Sorted(slices.Values(regexp.MustCompile(`"\w+":`).FindAllString(text, -1))))
}

func TestTheProvidersGuideTakesACustomerFromChallengeToRecheck(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	labtest.Program(t, "curl")
	labtest.Program(t, "jq")
	// As in a container, the server has a cache and no HOME.
	container := newShell(t, trusting(d.lab)...)
	container.env = slices.DeleteFunc(container.env, func(v string) bool { return strings.HasPrefix(v, "HOME=") })
	server, terminate := startServe(t, container)
	d.env = append(d.env, "SERVER="+server)
	d.sign(deskCA...)
	out := followGuide(d, "providers.md")
	d.checkThatRecipesFailWhole(server)
	terminate()
	for _, want := range []string{
		`VERIFIED  proof.sig`, `VERIFIED  evidence/4711_`, `holds +evidence/4711_\S+  account 4711  192.0.2.0/24  until`,
		`"status": ?"holds",\s*"account": ?"4712"`, `VERIFIED  loa.sig`,
	} {
		if !regexp.MustCompile(want).MatchString(out) {
			t.Errorf("no %s in\n%s", want, out)
		}
	}

	report, _ := d.exits(exitOK, "verify", "proof.sig", "--challenge", "challenge.txt", "--require-roa", "AS64500", "--json", "--register", "other")
	line, _ := d.exits(exitOK, "recheck", "other", "--json", "--metrics", "rsctool.prom")
	for guide, printed := range map[string]string{"reports.md": report, "recheck.md": line} {
		if shown := guideBlocks(d, guide, "json")[0]; !slices.Equal(fieldsOf(shown), fieldsOf(printed)) {
			t.Errorf("%s shows the fields %s, and rsctool prints %s", guide, fieldsOf(shown), fieldsOf(printed))
		}
	}
	for _, metric := range regexp.MustCompile(`rsctool_\w+`).FindAllString(guideBlocks(d, "recheck.md", "promql")[0], -1) {
		if !strings.Contains(string(d.get("rsctool.prom")), "# TYPE "+metric+" ") {
			t.Errorf("the guide's alert is on %s, which is not written", metric)
		}
	}
	specified := guideBlocks(d, "challenges.md", "text")[0]
	if c, err := verify.ParseChallenge([]byte(specified)); err != nil || string(c.Marshal()) != specified {
		t.Errorf("the guide's challenge is not as rsctool writes it: %v", err)
	}

	d.exits(exitOK, "lab", "transfer", d.lab.Dir(), "192.0.2.0/24")
	if got := d.rechecks(exitRejected, "evidence", "--refresh", "0s"); len(got) != 2 || !strings.HasPrefix(got[0], "moved evidence/4711_") || !strings.HasPrefix(got[1], "moved evidence/4712_") {
		t.Errorf("after a transfer, got %q", got)
	}
}

func TestTheEvidenceGuideReplaysASlimBundle(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	d.put("loa.pdf", []byte("%PDF-"))
	d.exits(exitOK, append([]string{"sign", "loa.pdf", "--resources", "192.0.2.0/24", "-o", "loa.sig"}, deskCA...)...)
	if out := d.tool("sh", "-euc", guideBlocks(d, "evidence.md", "sh")[0]); strings.Count(out, "VERIFIED") != 3 {
		t.Errorf("it printed:\n%s", out)
	}
}

// files returns the content of all that is in the desk's folder but the cache.
func (d *signingDesk) files() map[string]string {
	files := map[string]string{}
	must(0, filepath.WalkDir(d.dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && !strings.Contains(path, "cache") {
			files[path] = string(d.get(path))
		}
		return err
	}))
	return files
}

// checkThatRecipesFailWhole runs each recipe that asks a server or keeps evidence, in a
// shell that does not stop at errors, with a request that fails.
func (d *signingDesk) checkThatRecipesFailWhole(server string) {
	answering := func(status int, body string) string {
		s := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, body, status) }))
		d.t.Cleanup(s.Close)
		return s.URL
	}
	failing := []string{
		fmt.Sprint("http://127.0.0.1:", labtest.FreePort(d.t)), answering(http.StatusServiceUnavailable, `{"code":"busy"}`),
		answering(http.StatusOK, "<html>Please log in"), answering(http.StatusOK, "{}"),
	}
	// name is as the last customer's recipe has left it.
	name := filepath.Base(must(filepath.Glob(d.path("evidence/4712_*")))[0])
	fails := func(recipe, server string) {
		before := d.files()
		cmd := exec.CommandContext(d.t.Context(), "sh", "-c", strings.ReplaceAll(recipe, "http://127.0.0.1:8323", server))
		cmd.Dir, cmd.Env = d.dir, append(d.env, "SERVER="+server, "name="+name)
		if out, err := cmd.CombinedOutput(); err == nil || !maps.Equal(before, d.files()) {
			d.t.Errorf("with %s, this recipe must fail and change nothing, and it gave %v:\n%s\n%s", server, err, recipe, out)
		}
	}
	var recipes []string
	for _, guide := range must(filepath.Glob("../../docs/*.md")) {
		if strings.Contains(string(d.get(must(filepath.Abs(guide)))), "```sh") {
			recipes = append(recipes, guideBlocks(d, filepath.Base(guide), "sh")...)
		}
	}
	recipes = append(recipes, guideBlocks(d, "../README.md", "sh")...)
	recipes = slices.DeleteFunc(recipes, func(r string) bool { return !strings.Contains(r, "/v1/") && !strings.Contains(r, "--register") })
	for _, recipe := range recipes {
		for _, server := range failing {
			if strings.Contains(recipe, "curl ") {
				fails(recipe, server)
			}
		}
	}
	// And with the real server, a proof that is rejected.
	for _, proof := range []string{"proof.sig", "proof-4712.sig", "loa.sig"} {
		defer d.put(proof, d.get(proof))
		d.put(proof, []byte("junk"))
	}
	tried := 0
	for _, recipe := range recipes {
		if strings.Contains(recipe, "verify") {
			fails(recipe, server)
			tried++
		}
	}
	if tried < 4 {
		d.t.Errorf("only %d recipes verify", tried)
	}
}

func TestTheAlertsFireWhenTheyShould(t *testing.T) {
	d := newSigningDesk(t, startLab(t))
	alerts := strings.Split(strings.TrimSpace(guideBlocks(d, "recheck.md", "promql")[0]), "\n")
	// Each series has a sample an hour, and a run every 24. They are judged after 80.
	for name, c := range map[string]struct {
		series, values string
		fires          int
	}{
		"a sale":               {`proofs{status="moved"}`, "0x71 1x8", 1},
		"one bad night":        {`proofs{status="undetermined"}`, "0x71 1x8", 0},
		"two in a row":         {`proofs{status="undetermined"}`, "0x47 1x32", 1},
		"cached data":          {"proofs_from_cached_data", "0x47 1x32", 1},
		"a displaced proof":    {"proofs_displaced", "0x71 1x8", 1},
		"a forgotten variable": {"not_today", "1x80", 1},
	} {
		d.put("test.yml", fmt.Appendf(nil, `tests:
- interval: 1h
  input_series:
  - {series: 'rsctool_recheck_%s', values: '%s'}
  - {series: rsctool_recheck_last_run_timestamp_seconds, values: 0+3600x80}
  promql_expr_test:
  - {expr: 'count((%s)) or vector(0)', eval_time: 80h, exp_samples: [{labels: '{}', value: %d}]}
`, c.series, c.values, strings.Join(alerts, ") or ("), c.fires))
		t.Log(name)
		d.tool("promtool", "test", "rules", "test.yml")
	}
}
