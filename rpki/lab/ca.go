package lab

import (
	"cmp"
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// A CA is a certification authority in the lab: one key, with its publication point.
type CA struct {
	object.Authority
	Repository *Repository

	lab    *Lab
	parent *CA
	name   string

	mu      sync.Mutex
	changed bool
	ledger
}

// A ledger is what a CA must remember between manifests.
type ledger struct {
	Folder     string // within the repository, ending in a slash
	Listed     map[string]object.Hash
	Revoked    []object.Revocation
	Number     uint64
	ThisUpdate time.Time
	ManifestEE object.Number
}

// A Spec describes a new CA. Only Name is needed.
type Spec struct {
	Name string
	// Resources is a resource list. If empty, the CA inherits its parent's.
	Resources string
	// Repository defaults to the parent's repository. Folder is a folder within it, and
	// defaults to Name. Two CAs share a folder during a key rollover.
	Repository *Repository
	Folder     string
	// Key defaults to a newly generated key.
	Key crypto.Signer
}

// An Edit changes a certificate before it is signed.
type Edit func(*object.Template)

// AddCA certifies a child.
func (ca *CA) AddCA(spec Spec, edits ...Edit) (*CA, error) {
	spec.Repository = cmp.Or(spec.Repository, ca.Repository)
	return ca.lab.newCA(ca, spec, edits...)
}

func (l *Lab) newCA(parent *CA, spec Spec, edits ...Edit) (*CA, error) {
	ca := &CA{lab: l, parent: parent, name: spec.Name, Repository: spec.Repository, changed: true}
	ca.Folder, ca.Listed = cmp.Or(spec.Folder, spec.Name)+"/", map[string]object.Hash{}
	var held resources.Delegation
	var err error
	if spec.Resources == "" {
		held = parent.inherited()
	} else {
		held.Set, err = resources.Parse(spec.Resources)
		if err != nil {
			return nil, err
		}
	}
	ca.Key = spec.Key
	if ca.Key == nil {
		ca.Key, err = l.config.CAKey()
		if err != nil {
			return nil, err
		}
	}
	if err := ca.certify(held, edits); err != nil {
		return nil, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cas = append(l.cas, ca)
	return ca, nil
}

// Recertify replaces the CA's certificate with a new one for the same key.
func (ca *CA) Recertify(edits ...Edit) error { return ca.certify(ca.Certificate.Resources, edits) }

func (ca *CA) certify(held resources.Delegation, edits []Edit) error {
	describe := func(t *object.Template) {
		t.URIs.Repository, t.URIs.Manifest, t.URIs.Notify = ca.URI(""), ca.URI(ca.ManifestName()), ca.Repository.NotifyURI()
	}
	issuer, role := ca.parent, object.RoleCA
	if issuer == nil {
		issuer, role = &CA{Authority: object.Authority{Key: ca.Key}, lab: ca.lab}, object.RoleAnchor
	}
	cert, err := issuer.issue(role, ca.Key, held, append([]Edit{describe}, edits...))
	if err != nil {
		return err
	}
	ca.Certificate = cert
	if ca.parent == nil {
		return ca.lab.PublishAnchor(cert.Raw)
	}
	ca.parent.Put(ca.name+".cer", cert.Raw)
	return nil
}

// inherited is "inherit" in each family that the CA has.
func (ca *CA) inherited() (d resources.Delegation) {
	for f := range d.Inherit {
		d.Inherit[f] = ca.Certificate.Resources.Has(resources.Family(f))
	}
	return d
}

func (ca *CA) issue(role object.Role, key crypto.Signer, held resources.Delegation, edits []Edit) (*object.Certificate, error) {
	public, err := object.NewPublicKey(key.Public())
	if err != nil {
		return nil, err
	}
	now := ca.lab.config.Now()
	t := object.Template{
		Role: role, Serial: object.RandomSerial(), Key: public, Resources: held,
		Validity: object.Validity{NotBefore: now.Add(-backdate), NotAfter: now.Add(ca.lab.config.Lifetime).AddDate(1, 0, 0)},
	}
	if role != object.RoleAnchor {
		t.URIs = object.URIs{Issuer: ca.CertificateURI(), CRL: ca.URI(ca.CRLName())}
	}
	for _, edit := range edits {
		edit(&t)
	}
	return ca.Issue(t)
}

// URI returns the rsync URI of a file at the CA's publication point.
func (ca *CA) URI(name string) string { return ca.Repository.uri() + ca.Folder + name }

// CertificateURI returns where the CA's own certificate is published.
func (ca *CA) CertificateURI() string {
	if ca.parent == nil {
		return ca.lab.anchorURIs()[1]
	}
	return ca.parent.URI(ca.name + ".cer")
}

// ManifestName returns the file name of the CA's manifest.
func (ca *CA) ManifestName() string { return ca.name + ".mft" }

// CRLName returns the file name of the CA's CRL.
func (ca *CA) CRLName() string { return ca.name + ".crl" }

// Put publishes a file, and lists it on the next manifest.
func (ca *CA) Put(name string, data []byte) {
	ca.Repository.Put(ca.Folder+name, data)
	ca.mu.Lock()
	defer ca.mu.Unlock()
	ca.Listed[name], ca.changed = sha256.Sum256(data), true
}

// Remove withdraws a file, and leaves it off the next manifest.
func (ca *CA) Remove(name string) {
	ca.Repository.Delete(ca.Folder + name)
	ca.mu.Lock()
	defer ca.mu.Unlock()
	delete(ca.Listed, name)
	ca.changed = true
}

// Revoke puts a serial number on the next CRL.
func (ca *CA) Revoke(serial object.Number) {
	ca.mu.Lock()
	defer ca.mu.Unlock()
	if !slices.ContainsFunc(ca.Revoked, func(r object.Revocation) bool { return r.Serial == serial }) {
		ca.Revoked = append(ca.Revoked, object.Revocation{Serial: serial, Time: ca.lab.config.Now().Add(-backdate)})
	}
	ca.changed = true
}

// NewEE issues a one-time certificate, without an SIA unless an edit adds one.
func (ca *CA) NewEE(held resources.Delegation, edits ...Edit) (object.Authority, error) {
	key, err := ca.lab.config.EEKey()
	if err != nil {
		return object.Authority{}, err
	}
	cert, err := ca.issue(object.RoleEE, key, held, edits)
	return object.Authority{Certificate: cert, Key: key}, err
}

// sign makes a signed object that is to be published under a name.
func (ca *CA) sign(name string, content object.Content, held resources.Delegation, edits []Edit) ([]byte, *object.Certificate, error) {
	locate := func(t *object.Template) { t.URIs.SignedObject = ca.URI(name) }
	ee, err := ca.NewEE(held, append([]Edit{locate}, edits...)...)
	if err != nil {
		return nil, nil, err
	}
	der, err := ee.Sign(content, ee.Certificate.NotBefore)
	return der, ee.Certificate, err
}

func (ca *CA) add(name string, content object.Content, held resources.Set, edits []Edit) (*object.Certificate, error) {
	der, ee, err := ca.sign(name, content, resources.Delegation{Set: held}, edits)
	if err == nil {
		ca.Put(name, der)
	}
	return ee, err
}

// AddROA publishes a ROA, and returns its EE certificate.
func (ca *CA) AddROA(name string, roa object.ROAContent, edits ...Edit) (*object.Certificate, error) {
	return ca.add(name, roa, roa.Resources(), edits)
}

// AddASPA publishes an ASPA, and returns its EE certificate.
func (ca *CA) AddASPA(name string, aspa object.ASPAContent, edits ...Edit) (*object.Certificate, error) {
	return ca.add(name, aspa, resources.FromAS(aspa.Customer), edits)
}

// AddRouter publishes a BGPsec router certificate.
func (ca *CA) AddRouter(name string, as uint32, edits ...Edit) (*object.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	cert, err := ca.issue(object.RoleRouter, key, resources.Delegation{Set: resources.FromAS(as)}, edits)
	if err == nil {
		ca.Put(name, cert.Raw)
	}
	return cert, err
}

// A Draft is a manifest and its CRL before they are signed.
type Draft struct {
	// Manifest is the manifest's content. The entry for the CRL is added after the edits,
	// unless OmitCRL is set.
	Manifest object.ManifestContent
	CRL      object.CRLContent
	OmitCRL  bool
	// EE holds edits for the manifest's EE certificate. They are applied after its validity
	// has been set to the manifest's times.
	EE []Edit
	// AlterCRL and AlterManifest may change the signed bytes.
	AlterCRL, AlterManifest func([]byte) []byte
}

// Renew issues the CA's next manifest and CRL (RFC 9286 §5). The manifest gets a new EE
// certificate, and the previous EE certificate is revoked. The manifest, its certificate
// and the CRL all have the same times. Publish renews every CA that has changed, so call
// Renew only to edit the draft.
func (ca *CA) Renew(edits ...func(*Draft)) error {
	if ca.Number > 0 {
		ca.Revoke(ca.ManifestEE)
	}
	now := ca.lab.config.Now()
	ca.Number++
	ca.ThisUpdate = time.Unix(max(now.Add(-backdate).Unix(), ca.ThisUpdate.Unix()+1), 0)
	number, times := object.NumberOf(ca.Number), object.Updates{ThisUpdate: ca.ThisUpdate, NextUpdate: now.Add(ca.lab.config.Lifetime)}
	d := Draft{
		Manifest: object.ManifestContent{Number: number, Updates: times},
		CRL:      object.CRLContent{Number: number, Updates: times, Revoked: slices.Clone(ca.Revoked)},
		AlterCRL: slices.Clone[[]byte], AlterManifest: slices.Clone[[]byte],
	}
	for _, name := range slices.SortedFunc(maps.Keys(ca.Listed), strings.Compare) {
		d.Manifest.Files = append(d.Manifest.Files, object.Entry{Name: name, Hash: ca.Listed[name]})
	}
	for _, edit := range edits {
		edit(&d)
	}
	crl, err := ca.SignCRL(d.CRL)
	if err != nil {
		return err
	}
	crl = d.AlterCRL(crl)
	if !d.OmitCRL {
		d.Manifest.Files = append(d.Manifest.Files, object.Entry{Name: ca.CRLName(), Hash: sha256.Sum256(crl)})
	}
	matchTimes := func(t *object.Template) { t.NotBefore, t.NotAfter = d.Manifest.ThisUpdate, d.Manifest.NextUpdate }
	inheritAll := resources.Delegation{Inherit: [3]bool{true, true, true}}
	manifest, ee, err := ca.sign(ca.ManifestName(), d.Manifest, inheritAll, append([]Edit{matchTimes}, d.EE...))
	if err != nil {
		return err
	}
	ca.Repository.Put(ca.Folder+ca.CRLName(), crl)
	ca.Repository.Put(ca.Folder+ca.ManifestName(), d.AlterManifest(manifest))
	ca.ManifestEE, ca.changed = ee.Serial, false
	return nil
}
