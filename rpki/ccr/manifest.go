package ccr

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	minManifestSize = 1000
	maxNumberBits   = 159            // 20 octets, less the sign
	tagURI          = asn1.Tag(0x86) // GeneralName's uniformResourceIdentifier
)

func compareManifests(a, b Manifest) int { return bytes.Compare(a.Hash[:], b.Hash[:]) }

func (m *Manifest) check() error {
	switch {
	case m.Size < minManifestSize:
		return fmt.Errorf("its size of %d bytes is under the minimum of %d", m.Size, minManifestSize)
	case m.Number == nil || m.Number.Sign() < 0 || m.Number.BitLen() > maxNumberBits:
		return errors.New("its number is missing, negative or longer than 20 octets")
	case len(m.Locations) == 0:
		return errors.New("it has no signedObject location")
	}
	for _, uri := range m.Locations {
		if uri == "" || strings.ContainsFunc(uri, func(r rune) bool { return r >= utf8.RuneSelf }) {
			return fmt.Errorf("its location %.300q is empty or not ASCII", uri)
		}
	}
	return nil
}

// SEQUENCE OF ManifestInstance
func parseManifests(s cryptobyte.String) ([]Manifest, error) {
	var list []Manifest
	for !s.Empty() {
		m, err := parseManifest(&s)
		if err != nil {
			return nil, fmt.Errorf("manifest %d: %w", len(list)+1, err)
		}
		if len(list) > 0 && compareManifests(list[len(list)-1], m) >= 0 {
			return nil, unordered("the manifests' hashes")
		}
		list = append(list, m)
	}
	return list, nil
}

//	ManifestInstance ::= SEQUENCE {
//	  hash Digest, size INTEGER (1000..MAX), aki KeyIdentifier,
//	  manifestNumber INTEGER (0..MAX), thisUpdate GeneralizedTime,
//	  locations SEQUENCE SIZE (1..MAX) OF AccessDescription,
//	  subordinates SEQUENCE SIZE (1..MAX) OF SubjectKeyIdentifier OPTIONAL }
func parseManifest(list *cryptobyte.String) (Manifest, error) {
	m := Manifest{Number: new(big.Int)}
	var s, locations, subordinates cryptobyte.String
	var hasSubordinates bool
	if !list.ReadASN1(&s, asn1.SEQUENCE) || !readOctets(&s, m.Hash[:]) || !s.ReadASN1Integer(&m.Size) ||
		!readOctets(&s, m.AKI[:]) || !s.ReadASN1Integer(m.Number) || !readTime(&s, &m.ThisUpdate) ||
		!s.ReadASN1(&locations, asn1.SEQUENCE) ||
		!s.ReadOptionalASN1(&subordinates, &hasSubordinates, asn1.SEQUENCE) || !s.Empty() {
		return m, malformed("ManifestInstance")
	}
	var err error
	m.Locations, err = parseLocations(locations)
	if err != nil {
		return m, err
	}
	if hasSubordinates {
		m.Subordinates, err = parseKeyIDs(subordinates)
		if err != nil {
			return m, err
		}
	}
	return m, m.check()
}

// AccessDescription ::= SEQUENCE { accessMethod OBJECT IDENTIFIER, accessLocation GeneralName }
func parseLocations(list cryptobyte.String) ([]string, error) {
	var uris []string
	for !list.Empty() {
		var s, method, name cryptobyte.String
		var tag asn1.Tag
		if !list.ReadASN1(&s, asn1.SEQUENCE) || !s.ReadASN1Element(&method, asn1.OBJECT_IDENTIFIER) ||
			!s.ReadAnyASN1(&name, &tag) || !s.Empty() {
			return nil, malformed("AccessDescription")
		}
		if string(method) == oidSignedObject && tag == tagURI {
			uris = append(uris, string(name))
		}
	}
	return uris, nil
}

func addManifests(der *cryptobyte.Builder, list []Manifest) {
	for same := range runs(sorted(list, compareManifests), func(m Manifest) [32]byte { return m.Hash }) {
		m, err := mergeManifests(same)
		if err != nil {
			der.SetError(fmt.Errorf("the manifest with hash %x: %w", same[0].Hash, err))
			return
		}
		der.AddASN1(asn1.SEQUENCE, m.addFields)
	}
}

// mergeManifests joins the sightings of one file, as when two trust anchors lead
// to the same CA.
func mergeManifests(same []Manifest) (Manifest, error) {
	merged := same[0]
	merged.Locations, merged.Subordinates = nil, nil
	for _, m := range same {
		if err := m.check(); err != nil {
			return merged, err
		}
		if m.Size != merged.Size || m.AKI != merged.AKI || m.Number.Cmp(merged.Number) != 0 ||
			m.ThisUpdate.Unix() != merged.ThisUpdate.Unix() {
			return merged, errors.New("it is listed twice with different details")
		}
		merged.Locations = append(merged.Locations, m.Locations...)
		merged.Subordinates = append(merged.Subordinates, m.Subordinates...)
	}
	slices.Sort(merged.Locations)
	merged.Locations = slices.Compact(merged.Locations)
	return merged, nil
}

func (m *Manifest) addFields(der *cryptobyte.Builder) {
	der.AddASN1OctetString(m.Hash[:])
	der.AddASN1Int64(m.Size)
	der.AddASN1OctetString(m.AKI[:])
	der.AddASN1BigInt(m.Number)
	der.AddASN1GeneralizedTime(m.ThisUpdate.UTC())
	der.AddASN1(asn1.SEQUENCE, func(der *cryptobyte.Builder) {
		for _, uri := range m.Locations {
			der.AddASN1(asn1.SEQUENCE, func(der *cryptobyte.Builder) {
				der.AddBytes([]byte(oidSignedObject))
				der.AddASN1(tagURI, func(der *cryptobyte.Builder) { der.AddBytes([]byte(uri)) })
			})
		}
	})
	if len(m.Subordinates) > 0 {
		der.AddASN1(asn1.SEQUENCE, func(der *cryptobyte.Builder) { addKeyIDs(der, m.Subordinates) })
	}
}
