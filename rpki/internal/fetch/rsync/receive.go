package rsync

import (
	"bytes"
	"hash"

	"golang.org/x/crypto/md4" //nolint:staticcheck // the protocol's check for damage; nothing is trusted for it
)

type fileState uint8

const (
	settled fileState = iota // not wanted, or delivered
	awaited
	damaged // it failed its checksum
)

// A File is a wanted file that has arrived.
type File struct {
	Index int
	Data  []byte // valid until the next file is delivered
	// Oversized marks a file that is over the size limit, and so has no Data.
	Oversized bool
}

// A Shortfall names the wanted files that did not arrive whole. A server skips a file that
// has vanished or that it cannot open, and sends a wrong checksum for a file that it fails
// to read.
type Shortfall struct {
	Indexes []int
	// Complaint is the server's first error message, if any, escaped.
	Complaint string
}

// Receive passes the wanted files to deliver, each at most once, and ends the
// session. An error from deliver is returned as it is. A file may have changed
// since it was listed, so each is held to sizeLimit as it comes.
func (s *Session) Receive(sizeLimit int64, deliver func(File) error) (Shortfall, error) {
	r := &receiver{in: &s.in, files: s.files, seed: s.seed[:], sizeLimit: sizeLimit, deliver: deliver, digest: md4.New()}
	// The second phase is for another try at what was damaged.
	for _, phase := range []fileState{awaited, damaged} {
		if err := s.runPhase(r, phase); err != nil {
			return Shortfall{}, err
		}
	}
	for range 3 { // statistics: bytes read, written and listed
		s.in.int64()
	}
	if s.in.err != nil {
		return Shortfall{}, s.in.err
	}
	_ = s.send(appendIndex(nil, endOfPhase)) // the goodbye only keeps an error out of the daemon's log

	shortfall := Shortfall{Complaint: s.in.takeComplaint()}
	for index, state := range s.files {
		if state != settled {
			shortfall.Indexes = append(shortfall.Indexes, index)
		}
	}
	return shortfall, nil
}

// runPhase asks for the files in a state, while it reads the replies. A daemon
// answers as it goes, so doing one after the other would block both sides.
func (s *Session) runPhase(r *receiver, of fileState) error {
	wanted := make([]bool, len(s.files))
	for index, state := range s.files {
		if state == of {
			s.files[index], wanted[index] = awaited, true
		}
	}
	sent := make(chan error, 1)
	go func() { sent <- sendRequests(s.conn, wanted) }()
	if err := r.receiveFiles(); err != nil {
		_ = s.conn.Close() // frees a blocked write
		<-sent             //nolint:errcheck // it follows from the close
		return err
	}
	return s.in.explain(<-sent)
}

// A receiver reads files, all into one buffer.
type receiver struct {
	in        *stream
	files     []fileState
	seed      []byte
	sizeLimit int64
	deliver   func(File) error

	digest      hash.Hash
	data        []byte
	stated, sum [md4.Size]byte
}

// receiveFiles reads to the end of the phase. A file is its index, the request's
// description of blocks, its content and a checksum.
func (r *receiver) receiveFiles() error {
	for {
		index := int(r.in.int32())
		if index == endOfPhase {
			return r.in.err
		}
		if index < 0 || index >= len(r.files) || r.files[index] != awaited {
			r.in.malformed("file %d, which was not asked for", index)
			return r.in.err
		}
		r.in.skip(blocksLength)
		size := r.readContent()
		r.in.fill(r.stated[:])
		if r.in.err != nil {
			return r.in.err
		}
		file := File{Index: index, Data: r.data}
		if size > r.sizeLimit {
			file = File{Index: index, Oversized: true}
		} else if !r.intact() {
			r.files[index] = damaged
			continue
		}
		r.files[index] = settled
		if err := r.deliver(file); err != nil {
			return err
		}
	}
}

// readContent reads runs of bytes, each after its length, up to a length of 0.
// It returns their total size, and keeps them while that is within the limit.
func (r *receiver) readContent() (size int64) {
	r.data = r.data[:0]
	for n := int(r.in.int32()); n != 0; n = int(r.in.int32()) {
		size += int64(n)
		switch held := len(r.data); {
		case n < 0:
			r.in.malformed("a reference to a block, though none was offered")
		case size > r.sizeLimit:
			r.in.skip(n)
		default:
			r.extend(n)
			r.in.fill(r.data[held:])
		}
	}
	return size
}

// extend lengthens the buffer. Growing it in steps all the way to the limit would
// leave several times that in garbage.
func (r *receiver) extend(n int) {
	const usual = 4 << 20
	length := len(r.data) + n
	if length > cap(r.data) {
		room := 2 * length
		if length > usual {
			room = int(r.sizeLimit)
		}
		r.data = append(make([]byte, 0, room), r.data...)
	}
	r.data = r.data[:length]
}

func (r *receiver) intact() bool {
	r.digest.Reset()
	r.digest.Write(r.seed)
	r.digest.Write(r.data)
	return bytes.Equal(r.digest.Sum(r.sum[:0]), r.stated[:])
}
