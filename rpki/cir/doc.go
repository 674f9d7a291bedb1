// Package cir reads and writes the Canonical Input Representation
// (draft-yu-sidrops-rpki-cir-00): the URI and hash of every raw file that a
// relying party read in one run, valid or not.
//
// Start from [Base.Marshal] and [Parse]. A [Base] describes a whole run. [Diff]
// shrinks the next run to a [Delta], and [Apply] restores it. A CIR holds only
// hashes, so a [Dir] keeps the files, and [Materialize] turns the two into a
// tree that any validator can read.
//
// # What the draft leaves open
//
// The content type is [OID], which is provisional. The parsers accept other identifiers if
// the caller passes them; Marshal always writes OID.
//
// Lists are written in ascending byte order of URI, optional fields that are
// empty are left out, and the time is cut to whole seconds, so equal inputs give
// equal bytes. Lists are read in any order. A URI appears once in a list.
//
// A delta carries the metadata of the newer run. An entry counts as changed even if only
// its source differs.
//
// A TAL has no address, so its URI is "tal:<name>.tal" with the name
// percent-escaped: see [TALURI] and [TALName].
//
// A run can read several contents for one URI, such as the file just fetched and the last
// good copy. The content that the result depended on keeps the plain URI. Any further
// content that it also depended on is listed as URI#also-<hash>. Content that was read but
// not used is listed as URI#unused-<hash>. The hash is the SHA-256 in lower-case hex: see
// [AlsoURI], [UnusedURI] and [SplitURI].
//
// One combination has a special meaning. If a manifest is listed both under its plain URI
// and as unused, with the same hash, then a newer manifest may have existed. The absence
// of a file from that manifest then proves nothing.
package cir
