//go:build unix

package main

import (
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// The shape of the tree.
const (
	minCAs, maxCAs    = 50, 60_000
	roasPerCA         = 7
	vrpsPerROA        = 3
	otherRepositories = 20
	reissueOneIn      = 20
	lifetime          = 180 * 24 * time.Hour
	bigFileSize       = 2 << 30
)

const letter = "A letter of authorisation.\n"

// A tree describes a generated tree. It is written last, so a folder that has
// it is complete.
type tree struct {
	CAs int
	// VRPsPerROA is zero in a tree of an earlier shape, which is generated again.
	VRPsPerROA int
	addresses
	Modules []lab.Module
	Made    time.Time
	// Reissued is how many CAs published their last ROA in a second round, in
	// which the registry reissued too.
	Reissued int
	// Before holds the RRDP notification files of the first round, by URL path.
	// The files that they name are still there, so serving them turns time back.
	Before map[string]string
}

func treeFile(dir string) string { return filepath.Join(dir, "tree.json") }

func loadTree(dir string) (t tree, err error) {
	data, err := os.ReadFile(treeFile(dir))
	if err == nil {
		err = json.Unmarshal(data, &t)
	}
	return t, err
}

func generate(dir string, size int) (err error) {
	if t, err := loadTree(dir); err == nil && t.CAs == size && t.VRPsPerROA == vrpsPerROA && time.Since(t.Made) < lifetime/2 {
		return nil
	}
	fmt.Fprintf(os.Stderr, "Generating %d CAs in %s.\n", size, dir)
	for _, old := range []string{treeFile(dir), filepath.Join(dir, "rsync"), filepath.Join(dir, "https")} {
		if err := os.RemoveAll(old); err != nil {
			return err
		}
	}
	t := tree{CAs: size, VRPsPerROA: vrpsPerROA, Made: time.Now()}
	t.addresses, err = freeAddresses()
	if err != nil {
		return err
	}
	l, registry, err := newRegistry(dir, t.addresses, "")
	if err != nil {
		return err
	}
	if err := inParallel(size, func(i int) error { return member(i).join(l, registry) }); err != nil {
		return err
	}
	if err := l.Publish(); err != nil {
		return err
	}
	t.Before, err = notifications(dir)
	if err != nil {
		return err
	}
	for m := range member(size) {
		if m.reissues() {
			t.Reissued++
			if err := m.addROA(l.CA(m.name()), roasPerCA-1); err != nil {
				return err
			}
		}
	}
	// The signer is in another repository than the registry's, so its path needs two.
	signer := l.CA(member(size/10*5 + 4).name())
	if err := errors.Join(registry.Renew(), l.Publish(), signLetter(dir, signer), signChecklist(dir, "big.sig", signer, bigEntry())); err != nil {
		return err
	}
	t.Modules = l.Modules()
	data, err := json.Marshal(t)
	if err != nil {
		return err
	}
	return os.WriteFile(treeFile(dir), data, 0o644)
}

// newRegistry makes a lab whose anchor has one child, which publishes in folder.
func newRegistry(dir string, at addresses, folder string) (*lab.Lab, *lab.CA, error) {
	pool := newPrimePool()
	l, err := lab.New(dir, lab.Config{HTTPS: at.HTTPS, Rsync: at.Rsync, Lifetime: lifetime, CAKey: pool.key, EEKey: pool.key})
	if err != nil {
		return nil, nil, err
	}
	registry, err := l.Anchor.AddCA(lab.Spec{Name: "registry", Folder: folder, Resources: "AS1-4000000000, 0.0.0.0/0, ::/0"})
	return l, registry, err
}

func inParallel(count int, do func(int) error) error {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range count {
		group.Go(func() error { return do(i) })
	}
	return group.Wait()
}

func notifications(dir string) (map[string]string, error) {
	repositories, err := os.ReadDir(filepath.Join(dir, "https"))
	if err != nil {
		return nil, err
	}
	files := map[string]string{}
	for _, r := range repositories {
		if r.Name() == "ta" {
			continue
		}
		path := "/" + r.Name() + "/notification.xml"
		data, err := os.ReadFile(filepath.Join(dir, "https", path))
		if err != nil {
			return nil, err
		}
		files[path] = string(data)
	}
	return files, nil
}

// A member is the number of one of the registry's children. It holds an AS, a
// /21 and a /32.
type member int

func (m member) name() string { return fmt.Sprintf("%x", sha256.Sum256(fmt.Append(nil, int(m))))[:27] }
func (m member) as() uint32   { return uint32(100_000 + m) }
func (m member) v6() string   { return fmt.Sprintf("2a00:%x::/32", int(m)) }

func (m member) v4(n int) string {
	return fmt.Sprintf("%d.%d.%d.0", 11+m>>13, m>>5&0xff, int(m)&0x1f<<3+n)
}

func (m member) spec() lab.Spec {
	return lab.Spec{Name: m.name(), Resources: fmt.Sprintf("AS%d, %s/21, %s", m.as(), m.v4(0), m.v6())}
}

// reissues picks another place in each run of 20, so as to reach many repositories.
func (m member) reissues() bool { return m%reissueOneIn == m/reissueOneIn%reissueOneIn }

// join puts two in five of the members in the registry's repository.
func (m member) join(l *lab.Lab, registry *lab.CA) error {
	spec, roas := m.spec(), roasPerCA
	if m%5 >= 2 {
		spec.Repository = l.Repository(fmt.Sprintf("repository%d", m/5%otherRepositories))
	}
	if m.reissues() {
		roas--
	}
	ca, err := registry.AddCA(spec)
	for n := 0; n < roas && err == nil; n++ {
		err = m.addROA(ca, n)
	}
	return err
}

func (m member) addROA(ca *lab.CA, n int) error {
	prefixes := [vrpsPerROA]string{m.v4(n) + "/24", fmt.Sprintf("2a00:%x:%x0::/48", int(m), n), fmt.Sprintf("2a00:%x:%x8::/48", int(m), n)}
	_, err := ca.AddROA(fmt.Sprintf("%s-%d.roa", m.name(), n), lab.ROA(m.as(), strings.Join(prefixes[:], " ")))
	return err
}

// bigBlock, repeated, is the content of the 2 GB file.
func bigBlock() []byte {
	block := make([]byte, 1<<20)
	for i := range block {
		block[i] = byte(i * i >> 7)
	}
	return block
}

func bigEntry() object.Entry {
	hash, block := sha256.New(), bigBlock()
	for range bigFileSize / len(block) {
		hash.Write(block)
	}
	return object.Entry{Name: "big.bin", Hash: object.Hash(hash.Sum(nil))}
}

func signLetter(dir string, ca *lab.CA) error {
	if err := os.WriteFile(filepath.Join(dir, "loa.txt"), []byte(letter), 0o644); err != nil {
		return err
	}
	return signChecklist(dir, "loa.sig", ca, object.Entry{Name: "loa.txt", Hash: sha256.Sum256([]byte(letter))})
}

func signChecklist(dir, name string, ca *lab.CA, entry object.Entry) error {
	held := ca.Certificate.Resources.Set
	ee, err := ca.NewEE(resources.Delegation{Set: held})
	if err != nil {
		return err
	}
	der, err := ee.Sign(object.ChecklistContent{Resources: held, Entries: []object.Entry{entry}}, time.Now())
	if err != nil {
		return err
	}
	return os.WriteFile(filepath.Join(dir, name), der, 0o644)
}
