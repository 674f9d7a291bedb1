package intake

import (
	"encoding/base64"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/internal/raster"
)

// findChecklist looks in a member for a checklist as DER, PEM or base64.
func (m *member) findChecklist() error {
	if _, foreign := foreignFormat(m.head); foreign || isZip(m.head) || raster.Detect(m.head) != raster.Unknown {
		return nil
	}
	data, small := m.loadSmall(maxLetter)
	if !small {
		if m.role != givenAsProof && !beginsAsChecklist(m.head) {
			return nil
		}
		data, m.flaw = m.load()
		if m.flaw != nil {
			return nil //nolint:nilerr // the flaw is reported if no checklist is found
		}
	}
	der, err := verify.Unarmor(data)
	if errors.Is(err, verify.ErrSeveralChecklists) {
		return refuse(ErrAmbiguous, "%s: %w", m.path, err)
	}
	if object.Detect(der) != object.KindChecklist {
		return nil
	}
	m.checklist = der
	if isDER(data) {
		// A certificate has room for a document, which the right name would open.
		// Only the verifier's own first argument may have any other name.
		m.bare = !hidesDocument(data) && !m.mayOpenAsDocument() && (m.role == givenAsProof || slices.Contains(checklistSuffixes, suffixOf(m.name)))
	} else {
		m.bare = isBareArmor(data, der) && !isCutIntoWords(data)
	}
	return nil
}

func beginsAsChecklist(head []byte) bool {
	text := strings.TrimSpace(plaintext.Decode(head))
	return isDER(head) || strings.HasPrefix(text, "MI") || strings.Contains(text, "CHECKLIST-----")
}

// isBareArmor reports whether a text is the checklist in base64 or PEM, and has no
// other words. Blanks and the marks of a quoted mail do not count.
func isBareArmor(data, der []byte) bool {
	text := strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) || strings.ContainsRune(`>"=`, r) {
			return -1
		}
		return r
	}, plaintext.Decode(data))
	before, after, found := strings.Cut(text, base64.RawStdEncoding.EncodeToString(der))
	if !found || before+after == "" {
		return found
	}
	return slices.ContainsFunc(armorLabels, func(label string) bool {
		return before == "-----BEGIN"+label+"-----" && after == "-----END"+label+"-----"
	})
}

// armorLabels are those that programs give a checklist, without their spaces.
var armorLabels = []string{"RPKISIGNEDCHECKLIST", "SIGNEDCHECKLIST", "RSC", "CMS", "PKCS7"}

// isCutIntoWords reports whether armor has many short pieces outside its BEGIN and END
// lines. A signer can choose hashes whose base64 spells words, and set them out as a letter.
func isCutIntoWords(data []byte) bool {
	const longestWord, mostWords = 20, 3
	words := 0
	for i, between := range strings.Split(plaintext.Decode(data), "-----") {
		if i%2 == 1 { // the label
			continue
		}
		for _, piece := range strings.FieldsFunc(between, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`>"=`, r) }) {
			if len(piece) <= longestWord {
				words++
			}
		}
	}
	return words > mostWords
}
