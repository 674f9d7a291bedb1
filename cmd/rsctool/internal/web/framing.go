package web

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
)

// Package multipart passes over whatever precedes the first boundary or follows
// the closing one, as RFC 2046 says. A demand that ended up there would be
// dropped, so here neither place may hold the boundary.

// unclosed follows the body. Package multipart takes an EOF in a part's headers
// for the proper end, which would drop the fields that were cut off.
type unclosed struct{}

func (unclosed) Read([]byte) (int, error) { return 0, io.ErrUnexpectedEOF }

// skipPreamble returns the body from its first boundary on.
func skipPreamble(body io.Reader, boundary string) (io.Reader, error) {
	lines := bufio.NewReaderSize(body, 256)
	for {
		line, err := lines.ReadString('\n')
		if errors.Is(err, io.EOF) {
			return strings.NewReader(line), nil
		} else if err != nil {
			return nil, err
		}
		if !strings.Contains(line, boundary) {
			continue
		}
		bare := strings.TrimRight(strings.TrimSuffix(line[:len(line)-1], "\r"), " \t")
		if bare != "--"+boundary && bare != "--"+boundary+"--" {
			return nil, errors.New("the first boundary of the multipart body must follow two hyphens, on a line of its own")
		}
		return io.MultiReader(strings.NewReader(line), lines), nil
	}
}

// An epilogueGuard fails if the boundary comes again after the closing one. That
// is how it looks when a customer's file holds the boundary of a client that
// never varies it, and so ends the form before the client's own fields.
type epilogueGuard struct {
	body io.Reader
	// awaited is what has yet to come, in order, for the body to be refused.
	awaited [][]byte
	window  []byte // the end of the last read, in case a match began there
}

var errEpilogue = errors.New("the multipart body goes on after its closing boundary: choose a random boundary, which no file can hold")

func newEpilogueGuard(body io.Reader, boundary string) *epilogueGuard {
	return &epilogueGuard{body: body, awaited: [][]byte{[]byte("\n--" + boundary + "--"), []byte(boundary)}}
}

func (g *epilogueGuard) Read(p []byte) (int, error) {
	n, err := g.body.Read(p)
	g.window = append(g.window, p[:n]...)
	for unseen := g.window; len(g.awaited) > 0; g.awaited = g.awaited[1:] {
		_, after, found := bytes.Cut(unseen, g.awaited[0])
		if !found {
			g.window = append(g.window[:0], unseen[max(0, len(unseen)-len(g.awaited[0])):]...)
			return n, err
		}
		unseen = after
	}
	return 0, errEpilogue
}

// checkEnd refuses a field that has swallowed the next part, for want of a CRLF.
// In a file that is a mismatch, but text may follow PEM or a list of resources.
func checkEnd(field string, content []byte, boundary string) error {
	for _, lineEnd := range []string{"\r\n", "\n"} {
		if bytes.Contains(content, []byte("--"+boundary+lineEnd)) {
			return fmt.Errorf("%s runs on into the next part: a CRLF must come before each boundary", field)
		}
	}
	return nil
}
