package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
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
	unverifiedFlags
}

func (c *qrCmd) Run(ctx context.Context, con *console.Console) error {
	sheet := sheetOutput{File: output.File{Path: c.Output, BackUp: !c.Force}, options: paper.Options{Raw: c.Raw, LightBackground: c.Light}}
	sheet.options.USLetter = strings.EqualFold(c.Paper, "letter")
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
	data, err := con.Read(c.Checklist, maxPicture)
	if err != nil {
		return err
	}
	proof, err := c.readUnverified(ctx, con, intake.Bytes(c.Checklist, data))
	if err != nil {
		return err
	} else if err := proof.fault(); err != nil {
		return failure{exitRejected, err}
	} else if c.Raw && len(proof.carried) > 0 {
		return fmt.Errorf("the codes in %s carry files, which a --raw code would lose: to print the checklist alone, save it first with rsctool scan", c.Checklist)
	}
	der, err := object.Unarmor(proof.checklist)
	if err != nil {
		return failure{exitRejected, fmt.Errorf("%s: %w", c.Checklist, err)}
	}
	checklist, found := object.ParseChecklist(der)
	if checklist == nil {
		return failure{exitRejected, fmt.Errorf("%s: %w", c.Checklist, found.Err())}
	} else if found.Failed() {
		con.Warn("%s will not verify: %v", c.Checklist, found.Err())
	}
	// The sheet for loa.sig is easily given the name of the letter, loa.pdf.
	if old := sheet.Replaced(con); len(old) > 0 {
		hash := object.Hash(sha256.Sum256(old))
		if slices.ContainsFunc(checklist.Entries, func(e object.Entry) bool { return e.Hash == hash }) {
			return fmt.Errorf("%s is a file that the checklist lists, and would be lost: choose another name", c.Output)
		}
	}
	for _, f := range proof.carried {
		sheet.options.Files = append(sheet.options.Files, paper.File{Name: f.Name, Content: f.Carried.Content})
	}
	contents, err := readForPaper(con, with)
	if err != nil {
		return err
	}
	for i, f := range with {
		sheet.options.Files = append(sheet.options.Files, paper.File{Name: f.Name, Content: contents[i]})
	}
	codes, err := sheet.render(con, der, c.Checklist)
	if err != nil {
		return err
	}
	return sheet.WriteBytes(con, codes)
}

// A sheetOutput is a checklist's codes, in the format that its name's suffix says.
type sheetOutput struct {
	output.File
	options paper.Options
}

func (s sheetOutput) format() string { return strings.ToLower(filepath.Ext(s.Path)) }

func (s sheetOutput) check(others ...string) error {
	if s.Path != console.Stdio && !slices.Contains([]string{".pdf", ".png", ".svg", ".txt"}, s.format()) {
		return fmt.Errorf("%s must end in .pdf, .png, .svg or .txt, which chooses the format", s.Path)
	} else if s.options.Raw && s.format() == ".txt" {
		return fmt.Errorf("a --raw code is binary, and has no text to write to %s", s.Path)
	}
	return s.Check(others...)
}

// render draws the codes of a checklist, whose file is at path.
func (s sheetOutput) render(con *console.Console, der []byte, path string) ([]byte, error) {
	write := paper.Terminal
	switch s.format() {
	case ".pdf":
		write = paper.PDF
	case ".png":
		write = paper.PNG
	case ".svg":
		write = paper.SVG
	case ".txt":
		write = paper.Text
	}
	s.options.NoColor = !con.OutIsTerminal || !console.ColourWanted()
	if path != console.Stdio {
		s.options.Name = filepath.Base(path)
	}
	var out bytes.Buffer
	if err := write(&out, der, s.options); err != nil {
		return nil, err
	}
	for _, f := range s.options.Files {
		if isTextInOldEncoding(f.Content) {
			con.Warn("%s is not in UTF-8, so it travels in the codes but is neither printed nor shown to the provider: save it as UTF-8, and sign it again", cmp.Or(f.Name, "an unnamed file"))
		}
	}
	return out.Bytes(), nil
}

// isTextInOldEncoding reports whether content is text in a code page such as Windows-1252.
func isTextInOldEncoding(content []byte) bool {
	text := plaintext.Decode(content)
	isBinary := func(r rune) bool { return r < ' ' && !unicode.IsSpace(r) }
	return !utf8.ValidString(text) && !strings.ContainsFunc(text, isBinary) && !strings.Contains(text, "%PDF-")
}
