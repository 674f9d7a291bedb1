package point

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/internal/wire"
	"github.com/rsctool/rsctool/rpki/object"
)

// An examination checks one copy against the CA's manifest. It makes every check that does
// not depend on the time.
type examination struct {
	set    *Set
	issuer *object.Certificate
	held   store.Listing
	slim   bool
	rules  finding.Rules

	// These are the results. The findings are stored in set.
	authentic bool       // the manifest is valid, though it may belong at another URI
	ranked    bool       // it also belongs at this URI, so the set can be ranked
	complete  bool       // the listed files and the CRL pass their checks too
	crl       *signedCRL // nil unless the CA signed both the CRL and the manifest
}

func examine(ca *CA, from store.Copy, memory *store.Session, rules finding.Rules) (e *examination, err error) {
	e = &examination{rules: rules, slim: from.Slim}
	e.set = &Set{
		manifestState: manifestState{rules: rulesVersion, FetchedAt: from.FetchedAt, Via: from.Via},
		Read:          from.Read, ca: ca, memory: memory, examined: true,
	}
	e.held, err = from.List()
	if err != nil {
		return nil, err
	}
	e.issuer, err = ca.Certificate()
	if err != nil {
		return nil, err
	}
	e.set.Read = readTogether(from.Read, e.held)
	manifest, err := e.checkManifest()
	if manifest == nil {
		return e, err
	}
	e.ranked = !e.failed()
	e.checkFiles(manifest)
	if err := e.checkCRL(manifest); err != nil {
		return nil, err
	}
	e.complete = !e.failed()
	e.set.digest = e.held.Digest()
	e.set.key = keyOf(func(c *wire.Codec) {
		wire.Int(c, &e.set.rules)
		c.Array(ca.Point[:])
		e.set.files.Fields(c)
	})
	return e, nil
}

// readTogether reads all the files of a small folder in one query, and returns a reader
// that serves them from memory. It skips a folder with certificates, because child CAs
// keep their parent's reader and would keep all those files in memory.
func readTogether(read store.Reader, files store.Listing) store.Reader {
	const small = 16
	if len(files) > small || slices.ContainsFunc(files, func(f store.File) bool { return f.Object == 0 || strings.HasSuffix(f.Name, ".cer") }) {
		return read
	}
	all, err := read(files)
	if err != nil {
		return read // the unreadable file may never be needed
	}
	return func(wanted []store.File) ([][]byte, error) {
		contents := make([][]byte, len(wanted))
		for i, f := range wanted {
			contents[i] = all[slices.Index(files, f)]
		}
		return contents, nil
	}
}

func (e *examination) failed() bool { return e.set.findings.Under(e.rules).Failed() }

func (e *examination) note(name string, found ...finding.Finding) {
	e.set.findings = append(e.set.findings, finding.List(found).At(e.set.ca.Repository+name)...)
}

func oversized(name string) finding.Finding {
	return finding.New(finding.LimitExceeded, "%s is over the object size limit of %d bytes", name, fetch.MaxObjectSize)
}

// checkManifest returns the manifest if the CA signed it, even if the manifest is
// otherwise invalid.
func (e *examination) checkManifest() (*object.Manifest, error) {
	s, ca := e.set, e.set.ca
	folder, name := uri.Split(ca.Manifest)
	copies := e.held.Named(name)
	switch {
	case folder != ca.Repository:
		s.findings.Add(finding.ManifestLocation, "the manifest is not in the CA's publication point, %s", ca.Repository)
		return nil, nil
	case len(copies) == 0:
		e.note(name, finding.New(finding.ManifestMissing, "the publication point has no manifest"))
		return nil, nil
	case copies[0].Object == 0:
		e.note(name, oversized(name))
		return nil, nil
	}
	contents, err := s.Read(copies[:1])
	if err != nil {
		return nil, err
	}
	m, found := object.ParseManifest(contents[0])
	e.note(name, found...)
	if m == nil {
		return nil, nil
	}
	notIssued := m.EE.CheckIssuer(e.issuer)
	e.note(name, notIssued...)
	if notIssued.Failed() || found.Has(finding.CMSSignature) || found.Has(finding.CMSMessageDigest) {
		return nil, nil
	}
	e.authentic = !e.failed()
	if e.authentic && m.EE.URIs.SignedObject != ca.Manifest {
		e.note(name, finding.New(finding.ManifestLocation, "the manifest's EE certificate places it at %s", m.EE.URIs.SignedObject))
	}
	s.Manifest, s.ManifestSize, s.Number, s.Updates, s.ee = copies[0].Hash, len(contents[0]), m.Number, m.Updates, m.EE.Validity
	s.files = append(make(store.Listing, 0, len(m.Files)+1), copies[0])
	return m, nil
}

func (e *examination) checkFiles(m *object.Manifest) {
	const maxReported = 5
	s := e.set
	for _, entry := range m.Files {
		copies := e.held.Named(entry.Name)
		i := slices.IndexFunc(copies, func(f store.File) bool { return f.Hash == entry.Hash && f.Object != 0 })
		if i >= 0 {
			s.files = append(s.files, copies[i])
			s.HasROAs = s.HasROAs || strings.HasSuffix(entry.Name, ".roa")
			continue
		}
		s.absent = append(s.absent, entry.Name)
		switch {
		case e.slim && !strings.HasSuffix(entry.Name, ".crl"):
		case !e.slim && len(s.absent) > maxReported:
		case len(copies) == 0:
			e.note(entry.Name, finding.New(finding.ListedFileMissing, "the manifest lists %s, which is absent%s", entry.Name, e.whyAbsent(entry.Name)))
		case copies[0].Object == 0:
			e.note(entry.Name, oversized(entry.Name))
		default:
			e.note(entry.Name, finding.New(finding.ListedFileMismatch, "%s does not have the hash that the manifest lists", entry.Name))
		}
	}
	s.files.Sort()
}

// whyAbsent returns a hint to append to the finding about a missing file. A mirror may
// lack files of some types even though the CA published them.
func (e *examination) whyAbsent(name string) string {
	if e.set.Via != cir.SourceOther || isRead(name) || strings.HasSuffix(name, ".crl") {
		return ""
	}
	return fmt.Sprintf("; if the mirror is another validator's cache, such as rpki-client's, that may not keep %s files, and every listed file is needed", path.Ext(name))
}

// checkCRL checks the CRL that is both listed on the manifest and named by the manifest's
// EE certificate (RFC 9829).
func (e *examination) checkCRL(m *object.Manifest) error {
	s := e.set
	isCRL := func(f store.File) bool { return strings.HasSuffix(f.Name, ".crl") }
	folder, name := uri.Split(m.EE.URIs.CRL)
	i := slices.IndexFunc(s.files, func(f store.File) bool { return f.Name == name && isCRL(f) && folder == s.ca.Repository })
	if i < 0 {
		if !e.failed() {
			s.findings.Add(finding.ManifestCRL, "the manifest does not list the CRL that its EE certificate names, %s", m.EE.URIs.CRL)
		}
		// The set is refused. If the manifest lists some other CRL, check that CRL, so that
		// its revocations are still noticed.
		i = slices.IndexFunc(s.files, isCRL)
		if i < 0 {
			return nil
		}
	}
	contents, err := s.Read(s.files[i : i+1])
	if err != nil {
		return err
	}
	s.crlName = s.files[i].Name
	crl, found := object.ParseCRL(contents[0])
	e.note(s.crlName, found...)
	if crl == nil {
		return nil
	}
	notIssued := crl.CheckIssuer(e.issuer)
	e.note(s.crlName, notIssued...)
	if notIssued.Failed() {
		return nil
	}
	s.crl, s.revoked = crl.Updates, serialsOf(crl)
	e.crl = s.signedCRL()
	e.crl.der = inMemory(contents[0])
	// Remember the URIs that the manifest's EE certificate gives, rather than where the
	// files were found. Another CA could republish the files anywhere.
	e.crl.uri, e.crl.manifestURI = cmp.Or(m.EE.URIs.CRL, e.crl.uri), m.EE.URIs.SignedObject
	if !e.authentic {
		e.crl.manifestTime = time.Time{}
	}
	if s.revoked.has(m.EE.Serial) {
		s.findings.Add(finding.ManifestRevoked, "the manifest's EE certificate is on the CRL that it lists")
	}
	if !m.Equal(crl.Updates) {
		s.findings.Add(finding.ManifestTimesDiffer, "the manifest's times are not those of its CRL")
	}
	return nil
}
