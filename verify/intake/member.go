package intake

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"path"

	"github.com/rsctool/rsctool/verify"
)

// A role says how a member came.
type role int

const (
	givenAsProof role = iota // in [Upload.Proof]
	givenAsFile              // in [Upload.Files]
	dropped                  // in [Upload.Pile]
	attached                 // in a zip, or attached to a mail
	inline                   // shown within a mail
	mailBody
	// mailSignature stands where a signed mail has its signature, whatever it holds.
	mailSignature
	// margin is text outside a mail's parts, or a zip's comment.
	margin
)

// isDirect reports whether a member was handed in by itself, and not in an archive.
func (r role) isDirect() bool { return r <= dropped }

// isFile reports whether a member was sent as a file, and is no piece of its archive.
func (r role) isFile() bool { return r <= inline }

// A member is one thing in a pile: an input, a file in a zip, or a part of a mail.
type member struct {
	path string // with that of its archive
	name string // without folders; a part of a mail may have none
	// aliases are names that other programs may save it under.
	aliases []string
	role    role
	// mediaType is what a mail says that it is, if it says.
	mediaType string

	// Its content is data if that is in memory anyway, and is otherwise read with open.
	// size is what its archive declares.
	data []byte
	open func() (io.ReadCloser, error)
	size uint64

	// flaw is why it could not be read, or not with certainty. That stops nothing
	// unless the member turns out to matter.
	flaw error
	// flawedLabel is, for a part of a mail with a flaw, all the text that a mail
	// program might take its name from.
	flawedLabel string

	// guessed is set if its encoding is broken, so that another program may see other content.
	guessed bool
	// hidesParts is set for a piece of a mail that has further parts in it for some programs.
	hidesParts bool

	// These are known once it is examined.
	file      verify.File
	hashed    bool     // file is filled in
	savedAs   []string // its name and aliases, folded
	head      []byte
	checklist []byte // the one that it holds as DER, PEM or base64
	// bare is set if it is the checklist, or the text of its codes, and nothing else.
	bare bool

	// contents are its own members, if it is an archive that was opened.
	contents []*member
	// sheet is set if codes of a checklist were found in it.
	sheet *sheet
}

// memberOf is for content that is in memory.
func memberOf(data []byte) *member {
	return &member{size: uint64(len(data)), data: data, open: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }}
}

// suffixOf returns the suffix that a name has once it is saved.
func suffixOf(name string) string {
	return path.Ext(foldName("x" + name)) // a dot at the start would be trimmed
}

// readError blames an archive for its member. An input's own error is its caller's.
func (m *member) readError(err error) error {
	if err == nil || m.role.isDirect() {
		return err
	}
	return faultf("%s is damaged: %w", m.path, err)
}

// isArchive goes by the name too inside another archive, since many documents are
// zips, and many letters begin as a mail does.
func (m *member) isArchive() bool {
	switch suffix := suffixOf(m.name); {
	case !m.role.isFile():
		return false
	case m.role.isDirect() && m.data != nil:
		return isArchive(m.data)
	case m.role.isDirect():
		return isZip(m.head) || isMail(m.head) || suffix == ".eml"
	default:
		return isMailType(m.mediaType) || suffix == ".eml" || isZip(m.head) && (suffix == ".zip" || suffix == "")
	}
}

// hash reads the member whole, unless that has been done.
func (m *member) hash(mode verify.Mode) error {
	if m.hashed {
		return nil
	}
	content, err := m.open()
	if err != nil {
		return m.readError(err)
	}
	defer content.Close()
	buffered := bufio.NewReaderSize(content, headSize)
	head, err := buffered.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return m.readError(err)
	}
	m.head = bytes.Clone(head)
	m.file, err = verify.ReadFile(m.path, mode, buffered)
	m.file.Name, m.hashed = m.name, true
	return m.readError(err)
}

// peek reads the head of a member that came hashed.
func (m *member) peek() (err error) {
	if m.head == nil && m.open != nil {
		m.head, err = m.readStart(headSize)
	}
	return err
}

// readStart returns the first bytes of the content, up to a limit.
func (m *member) readStart(limit int) ([]byte, error) {
	if m.data != nil || m.open == nil {
		return m.data[:min(len(m.data), limit)], nil
	}
	content, err := m.open()
	if err != nil {
		return nil, m.readError(err)
	}
	defer content.Close()
	data := bytes.NewBuffer(make([]byte, 0, min(m.size, uint64(limit))+bytes.MinRead))
	_, err = data.ReadFrom(io.LimitReader(content, int64(limit)))
	return data.Bytes(), m.readError(err)
}

// load returns the whole content.
func (m *member) load() ([]byte, error) {
	switch {
	case m.data != nil:
		return m.data, nil
	case m.size > maxHeld:
		return nil, refuse(ErrOverLimit, "%s is over the limit of %d MB for a checklist, a picture or an archive in a zip: %s", m.path, maxHeld>>20, adviceUnpack)
	}
	data, err := m.readStart(maxReopened + 1)
	if len(data) > maxReopened {
		return nil, refuse(ErrOverLimit, "%s is over the limit of %d MB for a checklist, a picture or an archive", m.path, maxReopened>>20)
	}
	return data, err
}

// loadSmall returns the content, if it can be read and is within a limit.
func (m *member) loadSmall(limit int) (data []byte, ok bool) {
	if m.size > uint64(limit) || m.open == nil {
		return nil, false
	}
	data, err := m.readStart(limit + 1)
	return data, err == nil && len(data) <= limit
}
