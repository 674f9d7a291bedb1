package walk_test

import (
	"fmt"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/walk"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

// This file is the month's RPKI: the model's CAs, in repositories that have the live
// RPKI's sizes and speeds. Only the customers' CAs and those above them are built. All
// other CAs exist as weight, in snapshots, deltas and the registries' folders.

const megabyte = 1_000_000

// A profile is what a repository costs to fetch.
type profile struct {
	domain string
	// block is where its customers' addresses are: the first group of each one's /32.
	block string
	// under is the domain of the registry above it, and empty for a registry.
	under string
	// customers is how many of every hundred publish there.
	customers int

	snapshotMB, deltasMBADay, mbPerSecond float64
	deltasKept                            int
	deltaInterval                         time.Duration
	statesNoLength                        bool

	// The widest folder on a member's path.
	folderFiles int
	folderMB    float64
}

// The sizes, the deltas and the speeds that are given as a quotient were measured in
// 2026. The other speeds, the last three delta windows and NIC.br's folder are guesses.
var liveProfiles = []profile{
	{domain: "ripe.net", block: "2a00", customers: 40, snapshotMB: 281, mbPerSecond: 281.0 / 53,
		deltasMBADay: 330, deltasKept: 260, deltaInterval: 6 * time.Minute, folderFiles: 23_000, folderMB: 38},
	{domain: "arin.net", block: "2600", customers: 18, snapshotMB: 762, mbPerSecond: 762.0 / 104,
		deltasMBADay: 160, deltasKept: 44, deltaInterval: 7 * time.Minute, folderFiles: 1700, folderMB: 4},
	{domain: "apnic.net", block: "2400", customers: 14, snapshotMB: 118, mbPerSecond: 5, statesNoLength: true,
		deltasMBADay: 60, deltasKept: 500, deltaInterval: 4 * time.Minute, folderFiles: 9400, folderMB: 15},
	{domain: "lacnic.net", block: "2800", customers: 6, snapshotMB: 76, mbPerSecond: 5,
		deltasMBADay: 12, deltasKept: 43, deltaInterval: 3 * time.Minute, folderFiles: 3500, folderMB: 6},
	{domain: "afrinic.net", block: "2c00", customers: 3, snapshotMB: 45, mbPerSecond: 5,
		deltasMBADay: 28, deltasKept: 32, deltaInterval: 12 * time.Minute, folderFiles: 1500, folderMB: 2},
	{domain: "nic-br.example", block: "2804", under: "lacnic.net", customers: 10, snapshotMB: 85, mbPerSecond: 85.0 / 14,
		deltasMBADay: 900, deltasKept: 100, deltaInterval: 2 * time.Minute, folderFiles: 4000, folderMB: 7},
	{domain: "ripe-publication.example", block: "2a01", under: "ripe.net", customers: 2, snapshotMB: 34, mbPerSecond: 34.0 / 65,
		deltasMBADay: 90, deltasKept: 100, deltaInterval: 5 * time.Minute},
	{domain: "cnnic.example", block: "240a", under: "apnic.net", customers: 2, snapshotMB: 25, mbPerSecond: 25.0 / 49,
		deltasMBADay: 20, deltasKept: 100, deltaInterval: 5 * time.Minute},
}

// smallHost is the profile of the other customers, who each run a server of their own.
var smallHost = profile{block: "2a02", under: "ripe.net", snapshotMB: 0.05, mbPerSecond: 1, deltasMBADay: 0.02, deltasKept: 5, deltaInterval: 8 * time.Hour}

// A repository is an RRDP server and an rsync daemon, which serve the same CAs.
type repository struct {
	profile
	number int
	isDead bool
	cas    []*monthCA
	// issuer certifies the customers that publish here.
	issuer *monthCA
}

// A monthCA is a site that reissues its manifest and CRL on a schedule.
type monthCA struct {
	*site
	home     *repository
	parent   *monthCA
	interval time.Duration
	// isWide marks the folder that has the profile's weight.
	isWide bool
}

// A customer has one checklist.
type customer struct {
	ca        *monthCA
	checklist *cert
	isRevoked bool
}

// A monthWorld is not safe for concurrent use.
type monthWorld struct {
	world        world
	repositories []*repository
	cas          map[string]*monthCA // by folder
	anchors      []walk.Anchor
	anchorFiles  map[string]anchorFile // by URI
	customers    []*customer
}

type anchorFile struct {
	home *repository
	der  []byte
}

func newMonthWorld(customers int) *monthWorld {
	w := &monthWorld{cas: map[string]*monthCA{}, anchorFiles: map[string]anchorFile{}}
	registries, homes := map[string]*monthCA{}, []*repository{}
	for _, p := range liveProfiles {
		r := w.addRepository(p)
		switch r.issuer = registries[p.under]; {
		case p.under == "":
			r.issuer = w.addCA(r, w.addAnchor(r), allAddresses, time.Hour)
			r.issuer.isWide, registries[p.domain] = true, r.issuer
		case p.folderFiles > 0: // a national registry
			r.issuer = w.addCA(r, r.issuer, p.block+"::/16", time.Hour)
			r.issuer.isWide = true
		}
		for range p.customers {
			homes = append(homes, r)
		}
	}
	for i, smallHosts := 0, 0; i < customers; i++ {
		var r *repository
		// The stride mixes the repositories, so that even a few customers meet most.
		if place := i * 33 % 100; place < len(homes) {
			r = homes[place]
		} else {
			r = w.addRepository(smallHost)
			r.domain, r.issuer, r.isDead = fmt.Sprintf("small%d.example", smallHosts), registries[r.under], smallHosts%50 == 1
			smallHosts++
		}
		ca := w.addCA(r, r.issuer, fmt.Sprintf("%s:%x::/32", r.block, i), 16*time.Hour)
		checklist := w.world.issue(ca.site, &cert{space: ca.space}, object.RoleEE, keys()[0], object.URIs{}, farOff())
		w.customers = append(w.customers, &customer{ca: ca, checklist: checklist})
	}
	return w
}

const allAddresses = "0.0.0.0/0, ::/0"

func (w *monthWorld) addRepository(p profile) *repository {
	r := &repository{profile: p, number: len(w.repositories)}
	w.repositories = append(w.repositories, r)
	return r
}

// addCA adds an anchor if parent is nil.
func (w *monthWorld) addCA(r *repository, parent *monthCA, space string, interval time.Duration) *monthCA {
	number := len(keys()) + len(w.cas)
	s := &site{name: fmt.Sprint("ca", number), repository: "repository", domain: r.domain, space: resources.MustParse(space), key: newKey(number)}
	ca := &monthCA{site: s, home: r, parent: parent, interval: interval}
	if parent == nil {
		w.world.certify(nil, s, 0)
	} else {
		w.world.certify(parent.site, s, 0)
	}
	w.cas[s.folder()], r.cas = ca, append(r.cas, ca)
	return ca
}

func (w *monthWorld) addAnchor(r *repository) *monthCA {
	ca := w.addCA(r, nil, allAddresses, 16*time.Hour)
	tal := &object.TAL{URIs: []string{"https://rrdp." + r.domain + "/ta.cer", "rsync://rsync." + r.domain + "/ta/ta.cer"}, Key: ca.key.public}
	for _, location := range tal.URIs {
		w.anchorFiles[location] = anchorFile{r, ca.authority.Certificate.Raw}
	}
	w.anchors = append(w.anchors, walk.Anchor{Anchor: collect.Anchor{Name: r.domain, TAL: tal}})
	return ca
}

func (c *customer) revoke() {
	c.isRevoked, c.ca.revoked = true, append(c.ca.revoked, c.checklist.serial)
}

// published returns what a CA's servers have now. To save time, a generation that
// is due is signed only when somebody asks for it.
func (w *monthWorld) published(ca *monthCA) *generation {
	if len(ca.generations) == 0 || time.Since(ca.newest().thisUpdate) >= ca.interval || len(ca.revoked) > len(ca.newest().revoked) {
		w.world.sign(ca.site, 0, 48*time.Hour, false)
	}
	return ca.newest()
}

// What each file of a folder adds to its manifest, and to rsync's listing.
const manifestEntryBytes, listingEntryBytes = 80, 32

// weight is what a file counts as on the wire. A wide folder's filler stands for the
// certificates that were not built.
func (ca *monthCA) weight(name string, data []byte) int64 {
	switch {
	case ca.isWide && strings.HasSuffix(name, ".mft"):
		return int64(ca.home.folderFiles) * manifestEntryBytes
	case ca.isWide && strings.HasSuffix(name, ".tak"):
		return int64(ca.home.folderMB * megabyte)
	}
	return int64(len(data))
}

func (ca *monthCA) listingWeight() int64 {
	if ca.isWide {
		return int64(ca.home.folderFiles) * listingEntryBytes
	}
	return int64(len(ca.newest().files)) * listingEntryBytes
}
