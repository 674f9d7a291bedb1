package verify_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/cir"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/verify"
)

func (w *world) record(req verify.Request) ([]byte, *verify.Report) {
	var bundle bytes.Buffer
	req.Evidence = &bundle
	report := w.verify(req)
	return bundle.Bytes(), report
}

// A replayer has anchors, but neither RPKI data nor the recorded time.
type replayer struct{ *rpki.RelyingParty }

func newReplayer(t testing.TB, tals ...string) replayer {
	rp := must(rpki.Open(rpki.Config{Anchors: must(rpki.LoadAnchors(tals...)), Mirror: t.TempDir()}))
	t.Cleanup(rp.Close)
	return replayer{rp}
}

func (r replayer) replay(t *testing.T, bundle []byte, req verify.Request) *verify.Report {
	t.Helper()
	report, err := verify.Replay(t.Context(), r.RelyingParty, bytes.NewReader(bundle), int64(len(bundle)), req)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// The stored bundle is for a checklist of the letter and the stored challenge,
// verified at noon under every kind of policy.
const storedTAL = "testdata/evidence-v1.tal"

func storedBundle() []byte { return must(os.ReadFile("testdata/evidence-v1.zip")) }

type contents map[string][]byte

func unzip(bundle []byte) contents {
	entries := contents{}
	for _, f := range must(zip.NewReader(bytes.NewReader(bundle), int64(len(bundle)))).File {
		entries[f.Name] = must(io.ReadAll(must(f.Open())))
	}
	return entries
}

// zip stores the entries, and after them any raw ones, which hold one byte.
func (c contents) zip(raw ...zip.FileHeader) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, name := range slices.Sorted(maps.Keys(c)) {
		must(must(w.CreateHeader(&zip.FileHeader{Name: name})).Write(c[name]))
	}
	for _, header := range raw {
		header.CompressedSize64 = 1
		must(must(w.CreateRaw(&header)).Write([]byte{0}))
	}
	must(0, w.Close())
	return out.Bytes()
}

func (c contents) edit(name, from, to string) contents {
	c[name] = bytes.Replace(c[name], []byte(from), []byte(to), 1)
	return c
}

func TestABundleOfFormat1StillVerifies(t *testing.T) {
	report := newReplayer(t, storedTAL).replay(t, storedBundle(), verify.Request{})
	expect(t, report, verify.Verified, finding.Replayed)
	if !report.Replayed || !report.ValidatedAt.Equal(noon) || len(report.Chain) != 3 || len(report.Files) != 1 || report.Files[0].SHA256 != entry("", letter).Hash {
		t.Errorf("got %+v", report)
	}
}

func TestEveryRecordedDemandOfFormat1IsApplied(t *testing.T) {
	r := newReplayer(t, storedTAL)
	for code, change := range map[finding.Code][2]string{
		finding.ResourcesRequired:  {`"require_resources": "AS64500"`, `"require_resources": "AS64501"`},
		finding.ROARequired:        {`"require_roa": 64500`, `"require_roa": 64501`},
		finding.TooOld:             {`"max_age_seconds": 3600`, `"max_age_seconds": -1`},
		finding.ChallengeNotListed: {"Account:   4711", "Account:   4712"},
		finding.EntriesRequired:    {`"files"`, `"no files"`},
		finding.FileNameMismatch:   {`"name": "loa.txt"`, `"name": "lob.txt"`},
	} {
		bundle := unzip(storedBundle()).edit("request.json", change[0], change[1]).zip()
		expectCause(t, r.replay(t, bundle, verify.Request{}), verify.Rejected, code)
	}
}

func TestABundleWithAnyObjectAlteredOrMissingNamesIt(t *testing.T) {
	r := newReplayer(t, storedTAL)
	input := must(cir.ParseBase(unzip(storedBundle())["input.cir"]))
	if len(input.Objects) < 10 {
		t.Fatalf("the bundle lists %d objects", len(input.Objects))
	}
	for _, e := range slices.Concat(input.TALs, input.Objects) {
		entries, name := unzip(storedBundle()), "objects/"+object.Hash(e.Hash).String()
		entries[name][40] ^= 1
		// One content may be at two URIs, so its hash is what names it for certain.
		expectCause(t, r.replay(t, entries.zip(), verify.Request{}), verify.Rejected, finding.EvidenceInvalid, name, "altered", "it is the object ")
		delete(entries, name)
		expectCause(t, r.replay(t, entries.zip(), verify.Request{}), verify.Rejected, finding.EvidenceInvalid, name, "missing", "it is the object ")
	}
}

func TestAFaultyBundleIsRefusedWithItsCause(t *testing.T) {
	r := newReplayer(t, storedTAL)
	stored := func() contents { return unzip(storedBundle()) }
	without := func(name string) contents {
		entries := stored()
		delete(entries, name)
		return entries
	}
	var many []zip.FileHeader
	for i := range 60 {
		many = append(many, zip.FileHeader{Name: strings.Repeat("x", i+1), UncompressedSize64: 20_000_000})
	}
	for cause, bundle := range map[string][]byte{
		"format 3, and this rsctool reads formats 1 to 2": stored().edit("request.json", `"format": 1`, `"format": 3, "strict": []`).zip(),
		"request.json is malformed":                       stored().edit("request.json", "filename-aware", "any").zip(),
		"report.json is malformed":                        stored().edit("report.json", "{", "").zip(),
		"the bundle's input.cir":                          stored().edit("input.cir", "\x30", "\x31").zip(),
		"checklist.sig is missing":                        without("checklist.sig").zip(),
		"input.cir is missing":                            without("input.cir").zip(),
		`"big" is oversized`:                              stored().zip(zip.FileHeader{Name: "big", UncompressedSize64: 20_000_001}),
		"the bundle is oversized":                         stored().zip(many...),
		`"checklist.sig" twice`:                           stored().zip(zip.FileHeader{Name: "checklist.sig", UncompressedSize64: 1}),
		"input.cir is altered or damaged":                 without("input.cir").zip(zip.FileHeader{Name: "input.cir"}), // longer than it declares
		"not an evidence bundle":                          storedBundle()[:1000],
	} {
		t.Run(cause, func(t *testing.T) {
			expectCause(t, r.replay(t, bundle, verify.Request{}), verify.Rejected, finding.EvidenceInvalid, cause)
		})
	}
}

func TestABundleCannotBringItsOwnAnchor(t *testing.T) {
	w := newWorld(t) // with the same name and URIs as the stored anchor, but another key
	expectCause(t, newReplayer(t, w.TALFile()).replay(t, storedBundle(), verify.Request{}), verify.Rejected, finding.EvidenceForeignAnchor, "foreign trust anchor")
	expect(t, newReplayer(t, w.TALFile(), storedTAL).replay(t, storedBundle(), verify.Request{}), verify.Verified, finding.Replayed)

	// Nor does it help to record the verifier's anchor in place of its own.
	own, _ := w.record(verify.Request{Checklist: w.sign("AS64500", entry("", ""))})
	entries := unzip(storedBundle())
	input := must(cir.ParseBase(entries["input.cir"]))
	input.TALs = must(cir.ParseBase(unzip(own)["input.cir"])).TALs
	forged := unzip(own)
	maps.Copy(forged, entries)
	forged["input.cir"] = must(input.Marshal())
	if report := newReplayer(t, w.TALFile()).replay(t, forged.zip(), verify.Request{}); report.Verdict != verify.Undetermined || len(report.Chain) > 1 {
		t.Errorf("got %+v", report)
	}
}

func TestWhatTheReplayerGivesReplacesWhatWasRecorded(t *testing.T) {
	r, w := newReplayer(t, storedTAL), newWorld(t)
	replay := func(req verify.Request) *verify.Report { return r.replay(t, storedBundle(), req) }
	own := object.Armor(unzip(storedBundle())["checklist.sig"])
	expect(t, replay(verify.Request{Checklist: own, Files: []verify.File{aware("loa.txt", letter)}}), verify.Verified, finding.Replayed)
	expectCause(t, replay(verify.Request{Files: []verify.File{aware("loa.txt", "x")}}), verify.Rejected, finding.FileAltered)
	expectCause(t, replay(verify.Request{Policy: verify.Policy{RequireResources: list("AS1")}}), verify.Rejected, finding.ResourcesRequired)
	expectCause(t, replay(verify.Request{Checklist: w.sign("AS64500", entry("", ""))}), verify.Rejected, finding.EvidenceInvalid, "another checklist")
	expectCause(t, replay(verify.Request{Checklist: []byte(letter)}), verify.Rejected, finding.EvidenceInvalid, "give its checklist first")
}

func TestEveryVerdictReplaysAlikeWithoutTheCustomersFiles(t *testing.T) {
	for name, c := range map[string]struct {
		verdict verify.Verdict
		prepare func(*world, *verify.Request)
	}{
		"valid":         {verify.Verified, func(*world, *verify.Request) {}},
		"altered file":  {verify.Rejected, func(_ *world, r *verify.Request) { r.Files[0] = aware("loa.txt", letter+"x") }},
		"no ROA":        {verify.Rejected, func(_ *world, r *verify.Request) { r.Policy.RequireROA = new(uint32(1)) }},
		"no issuer":     {verify.Rejected, func(w *world, r *verify.Request) { r.Checklist = w.sign("10.0.0.0/8", entry("loa.txt", letter)) }},
		"expired":       {verify.Rejected, func(w *world, _ *verify.Request) { w.config.At = noon.AddDate(3, 0, 0) }},
		"swapped":       {verify.Rejected, func(_ *world, r *verify.Request) { r.Checklist = []byte(letter) }},
		"unreadable":    {verify.Rejected, func(_ *world, r *verify.Request) { r.Unreadable = errors.New("no code was found") }},
		"stale":         {verify.Undetermined, func(w *world, _ *verify.Request) { w.config.At = noon.Add(8 * 24 * time.Hour) }},
		"no anchor":     {verify.Undetermined, func(w *world, _ *verify.Request) { w.config.Mirror = w.t.TempDir() }},
		"too deep":      {verify.Rejected, func(w *world, _ *verify.Request) { w.config.MaxDepth = 2 }},
		"file withheld": {verify.Undetermined, func(w *world, _ *verify.Request) { w.holder.Repository.Delete("holder/holder.crl") }},
		"revoked": {verify.Rejected, func(w *world, r *verify.Request) {
			checklist, _ := object.ParseChecklist(r.Checklist)
			w.holder.Revoke(checklist.EE.Serial)
		}},
		"swapped, DER": {verify.Rejected, func(w *world, r *verify.Request) {
			r.Checklist = w.newEE("AS64500", func(c *object.Template) { c.URIs.CRL += "/announce" }).Certificate.Raw
		}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			req := verify.Request{Checklist: w.sign("192.0.2.0/24", entry("loa.txt", letter)), Files: []verify.File{aware("loa.txt", letter)}}
			c.prepare(w, &req)
			w.publish()
			bundle, then := w.record(req)
			now := newReplayer(t, w.TALFile()).replay(t, bundle, verify.Request{})
			if then.Verdict != c.verdict || !now.ValidatedAt.Equal(then.ValidatedAt) {
				t.Errorf("recorded %s with %v at %s, and replayed at %s", then.Verdict, then.Findings, then.ValidatedAt, now.ValidatedAt)
			}
			// Why a fetch failed is in the recorded report alone: a replay fetches nothing.
			want := slices.DeleteFunc(codes(then), func(c finding.Code) bool { return c == finding.FetchFailed })
			expect(t, now, c.verdict, append(want, finding.Replayed)...)
			for name, data := range unzip(bundle) {
				if bytes.Contains(data, []byte("announce")) {
					t.Errorf("%s holds the customer's file", name)
				}
			}
		})
	}
}

func TestTheRecordedVerdictDecidesNothingButIsMentioned(t *testing.T) {
	w := newWorld(t)
	bundle, _ := w.record(verify.Request{Checklist: w.sign("AS64500", entry("a", "")), Files: []verify.File{aware("a", "x")}})
	report := newReplayer(t, w.TALFile()).replay(t, unzip(bundle).edit("report.json", "rejected", "verified").zip(), verify.Request{})
	expectCause(t, report, verify.Rejected, finding.FileAltered)
	if note := report.Findings[len(report.Findings)-1].Message; !strings.Contains(note, `report.json says "verified"`) {
		t.Errorf("the note is %q", note)
	}
}

// FuzzReplay takes the data for a whole bundle, or for one entry of a sound one,
// since the zip format's checksums stop most changes at the door.
func FuzzReplay(f *testing.F) {
	r, stored := newReplayer(f, storedTAL), unzip(storedBundle())
	names := []string{"", "request.json", "report.json", "input.cir", "checklist.sig"}
	f.Add(uint8(0), storedBundle())
	for i, name := range names[1:] {
		f.Add(uint8(i+1), stored[name])
	}
	signed, _ := object.ParseChecklist(stored["checklist.sig"])
	f.Fuzz(func(t *testing.T, part uint8, data []byte) {
		if name := names[int(part)%len(names)]; name != "" {
			entries := maps.Clone(stored)
			entries[name] = data
			data = entries.zip()
		}
		report := r.replay(t, data, verify.Request{})
		if (report.Verdict == verify.Verified) == report.Findings.Failed() {
			t.Fatalf("%s with %v", report.Verdict, report.Findings)
		}
		if c := report.Checklist; report.Verdict == verify.Verified && (!slices.Equal(c.Entries, signed.Entries) || !slices.Equal(c.Resources, signed.Resources.Strings())) {
			t.Errorf("verified %+v, which nobody signed", c)
		}
	})
}
