package lab

import (
	"crypto"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/object"
)

const (
	stateName    = "lab.json"
	stateVersion = 1
)

type state struct {
	Version      int
	Config       Config
	Repositories []repositoryState
	CAs          []caState
}

type repositoryState struct {
	Name, HTTPS, Rsync string
	History            history
}

type caState struct {
	Name, Repository string
	Parent           int // an index into CAs, or -1
	Certificate, Key []byte
	Ledger           ledger
}

// Save writes the state that [Load] needs, including the CAs' private keys. Call
// [Lab.Publish] first.
func (l *Lab) Save() error {
	s := state{Version: stateVersion, Config: l.config}
	for _, r := range l.repositories {
		s.Repositories = append(s.Repositories, repositoryState{r.Name, r.HTTPS, r.Rsync, r.history})
	}
	for _, ca := range l.cas {
		key, err := x509.MarshalPKCS8PrivateKey(ca.Key)
		if err != nil {
			return err
		}
		s.CAs = append(s.CAs, caState{ca.name, ca.Repository.Name, slices.Index(l.cas, ca.parent), ca.Certificate.Raw, key, ca.ledger})
	}
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return writeFile(filepath.Join(l.dir, stateName), data, 0o600)
}

// Load opens a lab that was saved in dir.
func Load(dir string) (*Lab, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	data, err := os.ReadFile(filepath.Join(dir, stateName))
	if err != nil {
		return nil, fmt.Errorf("%s holds no lab: %w", dir, err)
	}
	var s state
	if err := json.Unmarshal(data, &s); err != nil || s.Version != stateVersion || len(s.CAs) == 0 {
		return nil, fmt.Errorf("%s in %s is damaged, or from a newer rsctool", stateName, dir)
	}
	s.Config.complete()
	l := &Lab{dir: dir, config: s.Config}
	for _, saved := range s.Repositories {
		if _, err := uri.Parse("rsync://" + saved.Rsync + "/" + saved.Name); err != nil {
			return nil, fmt.Errorf("the repository %q in %s is damaged: %w", saved.Name, stateName, err)
		}
		r := l.Repository(saved.Name)
		r.HTTPS, r.Rsync, r.history = saved.HTTPS, saved.Rsync, saved.History
	}
	for i, saved := range s.CAs {
		ca := &CA{lab: l, name: saved.Name, Repository: l.Repository(saved.Repository), ledger: saved.Ledger}
		ca.Certificate, _ = object.ParseCertificate(saved.Certificate)
		key, _ := x509.ParsePKCS8PrivateKey(saved.Key)
		ca.Key, _ = key.(crypto.Signer)
		if ca.Key == nil || ca.Certificate == nil || ca.Listed == nil || saved.Parent >= i {
			return nil, fmt.Errorf("the CA %q in %s is damaged", saved.Name, stateName)
		}
		if saved.Parent >= 0 {
			ca.parent = l.cas[saved.Parent]
		}
		l.cas = append(l.cas, ca)
	}
	l.Anchor = l.cas[0]
	return l, nil
}

// Update loads the lab in dir, changes it, publishes it and saves it. Processes
// that do so at the same time take turns.
func Update(dir string, change func(*Lab) error) (err error) {
	lock := filepath.Join(dir, "lab.lock")
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if err := os.Mkdir(lock, 0o755); err == nil {
			break
		} else if errors.Is(err, fs.ErrNotExist) {
			return fmt.Errorf("%s holds no lab", dir)
		} else if !errors.Is(err, fs.ErrExist) {
			return fmt.Errorf("%s holds no lab that can be changed: %w", dir, err)
		} else if time.Since(start) > 30*time.Second {
			return fmt.Errorf("another process is changing the lab; if there is none, remove %s", lock)
		}
	}
	defer func() { err = errors.Join(err, os.Remove(lock)) }()
	l, err := Load(dir)
	if err != nil {
		return err
	}
	if err := change(l); err != nil {
		return err
	}
	if err := l.Publish(); err != nil {
		return err
	}
	return l.Save()
}
