//go:build unix

package main

import (
	"crypto"
	"crypto/rsa"
	"encoding/binary"
	"errors"
	"io"
	"math"
	"math/big"
	"math/bits"
	"slices"
	"sync/atomic"

	"github.com/rsctool/rsctool/rpki/object"
)

const (
	exponent     = 65537
	primesPerKey = object.KeyBits / 64
	poolSize     = 2 * primesPerKey
)

// A primePool makes distinct RSA-2048 keys from primes of one word each. They
// cost a verifier what any key does, sign far faster, and protect nothing, which
// is why this lives in a command that nothing can import.
type primePool struct {
	primes, exponents [poolSize]uint64
	inverses          [poolSize][poolSize]uint64 // [i][j] inverts prime j modulo prime i
	made              atomic.Uint32
}

func newPrimePool() *primePool {
	pool := &primePool{}
	// Every prime is in the top 64th of a word's range, so any product of 32 has 2048 bits.
	const stride = 1 << 58 / (poolSize + 1) &^ 1
	for i := range poolSize {
		p := math.MaxUint64 - uint64(i+1)*stride
		for p%exponent == 1 || !new(big.Int).SetUint64(p).ProbablyPrime(0) {
			p -= 2
		}
		pool.primes[i], pool.exponents[i] = p, inverse(exponent, p-1)
		for j, q := range pool.primes[:i] {
			pool.inverses[i][j] = inverse(q, p)
		}
	}
	return pool
}

func inverse(x, modulus uint64) uint64 {
	return new(big.Int).ModInverse(new(big.Int).SetUint64(x), new(big.Int).SetUint64(modulus)).Uint64()
}

// key takes one prime from each pair, by the bits of a counter.
func (pool *primePool) key() (crypto.Signer, error) {
	k := &quickKey{pool: pool, public: rsa.PublicKey{N: big.NewInt(1), E: exponent}}
	number, prime := pool.made.Add(1), new(big.Int)
	for i := range k.factors {
		k.factors[i] = uint8(2*i) + uint8(number>>i&1)
		k.public.N.Mul(k.public.N, prime.SetUint64(pool.primes[k.factors[i]]))
	}
	return k, nil
}

type quickKey struct {
	pool    *primePool
	public  rsa.PublicKey
	factors [primesPerKey]uint8 // indexes into the pool, ascending
}

func (k *quickKey) Public() crypto.PublicKey { return &k.public }

// Sign is RSASSA-PKCS1-v1_5 with SHA-256, by Garner's algorithm (RFC 8017 §5.2.1).
func (k *quickKey) Sign(_ io.Reader, digest []byte, options crypto.SignerOpts) ([]byte, error) {
	if options.HashFunc() != crypto.SHA256 {
		return nil, errors.New("the benchmark's keys sign only SHA-256 digests")
	}
	const sha256Info = "\x00\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"
	padding := slices.Repeat([]byte{0xff}, object.KeyBits/8-2-len(sha256Info)-len(digest))
	message := slices.Concat([]byte{0, 1}, padding, []byte(sha256Info), digest)

	var digits [primesPerKey]uint64 // of the signature, with the primes as radixes
	for i, factor := range k.factors {
		p := k.pool.primes[factor]
		digit := power(remainder(message, p), k.pool.exponents[factor], p)
		for j, earlier := range k.factors[:i] {
			difference, borrow := bits.Sub64(digit, digits[j]%p, 0)
			digit = product(difference+borrow*p, k.pool.inverses[factor][earlier], p)
		}
		digits[i] = digit
	}
	signature, word := new(big.Int), new(big.Int)
	for i, digit := range slices.Backward(digits[:]) {
		signature.Mul(signature, word.SetUint64(k.pool.primes[k.factors[i]]))
		signature.Add(signature, word.SetUint64(digit))
	}
	return signature.FillBytes(message), nil
}

func remainder(number []byte, p uint64) (r uint64) {
	for word := range slices.Chunk(number, 8) {
		_, r = bits.Div64(r, binary.BigEndian.Uint64(word), p)
	}
	return r
}

func product(x, y, p uint64) uint64 {
	high, low := bits.Mul64(x, y)
	_, r := bits.Div64(high, low, p)
	return r
}

func power(x, e, p uint64) uint64 {
	result := uint64(1)
	for ; e > 0; e, x = e>>1, product(x, x, p) {
		if e&1 == 1 {
			result = product(result, x, p)
		}
	}
	return result
}
