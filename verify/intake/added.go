package intake

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"sync"
	"unicode"
	"unicode/utf8"

	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify/internal/letter"
)

// addedByProgram knows the files that mail programs and operating systems add of
// their own accord, and says which this is. Name and content must both fit.
func (m *member) addedByProgram(content []byte) (what string, ok bool) {
	name := strings.ToLower(m.name)
	begins := func(magic string) bool { return bytes.HasPrefix(content, []byte(magic)) }
	var text string
	if len(content) <= maxLetter {
		text = strings.TrimSpace(asDisplayed(content))
	}
	switch {
	case m.role == margin:
		return "text outside the files of a mail or a zip", true
	case strings.HasPrefix(name, "._") && begins("\x00\x05\x16\x07"):
		// It ends as the name of the file that it is about.
		hasOtherName := slices.ContainsFunc(m.aliases, func(alias string) bool { return alias != "" && !strings.HasPrefix(baseName(alias), "._") })
		return "what macOS notes about a file", !hasOtherName
	case name == ".ds_store" && begins("\x00\x00\x00\x01Bud1"):
		return "what macOS notes about a folder", m.isNamedAs(".ds_store")
	case strings.HasSuffix(name, "zone.identifier") && shapes().ini.MatchString(text):
		return "what Windows notes about a file", m.isNamedAs(".identifier")
	case slices.Contains([]string{"thumbs.db", "ehthumbs.db"}, name) && begins(oleMagic), name == "desktop.ini" && shapes().ini.MatchString(text):
		return "what Windows notes about a folder", m.isNamedAs(".db", ".ini")
	case shapes().vCard.MatchString(text):
		return "a vCard", m.isNamedAs(".vcf", ".vcard", "") && m.saysWhatItIs()
	case isArmored(text, "PGP PUBLIC KEY BLOCK"), isArmored(text, "PUBLIC KEY"), shapes().sshKey.MatchString(text):
		return "a public key", m.isNamedAs(".asc", ".pub", ".key", ".pgp", ".gpg", ".pem", "") && m.saysWhatItIs()
	case isArmored(text, "PGP SIGNATURE"):
		return "the mail's own signature", m.mediaType != "" && m.isNamedAs(".asc", ".sig", ".pgp", ".dat", ".bin", "") && m.saysWhatItIs()
	case isDetachedSignature(content):
		return "the mail's own signature", m.mediaType != "" && m.isNamedAs(".p7s", "") && m.saysWhatItIs()
	case shapes().stubName.MatchString(name) && len(content) <= headSize && isStub(name, text):
		return "a stub that a mail program added", m.isNamedAs(".txt", ".htm", ".html")
	}
	return "", false
}

// asDisplayed decodes a text as a browser would. A browser reads UTF-16 only after a byte
// order mark, whereas [plaintext.Decode] also guesses it from the first bytes. A file that
// is harmless under that guess could be a letter in ASCII.
func asDisplayed(content []byte) string {
	if bytes.HasPrefix(content, []byte("\xff\xfe")) || bytes.HasPrefix(content, []byte("\xfe\xff")) {
		return plaintext.Decode(content)
	}
	return plaintext.Decode(append([]byte("\ufeff"), content...))
}

// mayShowALetter is asked of what a program seems to have added. None of those names a prefix.
// A note of macOS ends as the name of its file does, and would open as such a file. So it must
// have that file beside it. It must also have no markup and no sentence, unless it is named
// as a picture, a checklist or a zip.
func (p *pile) mayShowALetter(m *member, content []byte) bool {
	about, isNote := strings.CutPrefix(m.name, "._")
	if isNote && (suffixOf(about) != "" || suffixOfType(m.mediaType) != "") {
		hasItsFile := slices.ContainsFunc(slices.Concat(p.all, p.files), func(other *member) bool {
			return other.name == about || strings.Contains(other.path, "/"+about+"/")
		}) || p.listing.hasName(foldName(about))
		mayOpenAsText := m.mayOpenAsDocument() || !m.isNamedAs(slices.Concat(pictureSuffixes, checklistSuffixes, []string{".zip"})...)
		withoutNULs := bytes.ReplaceAll(content, []byte{0}, nil) // so that text in UTF-16 is found too
		if !hasItsFile || mayOpenAsText && shapes().markupOrProse.Match(withoutNULs) {
			return true
		}
	}
	const longestMargin = 1000 // a mailing list's footer
	if m.role == margin && len(content) > longestMargin {
		return true
	}
	content = content[:min(len(content), maxLetter)]
	text := asDisplayed(content)
	unfolded := strings.NewReplacer("\n ", "", "\n\t", "", "=\n", "").Replace(text) // as a vCard is
	return slices.ContainsFunc([]string{text, unfolded, plaintext.Decode(content)}, func(reading string) bool {
		return !letter.Addresses(reading).IsEmpty()
	})
}

type patterns struct {
	ini, vCard, sshKey, armorBody, markupOrProse, stubName, stubMarkup, device, pdfObject *regexp.Regexp
}

// shapes compiles the patterns when they are first needed, which most runs never are.
var shapes = sync.OnceValue(func() patterns {
	const (
		// None of these properties can make text.
		property  = `\s*(-webkit-)?(word-wrap|overflow-wrap|line-break|nbsp-mode|white-space|(background-|caret-)?color|font(-\w+)*|text-align|(margin|padding)(-\w+)?)\s*:`
		style     = `style="(` + property + `([\w\s#.,%'-]|&quot;|rgba?\([\d\s.,]*\))*;?)*\s*"`
		attribute = `\s+(` + style + `|(class|dir|http-equiv|content|charset)=("[\w\s;/=-]*"|[\w/-]+))`
	)
	return patterns{
		// Sections, and lines of key=value.
		ini: regexp.MustCompile(`^\[[\w.{}-]+\](\n(\[[\w.{}-]+\]|[^\n=]{1,260}=.*|\s*))*$`),
		// Properties, each of which may be folded (RFC 6350 §3.2) or be quoted-printable.
		vCard:  regexp.MustCompile(`^(?i:BEGIN:VCARD)(\n([\w.-]+[;:](.*=\n)*.*|[ \t].*|[\w+/=]*))*\n(?i:END:VCARD)$`),
		sshKey: regexp.MustCompile(`^(ssh|ecdsa|sk)-[\w@.-]+ [\w+/=]+( \S+)?$`),
		// A few headers, and base64.
		armorBody:     regexp.MustCompile(`^(\n(Version|Comment|Charset): .{0,100}){0,3}(\n[\w+/=]*[ \t]*)*$`),
		markupOrProse: regexp.MustCompile(`<[A-Za-z]|&#|(?i:content-t)|(\pL{2,}[\pZ\s,.]+){7}`),
		// Exchange calls the gaps between attachments ATT00001.htm, or the like in another language.
		stubName:   regexp.MustCompile(`^(att|\pL+ \pL+ (\pL+ )?)0\d{4}\.(txt|html?)$`),
		stubMarkup: regexp.MustCompile(`<!doctype html>|</?(html|head|meta|body|div|span|p|br|blockquote)(` + attribute + `)*\s*/?>|&nbsp;`),
		device:     regexp.MustCompile(`phone|ipad|android|galaxy|mobile|outlook`),
		pdfObject:  regexp.MustCompile(`[\s\x00\d]obj`),
	}
})

// isArmored reports whether a text is one block with the label, and nothing else.
func isArmored(text, label string) bool {
	body, begins := strings.CutPrefix(text, "-----BEGIN "+label+"-----")
	body, ends := strings.CutSuffix(body, "-----END "+label+"-----")
	return begins && ends && shapes().armorBody.MatchString(body)
}

// isStub holds for a file that shows nothing, or only a line such as "Sent from my phone".
func isStub(name, text string) bool {
	const longestSignOff = 40
	// Browsers fold the case of ASCII alone.
	shown := strings.Map(func(r rune) rune {
		if isNotASCII(r) {
			return r
		}
		return unicode.ToLower(r)
	}, text)
	if strings.Contains(shown, "refresh") { // it may lead elsewhere
		return false
	} else if suffixOf(name) != ".txt" {
		shown = shapes().stubMarkup.ReplaceAllString(shown, " ")
	}
	shown = strings.Join(strings.Fields(shown), " ")
	isSignOff := utf8.RuneCountInString(shown) <= longestSignOff && !strings.ContainsAny(shown, "<&0123456789") && shapes().device.MatchString(shown)
	return shown == "" || isSignOff
}

// saysWhatItIs is false for a text without a suffix, which would be opened as plain text.
func (m *member) saysWhatItIs() bool {
	return suffixOf(m.name) != "" || !slices.Contains([]string{"", ".txt"}, suffixOfType(m.mediaType))
}
