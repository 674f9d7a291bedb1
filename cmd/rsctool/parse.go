package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"

	"github.com/alecthomas/kong"
	"github.com/willabides/kongplete"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

// program is the whole Kong model.
type program struct {
	commands
	Help       helpCmd       `cmd:"" help:"Describe a command, or the RPKI flags."`
	Completion completionCmd `cmd:"" help:"Print a script for shell completion."`
	Flags      programFlags  `embed:""`
}

type programFlags struct {
	Config  string      `env:"RSCTOOL_CONFIG" placeholder:"FILE" help:"A JSON file of defaults for the RPKI flags."`
	Version versionFlag `help:"Print the version."`
}

type versionFlag bool

// BeforeReset is Kong's hook that runs ahead of its checks, as for --help.
func (versionFlag) BeforeReset(parser *kong.Kong) error {
	_, err := fmt.Fprintln(parser.Stdout, "rsctool", version())
	parser.Exit(0)
	return err
}

// grammar returns the model of just the command that is named, if one is. To
// build the others would take as long as a warm verify does.
func grammar(command string) any {
	field, found := commandField(command)
	if !found {
		return &program{}
	}
	flags, _ := reflect.TypeFor[program]().FieldByName("Flags")
	return reflect.New(reflect.StructOf([]reflect.StructField{field, flags})).Interface()
}

func commandField(command string) (reflect.StructField, bool) {
	return reflect.TypeFor[commands]().FieldByNameFunc(func(name string) bool { return strings.ToLower(name) == command })
}

// askedByShell tells a shell that wants completions from a command that has only
// inherited its COMP_LINE. Bash passes the program's name and two words, and the
// other shells nothing.
func askedByShell(args []string) bool {
	if len(args) != 3 {
		return len(args) == 0
	}
	_, isCommand := commandField(args[0])
	return !isCommand && strings.HasPrefix(strings.TrimSpace(os.Getenv("COMP_LINE")), args[0]+" ") && !strings.HasPrefix(args[0], "-")
}

func newParser(command string, options ...kong.Option) (*kong.Kong, error) {
	return kong.New(grammar(command), append(options, kong.Name("rsctool"), kong.Help(printHelp),
		kong.Description("Sign and verify RPKI Signed Checklists (RFC 9323)."))...)
}

func dispatch(ctx context.Context, args []string, con *console.Console) error {
	completing := os.Getenv("COMP_LINE") != "" && askedByShell(args)
	if len(args) == 0 || completing {
		args = []string{"--help"}
	}
	if err := dropEmptySettings(); err != nil {
		return err
	}
	answered := false // by --help or --version
	parser, err := newParser(args[0], kong.Writers(con.Out, con.Err), kong.Exit(func(int) { answered = true }),
		kong.Resolvers(configResolver()), kong.BindTo(ctx, (*context.Context)(nil)), kong.Bind(con))
	if err != nil {
		return err
	}
	if completing {
		kongplete.Complete(parser)
		return nil
	}
	line := splitCommandLine(parser.Model.Node, args)
	if err := line.check(); err != nil {
		return err
	}
	parsed, err := parser.Parse(line.flagsLast())
	if answered && line.wantsVerdict() {
		return errors.New("nothing was verified; if a file's name begins with a dash, put -- before the files")
	} else if answered {
		return nil
	} else if inFile, ok := errors.AsType[configError](err); ok {
		return inFile
	} else if err != nil {
		return fmt.Errorf("%w (see --help)", err)
	}
	// A script's unset variable must not pass for a flag left out.
	for _, given := range parsed.Path {
		if given.Flag != nil && given.Flag.Target.Kind() == reflect.String && given.Flag.Target.String() == "" {
			return fmt.Errorf("--%s needs a value, and is empty", given.Flag.Name)
		}
	}
	if err := refuseDemandsInEnvironment(parsed.Selected()); err != nil {
		return err
	}
	return parsed.Run()
}
