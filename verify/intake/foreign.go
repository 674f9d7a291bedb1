package intake

import (
	"bytes"
	"slices"
)

// A format is one that a proof may well come in, and that rsctool cannot read.
type format struct {
	name, advice string
	look         look
	// One of magics stands at offset.
	offset int
	magics []string
}

// A look is what a format shows to a person.
type look int

const (
	neither look = iota
	// A document or a picture may be a sheet.
	document
	picture
)

const oleMagic = "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"

const (
	advicePicture = "convert it to JPEG or PNG"
	adviceArchive = "unpack it and give the files, or pack them as a zip"
)

var foreignFormats = []format{
	{"an AVIF picture", advicePicture + ", as with avifdec IN.avif OUT.png", picture, 4, []string{"ftypavif", "ftypavis"}},
	{"a HEIC picture", advicePicture + ", as with heif-convert IN.heic OUT.jpg, or on a Mac sips -s format jpeg IN.heic --out OUT.jpg", picture, 4, []string{"ftyphei", "ftyphev", "ftypmif1", "ftypmsf1"}},
	{"a video, or a camera's raw file", "take a photo as JPEG", document, 4, []string{"ftyp"}},
	{"a JPEG XL picture", advicePicture, picture, 0, []string{"\xff\x0a", "\x00\x00\x00\x0cJXL "}},
	{"a JPEG 2000 picture", advicePicture, picture, 0, []string{"\x00\x00\x00\x0cjP  ", "\xff\x4f\xff\x51"}},
	{"a JPEG XR picture", advicePicture, picture, 0, []string{"II\xbc\x01"}},
	{"a BigTIFF picture", advicePicture, picture, 0, []string{"II+\x00", "MM\x00+"}},
	{"a Netpbm picture", advicePicture, picture, 0, []string{"P1\n", "P2\n", "P3\n", "P4\n", "P5\n", "P6\n", "P7\n"}},
	{"a Photoshop picture", advicePicture, picture, 0, []string{"8BPS\x00"}},
	{"a DjVu document", "convert it to PDF", document, 0, []string{"AT&TFORM"}},
	{"a PostScript document", "convert it to PDF", document, 0, []string{"%!PS"}},
	{"an RTF document", "save it as plain text or PDF", neither, 0, []string{`{\rtf`}},
	{"an Outlook message (.msg) or an Office document", "save the mail as .eml or the document as PDF, or save the attachments", neither, 0, []string{oleMagic}},
	{"an Outlook attachment (winmail.dat)", "save the files in it with Outlook or tnef", neither, 0, []string{"\x78\x9f\x3e\x22"}},
	{"a 7z archive", adviceArchive, neither, 0, []string{"7z\xbc\xaf\x27\x1c"}},
	{"a RAR archive", adviceArchive, neither, 0, []string{"Rar!\x1a\x07"}},
	{"a tar archive", adviceArchive, neither, 257, []string{"ustar\x00", "ustar  \x00"}},
	{"a gzip file", adviceArchive, neither, 0, []string{"\x1f\x8b\x08"}},
	{"a bzip2 file", adviceArchive, neither, 4, []string{"1AY&SY"}},
	{"an xz file", adviceArchive, neither, 0, []string{"\xfd7zXZ\x00"}},
	{"a Zstandard file", adviceArchive, neither, 0, []string{"\x28\xb5\x2f\xfd"}},
}

var (
	formatSVG    = format{name: "an SVG drawing", advice: "convert it to PNG", look: picture}
	formatVolume = format{name: "one volume of a split zip", advice: adviceArchive}
	formatOffice = format{name: "an office document", advice: "save it as PDF, or give the checklist itself"}
)

func foreignFormat(data []byte) (format, bool) {
	head := data[:min(len(data), headSize)]
	if isDER(head) || isZip(head) {
		return format{}, false
	}
	for _, f := range foreignFormats {
		if slices.ContainsFunc(f.magics, func(m string) bool { return bytes.HasPrefix(head[min(f.offset, len(head)):], []byte(m)) }) {
			return f, true
		}
	}
	if bytes.HasPrefix(bytes.TrimLeft(head, "\ufeff \t\r\n"), []byte("<")) && bytes.Contains(head, []byte("<svg")) && !bytes.Contains(bytes.ToLower(head), []byte("<html")) {
		return formatSVG, true
	}
	return format{}, false
}

// isDER looks for a SEQUENCE with a long length, which no text begins with.
func isDER(data []byte) bool { return len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 }

func (f format) refuse(name string) error {
	return refuse(ErrUnsupported, "%s is %s, which rsctool cannot read: %s", name, f.name, f.advice)
}
