package rpki_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/internal/fetch"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
)

func TestPrivateAddressesAreRefusedUnderAPublicAnchor(t *testing.T) {
	// The public URI is of the other transport, so it is never looked up.
	for transport, public := range map[rpki.Transport]string{
		rpki.RRDP: "rsync://rpki.invalid/ta/ta.cer", rpki.Rsync: "https://rpki.invalid/ta.cer",
	} {
		t.Run(string(transport), func(t *testing.T) {
			w := newWorld(t)
			daemon := w.withRsync()
			contacts := func() int { return len(w.Requests()) + strings.Count(daemon.Log(), "rsync on") }
			own := w.config.Anchors[0].TAL.URIs[0]
			if transport == rpki.Rsync {
				own = w.config.Anchors[0].TAL.URIs[1]
			}
			w.config.Anchors[0].TAL.URIs, w.config.Transport = []string{own, public}, transport

			path := w.validate(w.ee)
			expect(t, path, rpki.Undetermined, finding.AnchorUnavailable)
			expectMessage(t, path.Findings, finding.FetchFailed, "--allow-private-hosts")
			if contacts() != 0 {
				t.Fatal("the anchor's private address was contacted")
			}

			expect(t, w.validate(w.ee, func(c *rpki.Config) { c.AllowPrivateHosts = true }), rpki.Valid)
			before := contacts()
			// With the anchor in the cache, the walk comes to the repositories.
			path = w.validate(w.ee)
			expect(t, path, rpki.Valid, finding.CachedDataUsed)
			expectMessage(t, path.Findings, finding.FetchFailed, "/holder/")
			if contacts() != before {
				t.Error("a repository's private address was contacted")
			}
		})
	}
}

func TestAnOversizedObjectNamesTheLimitAndCostsOneCA(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	other := must(w.registry.AddCA(lab.Spec{Name: "other", Resources: "203.0.113.0/24", Repository: w.holder.Repository}))
	other.Put("large.roa", make([]byte, fetch.MaxObjectSize+1))
	w.publish()
	w.withRsync()
	for _, source := range []option{over(rpki.RRDP), over(rpki.Rsync), func(c *rpki.Config) { c.Mirror = w.MirrorDir() }} {
		s := w.sync(source, w.cold())
		expectVRPs(t, s, holderVRP)
		expectMessage(t, findingsOf(s), finding.LimitExceeded, "large.roa is over the object size limit")
		if findingsOf(s).Has(finding.ListedFileMismatch) {
			t.Errorf("a skipped file is reported as altered: %v", findingsOf(s))
		}
	}
}

func TestTheRepositoriesLimitNamesItself(t *testing.T) {
	if testing.Short() {
		t.Skip("signs 2,000 certificates")
	}
	t.Parallel()
	const limit = 2000
	w := newWorld(t)
	model := must(w.holder.AddCA(lab.Spec{Name: "model"})).Certificate
	for i := range limit {
		name, uris := fmt.Sprint("many", i), model.URIs
		uris.Notify = "https://" + w.Config().HTTPS + "/" + name + "/notification.xml"
		w.holder.Put(name+".cer", must(w.holder.Issue(object.Template{
			Role: object.RoleCA, Serial: object.RandomSerial(), Validity: model.Validity, Key: model.Key, Resources: model.Resources, URIs: uris,
		})).Raw)
	}
	w.publish()
	s := w.sync()
	expectVRPs(t, s, holderVRP)
	expectMessage(t, findingsOf(s), finding.FetchFailed, "limit of 2000 repositories")
	if n := w.requestsFor("notification.xml"); n != limit {
		t.Errorf("%d repositories were asked", n)
	}
}

func TestTheMaximumDepthCountsTheAnchor(t *testing.T) {
	w := newWorld(t)
	child := must(w.holder.AddCA(lab.Spec{Name: "child"}))
	must(child.AddROA("a.roa", lab.ROA(64501, "198.51.100.0/24")))
	w.publish()
	depth := func(n int) option { return func(c *rpki.Config) { c.MaxDepth = n } }
	ee := issue(child, "192.0.2.0/24")
	expect(t, w.validate(ee, depth(4)), rpki.Valid)
	expect(t, w.validate(ee, depth(3)), rpki.Invalid, finding.ChainTooDeep)
	s := w.sync(depth(3))
	expectVRPs(t, s, holderVRP)
	expectMessage(t, findingsOf(s), finding.ChainTooDeep, "depth limit of 3")
}

func TestRouterKeysPastTheLimitCostTheLargestCertificates(t *testing.T) {
	w := newWorld(t)
	wide := func(c *object.Template) { c.Resources.Set = resources.MustParse("AS1-8000") }
	for i := range 26 {
		must(w.Anchor.AddRouter(fmt.Sprintf("wide%d.cer", i), 1, wide))
	}
	small := must(w.holder.AddRouter("small.cer", 64500))
	w.publish()

	s := w.sync()
	kept := slices.ContainsFunc(s.RouterKeys, func(k rpki.RouterKey) bool { return k.AS == 64500 && k.SKI == small.Key.ID })
	if len(s.RouterKeys) != 24*8000+1 || !kept || !s.Findings.Has(finding.LimitExceeded) {
		t.Errorf("%d keys, the small certificate's among them: %v; findings %v", len(s.RouterKeys), kept, s.Findings)
	}
}

func TestCertificatesForOneChildDoNotMultiplyDownTheTree(t *testing.T) {
	w := newWorld(t)
	parent := must(w.Anchor.AddCA(lab.Spec{Name: "top", Resources: "AS65000-65200, 10.0.0.0/16, 2001:db9::/32"}))
	for family, format := range map[resources.Family]string{
		resources.AS: "AS6500%d", resources.IPv4: "10.0.0.0/24, 10.0.1%d.0/24", resources.IPv6: "2001:db9:%d::/48",
	} {
		child := must(parent.AddCA(lab.Spec{Name: fmt.Sprint("level", int(family))}))
		for i := range 6 {
			held := resources.Delegation{Set: resources.MustParse(fmt.Sprintf(format, i)), Inherit: [3]bool{true, true, true}}
			held.Inherit[family] = false
			certifyAgain(parent, fmt.Sprint(i, ".cer"), child, func(c *object.Template) { c.Resources = held })
		}
		parent = child
	}
	stranger := must(parent.AddCA(lab.Spec{Name: "stranger"}))
	parent.Remove("stranger.cer")
	w.publish()
	s := w.sync()
	expectVRPs(t, s, holderVRP)
	if expectMessage(t, findingsOf(s), finding.LimitExceeded, "limit of 16 paths"); s.Anchors[0].Manifests.Valid > 4+3*17 {
		t.Errorf("%d points were visited", s.Anchors[0].Manifests.Valid)
	}
	expect(t, w.validate(issue(parent, "10.0.0.0/24")), rpki.Valid)
	path := w.validate(issue(stranger, "10.0.0.0/24"))
	if expect(t, path, rpki.Undetermined, finding.IssuerNotFound); !strings.Contains(path.Findings[0].Message, "limit of 16 paths") {
		t.Errorf("findings: %v", path.Findings)
	}
}

func TestFetchesThatNobodyWaitsForGiveWayToOneThatIsWanted(t *testing.T) {
	t.Parallel()
	const slots = 32
	w := newWorld(t)
	other := w.addOther()
	slow := must(other.AddCA(lab.Spec{Name: "slow"}))
	other.Remove("slow.cer")
	for i := range slots {
		certifyAgain(other, fmt.Sprint(i, ".cer"), slow, holding(fmt.Sprint("203.0.113.", i)), func(c *object.Template) {
			c.URIs.Notify = strings.Replace(c.URIs.Notify, "/other/", fmt.Sprint("/slow", i, "/"), 1)
			c.Key = w.ee.Key
		})
	}
	w.publish()
	asked := make(chan struct{}, slots)
	w.hang("/slow", func() { asked <- struct{}{} })
	rp := w.open(refresh(day))
	defer rp.Close()
	for i := range slots {
		ctx, hangUp := context.WithCancel(t.Context())
		go func() {
			<-asked
			hangUp()
		}()
		if _, err := rp.Validate(ctx, rpki.Query{EE: issue(slow, fmt.Sprint("203.0.113.", i))}); !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
	}
	// The slow ones are still under way, rather than ended by a limit of their own.
	if expect(t, must(rp.Validate(t.Context(), rpki.Query{EE: w.ee})), rpki.Valid); len(rp.Fetches()) != slots-1 {
		t.Errorf("%d fetches are under way", len(rp.Fetches()))
	}
}
