package intake

import (
	"bytes"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/verify/internal/raster"
)

// This file tells what a person who opens a member would see. A program goes by the
// name as much as by the content, so a member is harmless only if both are.

// smallSide is the most, in pixels, that a small picture has on its shorter side. That
// admits the logos in mails, and is too little for a page that can be read.
const smallSide = 400

var (
	documentSuffixes = []string{
		".pdf", ".htm", ".html", ".xhtml", ".shtml", ".shtm", ".xht", ".ehtml", ".hta", ".mht", ".mhtml", ".svg", ".svgz", ".xml", ".xsl", ".xslt", ".txt", ".text", ".md", ".csv",
		".rtf", ".doc", ".docx", ".odt", ".xls", ".xlsx", ".pages", ".ps",
	}
	// neutralSuffixes are those of a file that a program had to make up a name for.
	neutralSuffixes   = []string{"", ".dat", ".bin", ".tmp"}
	pictureSuffixes   = append([]string{".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".gif", ".bmp", ".tif", ".tiff", ".webp"}, neutralSuffixes...)
	checklistSuffixes = append([]string{".sig", ".rsc", ".der", ".pem", ".asc", ".cms", ".p7m", ".p7s"}, neutralSuffixes...)
	archiveSuffixes   = append([]string{".zip", ".eml", ".mbox", ".mbx", ".mail", ".sig"}, neutralSuffixes...)
)

// readsAsPDF errs towards yes. PDF readers rebuild a file from its objects, wherever they
// stand, and some do without the header. None does without a trailer or a pointer to one.
func readsAsPDF(content []byte) bool {
	if bytes.Contains(content, []byte("%PDF-")) || bytes.Contains(content, []byte("startxref")) || bytes.Contains(content, []byte("endobj")) {
		return true
	}
	for rest, found := content, true; found; {
		_, rest, found = bytes.Cut(rest, []byte("trailer"))
		if found {
			if next := bytes.TrimLeft(rest, " \t\r\n\f\x00"); bytes.HasPrefix(next, []byte("<<")) || bytes.HasPrefix(next, []byte("%")) {
				return true
			}
		}
	}
	return false
}

// hidesDocument reports whether content that passes for something else has a PDF in it,
// or a member of a zip, which unzip finds wherever it stands.
func hidesDocument(content []byte) bool {
	has := func(signature string) bool { return bytes.Contains(content, []byte(signature)) }
	return readsAsPDF(content) || has(zipLocalHeader) && (has(zipEnd) || has(splitMark))
}

// mayOpenAsDocument reports whether a member's media type, or any of its names, is that of a document.
func (m *member) mayOpenAsDocument() bool {
	isDocument := func(name string) bool { return slices.Contains(documentSuffixes, suffixOf(name)) }
	return isDocument(m.name) || slices.ContainsFunc(m.aliases, isDocument) || isDocument(suffixOfType(m.mediaType))
}

// isNamedAs reports whether a member's name has one of the suffixes, whether its media type
// fits them too, and whether no other name of it is that of another kind of file.
func (m *member) isNamedAs(suffixes ...string) bool {
	fits := func(name string) bool { return slices.Contains(suffixes, suffixOf(name)) }
	// An alias may be free text, in which not every dot begins a suffix.
	isOtherKind := func(name string) bool {
		suffix := suffixOf(name)
		return !fits(name) && len(suffix) >= len(".ps") && len(suffix) <= len(".mhtml") && !strings.Contains(suffix, "_")
	}
	// Mail programs label any text as plain.
	labelled := suffixOfType(m.mediaType)
	labelFits := labelled == "" || fits(labelled) || labelled == ".txt" && !m.isPicture()
	return fits(m.name) && labelFits && !slices.ContainsFunc(m.aliases, isOtherKind)
}

// opensAsItsFormat is asked of an archive, a picture or a PDF. Under another name, the same
// bytes could show something else.
func (m *member) opensAsItsFormat() bool {
	switch {
	case m.contents != nil:
		// Without a suffix of its own, a program goes by the content.
		passesForPDF := m.isNamedAs(neutralSuffixes...) && raster.Detect(m.head) == raster.PDF
		return m.isNamedAs(archiveSuffixes...) && !m.mayOpenAsDocument() && !passesForPDF
	case m.isPicture():
		return m.isNamedAs(pictureSuffixes...)
	}
	return m.isNamedAs(append([]string{".pdf"}, neutralSuffixes...)...)
}

// isText is asked of a member that can have codes, and tells their text from a picture or a PDF.
func (m *member) isText() bool {
	_, foreign := foreignFormat(m.head)
	return !foreign && raster.Detect(m.head) == raster.Unknown
}

// isPicture goes by the first bytes, and holds too for formats that cannot be decoded here.
func (m *member) isPicture() bool {
	if format, foreign := foreignFormat(m.head); foreign {
		// Outlook writes drawings as metafiles in gzip.
		return format.look == picture || slices.Contains([]string{".emz", ".wmz"}, suffixOf(m.name))
	}
	format := raster.Detect(m.head)
	return format != raster.Unknown && format != raster.PDF
}

func (m *member) isSmallPicture() bool {
	// Outlook names a picture after its content ID, as in image001.png@01DA1234.5678ABC0.
	suffixes := pictureSuffixes
	if suffix := suffixOf(m.name); len(suffix) == len(".5678abc0") && strings.Trim(suffix, ".0123456789abcdef") == "" {
		suffixes = append([]string{suffix}, suffixes...)
	}
	if !m.isPicture() || !m.isNamedAs(suffixes...) {
		return false
	}
	content, ok := m.loadSmall(maxSmallPicture)
	if !ok || hidesDocument(content) {
		return false
	}
	width, height, err := raster.Size(content)
	return err == nil && min(width, height) <= smallSide
}
