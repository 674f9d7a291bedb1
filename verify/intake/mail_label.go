package intake

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"path"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/emersion/go-message"
)

// A label is what a part's header says it is.
type label struct {
	kind, disposition, boundary string
	// names has first the one that most programs go by.
	names []string
	// malformed is set if the header had to be read loosely.
	malformed error
}

func readLabel(h message.Header, at place) (label, error) {
	kind, kindErr := parseField(h.Get("Content-Type"))
	disposition, dispositionErr := parseField(h.Get("Content-Disposition"))
	fields, malformed := []field{disposition, kind}, cmp.Or(kindErr, dispositionErr)
	if malformed != nil {
		// Without a sure boundary there is no telling what parts there are.
		if strings.Contains(strings.ToLower(h.Get("Content-Type")), "multipart") {
			return label{}, malformed
		}
		kind, disposition = looseValue(h.Get("Content-Type")), looseValue(h.Get("Content-Disposition"))
		fields = slices.Concat(looseNames(h.Get("Content-Disposition")), looseNames(h.Get("Content-Type")))
	}
	l := label{kind: cmp.Or(kind.value, at.defaultKind()), disposition: disposition.value, malformed: malformed}
	boundaries, err := kind.values("boundary")
	if err != nil {
		return label{}, err
	} else if len(boundaries) > 1 {
		return label{}, errors.New("it has two boundaries")
	} else if len(boundaries) == 1 {
		l.boundary = boundaries[0]
	}
	// Programs differ in what they trim, unquote and decode.
	isOdd := func(r rune) bool { return r < ' ' || r > '~' || strings.ContainsRune(`<>"\`, r) }
	if b := l.boundary; strings.ContainsFunc(b, isOdd) || strings.Contains(b, "=?") || strings.TrimSpace(b) != b {
		return label{}, fmt.Errorf("its boundary %.80q is malformed", b)
	}
	for _, key := range []string{"filename", "name"} {
		for _, f := range fields {
			names, err := f.values(key)
			if err != nil {
				return label{}, err
			}
			l.names = append(l.names, names...)
		}
	}
	for i, name := range l.names {
		l.names[i], err = decodeWords(name)
		if err != nil {
			return label{}, err
		}
	}
	return l, nil
}

func (l label) name() string { return cmp.Or(l.names...) }

// isEnvelope reports whether a part is S/MIME's, and would be opened as nothing else.
func (l label) isEnvelope() bool {
	hasOtherName := slices.ContainsFunc(l.names, func(name string) bool { return suffixOf(name) != ".p7m" })
	return (l.kind == "application/pkcs7-mime" || l.kind == "application/x-pkcs7-mime") && !hasOtherName && l.malformed == nil
}

func isMailType(mediaType string) bool {
	return slices.Contains([]string{"message/rfc822", "message/global", "message/news"}, mediaType)
}

// labelText is all of a header that a name can come from.
func labelText(h message.Header) string {
	return h.Get("Content-Type") + " " + h.Get("Content-Disposition")
}

// unlabelled is the media type that says nothing.
const unlabelled = "application/octet-stream"

// suffixOfType is what a mail program may add to a name that has no suffix. It is empty for
// a media type that says nothing.
func suffixOfType(mediaType string) string {
	kind, subtype, _ := strings.Cut(mediaType, "/")
	if kind == "message" {
		return ".eml"
	}
	subtype, _, _ = strings.Cut(strings.TrimPrefix(subtype, "x-"), "+")
	switch subtype {
	case "", "*", "octet-stream", "binary", "unknown", "download", "force-download", "applefile":
		return ""
	case "plain":
		return ".txt"
	case "jpeg", "pjpeg":
		return ".jpg"
	case "ms-bmp":
		return ".bmp"
	case "msword":
		return ".doc"
	case "vcard", "directory":
		return ".vcf"
	case "pgp-keys", "pgp-signature", "pem-file":
		return ".asc"
	case "pkcs7-signature":
		return ".p7s"
	case "zip-compressed":
		return ".zip"
	}
	return "." + subtype
}

// role takes an unknown disposition for an attachment (RFC 2183 §2.8), and so too
// Outlook's winmail.dat, which has files in it.
func (l label) role(at place) role {
	switch {
	case at.parent == "multipart/signed" && at.index == 1 && strings.HasPrefix(l.kind, "application/") && strings.HasSuffix(l.kind, "-signature"):
		return mailSignature
	case l.disposition != "" && l.disposition != "inline", strings.HasSuffix(l.kind, "ms-tnef"):
		return attached
	case l.name() == "" && strings.HasPrefix(l.kind, "text/") && at.isInNamedMultipart():
		return attached // a mail program may show it under the name of the multipart around it
	case l.name() == "" && (l.kind == "text/plain" || l.kind == "text/html"):
		return mailBody
	case l.name() == "" && slices.Contains([]string{"text/enriched", "text/markdown", "text/watch-html", "text/x-amp-html"}, l.kind) && at.parent == "multipart/alternative":
		return mailBody // in another form
	case l.disposition == "inline" || at.parent == "multipart/related":
		return inline
	}
	return attached
}

// aliases returns the names that one mail program or another may save a part under.
func (l label) aliases(h message.Header, content []byte, at place) (aliases []string) {
	names := slices.Concat(l.names, at.names)
	if name := l.name(); name == "" {
		names = append(names, l.fallbackNames(h, content)...)
	} else if path.Ext(name) == "" {
		names = append(names, name+suffixOfType(l.kind))
	}
	if l.malformed != nil { // a program may cut a name short at any of these
		names = append(names, strings.FieldsFunc(strings.Join(l.names, " "), func(r rune) bool { return strings.ContainsRune(" \t()<>@,:[]?=\"", r) })...)
	}
	for _, name := range names {
		// Folders are dropped or run into the name, and a backslash may be an escape.
		beforeNUL, _, _ := strings.Cut(name, "\x00")
		aliases = append(aliases, baseName(strings.TrimRight(beforeNUL, `/\. `)), name, strings.ReplaceAll(name, `\`, ""))
	}
	return aliases
}

// fallbackNames are for a part that has none. They come from free text, which is
// taken as it is if it cannot be decoded.
func (l label) fallbackNames(h message.Header, content []byte) []string {
	names := []string{h.Get("Content-Description"), h.Get("Content-Location")}
	if isMailType(l.kind) {
		if inner, _, err := cutMailHeader(content); err == nil {
			names = append(names, inner.Get("Subject")+".eml")
		}
	}
	for i, name := range names {
		if decoded, err := decodeWords(name); err == nil {
			names[i] = decoded
		}
	}
	return names
}

// embeddedNames are those of the files in a text that are in uuencode or yEnc, and begin
// with a line such as "begin 644 loa.txt". Outlook and Thunderbird show them as attachments.
func embeddedNames(text []byte) iter.Seq[string] {
	return func(yield func(string) bool) {
		for line := range bytes.Lines(text) {
			if start := embeddedStart().FindSubmatch(line); start != nil && !yield(string(bytes.TrimSpace(start[2]))) {
				return
			}
		}
	}
}

// hasNamedParts reports whether what should be one part, or no part, looks like more of a
// multipart. A program that reads the boundary differently would show those parts.
func hasNamedParts(raw []byte) bool {
	_, rest, found := bytes.Cut(raw, []byte("\n--"))
	if bytes.HasPrefix(raw, []byte("--")) {
		rest, found = raw, true
	}
	return found && namingHeader().Match(rest)
}

var namingHeader = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)\ncontent-disposition:|\ncontent-type:(\s*(application|image)/|.*(\n[ \t].*)*name)`)
})

var embeddedStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(begin[ \t]+[0-7]{3,6}[ \t]|=ybegin .*?name=)(.*)`)
})

// embeddedMore matches the last line of a file in uuencode or yEnc, or a full line of uuencode.
var embeddedMore = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile("\n(end|=yend|M[ -`]{60})")
})

// embedsFiles wants more than the first line, since a sentence can begin as such a file does.
func embedsFiles(text []byte) bool {
	for range embeddedNames(text) {
		return embeddedMore().Match(text)
	}
	return false
}
