package main

import (
	"errors"
	"os"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/sign/keyfile"
)

type requestCmd struct {
	Resources []string `required:"" sep:"none" placeholder:"LIST" help:"The addresses and AS numbers to ask for, or @FILE. Repeatable."`
	KeyOut    string   `required:"" placeholder:"FILE" help:"Where to keep the one-time key."`
	Output    string   `short:"o" required:"" placeholder:"OUT.csr" help:"Where to write the PKCS#10 request."`
	Force     bool     `help:"Replace files that exist."`
}

func (c *requestCmd) Run(con *console.Console) error {
	keyOut, out := output.File{Path: c.KeyOut, Keep: !c.Force, Secret: true}, output.File{Path: c.Output, Keep: !c.Force}
	if c.KeyOut == console.Stdio || keyOut.IsStream() {
		return errors.New("--key-out must be a file: a key is never printed")
	}
	want, err := readResourceList(con, "--resources", c.Resources)
	if err := errors.Join(err, keyOut.Check(), out.Check(c.KeyOut)); err != nil {
		return err
	}
	key, request, err := sign.NewRequest(want.Set())
	if err != nil {
		return err
	}
	encoded, err := keyfile.Marshal(key)
	if err != nil {
		return err
	}
	// The key comes last, so that a failure never costs the one it would replace.
	if err := out.WriteBytes(con, request); err != nil {
		return err
	}
	if err := keyOut.WriteBytes(con, encoded); err != nil {
		if c.Output != console.Stdio && !out.IsStream() {
			err = errors.Join(err, os.Remove(c.Output))
		}
		return err
	}
	con.Note("Wrote the request %s and its one-time key %s.", c.Output, c.KeyOut)
	con.Note("Have the CA issue an EE certificate with no SIA (rsctool issue does), then: rsctool sign FILE --ee-cert EE.cer --ee-key %s -o OUT.sig", c.KeyOut)
	return nil
}
