// Package krill loads a CA's certificate and key from Krill, so that package sign can sign
// with them. Krill cannot sign checklists itself. The package only reads Krill's files,
// and uses no network.
//
// [Open] finds a CA in Krill's data folder; [FromShow] takes the output of
// `KRILL_CLI_FORMAT=json krillc show --ca NAME` instead. A CA has one certificate
// for each resource class, and a checklist has one issuer, so [CA.Select] picks the
// class that holds the resources wanted and loads its key. When Krill keeps its
// keys in an HSM, [CA.SelectCertificate] makes the same choice without the key.
//
// During a key rollover the active key is used. Keep checklists short-lived, for two
// reasons: Krill cannot revoke a certificate that it did not issue itself, and finishing a
// rollover invalidates every checklist signed under the old key.
package krill

import (
	"crypto"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// DefaultDataDir is where Krill's packages keep its data.
const DefaultDataDir = "/var/lib/krill/data"

// A CA is one of Krill's certification authorities, as it was when read.
type CA struct {
	Name string

	dataDir  string
	classes  []Issuer // the longest-lived first
	unusable []string // why each other class is left out
}

// An Issuer is the active certificate of one resource class.
type Issuer struct {
	Class       string
	Certificate *object.Certificate
	Key         crypto.Signer // nil from SelectCertificate
	CertURI     string        // for the AIA of what it issues
	CRLURI      string        // for the CRLDP
}

// Select is like [CA.SelectCertificate], but also loads the class's private key. If the
// data folder lacks that key, the error is [ErrNoKey].
func (ca *CA) Select(want resources.Set) (*Issuer, error) {
	issuer, err := ca.SelectCertificate(want)
	if err != nil {
		return nil, err
	}
	issuer.Key, err = readKey(ca.dataDir, issuer.Certificate.Key)
	if err != nil {
		return nil, fmt.Errorf("class %q of the Krill CA %q: %w", issuer.Class, ca.Name, err)
	}
	return issuer, nil
}

// SelectCertificate returns the resource class that holds all of want. If several do, it
// returns the class whose certificate expires last. If none does, the error says which
// resources belong to which class, and which belong to no class.
func (ca *CA) SelectCertificate(want resources.Set) (*Issuer, error) {
	if want.IsEmpty() {
		return nil, errors.New("a Krill resource class is chosen by the resources to sign for, and none are given")
	}
	for _, class := range ca.classes {
		if class.Certificate.Resources.Set.Contains(want) {
			return &class, nil
		}
	}
	return nil, errors.New(ca.explain(want))
}

// explain says why no class holds all of want.
func (ca *CA) explain(want resources.Set) string {
	var split, held []string
	for _, class := range ca.classes {
		set := class.Certificate.Resources.Set
		held = append(held, fmt.Sprintf("class %q holds %s", class.Class, set.Brief()))
		if part := want.Intersect(set); !part.IsEmpty() {
			split = append(split, fmt.Sprintf("class %q for %s", class.Class, part))
			want = want.Subtract(part)
		}
	}
	var clauses []string
	if want.IsEmpty() {
		clauses = append(clauses, fmt.Sprintf("no single resource class of the Krill CA %q holds all of the resources", ca.Name))
	} else {
		clauses = append(clauses, fmt.Sprintf("no resource class of the Krill CA %q holds %s", ca.Name, want.Brief()))
	}
	switch len(split) {
	case 0:
		clauses = append(clauses, held...)
	case 1:
		clauses = append(clauses, "it can sign with "+split[0])
	default:
		clauses = append(clauses, "sign one checklist for each class: "+strings.Join(split, "; "))
	}
	return strings.Join(slices.Concat(clauses, ca.unusable), "; ")
}
