// Package lab builds and serves a private RPKI, for trying rsctool and for
// testing anything that reads the RPKI.
//
// [Init] makes the usual hierarchy: a trust anchor, a registry and a holder.
// [New] makes the anchor alone, to build on with [CA.AddCA] and [CA.AddROA].
// Changes reach the lab's folder at [Lab.Publish], and [Serve] serves that
// folder over HTTPS. The folder holds:
//
//	lab.tal       the trust anchor locator
//	tls-ca.pem    the certificate to trust for HTTPS
//	https/        the anchor's certificate and the RRDP files
//	rsync/        <host>/<module>/<path>, fit for a mirror or an rsync daemon
//	rsyncd.conf   the configuration for that daemon
//
// A lab does not check what it is asked to publish, so it can publish faulty objects.
// Never trust its output outside a test.
package lab

import (
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// Config describes a new lab.
type Config struct {
	// HTTPS and Rsync are the host:port addresses to put in the lab's URIs.
	HTTPS, Rsync string
	// Lifetime is how long manifests and CRLs are valid, by default a week. Certificates
	// are valid for a year longer.
	Lifetime time.Duration
	// Now returns the current time. It defaults to the real clock.
	Now func() time.Time `json:"-"`
	// CAKey and EEKey supply RSA-2048 keys. By default each call generates a new key. They
	// may be called concurrently.
	CAKey, EEKey func() (crypto.Signer, error) `json:"-"`
}

// A Lab is a hierarchy and its repositories. Different CAs may be changed
// concurrently, but not during Publish.
type Lab struct {
	Anchor *CA

	dir    string
	config Config

	mu           sync.Mutex
	cas          []*CA
	repositories []*Repository
}

// backdate allows for clock skew, and lets manifests that are issued within one
// second still have ever later times.
const backdate = time.Hour

func freshKey() (crypto.Signer, error) { return rsa.GenerateKey(rand.Reader, object.KeyBits) }

func (c *Config) complete() {
	c.Lifetime = cmp.Or(c.Lifetime, 7*24*time.Hour)
	if c.Now == nil {
		c.Now = time.Now
	}
	if c.CAKey == nil {
		c.CAKey = freshKey
	}
	if c.EEKey == nil {
		c.EEKey = freshKey
	}
}

// Check returns an error if a client could not fetch from the configured addresses.
func (c Config) Check() error {
	for _, address := range []string{c.HTTPS, c.Rsync} {
		host, _, noPort := net.SplitHostPort(address)
		u, err := uri.Parse("rsync://" + address + "/ta/")
		if noPort != nil || err != nil || u.Path != "ta/" || net.ParseIP(host).IsUnspecified() {
			return fmt.Errorf("%q is not a host and port such as 127.0.0.1:8443, which the lab's URIs can name", address)
		}
	}
	return nil
}

// New makes a lab in dir, with an anchor that holds all resources and publishes
// in the repository "registry".
func New(dir string, config Config) (*Lab, error) {
	config.complete()
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	l := &Lab{dir: dir, config: config}
	for _, location := range l.anchorURIs() {
		if _, err := uri.Parse(location); err != nil {
			return nil, err
		}
	}
	l.Anchor, err = l.newCA(nil, Spec{Name: "anchor", Resources: "AS0-4294967295, 0.0.0.0/0, ::/0", Repository: l.Repository("registry")})
	if err != nil {
		return nil, err
	}
	tal := object.TAL{URIs: l.anchorURIs(), Key: l.Anchor.Certificate.Key}
	if err := writeFile(l.TALFile(), tal.Marshal(), 0o644); err != nil {
		return nil, err
	}
	return l, l.writeTLS()
}

// HolderResources are the resources of the CA "holder" that [Init] makes. They are all
// reserved for documentation.
const HolderResources = "AS64496-64511, 192.0.2.0/24, 198.51.100.0/24, 2001:db8::/32"

// Init makes and publishes a lab with the CAs "anchor", "registry" and
// "holder". The holder has a repository of its own, and a ROA that lets AS64500
// originate 192.0.2.0/24.
func Init(dir string, config Config) (*Lab, error) {
	l, err := New(dir, config)
	if err != nil {
		return nil, err
	}
	registry, err := l.Anchor.AddCA(Spec{Name: "registry", Resources: HolderResources + ", AS65536-65551, 203.0.113.0/24, 3fff::/20"})
	if err != nil {
		return nil, err
	}
	holder, err := registry.AddCA(Spec{Name: "holder", Resources: HolderResources, Repository: l.Repository("holder")})
	if err != nil {
		return nil, err
	}
	if _, err := holder.AddROA("AS64500.roa", ROA(64500, "192.0.2.0/24")); err != nil {
		return nil, err
	}
	return l, l.Publish()
}

// ROA returns the content of a ROA for exactly the prefixes in a resource list,
// which must be well formed.
func ROA(origin uint32, prefixes string) object.ROAContent {
	roa := object.ROAContent{AS: origin}
	for _, p := range resources.MustParse(prefixes).Prefixes() {
		roa.Prefixes = append(roa.Prefixes, object.ROAPrefix{Prefix: p, MaxLength: p.Bits()})
	}
	return roa
}

// Dir returns the lab's folder.
func (l *Lab) Dir() string { return l.dir }

// TALFile returns the path of the trust anchor locator.
func (l *Lab) TALFile() string { return filepath.Join(l.dir, "lab.tal") }

// TLSFile returns the path of the certificate to trust for HTTPS.
func (l *Lab) TLSFile() string { return filepath.Join(l.dir, tlsCertificateName) }

// MirrorDir returns the folder that holds the files by their rsync URIs.
func (l *Lab) MirrorDir() string { return filepath.Join(l.dir, "rsync") }

// Config returns the lab's configuration, with its defaults filled in.
func (l *Lab) Config() Config { return l.config }

// CA returns the CA with a name, or nil.
func (l *Lab) CA(name string) *CA { return l.find(func(ca *CA) bool { return ca.name == name }) }

// IssuerOf returns the CA that a certificate names as its issuer, or nil.
func (l *Lab) IssuerOf(cert *object.Certificate) *CA {
	return l.find(func(ca *CA) bool { return ca.Certificate.Key.ID == cert.AKI })
}

func (l *Lab) find(match func(*CA) bool) *CA {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.IndexFunc(l.cas, match); i >= 0 {
		return l.cas[i]
	}
	return nil
}

func (l *Lab) anchorURIs() []string {
	return []string{"https://" + l.config.HTTPS + "/ta/ta.cer", "rsync://" + l.config.Rsync + "/ta/ta.cer"}
}

func (l *Lab) moduleDir(host, module string) string {
	u, _ := uri.Parse("rsync://" + host + "/" + module)
	return filepath.Join(l.MirrorDir(), u.Hostname(), module)
}

// PublishAnchor serves der as the trust anchor's certificate.
func (l *Lab) PublishAnchor(der []byte) error {
	if err := writeFile(filepath.Join(l.dir, webDir, "ta", "ta.cer"), der, 0o644); err != nil {
		return err
	}
	return writeObject(filepath.Join(l.moduleDir(l.config.Rsync, "ta"), "ta.cer"), der)
}

// Publish issues a manifest and a CRL for each CA that has changed, and writes
// out what has changed in each repository.
func (l *Lab) Publish() error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for _, ca := range l.cas {
		if ca.changed {
			group.Go(func() error { return ca.Renew() })
		}
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for _, r := range l.repositories {
		group.Go(r.commit)
	}
	if err := group.Wait(); err != nil {
		return err
	}
	conf := "use chroot = no\nread only = yes\n"
	for _, m := range l.Modules() {
		conf += fmt.Sprintf("\n[%s]\npath = %s\n", m.Name, strings.ReplaceAll(m.Dir, "%", "%%"))
	}
	return writeFile(filepath.Join(l.dir, "rsyncd.conf"), []byte(conf), 0o644)
}

// RenewAll has every CA issue a new manifest and CRL at the next Publish.
func (l *Lab) RenewAll() {
	for _, ca := range l.cas {
		ca.changed = true
	}
}

// A Module is a folder that an rsync daemon should serve under a name.
type Module struct{ Name, Dir string }

// Modules returns the lab's rsync modules.
func (l *Lab) Modules() []Module {
	modules := []Module{{"ta", l.moduleDir(l.config.Rsync, "ta")}}
	for _, r := range l.repositories {
		modules = append(modules, Module{r.Name, r.dir()})
	}
	return modules
}

// writeFile replaces a file whole, so that a server never sees half of it.
func writeFile(path string, data []byte, mode os.FileMode) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	draft := filepath.Join(filepath.Dir(path), ".draft-"+filepath.Base(path))
	if err := os.WriteFile(draft, data, mode); err != nil {
		return err
	}
	return os.Rename(draft, path)
}

// writeObject gives a file a later second than its last version had, since
// rsync takes a file of the same size and second to be unchanged.
func writeObject(path string, data []byte) error {
	before, _ := os.Stat(path)
	if err := writeFile(path, data, 0o644); err != nil || before == nil {
		return err
	}
	later := time.Unix(max(time.Now().Unix(), before.ModTime().Unix()+1), 0)
	return os.Chtimes(path, later, later)
}
