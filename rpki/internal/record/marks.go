// Package record writes the input of a run as a CIR, and reads a CIR back as a source of
// copies for a replay. A replay has no cache and no network, so what the run learnt from
// those is stored in the CIR as extra entries, called marks. docs/evidence.md describes
// them.
package record

import (
	"encoding/hex"
	"strings"

	"github.com/rsctool/rsctool/rpki/cir"
)

// A Mark is a note about a recorded file. It is stored as an extra entry, whose URI is the
// file's URI, the mark, and the file's hash in hex.
type Mark string

// The marks. The first two are roles of package cir, and are marks only beside an
// entry that lists the same content as used.
const (
	Fallback Mark = "#unused-" // a manifest or an anchor's certificate of that standing
	Recent   Mark = "#also-"   // the same

	Slim     Mark = "#slim-"     // a manifest, some of whose files were left out
	Revoking Mark = "#revoking-" // a CRL that counted, and is of no set in use

	// Earlier releases wrote these two. A replay passes over the entries that have them.
	superseded Mark = "#superseded-"
	refused    Mark = "#refused-"
)

var extensions = []Mark{Slim, Revoking, superseded, refused}

func (m Mark) entry(uri string, hash [32]byte) cir.Entry {
	return cir.Entry{URI: uri + string(m) + hex.EncodeToString(hash[:]), Hash: hash, Source: cir.SourceCache}
}

// extensionOf returns the mark of an entry, if it is one that package cir does not know.
func extensionOf(e cir.Entry) (uri string, mark Mark) {
	if strings.Contains(e.URI, "#") {
		for _, m := range extensions {
			if plain, ok := strings.CutSuffix(e.URI, m.entry("", e.Hash).URI); ok {
				return plain, m
			}
		}
	}
	return e.URI, ""
}
