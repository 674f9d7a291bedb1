package verify

import (
	"bytes"
	"errors"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// ErrSeveralChecklists is the error for an input with more than one checklist. Such an
// input is refused because a verdict on one checklist could be mistaken for a verdict on
// all of them.
var ErrSeveralChecklists = errors.New("there is more than one checklist in it: give one at a time")

// Unarmor is like [object.Unarmor], but if data holds several checklists it returns
// [ErrSeveralChecklists] instead of the first checklist. The same PEM block given twice,
// as when a reply quotes it, counts as one checklist.
func Unarmor(data []byte) ([]byte, error) {
	der, err := object.Unarmor(data)
	if first, rest := cutElement(der); isChecklist(first) {
		if second, _ := cutElement(bytes.TrimLeft(rest, "\r\n")); isChecklist(second) {
			return nil, ErrSeveralChecklists
		}
	}
	if !bytes.Equal(der, data) && armorsSeveral(plaintext.Decode(data)) {
		return nil, ErrSeveralChecklists
	}
	return der, err
}

// armorsSeveral reports whether a text has PEM blocks for two different checklists. A
// damaged block counts if its label says that it is a checklist.
func armorsSeveral(text string) bool {
	var first []byte
	found := false
	for _, block := range plaintext.Blocks(text) {
		der, _ := block.Bytes()
		if element, _ := cutElement(der); !isChecklist(element) && !strings.Contains(block.Label, "CHECKLIST") {
			continue
		}
		if found && !bytes.Equal(der, first) {
			return true
		}
		first, found = der, true
	}
	return false
}

func isChecklist(der []byte) bool { return object.Detect(der) == object.KindChecklist }

// cutElement splits data after its first DER SEQUENCE, if it has one.
func cutElement(data []byte) (element, rest []byte) {
	var first cryptobyte.String
	if input := cryptobyte.String(data); input.ReadASN1Element(&first, asn1.SEQUENCE) {
		return first, input
	}
	return data, nil
}

func decode(req Request) (*object.Checklist, finding.List) {
	der, err := object.Unarmor(req.Checklist)
	if req.Unreadable != nil {
		err = req.Unreadable
	}
	if err != nil {
		return nil, finding.List{finding.New(finding.NotAChecklist, "%v", err)}
	}
	checklist, found := object.ParseChecklist(der)
	if harm := textModeHarm(der); checklist == nil && harm != "" {
		found = finding.List{finding.New(finding.Malformed, "%s, as after a transfer in text mode: have it sent again as binary, in a zip or as PEM", harm)}
	}
	return checklist, found
}

// textModeHarm describes the damage if der is a checklist whose line ends were changed or
// added by a transfer in text mode. Otherwise it returns "".
func textModeHarm(der []byte) string {
	first, rest := cutElement(der)
	if len(rest) == 0 {
		return ""
	}
	if isChecklist(first) && len(bytes.Trim(rest, "\r\n")) == 0 {
		return "the checklist has a trailing line end (newline) that is no part of it"
	}
	if lf, _ := cutElement(bytes.ReplaceAll(der, []byte("\r\n"), []byte("\n"))); isChecklist(lf) && bytes.Count(der, []byte("\n")) == bytes.Count(der, []byte("\r\n")) {
		return "the checklist's LF bytes have become CRLF line ends"
	}
	return ""
}
