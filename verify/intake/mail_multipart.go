package intake

import (
	"bytes"
	"errors"
	"slices"
	"strings"
)

// readMultipart accounts for every byte of a multipart (RFC 2046 §5.1.1). Package
// mime/multipart drops the text around the parts, and misses a boundary whose
// line end is not like the first one's, and so a part that mail programs show.
func (r *mailReader) readMultipart(body []byte, boundary string, at place) error {
	if at.depth > maxMultiparts {
		return refuse(ErrOverLimit, "%s is over the limit of %d multiparts inside one another", r.path, maxMultiparts)
	} else if err := r.budget.admit(r.path, "", 0); err != nil {
		return err
	} else if boundary == "" {
		return errors.New("a multipart has no boundary")
	}
	for line := range bytes.Lines(body) {
		if hasBareCR(line) && bytes.Contains(line, []byte("--"+boundary)) {
			return refuse(ErrAmbiguous, "%s has a boundary beside a CR without LF, which only some mail programs take for one: save the attachments", r.path)
		}
	}
	preamble, line, rest := cutAtBoundary(body, boundary)
	if !isStockPreamble(preamble) {
		if err := r.addMargin("preamble", preamble); err != nil {
			return err
		}
	}
	for ; !line.closes; at.index++ {
		opening := line
		var part []byte
		part, line, rest = cutAtBoundary(rest, boundary)
		if !line.found {
			return errors.New("a multipart has no closing boundary")
		}
		// The line end before a boundary is part of the boundary.
		part = bytes.TrimSuffix(part, []byte("\n"))
		if opening.crlf {
			part = bytes.TrimSuffix(part, []byte("\r"))
		}
		header, content, err := cutHeader(part)
		if err != nil {
			return err
		} else if err := r.readPart(header, content, at); err != nil {
			return err
		}
	}
	if _, more, _ := cutAtBoundary(rest, boundary); more.found && !more.closes {
		return refuse(ErrAmbiguous, "%s has more parts after its closing boundary, which only some mail programs show: save the attachments", r.path)
	}
	return r.addMargin("epilogue", rest)
}

type boundaryLine struct{ found, closes, crlf bool }

// cutAtBoundary cuts around the first line that is the boundary.
func cutAtBoundary(data []byte, boundary string) (before []byte, _ boundaryLine, after []byte) {
	mark := []byte("\n--" + boundary)
	for start := 0; ; {
		if tail, marked := bytes.CutPrefix(data[start:], mark[1:]); marked {
			tail, rest, _ := bytes.Cut(tail, []byte("\n"))
			if tail, closes := bytes.CutPrefix(tail, []byte("--")); len(bytes.Trim(tail, " \t\r")) == 0 {
				return data[:start], boundaryLine{found: true, closes: closes, crlf: bytes.HasSuffix(tail, []byte("\r"))}, rest
			}
		}
		next := bytes.Index(data[start:], mark)
		if next < 0 {
			return data, boundaryLine{}, nil
		}
		start += next + 1
	}
}

// addMargin reports text that stands before the first part or after the last.
func (r *mailReader) addMargin(name string, text []byte) error {
	if len(bytes.TrimSpace(text)) == 0 {
		return nil
	}
	m := memberOf(text)
	m.path, m.role, m.hidesParts = r.path+"/"+name, margin, namingHeader().Match(text)
	r.members = append(r.members, m)
	return r.budget.admit(r.path, "", m.size)
}

// isStockPreamble knows what mail programs write for readers that lack MIME.
func isStockPreamble(text []byte) bool {
	return len(text) < 100 && slices.Contains([]string{
		"this is a multi-part message in mime format", "this is a multipart message in mime format",
		"this is a mime-encapsulated message", "this is a cryptographically signed message in mime format",
		"this is an s/mime signed message", "this is an openpgp/mime signed message (rfc 4880 and 3156)",
	}, strings.ToLower(strings.Trim(string(text), ". \t\r\n")))
}
