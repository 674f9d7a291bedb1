package intake_test

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/intake"
)

func Example() {
	// A lab stands in for the RPKI. Its holder signs a letter, and sends a zip.
	dir := must(os.MkdirTemp("", "lab"))
	defer func() { _ = os.RemoveAll(dir) }()
	l := must(lab.Init(dir, lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"}))
	text, prefix := []byte("Please announce 192.0.2.0/24.\n"), resources.MustParse("192.0.2.0/24")
	checklist := must(must(l.CA("holder").NewEE(resources.Delegation{Set: prefix})).Sign(object.ChecklistContent{
		Resources: prefix, Entries: []object.Entry{{Name: "loa.txt", Hash: sha256.Sum256(text)}},
	}, time.Now()))
	var sent bytes.Buffer
	archive := zip.NewWriter(&sent)
	must(must(archive.Create("loa.sig")).Write(checklist))
	must(must(archive.Create("loa.txt")).Write(text))
	must(0, archive.Close())

	// For the real RPKI, the zero Config will do.
	rp := must(rpki.Open(rpki.Config{Anchors: must(rpki.LoadAnchors(l.TALFile())), Mirror: l.MirrorDir()}))
	defer rp.Close()

	ctx := context.Background()
	request, err := intake.Read(ctx, intake.Upload{
		Pile:   []intake.Input{intake.Bytes("proof.zip", sent.Bytes())},
		Policy: verify.Policy{RequireResources: must(resources.ParseList("192.0.2.0/24"))},
	})
	if err != nil {
		fmt.Println("no verdict:", err)
		return
	}
	report := must(verify.Verify(ctx, rp, request))
	fmt.Println(report.Verdict, report.Checklist.Resources, report.Caveats)
	fmt.Print(report.Files[0].Path, ": ", report.Files[0].Text)
	// Output:
	// verified [192.0.2.0/24] []
	// proof.zip/loa.txt: Please announce 192.0.2.0/24.
}
