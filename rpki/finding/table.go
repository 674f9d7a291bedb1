package finding

const (
	adviceNone      = "Nothing needs doing."
	adviceIssuer    = "Only the issuer can mend this: tell the CA's operator."
	adviceDamaged   = "The file was damaged or forged. Get it again from its source."
	adviceClock     = "Check this machine's clock, or try again later."
	advicePublisher = "Try again later; if it lasts, tell the CA's operator."
	adviceNetwork   = "Check that the repository can be reached from here, and try again. Offline, sync first; with a mirror, check its folder."
	adviceSignAgain = "The holder must sign again with software that follows RFC 9323."
	adviceRenewCA   = "The holder needs a current CA certificate from their parent, and may have to sign again."
	adviceOriginal  = "This is not the file that was signed. Ask for the original."
)

var table = []Definition{
	// Any object
	{Malformed, Fatal, "X.690", "The bytes are not the DER that the format demands.", "Get the file again from its source, by a way that leaves its bytes alone."},
	{WrongType, Fatal, "RFC 6488 §2.1.3.1", "The file is another kind of object than its name or its place calls for.", "Check that the right file was given."},
	{LimitExceeded, Fatal, "", "An object is over one of the stated limits.", adviceIssuer},
	{TimeEncoding, Fatal, "RFC 5280 §4.1.2.5", "A time is of the wrong ASN.1 type, or not in whole UTC seconds.", adviceIssuer},
	{SignatureAlgorithm, Fatal, "RFC 7935 §2", "The signature algorithm is not RSA with SHA-256, or is stated twice in different ways.", adviceIssuer},
	{NameForm, Fatal, "RFC 6487 §4.4", "A name is not one commonName with at most one serialNumber.", adviceIssuer},
	{NameNotPrintable, Tolerated, "RFC 6487 §4.4", "A name is not a PrintableString.", adviceIssuer},
	{SerialNumber, Fatal, "RFC 5280 §4.1.2.2", "A serial number is not positive, or is longer than 20 octets.", adviceIssuer},
	{BadURI, Fatal, "RFC 5781 §2", "A URI is malformed or unsafe to use.", adviceIssuer},
	{URIEmptySegment, Tolerated, "", "An HTTPS URI has two slashes in a row in its path.", adviceIssuer},

	// Certificates
	{CertVersion, Fatal, "RFC 6487 §4.1", "The certificate is not X.509 version 3.", adviceIssuer},
	{CertValidity, Fatal, "RFC 6487 §4.6", "The certificate ends before it begins.", adviceIssuer},
	{CertUniqueID, Fatal, "RFC 6487 §4", "The certificate has an issuer or subject unique identifier.", adviceIssuer},
	{PublicKey, Fatal, "RFC 7935 §3", "The key is not RSA-2048 with exponent 65537 (for a router, ECDSA P-256).", adviceIssuer},
	{ExtensionDuplicate, Fatal, "RFC 5280 §4.2", "An extension appears twice.", adviceIssuer},
	{ExtensionForbidden, Fatal, "RFC 6487 §4.8", "An extension outside the profile is present.", adviceIssuer},
	{ExtensionUnknown, Tolerated, "RFC 6487 §4.8", "A CA certificate has a non-critical extension that X.509 does not define, which was ignored.", adviceIssuer},
	{ExtensionCriticality, Fatal, "RFC 6487 §4.8", "An extension's critical flag is wrong.", adviceIssuer},
	{BasicConstraints, Fatal, "RFC 6487 §4.8.1", "Basic constraints are missing from a CA, present in an EE, or have a path length.", adviceIssuer},
	{SKI, Fatal, "RFC 6487 §4.8.2", "The subject key identifier is missing or is not the key's SHA-1.", adviceIssuer},
	{AKI, Fatal, "RFC 6487 §4.8.3", "The authority key identifier is missing or malformed.", adviceIssuer},
	{KeyUsage, Fatal, "RFC 6487 §4.8.4", "The key usage does not fit the kind of certificate.", adviceIssuer},
	{ExtendedKeyUsage, Fatal, "RFC 6487 §4.8.5", "Extended key usage is present outside a router certificate.", adviceIssuer},
	{CRLDP, Fatal, "RFC 6487 §4.8.6", "The CRL distribution point is missing, misplaced or malformed.", adviceIssuer},
	{AIA, Fatal, "RFC 6487 §4.8.7", "Authority information access is missing, misplaced or malformed.", adviceIssuer},
	{SIA, Fatal, "RFC 6487 §4.8.8", "Subject information access is missing or malformed.", adviceIssuer},
	{SIANotify, Tolerated, "RFC 6487 §4.8.8.2", "An EE certificate names an RRDP notification file.", adviceIssuer},
	{Policy, Fatal, "RFC 6487 §4.8.9", "The certificate policy is not the RPKI's original one alone.", adviceIssuer},
	{RouterProfile, Fatal, "RFC 8209 §3.1.3", "A router certificate has addresses, inherits, or has an SIA.", adviceIssuer},

	// Resources, in a certificate or a checklist
	{ResourcesMissing, Fatal, "RFC 6487 §4.8.10", "The certificate has no resources.", adviceIssuer},
	{ResourcesMalformed, Fatal, "RFC 3779 §2.2.3, §3.2.3", "The resources cannot be decoded.", adviceIssuer},
	{ResourcesEmpty, Fatal, "RFC 6487 §4.8.10, §4.8.11", "A list of resources is empty.", adviceIssuer},
	{ResourcesFamily, Fatal, "RFC 3779 §2.2.3.3", "An address family is neither IPv4 nor IPv6.", adviceIssuer},
	{ResourcesSAFI, Fatal, "RFC 6487 §4.8.10", "An address family has a SAFI.", adviceIssuer},
	{ResourcesFamilyOrder, Fatal, "RFC 3779 §2.2.3.3", "IPv6 is listed before IPv4.", adviceIssuer},
	{ResourcesFamilyDuplicate, Fatal, "RFC 3779 §2.2.3.3", "An address family is listed twice.", adviceIssuer},
	{ResourcesRDI, Fatal, "RFC 6487 §4.8.11", "Routing domain identifiers are present.", adviceIssuer},
	{ResourcesOrder, Fatal, "RFC 3779 §2.2.3.6, §3.2.3.4", "Resources are not in ascending order.", adviceIssuer},
	{ResourcesNotMerged, Fatal, "RFC 3779 §2.2.3.6, §3.2.3.4", "Resources overlap or touch, and are not merged.", adviceIssuer},
	{ResourcesNeedlessRange, Fatal, "RFC 3779 §2.2.3.7", "A range should have been a prefix or a single number.", adviceIssuer},
	{ResourcesRangePadding, Tolerated, "RFC 3779 §2.1.2", "A range bound keeps trailing bits that must be left out.", adviceIssuer},

	// CRLs
	{CRLVersion, Fatal, "RFC 6487 §5", "The CRL is not version 2.", adviceIssuer},
	{CRLDates, Fatal, "RFC 5280 §5.1.2.5", "The CRL has no nextUpdate, or one before its thisUpdate.", adviceIssuer},
	{CRLExtension, Fatal, "RFC 6487 §5", "The CRL or one of its entries has an extension outside the profile.", adviceIssuer},
	{CRLNumber, Fatal, "RFC 5280 §5.2.3", "The CRL number is missing, negative or longer than 20 octets.", adviceIssuer},
	{CRLEmptyList, Tolerated, "RFC 5280 §5.1.2.6", "The list of revoked certificates is present but empty.", adviceIssuer},
	{CRLPremature, Fatal, "RFC 5280 §6.3.3", "The CRL's thisUpdate is in the future.", adviceClock},
	{CRLStale, Fatal, "RFC 5280 §6.3.3", "The CRL's nextUpdate has passed.", advicePublisher},

	// Signed objects
	{CMSNotDER, Tolerated, "RFC 6488 §2", "The CMS wrapper is BER, not DER.", adviceIssuer},
	{CMSContentType, Fatal, "RFC 6488 §2", "The content is not CMS SignedData.", adviceIssuer},
	{CMSVersion, Fatal, "RFC 6488 §2.1.1", "SignedData is not version 3.", adviceIssuer},
	{CMSDigestAlgorithm, Fatal, "RFC 6488 §2.1.2", "The digest algorithm is not SHA-256 alone.", adviceIssuer},
	{CMSCertificates, Fatal, "RFC 6488 §2.1.4", "There is not exactly one certificate.", adviceIssuer},
	{CMSCRLs, Fatal, "RFC 6488 §2.1.5", "CRLs are included.", adviceIssuer},
	{CMSSigners, Fatal, "RFC 6488 §2.1", "There is not exactly one signer.", adviceIssuer},
	{CMSSignerVersion, Fatal, "RFC 6488 §2.1.6.1", "SignerInfo is not version 3.", adviceIssuer},
	{CMSSignerID, Fatal, "RFC 6488 §2.1.6.2", "The signer is not named by the EE certificate's key identifier.", adviceIssuer},
	{CMSAttributes, Fatal, "RFC 6488 §2.1.6.4", "Signed attributes are absent, repeated, unsorted, forbidden or not single-valued.", adviceIssuer},
	{CMSContentTypeAttribute, Fatal, "RFC 6488 §2.1.6.4.1", "The content-type attribute is missing or differs from eContentType.", adviceIssuer},
	{CMSMessageDigest, Fatal, "RFC 6488 §2.1.6.4.2", "The message digest is missing or is not the content's.", adviceDamaged},
	{CMSSigningTimeMissing, Modern, "RFC 9589 §4", "There is no signing-time attribute.", adviceIssuer},
	{CMSBinarySigningTime, Modern, "RFC 9589 §4", "There is a binary-signing-time attribute.", adviceIssuer},
	{CMSSigningTimeType, Tolerated, "RFC 5652 §11.3", "The signing time is before 2050 and is not a UTCTime.", adviceIssuer},
	{CMSSigningTimeLate, Notice, "", "The signing time is after the EE certificate's end.", adviceNone},
	{CMSSignature, Fatal, "RFC 6488 §3", "The signature does not verify under the EE certificate's key.", adviceDamaged},
	{CMSUnsignedAttributes, Fatal, "RFC 6488 §2.1.6.7", "Unsigned attributes are present.", adviceIssuer},

	// Manifests
	{ManifestVersion, Fatal, "RFC 9286 §4.2.1", "The manifest states a version; the only one, 0, is left out in DER.", adviceIssuer},
	{ManifestNumber, Fatal, "RFC 9286 §4.2.1", "The manifest number is missing, negative or longer than 20 octets.", adviceIssuer},
	{ManifestDates, Fatal, "RFC 9286 §4.4", "thisUpdate does not precede nextUpdate.", adviceIssuer},
	{ManifestHash, Fatal, "RFC 9286 §4.2.1", "The hash algorithm is not SHA-256, or a hash is not a 256-bit string.", adviceIssuer},
	{ManifestFileName, Fatal, "RFC 9286 §4.2.2", "A listed name is not of the permitted form.", adviceIssuer},
	{ManifestDuplicate, Fatal, "RFC 9286 §4.2.1", "A name is listed twice.", adviceIssuer},
	{ManifestEmpty, Fatal, "RFC 9286 §7", "The manifest lists nothing.", adviceIssuer},
	{ManifestEEResources, Fatal, "RFC 9286 §5.1", "The manifest's EE certificate lists resources rather than inheriting them.", adviceIssuer},
	{ManifestTimesDiffer, Draft, "draft-ietf-sidrops-6486bis-05 §4.4, §5.1", "The manifest's times are not those of its EE certificate or its CRL.", adviceNone},
	{ManifestPremature, Fatal, "RFC 9286 §6.3", "The manifest's thisUpdate is in the future.", adviceClock},
	{ManifestStale, Fatal, "RFC 9286 §6.3", "The manifest's nextUpdate has passed.", advicePublisher},

	// ROAs and ASPAs
	{ROAVersion, Fatal, "RFC 9582 §4.1", "The ROA states a version; the only one, 0, is left out in DER.", adviceIssuer},
	{ROAASID, Fatal, "RFC 9582 §4.2", "The AS number is out of range.", adviceIssuer},
	{ROAFamily, Fatal, "RFC 9582 §4.3.1", "An address family is unknown, repeated or empty, there is none, or IPv4 is written as IPv6.", adviceIssuer},
	{ROAPrefix, Fatal, "RFC 9582 §4.3.2.1", "A prefix is malformed or too long.", adviceIssuer},
	{ROAMaxLength, Fatal, "RFC 9582 §4.3.2.2", "maxLength is below the prefix length or beyond the family's.", adviceIssuer},
	{ROAEEInherits, Fatal, "RFC 9582 §5", "The ROA's EE certificate inherits addresses.", adviceIssuer},
	{ROAEEHasAS, Modern, "RFC 9582 §5", "The ROA's EE certificate has AS numbers.", adviceIssuer},
	{ROANotCovered, Fatal, "RFC 9582 §5", "A prefix is outside the EE certificate's resources.", adviceIssuer},
	{ASPAVersion, Fatal, "draft-ietf-sidrops-aspa-profile §3.1", "The ASPA is not version 1.", adviceIssuer},
	{ASPAProviders, Fatal, "draft-ietf-sidrops-aspa-profile §3.3", "The providers are missing, unsorted, repeated, or include the customer.", adviceIssuer},
	{ASPAEEResources, Fatal, "draft-ietf-sidrops-aspa-profile §4", "The EE certificate has addresses, inherits, or does not list exactly the customer's AS.", adviceIssuer},
	{CCRProviderZero, Tolerated, "draft-ietf-sidrops-rpki-ccr-11", "A CCR lists AS0 among a customer's other providers.", "Its ASPA hash will differ from that of a validator that drops AS0, as the draft demands."},

	// Other signed objects
	{EEMustInherit, Fatal, "RFC 6493 §6, RFC 9691", "The EE certificate of a Ghostbusters record or a trust anchor key lists resources rather than inheriting them.", adviceIssuer},
	{GhostbustersVCard, Fatal, "RFC 6493 §5", "A Ghostbusters record is not a vCard 4.0 with a name, a way of contact and only the permitted properties.", adviceIssuer},
	{GhostbustersLoose, Tolerated, "RFC 6493 §5", "A Ghostbusters record is a vCard 3.0, or has an N property.", adviceIssuer},

	// Checklists
	{NotAChecklist, Fatal, "RFC 9323 §3", "The file is not a signed checklist.", "Ask for the .sig file that the RPKI software made."},
	{RSCEEHasSIA, Fatal, "RFC 9323 §2", "The EE certificate has an SIA extension.", adviceSignAgain},
	{RSCVersion, Fatal, "RFC 9323 §4.1", "The checklist states a version; the only one, 0, is left out in DER.", adviceSignAgain},
	{RSCNoResources, Fatal, "RFC 9323 §4.2", "The checklist has neither AS numbers nor addresses.", adviceSignAgain},
	{RSCInherits, Fatal, "RFC 9323 §4.2", "The checklist's own resources use inherit.", adviceSignAgain},
	{RSCDigestAlgorithm, Fatal, "RFC 9323 §4.3", "The digest algorithm is not SHA-256.", adviceSignAgain},
	{RSCEmpty, Fatal, "RFC 9323 §4.4", "The checklist has no entries.", adviceSignAgain},
	{RSCHash, Fatal, "RFC 9323 §4.4.1", "An entry's hash is missing or is not 32 bytes.", adviceSignAgain},
	{RSCFileName, Fatal, "RFC 9323 §4.4.1", "A file name is empty or has a character outside A-Z a-z 0-9 . _ -", adviceSignAgain},
	{RSCDuplicateName, Fatal, "RFC 9323 §4.4.1", "Two entries have the same name.", adviceSignAgain},
	{RSCDuplicateHash, Fatal, "RFC 9323 §4.4.1", "Two unnamed entries have the same hash.", adviceSignAgain},
	{RSCEELacksAS, Fatal, "RFC 9323 §5", "The checklist has AS numbers and its EE certificate has no AS extension.", adviceSignAgain},
	{RSCEELacksIP, Fatal, "RFC 9323 §5", "The checklist has addresses and its EE certificate has no address extension.", adviceSignAgain},
	{RSCEEInheritsAS, Fatal, "RFC 9323 §5", "The EE certificate inherits AS numbers.", adviceSignAgain},
	{RSCEEInheritsIP, Fatal, "RFC 9323 §5", "The EE certificate inherits addresses.", adviceSignAgain},
	{RSCASNotCovered, Fatal, "RFC 9323 §5", "The checklist has AS numbers that its EE certificate lacks.", adviceSignAgain},
	{RSCIPNotCovered, Fatal, "RFC 9323 §5", "The checklist has addresses that its EE certificate lacks.", adviceSignAgain},

	// The certification path
	{IssuerNotFound, Fatal, "RFC 6487 §7.2", "No valid CA that holds the resources has the issuer's key.", "Check that the right trust anchors are in use. If the CA has rolled its key or lost the resources, the holder must sign again."},
	{IssuerMismatch, Fatal, "RFC 6487 §7.2", "The object names another issuer or key than the CA's, or its issuer is not a CA.", adviceIssuer},
	{BadSignature, Fatal, "RFC 6487 §7.2", "The CA's key did not sign the certificate or CRL.", adviceDamaged},
	{Overclaim, Fatal, "RFC 6487 §7.2", "A certificate has resources that its issuer does not hold.", "Do not accept the claim. If the resources are rightly the holder's, their CA certificate must be reissued first."},
	{CRLDPMismatch, Fatal, "RFC 9829 §3", "A certificate names another CRL than the one on its issuer's manifest.", adviceIssuer},
	{RSCCRLDP, Tolerated, "RFC 6487 §4.8.6", "The checklist names another CRL than its issuer's, which was used instead.", "Other validators may refuse it. The holder should sign with the right --crl-uri."},
	{EEExpired, Fatal, "RFC 6487 §7.2", "The EE certificate has expired.", "Ask for the object to be signed again."},
	{EENotYetValid, Fatal, "RFC 6487 §7.2", "The EE certificate is not valid yet.", adviceClock},
	{EERevoked, Fatal, "RFC 6487 §7.2", "The EE certificate is on its issuer's CRL.", "The holder withdrew it. Do not accept it; ask for a new one."},
	{CAExpired, Fatal, "RFC 6487 §7.2", "A CA certificate has expired.", adviceRenewCA},
	{CANotYetValid, Fatal, "RFC 6487 §7.2", "A CA certificate is not valid yet.", adviceClock},
	{CARevoked, Fatal, "RFC 6487 §7.2", "A CA certificate is on its issuer's CRL.", adviceRenewCA},
	{ChainLoop, Fatal, "RFC 6481 §5", "A certificate is for a key that is already on its path.", adviceIssuer},
	{ChainTooDeep, Fatal, "RFC 6481 §5", "The path is longer than the maximum depth.", "Raise --max-depth if the hierarchy really is this deep."},
	{TALMalformed, Fatal, "RFC 8630 §2.2", "The trust anchor locator cannot be read.", "Get the TAL again from its registry."},
	{AnchorInvalid, Fatal, "RFC 8630 §2.3", "A trust anchor certificate is not self-signed, or inherits.", advicePublisher},
	{AnchorKeyMismatch, Fatal, "RFC 8630 §3", "A trust anchor certificate has another key than its TAL.", "Check that the TAL is the registry's current one."},
	{AnchorUnavailable, Fatal, "RFC 8630 §3", "No usable certificate was found for a trust anchor.", adviceNetwork},
	{AnchorConstraint, Fatal, "draft-ietf-sidrops-constraining-rpki-trust-anchors", "An EE certificate has resources that the constraints do not let its trust anchor vouch for.", "Do not accept the claim. If the resources have been transferred to this registry, update the constraints."},

	// Publication points
	{FetchFailed, Notice, "RFC 9286 §6.6", "A repository could not be fetched.", adviceNetwork},
	{FetchNotice, Notice, "RFC 8182 §3.4", "A repository misbehaved, and was fetched another way.", adviceNone},
	{CachedDataUsed, Notice, "RFC 9286 §6.6", "The fetch failed, and an earlier copy that is still valid was used. If what was sought is not in that copy, this is an error and the verdict is undetermined.", "A revocation since that copy would not be seen. Try again later if that matters."},
	{ManifestMissing, Fatal, "RFC 9286 §6.2", "The CA's manifest is not to be had.", adviceNetwork},
	{ManifestLocation, Fatal, "RFC 9286 §6.1", "The manifest is outside its publication point, or not where its EE certificate says.", advicePublisher},
	{ManifestRollback, Fatal, "RFC 9286 §4.2.1", "The manifest is not newer than one already seen.", "The repository is serving old data, by fault or by design. Tell its operator."},
	{ManifestRenamed, Notice, "RFC 9981 §2", "The CA's manifest has a new file name, so its numbering may start again.", adviceNone},
	{ManifestCRL, Fatal, "RFC 9286 §6", "The manifest does not list the CRL that its EE certificate names.", advicePublisher},
	{ManifestRevoked, Fatal, "RFC 9286 §6", "The manifest's EE certificate is on the CRL that it lists.", advicePublisher},
	{ListedFileMissing, Fatal, "RFC 9286 §6.4", "A file on the manifest is absent.", advicePublisher},
	{ListedFileMismatch, Fatal, "RFC 9286 §6.5", "A file does not have the hash on the manifest.", advicePublisher},
	{CacheReset, Notice, "", "The cache was damaged, and was set aside and begun anew.", "Check the disk if this happens again."},

	// Files and policy
	{FileNotListed, Fatal, "RFC 9323 §6", "No entry has the file's hash.", "Rely on nothing that this file says. If it was meant to be a signed file, it has been changed: ask for it as it was signed."},
	{FileAltered, Fatal, "RFC 9323 §6", "The entry with the file's name has another hash.", adviceOriginal},
	{FileNameMismatch, Fatal, "RFC 9323 §6", "The file's hash is listed, but under another name.", "Rename the file to the listed name."},
	{FileEntryUnnamed, Fatal, "RFC 9323 §6", "A filename-aware check matched only an unnamed entry.", "Give the file with --unnamed, or its zip or mail with --filename-unaware. On the page, tick the box “unnamed” beside it, or try without the names."},
	{FileEntryNamed, Fatal, "RFC 9323 §6", "A filename-unaware check matched only named entries.", "Give the file under the listed name, without --unnamed or --filename-unaware. On the page, clear the box “unnamed” beside it."},
	{FileTextChanged, Notice, "RFC 9323 §7", "The file would match but for its line ends or a byte-order mark.", "Have it sent again inside a zip or gzip file, which mail programs leave alone."},
	{OriginalNeeded, Notice, "", "A picture or a PDF does not match. A scan, a photo or a copy that was saved anew never does.", "Ask for the original file, as it was when it was signed."},
	{EntryMatchesOtherFile, Notice, "RFC 9323 §7", "No file has an entry's name, but one has its content.", "Check whether the file was renamed."},
	{EntriesUnused, Notice, "RFC 9323 §6", "Some entries were matched by no file.", "Ask for the other files if they matter."},
	{NoFiles, Notice, "RFC 9323 §6", "Only the checklist was judged, and no file.", "Give the files too: a checklist alone does not show what was agreed to."},
	{EntriesRequired, Fatal, "", "Every entry had to be matched by a file, and some were not.", "Ask for the missing files."},
	{ResourcesRequired, Fatal, "", "The checklist does not cover the required resources.", "Ask the holder to sign with all of the resources."},
	{ROARequired, Fatal, "RFC 6811 §2", "A prefix has no valid ROA for the required origin.", "Ask the holder to publish the ROA that the message names."},
	{TooOld, Fatal, "", "The signing time is older than allowed, or in the future.", "Ask for a new checklist."},
	{ChallengeNotListed, Fatal, "", "The challenge's hash is not on the checklist.", "The proof was made for another challenge. Ask the holder to sign this one."},
	{ChallengeResources, Fatal, "", "The checklist does not cover the challenge's resources.", "Ask the holder to sign with all of the resources."},
	{ChallengeExpired, Fatal, "", "The challenge has expired.", "Issue a new challenge."},
	{ChallengeNotDemanded, Notice, "", "A signed file is a challenge, and is not the one that was demanded. Nothing shows that you made it, or that it is in date.", "Verify again with your own copy of the challenge: --challenge, or on the page “What must this prove?”."},
	{UnsignedContent, Notice, "", "Something came along that a person could take for the letter, and it is not signed.", "Rely only on the files that are listed as checked."},
	{NamesOtherAddresses, Notice, "", "A signed text file names a prefix or a range that the checklist does not cover.", "Announce only the resources of the checklist, whatever the letter says."},

	// Evidence
	{Replayed, Notice, "", "The verdict is about a recorded time, not about now.", "Verify afresh to learn whether it still holds."},
	{EvidenceInvalid, Fatal, "", "The evidence bundle is altered, incomplete, oversized or for another checklist.", "Get the bundle again from whoever made it."},
	{EvidenceForeignAnchor, Fatal, "", "The evidence rests on a trust anchor that is not one of the verifier's.", "Give that anchor's TAL only if you trust it."},
	{EvidenceDisplaced, Fatal, "", "The evidence of a failed attempt has taken the place of a verified proof, which is no longer rechecked.", "Move the backup back, and keep evidence with verify --register."},
}
