package main

import (
	"context"
	"crypto/x509"
	"errors"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/describe"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify/intake"
)

type inspectCmd struct {
	Files  []string `arg:"" name:"file" help:"Certificates, CRLs, signed objects, TALs, CIRs, CCRs, requests, challenges, or a checklist in any form that verify takes."`
	Issuer string   `placeholder:"CERT" help:"Also check this CA's signature, name, key identifier and resources."`
	At     instant  `env:"RSCTOOL_AT" placeholder:"TIME" help:"Judge the dates at this time."`
	Legacy bool     `help:"Apply the rules of 2012, for archives."`
	Strict bool     `env:"RSCTOOL_STRICT" help:"Refuse the faults that are usually tolerated."`
	oidFlag
	JSON bool `name:"json" env:"RSCTOOL_JSON" help:"Print one JSON object for each file."`
	unverifiedFlags
}

func (c *inspectCmd) Run(ctx context.Context, con *console.Console) error {
	oids, err := c.oids()
	if err != nil {
		return err
	}
	var issuer *object.Certificate
	if c.Issuer != "" {
		if issuer, _, err = readAnyCertificate(con, "--issuer", c.Issuer); err != nil {
			return err
		}
	}
	code := exitOK
	for i, path := range c.Files {
		d, err := c.describe(ctx, con, path, issuer, oids)
		if err != nil {
			con.Fail(err)
			code = exitCannotRun
			continue
		}
		d.Path, d.Findings = path, append(finding.List{}, d.Findings.Under(finding.Rules{Strict: c.Strict, Legacy: c.Legacy})...)
		d.Valid = !d.Findings.Failed()
		if !d.Valid {
			code = max(code, exitRejected)
		}
		if c.JSON {
			if err := con.JSON(d); err != nil {
				return err
			}
			continue
		}
		if i > 0 {
			con.Line("")
		}
		d.Print(con)
	}
	return code
}

func (c *inspectCmd) describe(ctx context.Context, con *console.Console, path string, issuer *object.Certificate, oids []x509.OID) (describe.Inspection, error) {
	data, err := con.Read(path, maxRecord)
	if errors.Is(err, console.ErrTooLarge) {
		return describe.Unreadable(object.KindUnknown, finding.LimitExceeded, err), nil
	} else if err != nil {
		return describe.Inspection{}, err
	}
	if in, is := describe.RunRecord(data, oids); is {
		return in, nil
	}
	if in, is, err := describe.RequestOrChallenge(path, data, c.At.orNow()); is || err != nil {
		return in, err
	}
	proof, err := c.readUnverified(ctx, con, intake.Bytes(path, data))
	if err != nil {
		return describe.Inspection{}, err
	} else if proof.unreadable != nil {
		return describe.Unreadable(object.KindUnknown, finding.NotAChecklist, proof.unreadable), nil //nolint:nilerr // the inspection reports it as a finding
	}
	return describe.ObjectOrTAL(proof.checklist, proof.carried, issuer, c.At.orNow()), nil
}
