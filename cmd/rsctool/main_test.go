package main

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/sign/keyfile"
)

// TestMain puts the test binary on PATH as rsctool.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"rsctool": main}) }

// isolated is an environment in which no command can reach the built-in
// anchors, or the user's own cache and configuration.
func isolated(dir string) []string {
	return []string{
		"PATH=" + os.Getenv("PATH"), "HOME=" + dir, "GORACE=atexit_sleep_ms=0",
		"RSCTOOL_TAL=" + filepath.Join(dir, "no-lab-was-started.tal"), "RSCTOOL_CACHE=" + filepath.Join(dir, "cache"),
	}
}

// trusting is what to add to the environment to trust a lab.
func trusting(l *labtest.Lab) []string {
	return []string{"RSCTOOL_TAL=" + l.TALFile(), "RSCTOOL_TLS_CA=" + l.TLSFile()}
}

// startLab serves the usual lab, saved as "lab init" leaves it.
func startLab(t testing.TB) *labtest.Lab {
	t.Helper()
	l := labtest.Start(t, lab.Init, labtest.SharedKeys(lab.Config{}))
	holder := l.CA("holder")
	key, err := keyfile.Marshal(holder.Key)
	err = errors.Join(err, l.Save(), os.WriteFile(filepath.Join(l.Dir(), "holder.key"), key, 0o600),
		os.WriteFile(filepath.Join(l.Dir(), "holder.cer"), holder.Certificate.Raw, 0o644))
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// A shell runs rsctool as a process of its own, in a folder of its own.
type shell struct {
	t   testing.TB
	dir string
	env []string
	// These may change how the program is started.
	prefix     []string
	attributes *syscall.SysProcAttr
}

func newShell(t testing.TB, env ...string) *shell {
	dir := labtest.OpenDir(t)
	return &shell{t: t, dir: dir, env: append(isolated(dir), env...), prefix: []string{"rsctool"}}
}

func (s *shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s *shell) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(context.WithoutCancel(s.t.Context()), s.prefix[0], slices.Concat(s.prefix[1:], args)...)
	cmd.Dir, cmd.Env, cmd.SysProcAttr = s.dir, s.env, s.attributes
	return cmd
}

// exits runs rsctool, and ends the test unless it exits with the code.
func (s *shell) exits(want exitCode, args ...string) (stdout, stderr string) {
	s.t.Helper()
	var out, errs strings.Builder
	cmd := s.command(args...)
	cmd.Stdout, cmd.Stderr = &out, &errs
	err := cmd.Run()
	if got := cmd.ProcessState.ExitCode(); got != int(want) || strings.Contains(errs.String(), "goroutine ") {
		s.t.Fatalf("rsctool %s: exit code %d (%v), want %d\n%s%s", strings.Join(args, " "), got, err, want, &out, &errs)
	}
	return out.String(), errs.String()
}

// TestScripts runs the stories in testdata, which have three commands of ours:
//
//	lab                  serve the usual lab from $LAB, and trust it
//	exits N COMMAND…     run a program that must exit with N
//	needs PROGRAM|corpus skip without it; the corpus is then at $CORPUS
func TestScripts(t *testing.T) {
	scripts, err := filepath.Glob("testdata/*.txtar")
	if err != nil || len(scripts) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	testscript.Run(t, testscript.Params{
		Files: scripts, RequireExplicitExec: true,
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, isolated(env.WorkDir)...)
			env.Values[testKey{}] = env.T()
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"lab": scriptLab, "exits": scriptExits, "needs": scriptNeeds},
	})
}

type testKey struct{}

func testOf(ts *testscript.TestScript) testing.TB { return ts.Value(testKey{}).(testing.TB) }

func scriptLab(ts *testscript.TestScript, _ bool, _ []string) {
	l := startLab(testOf(ts))
	for _, variable := range append(trusting(l), "LAB="+l.Dir()) {
		name, value, _ := strings.Cut(variable, "=")
		ts.Setenv(name, value)
	}
}

func scriptExits(ts *testscript.TestScript, _ bool, args []string) {
	want, err := strconv.Atoi(args[0])
	ts.Check(err)
	got := 0
	if err := ts.Exec(args[1], args[2:]...); err != nil {
		exit, ok := errors.AsType[*exec.ExitError](err)
		if !ok {
			ts.Fatalf("%v", err)
		}
		got = exit.ExitCode()
	}
	// A panic exits with 2 as well.
	if got != want || strings.Contains(ts.ReadFile("stderr"), "goroutine ") {
		ts.Fatalf("exit code %d, want %d", got, want)
	}
}

func scriptNeeds(ts *testscript.TestScript, _ bool, args []string) {
	for _, what := range args {
		if what == "corpus" {
			ts.Setenv("CORPUS", labtest.Corpus(testOf(ts), "."))
		} else {
			ts.Setenv("PATH", ts.Getenv("PATH")+string(os.PathListSeparator)+filepath.Dir(labtest.Program(testOf(ts), what)))
		}
	}
}
