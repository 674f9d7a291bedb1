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

// A Recording receives the input of a run, from which [Replay] comes to the
// same result at any later time. The input of [RelyingParty.Validate] also marks
// each point's standing, and has the remembered CRLs that counted.
type Recording struct {
	// Keep, if set, is given each distinct file once, never concurrently.
	Keep func(hash [32]byte, data []byte) error
	// Input is set by the run. Its ValidationTime is the only metadata.
	Input *cir.Base

	// Slim has Validate leave out the listed files that its answer did not need.
	// That they were present is then the recording's word.
	Slim bool
	// Extended is set by the run if Input leaves files out, or has a CRL of no set
	// in use. A reader that knows only the roles of package cir would
	// misread it.
	Extended bool
}

// An Archive gives the content of a file by its SHA-256. It may be called
// concurrently, and is not trusted to give the right content.
type Archive func(hash [32]byte) ([]byte, error)

// An ArchiveError is a recorded file that an Archive lacks, or has altered.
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

// RecordedAnchors returns the anchors that a recorded run used. Whoever made
// the recording chose them, so they are no grounds for trust.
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

// Replay is like [Open], but the relying party reads a recorded input alone, at
// its recorded time. Of the config, Anchors, Rules and MaxDepth apply.
func Replay(input *cir.Base, archive Archive, config Config) (*RelyingParty, error) {
	if err := config.complete(); err != nil {
		return nil, err
	}
	recordedAnchors, err := RecordedAnchors(input, archive)
	if err != nil {
		return nil, err
	}
	if config.At = input.ValidationTime; config.At.IsZero() {
		return nil, errors.New("the recording has no validation time")
	}
	then := make([]collect.Anchor, len(recordedAnchors))
	for i, a := range recordedAnchors {
		then[i] = collect.Anchor{Name: a.Name, TAL: a.TAL}
	}
	return &RelyingParty{config: config, walker: walk.OnRecording(config.forWalks(), record.NewPlayer(input, then, archive.read))}, nil
}
