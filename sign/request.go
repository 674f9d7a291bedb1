package sign

import (
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

var (
	oidKeyUsage      = asn1.ObjectIdentifier{2, 5, 29, 15}
	oidIPAddrBlocks  = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 7}
	oidASIdentifiers = asn1.ObjectIdentifier{1, 3, 6, 1, 5, 5, 7, 1, 8}
)

// NewRequest makes a one-time key, and a PKCS#10 request in PEM that asks for
// an EE certificate with the resources.
func NewRequest(want resources.Set) (key crypto.Signer, request []byte, err error) {
	if want.IsEmpty() {
		return nil, nil, errors.New("a request needs at least one resource")
	}
	key, err = rsa.GenerateKey(rand.Reader, object.KeyBits)
	if err != nil {
		return nil, nil, err
	}
	public, err := object.NewPublicKey(key.Public())
	if err != nil {
		return nil, nil, err
	}
	template := &x509.CertificateRequest{Subject: pkix.Name{CommonName: strings.ToUpper(public.ID.String())}}
	ip, as := resources.Delegation{Set: want}.MarshalDER()
	digitalSignature := []byte{0x03, 0x02, 0x07, 0x80}
	for _, e := range []pkix.Extension{{Id: oidKeyUsage, Value: digitalSignature}, {Id: oidIPAddrBlocks, Value: ip}, {Id: oidASIdentifiers, Value: as}} {
		e.Critical = true
		if e.Value != nil {
			template.ExtraExtensions = append(template.ExtraExtensions, e)
		}
	}
	der, err := x509.CreateCertificateRequest(rand.Reader, template, key)
	if err != nil {
		return nil, nil, err
	}
	return key, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE REQUEST", Bytes: der}), nil
}

// A Request is a PKCS#10 request whose signature has been checked.
type Request struct {
	Key       crypto.PublicKey
	Resources resources.Set
}

// ParseRequest reads a request in PEM, DER or base64. It takes only the key and the
// resources from the request, and ignores anything else that is requested.
func ParseRequest(data []byte) (*Request, error) {
	der, err := object.Unarmor(data)
	if err != nil {
		return nil, err
	}
	csr, err := x509.ParseCertificateRequest(der)
	if err != nil {
		return nil, errors.New("this is not a PKCS#10 certificate request")
	}
	if err := csr.CheckSignature(); err != nil {
		return nil, fmt.Errorf("the request was not signed by its own key: %w", err)
	}
	var ip, as []byte
	for _, e := range csr.Extensions {
		if e.Id.Equal(oidIPAddrBlocks) {
			ip = e.Value
		} else if e.Id.Equal(oidASIdentifiers) {
			as = e.Value
		}
	}
	want, err := resources.ParseDER(ip, as)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the request has %w", err)
	case want.Inherits() || want.Set.IsEmpty():
		return nil, errors.New("the request must list its resources, and inherit none")
	}
	return &Request{csr.PublicKey, want.Set}, nil
}

// Certify answers a request with an EE certificate that is fit for one checklist.
func (i Issuer) Certify(r *Request, term Term) (*object.Certificate, error) {
	term = term.withDefaults()
	if err := i.Check(r.Resources, term.Now); err != nil {
		return nil, err
	}
	return i.issue(r.Key, r.Resources, term)
}
