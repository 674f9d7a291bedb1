package paper

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// A Sheet is a checklist and what to print about it. The caller vouches that
// the other fields describe Checklist.
type Sheet struct {
	Checklist           []byte
	FileName            string // of the checklist; may be empty
	Resources           []string
	NotBefore, NotAfter time.Time
	Entries             []Entry
}

// An Entry is one item that a checklist lists.
type Entry struct {
	Name   string // empty if unnamed
	SHA256 []byte
}

// A field is a label and the lines of fixed-width text beside it.
type field struct {
	label string
	lines []string
}

// A letter is a carried file that is printed.
type letter struct{ label, text string }

// wording is all that a sheet says.
type wording struct {
	letters []letter
	steps   []string
	caution string
	summary []field // of a length that does not depend on the checklist
	lists   []field
}

func (s Sheet) wording(files []File, codeCount int) wording {
	const layout = "2006-01-02 15:04 UTC"
	var w wording
	if s.FileName != "" {
		w.summary = []field{{"Checklist", []string{plaintext.Escape(s.FileName)}}}
	}
	w.summary = append(w.summary,
		field{"Fingerprint", []string{fmt.Sprintf("%x (SHA-256)", sha256.Sum256(s.Checklist))}},
		field{"Valid", []string{s.NotBefore.UTC().Format(layout) + " to " + s.NotAfter.UTC().Format(layout)}},
	)
	w.lists = []field{{"Resources", []string{plaintext.Escape(strings.Join(s.Resources, ", "))}}}
	carried := 0
	for i, entry := range s.Entries {
		lines := []string{"(no name)", "  SHA-256 " + hex.EncodeToString(entry.SHA256)}
		if entry.Name != "" {
			lines[0] = plaintext.Escape(entry.Name)
		}
		if j := slices.IndexFunc(files, entry.isFor); j >= 0 {
			carried++
			if text, ok := files[j].Text(); ok {
				w.letters = append(w.letters, letter{files[j].Label(), text})
				lines = []string{files[j].Label() + " (printed; in the codes)"}
			} else {
				lines[0] += " (in the codes; not printed, as it is not text)"
			}
		}
		w.lists = append(w.lists, field{fmt.Sprintf("File %d of %d", i+1, len(s.Entries)), lines})
	}
	w.steps, w.caution = instructions(codeCount, fileCounts{len(s.Entries), carried, len(w.letters)})
	return w
}

func (e Entry) isFor(f File) bool {
	return e.Name == f.Entry.Name && slices.Equal(e.SHA256, f.Entry.Hash[:])
}

type fileCounts struct{ listed, carried, printed int }

// instructions returns what the recipient is to do, in order, and what not to.
func instructions(codeCount int, files fileCounts) (steps []string, caution string) {
	scan := "Scan or photograph the code, flat and evenly lit."
	if codeCount > 1 {
		scan = fmt.Sprintf("Scan or photograph the codes into one file, flat and evenly lit. Any %d of the %d codes will do.", codeCount-1, codeCount)
	}
	if files.carried == 0 {
		return []string{
			scan,
			"Get each file that is listed below from the sender, as the original computer file.",
			`Run "rsctool verify SCAN FILE...", where SCAN is your picture and each FILE is an original.`,
			"Go on only if it says VERIFIED. Rely on the resources that it shows, not on those printed here.",
		}, "A scanned letter can never match. If you have only paper, ask for the file, or for a sheet whose codes carry the letter."
	}
	steps = []string{scan, `Run "rsctool verify SCAN", where SCAN is your picture.`}
	if files.carried < files.listed {
		steps[1] += " To check a file that is not in the codes, add its original after SCAN."
	}
	if files.printed > 0 {
		steps = append(steps, "Go on only if it says VERIFIED. Read the text and the resources that it shows: those were signed, and the print is not checked.")
	} else {
		steps = append(steps, "Go on only if it says VERIFIED. Rely on the resources that it shows, not on those printed here.")
	}
	if files.printed < files.carried {
		steps = append(steps, `Run "rsctool scan SCAN -o proof.sig --files-to FOLDER" to save the files in the codes, and open them there.`)
	}
	return steps, "A scanned letter can never match what was signed. Only the exact copy in the codes can, so keep them with the letter."
}
