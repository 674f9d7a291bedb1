package testvectors_test

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/testvectors/internal/generate"
	"github.com/rsctool/rsctool/testvectors/internal/index"
	"github.com/rsctool/rsctool/verify"
)

func load(t *testing.T, dir string) []index.Vector {
	t.Helper()
	vectors, err := index.Read(dir)
	if err != nil {
		t.Fatal(err)
	}
	if len(vectors) < 100 {
		t.Fatalf("the index has %d vectors, want at least 100", len(vectors))
	}
	return vectors
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func judge(t *testing.T, dir string, v index.Vector, rules finding.Rules) *verify.Report {
	t.Helper()
	anchors, err := rpki.LoadAnchors(filepath.Join(dir, v.TAL))
	if err != nil {
		t.Fatal(err)
	}
	rp, err := rpki.Open(rpki.Config{Anchors: anchors, Mirror: filepath.Join(dir, v.Mirror), At: v.At, MaxDepth: v.MaxDepth, Rules: rules})
	if err != nil {
		t.Fatal(err)
	}
	defer rp.Close()
	request := verify.Request{Checklist: read(t, dir, v.Checklist)}
	for _, f := range v.Files {
		file, err := verify.ReadFile(f.Path, f.Mode, bytes.NewReader(read(t, dir, f.Path)))
		if err != nil {
			t.Fatal(err)
		}
		request.Files = append(request.Files, file)
	}
	report, err := verify.Verify(t.Context(), rp, request)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

func has(report *verify.Report, severity finding.Severity, code finding.Code) bool {
	return slices.ContainsFunc(report.Findings, func(f finding.Finding) bool { return f.Severity == severity && f.Code == code })
}

func checkOutcome(t *testing.T, report *verify.Report, want index.Outcome) {
	t.Helper()
	if report.Verdict != want.Verdict || want.Code != "" && !has(report, finding.Error, want.Code) {
		t.Errorf("got %s with %v, want %s with the error %q", report.Verdict, report.Findings, want.Verdict, want.Code)
	}
}

func checkVector(t *testing.T, dir string, v index.Vector) {
	t.Helper()
	report := judge(t, dir, v, finding.Rules{})
	checkOutcome(t, report, v.Outcome)
	for _, f := range report.Findings {
		switch {
		case f.Severity == finding.Error && f.Code != v.Code && !slices.Contains(v.Also, f.Code):
			t.Errorf("unrelated error: %v", f)
		case f.Code == finding.NamesOtherAddresses: // one letter serves for all resources, and no RFC reads it
		case v.Verdict == verify.Verified && !slices.Contains(v.Warnings, f.Code):
			t.Errorf("unrelated warning: %v", f)
		}
	}
	for _, code := range v.Warnings {
		if !has(report, finding.Warning, code) {
			t.Errorf("no warning %s in %v", code, report.Findings)
		}
	}
	if report.Verdict == verify.Verified && !slices.Equal(report.Checklist.Resources, v.Resources) {
		t.Errorf("the resources are %v, want %v", report.Checklist.Resources, v.Resources)
	}
	for _, f := range report.Files {
		if valid := report.Checklist != nil && report.Checklist.Valid; f.Verified && !valid || !f.Verified && v.Verdict == verify.Verified {
			t.Errorf("%s has verified=%t, in a report that is %s with valid=%t", f.Path, f.Verified, report.Verdict, valid)
		}
	}
}

func each(t *testing.T, dir string, test func(*testing.T, index.Vector)) {
	t.Helper()
	for _, v := range load(t, dir) {
		t.Run(v.Name, func(t *testing.T) { test(t, v) })
	}
}

func TestEveryVectorGetsItsVerdictForItsReason(t *testing.T) {
	each(t, ".", func(t *testing.T, v index.Vector) { checkVector(t, ".", v) })
}

func TestStrictRulesChangeOnlyTheMarkedVectors(t *testing.T) {
	each(t, ".", func(t *testing.T, v index.Vector) {
		want := v.Outcome
		if v.Strict != nil {
			want = *v.Strict
		}
		checkOutcome(t, judge(t, ".", v, finding.Rules{Strict: true}), want)
	})
}

// The README promises this to validators whose clock cannot be set.
func TestVectorsAtTheUsualTimeStillHoldIn2098(t *testing.T) {
	vectors := load(t, ".")
	for _, v := range vectors {
		if v.At.Equal(vectors[0].At) {
			v.At = time.Date(2098, time.December, 31, 23, 59, 59, 0, time.UTC)
			t.Run(v.Name, func(t *testing.T) { checkVector(t, ".", v) })
		}
	}
}

func TestGeneratorYieldsTheSameIndexAndAPassingSet(t *testing.T) {
	if testing.Short() {
		t.Skip("makes an RSA key for each CA")
	}
	dir := t.TempDir()
	if err := generate.Rehearse(dir); err != nil {
		t.Fatal(err)
	}
	if !bytes.Equal(read(t, dir, index.FileName), read(t, index.FileName)) {
		t.Errorf("%s is not the generator's: run go generate ./testvectors", index.FileName)
	}
	each(t, dir, func(t *testing.T, v index.Vector) { checkVector(t, dir, v) })
}
