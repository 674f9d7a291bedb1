// Package paper prints a checklist as QR codes. The codes may also carry files
// that the checklist lists, such as a letter, so that the paper is all that its
// recipient needs.
//
// Call [PDF] for a sheet to print:
//
//	err := paper.PDF(w, checklist, paper.Options{
//		Files: []paper.File{{Name: "loa.txt", Content: letter}},
//	})
//
// [PNG], [SVG] and [Terminal] draw the codes alone, and [Text] writes the text
// that they hold. Each takes the checklist as DER, PEM or base64, and none
// verifies it.
//
// To get a checklist back from a scan or a photo, use package
// [github.com/rsctool/rsctool/verify/intake]. docs/paper.md specifies the format.
package paper

import (
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify/internal/codes"
)

// A File is a file on the checklist whose content is to be included in the QR codes. [PDF]
// also prints its content, if it is text in UTF-8 or UTF-16.
type File struct {
	// Name is the file's base name, and may be empty. If several entries of the checklist
	// have the file's hash, Name selects among them.
	Name    string
	Content []byte
}

// Options adjust how a checklist is printed. The zero value suits most uses.
type Options struct {
	// Files are included in the codes. Together with the checklist they must compress to at
	// most 64 KB.
	Files []File
	// Raw prints the plain DER as one dense code, instead of several numbered codes. A raw
	// code cannot carry files.
	Raw bool
	// Name is the checklist's file name, which [PDF] prints on the sheet.
	Name string
	// USLetter makes [PDF] write US Letter pages instead of A4.
	USLetter bool
	// NoColor stops [Terminal] from using escape sequences to draw black on white. Terminal
	// then assumes a dark background.
	NoColor bool
	// LightBackground, with NoColor, draws for dark text on a light background.
	LightBackground bool
}

// Text writes the text of each code on a line of its own.
func Text(w io.Writer, checklist []byte, opt Options) error {
	if opt.Raw {
		return errors.New("a raw code is binary, and has no text")
	}
	der, files, err := pair(checklist, opt.Files)
	if err != nil {
		return err
	}
	lines, err := codes.Text(der, files...)
	if err == nil {
		_, err = io.WriteString(w, strings.Join(lines, "\n")+"\n")
	}
	return err
}

// pair returns the checklist's DER, and each file with its entry.
func pair(checklist []byte, files []File) (der []byte, paired []codes.File, err error) {
	der, err = object.Unarmor(checklist)
	if err != nil || len(files) == 0 {
		return der, nil, err
	}
	parsed, err := parse(der)
	if err != nil {
		return nil, nil, err
	}
	paired = make([]codes.File, len(files))
	for i, f := range files {
		paired[i], err = codes.Carry(parsed, f.Name, f.Content)
		if err != nil {
			return nil, nil, err
		}
	}
	return der, paired, nil
}

func parse(der []byte) (*object.Checklist, error) {
	checklist, found := object.ParseChecklist(der)
	if checklist == nil {
		return nil, fmt.Errorf("there is no checklist that can be read: %w", found.Err())
	}
	return checklist, nil
}
