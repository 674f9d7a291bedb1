package walk_test

import (
	"cmp"
	"context"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/big"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// This file is the model's RPKI: CAs that sign real objects, and servers in memory.
// Beside each object it keeps what that says in plain terms, for the oracle.

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// A quickKey is an RSA-2048 key of sixteen small primes, which signs ten times as
// fast as a real one and protects nothing.
type quickKey struct {
	public                     rsa.PublicKey
	primes, exponents, weights []*big.Int
}

// primePairs are sixteen pairs of primes just under 2^128, so that one of each pair
// makes a modulus of 2048 bits.
var primePairs = sync.OnceValue(func() (pairs [16][2]*big.Int) {
	one, e := big.NewInt(1), big.NewInt(publicExponent)
	p := new(big.Int).Lsh(one, 128)
	for found := 0; found < 2*len(pairs); {
		if p = new(big.Int).Sub(p, one); p.ProbablyPrime(0) && new(big.Int).Mod(p, e).Cmp(one) != 0 {
			pairs[found/2][found%2] = p
			found++
		}
	}
	return pairs
})

const publicExponent = 65537

// newQuickKey gives each number a key of its own. The number's bits choose the primes.
func newQuickKey(number uint16) *quickKey {
	k := &quickKey{public: rsa.PublicKey{N: big.NewInt(1), E: publicExponent}}
	for i, pair := range primePairs() {
		p := pair[number>>i&1]
		k.public.N.Mul(k.public.N, p)
		k.primes = append(k.primes, p)
		k.exponents = append(k.exponents, new(big.Int).ModInverse(big.NewInt(publicExponent), new(big.Int).Sub(p, big.NewInt(1))))
	}
	for _, p := range k.primes {
		rest := new(big.Int).Div(k.public.N, p)
		k.weights = append(k.weights, rest.Mul(rest, new(big.Int).ModInverse(rest, p)))
	}
	return k
}

func (k *quickKey) Public() crypto.PublicKey { return &k.public }

func (k *quickKey) Sign(_ io.Reader, digest []byte, _ crypto.SignerOpts) ([]byte, error) {
	const sha256Info = "\x00\x30\x31\x30\x0d\x06\x09\x60\x86\x48\x01\x65\x03\x04\x02\x01\x05\x00\x04\x20"
	padding := slices.Repeat([]byte{0xff}, object.KeyBits/8-2-len(sha256Info)-len(digest))
	m, sum, part := new(big.Int).SetBytes(slices.Concat([]byte{0, 1}, padding, []byte(sha256Info), digest)), new(big.Int), new(big.Int)
	for i, p := range k.primes {
		sum.Add(sum, part.Mul(part.Exp(part.Mod(m, p), k.exponents[i], p), k.weights[i]))
	}
	return sum.Mod(sum, k.public.N).FillBytes(make([]byte, object.KeyBits/8)), nil
}

type key struct {
	signer *quickKey
	public object.PublicKey
}

func newKey(number int) *key {
	signer := newQuickKey(uint16(number))
	return &key{signer, must(object.NewPublicKey(signer.Public()))}
}

var keys = sync.OnceValue(func() (list []*key) {
	for number := range 12 {
		list = append(list, newKey(number))
	}
	return list
})

// A holding is a set of the model's three networks, one bit each.
type holding uint8

const everything holding = 7

func network(i int) netip.Prefix {
	return netip.PrefixFrom(netip.AddrFrom4([4]byte{10, 0, byte(2 * i), 0}), 24)
}

func (h holding) covers(other holding) bool { return h&other == other }

func (h holding) set() resources.Set {
	var prefixes []netip.Prefix
	for i := range 3 {
		if h&(1<<i) != 0 {
			prefixes = append(prefixes, network(i))
		}
	}
	return resources.FromPrefixes(prefixes...)
}

// A cert is a CA's certificate, a ROA or a checklist's EE certificate.
type cert struct {
	issuer    *site
	name      string
	serial    uint64
	notBefore time.Time
	holds     holding
	space     resources.Set // held beside those networks
	subject   *site         // of a CA certificate
	isROA     bool
	parsed    *object.Certificate
	der       []byte
}

// A site is one key at one publication point.
type site struct {
	name, repository string
	home             string        // the name of its folder, if that is an earlier key's
	domain           string        // of its repository's servers
	space            resources.Set // held beside any of the model's networks
	key              *key
	authority        object.Authority

	listed      []*cert
	revoked     []uint64
	generations []*generation
	served      [2]view // by transport
}

const (
	byRRDP = iota
	byRsync
)

func (s *site) folder() string {
	return "rsync://rsync." + s.domain + "/" + s.repository + "/" + cmp.Or(s.home, s.name) + "/"
}
func (s *site) notifyURI() string   { return "https://rrdp." + s.domain + "/" + s.repository + ".xml" }
func (s *site) crlURI() string      { return s.folder() + s.name + ".crl" }
func (s *site) newest() *generation { return s.generations[len(s.generations)-1] }

// A generation is one manifest, and all that it lists.
type generation struct {
	site                   *site
	number                 int
	thisUpdate, nextUpdate time.Time
	listed                 []*cert
	revoked                []uint64
	untidy                 bool // only the strict rules mind
	files                  map[string][]byte
}

// A view is a generation as a server has it.
type view struct {
	*generation
	missing string // a file's name, or empty
}

// A world is the CAs and their servers.
type world struct {
	sites   []*site // the anchor's, the registry's, and the members'
	anchor  *cert
	serials uint64

	mu         sync.Mutex
	down       map[outage]bool
	large      bool // the snapshots are over any budget
	deliveries []delivery
}

type outage struct {
	repository string // or "anchor", for its certificate
	transport  int
}

// A delivery is what one fetch brought of one point, or of the anchor's certificate.
type delivery struct {
	at     time.Time
	shelf  shelf
	view   view
	anchor *cert
	failed bool
}

// A shelf is where the cache keeps a delivery, in place of the one before.
type shelf int

const (
	rrdpShelf shelf = iota
	moduleShelf
	folderShelf
)

var modelTAL = []string{"https://model.example/ta.cer", "rsync://model.example/ta/ta.cer"}

func now() time.Time { return time.Now().UTC().Truncate(time.Second) }

func (w *world) issue(issuer *site, c *cert, role object.Role, subject *key, uris object.URIs, end time.Time) *cert {
	if c.serial == 0 {
		w.serials++
		c.serial = w.serials
	}
	c.issuer, c.notBefore = issuer, now()
	signer := object.Authority{Key: subject.signer}
	if issuer != nil {
		signer, uris.Issuer, uris.CRL = issuer.authority, "rsync://model.example/any/issuer.cer", issuer.crlURI()
	}
	held := resources.Delegation{Set: c.holds.set().Union(c.space)}
	c.parsed = must(signer.Issue(object.Template{
		Role: role, Serial: object.NumberOf(c.serial), Key: subject.public, Resources: held, URIs: uris,
		Validity: object.Validity{NotBefore: c.notBefore, NotAfter: end},
	}))
	c.der = c.parsed.Raw
	return c
}

func farOff() time.Time { return now().AddDate(5, 0, 0) }

// certify issues a certificate for a site, in place of any with the same name.
func (w *world) certify(issuer, subject *site, holds holding) *cert {
	role := object.RoleCA
	if issuer == nil {
		role = object.RoleAnchor
	}
	uris := object.URIs{Repository: subject.folder(), Manifest: subject.folder() + subject.name + ".mft", Notify: subject.notifyURI()}
	c := w.issue(issuer, &cert{name: subject.name + ".cer", holds: holds, space: subject.space, subject: subject}, role, subject.key, uris, farOff())
	if subject.authority = (object.Authority{Certificate: c.parsed, Key: subject.key.signer}); issuer != nil {
		issuer.withdraw(c.name)
		issuer.listed = append(issuer.listed, c)
	}
	return c
}

func (s *site) withdraw(name string) {
	s.listed = slices.DeleteFunc(slices.Clone(s.listed), func(c *cert) bool { return c.name == name })
}

const origin = 64500

func (w *world) addROA(s *site, net int) {
	name := fmt.Sprint(net, ".roa")
	c := w.issue(s, &cert{name: name, holds: 1 << net, isROA: true}, object.RoleEE, keys()[0], object.URIs{SignedObject: s.folder() + name}, farOff())
	roa := object.ROAContent{AS: origin, Prefixes: []object.ROAPrefix{{Prefix: network(net), MaxLength: 24}}}
	c.der = must(object.Authority{Certificate: c.parsed, Key: keys()[0].signer}.Sign(roa, now()))
	s.withdraw(name)
	s.listed = append(s.listed, c)
}

// sign issues a site's next generation, which no server has yet.
func (w *world) sign(s *site, ahead, life time.Duration, untidy bool) *generation {
	g := &generation{
		site: s, number: len(s.generations) + 1, thisUpdate: now().Add(ahead), untidy: untidy,
		listed: slices.Clone(s.listed), revoked: slices.Clone(s.revoked), files: map[string][]byte{"filler.tak": {1}},
	}
	if len(s.generations) > 0 && !g.thisUpdate.After(s.newest().thisUpdate) {
		g.thisUpdate = s.newest().thisUpdate.Add(time.Second)
	}
	// The oracle knows a generation by its end, so no two share one.
	for g.nextUpdate = g.thisUpdate.Add(life); slices.ContainsFunc(s.generations, func(old *generation) bool { return old.nextUpdate.Equal(g.nextUpdate) }); {
		g.nextUpdate = g.nextUpdate.Add(time.Second)
	}
	times, number := object.Updates{ThisUpdate: g.thisUpdate, NextUpdate: g.nextUpdate}, object.NumberOf(uint64(g.number))
	crl := object.CRLContent{Number: number, Updates: times}
	for _, serial := range slices.Compact(slices.Sorted(slices.Values(g.revoked))) {
		crl.Revoked = append(crl.Revoked, object.Revocation{Serial: object.NumberOf(serial), Time: now()})
	}
	if untidy {
		crl.NextUpdate = crl.NextUpdate.Add(time.Second)
	}
	g.files[s.name+".crl"] = must(s.authority.SignCRL(crl))
	for _, c := range g.listed {
		g.files[c.name] = c.der
	}
	manifest := object.ManifestContent{Number: number, Updates: times}
	for _, name := range slices.Sorted(maps.Keys(g.files)) {
		manifest.Files = append(manifest.Files, object.Entry{Name: name, Hash: sha256.Sum256(g.files[name])})
	}
	w.serials++
	ee := must(s.authority.Issue(object.Template{
		Role: object.RoleEE, Serial: object.NumberOf(w.serials), Key: keys()[0].public, Resources: resources.Delegation{Inherit: [3]bool{true, true, true}},
		Validity: object.Validity{NotBefore: g.thisUpdate, NotAfter: g.nextUpdate},
		URIs:     object.URIs{Issuer: "rsync://model.example/any/issuer.cer", CRL: s.crlURI(), SignedObject: s.folder() + s.name + ".mft"},
	}))
	g.files[s.name+".mft"] = must(object.Authority{Certificate: ee, Key: keys()[0].signer}.Sign(manifest, now()))
	s.generations = append(s.generations, g)
	return g
}

var errDown = errors.New("the server is down")

func (w *world) fail() error {
	w.deliveries = append(w.deliveries, delivery{at: time.Now(), failed: true})
	return errDown
}

func (w *world) Get(_ context.Context, uri string, _ bool) ([]byte, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.down[outage{"anchor", slices.Index(modelTAL, uri)}] {
		return nil, w.fail()
	}
	w.deliveries = append(w.deliveries, delivery{at: time.Now(), anchor: w.anchor})
	return w.anchor.der, nil
}

func (w *world) RRDP(_ context.Context, req fetch.RRDPRequest) (*fetch.Update, error) {
	if w.large && req.Budget.Bytes > 0 {
		return nil, fetch.ErrLargeSnapshot
	}
	return w.serve(byRRDP, rrdpShelf, req.Sink, func(s *site) bool { return s.notifyURI() == req.Notify })
}

func (w *world) Rsync(_ context.Context, req fetch.RsyncRequest) (*fetch.Update, error) {
	if req.Recursive {
		return w.serve(byRsync, moduleShelf, req.Sink, func(s *site) bool { return s.folder() == req.Folder+cmp.Or(s.home, s.name)+"/" })
	}
	return w.serve(byRsync, folderShelf, req.Sink, func(s *site) bool { return s.folder() == req.Folder })
}

func (w *world) serve(transport int, onto shelf, sink fetch.Sink, asked func(*site) bool) (*fetch.Update, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	update := &fetch.Update{Complete: true}
	for _, s := range w.sites {
		if !asked(s) {
			continue
		} else if w.down[outage{s.repository, transport}] {
			return nil, w.fail()
		}
		v := s.served[transport]
		w.deliveries = append(w.deliveries, delivery{at: time.Now(), shelf: onto, view: v})
		if err := v.deliver(update, sink); err != nil {
			return nil, err
		}
	}
	return update, nil
}

// deliver adds the view's files to an update.
func (v view) deliver(update *fetch.Update, sink fetch.Sink) error {
	for name, data := range v.files {
		hash := sha256.Sum256(data)
		file := fetch.File{URI: v.site.folder() + name, Hash: hash}
		// Two keys in one folder list the same filler.
		if name != v.missing && (v.site.home == "" || !slices.Contains(update.Files, file)) {
			update.Files = append(update.Files, file)
			if err := sink(hash, data); err != nil {
				return err
			}
		}
	}
	return nil
}
