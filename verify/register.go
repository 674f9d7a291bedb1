package verify

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"strings"

	"github.com/rsctool/rsctool/rpki/resources"
)

// RegisterName returns a file name under which to keep the evidence of a verified proof,
// or "" for any other verdict. The name is safe to use on every operating system.
//
// The name is derived from the challenge's provider and account, and from the demanded
// resources. If there is no challenge, it is derived from the resources and the issuer's
// key. So a later proof of the same claim gets the same name, and two accounts never share
// a name. A proof's name does not change between releases.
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
	set, _ := resources.Parse(strings.Join(demanded, ", ")) // cannot fail: the strings came from a Set
	first, _, _ := strings.Cut(set.String(), ",")
	whose, label := "key "+r.Checklist.AKI.String(), legible(first)+"_"+r.Checklist.AKI.String()[:8]
	if c := r.Challenge; c != nil {
		whose, label = "account "+c.Provider+"\n"+c.Account, legible(c.Account)+"_"+legible(first)
	}
	// The label is for people to read. The hash distinguishes proofs that have the same
	// label.
	hash := sha256.Sum256([]byte(whose + "\n" + set.String()))
	return fmt.Sprintf("%s_%x.zip", label, hash[:12])
}

// legible reduces a text to lower-case letters and digits, with a dash for each run of
// other characters. Dots are kept only in an IPv4 address, because Windows treats a name
// such as "con.x" as a device.
func legible(text string) string {
	const longest = 40
	isAddress := strings.Trim(text, "0123456789./-") == ""
	words := strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9') && (r != '.' || !isAddress)
	})
	name := strings.Join(words, "-")
	return cmp.Or(strings.Trim(name[:min(len(name), longest)], ".-"), "account")
}
