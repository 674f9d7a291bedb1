package main

import (
	"errors"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
)

func TestEveryDemandInTheEnvironmentStopsACommandThatGivesVerdicts(t *testing.T) {
	parser, err := newParser("verify")
	if err != nil {
		t.Fatal(err)
	}
	var variables []string
	for _, flag := range parser.Model.Children[0].Flags {
		if strings.HasPrefix(flag.Help, "Demand ") {
			variables = append(variables, "RSCTOOL_"+strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_")))
		}
	}
	if !slices.Contains(variables, "RSCTOOL_REQUIRE_RESOURCES") {
		t.Fatalf("the demands that verify takes were not found: got %v", variables)
	}
	for _, variable := range variables {
		for _, value := range []string{"", "1"} {
			for _, args := range [][]string{{"verify", "proof.sig"}, {"recheck", "proof.sig"}, {"serve", "--listen", "127.0.0.1:0"}} {
				if _, stderr := newShell(t, variable+"="+value).exits(exitCannotRun, args...); !strings.Contains(stderr, variable+" is set") {
					t.Errorf("%s with %s=%s: got %q", args[0], variable, value, stderr)
				}
			}
		}
	}
}

func TestAFileWithoutEndIsRefusedAtALimit(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("there is no /dev/zero")
	}
	l := startLab(t)
	s := newShell(t, trusting(l)...)
	if err := errors.Join(os.WriteFile(s.path("letter.txt"), []byte("A letter.\n"), 0o644), os.Symlink("/dev/zero", s.path("lab.constraints"))); err != nil {
		t.Fatal(err)
	}
	const sign, serve = "sign letter.txt -o proof.sig --resources 192.0.2.0/24 ", "serve --listen 127.0.0.1:0 "
	for _, line := range []string{
		"sync --config /dev/zero", "sync --tls-ca /dev/zero", "sync --tal /dev/zero", "sync --constraints .",
		serve + "--tls-cert /dev/zero --tls-key letter.txt", serve + "--tls-cert letter.txt --tls-key /dev/zero", serve + "--token-file /dev/zero",
		"verify letter.txt --challenge /dev/zero", "verify letter.txt --require-resources @/dev/zero",
		sign + "--ca-cert /dev/zero --ca-key LAB/holder.key", sign + "--ca-cert LAB/holder.cer --ca-key /dev/zero", sign + "--krill-show /dev/zero",
	} {
		args := strings.Fields(line)
		for i := range args {
			args[i] = strings.Replace(args[i], "LAB", l.Dir(), 1)
		}
		if _, stderr := s.exits(exitCannotRun, args...); !strings.Contains(stderr, "the limit") {
			t.Errorf("%s: got %q", line, stderr)
		}
	}
}
