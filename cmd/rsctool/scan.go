package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

type scanCmd struct {
	Images  []string `arg:"" optional:"" name:"image" help:"PNG, JPEG, WebP, BMP, GIF, TIFF or PDF files in any order, scanned text, or one zip or mail. Default: standard input."`
	Output  string   `short:"o" required:"" placeholder:"OUT.sig" help:"Where to write the checklist."`
	FilesTo string   `placeholder:"DIR" help:"Save the files that the codes carry in this folder. None that is there is replaced."`
	Force   bool     `help:"Replace a file without keeping it as OUT.sig.~N~."`
	unverifiedFlags
}

func (c *scanCmd) Run(ctx context.Context, con *console.Console) error {
	if c.FilesTo == console.Stdio {
		return errors.New("--files-to needs a folder, and cannot write to standard output")
	}
	out := output.File{Path: c.Output, BackUp: !c.Force}
	if err := out.Check(c.Images...); err != nil {
		return err
	}
	if err := out.CheckKind(con, ".sig", isChecklist); err != nil {
		return err
	}
	if len(c.Images) == 0 {
		c.Images = []string{console.Stdio}
	}
	proof, err := c.read(ctx, con)
	if err != nil {
		return err
	} else if err := proof.fault(); err != nil {
		return failure{exitRejected, err}
	}
	der := proof.checklist
	// A raw code has no digest of its own; the checklist's signature stands in.
	checklist, found := object.ParseChecklist(der)
	if checklist == nil || found.Has(finding.CMSSignature) || found.Has(finding.CMSMessageDigest) {
		return failure{exitRejected, fmt.Errorf("the codes hold no intact checklist: %w", found.Err())}
	}
	if c.Output == console.Stdio && con.OutIsTerminal {
		der = object.Armor(der)
	}
	saves, err := c.planSaves(proof.carried)
	if err != nil {
		return err
	}
	if err := out.WriteBytes(con, der); err != nil {
		return err
	}
	con.Note("Read a checklist for %s. It is not verified yet.", checklist.Resources.Brief())
	switch {
	case c.FilesTo == "" && len(proof.carried) > 0:
		con.Warn("the codes also carry %s, which --files-to DIR would save", console.Count(len(proof.carried), "file"))
	case c.FilesTo != "" && len(proof.carried) == 0:
		con.Warn("the codes carry no files, so nothing was saved in %s", c.FilesTo)
	}
	for _, s := range saves {
		if s.done {
			con.Note("%s is there already.", s.Path)
			continue
		}
		if err := s.WriteBytes(con, s.content); err != nil {
			return err
		}
		con.Note("Saved %s.", s.Path)
	}
	return nil
}

func (c *scanCmd) read(ctx context.Context, con *console.Console) (unverifiedProof, error) {
	var pages []intake.Input
	var noSheet error
	for _, path := range c.Images {
		data, err := con.Read(path, maxPicture)
		if err != nil {
			return unverifiedProof{}, err
		}
		if !intake.IsPacked(data) {
			noSheet = fmt.Errorf("%s: this is not a PNG, JPEG, WebP, BMP, GIF, TIFF or PDF file, nor the text of a checklist's codes", path)
		}
		pages = append(pages, intake.Bytes(path, data))
	}
	proof, err := c.readUnverified(ctx, con, pages...)
	proof.unreadable = cmp.Or(noSheet, proof.unreadable)
	return proof, err
}

// A save is a carried file on its way to --files-to.
type save struct {
	output.File
	content []byte
	done    bool // the same file is there
}

// planSaves finds out, before anything is written, whether every file can be.
// A stranger chose the names, so not even --force replaces a file or follows a link.
func (c *scanCmd) planSaves(files []verify.File) (saves []save, err error) {
	if c.FilesTo == "" || len(files) == 0 {
		return nil, nil
	}
	if err := os.MkdirAll(c.FilesTo, 0o777); err != nil {
		return nil, fmt.Errorf("--files-to: %w", err)
	}
	for _, f := range files {
		name := f.Carried.Name
		s := save{File: output.File{Path: filepath.Join(c.FilesTo, name), Keep: true}, content: f.Carried.Content}
		if output.SameFile(s.Path, c.Output) {
			return nil, fmt.Errorf("the codes carry a file named %s, so the checklist cannot be written there: choose another name", name)
		}
		if info, err := os.Lstat(s.Path); err == nil {
			s.done = info.Mode().IsRegular() && hasHash(s.Path, f.SHA256)
			if !s.done {
				return nil, fmt.Errorf("%s exists already, and is not the file that the codes carry: name another folder", s.Path)
			}
		} else if err := s.Check(); err != nil {
			return nil, err
		}
		saves = append(saves, s)
	}
	return saves, nil
}

func hasHash(path string, want object.Hash) bool {
	hash, err := output.HashOf(path)
	return err == nil && hash == want
}
