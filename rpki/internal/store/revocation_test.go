package store

import (
	"testing"
	"time"
)

func TestAKeyHasRoomForOnlySoManyRefusals(t *testing.T) {
	_, s := open(t, t.TempDir())
	put := func(issuer byte, count, size int, expires time.Time) int {
		for i := range count {
			s.PutRefusal([20]byte{issuer}, [32]byte{byte(i), byte(i >> 8), byte(count)}, expires, []byte{0}, make([]byte, size))
		}
		must(t, s.Flush())
		kept, err := s.Refusals([20]byte{issuer})
		must(t, err)
		return len(kept)
	}
	later, earlier := time.Now().Add(time.Hour), time.Now().Add(-time.Hour)
	if n := put(1, maxRefusals+5, 10, later); n != maxRefusals {
		t.Errorf("%d small ones are kept, want %d", n, maxRefusals)
	}
	if n := put(2, 4, maxRefusalBytes*2/5, later); n != 2 {
		t.Errorf("%d large ones are kept, want 2", n)
	}
	put(3, maxRefusals, 10, earlier)
	if n := put(3, 2, 10, later); n != 2 {
		t.Errorf("%d are kept after others have expired, want 2", n)
	}
}
