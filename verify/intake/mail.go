package intake

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/emersion/go-message"
	"github.com/emersion/go-message/textproto"

	"github.com/rsctool/rsctool/verify/internal/raster"
)

const (
	maxMailHeader = 256 << 10
	// maxMultiparts is how deep the multiparts of one mail may nest.
	maxMultiparts = 10
	// mboxMark begins each mail in a mailbox, and some that were saved from one.
	mboxMark = "From "
)

// cutMailHeader returns a mail's header and its body.
func cutMailHeader(data []byte) (message.Header, []byte, error) {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if bytes.HasPrefix(data, []byte(mboxMark)) {
		_, data, _ = bytes.Cut(data, []byte("\n"))
	}
	return cutHeader(data)
}

// cutHeader is for a mail or a part of one.
func cutHeader(data []byte) (message.Header, []byte, error) {
	start := bytes.NewReader(data[:min(len(data), maxMailHeader)])
	buffered := bufio.NewReader(start)
	header, err := textproto.ReadHeader(buffered)
	size := int(start.Size()) - start.Len() - buffered.Buffered()
	if err == nil {
		err = checkHeaderLines(data[:size])
	}
	if err == nil && size == maxMailHeader {
		err = fmt.Errorf("its header is over the limit of %d KB", maxMailHeader>>10)
	}
	return message.Header{Header: header}, data[size:], err
}

// checkHeaderLines refuses a line at which some mail programs end the header, and others do not.
// It also refuses a header that other programs would open as HTML or as a PDF.
func checkHeaderLines(header []byte) error {
	if readsAsPDF(header) && shapes().pdfObject.Match(header) {
		return errors.New("its header has a PDF in it")
	}
	for line := range bytes.Lines(header) {
		name, _, _ := bytes.Cut(line, []byte(":"))
		switch isField := len(bytes.TrimRight(line, "\r\n")) > 0 && line[0] != ' ' && line[0] != '\t'; {
		case hasBareCR(line):
			return errors.New("its header has a line that ends in CR alone")
		case isField && (len(name) == 0 || bytes.ContainsFunc(name, func(r rune) bool { return r <= ' ' || r > '~' || r == '<' })):
			return fmt.Errorf("its header has the malformed name %.40q", name)
		}
	}
	return nil
}

// hasBareCR looks for what only some mail programs take for the end of a line.
func hasBareCR(text []byte) bool {
	for line := range bytes.Lines(text) {
		if bytes.Contains(bytes.TrimRight(line, "\r\n"), []byte("\r")) {
			return true
		}
	}
	return false
}

func isMail(data []byte) bool {
	// The first bytes of a picture or a PDF can pass for the name of a field.
	if format := raster.Detect(data); isDER(data) || format != raster.Unknown && format != raster.PDF || bytes.HasPrefix(data, []byte("%PDF-")) {
		return false
	}
	h, _, err := cutMailHeader(data)
	return err == nil && (h.Has("Content-Type") && (h.Has("MIME-Version") || h.Has("Subject")) ||
		h.Has("From") && slices.ContainsFunc([]string{"To", "Date", "Subject", "Message-ID", "Content-Type"}, h.Has))
}

// A mailReader lists the parts of one mail.
type mailReader struct {
	path    string
	budget  *budget
	members []*member
	parts   int
}

func listMail(path string, data []byte, b *budget) ([]*member, error) {
	if bytes.HasPrefix(bytes.TrimPrefix(data, []byte("\ufeff")), []byte(mboxMark)) {
		for _, next := range bytes.Split(data, []byte("\n"+mboxMark))[1:] {
			if _, after, _ := bytes.Cut(next, []byte("\n")); isMail(after) {
				return nil, refuse(ErrAmbiguous, "%s is a mailbox with several mails: save the one with the proof as .eml", path)
			}
		}
	}
	r := &mailReader{path: path, budget: b}
	header, body, err := cutMailHeader(data)
	if err == nil {
		err = r.readPart(header, body, place{})
	}
	if err != nil && !isAboutTheUpload(err) {
		return nil, faultf("the mail %s is damaged or cut short: %.200s", path, err)
	}
	return r.members, err
}

// A place is where a part stands in its mail.
type place struct {
	depth  int
	parent string // the media type of the multipart
	index  int
	// names are those of the multiparts around it.
	names []string
}

// isInNamedMultipart does not count smime.p7m, which is what S/MIME calls a whole mail.
func (at place) isInNamedMultipart() bool {
	return slices.ContainsFunc(at.names, func(name string) bool { return name != "" && suffixOf(name) != ".p7m" })
}

// inside returns the place of the first part within a part.
func (at place) inside(l label) place {
	return place{depth: at.depth + 1, parent: l.kind, names: append(slices.Clip(at.names), l.name())}
}

// defaultKind is that of a part without a Content-Type (RFC 2046 §5.1.5).
func (at place) defaultKind() string {
	if at.parent == "multipart/digest" {
		return "message/rfc822"
	}
	return "text/plain"
}

func (r *mailReader) readPart(h message.Header, body []byte, at place) error {
	for _, key := range []string{"Content-Type", "Content-Disposition", "Content-Transfer-Encoding"} {
		if len(slices.Compact(h.Values(key))) > 1 {
			return refuse(ErrAmbiguous, "a part of %s has two %s fields, which mail programs may read in two ways: save the attachments", r.path, key)
		}
	}
	l, err := readLabel(h, at)
	switch {
	case err != nil:
		return r.refusePart(err)
	case slices.ContainsFunc(l.names, func(name string) bool { return len(name) > maxName }):
		return errLongName(r.path)
	case h.Has("X-Mozilla-External-Attachment-URL"):
		return r.refusePart(errors.New("it is marked as detached, so Thunderbird would open another file in its place"))
	case l.kind == "multipart/encrypted":
		return r.refuseEncrypted()
	case strings.HasPrefix(l.kind, "multipart/"):
		return r.readMultipart(body, l.boundary, at.inside(l))
	}
	data, decodeErr := r.decode(h, body)
	if l.isEnvelope() && at.depth == 0 {
		return cmp.Or(decodeErr, r.readSigned(data, at.inside(l)))
	}
	r.parts++
	m := memberOf(data)
	m.name, m.aliases, m.role, m.mediaType = baseName(l.name()), l.aliases(h, data, at), l.role(at), l.kind
	m.path = r.path + "/" + cmp.Or(m.name, fmt.Sprintf("part %d", r.parts))
	m.hidesParts, m.guessed = hasNamedParts(body), decodeErr != nil
	if !h.Has("Content-Type") && !isMailType(l.kind) {
		m.mediaType = unlabelled
	}
	if l.malformed != nil {
		m.flaw, m.flawedLabel = r.refusePart(l.malformed), strings.Join(append(l.names, labelText(h)), " ")
	} else if decodeErr != nil {
		m.flaw, m.flawedLabel = decodeErr, strings.Join(l.names, " ")
	}
	r.members = append(r.members, m)
	if m.role == mailBody {
		for name := range embeddedNames(data) {
			if err := r.budget.admit(r.path, name, 0); err != nil {
				return err
			}
			m.aliases = append(m.aliases, baseName(name))
		}
	}
	return r.budget.admit(r.path, m.name, m.size)
}

// readSigned reads the mail that an opaque S/MIME signature encloses.
func (r *mailReader) readSigned(signed []byte, at place) error {
	content, ok := signedContent(signed)
	if !ok || content == nil {
		return r.refuseEncrypted()
	}
	header, body, err := cutHeader(content)
	if err != nil {
		return err
	}
	return r.readPart(header, body, at)
}

func (r *mailReader) refuseEncrypted() error {
	return refuse(ErrUnsupported, "%s is encrypted, with S/MIME or PGP, which rsctool cannot read: save the attachments with a mail program", r.path)
}

func (r *mailReader) refusePart(why error) error {
	return refuse(ErrUnsupported, "a part of %s cannot be read (%.200s): save the attachments with a mail program", r.path, why)
}

// decode undoes the transfer encoding alone. To convert a text's character set would
// change its hash, so the Content-Type is withheld. With an error, it returns what a
// forgiving mail program would make of the part.
func (r *mailReader) decode(h message.Header, body []byte) ([]byte, error) {
	encoding := strings.TrimSpace(h.Get("Content-Transfer-Encoding"))
	var transfer message.Header
	transfer.Set("Content-Transfer-Encoding", encoding)
	entity, err := message.New(transfer, bytes.NewReader(body))
	if err != nil {
		return salvage(encoding, body), r.refusePart(err)
	}
	data, err := io.ReadAll(entity.Body)
	if err != nil {
		return salvage(encoding, body), faultf("the mail %s is damaged or cut short: %.200s", r.path, err)
	}
	return data, nil
}

// salvage takes anything that is called like base64 for it, and passes over what does not belong.
func salvage(encoding string, body []byte) (data []byte) {
	if !strings.Contains(encoding, "64") {
		return body
	}
	digits := bytes.Map(func(r rune) rune {
		if r > unicode.MaxASCII || !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("+/=", r) {
			return -1
		}
		return r
	}, body)
	data = []byte{}
	for run := range bytes.SplitSeq(digits, []byte("=")) {
		data, _ = base64.RawStdEncoding.AppendDecode(data, run) // at worst a last digit is lost
	}
	return data
}
