package main

import (
	"context"
	"crypto/x509"
	"errors"
	"strings"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/intake"
	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

type inspectCmd struct {
	Files  []string `arg:"" name:"file" help:"Certificates, CRLs, signed objects, TALs, CIRs, CCRs, requests, challenges, or a checklist in any form that verify takes."`
	Issuer string   `placeholder:"CERT" help:"Also check this CA's signature, name, key identifier and resources."`
	At     instant  `env:"RSCTOOL_AT" placeholder:"TIME" help:"Judge the dates at this time."`
	Legacy bool     `help:"Apply the rules of 2012, for archives."`
	Strict bool     `env:"RSCTOOL_STRICT" help:"Refuse the faults that are usually tolerated."`
	oidFlag
	JSON bool `name:"json" env:"RSCTOOL_JSON" help:"Print one JSON object for each file."`
}

func (c *inspectCmd) Run(ctx context.Context, con *console) error {
	oids, err := c.oids()
	if err != nil {
		return err
	}
	var issuer *object.Certificate
	if c.Issuer != "" {
		if issuer, _, err = con.anyCertificate("--issuer", c.Issuer); err != nil {
			return err
		}
	}
	code := exitOK
	for i, path := range c.Files {
		d, err := c.describe(ctx, con, path, issuer, oids)
		if err != nil {
			con.fail(err)
			code = exitCannotRun
			continue
		}
		d.Path, d.Findings = path, append(finding.List{}, d.Findings.Under(finding.Rules{Strict: c.Strict, Legacy: c.Legacy})...)
		if d.Valid = !d.Findings.Failed(); !d.Valid {
			code = max(code, exitRejected)
		}
		if c.JSON {
			if err := con.json(d); err != nil {
				return err
			}
			continue
		}
		if i > 0 {
			con.line("")
		}
		d.print(con)
	}
	return code
}

func (c *inspectCmd) describe(ctx context.Context, con *console, path string, issuer *object.Certificate, oids []x509.OID) (description, error) {
	refuse := func(kind object.Kind, code finding.Code, cause error) (description, error) {
		return description{Type: kind, Findings: finding.List{finding.New(code, "%v", cause)}}, nil
	}
	data, err := con.read(path, maxRecord)
	if errors.Is(err, errTooLarge) {
		return refuse(object.KindUnknown, finding.LimitExceeded, err)
	} else if err != nil {
		return description{}, err
	}
	switch {
	case ccr.Is(data):
		parsed, err := ccr.Parse(data)
		if err != nil {
			return refuse(kindCCR, finding.Malformed, err)
		}
		return description{Type: kindCCR, CCR: describeCCR(parsed)}, nil
	case cir.Is(data):
		parsed, err := cir.Parse(data, oids...)
		if err != nil {
			return refuse(kindCIR, finding.Malformed, err)
		}
		return description{Type: kindCIR, CIR: describeCIR(parsed)}, nil
	}
	if other, err := describeOther(path, data, c.At.orNow()); err != nil {
		return description{}, err
	} else if other != nil {
		return *other, nil
	}
	proof, err := intake.Reader{}.Read(ctx, intake.Bytes(path, data))
	if err != nil {
		return description{}, err
	} else if proof.Unreadable != nil {
		return refuse(object.KindUnknown, finding.NotAChecklist, proof.Unreadable)
	}
	der, unreadable := object.Unarmor(proof.Checklist)
	if unreadable == nil {
		return describeObject(object.Inspect(der, issuer, c.At.orNow())), nil
	}
	if text := strings.ToLower(plaintext.Decode(data[:min(len(data), 1<<16)])); !strings.Contains(text, "rsync://") && !strings.Contains(text, "https://") {
		return refuse(object.KindUnknown, finding.Malformed, unreadable)
	}
	tal, err := object.ParseTAL(data)
	if err != nil {
		return refuse(kindTAL, finding.TALMalformed, err)
	}
	return description{Type: kindTAL, TAL: &talDescription{tal.URIs, tal.Key.ID}}, nil
}
