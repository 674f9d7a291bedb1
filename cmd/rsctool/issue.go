package main

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/describe"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/sign"
)

type issueCmd struct {
	Request   string   `arg:"" name:"csr" help:"The PKCS#10 request."`
	Output    string   `short:"o" required:"" placeholder:"EE.cer" help:"Where to write the certificate."`
	Resources []string `sep:"none" placeholder:"LIST" help:"Refuse a request for anything outside this list, or @FILE. Repeatable."`
	termFlags
	Armor bool `help:"Write PEM text, not DER."`
	Force bool `help:"Replace a file that exists."`

	CA   issuerFlags `embed:"" group:"The CA"`
	RPKI rpkiFlags   `embed:"" group:"rpki"`
}

func (c *issueCmd) Run(ctx context.Context, con *console.Console) error {
	out := output.File{Path: c.Output, Keep: !c.Force}
	result, err := con.ForResult(c.Output)
	if err := errors.Join(err, c.CA.check(), out.Check(c.Request, c.CA.CACert, string(c.CA.CAKey), c.CA.KrillShow, c.CA.PassphraseFile)); err != nil {
		return err
	}
	request, err := c.read(con)
	if err != nil {
		return err
	}
	var ee *object.Certificate
	err = c.CA.withIssuer(ctx, con, &c.RPKI, request.Resources, func(issuer sign.Issuer) (err error) {
		ee, err = issuer.Certify(request, c.term(con, issuer))
		return err
	})
	if err != nil {
		return err
	}
	data := ee.Raw
	if c.Armor || c.Output == console.Stdio && con.OutIsTerminal {
		data = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: data})
	}
	if err := out.WriteBytes(con, data); err != nil {
		return err
	}
	if c.RPKI.JSON {
		return errors.Join(result.JSON(describe.Certificate(ee)), result.Flush())
	}
	result.Tagged(console.Green, "ISSUED", "%s", c.Output)
	result.Line("")
	result.Row("Resources", "%s", request.Resources)
	c.CA.describeEE(result, ee)
	return result.Flush()
}

func (c *issueCmd) read(con *console.Console) (*sign.Request, error) {
	allowed, err := readResourceList(con, "--resources", c.Resources)
	if err != nil {
		return nil, err
	}
	data, err := con.Read(c.Request, maxInput)
	if err != nil {
		return nil, err
	}
	request, err := sign.ParseRequest(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Request, err)
	}
	if extra := request.Resources.Subtract(allowed.Set()); allowed != nil && !extra.IsEmpty() {
		return nil, fmt.Errorf("the request asks for %s, which --resources does not allow", extra.Brief())
	}
	return request, nil
}
