package intake

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"path"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify"
)

// The limits of an archive, with all the archives in it.
const (
	maxMembers = 1000
	// maxNesting admits a zip in a mail that was forwarded in a mail.
	maxNesting = 3
	// maxInflated is for all members, which are hashed as streams.
	maxInflated = 256 << 20
	// maxHeld is for what is inflated into memory: one checklist or picture, or
	// all inner archives together.
	maxHeld = 32 << 20
	// maxPictures is how many members are searched for codes.
	maxPictures = 20
	maxName     = 1024
)

const (
	// headSize is how much of a file tells its format.
	headSize = 4 << 10
	// maxLetter is the largest text that is searched to its end for a checklist.
	maxLetter = 1 << 20
)

// A role says when a member of an archive must match the checklist.
type role int

const (
	attached role = iota // always
	inline               // if the checklist lists its name or its hash
	mailBody             // if it lists its name, like the roles below
	mailSignature
	mailMargin
	inMacFolder
	finderData
	// macAttributes is the one role that is not reported: a Mac adds one for each file.
	macAttributes
)

// whyUnchecked is for a member that need not match.
func (r role) whyUnchecked() string {
	return map[role]string{
		inline: "an inline part that the checklist does not list", mailBody: "the mail's body",
		mailSignature: "the mail's own signature", mailMargin: "text outside the mail's parts",
		inMacFolder: "in the folder that macOS adds to a zip", finderData: "what macOS notes about a file or a folder",
	}[r]
}

// A member is a file in a zip, or a part of a mail.
type member struct {
	path string // with that of its archive
	name string // without folders; a part of a mail may have none
	// aliases are names that other programs may save it under.
	aliases []string
	role    role
	size    uint64
	open    func() (io.ReadCloser, error)
	// data is the content, if that is in memory anyway.
	data []byte
	// isMail is set if its archive says that it is one.
	isMail bool

	// These are known once it is examined.
	file      verify.File
	savedAs   []string // its name and aliases, folded
	head      []byte
	checklist []byte
	// amidText is set if there is more to it than the checklist.
	amidText bool

	// contents are its own members, if it was opened.
	contents []*member
}

// memberOf is for content that is in memory.
func memberOf(data []byte) *member {
	return &member{size: uint64(len(data)), data: data, open: func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(data)), nil }}
}

func (m *member) suffix() string { return strings.ToLower(path.Ext(m.name)) }

func (m *member) damaged(err error) error { return faultf("%s is damaged: %w", m.path, err) }

// isArchive goes by the name too, since many documents are zips inside, and many
// letters begin as a mail does.
func (m *member) isArchive() bool {
	if m.role > inline {
		return false
	}
	return m.isMail || m.suffix() == ".eml" || IsZip(m.head) && (m.suffix() == ".zip" || m.suffix() == "")
}

// roleByContent knows the files that macOS adds by their magic, since anything
// can be given their names.
func (m *member) roleByContent() role {
	isAppleDouble := strings.HasPrefix(m.name, "._") && bytes.HasPrefix(m.head, []byte("\x00\x05\x16\x07"))
	switch {
	case isAppleDouble && m.role == inMacFolder && m.aliases == nil:
		return macAttributes
	case isAppleDouble, m.name == ".DS_Store" && bytes.HasPrefix(m.head, []byte("\x00\x00\x00\x01Bud1")):
		return finderData
	}
	return m.role
}

// examine hashes the member, and finds out whether it holds a checklist.
func (m *member) examine(mode verify.Mode) error {
	content, err := m.open()
	if err != nil {
		return m.damaged(err)
	}
	defer content.Close()
	buffered := bufio.NewReaderSize(content, headSize)
	head, err := buffered.Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return m.damaged(err)
	}
	m.head = bytes.Clone(head)
	m.role, m.savedAs = m.roleByContent(), foldNames(append([]string{m.name}, m.aliases...))
	if m.name == "" {
		mode = cmp.Or(mode, verify.FilenameUnaware)
	}
	if m.file, err = verify.ReadFile(m.path, cmp.Or(mode, verify.FilenameAware), buffered); err != nil {
		return m.damaged(err)
	}
	m.file.Name = m.name
	if m.role > mailBody || m.isArchive() || IsZip(m.head) || IsSheet(m.head) || m.size > maxLetter && !beginsAsChecklist(m.head) {
		return nil
	}
	return m.findChecklist()
}

func beginsAsChecklist(head []byte) bool {
	text := strings.TrimSpace(plaintext.Decode(head))
	return isDER(head) || strings.HasPrefix(text, "MI") || strings.Contains(text, "CHECKLIST-----")
}

func (m *member) findChecklist() error {
	if m.size > maxHeld {
		return nil // a file like any other, which must match
	}
	data, err := m.load()
	if err != nil {
		return err
	}
	der, err := verify.Unarmor(data)
	if errors.Is(err, verify.ErrSeveralChecklists) {
		return refuse(Ambiguous, "%s: %w", m.path, err)
	}
	if isChecklist(der) {
		// Base64 takes four bytes for three, and armour adds two lines.
		const armorSize = len("-----BEGINRPKISIGNEDCHECKLIST----------ENDRPKISIGNEDCHECKLIST-----")
		m.checklist = der
		m.amidText = !isDER(data) && len(strings.Join(strings.Fields(plaintext.Decode(data)), "")) > (len(der)+2)/3*4+armorSize
	}
	return nil
}

func isChecklist(der []byte) bool { return object.Detect(der) == object.KindChecklist }

func (m *member) load() ([]byte, error) {
	if m.data != nil {
		return m.data, nil
	} else if m.size > maxHeld {
		return nil, refuse(OverLimit, "%s is over the limit of %d MB for a checklist, a picture or an archive in a zip: %s", m.path, maxHeld>>20, adviceUnpack)
	}
	content, err := m.open()
	if err != nil {
		return nil, m.damaged(err)
	}
	defer content.Close()
	data := make([]byte, m.size)
	if _, err := io.ReadFull(content, data); err != nil {
		return nil, m.damaged(err)
	}
	return data, nil
}

const adviceUnpack = "unpack it, and give the checklist and the files"

// A budget is what an archive has used of the limits.
type budget struct {
	members        int
	inflated, held uint64
}

// admit counts a member before any of it is inflated.
func (b *budget) admit(archive, name string, size uint64) error {
	switch b.members++; {
	case b.members > maxMembers:
		return errTooMany(archive)
	case size > maxInflated-b.inflated:
		return refuse(OverLimit, "%s inflates to more than the limit of %d MB: %s", archive, maxInflated>>20, adviceUnpack)
	case len(name) > maxName:
		return errLongName(archive)
	}
	b.inflated += size
	return nil
}

func errLongName(archive string) error {
	return refuse(OverLimit, "%s has a member whose name is over the limit of %d bytes", archive, maxName)
}

func errTooMany(archive string) error {
	return refuse(OverLimit, "%s is over the limit of %d members: %s", archive, maxMembers, adviceUnpack)
}

// hold counts an inner archive, which stays in memory to the end.
func (b *budget) hold(m *member) error {
	if m.data != nil {
		return nil
	} else if b.held += m.size; b.held > maxHeld {
		return refuse(OverLimit, "with %s, the archives inside a zip are over the limit of %d MB: %s", m.path, maxHeld>>20, adviceUnpack)
	}
	return nil
}
