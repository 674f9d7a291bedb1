package describe

import (
	"crypto/x509"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki/ccr"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
)

// RunRecord describes a CIR or a CCR, and reports whether data is either. oids are further
// content types that mark a CIR.
func RunRecord(data []byte, oids []x509.OID) (Inspection, bool) {
	switch {
	case ccr.Is(data):
		parsed, err := ccr.Parse(data)
		if err != nil {
			return Unreadable(kindCCR, finding.Malformed, err), true
		}
		return Inspection{description: description{Type: kindCCR, CCR: describeCCR(parsed), Findings: checkCCR(parsed)}}, true
	case cir.Is(data):
		parsed, err := cir.Parse(data, oids...)
		if err != nil {
			return Unreadable(kindCIR, finding.Malformed, err), true
		}
		return Inspection{description: description{Type: kindCIR, CIR: describeCIR(parsed)}}, true
	}
	return Inspection{}, false
}

type cirDescription struct {
	Delta          bool       `json:"delta"`
	ValidationTime time.Time  `json:"validation_time"`
	Software       string     `json:"software,omitempty"`
	Version        string     `json:"version,omitempty"`
	Observer       string     `json:"observer,omitempty"`
	TALs           []cirEntry `json:"tals"`    // of a delta, those upserted
	Objects        []cirEntry `json:"objects"` // likewise
	RemovedTALs    []string   `json:"removed_tals,omitempty"`
	RemovedObjects []string   `json:"removed_objects,omitempty"`
}

type cirEntry struct {
	URI    string      `json:"uri"`
	SHA256 object.Hash `json:"sha256"`
	Source string      `json:"source,omitempty"`
}

func describeCIR(record cir.Record) *cirDescription {
	var content cir.Delta
	base, isBase := record.(*cir.Base)
	if delta, ok := record.(*cir.Delta); ok {
		content = *delta
	} else {
		content = cir.Delta{Meta: base.Meta, TALs: cir.Changes{Upserted: base.TALs}, Objects: cir.Changes{Upserted: base.Objects}}
	}
	entries := func(list []cir.Entry) []cirEntry {
		out := make([]cirEntry, len(list))
		for i, e := range list {
			out[i] = cirEntry{URI: e.URI, SHA256: e.Hash}
			if e.Source != 0 {
				out[i].Source = e.Source.String()
			}
		}
		return out
	}
	return &cirDescription{
		!isBase, content.ValidationTime, content.Software, content.Version, content.Observer,
		entries(content.TALs.Upserted), entries(content.Objects.Upserted), content.TALs.Removed, content.Objects.Removed,
	}
}

func (d *cirDescription) print(con *console.Console) {
	con.Row("Form", "%s", map[bool]string{false: "base", true: "delta"}[d.Delta])
	con.Row("Validated", "%s", console.Stamp(d.ValidationTime))
	con.Row("Software", "%s", strings.TrimSpace(d.Software+" "+d.Version))
	con.Row("Observer", "%s", d.Observer)
	con.Row("Lists", "%s, %s", console.Count(len(d.TALs), "TAL"), console.Count(len(d.Objects), "object"))
	for _, e := range d.TALs {
		con.Row("TAL", "%s  %-5s  %s", e.SHA256, e.Source, e.URI)
	}
	for _, e := range d.Objects {
		con.Row("Object", "%s  %-5s  %s", e.SHA256, e.Source, e.URI)
	}
	for _, location := range append(d.RemovedTALs, d.RemovedObjects...) {
		con.Row("Removed", "%s", location)
	}
}

type ccrDescription struct {
	ProducedAt time.Time  `json:"produced_at"`
	States     []ccrState `json:"states"`
}

// A ccrState's hash has been recomputed: a CCR with a wrong one does not parse.
type ccrState struct {
	Name    string      `json:"name"`
	Entries int         `json:"entries"`
	Hash    object.Hash `json:"hash"`
}

func describeCCR(c *ccr.CCR) *ccrDescription {
	d := &ccrDescription{ProducedAt: c.ProducedAt}
	if s := c.Manifests; s != nil {
		d.States = append(d.States, ccrState{"manifests", len(s.List), s.Hash})
	}
	if s := c.VRPs; s != nil {
		d.States = append(d.States, ccrState{"vrps", len(s.List), s.Hash})
	}
	if s := c.ASPAs; s != nil {
		d.States = append(d.States, ccrState{"aspas", len(s.List), s.Hash})
	}
	if s := c.TrustAnchors; s != nil {
		d.States = append(d.States, ccrState{"trust_anchors", len(s.List), s.Hash})
	}
	if s := c.RouterKeys; s != nil {
		d.States = append(d.States, ccrState{"router_keys", len(s.List), s.Hash})
	}
	return d
}

// checkCCR reports what the format forbids and [ccr.Parse] lets pass.
func checkCCR(c *ccr.CCR) (found finding.List) {
	if c.ASPAs == nil {
		return nil
	}
	var customers []uint32
	for _, a := range c.ASPAs.List {
		if len(a.Providers) > 1 && a.Providers[0] == 0 {
			customers = append(customers, a.Customer)
		}
	}
	if len(customers) > 0 {
		found.Add(finding.CCRProviderZero, "AS0 means no provider, and is listed with others for %s, starting with AS%d",
			console.Count(len(customers), "customer"), customers[0])
	}
	return found
}

func (d *ccrDescription) print(con *console.Console) {
	con.Row("Produced", "%s", console.Stamp(d.ProducedAt))
	for _, s := range d.States {
		con.Row("State", "%s  %s: %s, hash recomputed", s.Hash, s.Name, console.Count(s.Entries, "entry"))
	}
}
