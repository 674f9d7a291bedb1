package walk_test

import (
	"flag"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/collect"
	"github.com/rsctool/rsctool/rpki/internal/point"
	"github.com/rsctool/rsctool/rpki/internal/record"
	"github.com/rsctool/rsctool/rpki/internal/store"
	"github.com/rsctool/rsctool/rpki/internal/walk"
	"github.com/rsctool/rsctool/rpki/object"
)

var (
	modelSteps = flag.Int("model.steps", 4000, "how many steps of random histories to run")
	modelSeed  = flag.Uint64("model.seed", 1, "the seed of the first history")
)

const (
	historySteps = 100
	refresh      = 10 * time.Minute
)

// rareHistories are the seeds of what a short run would not meet.
var rareHistories = []uint64{
	1706,    // a torn set shows a revocation while the anchor's certificate cannot be had
	8468,    // at an earlier time, an outranked copy is the newest
	10370,   // a serial is freed by a CRL at the key's other point, and replayed
	10796,   // a fetch replaces a copy between two passes, which are recorded
	2312664, // a server has an older certificate of the anchor than another process has stored
}

// TestModel runs random histories against the real collect, point, walk and store,
// and has the oracle judge every answer. A failure names its seed: run it alone with
// -model.seed N -model.steps 100.
func TestModel(t *testing.T) {
	steps := *modelSteps
	if testing.Short() {
		steps /= 10
	}
	answers := map[answer]int{}
	seeds := slices.Clone(rareHistories)
	for i := range uint64(steps / historySteps) {
		seeds = append(seeds, *modelSeed+i)
	}
	for _, seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				h := newHistory(t, seed, answers)
				defer h.end()
				for range historySteps {
					h.step()
				}
			})
		})
	}
	if t.Logf("answers: %v", answers); steps >= 1000 && len(answers) < 3 {
		t.Error("the histories do not reach every verdict")
	}
}

// A process is one relying party's memory of its fetches.
type process struct {
	config   collect.Config
	fetcher  *collect.Fetcher
	received []delivery
	troubled time.Time // when it last met a fault
}

type history struct {
	oracle
	t       *testing.T
	rand    *rand.Rand
	log     []string
	answers map[answer]int

	cache      *store.Cache
	server     *process
	checklists []*cert
	usedKeys   int
	restores   int
	undoes     bool // its CAs may take revocations back
	changed    time.Time
}

func newHistory(t *testing.T, seed uint64, answers map[answer]int) *history {
	h := &history{t: t, rand: rand.New(rand.NewPCG(seed, 9286)), answers: answers, undoes: seed%2 == 1, cache: store.New(t.TempDir())}
	h.oracle = oracle{world: &world{down: map[outage]bool{}, large: h.chance(5)}, held: map[place]view{}, ahead: map[*generation]bool{}, refused: map[*cert]bool{}}
	anchor, registry := h.newSite("registry", nil), h.newSite("registry", nil)
	h.anchor = h.certify(nil, anchor, everything)
	h.certify(anchor, registry, everything)
	for net := range 2 {
		member := h.addMember(nil, 1<<net)
		h.addROA(member, net)
		h.signChecklist(member, 1<<net, 0)
	}
	for _, s := range h.sites {
		h.publishWell(s)
	}
	h.server = h.newProcess(collect.Config{Refresh: refresh})
	return h
}

func (h *history) end() {
	h.server.fetcher.Close()
	h.cache.Close()
}

func (h *history) chance(oneIn int) bool { return h.rand.IntN(oneIn) == 0 }

func pick[T any](h *history, from ...T) T { return from[h.rand.IntN(len(from))] }

func (h *history) note(format string, args ...any) {
	h.log = append(h.log, time.Now().UTC().Format("02 15:04:05 ")+fmt.Sprintf(format, args...))
}

func (h *history) newProcess(config collect.Config) *process {
	return &process{config: config, fetcher: collect.New(config, h.world, h.cache)}
}

// newSite takes a new key, unless it is given one.
func (h *history) newSite(repository string, k *key) *site {
	if k == nil {
		h.usedKeys++
		k = keys()[h.usedKeys]
	}
	// Names are in no order, since none may matter.
	s := &site{name: fmt.Sprintf("%c%d", 'a'+h.rand.IntN(26), len(h.sites)), repository: repository, domain: "model.example", key: k}
	h.sites = append(h.sites, s)
	return s
}

func (h *history) addMember(k *key, holds holding) *site {
	s := h.newSite(pick(h, "registry", "hosted", "hosted", fmt.Sprint("own", len(h.sites))), k)
	h.certify(h.sites[1], s, holds)
	return s
}

func (h *history) signChecklist(s *site, holds holding, serial uint64) {
	ee := h.issue(s, &cert{holds: holds, serial: serial}, object.RoleEE, keys()[0], object.URIs{}, farOff())
	h.checklists = append(h.checklists, ee)
	h.note("%s signs checklist %d for %03b", s.name, ee.serial, holds)
}

func (h *history) publishWell(s *site) {
	g := h.sign(s, 0, 48*time.Hour, false)
	s.served = [2]view{{g, ""}, {g, ""}}
}

// publish issues a generation, which may be faulty, torn, or reach one transport alone.
func (h *history) publish(s *site) {
	var ahead time.Duration
	if h.chance(30) {
		ahead = 20 * time.Minute
	}
	v := view{generation: h.sign(s, ahead, pick(h, 30*time.Minute, 48*time.Hour, 48*time.Hour, 48*time.Hour), h.chance(7))}
	if h.chance(4) {
		v.missing = pick(h, append(slices.Sorted(maps.Keys(v.files)), "filler.tak", "filler.tak")...)
	}
	transports := pick(h, []int{byRRDP}, []int{byRsync}, []int{byRRDP, byRsync}, []int{byRRDP, byRsync}, []int{byRRDP, byRsync})
	if len(s.generations) == 1 {
		transports = []int{byRRDP, byRsync}
	}
	for _, transport := range transports {
		s.served[transport] = v
	}
	h.note("%s publishes %d on %v: from %s to %s, missing %q, untidy %v, revoked %v", s.name, v.number, transports,
		v.thisUpdate.Format(time.TimeOnly), v.nextUpdate.Format("02 15:04:05"), v.missing, v.untidy, v.revoked)
}

// recentChecklist favours the latest, which the changes are likelier to bear on.
func (h *history) recentChecklist() *cert {
	return pick(h, h.checklists[max(0, len(h.checklists)-pick(h, 1, 2, 100)):]...)
}

func (h *history) step() {
	time.Sleep(2 * time.Second)
	switch n := h.rand.IntN(100); {
	case n < 44:
		h.verify()
	case n < 47:
		h.sync()
	case n < 55:
		pause := pick(h, 5*time.Second, 70*time.Second, 70*time.Second, 11*time.Minute, 11*time.Minute, 40*time.Minute, 30*time.Hour)
		time.Sleep(pause)
	case n < 62:
		h.mend()
		h.changed = time.Now()
	case n < 70:
		h.disturb()
		h.changed = time.Now()
	default:
		h.change()
		h.changed = time.Now()
	}
}

// mend has every server catch up.
func (h *history) mend() {
	h.note("all is mended")
	clear(h.down)
	for _, s := range h.sites {
		if g := s.newest(); g.nextUpdate.Before(now().Add(time.Hour)) || g.untidy && h.chance(2) {
			h.publishWell(s)
			h.note("%s renews as %d", s.name, s.newest().number)
		}
		s.served = [2]view{{s.newest(), ""}, {s.newest(), ""}}
	}
}

// disturb has a server fail, or go back to an earlier state.
func (h *history) disturb() {
	s := pick(h, h.sites[1], h.recentChecklist().issuer, pick(h, h.sites...))
	transports := pick(h, []int{byRRDP}, []int{byRsync}, []int{byRRDP, byRsync})
	if h.chance(2) {
		repository := pick(h, s.repository, s.repository, "anchor")
		for _, transport := range transports {
			h.down[outage{repository, transport}] = true
		}
		h.note("%s is down on %v", repository, transports)
		return
	}
	g := pick(h, s.generations[max(0, len(s.generations)-3):]...)
	for _, transport := range transports {
		s.served[transport] = view{generation: g}
	}
	h.note("%s goes back to %d on %v", s.name, g.number, transports)
}

// change has a CA do something.
func (h *history) change() {
	anchor, registry, ee := h.sites[0], h.sites[1], h.recentChecklist()
	member, net := pick(h, ee.issuer, ee.issuer, pick(h, h.sites[2:]...)), h.rand.IntN(3)
	if h.chance(2) {
		net = int(ee.holds) / 2
	}
	holds := holding(1<<net) | pick[holding](h, 0, 0, 1, 2, 4)
	end := func(issuer *site, name string) {
		i := slices.IndexFunc(issuer.listed, func(c *cert) bool { return c.name == name })
		if how := pick(h, "revokes", "withdraws", "revokes and withdraws", "revokes and withdraws"); i >= 0 {
			if h.note("%s %s %s, serial %d", issuer.name, how, name, issuer.listed[i].serial); how != "withdraws" {
				issuer.revoked = append(issuer.revoked, issuer.listed[i].serial)
			}
			if how != "revokes" {
				issuer.withdraw(name)
			}
		}
	}
	canGrow := len(h.sites) < len(keys())-1
	switch n := h.rand.IntN(24); {
	case n < 3:
		h.signChecklist(member, 1<<net, 0)
	case n < 6: // at any point of its key
		s := pick(h, slices.DeleteFunc(slices.Clone(h.sites), func(s *site) bool { return s.key != ee.issuer.key })...)
		s.revoked = append(s.revoked, ee.serial)
		h.publish(s)
		h.signChecklist(ee.issuer, ee.holds, 0)
	case n < 9:
		h.note("%s makes a ROA for %03b", member.name, 1<<net)
		h.addROA(member, net)
		h.publish(member)
	case n < 11:
		end(member, fmt.Sprint(net, ".roa"))
		h.publish(member)
	case n < 13:
		end(registry, member.name+".cer")
		h.publish(registry)
	case n < 17: // a reissue
		if h.chance(2) {
			end(registry, member.name+".cer")
		}
		h.note("%s is certified for %03b as %d", member.name, holds, h.certify(registry, member, holds).serial)
		h.publish(registry)
		h.signChecklist(member, 1<<net, 0)
	case n < 20 && canGrow: // a key roll, a transfer, or a move with the same key
		next := h.addMember(pick(h, nil, member.key), holds)
		h.note("%s in %s follows %s for %03b as %d; same key %v", next.name, next.repository, member.name, holds, h.serials, next.key == member.key)
		if h.chance(2) {
			end(registry, member.name+".cer")
		}
		h.addROA(next, net)
		h.publish(next)
		h.publish(registry)
		h.signChecklist(next, 1<<net, 0)
	case n == 20 && h.restores < 4 && len(member.revoked) > 0: // it forgets its revocations, and uses a serial again
		serial := pick(h, member.revoked...)
		h.restores, member.revoked = h.restores+1, nil
		h.publish(member)
		time.Sleep(time.Second)
		h.signChecklist(member, 1<<net, serial)
	case n == 21:
		if end(anchor, registry.name+".cer"); !h.chance(4) {
			h.note("the registry is certified as %d", h.certify(anchor, registry, pick(h, everything, everything, 3)).serial)
		}
		h.publish(anchor)
	case n == 22:
		h.anchor = h.certify(nil, anchor, pick(h, everything, everything, everything, 3))
		h.note("the anchor holds %03b", h.anchor.holds)
	case n == 23 && h.undoes:
		s := pick(h, registry, member)
		h.note("%s takes back its revocations", s.name)
		s.revoked = nil
		h.publish(s)
	default:
		h.publish(pick(h, h.sites...))
	}
}

func (h *history) walkConfig(p *process) walk.Config {
	tal := &object.TAL{URIs: modelTAL, Key: h.sites[0].key.public}
	return walk.Config{
		Anchors: []walk.Anchor{{Anchor: collect.Anchor{Name: "model", TAL: tal}}}, MaxDepth: 32, Refresh: p.config.Refresh, Offline: p.config.Offline,
	}
}

// command returns a new process under any flags.
func (h *history) command() *process {
	config := collect.Config{Refresh: pick(h, refresh, refresh, 0), Offline: h.chance(8)}
	config.NoRRDP = h.chance(6)
	config.NoRsync = !config.NoRRDP && h.chance(5)
	return h.newProcess(config)
}

// during runs something in a process, and returns what is current for it.
func (h *history) during(p *process, run func()) (current []delivery) {
	first := len(h.deliveries)
	run()
	fresh := h.deliveries[first:]
	h.take(fresh)
	for _, d := range fresh {
		if v := d.view; d.failed || v.generation != nil && (v.missing != "" || v.generation != v.site.newest() || !v.isValidAt(now()) || v.untidy) {
			p.troubled = d.at
		}
	}
	p.received = slices.DeleteFunc(append(p.received, fresh...), func(d delivery) bool { return time.Since(d.at) > min(time.Minute, p.config.Refresh) })
	if len(p.received) == 0 {
		return nil
	}
	// What another process has fetched since is no older.
	return h.deliveries[slices.IndexFunc(h.deliveries, func(d delivery) bool { return !d.at.Before(p.received[0].at) }):]
}

func (h *history) fatal(format string, args ...any) {
	h.t.Fatalf("%s\n%s", strings.Join(h.log, "\n"), fmt.Sprintf(format, args...))
}

type visitedSites map[string]bool // by folder

func (v visitedSites) Begin()                            { clear(v) }
func (v visitedSites) End()                              {}
func (v visitedSites) Anchor(string, bool, finding.List) {}
func (v visitedSites) Point(at *walk.Visit, _, _ int)    { v[at.CA.Repository] = true }

func (h *history) sync() {
	p, visited := h.command(), visitedSites{}
	defer p.fetcher.Close()
	config := h.walkConfig(p)
	config.MaxDepth, config.Rules.Strict = pick(h, 32, 32, 2), h.chance(4)
	h.note("sync %+v, depth %d, %+v", p.config, config.MaxDepth, config.Rules)
	first := rrdpShelf
	if p.config.NoRRDP {
		first = moduleShelf
	}
	for _, d := range h.during(p, func() {
		if _, _, err := walk.OnCache(config, h.cache, p.fetcher).Sync(h.t.Context(), visited, nil); err != nil {
			h.fatal("%v", err)
		}
	}) {
		if d.view.generation != nil && d.shelf == first && visited[d.view.site.folder()] {
			h.see(d.view)
		}
	}
	// A sync lets go of what no CA names. Which it has kept is the cache's word.
	session := must(h.cache.Begin(h.t.Context()))
	defer session.End()
	maps.DeleteFunc(h.held, func(at place, _ view) bool {
		return must(session.Repository(store.LocationsOf(at.site.notifyURI(), at.site.folder()).All()[at.shelf])).FetchedAt.IsZero()
	})
}

func (h *history) verify() {
	p := h.server
	if h.chance(2) {
		p = h.command()
		defer p.fetcher.Close()
	}
	c := call{ee: h.recentChecklist(), wantsROA: h.chance(2), strict: h.chance(4), offline: p.config.Offline, isOfToday: true}
	config := h.walkConfig(p)
	if p != h.server && h.chance(10) {
		config.At, c.isOfToday = now().Add(pick(h, -time.Minute, -20*time.Second, time.Hour)), false
	}
	c.rested = p != h.server || time.Since(h.changed) > time.Minute && time.Since(p.troubled) > refresh
	// A run at another time keeps no set, so its own fetch may replace the one that it used.
	if before := len(h.deliveries); h.ask(p, config, c) == verified && c.strict && (c.isOfToday || len(h.deliveries) == before) {
		if c.strict = false; h.ask(p, config, c) != verified {
			h.fatal("the strict rules verify what the default does not")
		}
	}
}

func answersOf(path *walk.Path) (whole, pathOnly answer) {
	answers := [...]answer{walk.Undetermined: undetermined, walk.Invalid: rejected, walk.Valid: verified}
	if pathOnly = answers[path.Status]; len(path.Routes) > 0 {
		return answers[path.Routes[0].Status], pathOnly
	}
	return pathOnly, pathOnly
}

func (h *history) ask(p *process, config walk.Config, c call) answer {
	config.Rules.Strict = c.strict
	ee, files := c.ee.parsed, map[[32]byte][]byte{}
	q := walk.Query{Key: ee.AKI, Resources: ee.Resources.Set, EE: ee}
	if c.wantsROA {
		q.Routes = []walk.Route{{Prefix: network(int(c.ee.holds) / 2), Origin: origin}}
	}
	if h.chance(2) {
		q.Record = &walk.Recording{Slim: h.chance(2), Keep: func(hash [32]byte, data []byte) error {
			files[hash] = data
			return nil
		}}
	}
	var path *walk.Path
	first := len(h.deliveries)
	c.current = h.during(p, func() { path = must(walk.OnCache(config, h.cache, p.fetcher).Find(h.t.Context(), q)) })
	c.at = path.At
	c.answer, c.pathOnly = answersOf(path)
	c.links, c.revoked = h.linksOf(path), c.pathOnly == rejected && path.Findings.Has(finding.EERevoked)
	h.note("checklist %d of %s for %03b, ROA %v, strict %v, at %s, server %v %+v: %s", c.ee.serial, c.ee.issuer.name, c.ee.holds,
		c.wantsROA, c.strict, c.at.Format(time.TimeOnly), p == h.server, p.config, describe(path))
	h.answers[c.answer]++
	if path.Findings.Failed() == (path.Status == walk.Valid) {
		h.fatal("the findings do not fit the status")
	}
	if err := h.check(c); err != nil {
		h.fatal("%v", err)
	}
	// An anchor's certificate that had not begun for this run is not kept for others.
	for i := first; i < len(h.deliveries); i++ {
		if d := &h.deliveries[i]; d.anchor != nil && d.anchor.notBefore.After(c.at) {
			d.anchor = nil
		}
	}
	if q.Record != nil {
		h.replay(config, q, files, path)
	}
	return c.answer
}

// linksOf returns the points on a path that the walk surely looked at.
func (h *history) linksOf(path *walk.Path) (links []link) {
	for i, l := range path.Chain {
		for _, s := range h.sites {
			if (i == 0 && s == h.sites[0] || strings.HasSuffix(l.URI, "/"+s.name+".cer")) && !l.NextUpdate.IsZero() {
				links = append(links, link{s, l.NextUpdate})
			}
		}
	}
	return links
}

func describe(path *walk.Path) string {
	whole, _ := answersOf(path)
	text, found := whole.String(), path.Findings
	for _, l := range path.Chain {
		text += " " + [...]string{point.None: "none", point.Fallback: "fallback", point.Recent: "recent", point.Current: "current"}[l.Standing]
	}
	for _, r := range path.Routes {
		found = slices.Concat(found, r.Findings)
	}
	for _, f := range found {
		text += fmt.Sprintf(" %s:%s", f.Code, f.URI[strings.LastIndexByte(f.URI, '/')+1:])
	}
	return text
}

// replay checks that evidence gives the same answer, and a valid path the same standings.
func (h *history) replay(config walk.Config, q walk.Query, files map[[32]byte][]byte, then *walk.Path) {
	slim, input := q.Record.Slim, must(cir.ParseBase(must(q.Record.Input.Marshal())))
	player := record.NewPlayer(input, nil, func(_ string, hash [32]byte) ([]byte, error) {
		if files[hash] == nil {
			return nil, fs.ErrNotExist
		}
		return files[hash], nil
	})
	config.At, q.Record = input.ValidationTime, nil
	again := must(walk.OnRecording(config, player).Find(h.t.Context(), q))
	want, _ := answersOf(then)
	sameStanding := func(a, b walk.Link) bool { return a.Standing == b.Standing }
	if got, _ := answersOf(again); got != want || want == verified && !slices.EqualFunc(again.Chain, then.Chain, sameStanding) {
		h.fatal("the evidence (slim %v) replays as %s", slim, describe(again))
	}
}
