package intake

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"mime/multipart"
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
		err = r.readPart(header, bytes.NewReader(body), place{})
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
}

func (r *mailReader) readPart(h message.Header, body io.Reader, at place) error {
	for _, key := range []string{"Content-Type", "Content-Disposition", "Content-Transfer-Encoding"} {
		if len(slices.Compact(h.Values(key))) > 1 {
			return refuse(Ambiguous, "a part of %s has two %s fields, which mail programs may read in two ways: save the attachments", r.path, key)
		}
	}
	kind, params, _ := h.ContentType()
	switch kind = bareValue(kind); {
	case kind == "multipart/encrypted", strings.HasSuffix(kind, "pkcs7-mime") && at.depth == 0:
		return refuse(Unsupported, "%s is encrypted, or sealed in S/MIME, which rsctool cannot read: save the attachments with a mail program", r.path)
	case strings.HasPrefix(kind, "multipart/"):
		return r.readMultipart(body, params["boundary"], place{depth: at.depth + 1, parent: kind})
	}
	disposition, dispositionParams, _ := h.ContentDisposition()
	name := cmp.Or(dispositionParams["filename"], params["name"])
	data, err := r.decode(h, body)
	if err != nil {
		return err
	}
	m := &member{
		name: baseName(name), size: uint64(len(data)), data: data, isMail: kind == "message/rfc822" || kind == "message/global",
		open: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil },
	}
	m.role = roleOfPart(kind, bareValue(disposition), m.name, at)
	m.path = r.path + "/" + cmp.Or(m.name, fmt.Sprintf("part %d", len(r.members)+1))
	r.members = append(r.members, m)
	return r.budget.admit(r.path, name, m.size)
}

// bareValue is for a field whose parameters may be malformed.
func bareValue(field string) string {
	value, _, _ := strings.Cut(field, ";")
	return strings.ToLower(strings.TrimSpace(value))
}

// roleOfPart takes an unknown disposition for an attachment (RFC 2183 §2.8).
func roleOfPart(kind, disposition, name string, at place) role {
	switch {
	case at.parent == "multipart/signed" && at.index == 1 && strings.HasPrefix(kind, "application/") && strings.HasSuffix(kind, "-signature"):
		return mailSignature
	case disposition != "" && disposition != "inline":
		return attached
	case name == "" && strings.HasPrefix(kind, "text/"):
		return mailBody
	case disposition == "inline" || at.parent == "multipart/related":
		return inline
	}
	return attached
}

// decode undoes the transfer encoding alone. To convert a text's character set
// would change its hash, so the Content-Type is withheld.
func (r *mailReader) decode(h message.Header, body io.Reader) ([]byte, error) {
	var transfer message.Header
	transfer.Set("Content-Transfer-Encoding", strings.TrimSpace(h.Get("Content-Transfer-Encoding")))
	entity, err := message.New(transfer, body)
	if err != nil {
		return nil, refuse(Unsupported, "a part of %s cannot be read (%.100s): save the attachments with a mail program", r.path, err)
	}
	return io.ReadAll(entity.Body)
}

// readMultipart splits with the standard library, which bounds a part's header.
func (r *mailReader) readMultipart(body io.Reader, boundary string, at place) error {
	if at.depth > maxMultiparts {
		return refuse(OverLimit, "%s is over the limit of %d multiparts inside one another", r.path, maxMultiparts)
	} else if err := r.budget.admit(r.path, "", 0); err != nil {
		return err
	}
	parts := multipart.NewReader(io.MultiReader(body, strings.NewReader("\r\n"), unclosed{}), boundary)
	for ; ; at.index++ {
		part, err := parts.NextRawPart()
		if err == io.EOF { //nolint:errorlint // only a bare EOF is the closing boundary
			return nil
		} else if err != nil {
			return err
		}
		if err := r.readPart(message.HeaderFromMap(part.Header), part, at); err != nil {
			return err
		}
	}
}

// unclosed follows a multipart, whose reader would take an end within a part's
// header for the proper end, and so lose that part.
type unclosed struct{}

func (unclosed) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }
