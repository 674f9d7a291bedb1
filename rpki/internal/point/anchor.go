package point

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/object"
)

// An AnchorCopy is a file that may be a trust anchor's certificate.
type AnchorCopy struct {
	store.Copy
	URI  string
	Data []byte
}

// An AnchorChoice is the certificate to use for a trust anchor. Like a publication point's
// set, the certificate has a [Standing].
type AnchorChoice struct {
	Standing Standing
	// CA is the trust anchor if the default rules accept one of the certificates, and
	// otherwise nil.
	CA          *CA
	Certificate *object.Certificate
	Findings    finding.List

	Chosen   AnchorCopy
	Freshest AnchorCopy // the freshest valid copy; Chosen may be a different copy
	All      []AnchorCopy
}

// ChooseAnchor picks the certificate to use for a trust anchor. Each copy must hold a
// single file, whose name is the certificate's URI.
func ChooseAnchor(tal *object.TAL, copies []store.Copy, terms Terms) (choice AnchorChoice, err error) {
	var faults finding.List
	for _, held := range slices.SortedStableFunc(slices.Values(copies), func(a, b store.Copy) int {
		return cmp.Or(cmp.Compare(b.Age, a.Age), b.FetchedAt.Compare(a.FetchedAt))
	}) {
		files, err := held.List()
		if err != nil {
			return choice, err
		}
		contents, err := held.Read(files)
		if err != nil {
			return choice, err
		}
		c := AnchorCopy{held, files[0].Name, contents[0]}
		if slices.ContainsFunc(choice.All, func(seen AnchorCopy) bool { return bytes.Equal(seen.Data, c.Data) }) {
			continue
		}
		choice.All = append(choice.All, c)
		cert, found := checkAnchor(tal, c, terms)
		if found.Under(terms.Lenient()).Failed() {
			faults = append(faults, found.Under(terms.Rules)...)
			continue
		}
		if choice.Certificate == nil {
			choice.Freshest, choice.Standing = c, StandingOf(c.Age)
		}
		if choice.Certificate == nil || supersedes(cert, choice.Certificate) {
			choice.Certificate, choice.Chosen, choice.Findings = cert, c, found.Under(terms.Rules)
		}
	}
	if choice.Certificate == nil {
		choice.Findings = faults
		return choice, nil
	}
	choice.CA = &CA{Facts: factsOf(choice.Certificate), anchor: tal.Key.ID, certificate: choice.Certificate}
	if choice.Findings.Failed() {
		choice.Standing = None
	} else if choice.Standing == Fallback {
		choice.Findings = append(choice.Findings, faults.AsWarnings()...)
	}
	return choice, nil
}

func checkAnchor(tal *object.TAL, c AnchorCopy, terms Terms) (*object.Certificate, finding.List) {
	cert, found := object.ParseCertificate(c.Data)
	switch {
	case cert == nil:
	case !bytes.Equal(cert.Key.Raw, tal.Key.Raw):
		found.Add(finding.AnchorKeyMismatch, "the certificate has the key %s, and the TAL has %s", cert.Key.ID, tal.Key.ID)
	case cert.Role != object.RoleAnchor:
		found.Add(finding.AnchorInvalid, "the certificate is not that of a self-signed CA")
	default:
		found = append(found, cert.CheckTime(terms.Now)...)
	}
	return cert, found.At(c.URI)
}

// supersedes reports whether a is preferred to b, where both are valid certificates of one
// trust anchor. The later notBefore wins, and then the earlier notAfter.
func supersedes(a, b *object.Certificate) bool {
	return a.NotBefore.After(b.NotBefore) || a.NotBefore.Equal(b.NotBefore) && a.NotAfter.Before(b.NotAfter)
}

// Remember stores the freshest valid certificate in the cache, if it was just fetched.
// When the run judges at the present time, it also stores the chosen certificate as the
// last good certificate, for later runs to fall back on.
func (choice AnchorChoice) Remember(memory *store.Session, tal *object.TAL, terms Terms) error {
	if memory == nil || choice.CA == nil {
		return nil
	}
	for kind, c := range map[store.Kind]AnchorCopy{store.AnchorFetched: choice.Freshest, store.AnchorGood: choice.Chosen} {
		if kind == store.AnchorFetched && c.Repository.Kind != store.AnchorURI || kind == store.AnchorGood && terms.Clock != Running {
			continue
		}
		name := store.AnchorName(kind, tal.Key.ID)
		stored, err := memory.Anchor(name)
		if err == nil && (!bytes.Equal(stored.Data, c.Data) || kind == store.AnchorFetched && !stored.FetchedAt.Equal(c.FetchedAt)) {
			err = memory.PutAnchor(name, store.Anchor{URI: c.URI, Data: c.Data, TAL: tal.Marshal(), FetchedAt: c.FetchedAt})
		}
		if err != nil {
			return err
		}
	}
	return nil
}
