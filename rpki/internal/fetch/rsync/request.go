package rsync

import (
	"bufio"
	"encoding/binary"
	"io"
)

const (
	// A request is a file's index and then a description of the blocks that the
	// receiver has of it. Four zeros say none, so the whole file is sent.
	blocksLength = 16

	// endOfPhase takes the place of an index. It is also the goodbye.
	endOfPhase = -1
)

func appendIndex(b []byte, index int32) []byte {
	return binary.LittleEndian.AppendUint32(b, uint32(index))
}

// Want selects a regular file to receive, by its index in the listing's Entries. Call it
// at most once for each file. The daemon waits while the caller chooses.
func (s *Session) Want(index int) { s.files[index] = awaited }

// sendRequests asks for the files at the wanted indexes, and ends the phase.
func sendRequests(conn io.Writer, wanted []bool) error {
	w := bufio.NewWriterSize(conn, 16<<10)
	var request [4 + blocksLength]byte
	for index := range wanted {
		if !wanted[index] {
			continue
		}
		appendIndex(request[:0], int32(index))
		if _, err := w.Write(request[:]); err != nil {
			return err
		}
	}
	_, _ = w.Write(appendIndex(nil, endOfPhase)) // Flush reports a failure
	return w.Flush()
}
