package web

import (
	"bytes"
	"cmp"
	"io"

	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

// uploads are the values of the field upload: a pile of files for package intake to sort.
//
// Each is hashed as it streams. Which of them must be looked into is known only at the
// end, so they are kept too, within maxChecklist together. Past that the largest are
// forgotten, whatever their order. Those can still match, as a large signed file does.
type uploads struct {
	files []uploadedFile
	kept  int
	// forgetFrom, if not zero, is the size from which files have been forgotten.
	forgetFrom int
}

type uploadedFile struct {
	verify.File
	// content is only the head, if the file is forgotten.
	content   []byte
	forgotten bool
}

func (u *uploads) addPart(p formPart) error {
	name, err := baseName(p.filename)
	if err != nil {
		return err
	}
	kept := &keeper{body: p.body, small: smallUpload - u.kept, limit: cmp.Or(u.forgetFrom, maxChecklist+1) - 1}
	file, err := p.body.hash(name, "", io.TeeReader(p.content, kept))
	if err := cmp.Or(err, checkEnd("upload", kept.data, p.boundary)); err != nil {
		return err
	}
	u.add(uploadedFile{file, kept.data, kept.size > kept.limit})
	return nil
}

func (u *uploads) add(file uploadedFile) {
	u.files = append(u.files, file)
	if file.forgotten {
		return
	}
	for u.kept += len(file.content); u.kept > maxChecklist; {
		u.forgetFrom = 0
		for _, f := range u.files {
			if !f.forgotten {
				u.forgetFrom = max(u.forgetFrom, len(f.content))
			}
		}
		for i, f := range u.files {
			if !f.forgotten && len(f.content) == u.forgetFrom {
				u.kept -= len(f.content)
				u.files[i].content, u.files[i].forgotten = headOf(f.content), true
			}
		}
	}
}

func headOf(content []byte) []byte { return bytes.Clone(content[:min(len(content), headSize)]) }

// A keeper keeps what is written to it, or only the head of it once that is over limit.
type keeper struct {
	body *upload
	// small is how much it may keep without a place among the large requests.
	small, limit, size int
	data               []byte
}

func (k *keeper) Write(p []byte) (int, error) {
	k.size += len(p)
	if k.size > k.limit {
		k.data = headOf(append(k.data, headOf(p)...))
		return len(p), nil
	}
	if k.size > k.small {
		if err := k.body.holdLarge(); err != nil {
			return 0, err
		}
	}
	k.data = append(k.data, p...)
	return len(p), nil
}

func (u *uploads) inputs() (inputs []intake.Input) {
	for _, f := range u.files {
		if !f.forgotten {
			inputs = append(inputs, intake.Bytes(f.Name, f.content))
			continue
		}
		tooLarge := refuse(tooLarge, "%s is not signed, and to be sorted it would have to be kept, which is over the limit of %d MB for all uploads together", cmp.Or(f.Name, "an upload"), maxChecklist>>20)
		inputs = append(inputs, intake.Hashed(f.File, func() (io.ReadCloser, error) {
			return io.NopCloser(io.MultiReader(bytes.NewReader(f.content), failingReader{tooLarge})), nil
		}))
	}
	return inputs
}

type failingReader struct{ err error }

func (r failingReader) Read([]byte) (int, error) { return 0, r.err }

// An uploadedChallenge is an upload that is a challenge and nothing else. Nothing shows
// whether it is the provider's own copy.
type uploadedChallenge struct {
	Path string `json:"path"`
	verify.ChallengeDocument
}

func (u *uploads) challenges() (found []uploadedChallenge) {
	const maxOffered = 5
	for _, f := range u.files {
		if len(f.Challenges) != 1 || len(f.content) > smallUpload/maxOffered || f.forgotten || len(found) == maxOffered {
			continue
		}
		if c, err := verify.ParseChallenge(f.content); err == nil {
			found = append(found, uploadedChallenge{cmp.Or(f.Name, f.SHA256.String()), c.Document()})
		}
	}
	return found
}
