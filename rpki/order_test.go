package rpki_test

import (
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
	"github.com/rsctool/rsctool/rpki/object"
)

// The hosts here are only the names of folders in a mirror.
func TestOnAMirrorOfFiveAnchorsOnlyThePathIsRead(t *testing.T) {
	mirror, keys := t.TempDir(), labtest.SharedKeys(lab.Config{})
	labs, config := map[string]*lab.Lab{}, rpki.Config{Mirror: mirror}
	for _, name := range []string{"afrinic", "apnic", "arin", "lacnic", "ripe"} {
		keys.HTTPS, keys.Rsync = "rrdp."+name+".net", "rpki."+name+".net"
		labs[name] = must(lab.New(t.TempDir(), keys))
		must(labs[name].Anchor.AddCA(lab.Spec{Name: "production"}))
		config.Anchors = append(config.Anchors, rpki.Anchor{Name: name, TAL: must(rpki.LoadAnchors(labs[name].TALFile()))[0].TAL})
	}
	// line certifies CAs one under another, each on the host that it is named after.
	line := func(registry, held string, hosts ...string) *object.Certificate {
		ca := labs[registry].CA("production")
		for _, host := range hosts {
			name := strings.ReplaceAll(host, ".", "-")
			repository := labs[registry].Repository(name)
			repository.Rsync = host
			ca = must(ca.AddCA(lab.Spec{Name: name, Resources: held, Repository: repository}))
		}
		return issue(ca, held)
	}
	national := line("lacnic", "200.160.0.0/20", "nic.example", "member.example")
	grandchild := line("ripe", "2a00:1000::/32", "rpki.ripe.net", "krill.example", "customer.example")
	hostedTransfer := line("apnic", "8.10.0.0/16", "rpki.apnic.net")
	delegatedTransfer := line("ripe", "8.20.0.0/16", "buyer.example", "tenant.example")
	for _, l := range labs {
		do(l.Publish())
		do(os.CopyFS(mirror, os.DirFS(l.MirrorDir())))
	}
	w := &world{t: t, config: config}
	for _, ee := range []*object.Certificate{national, grandchild, hostedTransfer} {
		recorded := newTape()
		found := w.ask(rpki.Query{EE: ee, Record: &recorded.Recording})
		var read []string
		for _, entry := range recorded.Input.Objects {
			if path.Ext(entry.URI) == ".mft" {
				read = append(read, entry.URI)
			}
		}
		if expect(t, found, rpki.Valid); len(read) != len(found.Chain) || len(recorded.Input.TALs) != 1 {
			t.Errorf("for a path of %d, these were read: %v", len(found.Chain), read)
		}
	}
	expect(t, w.validate(delegatedTransfer), rpki.Valid)
	do(os.RemoveAll(filepath.Join(mirror, "rpki.afrinic.net")))
	expect(t, w.validate(issue(labs["arin"].Anchor, "8.20.0.0/16", func(c *object.Template) { c.URIs.CRL = "rsync://other.example/a/b.crl" })), rpki.Valid, finding.RSCCRLDP)
}

func TestTheAnchorUnderWhichTheCacheHasTheResourcesIsTriedFirst(t *testing.T) {
	w := newWorld(t)
	second, wrong := w.secondLab()
	w.config.Anchors = slices.Insert(w.config.Anchors, 0, wrong)
	elsewhere := func(c *object.Template) { c.URIs.Issuer = "rsync://elsewhere.example/a/b.cer" }
	expect(t, w.validate(issue(w.holder, "AS64500", elsewhere)), rpki.Valid)
	asked := len(second.Requests())
	expect(t, w.validate(issue(w.addOther(), "203.0.113.0/24", elsewhere)), rpki.Valid)
	if asked == 0 || len(second.Requests()) != asked {
		t.Errorf("the wrong anchor had %d requests, and then %v", asked, second.Requests())
	}
}
