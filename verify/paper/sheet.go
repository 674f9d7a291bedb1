package paper

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify/internal/codes"
)

// A sheet is a checklist and what to print about it.
type sheet struct {
	checklist []byte // DER
	resources []string
	validity  object.Validity
	entries   []object.Entry
}

func describe(checklist []byte) (sheet, error) {
	der, err := object.Unarmor(checklist)
	if err != nil {
		return sheet{}, err
	}
	parsed, err := parse(der)
	if err != nil {
		return sheet{}, err
	}
	return sheet{der, parsed.Resources.Strings(), parsed.EE.Validity, parsed.Entries}, nil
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

func (s sheet) wording(name string, files []codes.File, codeCount int) wording {
	const layout = "2006-01-02 15:04 UTC"
	var w wording
	if name != "" {
		w.summary = []field{{"Checklist", []string{plaintext.Escape(name)}}}
	}
	w.summary = append(w.summary,
		field{"Fingerprint", []string{fmt.Sprintf("%x (SHA-256)", sha256.Sum256(s.checklist))}},
		field{"Valid", []string{s.validity.NotBefore.UTC().Format(layout) + " to " + s.validity.NotAfter.UTC().Format(layout)}},
	)
	w.lists = []field{{"Resources", []string{plaintext.Escape(strings.Join(s.resources, ", "))}}}
	carried := 0
	for i, entry := range s.entries {
		lines := []string{"(no name)", "  SHA-256 " + entry.Hash.String()}
		if entry.Name != "" {
			lines[0] = plaintext.Escape(entry.Name)
		}
		if j := slices.IndexFunc(files, func(f codes.File) bool { return f.Entry == entry }); j >= 0 {
			carried++
			if text, ok := files[j].Text(); ok {
				w.letters = append(w.letters, letter{files[j].Label(), text})
				lines = []string{files[j].Label() + " (printed; in the codes)"}
			} else {
				lines[0] += " (in the codes; not printed, as it is not text)"
			}
		}
		w.lists = append(w.lists, field{fmt.Sprintf("File %d of %d", i+1, len(s.entries)), lines})
	}
	w.steps, w.caution = instructions(codeCount, fileCounts{len(s.entries), carried, len(w.letters)})
	return w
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
