//go:build cgo

package hsm

import (
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"github.com/miekg/pkcs11"
)

// A module is a PKCS#11 library that has been loaded and started.
type module struct {
	*pkcs11.Ctx
	path    string
	users   int
	started bool // by this package, and not by another part of the program
}

// loaded has the modules in use, by path. PKCS#11 starts and stops a module for
// the whole process, so only its last user may stop it.
var loaded = struct {
	sync.Mutex
	modules map[string]*module
}{modules: map[string]*module{}}

func loadModule(path string) (*module, error) {
	resolved, err := filepath.EvalSymlinks(path)
	if err != nil {
		return nil, fmt.Errorf("cannot find the PKCS#11 module: %w", err)
	}
	loaded.Lock()
	defer loaded.Unlock()
	m := loaded.modules[resolved]
	if m == nil {
		m = &module{Ctx: pkcs11.New(path), path: resolved}
		if m.Ctx == nil {
			return nil, fmt.Errorf("cannot load %s: it is not a PKCS#11 module for this machine, or lacks a library that it needs", path)
		}
		err := m.Initialize()
		if err != nil && !errors.Is(err, pkcs11.Error(pkcs11.CKR_CRYPTOKI_ALREADY_INITIALIZED)) {
			m.Destroy()
			return nil, fmt.Errorf("the module %s does not start; check its own configuration and this user's access: %w", path, err)
		}
		m.started, loaded.modules[resolved] = err == nil, m
	}
	m.users++
	return m, nil
}

func (m *module) release() error {
	loaded.Lock()
	defer loaded.Unlock()
	if m.users--; m.users > 0 {
		return nil
	}
	delete(loaded.modules, m.path)
	defer m.Destroy()
	if !m.started {
		return nil
	}
	return m.Finalize()
}
