package rpki

import (
	"crypto/sha256"
	"errors"
	"fmt"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/record"
	"github.com/rsctool/rsctool/rpki/internal/walk"
	"github.com/rsctool/rsctool/rpki/object"
)

// A Recording receives the input of a run, from which [Replay] reaches the same result at
// any later time. A recording of [RelyingParty.Validate] also notes each publication
// point's [Standing], and includes any CRL remembered by the cache that affected the
// result.
type Recording struct {
	// Keep, if set, is called once with each distinct file, and again if the run has to
	// restart. It is never called concurrently.
	Keep func(hash [32]byte, data []byte) error
	// Input is set by the run to the list of files that it read. Of the metadata, only
	// ValidationTime is filled in.
	Input *cir.Base

	// Slim makes Validate leave out the files on each manifest that its answer did not
	// need. A replay then cannot check that those files were present, and has to trust the
	// recording.
	Slim bool
	// Extended is set by the run if Input leaves files out, or includes a CRL that is not
	// on any manifest that was used. Input then has marks beyond the roles of package cir,
	// and a program that knows only those roles would misread it.
	Extended bool
}

// An Archive returns the content of a file, given its SHA-256. It may be called
// concurrently. What it returns is checked against the hash.
type Archive func(hash [32]byte) ([]byte, error)

// An ArchiveError reports a recorded file that is missing from an [Archive], or has the
// wrong content.
type ArchiveError struct {
	URI string
	Err error
}

func (e *ArchiveError) Error() string {
	return fmt.Sprintf("the recorded %s is missing or altered: %v", e.URI, e.Err)
}
func (e *ArchiveError) Unwrap() error { return e.Err }

func (a Archive) read(name string, hash [32]byte) ([]byte, error) {
	data, err := a(hash)
	if err == nil && sha256.Sum256(data) != hash {
		err = errors.New("it does not have its hash")
	}
	if err != nil {
		return nil, &ArchiveError{name, err}
	}
	return data, nil
}

// RecordedAnchors returns the trust anchors that a recorded run used. Whoever made the
// recording chose them, so do not trust them just because they are recorded.
func RecordedAnchors(input *cir.Base, archive Archive) ([]Anchor, error) {
	anchors := []Anchor{}
	for _, entry := range input.TALs {
		data, err := archive.read(entry.URI, entry.Hash)
		if err != nil {
			return nil, err
		}
		tal, err := object.ParseTAL(data)
		if err != nil {
			return nil, fmt.Errorf("the recorded %s: %w", entry.URI, err)
		}
		anchors = append(anchors, Anchor{Name: cir.TALName(entry.URI), TAL: tal})
	}
	return anchors, nil
}

// Replay is like [Open], but the relying party reads only the recorded input, and
// validates at the recorded time. It uses only the Anchors, Rules and MaxDepth of config.
func Replay(input *cir.Base, archive Archive, config Config) (*RelyingParty, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	recordedAnchors, err := RecordedAnchors(input, archive)
	if err != nil {
		return nil, err
	}
	config.At = input.ValidationTime
	if config.At.IsZero() {
		return nil, errors.New("the recording has no validation time")
	}
	then := make([]collect.Anchor, len(recordedAnchors))
	for i, a := range recordedAnchors {
		then[i] = collect.Anchor{Name: a.Name, TAL: a.TAL}
	}
	return &RelyingParty{config: config, walker: walk.OnRecording(config.forWalks(), record.NewPlayer(input, then, archive.read))}, nil
}
