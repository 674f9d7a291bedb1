// Package paper prints a checklist as QR codes and reads it back from scans.
// The codes may also carry files that the checklist lists, such as a letter.
//
// To print, call [PDF] for the sheet; [Terminal], [PNG] or [SVG] for the codes
// alone; or [Text] for the text that they hold. To carry a file, pair it
// with its entry first:
//
//	file, err := paper.Carry(checklist, "loa.txt", content)
//	err = paper.PDF(w, sheet, paper.Options{Files: []paper.File{file}})
//
// To read, give a [Scanner] images, PDFs or scanned text:
//
//	var scanner paper.Scanner
//	err := scanner.Add(ctx, photo)
//	der, err := scanner.Checklist()
//	files, err := scanner.Files()
//
// All that comes back is a stranger's, and is yet to be verified. Check every
// file, whether or not it [File.Matches]: filename-aware under its entry's name,
// or filename-unaware if the entry has none. Only then show its [File.Text].
// Save files under their [SaveNames].
//
// docs/paper.md specifies the format.
package paper

// PaperSize is the size of a sheet's pages.
type PaperSize int //nolint:revive // Size alone would read as the size of a code

// The sizes of page that [PDF] can write.
const (
	A4 PaperSize = iota
	Letter
)

// Options adjust how a checklist is printed. The zero value suits most uses.
type Options struct {
	// Files travel in the codes with the checklist. [Carry] makes them.
	Files []File
	// Raw prints the plain DER as one dense code in place of numbered parts. It
	// cannot carry files.
	Raw bool
	// Paper applies to [PDF].
	Paper PaperSize
	// NoColor keeps [Terminal] from painting black on white with escape
	// sequences. It then takes the background to be dark.
	NoColor bool
	// LightBackground, with NoColor, draws for dark text on a light background.
	LightBackground bool
}
