package verify

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/rpki/resources"
)

const nonceDigits = 2 * len(Challenge{}.Nonce)

var challengeFieldNames = []string{"Provider", "Account", "Resources", "Nonce", "Expires"}

// A challengeField is one field of a received challenge. If the field was wrapped, it has
// one piece for each line.
type challengeField struct {
	name   string
	line   int
	pieces []string
}

// ParseChallenge reads a challenge. It tolerates changes to the encoding, the line ends
// and the spacing, and the wrapping and quoting that mail programs add. It refuses a file
// with any other text in it, because a signer who is shown only the fields would sign that
// text without seeing it.
func ParseChallenge(data []byte) (*Challenge, error) {
	fields, err := unwrapChallenge(plaintext.Unquote(plaintext.Decode(data)))
	if err != nil {
		return nil, err
	}
	return challengeFrom(fields)
}

// FindChallenge is like [ParseChallenge], but allows other text around the challenge, as
// in a mail. It refuses a text with two different challenges, or with a damaged challenge.
// The caller must sign [Challenge.Digest], not the hash of the whole text.
func FindChallenge(data []byte) (*Challenge, error) {
	found, err := challengesIn(plaintext.Decode(data))
	switch {
	case err != nil:
		return nil, err
	case len(found) == 0:
		return ParseChallenge(data) // its error says why there is no challenge
	case slices.ContainsFunc(found, func(c *Challenge) bool { return !c.equal(found[0]) }):
		return nil, errors.New("there is more than one challenge in it: save the one that is meant in a file of its own")
	}
	return found[0], nil
}

// challengesIn returns the challenges in a text, and the error for the first challenge
// that could not be parsed. A damaged challenge is still included in the result if its
// resources can be read.
func challengesIn(text string) (found []*Challenge, firstErr error) {
	// Unquote is slow, so skip it if the text cannot contain a title. Every title contains
	// "challenge,". A plain search finds that string unless an invisible character splits
	// it, so a text with such a character is never skipped.
	isInvisible := func(r rune) bool { return r > unicode.MaxASCII && unicode.Is(unicode.Cf, r) }
	if !strings.Contains(text, "challenge,") && !strings.ContainsFunc(text, isInvisible) {
		return nil, nil
	}
	for _, afterTitle := range strings.Split(plaintext.Unquote(text), challengeTitle)[1:] {
		fields, err := unwrapChallenge(challengeTitle + afterTitle)
		var c *Challenge
		// Once all the fields are read, an error only means that the surrounding text has
		// begun.
		if err == nil || len(fields) == len(challengeFieldNames) {
			c, err = challengeFrom(fields)
		}
		if err != nil {
			firstErr, c = cmp.Or(firstErr, err), salvageChallenge(afterTitle)
		}
		if c != nil {
			found = append(found, c)
		}
	}
	return found, firstErr
}

// salvageChallenge extracts the provider, account and resources that a person would read
// in a damaged or edited challenge. It returns nil if it finds no resources.
func salvageChallenge(text string) *Challenge {
	const unreadable = "(unreadable)"
	c := &Challenge{Provider: unreadable, Account: unreadable, Expires: time.Unix(0, 0).UTC()}
	for line := range strings.Lines(text) {
		name, value, _ := strings.Cut(line, ":")
		name, value = strings.ToLower(strings.TrimSpace(name)), collapse(value)
		switch {
		case name == "resources":
			listed, _ := resources.ParseList(value)
			c.Resources = append(c.Resources, listed...)
		case name == "provider" && checkField(name, value) == nil:
			c.Provider = strings.Clone(value)
		case name == "account" && checkField(name, value) == nil:
			c.Account = strings.Clone(value)
		}
	}
	if len(c.Resources) == 0 {
		return nil
	}
	return c
}

func challengeFrom(fields []challengeField) (*Challenge, error) {
	nonceCut := slices.ContainsFunc(fields, func(f challengeField) bool { return f.name == "Nonce" && len(f.pieces) > 1 })
	c := &Challenge{}
	for _, f := range fields {
		if err := c.parseField(f, nonceCut); err != nil {
			return nil, fmt.Errorf("line %d of the challenge: %w", f.line, err)
		}
	}
	for _, name := range challengeFieldNames {
		if !hasField(fields, name) {
			return nil, fmt.Errorf("the challenge has no %s line", name)
		}
	}
	return c, nil
}

func hasField(fields []challengeField, name string) bool {
	return slices.ContainsFunc(fields, func(f challengeField) bool { return f.name == name })
}

// unwrapChallenge checks the title and the closing note, and gathers the lines of each
// field. On an error it also returns the fields that it had read so far.
func unwrapChallenge(text string) (fields []challengeField, err error) {
	titled, note := false, collapse(challengeNote) // note is the part of the note not yet seen
	for i, line := range strings.Split(text, "\n") {
		name, value, _ := strings.Cut(line, ":")
		restOfNote, inNote := strings.CutPrefix(note, line)
		switch {
		case line == "":
		case !utf8.ValidString(line):
			err = errors.New("it is not in UTF-8 or UTF-16: get the file again as an attachment")
		case !titled:
			titled, err = true, checkTitle(line)
		case inNote && hasField(fields, "Expires"):
			note = strings.TrimSpace(restOfNote)
		case slices.Contains(strings.Split(challengeNote, "\n"), line):
		case hasField(fields, name):
			err = fmt.Errorf("%s appears twice", name)
		case slices.Contains(challengeFieldNames, name):
			fields = append(fields, challengeField{name, i + 1, []string{strings.TrimSpace(value)}})
		case len(fields) > 0 && fields[len(fields)-1].goesOnWith(line):
			fields[len(fields)-1].add(line)
		default:
			err = fmt.Errorf("%.100q is no part of a challenge: get the file again as an attachment, unedited", line)
		}
		if err != nil {
			return fields, fmt.Errorf("line %d of the challenge: %w", i+1, err)
		}
	}
	if !titled {
		return nil, errors.New("the challenge has no title line")
	}
	return fields, nil
}

func (f *challengeField) add(line string) {
	if f.pieces[0] == "" {
		f.pieces = nil
	}
	f.pieces = append(f.pieces, line)
}

// goesOnWith reports whether line can be the continuation of a field that a mail program
// wrapped. A field with no value yet can always continue. Expires cannot continue once it
// has a value, nor can a Nonce whose first line has all its digits. Any other field can
// continue only if the field so far, plus the first word of line, is at least 40 columns
// wide. Mail is never wrapped narrower than that.
func (f *challengeField) goesOnWith(line string) bool {
	const narrowest, labelWidth = 40, len("Resources: ")
	word, _, _ := strings.Cut(line, " ")
	width := labelWidth + len(word)
	for _, piece := range f.pieces[:min(len(f.pieces), narrowest)] {
		width += len(piece) + 1
	}
	if f.name == "Expires" || f.name == "Nonce" && len(f.pieces[0]) >= nonceDigits {
		return f.pieces[0] == ""
	}
	return f.pieces[0] == "" || width >= narrowest
}

func checkTitle(line string) error {
	version, ok := strings.CutPrefix(line, challengeTitle)
	switch {
	case !ok:
		return fmt.Errorf("a challenge begins with %q", challengeTitle+challengeVersion)
	case strings.Contains(version, " "):
		return errors.New("its line ends were lost: get the file again as an attachment")
	case version != challengeVersion:
		return fmt.Errorf("it is of version %.20q, and this rsctool reads version %s: upgrade", version, challengeVersion)
	}
	return nil
}

func (c *Challenge) parseField(f challengeField, nonceCut bool) (err error) {
	value, joined := strings.Join(f.pieces, " "), strings.Join(f.pieces, "")
	// Some mail programs wrap in the middle of a word, and it is then unknown whether a
	// space belongs at the break. The nonce is one long word, so a split nonce shows that
	// the program cuts words. An unsplit nonce shows the opposite only if it was too long
	// for a line. So also assume that words may have been cut if a nonce could have fitted,
	// that is, if this field's first line is about as long as a nonce, or longer.
	wordsCut := nonceCut || len(f.pieces[0])+1 >= nonceDigits
	if wordsCut && len(f.pieces) > 1 && (f.name == "Provider" || f.name == "Account") {
		return errors.New("this long line may have been cut inside words: get the file again as an attachment")
	}
	switch f.name {
	case "Provider":
		c.Provider, err = strings.Clone(value), checkField("provider", value)
	case "Account":
		c.Account, err = strings.Clone(value), checkField("account", value)
	case "Resources":
		// The original list has a space after each comma and nowhere else. So it can be
		// restored whether the lines were broken at a space or inside a number.
		joined = strings.ReplaceAll(strings.ReplaceAll(joined, ", ", ","), ",", ", ")
		if len(f.pieces) == 1 {
			c.Resources, err = resources.ParseList(value)
		} else {
			c.Resources, err = resources.ParseList(joined)
			if err == nil && c.Resources.String() != joined {
				err = errors.New("the resources were edited and wrapped: get the file again as an attachment, unedited")
			}
		}
	case "Nonce":
		nonce, err := hex.DecodeString(joined)
		copy(c.Nonce[:], nonce)
		if err != nil || len(nonce) != len(c.Nonce) {
			return errors.New("the nonce is not 64 hex digits")
		}
	case "Expires":
		c.Expires, err = time.Parse(time.RFC3339, value)
		c.Expires = c.Expires.UTC().Truncate(time.Second)
		if err != nil || !writable(c.Expires) {
			return fmt.Errorf("%.40q is not a time such as 2030-01-31T12:00:00Z", value)
		}
	}
	return err
}
