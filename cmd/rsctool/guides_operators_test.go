//go:build unix

package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

func TestTheOperatorsGuideSyncsServesAndRechecks(t *testing.T) {
	for _, program := range []string{"curl", "jq", "openssl"} {
		labtest.Program(t, program)
	}
	d := emptyDesk(t)
	lab, server := fmt.Sprint("127.0.0.1:", labtest.FreePort(t)), fmt.Sprint("127.0.0.1:", labtest.FreePort(t))
	// A reader types the next command once a background job is listening. A script has to wait for that.
	await := func(target string) string {
		return ` & jobs="$jobs $!"; curl -sS -o /dev/null --retry 60 --retry-delay 1 --retry-connrefused ` + target + "\n"
	}
	script := strings.NewReplacer(
		"lab serve lab &\n", "lab serve lab"+await("--cacert lab/tls-ca.pem https://"+lab),
		"token &\n", "token"+await("http://"+server),
		"127.0.0.1:8443", lab, "127.0.0.1:8323", server,
	).Replace(strings.Join(guideBlocks(d, "operators.md", "sh"), ""))
	out := d.follow([]string{"jobs=; trap 'kill $jobs; wait' EXIT\n", script})
	for _, want := range []string{"VALIDATED  lab", "1 VRP as of", `rsctool_verifications_total{verdict="verified"} 1`, "1 holds", "lab-cache/cache.db"} {
		if !strings.Contains(out, want) {
			t.Errorf("no %s in\n%s", want, out)
		}
	}

	// The trap has stopped the lab, which is the outage at the guide's end.
	d.env = append(d.env, "RSCTOOL_TAL=lab/lab.tal", "RSCTOOL_TLS_CA=lab/tls-ca.pem", "RSCTOOL_CACHE=lab-cache")
	if _, warnings := d.exits(exitOK, "sync", "--transport", "rrdp"); !strings.Contains(warnings, "[fetch-failed") || !strings.Contains(warnings, "[cached-data-used") {
		t.Errorf("in an outage, sync warned:\n%s", warnings)
	}
}
