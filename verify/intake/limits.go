package intake

// The limits of an archive, with all the archives in it.
const (
	maxMembers = 1000
	// maxNesting admits a zip in a mail that was forwarded in a mail.
	maxNesting = 3
	// maxInflated is for all members, which are hashed as streams.
	maxInflated = 256 << 20
	// maxHeld is for what is inflated into memory: one checklist or picture, or
	// all inner archives together.
	maxHeld = 32 << 20
	// maxPictures is how many members are searched for codes.
	maxPictures = 20
	// maxChallenges is for all texts that have challenges, which are kept decoded.
	maxChallenges = 4 << 20
	maxName       = 1024
	// maxReopened is how much is read again of an input that came hashed.
	maxReopened = 128 << 20
)

const (
	// headSize is how much of a file tells its format.
	headSize = 4 << 10
	// maxLetter is the largest text that is searched to its end for a checklist.
	maxLetter = 1 << 20
	// maxSmallPicture is room for an animated banner.
	maxSmallPicture = 8 << 20
	// A report shows signed texts of up to maxShownEach, and maxShown in all.
	maxShownEach = 32 << 10
	maxShown     = 256 << 10
)

const adviceUnpack = "unpack it, and give the checklist and the files"

// A budget is what an archive has used of the limits.
type budget struct {
	members                    int
	inflated, held, challenges uint64
}

// admit counts a member before any of it is inflated.
func (b *budget) admit(archive, name string, size uint64) error {
	b.members++
	switch {
	case b.members > maxMembers:
		return errTooMany(archive)
	case size > maxInflated-b.inflated:
		return refuse(ErrOverLimit, "%s inflates to more than the limit of %d MB: %s", archive, maxInflated>>20, adviceUnpack)
	case len(name) > maxName:
		return errLongName(archive)
	}
	b.inflated += size
	return nil
}

func errLongName(archive string) error {
	return refuse(ErrOverLimit, "%s has a member whose name is over the limit of %d bytes", archive, maxName)
}

func errTooMany(archive string) error {
	return refuse(ErrOverLimit, "%s is over the limit of %d members: %s", archive, maxMembers, adviceUnpack)
}

// hold counts an inner archive, which stays in memory to the end.
func (b *budget) hold(m *member) error {
	if m.data != nil || m.role.isDirect() {
		return nil
	}
	b.held += m.size
	if b.held > maxHeld {
		return refuse(ErrOverLimit, "with %s, the archives inside a zip are over the limit of %d MB: %s", m.path, maxHeld>>20, adviceUnpack)
	}
	return nil
}

// note counts what is kept of a member's text.
func (b *budget) note(m *member) error {
	if len(m.file.Challenges) == 0 {
		return nil
	}
	b.challenges += min(m.size, maxLetter)
	if b.challenges > maxChallenges {
		return refuse(ErrOverLimit, "with %s, the texts that have challenges in them are over the limit of %d MB: %s", m.path, maxChallenges>>20, adviceUnpack)
	}
	return nil
}
