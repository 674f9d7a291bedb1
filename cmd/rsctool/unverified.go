package main

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// An unverifiedProof is for the commands that copy or describe a proof, and do not judge it.
type unverifiedProof struct {
	checklist []byte
	// unreadable, if set, is why there is no checklist.
	unreadable error
	// carried are the files in its codes, which may not match their entries.
	carried []verify.File
}

// unverifiedFlags are the flags of those commands.
type unverifiedFlags struct {
	Cache string `env:"RSCTOOL_CACHE" placeholder:"DIR" help:"The cache folder, which keeps the compiled PDF reader."`
}

func (f unverifiedFlags) readUnverified(ctx context.Context, con *console.Console, inputs ...intake.Input) (unverifiedProof, error) {
	request, err := readUpload(ctx, con, f.Cache, intake.Upload{Proof: inputs})
	proof := unverifiedProof{checklist: request.Checklist, unreadable: request.Unreadable}
	for _, f := range request.Files {
		if f.Carried != nil {
			proof.carried = append(proof.carried, f)
		}
	}
	return proof, err
}

// fault says why there is no checklist, or which carried file does not match its entry.
func (p unverifiedProof) fault() error {
	for _, f := range p.carried {
		if f.SHA256 != f.Carried.SHA256 {
			return fmt.Errorf("the codes carry a file as %s that is not the one that was signed: ask for a new sheet", cmp.Or(f.Name, f.SHA256.String()))
		}
	}
	return p.unreadable
}
