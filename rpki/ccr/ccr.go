// Package ccr reads and writes the Canonical Cache Representation
// (draft-ietf-sidrops-rpki-ccr-11): what a relying party concluded in one run.
//
// Start from [CCR.Marshal] and [Parse]. A [CCR] has up to five sections, which the draft
// calls states. Fill in their lists in any order; duplicates do no harm. Marshal sorts and
// merges each list as the format demands, and hashes it. Parse recomputes those hashes and
// returns them, so two runs, or two validators, agree on a state exactly when their hashes
// for it are equal.
//
// A CCR is not signed. Its hashes catch corruption and say nothing of its origin.
package ccr

import (
	"math/big"
	"net/netip"
	"time"
)

// A CCR summarises a validated cache. A nil state is left out of the file, which is not
// the same as a state with an empty list. At least one state must be present.
//
// The Hash of a state is SHA-256 over the DER of its list. Parse sets it, and
// Marshal ignores it.
type CCR struct {
	ProducedAt   time.Time // not before any manifest's ThisUpdate
	Manifests    *ManifestState
	VRPs         *VRPState
	ASPAs        *ASPAState
	TrustAnchors *TrustAnchorState
	RouterKeys   *RouterKeyState
}

// A ManifestState lists the valid, current manifests.
type ManifestState struct {
	List []Manifest
	Hash [32]byte
}

// A Manifest describes the current manifest of one publication point.
type Manifest struct {
	Hash         [32]byte // SHA-256 of the file
	Size         int64    // of the file, in bytes
	AKI          [20]byte // the key of the CA that issued it
	Number       *big.Int
	ThisUpdate   time.Time
	Locations    []string   // the signedObject URIs of its EE certificate
	Subordinates [][20]byte // the keys of that CA's valid child CAs
}

// MostRecentUpdate returns the latest ThisUpdate, or the start of 1970 if there
// is no manifest.
func (s *ManifestState) MostRecentUpdate() time.Time {
	latest := time.Unix(0, 0)
	for i, m := range s.List {
		if i == 0 || m.ThisUpdate.After(latest) {
			latest = m.ThisUpdate
		}
	}
	return latest.UTC()
}

// A VRPState lists the validated ROA payloads.
type VRPState struct {
	List []VRP
	Hash [32]byte
}

// A VRP is a validated ROA payload. It allows an AS to originate a prefix, and any more
// specific prefix up to MaxLength.
type VRP struct {
	ASN       uint32
	Prefix    netip.Prefix
	MaxLength int // at least the length of Prefix
}

// An ASPAState lists the validated ASPA payloads.
type ASPAState struct {
	List []ASPA
	Hash [32]byte
}

// An ASPA names the providers of a customer AS. Marshal merges the ASPAs of one customer,
// and drops AS 0 if there is another provider, as the format demands. Parse accepts a list
// that has AS 0 beside other providers, because rpki-client 9.8 writes such lists.
type ASPA struct {
	Customer  uint32
	Providers []uint32
}

// A TrustAnchorState lists the key identifiers of the valid trust anchors. The format does
// not allow this list to be empty, so Marshal leaves out an empty TrustAnchorState.
type TrustAnchorState struct {
	List [][20]byte
	Hash [32]byte
}

// A RouterKeyState lists the valid BGPsec router keys.
type RouterKeyState struct {
	List []RouterKey
	Hash [32]byte
}

// A RouterKey is a key that may sign BGPsec updates for an AS.
type RouterKey struct {
	ASN  uint32
	SKI  [20]byte
	SPKI []byte // the DER of the SubjectPublicKeyInfo
}
