package object

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// An Entry is a file listed on a manifest or a checklist. Its name may be empty only on a
// checklist.
type Entry struct {
	Name string `json:"name,omitempty"`
	Hash Hash   `json:"sha256"`
}

// ManifestContent is what a manifest says.
type ManifestContent struct {
	Number Number `json:"number"`
	Updates
	Files []Entry `json:"files"`
}

// A Manifest lists the files that a CA has published (RFC 9286).
type Manifest struct {
	Signed
	ManifestContent
}

// ParseManifest parses a manifest and checks its profile and its signature.
func ParseManifest(der []byte) (*Manifest, finding.List) {
	var p parser
	m := &Manifest{}
	if !p.parsePublished(der, oidManifest, &m.Signed) || !p.parseManifest(m.content, &m.ManifestContent) {
		return nil, p.found
	}
	if !m.EE.Resources.Set.IsEmpty() {
		p.fail(finding.ManifestEEResources, "the manifest's EE certificate lists %s, and must inherit instead", m.EE.Resources.Set.Brief())
	}
	if !m.Equal(Updates{m.EE.NotBefore, m.EE.NotAfter}) {
		p.fail(finding.ManifestTimesDiffer, "the manifest's times are not those of its EE certificate")
	}
	return m, p.found
}

//	Manifest ::= SEQUENCE {
//	  version [0] DEFAULT 0, manifestNumber INTEGER, thisUpdate GeneralizedTime,
//	  nextUpdate GeneralizedTime, fileHashAlg OID, fileList SEQUENCE OF FileAndHash }
func (p *parser) parseManifest(der []byte, m *ManifestContent) bool {
	var body, list cryptobyte.String
	var algorithm oid
	if !readWhole(der, &body, asn1.SEQUENCE) {
		return p.malformed("the manifest")
	}
	p.skipVersion(&body, finding.ManifestVersion)
	if inRange, _ := readNumber(&body, &m.Number); !inRange {
		return p.fail(finding.ManifestNumber, "the manifest number is missing, negative or longer than 20 octets")
	}
	for _, t := range []*time.Time{&m.ThisUpdate, &m.NextUpdate} {
		if tag, ok := p.parseTime(&body, "a time in the manifest", t); !ok {
			return false
		} else if tag != asn1.GeneralizedTime {
			p.fail(finding.TimeEncoding, "a time in the manifest is not a GeneralizedTime")
		}
	}
	if !m.ThisUpdate.Before(m.NextUpdate) {
		p.fail(finding.ManifestDates, "the manifest's thisUpdate does not precede its nextUpdate")
	}
	if !readOID(&body, &algorithm) || !readWhole(body, &list, asn1.SEQUENCE) {
		return p.malformed("the manifest")
	}
	if algorithm != oidSHA256 {
		return p.fail(finding.ManifestHash, "the manifest's hash algorithm is %s, not SHA-256", algorithm)
	}
	if list.Empty() {
		p.fail(finding.ManifestEmpty, "the manifest lists no files, not even a CRL")
	}
	return p.parseFileList(list, m)
}

// FileAndHash ::= SEQUENCE { file IA5String, hash BIT STRING }
func (p *parser) parseFileList(list cryptobyte.String, m *ManifestContent) bool {
	room := countEntries(list)
	names := make(map[string]bool, room)
	m.Files = slices.Grow(m.Files, room)
	for !list.Empty() {
		var pair, name cryptobyte.String
		var hash []byte
		if len(m.Files) == MaxEntries {
			return p.fail(finding.LimitExceeded, "the manifest is over the limit of %d entries", MaxEntries)
		}
		if !list.ReadASN1(&pair, asn1.SEQUENCE) {
			return p.malformed("a manifest entry")
		}
		isString := pair.ReadASN1(&name, asn1.IA5String)
		entry := Entry{Name: string(name)}
		if !isString || !validFileName(entry.Name) {
			return p.fail(finding.ManifestFileName, "the manifest lists %.80q, which is not an IA5String of letters, digits, - and _ with one suffix", name)
		}
		if !pair.ReadASN1BitStringAsBytes(&hash) || len(hash) != len(Hash{}) || !pair.Empty() {
			return p.fail(finding.ManifestHash, "the hash of %s is not a BIT STRING of 256 bits", name)
		}
		entry.Hash = Hash(hash)
		if names[entry.Name] {
			p.fail(finding.ManifestDuplicate, "the manifest lists %s twice", name)
		}
		names[entry.Name] = true
		m.Files = append(m.Files, entry)
	}
	return true
}

// countEntries says how much room a list needs. It stops at an entry too short to
// hold a hash, so that a small file cannot ask for much.
func countEntries(list cryptobyte.String) (n int) {
	var pair cryptobyte.String
	for n < MaxEntries && list.ReadASN1(&pair, asn1.SEQUENCE) && len(pair) > len(Hash{}) {
		n++
	}
	return n
}

func validFileName(name string) bool {
	stem, suffix, _ := strings.Cut(name, ".")
	return stem != "" && suffix != "" && len(name) <= uri.MaxNameLength &&
		onlyAlphanumericOr(stem, "-_") && onlyAlphanumericOr(suffix, "")
}

func (ManifestContent) contentType() oid { return oidManifest }

func (m ManifestContent) encode(b *cryptobyte.Builder) {
	b.AddASN1BigInt(m.Number.Big())
	b.AddASN1GeneralizedTime(m.ThisUpdate.UTC())
	b.AddASN1GeneralizedTime(m.NextUpdate.UTC())
	addOID(b, oidSHA256)
	addSequence(b, func(b *cryptobyte.Builder) {
		for _, file := range m.Files {
			addSequence(b, func(b *cryptobyte.Builder) {
				addPrimitive(b, asn1.IA5String, []byte(file.Name))
				b.AddASN1BitString(file.Hash[:])
			})
		}
	})
}
