package paper_test

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"

	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/verify/paper"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	// A lab's CA stands in for the one that a portal signs with.
	dir := must(os.MkdirTemp("", "lab"))
	defer func() { _ = os.RemoveAll(dir) }()
	ca := must(lab.Init(dir, lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"})).CA("holder")
	issuer := sign.Issuer{Certificate: ca.Certificate, Key: ca.Key, CertURI: ca.CertificateURI(), CRLURI: ca.URI(ca.CRLName())}
	letter := []byte("Please announce 192.0.2.0/24.\n")
	proof := must(issuer.Sign(object.ChecklistContent{
		Resources: resources.MustParse("192.0.2.0/24"),
		Entries:   []object.Entry{{Name: "loa.txt", Hash: sha256.Sum256(letter)}},
	}, sign.Term{}))

	// The sheet prints the letter, and its codes carry it.
	var sheet bytes.Buffer
	if err := paper.PDF(&sheet, proof.DER, paper.Options{Files: []paper.File{{Name: "loa.txt", Content: letter}}}); err != nil {
		fmt.Println(err)
	}
	fmt.Printf("%.4s\n", sheet.Bytes())
	// Output: %PDF
}
