package ccr

import (
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

const (
	gzipMagic = "\x1f\x8b"
	// maxSize bounds what a compressed file may expand to.
	maxSize = 128 << 20
)

// Is reports whether data begins like a CCR, plain or compressed. It looks only at the
// first bytes, so a damaged CCR is still recognised and [Parse] can say what is wrong with
// it.
func Is(data []byte) bool {
	if bytes.HasPrefix(data, []byte(gzipMagic)) {
		// Whatever came out before an error is still worth a look.
		data, _ = gunzip(data, 32)
	}
	s := cryptobyte.String(data)
	var length uint8
	var oid cryptobyte.String
	return s.PeekASN1Tag(asn1.SEQUENCE) && s.Skip(1) && s.ReadUint8(&length) &&
		(length < 0x80 || s.Skip(int(length&0x7f))) &&
		s.ReadASN1Element(&oid, asn1.OBJECT_IDENTIFIER) && (string(oid) == oidCCR || string(oid) == oidEarlyCCR)
}

// Parse reads a CCR from DER, or from gzip that expands to at most 128 MiB. It
// recomputes every state's hash, checks every bound and order, and stops at the
// first failure.
//
// It ignores fields that a later revision of the format appends, and any location of a
// manifest whose access method is not signedObject.
func Parse(data []byte) (*CCR, error) {
	if bytes.HasPrefix(data, []byte(gzipMagic)) {
		var err error
		data, err = gunzip(data, maxSize+1)
		if err != nil {
			return nil, fmt.Errorf("cannot decompress the CCR: %w", err)
		}
		if len(data) > maxSize {
			return nil, fmt.Errorf("cannot decompress the CCR: it is over the limit of %d MiB", maxSize>>20)
		}
	}
	c, err := parseContentInfo(data)
	if err != nil {
		return nil, fmt.Errorf("cannot read the CCR: %w", err)
	}
	return c, nil
}

func gunzip(data []byte, limit int64) ([]byte, error) {
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(r, limit))
}

// ContentInfo ::= SEQUENCE { contentType OBJECT IDENTIFIER, content [0] Body }
func parseContentInfo(s cryptobyte.String) (*CCR, error) {
	var info, oid, content, body cryptobyte.String
	if !s.ReadASN1(&info, asn1.SEQUENCE) || !info.ReadASN1Element(&oid, asn1.OBJECT_IDENTIFIER) {
		return nil, errors.New("it is cut short, or is not a DER ContentInfo")
	}
	if string(oid) != oidCCR && string(oid) != oidEarlyCCR {
		return nil, errors.New("its content type is not that of a CCR")
	}
	if !s.Empty() {
		return nil, fmt.Errorf("%d bytes follow its end", len(s))
	}
	if !info.ReadASN1(&content, explicit(0)) || !info.Empty() {
		return nil, malformed("ContentInfo")
	}
	if string(oid) == oidEarlyCCR || content.PeekASN1Tag(asn1.OCTET_STRING) {
		return nil, errors.New("it has the experimental format that was abandoned in December 2025")
	}
	if !content.ReadASN1(&body, asn1.SEQUENCE) || !content.Empty() {
		return nil, malformed("content")
	}
	return parseBody(body)
}

//	Body ::= SEQUENCE {
//	  version [0] INTEGER DEFAULT 0, hashAlg AlgorithmIdentifier, producedAt GeneralizedTime,
//	  mfts [1] OPTIONAL, vrps [2] OPTIONAL, vaps [3] OPTIONAL, tas [4] OPTIONAL, rks [5] OPTIONAL, ... }
func parseBody(s cryptobyte.String) (*CCR, error) {
	if err := parseVersion(&s); err != nil {
		return nil, err
	}
	var hashAlg cryptobyte.String
	if !s.ReadASN1(&hashAlg, asn1.SEQUENCE) || string(hashAlg) != oidSHA256 {
		return nil, errors.New("its hashAlg is not SHA-256 without parameters")
	}
	var c CCR
	if !readTime(&s, &c.ProducedAt) {
		return nil, malformed("producedAt")
	}
	for i, name := range []string{"manifest", "ROA payload", "ASPA payload", "trust anchor", "router key"} {
		if tag := uint8(i + tagManifests); s.PeekASN1Tag(explicit(tag)) {
			if err := c.parseState(&s, tag); err != nil {
				return nil, fmt.Errorf("%s state: %w", name, err)
			}
		}
	}
	if err := skipExtensions(s); err != nil {
		return nil, err
	}
	return &c, c.check()
}

// version [0] INTEGER DEFAULT 0
func parseVersion(s *cryptobyte.String) error {
	if !s.PeekASN1Tag(explicit(0)) {
		return nil
	}
	var field cryptobyte.String
	var version int64
	if !s.ReadASN1(&field, explicit(0)) || !field.ReadASN1Integer(&version) {
		return malformed("version")
	}
	if version == 0 {
		return errors.New("it spells out version 0, which DER leaves out")
	}
	return fmt.Errorf("it has version %d, and only version 0 is defined", version)
}

func skipExtensions(s cryptobyte.String) error {
	for !s.Empty() {
		var field cryptobyte.String
		var tag asn1.Tag
		if !s.ReadAnyASN1(&field, &tag) {
			return malformed("field after the states")
		}
		tag = tag.Constructed()
		if tag >= explicit(0) && tag <= explicit(tagRouterKeys) {
			return errors.New("a state is repeated, out of order or wrongly tagged")
		}
	}
	return nil
}

//	State ::= SEQUENCE {
//	  list SEQUENCE OF ..., mostRecentUpdate GeneralizedTime (manifests only), hash Digest }
func (c *CCR) parseState(body *cryptobyte.String, tag uint8) error {
	var wrapper, s, list cryptobyte.String
	var mostRecent time.Time
	var hash [32]byte
	if !body.ReadASN1(&wrapper, explicit(tag)) || !wrapper.ReadASN1(&s, asn1.SEQUENCE) || !wrapper.Empty() ||
		!s.ReadASN1Element(&list, asn1.SEQUENCE) || tag == tagManifests && !readTime(&s, &mostRecent) ||
		!readOctets(&s, hash[:]) || !s.Empty() {
		return malformed("structure")
	}
	if computed := sha256.Sum256(list); computed != hash {
		return fmt.Errorf("it gives the hash %x, but its list hashes to %x", hash, computed)
	}
	var elements cryptobyte.String
	if !list.ReadASN1(&elements, asn1.SEQUENCE) {
		return malformed("list")
	}
	var err error
	switch tag {
	case tagManifests:
		c.Manifests = &ManifestState{Hash: hash}
		c.Manifests.List, err = parseManifests(elements)
		if latest := c.Manifests.MostRecentUpdate(); err == nil && !latest.Equal(mostRecent) {
			err = fmt.Errorf("its mostRecentUpdate is %s, but its list makes that %s",
				mostRecent.Format(time.RFC3339), latest.Format(time.RFC3339))
		}
	case tagVRPs:
		c.VRPs = &VRPState{Hash: hash}
		c.VRPs.List, err = parseVRPs(elements)
	case tagASPAs:
		c.ASPAs = &ASPAState{Hash: hash}
		c.ASPAs.List, err = parseASPAs(elements)
	case tagTrustAnchors:
		c.TrustAnchors = &TrustAnchorState{Hash: hash}
		c.TrustAnchors.List, err = parseKeyIDs(elements)
	case tagRouterKeys:
		c.RouterKeys = &RouterKeyState{Hash: hash}
		c.RouterKeys.List, err = parseRouterKeys(elements)
	}
	return err
}
