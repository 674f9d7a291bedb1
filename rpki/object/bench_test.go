package object

import (
	"fmt"
	"testing"
)

func BenchmarkParseARegistrysManifest(b *testing.B) {
	content := ManifestContent{Number: NumberOf(1), Updates: testUpdates}
	for i := range 23_000 {
		content.Files = append(content.Files, Entry{Name: fmt.Sprintf("%027x.cer", i)})
	}
	der := sound().sign(content, inheritAll, "a.mft")
	b.ReportAllocs()
	for b.Loop() {
		if _, found := ParseManifest(der); found.Failed() {
			b.Fatal(found)
		}
	}
}

func BenchmarkCheckIssuer(b *testing.B) {
	roa, _ := ParseROA(sound().roa)
	b.ReportAllocs()
	for b.Loop() {
		if found := roa.EE.CheckIssuer(sound().ca.Certificate); found.Failed() {
			b.Fatal(found)
		}
	}
}
