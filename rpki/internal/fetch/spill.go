package fetch

import "os"

// A spill is a temporary file for the blocks of long change lists. It is made
// when it is first needed, and must be closed.
type spill struct {
	dir  string // empty means the system's temporary folder
	file *os.File
	size int64
}

// An extent is where a block lies in a spill.
type extent struct {
	offset int64
	length int
}

func (s *spill) write(block []byte) (extent, error) {
	if s.file == nil {
		if err := s.create(); err != nil {
			return extent{}, &LocalError{err}
		}
	}
	e := extent{s.size, len(block)}
	if _, err := s.file.WriteAt(block, e.offset); err != nil {
		return extent{}, &LocalError{err}
	}
	s.size += int64(e.length)
	return e, nil
}

func (s *spill) create() (err error) {
	if s.dir != "" {
		if err := os.MkdirAll(s.dir, 0o700); err != nil {
			return err
		}
	}
	s.file, err = os.CreateTemp(s.dir, "changes-")
	if err == nil {
		// Where an open file can lose its name, not even a kill leaves it behind.
		_ = os.Remove(s.file.Name())
	}
	return err
}

// read fills buf, which must be large enough, with a block.
func (s *spill) read(e extent, buf []byte) ([]byte, error) {
	if _, err := s.file.ReadAt(buf[:e.length], e.offset); err != nil {
		return nil, &LocalError{err}
	}
	return buf[:e.length], nil
}

func (s *spill) close() {
	if s.file != nil {
		_, _ = s.file.Close(), os.Remove(s.file.Name()) // nothing in it is needed now
	}
}
