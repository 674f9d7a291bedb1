package intake

import (
	"bytes"
	"fmt"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
)

// hashCarried makes the files in a sheet's codes ready to be checked, each in
// the mode of its entry. They are named as the members of an archive are.
func hashCarried(sheet string, carried []paper.File) ([]verify.File, error) {
	var files []verify.File
	for _, c := range carried {
		mode := verify.FilenameAware
		if c.Entry.Name == "" {
			mode = verify.FilenameUnaware
		}
		file, err := verify.ReadFile(sheet+"/"+c.Label(), mode, bytes.NewReader(c.Content))
		if err != nil {
			return nil, err
		}
		file.Name = c.Entry.Name
		files = append(files, file)
	}
	return files, nil
}

// Fault is for a command that copies a proof and does not verify it. It says
// why there is no checklist, or which carried file does not match its entry.
func (p Proof) Fault() error {
	for _, c := range p.Carried {
		if !c.Matches() {
			return fmt.Errorf("the codes carry a file as %s that is not the one that was signed: ask for a new sheet", c.Label())
		}
	}
	return p.Unreadable
}

// An Answer is a report, and the content that it vouches for. That content is
// kept out of the report itself, which goes into the evidence.
type Answer struct {
	*verify.Report
	// Carried is empty unless the verdict is [verify.Verified].
	Carried []SignedFile `json:"carried,omitempty"`
}

// A SignedFile came in a sheet's codes, and has been verified.
type SignedFile struct {
	// Path is that of its result in the report.
	Path string `json:"path"`
	// Name is safe to save it under.
	Name   string      `json:"name"`
	SHA256 object.Hash `json:"sha256"`
	// Text is safe to show, and empty if the file is not text.
	Text    string `json:"text,omitempty"`
	Content []byte `json:"content"`
}

// Answer takes the report on [Proof.Request].
func (p Proof) Answer(report *verify.Report) Answer {
	answer := Answer{Report: report}
	if report.Verdict != verify.Verified {
		return answer
	}
	for i, name := range paper.SaveNames(p.Carried) {
		file := p.Carried[i]
		text, _ := file.Text()
		answer.Carried = append(answer.Carried, SignedFile{p.Files[i].Path, name, file.Entry.Hash, text, file.Content})
	}
	return answer
}
