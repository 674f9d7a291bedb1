package codes

import (
	"bytes"
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

const adviceRetake = "lay the page flat, in even light without shadow or glare, fill the picture with the codes, " +
	"and send it at full size (or scan at 200 dpi or more)"

// ErrNoCodes is the error for pictures in which no code of a checklist was met.
var ErrNoCodes = errors.New("no code of a checklist was found: " + adviceRetake)

// A collection holds the codes read so far, which must be of one payload.
type collection struct {
	id       identity // zero until a code is read
	raw      []byte
	parts    [][]byte // by number less one; nil where missing
	damaged  int      // lines that began like a part and were not one
	conflict error
	pictured bool // some input was a picture, which can be taken again
}

// addLine takes the text of a code and reports whether it began like a part.
func (c *collection) addLine(line string) (bool, error) {
	p, err := parsePart(line)
	switch {
	case errors.Is(err, errNotPart):
		return false, nil
	case errors.Is(err, errDamaged):
		c.damaged++
	case err != nil:
		return true, err
	default:
		admitted := c.admit(p.identity)
		if admitted {
			c.addPart(p)
		}
	}
	return true, nil
}

func (c *collection) addPart(p part) {
	if c.parts == nil {
		c.parts = make([][]byte, p.count)
	}
	if p.count != len(c.parts) {
		c.conflict = fmt.Errorf("the codes are from two prints, of %d parts and of %d: scan one print at a time",
			len(c.parts), p.count)
		return
	}
	if held := c.parts[p.number-1]; held != nil && !bytes.Equal(held, p.data) {
		c.conflict = fmt.Errorf("two different codes claim to be part %d: one of them was altered", p.number)
		return
	}
	c.parts[p.number-1] = p.data
}

func (c *collection) addRaw(checklist []byte) {
	admitted := c.admit(identify(checklistAlone, checklist))
	if admitted {
		c.raw = checklist
	}
}

// mix adds the codes of another collection.
func (c *collection) mix(other *collection) {
	admitted := false
	if other.id != (identity{}) {
		admitted = c.admit(other.id)
	}
	if admitted {
		for i, data := range other.parts {
			if data != nil {
				c.addPart(part{other.id, i + 1, len(other.parts), data})
			}
		}
		if other.raw != nil {
			c.raw = other.raw
		}
	}
	c.damaged, c.pictured, c.conflict = c.damaged+other.damaged, c.pictured || other.pictured, cmp.Or(c.conflict, other.conflict)
}

func (c *collection) admit(id identity) bool {
	if c.id == (identity{}) {
		c.id = id
	}
	switch {
	case id == c.id || c.conflict != nil:
	case id.format == withFiles || c.id.format == withFiles:
		c.conflict = errors.New("the codes are from different checklists, or carry different files: scan one sheet at a time")
	default:
		c.conflict = fmt.Errorf("the codes are from different checklists, with fingerprints starting %x and %x: scan one at a time",
			c.id.digest, id.digest)
	}
	return c.conflict == nil
}

// settled reports whether more codes could not turn failure into success.
func (c *collection) settled() bool {
	return c.conflict != nil || c.raw != nil || c.parts != nil && len(c.missing()) <= 1
}

func (c *collection) missing() []int {
	var numbers []int
	for i, data := range c.parts {
		if data == nil {
			numbers = append(numbers, i+1)
		}
	}
	return numbers
}

// unpack returns what was printed.
func (c *collection) unpack() (pack, error) {
	payload, err := c.join()
	if err != nil || c.id.format == checklistAlone {
		return pack{checklist: payload}, err
	}
	return parsePack(payload)
}

func (c *collection) join() ([]byte, error) {
	switch {
	case c.conflict != nil:
		return nil, c.conflict
	case c.raw != nil:
		return bytes.Clone(c.raw), nil
	case c.parts == nil && c.damaged > 0:
		return nil, errDamaged
	case c.parts == nil:
		return nil, ErrNoCodes
	}
	missing := c.missing()
	if len(missing) > 1 {
		err := fmt.Errorf("parts %s of %d are missing: scan at least %d of them",
			listNumbers(missing), len(c.parts), len(missing)-1)
		if c.damaged > 0 {
			err = fmt.Errorf("%w (%w)", err, errDamaged)
		}
		if c.pictured {
			err = fmt.Errorf("%w. To take the picture again, %s", err, adviceRetake)
		}
		return nil, err
	}
	size := partSize(c.id.length, len(c.parts))
	joined, lost := make([]byte, len(c.parts)*size), make([]byte, size)
	for i, data := range c.parts {
		copy(joined[i*size:], data)
		subtle.XORBytes(lost, lost, data)
	}
	if len(missing) == 1 {
		copy(joined[(missing[0]-1)*size:], lost)
	}
	payload := joined[:c.id.length]
	if identify(c.id.format, payload) != c.id {
		return nil, errors.New("the joined parts do not match their digest: a code was altered")
	}
	return payload, nil
}

// listNumbers writes ascending numbers as "1, 2, 5-9".
func listNumbers(numbers []int) string {
	var items []string
	for len(numbers) > 0 {
		run := 1
		for run < len(numbers) && numbers[run] == numbers[0]+run {
			run++
		}
		item := strconv.Itoa(numbers[0])
		if run > 2 {
			item += "-" + strconv.Itoa(numbers[run-1])
		} else {
			run = 1
		}
		items, numbers = append(items, item), numbers[run:]
	}
	return strings.Join(items, ", ")
}
