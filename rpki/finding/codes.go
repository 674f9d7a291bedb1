package finding

// Any object.
const (
	Malformed          Code = "malformed"
	WrongType          Code = "wrong-type"
	LimitExceeded      Code = "limit-exceeded"
	TimeEncoding       Code = "time-encoding"
	SignatureAlgorithm Code = "signature-algorithm"
	NameForm           Code = "name-form"
	NameNotPrintable   Code = "name-not-printable"
	SerialNumber       Code = "serial-number"
	BadURI             Code = "bad-uri"
	URIEmptySegment    Code = "uri-empty-segment"
)

// Certificates.
const (
	CertVersion          Code = "cert-version"
	CertValidity         Code = "cert-validity"
	CertUniqueID         Code = "cert-unique-id"
	PublicKey            Code = "public-key"
	ExtensionDuplicate   Code = "extension-duplicate"
	ExtensionForbidden   Code = "extension-forbidden"
	ExtensionUnknown     Code = "extension-unknown"
	ExtensionCriticality Code = "extension-criticality"
	BasicConstraints     Code = "basic-constraints"
	SKI                  Code = "ski"
	AKI                  Code = "aki"
	KeyUsage             Code = "key-usage"
	ExtendedKeyUsage     Code = "extended-key-usage"
	CRLDP                Code = "crldp"
	AIA                  Code = "aia"
	SIA                  Code = "sia"
	SIANotify            Code = "sia-notify"
	Policy               Code = "policy"
	RouterProfile        Code = "router-profile"
)

// Resources, in a certificate or a checklist.
const (
	ResourcesMissing         Code = "resources-missing"
	ResourcesMalformed       Code = "resources-malformed"
	ResourcesEmpty           Code = "resources-empty"
	ResourcesFamily          Code = "resources-family"
	ResourcesSAFI            Code = "resources-safi"
	ResourcesFamilyOrder     Code = "resources-family-order"
	ResourcesFamilyDuplicate Code = "resources-family-duplicate"
	ResourcesRDI             Code = "resources-rdi"
	ResourcesOrder           Code = "resources-order"
	ResourcesNotMerged       Code = "resources-not-merged"
	ResourcesNeedlessRange   Code = "resources-needless-range"
	ResourcesRangePadding    Code = "resources-range-padding"
)

// CRLs.
const (
	CRLVersion   Code = "crl-version"
	CRLDates     Code = "crl-dates"
	CRLExtension Code = "crl-extension"
	CRLNumber    Code = "crl-number"
	CRLEmptyList Code = "crl-empty-list"
	CRLPremature Code = "crl-premature"
	CRLStale     Code = "crl-stale"
)

// Signed objects.
const (
	CMSNotDER               Code = "cms-not-der"
	CMSContentType          Code = "cms-content-type"
	CMSVersion              Code = "cms-version"
	CMSDigestAlgorithm      Code = "cms-digest-algorithm"
	CMSCertificates         Code = "cms-certificates"
	CMSCRLs                 Code = "cms-crls"
	CMSSigners              Code = "cms-signers"
	CMSSignerVersion        Code = "cms-signer-version"
	CMSSignerID             Code = "cms-signer-id"
	CMSAttributes           Code = "cms-attributes"
	CMSContentTypeAttribute Code = "cms-content-type-attribute"
	CMSMessageDigest        Code = "cms-message-digest"
	CMSSigningTimeMissing   Code = "cms-signing-time-missing"
	CMSBinarySigningTime    Code = "cms-binary-signing-time"
	CMSSigningTimeType      Code = "cms-signing-time-type"
	CMSSigningTimeLate      Code = "cms-signing-time-late"
	CMSSignature            Code = "cms-signature"
	CMSUnsignedAttributes   Code = "cms-unsigned-attributes"
)

// Manifests.
const (
	ManifestVersion     Code = "manifest-version"
	ManifestNumber      Code = "manifest-number"
	ManifestDates       Code = "manifest-dates"
	ManifestHash        Code = "manifest-hash"
	ManifestFileName    Code = "manifest-file-name"
	ManifestDuplicate   Code = "manifest-duplicate"
	ManifestEmpty       Code = "manifest-empty"
	ManifestEEResources Code = "manifest-ee-resources"
	ManifestTimesDiffer Code = "manifest-times-differ"
	ManifestPremature   Code = "manifest-premature"
	ManifestStale       Code = "manifest-stale"
)

// ROAs and ASPAs.
const (
	ROAVersion      Code = "roa-version"
	ROAASID         Code = "roa-as-id"
	ROAFamily       Code = "roa-family"
	ROAPrefix       Code = "roa-prefix"
	ROAMaxLength    Code = "roa-max-length"
	ROAEEInherits   Code = "roa-ee-inherits"
	ROAEEHasAS      Code = "roa-ee-has-as"
	ROANotCovered   Code = "roa-not-covered"
	ASPAVersion     Code = "aspa-version"
	ASPAProviders   Code = "aspa-providers"
	ASPAEEResources Code = "aspa-ee-resources"
	CCRProviderZero Code = "ccr-provider-zero"
)

// Other signed objects.
const (
	EEMustInherit     Code = "ee-must-inherit"
	GhostbustersVCard Code = "ghostbusters-vcard"
	GhostbustersLoose Code = "ghostbusters-loose"
)

// Checklists.
const (
	NotAChecklist      Code = "not-a-checklist"
	RSCEEHasSIA        Code = "rsc-ee-has-sia"
	RSCVersion         Code = "rsc-version"
	RSCNoResources     Code = "rsc-no-resources"
	RSCInherits        Code = "rsc-inherits"
	RSCDigestAlgorithm Code = "rsc-digest-algorithm"
	RSCEmpty           Code = "rsc-empty"
	RSCHash            Code = "rsc-hash"
	RSCFileName        Code = "rsc-file-name"
	RSCDuplicateName   Code = "rsc-duplicate-name"
	RSCDuplicateHash   Code = "rsc-duplicate-hash"
	RSCEELacksAS       Code = "rsc-ee-lacks-as"
	RSCEELacksIP       Code = "rsc-ee-lacks-ip"
	RSCEEInheritsAS    Code = "rsc-ee-inherits-as"
	RSCEEInheritsIP    Code = "rsc-ee-inherits-ip"
	RSCASNotCovered    Code = "rsc-as-not-covered"
	RSCIPNotCovered    Code = "rsc-ip-not-covered"
)

// The certification path.
const (
	IssuerNotFound    Code = "issuer-not-found"
	IssuerMismatch    Code = "issuer-mismatch"
	BadSignature      Code = "bad-signature"
	Overclaim         Code = "overclaim"
	CRLDPMismatch     Code = "crldp-mismatch"
	RSCCRLDP          Code = "rsc-crldp"
	EEExpired         Code = "ee-expired"
	EENotYetValid     Code = "ee-not-yet-valid"
	EERevoked         Code = "ee-revoked"
	CAExpired         Code = "ca-expired"
	CANotYetValid     Code = "ca-not-yet-valid"
	CARevoked         Code = "ca-revoked"
	ChainLoop         Code = "chain-loop"
	ChainTooDeep      Code = "chain-too-deep"
	TALMalformed      Code = "tal-malformed"
	AnchorInvalid     Code = "anchor-invalid"
	AnchorKeyMismatch Code = "anchor-key-mismatch"
	AnchorUnavailable Code = "anchor-unavailable"
	AnchorConstraint  Code = "anchor-constraint"
)

// Publication points.
const (
	FetchFailed        Code = "fetch-failed"
	FetchNotice        Code = "fetch-notice"
	CachedDataUsed     Code = "cached-data-used"
	ManifestMissing    Code = "manifest-missing"
	ManifestLocation   Code = "manifest-location"
	ManifestRollback   Code = "manifest-rollback"
	ManifestRenamed    Code = "manifest-renamed"
	ManifestCRL        Code = "manifest-crl"
	ManifestRevoked    Code = "manifest-revoked"
	ListedFileMissing  Code = "listed-file-missing"
	ListedFileMismatch Code = "listed-file-mismatch"
	CacheReset         Code = "cache-reset"
)

// Files and policy.
const (
	FileNotListed         Code = "file-not-listed"
	FileAltered           Code = "file-altered"
	FileNameMismatch      Code = "file-name-mismatch"
	FileEntryUnnamed      Code = "file-entry-unnamed"
	FileEntryNamed        Code = "file-entry-named"
	FileTextChanged       Code = "file-text-changed"
	OriginalNeeded        Code = "original-needed"
	EntryMatchesOtherFile Code = "entry-matches-other-file"
	EntriesUnused         Code = "entries-unused"
	NoFiles               Code = "no-files"
	EntriesRequired       Code = "entries-required"
	ResourcesRequired     Code = "resources-required"
	ROARequired           Code = "roa-required"
	TooOld                Code = "too-old"
	ChallengeNotListed    Code = "challenge-not-listed"
	ChallengeResources    Code = "challenge-resources"
	ChallengeExpired      Code = "challenge-expired"
	ChallengeNotDemanded  Code = "challenge-not-demanded"
	UnsignedContent       Code = "unsigned-content"
	NamesOtherAddresses   Code = "names-other-addresses"
)

// Evidence.
const (
	Replayed              Code = "replayed"
	EvidenceInvalid       Code = "evidence-invalid"
	EvidenceForeignAnchor Code = "evidence-foreign-anchor"
	EvidenceDisplaced     Code = "evidence-displaced"
)
