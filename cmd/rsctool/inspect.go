package main

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"strings"

	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify"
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

// An inspection describes an object, and the files that came in its codes.
type inspection struct {
	description
	Carried []carriedDescription `json:"carried,omitempty"`
}

// A carriedDescription has no content, since nothing here is verified.
type carriedDescription struct {
	object.Entry
	Size    int  `json:"size"`
	Matched bool `json:"matched"`
}

func withCarried(d description, files []verify.File) inspection {
	in := inspection{description: d}
	for _, f := range files {
		err := checkCarried(f)
		in.Carried = append(in.Carried, carriedDescription{object.Entry{Name: f.Name, Hash: f.Carried.SHA256}, len(f.Carried.Content), err == nil})
		if err != nil {
			in.Findings.Add(finding.FileAltered, "%v", err)
		}
	}
	return in
}

func (in inspection) print(con *console) {
	in.description.print(con)
	if len(in.Carried) > 0 {
		con.line("  Files in the codes")
	}
	for _, f := range in.Carried {
		label := "Carried"
		if !f.Matched {
			label = "Altered"
		}
		con.row(label, "%s, %s", cmp.Or(f.Name, f.Hash.String()), count(f.Size, "byte"))
	}
}

func (c *inspectCmd) describe(ctx context.Context, con *console, path string, issuer *object.Certificate, oids []x509.OID) (inspection, error) {
	described := func(d description) (inspection, error) { return inspection{description: d}, nil }
	refuse := func(kind object.Kind, code finding.Code, cause error) (inspection, error) {
		return described(description{Type: kind, Findings: finding.List{finding.New(code, "%v", cause)}})
	}
	data, err := con.read(path, maxRecord)
	if errors.Is(err, errTooLarge) {
		return refuse(object.KindUnknown, finding.LimitExceeded, err)
	} else if err != nil {
		return inspection{}, err
	}
	switch {
	case ccr.Is(data):
		parsed, err := ccr.Parse(data)
		if err != nil {
			return refuse(kindCCR, finding.Malformed, err)
		}
		return described(description{Type: kindCCR, CCR: describeCCR(parsed), Findings: checkCCR(parsed)})
	case cir.Is(data):
		parsed, err := cir.Parse(data, oids...)
		if err != nil {
			return refuse(kindCIR, finding.Malformed, err)
		}
		return described(description{Type: kindCIR, CIR: describeCIR(parsed)})
	}
	if other, err := describeOther(path, data, c.At.orNow()); err != nil {
		return inspection{}, err
	} else if other != nil {
		return described(*other)
	}
	proof, err := c.readUnverified(ctx, con, intake.Bytes(path, data))
	if err != nil {
		return inspection{}, err
	} else if proof.unreadable != nil {
		return refuse(object.KindUnknown, finding.NotAChecklist, proof.unreadable)
	}
	der, unreadable := object.Unarmor(proof.checklist)
	if unreadable == nil {
		return withCarried(describeObject(object.Inspect(der, issuer, c.At.orNow())), proof.carried), nil
	}
	if text := strings.ToLower(plaintext.Decode(data[:min(len(data), 1<<16)])); !strings.Contains(text, "rsync://") && !strings.Contains(text, "https://") {
		return refuse(object.KindUnknown, finding.Malformed, unreadable)
	}
	tal, err := object.ParseTAL(data)
	if err != nil {
		return refuse(kindTAL, finding.TALMalformed, err)
	}
	return described(description{Type: kindTAL, TAL: &talDescription{tal.URIs, tal.Key.ID}})
}
