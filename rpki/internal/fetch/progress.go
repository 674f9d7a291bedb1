package fetch

import "io"

// A Progress is called with the number of bytes received since its last call, before any
// decompression. It is called often, so it must be quick.
type Progress func(bytes int64)

func (p Progress) add(n int) {
	if p != nil && n > 0 {
		p(int64(n))
	}
}

// A progressReader reports what it reads.
type progressReader struct {
	r        io.Reader
	progress Progress
}

func (r progressReader) Read(p []byte) (int, error) {
	n, err := r.r.Read(p)
	r.progress.add(n)
	return n, err
}
