package intake

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/emersion/go-message"
	"github.com/emersion/go-message/textproto"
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
	if data = bytes.TrimPrefix(data, []byte("\ufeff")); bytes.HasPrefix(data, []byte(mboxMark)) {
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
	if err == nil && size == maxMailHeader {
		err = fmt.Errorf("its header is over the limit of %d KB", maxMailHeader>>10)
	}
	return message.Header{Header: header}, data[size:], err
}

func isMail(data []byte) bool {
	if isDER(data) {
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
	if bytes.HasPrefix(data, []byte(mboxMark)) {
		for _, next := range bytes.Split(data, []byte("\n"+mboxMark))[1:] {
			if _, after, _ := bytes.Cut(next, []byte("\n")); isMail(after) {
				return nil, refuse(Ambiguous, "%s is a mailbox with several mails: save the one with the proof as .eml", path)
			}
		}
	}
	r := &mailReader{path: path, budget: b}
	header, body, err := cutMailHeader(data)
	if err == nil {
		err = r.readPart(header, body, place{})
	}
	if _, refused := errors.AsType[Refusal](err); err != nil && !refused {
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
			return refuse(Ambiguous, "a part of %s has two %s fields, which mail programs may read in two ways: save the attachments", r.path, key)
		}
	}
	l, err := readLabel(h, at)
	switch {
	case err != nil:
		return r.refusePart(err)
	case slices.ContainsFunc(l.names, func(name string) bool { return len(name) > maxName }):
		return errLongName(r.path)
	case l.kind == "multipart/encrypted", strings.HasSuffix(l.kind, "pkcs7-mime") && at.depth == 0:
		return refuse(Unsupported, "%s is encrypted, or sealed in S/MIME, which rsctool cannot read: save the attachments with a mail program", r.path)
	case strings.HasPrefix(l.kind, "multipart/"):
		return r.readMultipart(body, l.boundary, place{depth: at.depth + 1, parent: l.kind, names: append(slices.Clip(at.names), l.name())})
	}
	data, err := r.decode(h, body)
	if err != nil {
		return err
	}
	r.parts++
	m := memberOf(data)
	m.name, m.aliases, m.role, m.isMail = baseName(l.name()), l.aliases(h, data, at), l.role(at), l.isMail()
	m.path = r.path + "/" + cmp.Or(m.name, fmt.Sprintf("part %d", r.parts))
	r.members = append(r.members, m)
	if m.role == mailBody {
		for name := range uuencodedNames(data) {
			if err := r.budget.admit(r.path, name, 0); err != nil {
				return err
			}
			m.aliases = append(m.aliases, baseName(name))
		}
	}
	return r.budget.admit(r.path, m.name, m.size)
}

func (r *mailReader) refusePart(why error) error {
	return refuse(Unsupported, "a part of %s cannot be read (%.200s): save the attachments with a mail program", r.path, why)
}

// decode undoes the transfer encoding alone. To convert a text's character set
// would change its hash, so the Content-Type is withheld.
func (r *mailReader) decode(h message.Header, body []byte) ([]byte, error) {
	var transfer message.Header
	transfer.Set("Content-Transfer-Encoding", strings.TrimSpace(h.Get("Content-Transfer-Encoding")))
	entity, err := message.New(transfer, bytes.NewReader(body))
	if err != nil {
		return nil, r.refusePart(err)
	}
	return io.ReadAll(entity.Body)
}
