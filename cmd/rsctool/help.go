package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/alecthomas/kong"
	"golang.org/x/term"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/manual"
)

func newManual(model *kong.Application) manual.Manual {
	return manual.Manual{
		Model: model,
		Shared: "Every command that consults the RPKI takes these flags. Each is also read from the environment, as RSCTOOL_TAL or " +
			"RSCTOOL_TLS_CA, and then from the config file: a JSON object with the flags' names as its keys, of at most 4 MB. " +
			"A demand, such as --require-resources, is refused in both: it belongs to one proof.",
		Examples: map[string][]string{
			"":                 {"rsctool demo", "rsctool verify --help"},
			manual.SharedGroup: {"rsctool verify loa.sig loa.pdf --tal lab/lab.tal --mirror lab/rsync"},
			"demo":             {"rsctool demo playground"},
			"sign":             {"rsctool sign loa.pdf --resources 192.0.2.0/24,AS64500 --krill-ca my-ca -o loa.sig"},
			"request":          {"rsctool request --resources 192.0.2.0/24 --key-out once.key -o once.csr"},
			"issue":            {"rsctool issue once.csr --ca-cert ca.cer --ca-key ca.key -o once.cer"},
			"challenge":        {"rsctool challenge --provider cloud.example --account 1001 --resources 192.0.2.0/24 -o challenge.txt"},
			"verify":           {"rsctool verify loa.sig loa.pdf --require-resources 192.0.2.0/24"},
			"recheck":          {"rsctool recheck evidence/ --allow-expired --metrics rsctool.prom"},
			"inspect":          {"rsctool inspect loa.sig --issuer ca.cer"},
			"qr":               {"rsctool qr loa.sig -o sheet.pdf --paper letter"},
			"scan":             {"rsctool scan page1.jpg page2.jpg -o loa.sig"},
			"serve":            {"rsctool serve --listen 127.0.0.1:8323"},
			"sync":             {"rsctool sync --vrps vrps.json --cir today.cir --objects archive"},
			"cir":              {"rsctool cir replay today.cir --objects archive"},
			"cir diff":         {"rsctool cir diff monday.cir tuesday.cir -o delta.cir"},
			"cir apply":        {"rsctool cir apply monday.cir delta.cir -o tuesday.cir"},
			"cir materialize":  {"rsctool cir materialize today.cir tree --objects archive"},
			"cir replay":       {"rsctool cir replay today.cir --objects archive --vrps vrps.csv"},
			"cache":            {"rsctool cache"},
			"cache show":       {"rsctool cache show --json"},
			"cache clear":      {"rsctool cache clear"},
			"lab":              {"rsctool lab init lab", "rsctool lab serve lab"},
			"lab init":         {"rsctool lab init lab --listen 127.0.0.1:9443"},
			"lab serve":        {"rsctool lab serve lab"},
			"lab revoke":       {"rsctool lab revoke lab loa.sig"},
			"lab roa":          {"rsctool lab roa lab AS64501 198.51.100.0/24"},
			"lab transfer":     {"rsctool lab transfer lab 192.0.2.0/24"},
			"lab publish":      {"rsctool lab publish lab"},
			"help":             {"rsctool help rpki"},
			"completion":       {"rsctool completion bash"},
		},
		Sections: []manual.Section{
			{Title: "Values", Terms: []manual.Term{
				{Name: "LIST", Text: "Resources as people type them: AS64500, as64496-64499; 192.0.2.0/24 2001:DB8::/32, 192.0.2.0 - 192.0.2.255. A bare number is an AS. Quote a list that has spaces. @FILE reads it from a file, which may have # comments, or be whois output, a CSV table or a JSON array."},
				{Name: "DURATION", Text: "Such as 90s, 12h, 30d or 2w."},
				{Name: "TIME", Text: "RFC 3339, or a date, which stands for its first second in UTC."},
				{Name: "FILE", Text: "The path - is standard input or output. Text may have a byte-order mark, CRLF line ends or UTF-16. A checklist or certificate may be DER, PEM or base64. Put -- before names that others chose, so that none is taken for a flag."},
			}},
			{Title: "Exit codes", Terms: []manual.Term{
				{Name: "0", Text: "Done; for verify, verified; for recheck, no proof needs attention."},
				{Name: "1", Text: "Rejected: the object, its chain, a file or a policy fails. For recheck, a proof no longer holds or is unusable."},
				{Name: "2", Text: "The command could not start or finish here: bad flags, an unreadable path, an unusable key, a full disk."},
				{Name: "3", Text: "Undetermined: RPKI data that the answer needs is unreachable, stale or incomplete."},
			}},
			{Title: "Environment", Terms: []manual.Term{
				{Name: "RSCTOOL_CONFIG", Text: "The config file. Default: rsctool/config.json in the user's config folder, such as ~/.config. Paths in it are relative to it."},
				{Name: "RSCTOOL_TAL", Text: "Like PATH, it may hold several paths."},
				{Name: "RSCTOOL_KEY_PASSPHRASE", Text: "The passphrase of an encrypted key."},
				{Name: "RSCTOOL_PKCS11_PIN", Text: "The PIN of a PKCS#11 token."},
				{Name: "RSCTOOL_PKCS11_MODULE", Text: "The PKCS#11 library, if the URI names none."},
				{Name: "RSCTOOL_TOKEN", Text: "The bearer token that serve demands."},
				{Name: "HTTPS_PROXY, SSL_CERT_FILE, NO_COLOR", Text: "As usual."},
			}},
		},
	}
}

// screenWidth is that of the terminal, within what reads well.
func screenWidth() int {
	const widest = 100
	if width, _, err := term.GetSize(int(os.Stdout.Fd())); err == nil && width >= 60 {
		return min(width, widest)
	}
	return widest
}

func printHelp(_ kong.HelpOptions, parsed *kong.Context) error {
	node := parsed.Selected()
	if node == nil {
		node = parsed.Model.Node
	} else if node.Parent.DefaultCmd == node && !strings.Contains(" "+strings.Join(parsed.Args, " ")+" ", " "+node.Name+" ") {
		node = node.Parent
	}
	_, err := fmt.Fprint(parsed.Stdout, newManual(parsed.Model).Help(node, screenWidth()))
	return err
}

type helpCmd struct {
	Topic []string `arg:"" optional:"" help:"A command, or rpki for the flags that many commands share."`
}

func (c *helpCmd) Run(parsed *kong.Context, con *console.Console) error {
	m, topic := newManual(parsed.Model), strings.Join(c.Topic, " ")
	if topic == manual.SharedGroup {
		fmt.Fprint(con.Out, m.SharedHelp(screenWidth()))
		return nil
	}
	for _, node := range append(manual.Commands(parsed.Model.Node), parsed.Model.Node) {
		if manual.Path(node) == topic {
			fmt.Fprint(con.Out, m.Help(node, screenWidth()))
			return nil
		}
	}
	return fmt.Errorf("there is no command %q (see --help)", topic)
}

type completionCmd struct {
	Shell string `arg:"" enum:"bash,zsh,fish" help:"bash, zsh or fish. Have its start-up file source the output."`
}

// Run prints a script that has the shell ask rsctool itself, and fall back to
// file names.
func (c *completionCmd) Run(con *console.Console) error {
	const bash = "complete -o default -C rsctool rsctool\n"
	switch c.Shell {
	case "bash":
		fmt.Fprint(con.Out, bash)
	case "zsh":
		fmt.Fprint(con.Out, "autoload -U +X bashcompinit && bashcompinit\n"+bash)
	default:
		fmt.Fprint(con.Out, "complete -c rsctool -a '(env COMP_LINE=(commandline -cp) rsctool)'\n")
	}
	return con.Flush()
}
