package describe

import (
	"cmp"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

// An Inspection describes an object, and the files that came in its codes.
type Inspection struct {
	description
	Carried []carriedDescription `json:"carried,omitempty"`
}

// A carriedDescription has no content, since nothing here is verified.
type carriedDescription struct {
	object.Entry
	Size    int  `json:"size"`
	Matched bool `json:"matched"`
}

func withCarried(d description, files []verify.File) Inspection {
	in := Inspection{description: d}
	for _, f := range files {
		matched := f.SHA256 == f.Carried.SHA256
		in.Carried = append(in.Carried, carriedDescription{object.Entry{Name: f.Name, Hash: f.Carried.SHA256}, len(f.Carried.Content), matched})
		if !matched {
			in.Findings.Add(finding.FileAltered, "the codes carry a file as %s that is not the one that was signed", cmp.Or(f.Name, f.SHA256.String()))
		}
	}
	return in
}

// Print writes the inspection for people.
func (in Inspection) Print(con *console.Console) {
	in.print(con)
	if len(in.Carried) > 0 {
		con.Line("  Files in the codes")
	}
	for _, f := range in.Carried {
		label := "Carried"
		if !f.Matched {
			label = "Altered"
		}
		con.Row(label, "%s, %s", cmp.Or(f.Name, f.Hash.String()), console.Count(f.Size, "byte"))
	}
}
