package krill

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// A receivedCert is Krill's record of a certificate from a parent.
type receivedCert struct {
	URI    string `json:"uri"`
	Base64 string `json:"base64"`
	Cert   string `json:"cert"` // in place of base64, up to Krill 0.9
}

// caObjects is <data>/ca_objects/<ca>.json. A key roll puts a staging_set or an
// old_set beside current_set, which is always the active key's.
type caObjects struct {
	CA      string `json:"ca"`
	Classes map[string]struct {
		Keys struct {
			CurrentSet struct {
				SigningCert receivedCert `json:"signing_cert"`
			} `json:"current_set"`
		} `json:"keys"`
	} `json:"classes"`
}

// caShow is what krillc prints. Each class has one state: active, roll_pending,
// roll_new or roll_old, which all have an active_key, or pending, which has none.
type caShow struct {
	Handle  string `json:"handle"`
	Classes map[string]struct {
		Keys struct {
			Active      keyState `json:"active"`
			RollPending keyState `json:"roll_pending"`
			RollNew     keyState `json:"roll_new"`
			RollOld     keyState `json:"roll_old"`
		} `json:"keys"`
	} `json:"resource_classes"`
}

type keyState struct {
	ActiveKey struct {
		IncomingCert receivedCert `json:"incoming_cert"`
	} `json:"active_key"`
}

// showCommand works with every Krill, whose versions differ in where --format goes.
const showCommand = "KRILL_CLI_FORMAT=json krillc show --ca NAME"

// FromShow reads a CA from the output of `KRILL_CLI_FORMAT=json krillc show --ca NAME`.
// dataDir is used only when [CA.Select] loads the key, so it may be the keys_storage_uri
// of krill.conf.
func FromShow(dataDir string, showJSON []byte) (*CA, error) {
	const notShow = "this is not the output of `" + showCommand + "`"
	dataDir, err := folderOf(dataDir)
	if err != nil {
		return nil, err
	}
	var show caShow
	if err := json.Unmarshal([]byte(plaintext.Decode(showJSON)), &show); err != nil {
		return nil, fmt.Errorf("%s: %w", notShow, err)
	}
	if show.Classes == nil {
		return nil, errors.New(notShow + ": it has no resource_classes")
	}
	certs := map[string]receivedCert{}
	for name, class := range show.Classes {
		keys := class.Keys
		certs[name] = cmp.Or(keys.Active, keys.RollPending, keys.RollNew, keys.RollOld).ActiveKey.IncomingCert
	}
	return newCA(dataDir, show.Handle, certs)
}

func parseObjects(dataDir string, data []byte) (*CA, error) {
	const notObjects = "this is not Krill's record of a CA"
	var objects caObjects
	if err := json.Unmarshal(data, &objects); err != nil {
		return nil, fmt.Errorf("%s: %w", notObjects, err)
	}
	if objects.Classes == nil {
		return nil, errors.New(notObjects + ": it has no classes")
	}
	certs := map[string]receivedCert{}
	for name, class := range objects.Classes {
		certs[name] = class.Keys.CurrentSet.SigningCert
	}
	return newCA(dataDir, objects.CA, certs)
}

// newCA lets a class that is pending or damaged cost only itself.
func newCA(dataDir, name string, certs map[string]receivedCert) (*CA, error) {
	ca := &CA{Name: name, dataDir: dataDir}
	for _, class := range slices.Sorted(maps.Keys(certs)) {
		if issuer, err := certs[class].issuer(class); err != nil {
			ca.unusable = append(ca.unusable, fmt.Sprintf("class %q %v", class, err))
		} else {
			ca.classes = append(ca.classes, issuer)
		}
	}
	if len(ca.classes) == 0 {
		why := cmp.Or(strings.Join(ca.unusable, "; "), "it has no resource class until a parent certifies it")
		return nil, fmt.Errorf("the Krill CA %q cannot sign: %s", name, why)
	}
	slices.SortStableFunc(ca.classes, func(a, b Issuer) int { return b.Certificate.NotAfter.Compare(a.Certificate.NotAfter) })
	return ca, nil
}

// issuer takes all but the certificate's own URI from the certificate, since
// Krill's versions differ in what they record beside it.
func (r receivedCert) issuer(class string) (Issuer, error) {
	encoded := cmp.Or(r.Base64, r.Cert)
	if encoded == "" {
		return Issuer{}, errors.New("has no certificate from its parent yet")
	}
	der, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return Issuer{}, fmt.Errorf("has a damaged certificate: %w", err)
	}
	cert, found := object.ParseCertificate(der)
	switch {
	case found.Failed():
		return Issuer{}, fmt.Errorf("has an unusable certificate: %s", plaintext.Escape(found.Err().Error()))
	case !cert.Role.IsCA():
		return Issuer{}, errors.New("has a certificate that is not a CA's")
	case !strings.HasPrefix(strings.ToLower(r.URI), "rsync://"):
		return Issuer{}, fmt.Errorf("has its certificate at %.200q, which is not an rsync URI", r.URI)
	}
	// Naming the CRL after the key is Krill's own habit, and no rule of the RPKI.
	return Issuer{Class: class, Certificate: cert, CertURI: r.URI, CRLURI: cert.URIs.Repository + keyName(cert.Key) + ".crl"}, nil
}

// keyName is the key's identifier as Krill writes it.
func keyName(key object.PublicKey) string { return fmt.Sprintf("%X", key.ID[:]) }
