package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
)

type demoCmd struct {
	Dir string `arg:"" optional:"" help:"A new or empty folder to keep the files in. Default: a temporary one."`
}

func (c *demoCmd) Run(ctx context.Context, con *console.Console) (err error) {
	dir := c.Dir
	if dir != "" {
		err = output.RequireEmptyDir(dir)
	} else if dir, err = os.MkdirTemp("", "rsctool-demo-"); err == nil {
		defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	}
	if err != nil {
		return err
	}
	home, err := os.Getwd()
	if err != nil {
		return err
	}
	if err := os.Chdir(dir); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.Chdir(home)) }()
	d := &demo{ctx: ctx, con: con}
	d.play()
	if d.err != nil {
		return d.err
	}
	if c.Dir != "" {
		d.say("Every step did what it should. The files are in " + c.Dir + ".")
	} else {
		d.say("Every step did what it should. To keep the files and go on with them, run: rsctool demo DIR")
	}
	return nil
}

// A demo runs real commands in this process. After the first that goes wrong,
// it runs no more.
type demo struct {
	ctx context.Context
	con *console.Console
	err error
}

func (d *demo) play() {
	// The user's own settings must not lead the demo to the network or their cache.
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, "RSCTOOL_") {
			d.check(os.Unsetenv(name))
		}
	}
	d.check(os.Setenv("RSCTOOL_CONFIG", os.DevNull))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	d.check(err)
	if err != nil {
		return
	}
	defer func() { _ = listener.Close() }() // the server has closed it, if it started

	d.say("Make a private RPKI on loopback, and trust it in place of the real one.")
	d.run(exitOK, "", "lab init lab --listen "+listener.Addr().String())
	server, err := lab.Serve("lab", listener, lab.Handler("lab"))
	d.check(err)
	if err != nil {
		return
	}
	defer func() { d.check(server.Close()) }()
	d.show("rsctool lab serve lab &")
	d.export("RSCTOOL_TAL=lab/lab.tal RSCTOOL_TLS_CA=lab/tls-ca.pem RSCTOOL_CACHE=cache RSCTOOL_TRANSPORT=rrdp")
	d.story()
}

func (d *demo) story() {
	const ca = "--ca-cert lab/holder.cer --ca-key lab/holder.key"
	d.say("The holder of 192.0.2.0/24 and AS64500 signs a letter of authorisation.")
	d.write("loa.txt", "Example Cloud may announce 192.0.2.0/24.")
	d.run(exitOK, "", "sign loa.txt --resources 192.0.2.0/24,AS64500 "+ca+" -o loa.sig")

	d.say("The provider syncs the repositories, and verifies the letter.")
	d.run(exitOK, "", "sync")
	d.run(exitOK, "", "verify loa.sig loa.txt --require-resources 192.0.2.0/24 --evidence evidence.zip --slim")

	d.say("An altered letter is rejected.")
	d.mkdir("forged")
	d.write("forged/loa.txt", "Someone Else may announce 192.0.2.0/24.")
	d.run(exitRejected, finding.FileAltered, "verify loa.sig forged/loa.txt")

	d.say("A challenge ties a proof to one customer's account, and is no use for another.")
	d.run(exitOK, "", "challenge --provider cloud.example --account 1001 --resources 192.0.2.0/24 -o challenge.txt")
	d.run(exitOK, "", "sign --challenge challenge.txt "+ca+" -o proof.sig")
	d.run(exitOK, "", "verify proof.sig --challenge challenge.txt --require-roa AS64500 --register customers")
	d.run(exitOK, "", "challenge --provider cloud.example --account 2002 --resources 192.0.2.0/24 -o other.txt")
	d.run(exitRejected, finding.ChallengeNotListed, "verify proof.sig --challenge other.txt")

	d.say("The letter can travel on paper, inside the codes: print a sheet, and verify from a picture alone.")
	d.run(exitOK, "", "qr loa.sig --with loa.txt -o sheet.pdf")
	d.run(exitOK, "", "qr loa.sig --with loa.txt -o sheet.png")
	d.run(exitOK, "", "verify sheet.png --require-all")

	d.say("The holder revokes the checklist, and from then on it is rejected.")
	d.run(exitOK, "", "lab revoke lab loa.sig")
	d.run(exitRejected, finding.EERevoked, "verify loa.sig loa.txt --refresh 0s")

	d.say("The evidence still shows why it was accepted at the time.")
	d.run(exitOK, finding.Replayed, "verify loa.sig loa.txt --replay evidence.zip")

	d.say("Every night the provider rechecks the evidence that it keeps of its customers.")
	d.run(exitOK, "", "recheck customers")

	d.say("The holder sells the prefix and tells nobody. The next recheck catches the transfer.")
	d.run(exitOK, "", "lab transfer lab 192.0.2.0/24")
	d.run(exitRejected, finding.Overclaim, "recheck customers --refresh 0s")
}

func (d *demo) check(err error) {
	if d.err == nil {
		d.err = err
	}
}

func (d *demo) say(text string) {
	if d.err == nil {
		fmt.Fprintf(d.con.Out, "\n%s\n", console.Paint(d.con.OutIsTerminal, console.Bold, "# "+console.Safe("%s", text)))
	}
}

func (d *demo) show(command string) {
	if d.err == nil {
		d.con.Line("$ %s", command)
		d.check(d.con.Flush())
	}
}

func (d *demo) export(assignments string) {
	d.show("export " + assignments)
	for assignment := range strings.FieldsSeq(assignments) {
		name, value, _ := strings.Cut(assignment, "=")
		d.check(os.Setenv(name, value))
	}
}

func (d *demo) mkdir(name string) {
	d.show("mkdir " + name)
	d.check(os.Mkdir(name, 0o755))
}

func (d *demo) write(name, line string) {
	d.show("echo '" + line + "' > " + name)
	d.check(os.WriteFile(name, []byte(line+"\n"), 0o644))
}

// run wants the exit code, and the finding if one is named.
func (d *demo) run(want exitCode, code finding.Code, arguments string) {
	d.show("rsctool " + arguments)
	if d.err != nil {
		return
	}
	// Both streams go to stdout, as the one transcript that is the demo's result.
	var transcript strings.Builder
	con := console.New(strings.NewReader(""), &transcript, &transcript)
	con.OutIsTerminal, con.ErrIsTerminal = d.con.OutIsTerminal, d.con.OutIsTerminal
	got := run(d.ctx, strings.Fields(arguments), con)
	fmt.Fprint(d.con.Out, transcript.String())
	d.check(d.ctx.Err())
	if got != want {
		d.check(failure{exitRejected, fmt.Errorf("the last command exited with %d, and should have with %d", int(got), int(want))})
	} else if code != "" && !strings.Contains(transcript.String(), "["+string(code)) {
		d.check(failure{exitRejected, fmt.Errorf("the last command should have reported %s", code)})
	}
}
