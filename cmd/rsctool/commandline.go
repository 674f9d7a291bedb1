package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A commandLine is the arguments sorted by what they are. It shows slips that
// Kong would pass over, such as a flag's first value lost to its second.
type commandLine struct {
	command   []string
	flags     []givenFlag
	arguments []string
	literal   []string // from "--" on
}

// A givenFlag is one use of a flag.
type givenFlag struct {
	model     *kong.Flag // nil if there is no such flag
	words     []string   // as they were typed
	value     string
	following []string // the arguments between it and the next flag
}

func splitCommandLine(node *kong.Node, args []string) (line commandLine) {
	for i := 0; i < len(args); i++ {
		arg := args[i]
		child := slices.IndexFunc(node.Children, func(n *kong.Node) bool { return n.Name == arg })
		switch {
		case arg == "--":
			line.literal = args[i:]
			return line
		case child >= 0 && line.arguments == nil:
			node, line.command = node.Children[child], append(line.command, arg)
		case arg == console.Stdio || !strings.HasPrefix(arg, "-"):
			line.arguments = append(line.arguments, arg)
			if line.flags != nil {
				last := &line.flags[len(line.flags)-1]
				last.following = append(last.following, arg)
			}
		default:
			given := readFlag(node, args[i:])
			line.flags, i = append(line.flags, given), i+len(given.words)-1
		}
	}
	return line
}

// readFlag reads --name, --name=VALUE, --name VALUE, -nVALUE or -n VALUE.
func readFlag(node *kong.Node, args []string) givenFlag {
	name, value, joined := args[0][:2], args[0][2:], len(args[0]) > 2
	if name == "--" {
		name, value, joined = strings.Cut(args[0], "=")
	}
	given := givenFlag{words: args[:1], value: value}
	for _, f := range slices.Concat(node.AllFlags(false)...) {
		if long, ok := strings.CutPrefix(name, "--"); name == "-"+string(f.Short) || ok && (long == f.Name || slices.Contains(f.Aliases, long)) {
			given.model = f
		}
	}
	if given.model != nil && !given.model.IsBool() && !joined && len(args) > 1 {
		given.words, given.value = args[:2], args[1]
	}
	return given
}

// flagsLast moves the flags behind the arguments, since Kong takes no more of a
// repeated argument once a flag has come between.
func (l commandLine) flagsLast() []string {
	var flags []string
	for _, f := range l.flags {
		flags = append(flags, f.words...)
	}
	if l.literal == nil {
		return slices.Concat(l.command, l.arguments, flags)
	}
	return slices.Concat(l.command, flags, l.literal[:1], l.arguments, l.literal[1:])
}

// wantsVerdict reports whether exit code 0 would be read as "verified".
func (l commandLine) wantsVerdict() bool {
	return (slices.Equal(l.command, []string{"verify"}) || slices.Equal(l.command, []string{"recheck"})) &&
		(len(l.arguments) > 0 || len(l.literal) > 1)
}

func (l commandLine) check() error {
	first := map[*kong.Flag]string{}
	for _, f := range l.flags {
		if f.model == nil {
			continue
		}
		if l.wantsVerdict() && l.literal == nil && exists(f.words[0]) {
			return fmt.Errorf("%s is both a flag and a file here: put the flags first, then --, then the files", f.words[0])
		}
		if err := f.refuseUnquotedList(); err != nil {
			return err
		}
		if value, repeated := first[f.model]; !repeated {
			first[f.model] = f.value
		} else if value != f.value && !l.mayRepeat(f.model) {
			// The values are left out, in case one is a secret.
			return fmt.Errorf("--%s is given twice, and takes one value: the first would be lost, so give it once", f.model.Name)
		}
	}
	return nil
}

// mayRepeat reports whether a second use of a flag loses no demand and no file.
// The named ones are settings, which a wrapper script gives and its caller
// overrides. A switch that makes a demand may repeat only if it ends up on.
func (l commandLine) mayRepeat(f *kong.Flag) bool {
	if slices.Contains([]string{"require-all", "strict", "check"}, f.Name) {
		var last string
		for _, given := range l.flags {
			if given.model == f {
				last = given.value
			}
		}
		return slices.Contains([]string{"", "true", "yes", "1"}, strings.ToLower(last))
	}
	return f.IsBool() || f.IsCumulative() || slices.Contains([]string{
		"cache", "refresh", "transport", "timeout", "max-depth", "valid-for", "not-after", "ca-uri", "crl-uri", "paper",
		"listen", "rsync", "max-body", "max-parts", "max-requests", "max-wait",
	}, f.Name)
}

// refuseUnquotedList catches a list that the shell has split at its spaces.
func (f givenFlag) refuseUnquotedList() error {
	if f.model.PlaceHolder != "LIST" || strings.HasPrefix(f.value, "@") {
		return nil
	}
	// Two words, since the first may be only a comma or a dash.
	for i, word := range f.following[:min(len(f.following), 2)] {
		if _, err := resources.Parse(word); err == nil && (!exists(word) || i == 0 && strings.HasSuffix(f.value, ",")) {
			return fmt.Errorf("%.60s looks like more of --%s, and would be taken for a file: put quotes around a list that has spaces", word, f.model.Name)
		}
	}
	return nil
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}
