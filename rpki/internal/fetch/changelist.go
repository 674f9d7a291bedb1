package fetch

import (
	"encoding/binary"
	"slices"

	"github.com/rsctool/rsctool/rpki/internal/uri"
)

// A changeList holds the changes of a file whose hash has yet to be checked.
// They are packed, and all but the first few megabytes go to disk, so that a
// stream with no end reaches its limit in little memory.
//
// A record is a byte of flags; two 16-bit lengths, of the start that the URI
// shares with the previous one and of its rest; that rest; the hash; and the
// old hash if there is one.
type changeList struct {
	memory  *allowance
	count   int
	lastURI string
	spill   *spill

	// The records, in this order.
	held    [][]byte
	spilled []extent
	filling []byte
}

const (
	flagWithdraw = 1 << iota
	flagOversized
	flagReplaces

	recordHeader  = 5
	longestRecord = recordHeader + uri.MaxLength + 2*len(Hash{})
	blockSize     = 128 << 10
	heldBlocks    = 32
)

func (l *changeList) add(c change) error {
	shared := 0
	for shared < min(len(c.uri), len(l.lastURI)) && c.uri[shared] == l.lastURI[shared] {
		shared++
	}
	if len(l.filling)+longestRecord > blockSize {
		if err := l.nextBlock(); err != nil {
			return err
		}
	}
	b := append(l.filling, bitIf(c.withdraw, flagWithdraw)|bitIf(c.oversized, flagOversized)|bitIf(c.replaces, flagReplaces))
	b = binary.BigEndian.AppendUint16(b, uint16(shared))
	b = binary.BigEndian.AppendUint16(b, uint16(len(c.uri)-shared))
	b = append(append(b, c.uri[shared:]...), c.hash[:]...)
	if c.replaces {
		b = append(b, c.old[:]...)
	}
	// The limit holds for the list as it is, and for its URIs once unpacked.
	cost := max(len(b)-len(l.filling), len(c.uri))
	l.filling, l.lastURI = b, c.uri
	l.count++
	return l.memory.spend(int64(cost))
}

func (l *changeList) nextBlock() error {
	if len(l.held) < heldBlocks {
		l.held, l.filling = append(l.held, l.filling), make([]byte, 0, blockSize)
		return nil
	}
	e, err := l.spill.write(l.filling)
	l.spilled, l.filling = append(l.spilled, e), l.filling[:0]
	return err
}

func bitIf(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// each visits the changes in the order in which they were added, up to the first
// error.
func (l *changeList) each(visit func(change) error) error {
	var name, buf []byte
	unpack := func(b []byte) (err error) {
		for len(b) > 0 && err == nil {
			c := change{withdraw: b[0]&flagWithdraw != 0, oversized: b[0]&flagOversized != 0, replaces: b[0]&flagReplaces != 0}
			shared, end := binary.BigEndian.Uint16(b[1:]), recordHeader+binary.BigEndian.Uint16(b[3:])
			name, b = append(name[:shared], b[recordHeader:end]...), b[end:]
			c.uri = string(name)
			b = b[copy(c.hash[:], b):]
			if c.replaces {
				b = b[copy(c.old[:], b):]
			}
			err = visit(c)
		}
		return err
	}
	for _, block := range l.held {
		if err := unpack(block); err != nil {
			return err
		}
	}
	for _, e := range l.spilled {
		var err error
		buf, err = l.spill.read(e, slices.Grow(buf[:0], e.length))
		if err == nil {
			err = unpack(buf)
		}
		if err != nil {
			return err
		}
	}
	return unpack(l.filling)
}
