package main

import (
	"context"
	"fmt"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/intake"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
)

type scanCmd struct {
	Images []string `arg:"" optional:"" name:"image" help:"PNG, JPEG, WebP, BMP, GIF, TIFF or PDF files in any order, scanned text, or one zip or mail. Default: standard input."`
	Output string   `short:"o" required:"" placeholder:"OUT.sig" help:"Where to write the checklist."`
	Force  bool     `help:"Replace a file without keeping it as OUT.sig.~N~."`
}

func (c *scanCmd) Run(ctx context.Context, con *console) error {
	out := output{path: c.Output, backUp: !c.Force}
	if err := out.check(c.Images...); err != nil {
		return err
	}
	if err := out.checkKind(con, ".sig", isChecklist); err != nil {
		return err
	}
	if len(c.Images) == 0 {
		c.Images = []string{stdio}
	}
	var pages []intake.Input
	for _, path := range c.Images {
		pages = append(pages, con.input(path))
	}
	proof, err := intake.Reader{}.Scan(ctx, pages)
	if err != nil {
		return err
	} else if proof.Unreadable != nil {
		return failure{exitRejected, proof.Unreadable}
	}
	der := proof.Checklist
	// A raw code has no digest of its own; the checklist's signature stands in.
	checklist, found := object.ParseChecklist(der)
	if checklist == nil || found.Has(finding.CMSSignature) || found.Has(finding.CMSMessageDigest) {
		return failure{exitRejected, fmt.Errorf("the codes hold no intact checklist: %w", found.Err())}
	}
	if c.Output == stdio && con.outIsTerminal {
		der = object.Armor(der)
	}
	if err := out.writeBytes(con, der); err != nil {
		return err
	}
	con.note("Read a checklist for %s. It is not verified yet.", checklist.Resources.Brief())
	return nil
}
