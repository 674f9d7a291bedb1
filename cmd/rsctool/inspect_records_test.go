package main

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

func TestInspectGivesEveryAnswerOfTheConformanceSuite(t *testing.T) {
	dir := labtest.Corpus(t, "conformance")
	rows := strings.Split(strings.TrimSpace(string(labtest.ReadCorpus(t, "conformance/expected.tsv"))), "\n")[1:]
	if testing.Short() {
		t.Skipf("starts %d processes", len(rows))
	}
	sh := newShell(t)
	for _, row := range rows {
		fields := strings.Split(row, "\t")
		allowed := map[string][]exitCode{"accept": {exitOK}, "reject": {exitRejected}, "either": {exitOK, exitRejected}}[fields[2]]
		cmd := sh.command("inspect", "--legacy", "--at", "2026-01-01T00:00:00Z", "--issuer", filepath.Join(dir, fields[1]), filepath.Join(dir, fields[0]))
		if out, err := cmd.CombinedOutput(); !slices.Contains(allowed, exitCode(cmd.ProcessState.ExitCode())) {
			t.Errorf("%s: %v, want %s:\n%s", fields[0], err, fields[2], out)
		}
	}
}

func TestInspectDescribesASPAsAndRouterCertificates(t *testing.T) {
	f := newFaultyTree(t)
	point := filepath.Join(f.MirrorDir(), "127.0.0.1", "members")
	stdout, _ := newShell(t).exits(exitOK, "inspect", "--issuer", point+"/registry/sound.cer", point+"/sound/customer.asa", point+"/sound/router.cer")
	for _, want := range []string{"Customer   AS64500\n  Provider   AS64501\n  Provider   AS64502\n", "Role       router\n"} {
		if !strings.Contains(stdout, want) {
			t.Errorf("want %q in\n%s", want, stdout)
		}
	}
}

func TestInspectRefusesACCRWithAWrongHashOrCutShort(t *testing.T) {
	sh := newShell(t, trusting(startLab(t))...)
	sh.exits(exitOK, "sync", "--ccr", "run.ccr")
	sh.exits(exitOK, "sync", "--ccr", "run.ccr.gz")
	plain, packed := []byte(syncOutput(t, sh.path("run.ccr"))), []byte(syncOutput(t, sh.path("run.ccr.gz")))
	if !bytes.HasPrefix(packed, []byte{0x1f, 0x8b}) {
		t.Error("run.ccr.gz is not gzip")
	}
	const as64500, as64501 = "\x02\x03\x00\xfb\xf4", "\x02\x03\x00\xfb\xf5"
	for cause, data := range map[string][]byte{
		"hash":           bytes.Replace(plain, []byte(as64500), []byte(as64501), 1),
		"cut short":      plain[:len(plain)-1],
		"unexpected EOF": packed[:len(packed)-5],
	} {
		if err := os.WriteFile(sh.path("bad"), data, 0o644); err != nil {
			t.Fatal(err)
		}
		stdout, _ := sh.exits(exitRejected, "inspect", "--json", "bad")
		var d struct {
			Type     string
			Findings []struct{ Code, Message string }
		}
		if err := json.Unmarshal([]byte(stdout), &d); err != nil || d.Type != "ccr" || len(d.Findings) != 1 ||
			d.Findings[0].Code != "malformed" || !strings.Contains(d.Findings[0].Message, cause) {
			t.Errorf("want a malformed CCR with %q (%v):\n%s", cause, err, stdout)
		}
	}
}

func TestInspectWarnsOfAS0AmongTheProvidersInACCR(t *testing.T) {
	data, err := (&ccr.CCR{ProducedAt: time.Now(), ASPAs: &ccr.ASPAState{List: []ccr.ASPA{{Customer: 7, Providers: []uint32{1, 2}}}}}).Marshal()
	if err != nil {
		t.Fatal(err)
	}
	sh := newShell(t)
	// Marshal would drop AS0, so the list and its hash are replaced afterwards.
	const list = "\x30\x0d\x30\x0b\x02\x01\x07\x30\x06\x02\x01\x01\x02\x01\x02"
	withAS0 := strings.Replace(list, "\x02\x01\x01", "\x02\x01\x00", 1)
	before, after := sha256.Sum256([]byte(list)), sha256.Sum256([]byte(withAS0))
	data = []byte(strings.NewReplacer(list, withAS0, string(before[:]), string(after[:])).Replace(string(data)))
	if err := os.WriteFile(sh.path("peer.ccr"), data, 0o644); err != nil {
		t.Fatal(err)
	}
	stdout, stderr := sh.exits(exitOK, "inspect", "peer.ccr")
	if !strings.Contains(stdout, "aspas: 1 entry") || !strings.Contains(stderr, "warning: ") || !strings.Contains(stderr, "AS7 [ccr-provider-zero") {
		t.Errorf("got\n%s%s", stdout, stderr)
	}
	sh.exits(exitRejected, "inspect", "--strict", "peer.ccr")
}
