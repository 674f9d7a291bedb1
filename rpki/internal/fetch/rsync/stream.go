package rsync

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/rsctool/rsctool/rpki/plaintext"
)

// The tags of frames. Those above tagData that are not named here carry nothing
// that a receiver of whole files needs.
const (
	tagData          = 7
	tagTransferError = 8
	tagError         = 10
	tagWarning       = 11
)

var errClosed = errors.New("the server closed the connection")

// A stream reads the data in what a daemon sends after the checksum seed. That
// comes in frames, with messages among them, and a value may span two frames. A
// frame's header is a little-endian integer: a byte of tag above 24 bits of length.
//
// After a failure every read gives zeros, so a caller can read a whole record
// and then look at err.
type stream struct {
	r         *bufio.Reader
	left      int    // of the current data frame
	complaint string // the first since takeComplaint, escaped
	err       error
	scratch   [8]byte
}

// explain words a failure of the connection, adding what the server said before.
func (s *stream) explain(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errClosed
	}
	if err != nil && s.complaint != "" {
		return fmt.Errorf("%w, after saying: %s", err, s.complaint)
	}
	return err
}

func (s *stream) fail(err error) {
	if s.err == nil {
		s.err = s.explain(err)
	}
}

func (s *stream) malformed(format string, args ...any) {
	s.fail(fmt.Errorf("the server broke the rsync protocol with "+format, args...))
}

func (s *stream) takeComplaint() string {
	complaint := s.complaint
	s.complaint = ""
	return complaint
}

func (s *stream) nextFrame() {
	header, err := s.r.Peek(4)
	if err != nil {
		s.fail(err)
		return
	}
	tag, length := header[3], int(binary.LittleEndian.Uint32(header)&0xffffff)
	_, _ = s.r.Discard(len(header)) // they are in the buffer
	switch {
	case tag == tagData:
		s.left = length
		return
	case tag < tagData:
		s.malformed("a frame of tag %d", tag)
		return
	case s.complaint == "" && (tag == tagTransferError || tag == tagError || tag == tagWarning):
		text, _ := s.r.Peek(min(length, longestQuote)) // Discard meets any failure again
		s.complaint = plaintext.Escape(strings.TrimSpace(strings.TrimPrefix(string(text), "rsync: ")))
	}
	_, err = s.r.Discard(length)
	s.fail(err)
}

// next returns from 1 to most bytes, valid until the next read, or nothing
// after a failure.
func (s *stream) next(most int) []byte {
	for s.left == 0 && s.err == nil {
		s.nextFrame()
	}
	if s.err != nil {
		return nil
	}
	data, err := s.r.Peek(min(most, s.left, max(s.r.Buffered(), 1)))
	s.fail(err)
	_, _ = s.r.Discard(len(data)) // they are in the buffer
	s.left -= len(data)
	return data
}

func (s *stream) fill(p []byte) {
	for len(p) > 0 && s.err == nil {
		p = p[copy(p, s.next(len(p))):]
	}
	clear(p)
}

func (s *stream) skip(n int) {
	for n > 0 && s.err == nil {
		n -= len(s.next(n))
	}
}

func (s *stream) byte() byte {
	s.fill(s.scratch[:1])
	return s.scratch[0]
}

func (s *stream) int32() int32 {
	s.fill(s.scratch[:4])
	return int32(binary.LittleEndian.Uint32(s.scratch[:]))
}

// int64 reads a number that takes 32 bits if it fits, and else -1 and 64 bits.
func (s *stream) int64() int64 {
	if n := s.int32(); n != -1 {
		return int64(n)
	}
	s.fill(s.scratch[:])
	return int64(binary.LittleEndian.Uint64(s.scratch[:]))
}
