package rpki_test

import (
	"bytes"
	"compress/gzip"
	"encoding/base64"
	"encoding/xml"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

func TestRIPENCCsPilotRepositoryGivesTheVRPsOfRPKIClient(t *testing.T) {
	var snapshot struct {
		Files []struct {
			URI     string `xml:"uri,attr"`
			Content string `xml:",chardata"`
		} `xml:"publish"`
	}
	decoder := xml.NewDecoder(must(gzip.NewReader(bytes.NewReader(labtest.ReadCorpus(t, "ripe-pilot/snapshot.xml.gz")))))
	decoder.CharsetReader = func(_ string, ascii io.Reader) (io.Reader, error) { return ascii, nil }
	do(decoder.Decode(&snapshot))
	mirror := t.TempDir()
	for _, f := range snapshot.Files {
		path := filepath.Join(mirror, strings.TrimPrefix(f.URI, "rsync://"))
		do(os.MkdirAll(filepath.Dir(path), 0o755))
		do(os.WriteFile(path, must(base64.StdEncoding.DecodeString(strings.Join(strings.Fields(f.Content), ""))), 0o600))
	}
	var want []string
	for line := range strings.Lines(string(labtest.ReadCorpus(t, "ripe-pilot/vrps.csv"))) {
		if f := strings.Split(line, ","); f[0] != "ASN" {
			want = append(want, f[0]+" "+f[1]+"-"+f[2])
		}
	}
	w := &world{t: t, config: rpki.Config{
		Anchors: must(rpki.LoadAnchors(labtest.Corpus(t, "ripe-pilot"))), Mirror: mirror, At: time.Date(2023, 8, 4, 8, 0, 0, 0, time.UTC),
	}}
	s := w.sync()
	if expectVRPs(t, s, want...); len(want) != 782 || s.Anchors[0].CAs.Valid != 506 || len(s.Anchors[0].Failed) != 1 {
		t.Errorf("%d VRPs; CAs %+v; failed %v", len(want), s.Anchors[0].CAs, s.Anchors[0].Failed)
	}
	expectCodes(t, findingsOf(s), finding.ManifestMissing)
}
