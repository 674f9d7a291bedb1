package walk_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/walk"
	"github.com/rsctool/rsctool/rpki/object"
)

// TestModelWithRechecks runs histories in which resources are sold, certificates are renewed
// late, parents shrink before their children and keys roll at any level. The servers tear,
// lag and fail as in TestModel, whose flags it shares.
func TestModelWithRechecks(t *testing.T) {
	steps := *modelSteps
	if testing.Short() {
		steps /= 10
	}
	outcomes := map[string]int{}
	seeds := []uint64{
		4130277, // a new parent withdraws the customer on a manifest that is not yet valid
		4130848, // a new parent withdraws the customer's successor in a set that lacks its CRL
	}
	for i := range uint64(steps / historySteps) {
		seeds = append(seeds, *modelSeed+i)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				m := newMarket(t, seed, outcomes)
				defer m.cache.Close()
				for range historySteps {
					m.step()
				}
			})
		})
	}
	t.Logf("outcomes: %v", outcomes)
	for _, outcome := range []string{"holds", "rekeyed", "moved", "undetermined", "a sale to a buyer who cannot be read"} {
		if steps >= 2000 && outcomes[outcome] == 0 {
			t.Errorf("the histories never reach %q", outcome)
		}
	}
}

// A market is a history with a deeper tree, and with customers who are rechecked.
type market struct {
	*history
	outcomes  map[string]int
	customers []onboarded
	// granted has every CA certificate that was ever listed.
	granted []*cert
	// agenda has the remaining steps of what the CAs have begun, each in its order.
	agenda [][]func()
}

// onboarded is what a provider has recorded of a customer.
type onboarded struct {
	ee     *cert
	parent *site
}

func newMarket(t *testing.T, seed uint64, outcomes map[string]int) *market {
	h := &history{t: t, rand: rand.New(rand.NewPCG(seed, 6489)), cache: store.New(t.TempDir())}
	h.oracle = oracle{world: &world{down: map[outage]bool{}, large: h.chance(5)}}
	m := &market{history: h, outcomes: outcomes}
	anchor := m.newCA("registry")
	h.anchor = h.certify(nil, anchor, everything)
	registry, provider := m.newCA("registry"), m.newCA("hosted")
	m.grant(anchor, registry, everything, farOff())
	m.grant(registry, provider, 6, farOff())
	m.onboard(registry, 1)
	m.onboard(provider, 2)
	m.onboard(provider, 4)
	for _, s := range m.sites {
		m.publishWell(s)
	}
	return m
}

// newCA has published, so that there is something to serve.
func (m *market) newCA(repository string) *site {
	s := m.newSite(repository, newKey(100+len(m.sites)))
	if len(m.sites) > 1 {
		m.grant(nil, s, everything, farOff())
		m.publishWell(s)
	}
	return s
}

// grant certifies a site, in place of the issuer's earlier certificate for it. Without an
// issuer it only gives the site a certificate to sign under.
func (m *market) grant(issuer, subject *site, holds holding, end time.Time) {
	uris := object.URIs{Repository: subject.folder(), Manifest: subject.folder() + subject.name + ".mft", Notify: subject.notifyURI()}
	c := m.issue(cmp.Or(issuer, m.sites[0]), &cert{holds: holds, subject: subject}, object.RoleCA, subject.key, uris, end)
	if subject.authority = (object.Authority{Certificate: c.parsed, Key: subject.key.signer}); issuer != nil {
		c.name = issuer.name + "-" + subject.name + ".cer"
		issuer.withdraw(c.name)
		issuer.listed = append(issuer.listed, c)
		m.granted = append(m.granted, c)
		m.note("%s certifies %s for %03b until %s", issuer.name, subject.name, holds, end.Format("02 15:04"))
	}
}

func (m *market) onboard(parent *site, holds holding) {
	s := m.newCA(pick(m.history, "hosted", fmt.Sprint("own", len(m.sites))))
	m.grant(parent, s, holds, farOff())
	m.signChecklist(s, holds, 0)
	m.customers = append(m.customers, onboarded{m.checklists[len(m.checklists)-1], parent})
}

func (m *market) retire(c *cert) {
	how := pick(m.history, "revokes", "withdraws", "revokes and withdraws", "revokes and withdraws")
	for _, listed := range c.issuer.listed { // it may have been reissued meanwhile
		if listed.name == c.name && how != "withdraws" {
			c.issuer.revoked = append(c.issuer.revoked, listed.serial)
		}
	}
	if m.note("%s %s %s", c.issuer.name, how, c.name); how != "revokes" {
		c.issuer.withdraw(c.name)
	}
	m.publish(c.issuer)
}

func (m *market) step() {
	time.Sleep(2 * time.Second)
	switch n := m.rand.IntN(100); {
	case n < 42:
		m.recheck()
	case n < 48:
		time.Sleep(pick(m.history, 70*time.Second, 11*time.Minute, 40*time.Minute, 30*time.Hour))
	case n < 62:
		m.mend()
	case n < 70:
		m.disturb()
	case n < 90 && len(m.agenda) > 0:
		i := m.rand.IntN(len(m.agenda))
		m.agenda[i][0]()
		if m.agenda[i] = m.agenda[i][1:]; len(m.agenda[i]) == 0 {
			m.agenda = slices.Delete(m.agenda, i, i+1)
		}
	case len(m.agenda) < 2:
		m.begin()
	}
}

// begin has the holder of some certificate start on something.
func (m *market) begin() {
	var standing []*cert
	m.follow(0, func(way []*cert) { standing = append(standing, way[len(way)-1]) })
	c := pick(m.history, standing...)
	if c.issuer == nil {
		return
	}
	reissue := func(issuer *site, holds holding, end time.Time) func() {
		return func() {
			m.grant(issuer, c.subject, holds, end)
			m.publish(issuer)
		}
	}
	retire := func() { m.retire(c) }
	net := holding(1) << m.rand.IntN(3)
	var steps []func()
	switch isCustomer, n := len(c.subject.listed) == 0, m.rand.IntN(10); {
	case n < 2: // a late renewal
		steps = []func(){reissue(c.issuer, c.holds, now().Add(time.Minute)), func() { time.Sleep(2 * time.Minute) }, reissue(c.issuer, c.holds, farOff())}
	case n < 4 && c.holds&^net != 0: // it shrinks before its children do, and may grow again
		steps = []func(){reissue(c.issuer, c.holds&^net, farOff()), reissue(c.issuer, c.holds, farOff())}[:1+m.rand.IntN(2)]
	case n < 7 && isCustomer && c.holds&(c.holds-1) == 0: // a sale, or a move to a new parent, in either order
		broker, buyer := m.newCA(fmt.Sprint("own", len(m.sites))), pick(m.history, c.issuer, c.issuer, m.sites[0])
		steps = []func(){retire, func() {
			m.grant(buyer, broker, c.holds, farOff())
			if m.chance(3) {
				m.grant(broker, c.subject, c.holds, farOff())
			} else {
				m.onboard(broker, c.holds)
			}
			m.down[outage{broker.repository, byRRDP}] = m.chance(2)
			m.down[outage{broker.repository, byRsync}] = m.down[outage{broker.repository, byRRDP}]
			m.publish(broker)
			m.publish(buyer)
		}}
		if m.chance(2) {
			slices.Reverse(steps)
		}
	default:
		steps = m.keyRoll(c)
	}
	m.agenda = append(m.agenda, steps)
}

// keyRoll returns the steps of RFC 6489 §2, of which a hasty CA takes several at once.
func (m *market) keyRoll(c *cert) []func() {
	old := c.subject
	next := m.newSite(old.repository, newKey(100+len(m.sites)))
	next.home = cmp.Or(old.home, old.name)
	m.grant(nil, next, everything, farOff())
	m.publishWell(next)
	steps := []func(){
		func() {
			m.grant(c.issuer, next, c.holds, farOff())
			m.publish(c.issuer)
		},
		func() {
			for _, child := range old.listed {
				if !slices.Contains(old.revoked, child.serial) {
					m.grant(next, child.subject, child.holds, farOff())
				}
			}
			old.listed = nil
			m.publish(next)
			m.publish(old)
		},
		func() { m.retire(c) },
	}
	if m.chance(2) {
		return steps
	}
	return []func(){func() {
		for _, step := range steps {
			step()
		}
	}}
}

func (m *market) recheck() {
	c := pick(m.history, m.customers...)
	p := m.newProcess(collect.Config{Refresh: pick(m.history, refresh, 0), NoRRDP: m.chance(6)})
	defer p.fetcher.Close()
	was := walk.Holder{SKI: c.ee.parsed.AKI, Repository: c.ee.issuer.folder(), ParentRepository: c.parent.folder()}
	if m.chance(2) { // a bundle, and no bare checklist
		was.ParentSKI = c.parent.key.public.ID
	}
	first := len(m.deliveries)
	path := must(walk.OnCache(m.walkConfig(p), m.cache, p.fetcher).Find(m.t.Context(),
		walk.Query{Key: was.SKI, Resources: c.ee.holds.set(), EE: c.ee.parsed, Tracing: true, Was: was}))
	outcome := [...]string{walk.Undetermined: "undetermined", walk.Invalid: "moved", walk.Valid: "holds"}[path.Status]
	if path.Succeeded {
		outcome = "rekeyed"
	}
	m.note("%s under %s is rechecked for %03b: %s, %s", c.ee.issuer.name, c.parent.name, c.ee.holds, outcome, describe(path))
	if m.outcomes[outcome]++; path.Findings.Failed() == (path.Status == walk.Valid) {
		m.fatal("the findings do not fit the status")
	}
	// A server that lags looks current, and nothing can be demanded of the answer.
	lagged := slices.ContainsFunc(m.deliveries[first:], func(d delivery) bool {
		return d.view.generation != nil && d.view.generation != d.view.site.newest()
	})
	// Nor of one that the cache may give within --refresh.
	if !lagged && (outcome != "holds" || p.config.Refresh == 0) {
		m.judge(c, outcome)
	}
}

// What follows is the oracle. It knows the true state: each CA's newest manifest.

// follow visits each way down from the anchor on which every certificate is listed, is
// not revoked and has some resources, whether or not it is valid.
func (m *market) follow(want holding, visit func(way []*cert)) {
	var descend func(way []*cert)
	descend = func(way []*cert) {
		visit(way)
		g := way[len(way)-1].subject.newest()
		for _, c := range g.listed {
			if c.holds.covers(want) && !slices.Contains(g.revoked, c.serial) {
				descend(append(slices.Clip(way), c))
			}
		}
	}
	descend([]*cert{m.anchor})
}

// isClear reports whether the last certificate on a way is valid, if those above it
// are, and whether its point can be read.
func (m *market) isClear(way []*cert) bool {
	c := way[len(way)-1]
	g := c.subject.newest()
	isUp := func(repository string) bool {
		return !m.down[outage{repository, byRRDP}] && !m.down[outage{repository, byRsync}]
	}
	return isUp("anchor") && isUp(c.subject.repository) && c.subject.served == [2]view{{g, ""}, {g, ""}} && g.isValidAt(now()) &&
		!now().After(c.parsed.NotAfter) && (len(way) == 1 || way[len(way)-2].holds.covers(c.holds))
}

// wasBelow reports whether a CA in folder has ever been certified, directly or not, by a
// CA in one of the marked folders.
func (m *market) wasBelow(folder string, marked map[string]bool) bool {
	return slices.ContainsFunc(m.granted, func(c *cert) bool {
		return c.subject.folder() == folder && (marked[c.issuer.folder()] || m.wasBelow(c.issuer.folder(), marked))
	})
}

func (m *market) judge(c onboarded, outcome string) {
	var hasOwn, hasSuccessor, isUnderItsParent bool
	unclear := map[string]bool{} // by folder
	var parents [][]*cert
	m.follow(c.ee.holds, func(way []*cert) {
		s := way[len(way)-1].subject
		unclear[s.folder()] = unclear[s.folder()] || !m.isClear(way)
		if s.folder() == c.parent.folder() {
			parents = append(parents, way)
		} else if s.folder() == c.ee.issuer.folder() {
			hasOwn, hasSuccessor = hasOwn || s == c.ee.issuer, hasSuccessor || s != c.ee.issuer
			isUnderItsParent = isUnderItsParent || way[len(way)-2].subject.folder() == c.parent.folder()
		}
	})
	allClear := !slices.Contains(slices.Collect(maps.Values(unclear)), true)
	parentIsClear := len(parents) > 0 && !slices.ContainsFunc(slices.Concat(parents...), func(c *cert) bool { return unclear[c.subject.folder()] })
	hadSuccessor := slices.ContainsFunc(m.granted, func(g *cert) bool {
		return g.subject != c.ee.issuer && g.subject.folder() == c.ee.issuer.folder()
	})
	switch lost := !hasOwn && !hasSuccessor; {
	case (outcome == "holds" || outcome == "rekeyed" && hadSuccessor) && m.wasBelow(c.ee.issuer.folder(), unclear):
		// The cached set of a CA that cannot be read may still certify the customer or its
		// successor (RFC 9286 §6.6).
	case outcome == "moved" && isUnderItsParent:
		m.fatal("moved, though its parent still certifies the resources to its CA or a successor")
	case outcome == "moved" && !lost && (allClear || len(parents) == 0):
		// A move to a new parent that cannot be read looks like a sale. Nothing else may.
		m.fatal("moved, though the resources are certified to its CA or a successor")
	case outcome == "rekeyed" && (!hasSuccessor || hasOwn && allClear):
		m.fatal("rekeyed, and its CA has not given way to a successor")
	case lost && outcome != "moved" && (allClear || parentIsClear):
		m.fatal("%s, though all that shows the loss can be read", outcome)
	case outcome == "undetermined" && allClear:
		m.fatal("undetermined, though all can be read")
	case outcome == "moved" && !allClear && parentIsClear:
		m.outcomes["a sale to a buyer who cannot be read"]++
	}
}
