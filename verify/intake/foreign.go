package intake

import (
	"bytes"
	"slices"
)

// A format is one that a proof may well come in, and that rsctool cannot read.
type format struct {
	name, advice string
	picture      bool
	// One of magics stands at offset.
	offset int
	magics []string
}

const (
	advicePicture = "convert it to JPEG or PNG"
	adviceArchive = "unpack it and give the files, or pack them as a zip"
)

var foreignFormats = []format{
	{"an AVIF picture", advicePicture + ", as with avifdec IN.avif OUT.png", true, 4, []string{"ftypavif", "ftypavis"}},
	{"a HEIC picture", advicePicture + ", as with heif-convert IN.heic OUT.jpg, or on a Mac sips -s format jpeg IN.heic --out OUT.jpg", true, 4, []string{"ftyphei", "ftyphev", "ftypmif1", "ftypmsf1"}},
	{"a video, or a camera's raw file", "take a photo as JPEG", true, 4, []string{"ftyp"}},
	{"a JPEG XL picture", advicePicture, true, 0, []string{"\xff\x0a", "\x00\x00\x00\x0cJXL "}},
	{"a JPEG 2000 picture", advicePicture, true, 0, []string{"\x00\x00\x00\x0cjP  ", "\xff\x4f\xff\x51"}},
	{"a JPEG XR picture", advicePicture, true, 0, []string{"II\xbc\x01"}},
	{"a BigTIFF picture", advicePicture, true, 0, []string{"II+\x00", "MM\x00+"}},
	{"a Netpbm picture", advicePicture, true, 0, []string{"P1\n", "P2\n", "P3\n", "P4\n", "P5\n", "P6\n", "P7\n"}},
	{"a Photoshop picture", advicePicture, true, 0, []string{"8BPS\x00"}},
	{"a DjVu document", "convert it to PDF", true, 0, []string{"AT&TFORM"}},
	{"a PostScript document", "convert it to PDF", true, 0, []string{"%!PS"}},
	{"an RTF document", "save it as plain text or PDF", false, 0, []string{`{\rtf`}},
	{"an Outlook message (.msg) or an Office document", "save the mail as .eml or the document as PDF, or save the attachments", false, 0, []string{"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"}},
	{"an Outlook attachment (winmail.dat)", "save the files in it with Outlook or tnef", false, 0, []string{"\x78\x9f\x3e\x22"}},
	{"a 7z archive", adviceArchive, false, 0, []string{"7z\xbc\xaf\x27\x1c"}},
	{"a RAR archive", adviceArchive, false, 0, []string{"Rar!\x1a\x07"}},
	{"a tar archive", adviceArchive, false, 257, []string{"ustar\x00", "ustar  \x00"}},
	{"a gzip file", adviceArchive, false, 0, []string{"\x1f\x8b\x08"}},
	{"a bzip2 file", adviceArchive, false, 4, []string{"1AY&SY"}},
	{"an xz file", adviceArchive, false, 0, []string{"\xfd7zXZ\x00"}},
	{"a Zstandard file", adviceArchive, false, 0, []string{"\x28\xb5\x2f\xfd"}},
	{"one volume of a split zip", adviceArchive, false, 0, []string{"PK\x07\x08"}},
}

var (
	formatSVG    = format{name: "an SVG drawing", advice: "convert it to PNG", picture: true}
	formatOffice = format{name: "an office document", advice: "save it as PDF, or give the checklist itself"}
)

func foreignFormat(data []byte) (format, bool) {
	head := data[:min(len(data), headSize)]
	if isDER(head) {
		return format{}, false
	}
	for _, f := range foreignFormats {
		if slices.ContainsFunc(f.magics, func(m string) bool { return bytes.HasPrefix(head[min(f.offset, len(head)):], []byte(m)) }) {
			return f, true
		}
	}
	if bytes.HasPrefix(bytes.TrimLeft(head, "\ufeff \t\r\n"), []byte("<")) && bytes.Contains(head, []byte("<svg")) {
		return formatSVG, true
	}
	return format{}, false
}

// isDER looks for a SEQUENCE with a long length, which no text begins with.
func isDER(data []byte) bool { return len(data) > 1 && data[0] == 0x30 && data[1] >= 0x80 }

func (f format) refuse(name string) error {
	return refuse(Unsupported, "%s is %s, which rsctool cannot read: %s", name, f.name, f.advice)
}
