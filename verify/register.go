package verify

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/rsctool/rsctool/rpki/resources"
)

// RegisterName returns the name under which to keep the evidence of a verified proof, and
// is empty for any other verdict. The name is safe as that of a file on every system.
//
// It stands for the challenge's provider and account, and the demanded resources. With no challenge, it
// stands for the resources and the issuer's key. So a later proof of the same thing has the
// same name, and two accounts never have one. The name of a proof never changes between releases.
func (r *Report) RegisterName() string {
	if r.Verdict != Verified || r.Checklist == nil {
		return ""
	}
	var demanded []string
	for _, d := range r.Demands {
		if d.Kind == DemandChallenge || d.Kind == DemandResources {
			demanded = append(demanded, d.Resources...)
		}
	}
	if len(demanded) == 0 {
		demanded = r.Checklist.Resources
	}
	set, _ := resources.Parse(strings.Join(demanded, ", ")) // they were written from a set
	first, _, _ := strings.Cut(set.String(), ",")
	whose, label := "key "+r.Checklist.AKI.String(), legible(first)+"_"+r.Checklist.AKI.String()[:8]
	if c := r.Challenge; c != nil {
		whose, label = "account "+c.Provider+"\n"+c.Account, legible(c.Account)+"_"+legible(first)
	}
	// The label is for people. The hash keeps apart what has the same label.
	hash := sha256.Sum256([]byte(whose + "\n" + set.String()))
	return fmt.Sprintf("%s_%x.zip", label, hash[:12])
}

// legible keeps the letters and digits of a text, in lower case, with a dash for whatever
// stands between them. Only an address keeps its dots, so Windows never sees a device's name.
func legible(text string) string {
	const longest = 40
	isAddress := strings.Trim(text, "0123456789./-") == ""
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && (r != '.' || !isAddress)
	})
	name := strings.Join(words, "-")
	return cmp.Or(strings.Trim(name[:min(len(name), longest)], ".-"), "account")
}
