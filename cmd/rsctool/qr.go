package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
	"github.com/rsctool/rsctool/verify/paper"
)

type qrCmd struct {
	Checklist string   `arg:"" name:"rsc" help:"The checklist, in any form that verify takes."`
	More      []string `arg:"" optional:"" name:"file" help:"More files for --with."`
	With      []string `sep:"none" placeholder:"FILE" help:"Carry this signed file in the codes, and print it if it is text. Repeatable."`
	Output    string   `short:"o" default:"-" placeholder:"OUT" help:"A .pdf sheet, a .png or .svg picture, or the codes' text as .txt. Default: the terminal."`
	Raw       bool     `help:"One dense code of the plain DER, which any reader can save as a .sig file."`
	Paper     string   `default:"a4" enum:"a4,letter,A4,Letter" placeholder:"a4|letter" help:"The size of the PDF's pages. Default: a4."`
	Light     bool     `help:"Without colour, draw for a terminal with a light background."`
	Force     bool     `help:"Replace a file without keeping it as OUT.~N~."`
}

func (c *qrCmd) Run(ctx context.Context, con *console) error {
	sheet := sheetOutput{output: output{path: c.Output, backUp: !c.Force}, options: paper.Options{Raw: c.Raw, LightBackground: c.Light}}
	if strings.EqualFold(c.Paper, "letter") {
		sheet.options.Paper = paper.Letter
	}
	if len(c.More) > 0 && len(c.With) == 0 {
		return fmt.Errorf("unexpected argument %s: give --with before the files that the codes are to carry, or -o before the output", c.More[0])
	}
	with, err := fileFlags{}.list(con, slices.Concat(c.With, c.More), "", c.Checklist)
	if err != nil {
		return err
	}
	if err := sheet.check(append(pathsOf(with), c.Checklist)...); err != nil {
		return err
	}
	proof, err := intake.Reader{}.Read(ctx, con.input(c.Checklist))
	if err != nil {
		return err
	} else if err := proof.Fault(); err != nil {
		return failure{exitRejected, err}
	} else if c.Raw && len(proof.Carried) > 0 {
		return fmt.Errorf("the codes in %s carry files, which a --raw code would lose: to print the checklist alone, save it first with rsctool scan", c.Checklist)
	}
	der, err := object.Unarmor(proof.Checklist)
	if err != nil {
		return failure{exitRejected, fmt.Errorf("%s: %w", c.Checklist, err)}
	}
	checklist, found := object.ParseChecklist(der)
	if checklist == nil {
		return failure{exitRejected, fmt.Errorf("%s: %w", c.Checklist, found.Err())}
	} else if found.Failed() {
		con.warn("%s will not verify: %v", c.Checklist, found.Err())
	}
	// The sheet for loa.sig is easily given the name of the letter, loa.pdf.
	if old := sheet.replaced(con); len(old) > 0 {
		hash := object.Hash(sha256.Sum256(old))
		if slices.ContainsFunc(checklist.Entries, func(e object.Entry) bool { return e.Hash == hash }) {
			return fmt.Errorf("%s is a file that the checklist lists, and would be lost: choose another name", c.Output)
		}
	}
	added, err := carry(con, checklist, with)
	if err != nil {
		return err
	}
	sheet.options.Files = slices.Concat(proof.Carried, added)
	codes, err := sheet.render(con, der, checklist, c.Checklist)
	if err != nil {
		return err
	}
	return sheet.writeBytes(con, codes)
}

// carry reads files, and finds the entry of each.
func carry(con *console, checklist *object.Checklist, files []verify.File) ([]paper.File, error) {
	contents, err := con.readForPaper(files)
	if err != nil {
		return nil, err
	}
	carried := make([]paper.File, len(files))
	for i, f := range files {
		if carried[i], err = paper.Carry(checklist, f.Name, contents[i]); err != nil {
			return nil, fmt.Errorf("--with: %w", err)
		}
	}
	return carried, nil
}

// A sheetOutput is a checklist's codes, in the format that its name's suffix says.
type sheetOutput struct {
	output
	options paper.Options
}

func (s sheetOutput) format() string { return strings.ToLower(filepath.Ext(s.path)) }

func (s sheetOutput) check(others ...string) error {
	if s.path != stdio && !slices.Contains([]string{".pdf", ".png", ".svg", ".txt"}, s.format()) {
		return fmt.Errorf("%s must end in .pdf, .png, .svg or .txt, which chooses the format", s.path)
	} else if s.options.Raw && s.format() == ".txt" {
		return fmt.Errorf("a --raw code is binary, and has no text to write to %s", s.path)
	}
	return s.output.check(others...)
}

func (s sheetOutput) render(con *console, der []byte, checklist *object.Checklist, name string) ([]byte, error) {
	var out bytes.Buffer
	var err error
	switch s.format() {
	case ".pdf":
		err = paper.PDF(&out, describeSheet(der, checklist, name), s.options)
	case ".png":
		err = paper.PNG(&out, der, s.options)
	case ".svg":
		err = paper.SVG(&out, der, s.options)
	case ".txt":
		var lines []string
		lines, err = paper.Text(der, s.options.Files...)
		out.WriteString(strings.Join(lines, "\n") + "\n")
	default:
		s.options.NoColor = !con.outIsTerminal || !colourWanted()
		err = paper.Terminal(&out, der, s.options)
	}
	return out.Bytes(), err
}

func describeSheet(der []byte, checklist *object.Checklist, name string) paper.Sheet {
	sheet := paper.Sheet{Checklist: der, Resources: checklist.Resources.Strings(), NotBefore: checklist.EE.NotBefore, NotAfter: checklist.EE.NotAfter}
	if name != stdio {
		sheet.FileName = filepath.Base(name)
	}
	for _, e := range checklist.Entries {
		sheet.Entries = append(sheet.Entries, paper.Entry{Name: e.Name, SHA256: e.Hash[:]})
	}
	return sheet
}
