// Package wire is the compact encoding of the records in the cache.
//
// One function describes a record for both directions: it passes a pointer to
// each field, and the [Codec] either writes the field or fills it in. A
// checksum guards each record, because SQLite does not notice a changed bit.
package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"slices"
	"sync"
	"time"
)

// ErrDamaged means that a record is not as it was written.
var ErrDamaged = errors.New("a record fails its checksum")

// A Codec writes or reads one record.
type Codec struct {
	buf     []byte
	reading bool
	failed  bool
}

var writers = sync.Pool{New: func() any { return new(Codec) }}

// Encode returns the record that fields describes.
func Encode(fields func(*Codec)) []byte {
	c := write(fields)
	defer c.release()
	return slices.Clone(c.buf)
}

// Sum returns the SHA-256 of the record that fields describes.
func Sum(fields func(*Codec)) [32]byte {
	c := write(fields)
	defer c.release()
	return sha256.Sum256(c.buf)
}

func write(fields func(*Codec)) *Codec {
	c := writers.Get().(*Codec)
	c.buf = c.buf[:0]
	fields(c)
	c.buf = binary.BigEndian.AppendUint32(c.buf, crc32.ChecksumIEEE(c.buf))
	return c
}

func (c *Codec) release() {
	// A registry's record is of tens of megabytes, and its buffer not worth keeping.
	if cap(c.buf) <= 1<<20 {
		writers.Put(c)
	}
}

// Decode fills in the fields from a record. It may stop before the record's
// end. Byte slices that it fills in share the record's memory.
func Decode(record []byte, fields func(*Codec)) error {
	end := len(record) - crc32.Size
	if end < 0 || crc32.ChecksumIEEE(record[:end]) != binary.BigEndian.Uint32(record[end:]) {
		return ErrDamaged
	}
	c := Codec{buf: record[:end], reading: true}
	fields(&c)
	if c.failed {
		return ErrDamaged
	}
	return nil
}

// Reading reports whether fields are being filled in.
func (c *Codec) Reading() bool { return c.reading }

// Check marks the record as damaged if a field's own decoding failed.
func (c *Codec) Check(err error) { c.failed = c.failed || err != nil }

func (c *Codec) take(n int) []byte {
	if n < 0 || n > len(c.buf) {
		c.failed, n = true, len(c.buf)
	}
	taken := c.buf[:n:n]
	c.buf = c.buf[n:]
	return taken
}

// Int codes an integer.
func Int[T ~int | ~int64 | ~uint8 | ~uint32](c *Codec, v *T) {
	if !c.reading {
		c.buf = binary.AppendVarint(c.buf, int64(*v))
		return
	}
	n, size := binary.Varint(c.buf)
	c.failed = c.failed || size == 0
	c.take(size)
	*v = T(n)
}

// Bool codes a truth value.
func (c *Codec) Bool(v *bool) {
	n := 0
	if *v {
		n = 1
	}
	Int(c, &n)
	if c.reading {
		*v = n != 0
	}
}

// Time codes a time in whole seconds.
func (c *Codec) Time(v *time.Time) {
	seconds := v.Unix()
	Int(c, &seconds)
	if c.reading {
		*v = time.Unix(seconds, 0).UTC()
	}
}

// Array codes bytes of a length that both sides know.
func (c *Codec) Array(v []byte) {
	if c.reading {
		copy(v, c.take(len(v)))
		return
	}
	// append alone would copy a long record some five times over. Every long one has hashes.
	if cap(c.buf)-len(c.buf) < 1024 {
		c.buf = slices.Grow(c.buf, len(c.buf)+4096)
	}
	c.buf = append(c.buf, v...)
}

// Bytes codes a string or a byte slice. An empty slice is read as nil.
func Bytes[T ~string | ~[]byte](c *Codec, v *T) {
	n := len(*v)
	Int(c, &n)
	if !c.reading {
		c.buf = append(c.buf, *v...)
	} else if n != 0 {
		*v = T(c.take(n))
	}
}

// List codes a slice whose items each take at least a byte.
func List[S ~[]T, T any](c *Codec, v *S, item func(*T, *Codec)) {
	n := len(*v)
	Int(c, &n)
	if c.reading && n != 0 {
		if n < 0 || n > len(c.buf) {
			c.failed = true
			return
		}
		*v = make(S, n)
	}
	for i := range *v {
		item(&(*v)[i], c)
	}
}

// Optional codes a pointer that may be nil.
func Optional[T any](c *Codec, v **T, fields func(*T, *Codec)) {
	present := *v != nil
	c.Bool(&present)
	if present {
		if c.reading {
			*v = new(T)
		}
		fields(*v, c)
	}
}
