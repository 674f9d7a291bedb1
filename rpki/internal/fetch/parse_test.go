package fetch

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// parseChanges returns a file's changes, and the objects that reached the sink.
func parseChanges(r io.Reader, kind fileKind, v version) (changes []change, objects []string, err error) {
	list, err := newChangeReader(Limits{}.withDefaults(), func(hash Hash, data []byte) error {
		if objects = append(objects, string(data)); hash != hashOf(string(data)) {
			panic("the sink was given the wrong hash")
		}
		return nil
	}).read(r, kind, v)
	if err != nil {
		return nil, nil, err
	}
	var all []change
	err = list.each(func(c change) error { all = append(all, c); return nil })
	return all, objects, err
}

func withContent(text string) string {
	return snapshot(1, `<publish uri="`+module+`a">`+text+`</publish>`)
}

// wellFormed maps snapshots to the one object in each.
var wellFormed = map[string]string{
	withContent("aGVsbG8="):                           "hello",
	withContent("\n  aG Vs\tbG\r\n8 =\n "):            "hello",
	withContent("&#97;GVs&#13;&#xA;bG8&#x03d;"):       "hello",
	withContent("aG<![CDATA[ Vs ]]><![CDATA[]]>bG8="): "hello",
	withContent("a<!-- <AAAA/> -->GVs<?pi x?>bG8="):   "hello",
	withContent(""):    "",
	withContent(" \n"): "",
	snapshot(1, `<publish uri="`+module+`a"/>`):                                                "",
	snapshot(1, `<r:publish xmlns:r="`+rrdpNamespace+`" uri='`+module+`a' >aGk=</r:publish >`): "hi",
	`<?xml version="1.0" encoding="US-ASCII"?>` + withContent("aGk="):                          "hi",
	snapshot(1, `<publish uri="`+module+`&#97;">aGk=</publish>`):                               "hi",
	snapshot(1, `<publish uri="`+module+`a">aGk=</publish >`):                                  "hi",
	"\ufeff" + withContent("aGk=") + "<!-- end -->":                                            "hi",
}

// malformed maps snapshots to part of the error for each.
var malformed = map[string]string{
	"":                           "no XML element",
	"<html></html>":              "not in the RRDP namespace",
	"Not Found":                  "text where an element belongs",
	"<!DOCTYPE x>" + snapshot(1): "DTD",
	`<?xml version="1.0" encoding="UTF-16"?>` + snapshot(1):       "US-ASCII",
	strings.Replace(snapshot(1), `version="1"`, `version="2"`, 1): `version is "2"`,
	rrdpFile("snapshot", "a/b", 1):                                "not a UUID",
	snapshot(0):                                                   "not a positive",
	snapshot(1) + snapshot(1):                                     "unexpected <snapshot>",
	snapshot(1) + "x":                                             "text where an element belongs",
	snapshot(1, withdraw("a", "")):                                "unexpected <withdraw>",
	snapshot(1, replace("a", "", "")):                             "unexpected attribute hash",
	snapshot(1, `<publish uri="a" uri="b"/>`):                     "unexpected attribute uri",
	snapshot(1, `<publish uri="a"/>aGk=`):                         "text where an element belongs",
	snapshot(1, `<publish uri="a" uri="b">aGk=</publish>`):        "unexpected attribute uri",
	snapshot(1, `<publish uri="<">aGk=</publish>`):                "malformed XML",
	snapshot(1, `<publish uri="&">aGk=</publish>`):                "malformed XML",
	snapshot(1, "<publish uri=\"\xff\">aGk=</publish>"):           "malformed XML",
	snapshot(1, `<publisher uri="a">aGk=</publish>`):              "unexpected <publisher>",
	strings.Replace(withContent("aGk="), ">", "/>", 1):            "not in the RRDP namespace",
	strings.NewReplacer("<snapshot xmlns=", `<r:snapshot xmlns:r="`+rrdpNamespace+`" xmlns:p="" p:xmlns=`, "</snapshot", "</r:snapshot").Replace(withContent("aGk=")): "not in the RRDP namespace",
	strings.Replace(withContent("aGk="), "<snapshot xmlns=", "<r:snapshot xmlns:r=", 1):                                                                               "not in the RRDP namespace",
	strings.Replace(withContent("aGk="), "<snapshot xmlns=", `<r:snapshot xmlns="x" xmlns:r=`, 1):                                                                     "not in the RRDP namespace",
	withContent("aGk"):                  "not base64",
	withContent("aGk=aGk="):             "not base64",
	withContent("a*k="):                 "not base64",
	withContent("aGk&amp;"):             "not base64",
	withContent("&#353;Gk="):            "not base64",
	withContent("<![CDATA[&#97;Gk=]]>"): "not base64",
	withContent("<publish/>"):           "unexpected <publish>",
	withContent("</snapshot>"):          "malformed XML",
}

func TestEveryWayOfWritingContentIsRead(t *testing.T) {
	for file, want := range wellFormed {
		_, objects, err := parseChanges(strings.NewReader(file), snapshotFile, version{session, 1})
		if err != nil || !slices.Equal(objects, []string{want}) {
			t.Errorf("%s: got %q, %v", file, objects, err)
		}
	}
}

func TestAMalformedSnapshotIsRefusedForItsFault(t *testing.T) {
	for file, want := range malformed {
		_, _, err := parseChanges(strings.NewReader(file), snapshotFile, version{session, 1})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", file, err, want)
		}
	}
}

func TestATruncatedSnapshotIsRefused(t *testing.T) {
	file := strings.TrimSpace(withContent("a&#71;<![CDATA[Vs]]><!-- -->bG8="))
	for n := range len(file) {
		if _, _, err := parseChanges(strings.NewReader(file[:n]), snapshotFile, version{session, 1}); err == nil {
			t.Errorf("accepted %s", file[:n])
		}
	}
}

func TestPaddingInsideLongContentIsRefusedWhereverItFalls(t *testing.T) {
	head, tail, _ := strings.Cut(withContent("@"), "@")
	long := head + strings.Repeat("AAAA", 10_000) + "AA=="
	for split := range 5 {
		r := io.MultiReader(strings.NewReader(long+"AAAA"[:split]), strings.NewReader("AAAA"[split:]+tail))
		_, _, err := parseChanges(r, snapshotFile, version{session, 1})
		wantError(t, err, "not base64")
	}
}

func TestCorpusOfRIPE(t *testing.T) {
	const ripeSession = "a2d845c4-5b91-4015-a2b7-988c03ce232a"
	origin := uri.URI{Scheme: uri.HTTPS, Host: "rrdp.ripe.net"}
	for name, gap := range map[string]bool{"": false, "-unsorted": false, "-with-gaps": true} {
		data := labtest.ReadCorpus(t, "rrdp/ripe-notification"+name+".xml")
		n, err := parseNotification(bytes.NewReader(data), origin)
		must(t, err)
		if n.version != (version{ripeSession, 1742}) || len(n.deltas) != bytes.Count(data, []byte("<delta ")) {
			t.Errorf("notification%s: %v with %d deltas", name, n.version, len(n.deltas))
		}
		if _, err := n.deltasSince(n.deltas[0].serial-1, 300); (err != nil) != gap {
			t.Errorf("notification%s: its whole chain gives %v", name, err)
		}
	}
	for kind, serial := range map[fileKind]uint64{snapshotFile: 1742, deltaFile: 1739} {
		data := labtest.ReadCorpus(t, "rrdp/ripe-"+string(kind)+".xml")
		changes, _, err := parseChanges(bytes.NewReader(data), kind, version{ripeSession, serial})
		must(t, err)
		want, err := parsePlainly(data, kind, version{ripeSession, serial})
		must(t, err)
		if !slices.Equal(changes, want) || len(changes) != bytes.Count(data, []byte(" uri=")) {
			t.Errorf("%s: %d changes, unlike the %d that encoding/xml finds", kind, len(changes), len(want))
		}
	}
}

func TestCorpusOfKrillEqualsItsRsyncTree(t *testing.T) {
	const host = "krill-ui-dev-testbed.krill.cloud"
	s := newServer(t)
	notification := strings.ReplaceAll(string(labtest.ReadCorpus(t, "krill/rrdp/notification.xml")), "https://"+host, s.URL)
	s.set("/n", notification)
	origin, err := uri.Parse(s.URL + "/n")
	must(t, err)
	n, err := parseNotification(strings.NewReader(notification), origin)
	must(t, err)
	for _, ref := range append(n.deltas, n.snapshot) {
		s.handle("/"+ref.uri.Path, http.FileServer(http.Dir(labtest.Corpus(t, "krill"))).ServeHTTP)
	}
	r := newReplica(s.client(t, Config{}), s)
	u := r.sync(t)
	if len(u.Files) == 0 || len(u.State.Deltas) != 6 {
		t.Fatalf("got %+v", u)
	}
	for _, f := range u.Files {
		data, err := os.ReadFile(labtest.Corpus(t, "krill/mirror/"+strings.TrimPrefix(f.URI, "rsync://")))
		if err != nil || string(data) != r.objects[f.Hash] {
			t.Errorf("%s differs from the mirror's (%v)", f.URI, err)
		}
	}
	f := &rrdpFetch{RRDPRequest: r.request, client: r.client, notification: n}
	for _, ref := range n.deltas {
		list, err := f.load(t.Context(), newChangeReader(Limits{}.withDefaults(), nil), deltaFile, ref, allow("test", 1e6))
		if err != nil || list.count == 0 {
			t.Errorf("delta %d: %v", ref.serial, err)
		}
	}
}

// BenchmarkSnapshot parses 25,000 objects of 2,000 bytes, about 70 MB.
func BenchmarkSnapshot(b *testing.B) {
	for _, width := range []int{0, 64} {
		b.Run(fmt.Sprint("wrap=", width), func(b *testing.B) {
			file := bytes.NewBufferString(rootTag("snapshot", session, 1))
			random, object := rand.NewChaCha8([32]byte{}), make([]byte, 2000)
			for i := range 25_000 {
				_, _ = random.Read(object)
				fmt.Fprintf(file, "\n  <publish uri=\"%srepository/%x/1/%x.roa\">", module, hashOf(fmt.Sprint(i/10)), object[:14])
				text := encode(string(object))
				for ; width > 0 && len(text) > width; text = text[width:] {
					file.WriteString(text[:width] + "\n")
				}
				file.WriteString(text + "</publish>")
			}
			file.WriteString("</snapshot>")
			b.SetBytes(int64(file.Len()))
			b.ReportAllocs()
			for b.Loop() {
				_, err := newChangeReader(Limits{}.withDefaults(), nil).read(bytes.NewReader(file.Bytes()), snapshotFile, version{session, 1})
				must(b, err)
			}
		})
	}
}
