package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/verify"
)

type challengeCmd struct {
	Provider  string   `required:"" placeholder:"NAME" help:"Your name, as the customer knows it."`
	Account   string   `required:"" placeholder:"ID" help:"The customer's account."`
	Resources []string `required:"" sep:"none" placeholder:"LIST" help:"What the customer must prove control of, or @FILE. Repeatable."`
	ValidFor  duration `default:"7d" placeholder:"DURATION" help:"How long the customer has. Default: 7d."`
	Output    string   `short:"o" placeholder:"FILE" help:"Where to write it. Keep this copy, to verify against."`
	Force     bool     `help:"Replace a file that exists."`
	JSON      bool     `name:"json" help:"Print it and its fields as JSON. Then -o may be left out."`
}

func (c *challengeCmd) Run(con *console.Console) error {
	if c.ValidFor == 0 {
		return errors.New("--valid-for must be above zero")
	} else if c.Output == "" && !c.JSON {
		return errors.New("say where the challenge goes: --output FILE (-o), or --json")
	}
	want, err := readResourceList(con, "--resources", c.Resources)
	if err != nil {
		return err
	}
	challenge, err := verify.NewChallenge(c.Provider, c.Account, want, time.Now().Add(time.Duration(c.ValidFor)))
	if err != nil {
		return err
	}
	// The JSON has the text, so it takes the file's place on standard output.
	if !c.JSON || c.Output != "" && c.Output != console.Stdio && c.Output != "/dev/stdout" {
		err = c.write(con, challenge)
	}
	if err == nil && c.JSON {
		err = con.JSON(challenge.Document())
	}
	return err
}

func (c *challengeCmd) write(con *console.Console, challenge *verify.Challenge) error {
	// A challenge that is replaced takes its nonce, and the customer's proof, with it.
	out := output.File{Path: c.Output, Keep: !c.Force}
	if err := out.Check(); err != nil {
		return err
	}
	if err := out.WriteBytes(con, challenge.Marshal()); err != nil {
		return err
	}
	showUnderstood(con, challenge.Resources)
	if c.Output != console.Stdio {
		con.Note("Wrote %s, which expires at %s. Send the customer a copy, and keep yours for verify --challenge.", c.Output, console.Stamp(challenge.Expires))
	}
	return nil
}

// readChallenge reads a challenge, and returns the file's bytes with it.
func readChallenge(con *console.Console, path string, parse func([]byte) (*verify.Challenge, error)) (*verify.Challenge, []byte, error) {
	data, err := con.Read(path, maxInput)
	if err != nil {
		return nil, nil, fmt.Errorf("--challenge: %w", err)
	}
	challenge, err := parse(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return challenge, data, nil
}
