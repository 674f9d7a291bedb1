// Package manual renders a Kong model three ways: as --help, as a man page and
// as the command reference. All three say the same because they have one source.
package manual

import (
	"cmp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"
)

// SharedGroup is the key of the flags that many commands have. They are
// described once, and only named under each command.
const SharedGroup = "rpki"

// A Manual is a model, and what the model has no place for.
type Manual struct {
	Model *kong.Application
	// Examples has command lines by the command's path, such as "cir diff".
	Examples map[string][]string
	// Shared introduces the shared flags.
	Shared string
	// Sections follow the commands.
	Sections []Section
}

// A Section is a titled list of terms.
type Section struct {
	Title string
	Terms []Term
}

// A Term is a flag, an argument or a command with its description.
type Term struct{ Name, Text string }

// Path returns the words that name a command, without the program's.
func Path(node *kong.Node) string {
	if node.Parent == nil {
		return ""
	}
	return strings.TrimSpace(Path(node.Parent) + " " + node.Name)
}

// Commands returns every command under node, each before its subcommands.
func Commands(node *kong.Node) (all []*kong.Node) {
	for _, child := range node.Children {
		all = append(append(all, child), Commands(child)...)
	}
	return all
}

func (m Manual) usage(node *kong.Node) string {
	words := []string{m.Model.Name, Path(node)}
	if len(node.Children) > 0 {
		words = append(words, "COMMAND")
	}
	for _, arg := range node.Positional {
		words = append(words, argumentName(arg))
		if !arg.Required {
			words[len(words)-1] = "[" + argumentName(arg) + "]"
		}
	}
	optional := ""
	for _, flag := range ownFlags(node) {
		if flag.Required && flag.Short != 0 {
			words = append(words, "-"+string(flag.Short), flag.PlaceHolder)
		} else if flag.Required {
			words = append(words, "--"+flag.Name, flag.PlaceHolder)
		} else {
			optional = "[flags]"
		}
	}
	return strings.Join(strings.Fields(strings.Join(append(words, optional), " ")), " ")
}

func argumentName(arg *kong.Positional) string {
	if arg.IsSlice() {
		return strings.ToUpper(arg.Name) + "..."
	}
	return strings.ToUpper(arg.Name)
}

// ownFlags leaves out --help, and the program's flags under its commands.
func ownFlags(node *kong.Node) []*kong.Flag {
	flags := node.Flags
	if node.Parent != nil && node.Parent.Parent != nil {
		flags = slices.Concat(flags, node.Parent.Flags)
	}
	return slices.DeleteFunc(slices.Clone(flags), func(f *kong.Flag) bool { return f.Hidden || f.Name == "help" })
}

func flagTerm(flag *kong.Flag) Term {
	name := "--" + flag.Name
	if flag.Short != 0 {
		name = "-" + string(flag.Short) + ", " + name
	}
	if !flag.IsBool() {
		name += " " + cmp.Or(flag.PlaceHolder, "VALUE")
	}
	return Term{name, flag.Help}
}

// terms returns a command's subcommands, arguments and flags, with the shared
// flags apart.
func terms(node *kong.Node) (own, shared []Term) {
	for _, child := range node.Children {
		own = append(own, Term{child.Name, child.Help})
	}
	for _, arg := range node.Positional {
		own = append(own, Term{argumentName(arg), arg.Help})
	}
	for _, flag := range ownFlags(node) {
		if flag.Group != nil && flag.Group.Key == SharedGroup {
			shared = append(shared, flagTerm(flag))
		} else {
			own = append(own, flagTerm(flag))
		}
	}
	return own, shared
}

func (m Manual) sharedTerms() (shared []Term) {
	for _, node := range Commands(m.Model.Node) {
		_, shared = terms(node)
		if shared != nil {
			break
		}
	}
	return shared
}
