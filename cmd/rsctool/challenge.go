package main

import (
	"errors"
	"fmt"
	"time"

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

func (c *challengeCmd) Run(con *console) error {
	if c.ValidFor == 0 {
		return errors.New("--valid-for must be above zero")
	} else if c.Output == "" && !c.JSON {
		return errors.New("say where the challenge goes: --output FILE (-o), or --json")
	}
	want, err := con.resourceList("--resources", c.Resources)
	if err != nil {
		return err
	}
	challenge, err := verify.NewChallenge(c.Provider, c.Account, want, time.Now().Add(time.Duration(c.ValidFor)))
	if err != nil {
		return err
	}
	// The JSON has the text, so it takes the file's place on standard output.
	if !c.JSON || c.Output != "" && c.Output != stdio && c.Output != "/dev/stdout" {
		err = c.write(con, challenge)
	}
	if err == nil && c.JSON {
		err = con.json(challenge.Document())
	}
	return err
}

func (c *challengeCmd) write(con *console, challenge *verify.Challenge) error {
	// A challenge that is replaced takes its nonce, and the customer's proof, with it.
	out := output{path: c.Output, keep: !c.Force}
	if err := out.check(); err != nil {
		return err
	}
	if err := out.writeBytes(con, challenge.Marshal()); err != nil {
		return err
	}
	con.understood(challenge.Resources)
	if c.Output != stdio {
		con.note("Wrote %s, which expires at %s. Send the customer a copy, and keep yours for verify --challenge.", c.Output, stamp(challenge.Expires))
	}
	return nil
}

// challenge reads a challenge, and returns the file's bytes with it.
func (c *console) challenge(path string, parse func([]byte) (*verify.Challenge, error)) (*verify.Challenge, []byte, error) {
	data, err := c.read(path, maxInput)
	if err != nil {
		return nil, nil, fmt.Errorf("--challenge: %w", err)
	}
	challenge, err := parse(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", path, err)
	}
	return challenge, data, nil
}
