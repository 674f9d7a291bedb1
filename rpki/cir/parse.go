package cir

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Is reports whether data begins like a CIR: with this package's content type, or with
// another content type followed by a CIR's structure. It looks only at the first bytes, so
// a damaged CIR is still recognised and [Parse] can say what is wrong with it.
func Is(data []byte) bool {
	s := cryptobyte.String(data)
	var oid cryptobyte.String
	if !enter(&s, asn1.SEQUENCE) || !s.ReadASN1(&oid, asn1.OBJECT_IDENTIFIER) {
		return false
	}
	return checkContentType(oid, nil) == nil ||
		enter(&s, explicit(0)) &&
			(enter(&s, explicit(choiceBase)) || enter(&s, explicit(choiceDelta))) &&
			enter(&s, asn1.SEQUENCE) && s.SkipOptionalASN1(asn1.INTEGER) &&
			enter(&s, asn1.SEQUENCE) && s.PeekASN1Tag(asn1.GeneralizedTime)
}

// enter steps over a tag and a length without demanding the content.
func enter(s *cryptobyte.String, tag asn1.Tag) bool {
	var length uint8
	return s.PeekASN1Tag(tag) && s.Skip(1) && s.ReadUint8(&length) &&
		(length < 0x80 || s.Skip(int(length&0x7f)))
}

// Parse reads a CIR, which may be a base or a delta. Its content type must be [OID] or one
// of the identifiers in also. The lists of the result are sorted by URI.
func Parse(data []byte, also ...x509.OID) (Record, error) {
	record, err := parseContentInfo(data, also)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CIR: %w", err)
	}
	return record, nil
}

// ParseBase is Parse for a CIR that must be a base.
func ParseBase(data []byte, also ...x509.OID) (*Base, error) {
	record, err := Parse(data, also...)
	if err != nil {
		return nil, err
	}
	base, ok := record.(*Base)
	if !ok {
		return nil, errors.New("this is a delta CIR, where a base is needed: apply it to its base first")
	}
	return base, nil
}

// ParseDelta is Parse for a CIR that must be a delta.
func ParseDelta(data []byte, also ...x509.OID) (*Delta, error) {
	record, err := Parse(data, also...)
	if err != nil {
		return nil, err
	}
	delta, ok := record.(*Delta)
	if !ok {
		return nil, errors.New("this is a base CIR, where a delta is needed")
	}
	return delta, nil
}

func malformed(what string) error { return fmt.Errorf("its %s is malformed", what) }

// unwrap reads an explicit tag [n] around exactly one value of the inner type.
func unwrap(s, out *cryptobyte.String, n uint8, inner asn1.Tag) bool {
	var wrapper cryptobyte.String
	return s.ReadASN1(&wrapper, explicit(n)) && wrapper.ReadASN1(out, inner) && wrapper.Empty()
}

// unwrapOptional is unwrap for an optional field. Absence leaves out unchanged.
func unwrapOptional(s, out *cryptobyte.String, n uint8, inner asn1.Tag) bool {
	return !s.PeekASN1Tag(explicit(n)) || unwrap(s, out, n, inner)
}

//	ContentInfo ::= SEQUENCE {
//	  contentType OBJECT IDENTIFIER,
//	  content [0] CHOICE { baseCIR [0] BaseCIR, deltaCIR [1] DeltaCIR } }
func parseContentInfo(s cryptobyte.String, also []x509.OID) (Record, error) {
	var info, oid, content, fields cryptobyte.String
	if !s.ReadASN1(&info, asn1.SEQUENCE) || !info.ReadASN1(&oid, asn1.OBJECT_IDENTIFIER) {
		return nil, errors.New("it is cut short, or is not a DER ContentInfo")
	}
	if err := checkContentType(oid, also); err != nil {
		return nil, err
	}
	if !s.Empty() {
		return nil, fmt.Errorf("%d bytes follow its end", len(s))
	}
	if !info.ReadASN1(&content, explicit(0)) || !info.Empty() {
		return nil, malformed("ContentInfo")
	}
	choice := uint8(choiceBase)
	if content.PeekASN1Tag(explicit(choiceDelta)) {
		choice = choiceDelta
	}
	if !unwrap(&content, &fields, choice, asn1.SEQUENCE) || !content.Empty() {
		return nil, errors.New("its content is neither a BaseCIR nor a DeltaCIR")
	}
	if err := parseVersion(&fields); err != nil {
		return nil, err
	}
	if choice == choiceDelta {
		return parseDelta(fields)
	}
	return parseBase(fields)
}

func checkContentType(der []byte, also []x509.OID) error {
	own, err := ownOID()
	if err != nil || bytes.Equal(der, own) {
		return err
	}
	// Printing an identifier takes time that grows with the square of its length.
	const maxOID = 128
	var oid x509.OID
	if len(der) > maxOID || oid.UnmarshalBinary(der) != nil {
		return malformed("contentType")
	}
	if !slices.ContainsFunc(also, oid.Equal) {
		return fmt.Errorf("its content type is %s, not the provisional %s", oid, OID)
	}
	return nil
}

// version INTEGER DEFAULT 0
func parseVersion(s *cryptobyte.String) error {
	if !s.PeekASN1Tag(asn1.INTEGER) {
		return nil
	}
	var version int64
	if !s.ReadASN1Integer(&version) {
		return malformed("version")
	}
	if version == 0 {
		return errors.New("it spells out version 0, which DER leaves out")
	}
	return fmt.Errorf("it has version %d, and only version 0 is defined", version)
}

//	BaseCIR ::= SEQUENCE {
//	  version, metaInfo CIRMetaInfo,
//	  talList SEQUENCE OF URIAndHash, objectList SEQUENCE OF URIAndHash }
func parseBase(s cryptobyte.String) (*Base, error) {
	var meta, tals, objects cryptobyte.String
	if !s.ReadASN1(&meta, asn1.SEQUENCE) || !s.ReadASN1(&tals, asn1.SEQUENCE) ||
		!s.ReadASN1(&objects, asn1.SEQUENCE) || !s.Empty() {
		return nil, malformed("BaseCIR")
	}
	var b Base
	var err error
	b.Meta, err = parseMeta(meta)
	if err != nil {
		return nil, err
	}
	b.TALs, err = parseEntries(tals)
	if err != nil {
		return nil, err
	}
	b.Objects, err = parseEntries(objects)
	if err != nil {
		return nil, err
	}
	return b.canonical()
}

//	DeltaCIR ::= SEQUENCE {
//	  version, metaInfo CIRMetaInfo,
//	  talChanges [0] DeltaChanges OPTIONAL, objectChanges [1] DeltaChanges }
func parseDelta(s cryptobyte.String) (*Delta, error) {
	var meta, tals, objects cryptobyte.String
	if !s.ReadASN1(&meta, asn1.SEQUENCE) || !unwrapOptional(&s, &tals, 0, asn1.SEQUENCE) ||
		!unwrap(&s, &objects, 1, asn1.SEQUENCE) || !s.Empty() {
		return nil, malformed("DeltaCIR")
	}
	var d Delta
	var err error
	d.Meta, err = parseMeta(meta)
	if err != nil {
		return nil, err
	}
	d.TALs, err = parseChanges(tals)
	if err != nil {
		return nil, err
	}
	d.Objects, err = parseChanges(objects)
	if err != nil {
		return nil, err
	}
	return d.canonical()
}

//	CIRMetaInfo ::= SEQUENCE {
//	  validationTime GeneralizedTime, rpSoftware [0] UTF8String OPTIONAL,
//	  rpVersion [1] UTF8String OPTIONAL, observerID [2] UTF8String OPTIONAL }
func parseMeta(s cryptobyte.String) (Meta, error) {
	var when, software, version, observer cryptobyte.String
	if !s.ReadASN1(&when, asn1.GeneralizedTime) || !unwrapOptional(&s, &software, 0, asn1.UTF8String) ||
		!unwrapOptional(&s, &version, 1, asn1.UTF8String) ||
		!unwrapOptional(&s, &observer, 2, asn1.UTF8String) || !s.Empty() {
		return Meta{}, malformed("CIRMetaInfo")
	}
	// DER allows a fraction of a second, without trailing zeros.
	const layout = "20060102150405.999999999Z"
	t, err := time.Parse(layout, string(when))
	if err != nil || t.Format(layout) != string(when) {
		return Meta{}, malformed("validationTime")
	}
	return Meta{ValidationTime: t, Software: string(software), Version: string(version), Observer: string(observer)}, nil
}

//	DeltaChanges ::= SEQUENCE {
//	  upserted [0] SEQUENCE OF URIAndHash OPTIONAL,
//	  removed  [1] SEQUENCE OF IA5String OPTIONAL }
func parseChanges(s cryptobyte.String) (Changes, error) {
	var upserted, removed cryptobyte.String
	if !unwrapOptional(&s, &upserted, 0, asn1.SEQUENCE) || !unwrapOptional(&s, &removed, 1, asn1.SEQUENCE) || !s.Empty() {
		return Changes{}, malformed("DeltaChanges")
	}
	entries, err := parseEntries(upserted)
	if err != nil {
		return Changes{}, err
	}
	c := Changes{Upserted: entries}
	for !removed.Empty() {
		var uri cryptobyte.String
		if !removed.ReadASN1(&uri, asn1.IA5String) {
			return Changes{}, malformed("list of removed URIs")
		}
		c.Removed = append(c.Removed, string(uri))
	}
	return c, nil
}

// SEQUENCE OF URIAndHash
func parseEntries(s cryptobyte.String) ([]Entry, error) {
	var entries []Entry
	for !s.Empty() {
		e, err := parseEntry(&s)
		if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	return entries, nil
}

//	URIAndHash ::= SEQUENCE {
//	  uri IA5String, hash OCTET STRING, source [0] SourceType OPTIONAL }
func parseEntry(list *cryptobyte.String) (Entry, error) {
	var s, uri, hash cryptobyte.String
	if !list.ReadASN1(&s, asn1.SEQUENCE) || !s.ReadASN1(&uri, asn1.IA5String) || !s.ReadASN1(&hash, asn1.OCTET_STRING) {
		return Entry{}, malformed("URIAndHash")
	}
	e := Entry{URI: string(uri)}
	if len(hash) != len(e.Hash) {
		return Entry{}, fmt.Errorf("the hash of %s has %d bytes, and SHA-256 has 32", quote(e.URI), len(hash))
	}
	e.Hash = [32]byte(hash)
	if s.Empty() {
		return e, nil
	}
	var source cryptobyte.String
	if !unwrap(&s, &source, 0, asn1.ENUM) || !s.Empty() || len(source) != 1 || source[0] >= byte(SourceOther) {
		return Entry{}, fmt.Errorf("the source of %s is not one that the draft defines", quote(e.URI))
	}
	e.Source = Source(source[0] + 1)
	return e, nil
}
