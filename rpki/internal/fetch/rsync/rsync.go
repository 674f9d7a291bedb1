// Package rsync speaks as much of the rsync protocol as a relying party needs:
// it lists a daemon's folder and receives whole files. It uses version 27, the
// plainest that has a sound checksum, and which every later daemon accepts.
//
// A session is [Greet], [Session.List], any number of [Session.Want], and then
// [Session.Receive]. The package opens no connection and reads no clock: the
// caller bounds the time, and the bytes that the server may send. Errors quote
// the server's words, escaped.
package rsync

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

const (
	protocolVersion = 27
	// linePrefix begins the daemon's greeting, and its answer to a module's name.
	linePrefix = "@RSYNCD:"
	// longestQuote is how many bytes of the server's words are kept.
	longestQuote = 300
)

// ErrFull matches the refusal of a daemon that has too many clients.
var ErrFull = errors.New("the daemon is full")

// A refusal is what a daemon said in place of serving a module.
type refusal string

func (r refusal) Error() string { return "the server refused: " + string(r) }

func (r refusal) Is(target error) bool {
	return target == ErrFull && (strings.Contains(string(r), "max connections") || strings.Contains(string(r), "try again later"))
}

// A Session is one transfer from a daemon. It is not safe for concurrent use.
type Session struct {
	conn  io.ReadWriteCloser
	in    stream
	seed  [4]byte // begins what each file's checksum covers
	files []fileState
}

// Greet waits for the daemon's greeting. The caller closes conn when it has
// finished with the session, and may do so at any time to interrupt it.
func Greet(conn io.ReadWriteCloser) (*Session, error) {
	s := &Session{conn: conn, in: stream{r: bufio.NewReaderSize(conn, 64<<10)}}
	// Another kind of server may never end its line.
	start, err := s.in.r.Peek(len(linePrefix))
	if err != nil {
		return nil, s.in.explain(err)
	}
	if string(start) != linePrefix {
		return nil, fmt.Errorf("the server began with %q", start)
	}
	line, err := s.readLine()
	if err != nil {
		return nil, err
	}
	// The version may be followed by a subversion and a list of digests.
	text := strings.TrimSpace(line[len(linePrefix):])
	if end := strings.IndexAny(text, ". "); end >= 0 {
		text = text[:end]
	}
	version, err := strconv.Atoi(text)
	if err != nil {
		return nil, fmt.Errorf("the server began with %q", line)
	}
	if version < protocolVersion {
		return nil, fmt.Errorf("the server speaks protocol version %d, and at least %d is needed", version, protocolVersion)
	}
	return s, nil
}

// enter chooses a module, and passes over the message of the day.
func (s *Session) enter(module string) error {
	if err := s.send(fmt.Appendf(nil, "%s %d\n%s\n", linePrefix, protocolVersion, module)); err != nil {
		return err
	}
	for {
		line, err := s.readLine()
		switch {
		case err != nil:
			return err
		case line == linePrefix+" OK":
			return nil
		case line == linePrefix+" EXIT":
			return errors.New("the server ended the session without serving the module")
		case strings.HasPrefix(line, linePrefix+" AUTHREQD"):
			return errors.New("the server demands a password")
		case strings.HasPrefix(line, "@ERROR"):
			return refusal(plaintext.Escape(strings.TrimLeft(line[len("@ERROR"):], ": ")))
		}
	}
}

// readLine returns the start of the next line, however long that is.
func (s *Session) readLine() (string, error) {
	start, err := s.in.r.ReadSlice('\n')
	line := string(bytes.TrimRight(start[:min(len(start), longestQuote)], "\r\n"))
	for errors.Is(err, bufio.ErrBufferFull) {
		_, err = s.in.r.ReadSlice('\n')
	}
	return line, s.in.explain(err)
}

func (s *Session) send(data []byte) error {
	_, err := s.conn.Write(data)
	return s.in.explain(err)
}
