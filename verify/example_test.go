package verify_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/lab"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/verify"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func Example() {
	// A lab stands in for the RPKI, and its holder for a customer.
	const letter = "Please announce our prefix.\n"
	dir := must(os.MkdirTemp("", "lab"))
	defer func() { _ = os.RemoveAll(dir) }()
	l := must(lab.Init(dir, lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"}))
	ca := l.CA("holder")
	issuer := sign.Issuer{Certificate: ca.Certificate, Key: ca.Key, CertURI: ca.CertificateURI(), CRLURI: ca.URI(ca.CRLName())}
	proof := must(issuer.Sign(object.ChecklistContent{
		Resources: resources.MustParse("192.0.2.0/24"),
		Entries:   []object.Entry{{Name: "loa.txt", Hash: sha256.Sum256([]byte(letter))}},
	}, sign.Term{}))

	// For the real RPKI, the zero Config will do.
	rp := must(rpki.Open(rpki.Config{Anchors: must(rpki.LoadAnchors(l.TALFile())), Mirror: l.MirrorDir()}))
	defer rp.Close()

	file := must(verify.ReadFile("loa.txt", verify.FilenameAware, strings.NewReader(letter)))
	for _, prefix := range []string{"192.0.2.0/24", "198.51.100.0/24"} {
		report := must(verify.Verify(context.Background(), rp, verify.Request{
			Checklist: proof.DER,
			Files:     []verify.File{file},
			Policy:    verify.Policy{RequireResources: must(resources.ParseList(prefix))},
		}))
		fmt.Println(prefix, report.Verdict)
		for _, f := range report.Findings {
			fmt.Println(f.Code+":", f.Message)
		}
	}
	// Output:
	// 192.0.2.0/24 verified
	// 198.51.100.0/24 rejected
	// resources-required: the checklist does not cover the required 198.51.100.0/24
}

// A labCustomer holds 192.0.2.0/24 in a lab, which stands in for the RPKI.
type labCustomer struct {
	*lab.Lab
	dir string
}

func newLabCustomer() labCustomer {
	dir := must(os.MkdirTemp("", "lab"))
	return labCustomer{must(lab.Init(dir, lab.Config{HTTPS: "127.0.0.1:8443", Rsync: "127.0.0.1:8873"})), dir}
}

func (c labCustomer) remove() { _ = os.RemoveAll(c.dir) }

// sign returns a checklist of one text, without a name.
func (c labCustomer) sign(text []byte) *sign.Signed {
	ca := c.CA("holder")
	issuer := sign.Issuer{Certificate: ca.Certificate, Key: ca.Key, CertURI: ca.CertificateURI(), CRLURI: ca.URI(ca.CRLName())}
	return must(issuer.Sign(object.ChecklistContent{
		Resources: resources.MustParse("192.0.2.0/24"), Entries: []object.Entry{{Hash: sha256.Sum256(text)}},
	}, sign.Term{}))
}

func (c labCustomer) relyingParty() *rpki.RelyingParty {
	return must(rpki.Open(rpki.Config{Anchors: must(rpki.LoadAnchors(c.TALFile())), Mirror: c.MirrorDir()}))
}

func ExampleChallenge() {
	customer := newLabCustomer()
	defer customer.remove()
	rp := customer.relyingParty()
	defer rp.Close()

	// The provider keeps each challenge, and sends its text to that account.
	prefix, expires := must(resources.ParseList("192.0.2.0/24")), time.Now().AddDate(0, 0, 7)
	asked := must(verify.NewChallenge("Example Cloud", "4711", prefix, expires))
	another := must(verify.NewChallenge("Example Cloud", "4712", prefix, expires))
	answer := customer.sign(asked.Marshal())

	// The answer is of no use to another account.
	for _, challenge := range []*verify.Challenge{asked, another} {
		report := must(verify.Verify(context.Background(), rp, verify.Request{Checklist: answer.DER, Policy: verify.Policy{Challenge: challenge}}))
		fmt.Println(challenge.Account, report.Verdict)
	}
	// Output:
	// 4711 verified
	// 4712 rejected
}

func ExampleReplay() {
	customer := newLabCustomer()
	rp := customer.relyingParty()
	defer rp.Close()

	var evidence bytes.Buffer
	must(verify.Verify(context.Background(), rp, verify.Request{Checklist: customer.sign(nil).DER, Evidence: &evidence}))

	// The bundle is enough, long after the repositories have gone.
	customer.remove()
	report := must(verify.Replay(context.Background(), rp, bytes.NewReader(evidence.Bytes()), int64(evidence.Len()), verify.Request{}))
	fmt.Println(report.Verdict, report.Replayed)
	// Output: verified true
}

func ExampleRecheck() {
	customer := newLabCustomer()
	defer customer.remove()
	proof := customer.sign(nil)

	// An evidence bundle would do as well, and also has the ROAs that were demanded.
	recheck := func() {
		rp := customer.relyingParty()
		defer rp.Close()
		result := must(verify.Recheck(context.Background(), rp, bytes.NewReader(proof.DER), int64(len(proof.DER)), verify.RecheckOptions{}))
		fmt.Println(result.Resources, result.Status)
	}
	recheck()
	customer.CA("holder").Revoke(proof.EE.Serial)
	must(0, customer.Publish())
	recheck()
	// Output:
	// [192.0.2.0/24] holds
	// [192.0.2.0/24] revoked
}
