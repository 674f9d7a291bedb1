//go:build linux

package main

import (
	"bytes"
	"cmp"
	"crypto"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/big"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
)

// The shape of the benchmark's register.
const (
	benchMembers      = 2500
	benchAccounts     = 4 // of each member
	benchRepositories = 20
	benchLifetime     = 365 * 24 * time.Hour
)

// BenchmarkRecheck runs the command on 10,000 slim bundles, each with a challenge
// and a ROA, from the 2,500 members of one registry. The cache is warm, and every
// repository is asked for news. The register takes minutes to make, and 2 GB:
// RSCTOOL_RECHECK_BENCH names a folder to keep it in.
func BenchmarkRecheck(b *testing.B) {
	r := openRegister(b, cmp.Or(os.Getenv("RSCTOOL_RECHECK_BENCH"), b.TempDir()))
	for _, size := range []struct {
		proofs int
		folder string
	}{{1000, "evidence/0"}, {10_000, "evidence"}} {
		b.Run(fmt.Sprint(size.proofs), func(b *testing.B) {
			sh := newShell(b, "RSCTOOL_TAL="+r.path("lab/lab.tal"), "RSCTOOL_TLS_CA="+r.path("lab/tls-ca.pem"), "RSCTOOL_CACHE="+r.path("cache"))
			var cpu time.Duration
			var peak int64
			for b.Loop() {
				cmd := sh.command("recheck", r.path(size.folder), "--refresh", "0s")
				out, err := cmd.CombinedOutput()
				if err != nil || !bytes.HasSuffix(out, fmt.Appendf(nil, ": %d holds.\n", size.proofs)) {
					b.Fatalf("%v\n%s", err, out[max(0, len(out)-1000):])
				}
				cpu += cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()
				peak = max(peak, int64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024) //nolint:unconvert // it has 32 bits on some machines
			}
			b.ReportMetric(cpu.Seconds()/float64(b.N), "cpu-s/op")
			b.ReportMetric(float64(peak)/1e6, "peak-MB")
		})
	}
}

// A benchRegister is a folder with a lab, a cache and the evidence.
type benchRegister struct {
	b   *testing.B
	dir string
}

func (r benchRegister) path(name string) string { return filepath.Join(r.dir, name) }

func (r benchRegister) check(err error) {
	r.b.Helper()
	if err != nil {
		r.b.Fatal(err)
	}
}

// openRegister serves the lab in dir, having made it if need be. The file "address"
// is written last, so a folder that has it is complete.
func openRegister(b *testing.B, dir string) benchRegister {
	r := benchRegister{b, dir}
	address, incomplete := os.ReadFile(r.path("address"))
	listener, err := net.Listen("tcp", cmp.Or(string(address), "127.0.0.1:0"))
	r.check(err)
	var members []*lab.CA
	if incomplete != nil {
		r.check(output.RequireEmptyDir(dir))
		members = r.makeLab(listener.Addr().String())
	}
	server, err := lab.Serve(r.path("lab"), listener, lab.Handler(r.path("lab")))
	r.check(err)
	b.Cleanup(func() { r.check(server.Close()) })
	if incomplete != nil {
		r.onboardAll(members)
		r.check(os.WriteFile(r.path("address"), []byte(listener.Addr().String()), 0o644))
	}
	return r
}

func benchPrefix(member int) string { return fmt.Sprintf("10.%d.%d.0/24", member/256, member%256) }

func benchOrigin(member int) uint32 { return uint32(100_000 + member) }

func (r benchRegister) forEachMember(do func(i int) error) {
	var group errgroup.Group
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := range benchMembers {
		group.Go(func() error { return do(i) })
	}
	r.check(group.Wait())
}

func (r benchRegister) makeLab(address string) []*lab.CA {
	l, err := lab.New(r.path("lab"), labtest.SharedKeys(lab.Config{HTTPS: address, Rsync: "127.0.0.1:8873", Lifetime: benchLifetime}))
	r.check(err)
	registry, err := l.Anchor.AddCA(lab.Spec{Name: "registry"})
	r.check(err)
	members, keys := make([]*lab.CA, benchMembers), r.weakKeys(benchMembers)
	r.forEachMember(func(i int) (err error) {
		// A registry names a certificate after the hash of its key.
		name := fmt.Sprintf("%x", sha256.Sum256([]byte(benchPrefix(i))))[:27]
		spec := lab.Spec{Name: name, Key: keys[i], Resources: benchPrefix(i), Repository: l.Repository(fmt.Sprint("members", i%benchRepositories))}
		if members[i], err = registry.AddCA(spec); err == nil {
			_, err = members[i].AddROA("route.roa", lab.ROA(benchOrigin(i), benchPrefix(i)))
		}
		return err
	})
	r.check(l.Publish())
	return members
}

// weakKeys makes keys that share their primes, so that thousands cost what 40 would.
func (r benchRegister) weakKeys(n int) (keys []crypto.Signer) {
	var primes []*big.Int
	less1 := func(x *big.Int) *big.Int { return new(big.Int).Sub(x, big.NewInt(1)) }
	for len(keys) < n {
		p, err := rand.Prime(rand.Reader, object.KeyBits/2)
		r.check(err)
		for _, q := range primes {
			key := &rsa.PrivateKey{PublicKey: rsa.PublicKey{N: new(big.Int).Mul(p, q), E: 65537}, Primes: []*big.Int{p, q}}
			if key.D = new(big.Int).ModInverse(big.NewInt(65537), new(big.Int).Mul(less1(p), less1(q))); key.D != nil {
				key.Precompute()
				keys = append(keys, key)
			}
		}
		primes = append(primes, p)
	}
	return keys
}

func (r benchRegister) onboardAll(members []*lab.CA) {
	flags := rpkiFlags{
		TAL: []string{r.path("lab/lab.tal")}, TLSCA: r.path("lab/tls-ca.pem"), Cache: r.path("cache"),
		Timeout: duration(time.Hour), MaxDepth: rpki.DefaultMaxDepth,
	}
	rp, err := flags.open(console.New(strings.NewReader(""), os.Stdout, os.Stderr))
	r.check(err)
	defer rp.Close()
	batch := rp.Batch()
	r.forEachMember(func(i int) (err error) {
		for account := i * benchAccounts; account < (i+1)*benchAccounts && err == nil; account++ {
			err = r.onboard(batch, members[i], benchOrigin(i), account)
		}
		return err
	})
}

// onboard spreads the accounts over ten folders, so that one has 1,000 different CAs.
func (r benchRegister) onboard(rp *rpki.RelyingParty, member *lab.CA, origin uint32, account int) error {
	held := member.Certificate.Resources
	challenge, err := verify.NewChallenge("cloud.example", fmt.Sprint(account), resources.List{held.Set}, time.Now().Add(time.Hour))
	if err != nil {
		return err
	}
	ee, err := member.NewEE(held)
	if err != nil {
		return err
	}
	checklist, err := ee.Sign(object.ChecklistContent{Resources: held.Set, Entries: []object.Entry{{Hash: challenge.Document().SHA256}}}, time.Now())
	if err != nil {
		return err
	}
	var bundle bytes.Buffer
	policy := verify.Policy{Challenge: challenge, RequireROAs: []uint32{origin}}
	report, err := verify.Verify(r.b.Context(), rp, verify.Request{Checklist: checklist, Policy: policy, Evidence: &bundle, Slim: true})
	if err != nil {
		return err
	}
	path := r.path(fmt.Sprintf("evidence/%d/%d.zip", account%10, account))
	return errors.Join(report.Findings.Err(), os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, bundle.Bytes(), 0o644))
}
