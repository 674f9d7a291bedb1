//go:build unix

package main

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/object"
)

func TestQuickKeysAreDistinctAndTheirSignaturesVerify(t *testing.T) {
	pool, seen := newPrimePool(), map[string]bool{}
	for _, start := range []uint32{0, 1<<32 - 101} {
		pool.made.Store(start)
		for i := range 100 {
			key, _ := pool.key()
			public := key.Public().(*rsa.PublicKey)
			if public.N.BitLen() != object.KeyBits || seen[public.N.String()] {
				t.Fatalf("key %d has %d bits, or was made before", i, public.N.BitLen())
			}
			seen[public.N.String()] = true
			digest := sha256.Sum256(fmt.Append(nil, i))
			signature, err := key.Sign(nil, digest[:], crypto.SHA256)
			if err == nil {
				err = rsa.VerifyPKCS1v15(public, crypto.SHA256, digest[:], signature)
			}
			if err != nil {
				t.Fatalf("key %d: %v", i, err)
			}
		}
	}
}

func TestVRPsAreComparedInAnyOrder(t *testing.T) {
	write := func(lines ...string) string {
		path := filepath.Join(t.TempDir(), "csv")
		if err := os.WriteFile(path, []byte("heading\n"+strings.Join(lines, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
		return path
	}
	const a, b = "AS1,192.0.2.0/24,24,lab,1", "AS2,198.51.100.0/24,24,lab,1"
	if err := sameVRPs(2, write(a, b), write(b, a)); err != nil {
		t.Error(err)
	}
	for _, other := range [][]string{{a}, {a, a}, {a, b, b}, {a, "AS2,198.51.100.0/24,25,lab,1"}} {
		if sameVRPs(2, write(a, b), write(other...)) == nil {
			t.Errorf("%q passed for the same VRPs", other)
		}
	}
}

func TestTheMeterCountsBothDirectionsOfARelay(t *testing.T) {
	server, err := net.Listen("tcp", anyLoopbackPort)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = server.Close() }()
	go func() {
		if conn, err := server.Accept(); err == nil {
			_, _ = io.CopyN(io.Discard, conn, 7)
			_, _ = conn.Write(make([]byte, 300_000))
			_ = conn.Close()
		}
	}()
	m, err := listen(anyLoopbackPort)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = m.Close() }()
	go relay(m, server.Addr().String())
	client, err := net.Dial("tcp", m.Addr().String())
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = client.Close() }()
	if _, err := io.WriteString(client, "request"); err != nil {
		t.Fatal(err)
	}
	if _, err := io.Copy(io.Discard, client); err != nil {
		t.Fatal(err)
	}
	if first, second := m.take(), m.take(); first != 300_007 || second != 0 {
		t.Errorf("counted %d bytes and then %d, want 300007 and 0", first, second)
	}
}
