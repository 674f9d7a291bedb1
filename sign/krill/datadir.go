package krill

import (
	"crypto"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/sign/keyfile"
)

// ErrNoKey means that Krill's data folder lacks the private key of the chosen resource
// class.
var ErrNoKey = errors.New("the private key is not in Krill's data folder")

// Open reads the CA with the given name from Krill's data folder. If there is no such CA,
// the error lists the CAs that exist. dataDir is a path, or the storage_uri of krill.conf.
func Open(dataDir, name string) (*CA, error) {
	dataDir, err := folderOf(dataDir)
	if err != nil {
		return nil, err
	}
	folder := filepath.Join(dataDir, "ca_objects")
	files, err := os.ReadDir(folder)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no ca_objects, so it is not Krill's data folder (usually %s)", dataDir, DefaultDataDir)
	}
	if err != nil {
		return nil, withAccessHint(err)
	}
	// The name is compared with the folder's files, and never made into a path.
	var known []string
	for _, file := range files {
		stem, ok := strings.CutSuffix(file.Name(), ".json")
		if !ok {
			continue
		}
		if flatten(stem) != flatten(name) {
			known = append(known, plaintext.Escape(stem))
			continue
		}
		path := filepath.Join(folder, file.Name())
		data, err := readFile(path)
		if err != nil {
			return nil, err
		}
		ca, err := parseObjects(dataDir, data)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		return ca, nil
	}
	if len(known) == 0 {
		return nil, fmt.Errorf("there is no Krill CA in %s", folder)
	}
	return nil, fmt.Errorf("there is no Krill CA named %q in %s: it has %s", name, dataDir, strings.Join(known, ", "))
}

// folderOf reads the place of Krill's data as krill.conf gives it.
func folderOf(storage string) (string, error) {
	scheme, path, isURI := strings.Cut(storage, "://")
	scheme = strings.ToLower(scheme)
	switch {
	case !isURI || strings.ContainsAny(scheme, `/\`):
		return storage, nil
	case scheme == "local": // all that follows is the path, which may be relative
		return path, nil
	case scheme == "file":
		if u, err := url.Parse(storage); err == nil && u.Path != "" && (u.Host == "" || u.Host == "localhost") {
			return u.Path, nil
		}
	}
	// The rest of a database's URI may hold a password.
	return "", fmt.Errorf("this %.20q URI names no folder on this machine: give Krill's data folder as a path, file:///PATH or local://PATH", scheme)
}

// flatten makes a CA's name comparable with its file's. In a file name Krill
// writes a slash as "+", and a backslash as "+" or "=" according to its version.
func flatten(name string) string {
	return strings.NewReplacer("/", "+", `\`, "+", "=", "+").Replace(name)
}

// readKey reads the soft signer's file: a JSON string that holds base64.
func readKey(dataDir string, public object.PublicKey) (crypto.Signer, error) {
	path := filepath.Join(dataDir, "keys", keyName(public))
	data, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%w (%s): if krill.conf sets keys_storage_uri, give that as the data folder, and the CA by the output of `%s`; "+
			"if Krill keeps its keys in an HSM, give that token's PKCS#11 URI", ErrNoKey, path, showCommand)
	}
	if err != nil {
		return nil, err
	}
	var encoded string
	if err := json.Unmarshal(data, &encoded); err != nil {
		// The decoder's own message quotes the input.
		return nil, fmt.Errorf("%s is not a key as Krill writes it, in one JSON string", path)
	}
	key, err := keyfile.Parse([]byte(encoded), nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if !public.RSA.Equal(key.Public()) {
		return nil, fmt.Errorf("%s holds another key than the certificate's", path)
	}
	return key, nil
}

// maxFileSize is generous because one file holds all that a CA publishes, at a
// few kilobytes for each object.
const maxFileSize = 512 << 20

func readFile(path string) ([]byte, error) {
	// Reading a pipe or a device might never end.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a plain file", path)
	} else if err == nil && info.Size() > maxFileSize {
		return nil, fmt.Errorf("%s is too large: the limit is %d MB", path, maxFileSize>>20)
	}
	data, err := os.ReadFile(path)
	return data, withAccessHint(err)
}

func withAccessHint(err error) error {
	if errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w: run as the user that Krill runs as", err)
	}
	return err
}
