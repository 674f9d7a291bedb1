package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/output"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/verify"
)

type signCmd struct {
	Files     []string `arg:"" optional:"" name:"file" help:"Files or folders to list by name; - is standard input."`
	Resources []string `sep:"none" placeholder:"LIST" help:"The addresses and AS numbers to sign with, or @FILE. Repeatable."`
	Output    string   `short:"o" required:"" placeholder:"OUT.sig" help:"Where to write the checklist."`
	fileFlags
	Challenge string `placeholder:"FILE" help:"Sign a provider's challenge, with the resources that it names."`
	termFlags
	Armor     bool   `help:"Write PEM text, not DER."`
	QR        string `name:"qr" placeholder:"FILE" help:"Also print it as QR codes, to a .pdf, .png or .svg file."`
	WithFiles bool   `help:"Carry the signed files in the codes of --qr, so that the paper is enough."`
	Check     bool   `help:"Verify it as a provider would, before it is written."`
	Force     bool   `help:"Replace files that exist."`

	CA     issuerFlags `embed:"" group:"The CA"`
	EECert string      `name:"ee-cert" group:"The CA" placeholder:"FILE" help:"In place of a CA: an EE certificate issued for rsctool request."`
	EEKey  keyPath     `name:"ee-key" group:"The CA" placeholder:"FILE" help:"Its one-time key, which is removed after signing."`

	RPKI rpkiFlags `embed:"" group:"rpki"`
}

func (c *signCmd) checkFlags(con *console.Console) error {
	switch usesEE := c.EECert != "" || c.EEKey != ""; {
	case c.Output == console.Stdio && con.OutIsTerminal && !c.Armor:
		return errors.New("a checklist is binary: send it to a file, or pass --armor")
	case len(c.Files)+len(c.Unnamed)+len(c.Digest) == 0 && c.Challenge == "":
		return errors.New("there is nothing to sign: give a FILE, --unnamed, --digest or --challenge")
	case c.WithFiles && c.QR == "":
		return errors.New("--with-files needs --qr FILE, whose codes carry them")
	case c.WithFiles && len(c.Files)+len(c.Unnamed) == 0 && c.Challenge == "":
		return errors.New("--with-files has nothing to carry, since a --digest has no content: give the file itself with --unnamed")
	case !usesEE && len(c.Resources) == 0 && c.Challenge == "":
		return errors.New("say what to sign with: --resources, such as --resources 192.0.2.0/24,AS64500")
	case !usesEE:
		return c.CA.check()
	case c.EECert == "" || c.EEKey == "":
		return errors.New("--ee-cert and --ee-key go together")
	case c.CA != issuerFlags{PassphraseFile: c.CA.PassphraseFile}:
		return errors.New("give either a CA, or --ee-cert and --ee-key, not both")
	case c.termFlags != termFlags{}:
		return errors.New("with --ee-cert the certificate decides the validity: leave out --valid-for and --not-after")
	}
	return nil
}

func (c *signCmd) Run(ctx context.Context, con *console.Console) error {
	if err := c.checkFlags(con); err != nil {
		return err
	}
	result, err := con.ForResult(c.Output, c.QR)
	if err != nil {
		return err
	}
	files, err := c.list(con, c.Files, "", c.Output)
	if err != nil {
		return err
	}
	out, sheet := output.File{Path: c.Output, Keep: !c.Force}, sheetOutput{File: output.File{Path: c.QR, Keep: !c.Force}}
	if err := c.checkOutputs(out, sheet, files); err != nil {
		return err
	}
	content, err := c.content(ctx, con, files)
	if err != nil {
		return err
	}
	sheet.options.Files = content.carried
	signed, err := c.sign(ctx, con, content.ChecklistContent)
	if err != nil {
		return err
	}
	content.warnOfOtherResources(con, signed.Resources)
	if c.Check {
		if err := c.verify(ctx, con, signed, content); err != nil {
			return err
		}
	}
	if err := c.write(con, out, sheet, signed); err != nil {
		return err
	}
	return errors.Join(c.report(result, signed, content), result.Flush())
}

func (c *signCmd) checkOutputs(out output.File, sheet sheetOutput, files []verify.File) error {
	secrets := []string{string(c.EEKey), string(c.CA.CAKey), c.CA.PassphraseFile}
	inputs := append([]string{c.Challenge, c.EECert, c.CA.CACert, c.CA.KrillShow}, secrets...)
	for _, f := range files {
		// A PIN or a passphrase can be guessed from its hash.
		if slices.ContainsFunc(secrets, func(secret string) bool { return output.SameFile(secret, f.Path) }) {
			return fmt.Errorf("%s is a secret that this command signs with, so its hash must not be listed: keep it apart from the files to sign", f.Path)
		}
		inputs = append(inputs, f.Path)
	}
	if err := out.Check(inputs...); err != nil || c.QR == "" {
		return err
	}
	return sheet.check(append(inputs, c.Output)...)
}

func (c *signCmd) sign(ctx context.Context, con *console.Console, content object.ChecklistContent) (signed *sign.Signed, err error) {
	if c.EECert == "" {
		err = c.CA.withIssuer(ctx, con, &c.RPKI, content.Resources, func(issuer sign.Issuer) (err error) {
			signed, err = issuer.Sign(content, c.term(con, issuer))
			return err
		})
		return signed, err
	}
	ee, found, err := readAnyCertificate(con, "--ee-cert", c.EECert)
	if err != nil {
		return nil, err
	}
	if ee.Role == object.RoleEE {
		found = append(object.CheckChecklistEE(ee, content.Resources), found...)
	}
	if err := found.Under(finding.Rules{}).Err(); err != nil {
		return nil, fmt.Errorf("--ee-cert %s cannot sign this checklist: %w", c.EECert, err)
	}
	if ee.Subject.Equal(ee.Issuer) {
		con.Warn("the subject of %s is the same as its issuer, and rpki-client refuses a checklist that is signed so: ask the CA for a certificate with a subject of its own", c.EECert)
	}
	key, err := c.CA.key(ctx, con, "--ee-key", c.EEKey)
	if err != nil {
		return nil, err
	}
	return sign.WithEE(ee, key, content, time.Now())
}

// term warns if the CA ends before what was asked for.
func (f termFlags) term(con *console.Console, issuer sign.Issuer) sign.Term {
	now := time.Now()
	term := sign.Term{Now: now, NotAfter: f.notAfter(now)}
	if end := issuer.Certificate.NotAfter; term.NotAfter.After(end) {
		con.Warn("the CA's certificate ends at %s, so this one ends then too", console.Stamp(end))
	}
	return term
}

func (c *signCmd) verify(ctx context.Context, con *console.Console, signed *sign.Signed, content toSign) error {
	rp, err := c.RPKI.open(con)
	if err != nil {
		return err
	}
	defer rp.Close()
	report, err := verifyWatched(ctx, con, rp, verify.Request{Checklist: signed.DER, Files: content.files, Policy: verify.Policy{Challenge: content.challenge}})
	if err != nil {
		return err
	}
	// The signer has been told of these already.
	con.Findings(slices.DeleteFunc(report.Findings, func(f finding.Finding) bool {
		return f.Code == finding.ChallengeNotDemanded || f.Code == finding.NamesOtherAddresses
	}), false)
	if report.Verdict != verify.Verified {
		return failure{verdictCode(report.Verdict), fmt.Errorf("--check: a provider would find the checklist %s, so it was not written", report.Verdict)}
	}
	return nil
}

// write draws the codes first, so that nothing is left if that fails, and lets
// go of a one-time key only once the checklist is safely on disk.
func (c *signCmd) write(con *console.Console, out output.File, sheet sheetOutput, signed *sign.Signed) error {
	var codes []byte
	var err error
	if c.QR != "" {
		if codes, err = sheet.render(con, signed.DER, c.Output); err != nil {
			return err
		}
	}
	data := signed.DER
	if c.Armor {
		data = object.Armor(data)
	}
	if err := out.WriteBytes(con, data); err != nil {
		return err
	}
	if c.QR != "" {
		if err := sheet.WriteBytes(con, codes); err != nil {
			return fmt.Errorf("the checklist is written, but not its codes: %w", err)
		}
	}
	switch {
	case c.EEKey == "" || c.EEKey == console.Stdio:
	case c.Output == console.Stdio || out.IsStream():
		con.Warn("%s was kept, since the checklist went to no file; remove it once the checklist is safe", c.EEKey)
	default:
		key, err := filepath.EvalSymlinks(string(c.EEKey))
		if err == nil && !(output.File{Path: key}).IsStream() {
			err = os.Remove(key)
		}
		if err != nil {
			con.Warn("the one-time key must not sign again, and could not be removed: %v", err)
		} else {
			con.Note("Removed the one-time key %s.", c.EEKey)
		}
	}
	return nil
}

func (c *signCmd) report(con *console.Console, signed *sign.Signed, content toSign) error {
	ee := signed.EE
	if c.RPKI.JSON {
		return con.JSON(struct {
			Output    string         `json:"output"`
			Resources []string       `json:"resources"`
			Entries   []object.Entry `json:"entries"`
			SKI       object.KeyID   `json:"ski"`
			AKI       object.KeyID   `json:"aki"`
			Serial    object.Number  `json:"serial"`
			object.Validity
			Revocation string `json:"revocation"`
		}{c.Output, signed.Resources.Strings(), signed.Entries, ee.Key.ID, ee.AKI, ee.Serial, ee.Validity, c.CA.revocation(ee)})
	}
	con.Tagged(console.Green, "SIGNED", "%s", c.Output)
	con.Line("")
	con.Row("Resources", "%s", signed.Resources)
	con.Row("Entries", "%d", len(signed.Entries))
	c.CA.describeEE(con, ee)
	con.Line("")
	printEntries(con, content)
	con.Line("%s", c.whatToSend(content))
	return nil
}

// maxListed keeps what to send in view after a folder of thousands of files.
const maxListed = 50

func printEntries(con *console.Console, content toSign) {
	for i, e := range content.Entries {
		switch {
		case i == maxListed:
			con.Line("  and %d more, which rsctool inspect lists", len(content.Entries)-i)
			con.Line("")
			return
		case e.Name == "" && content.paths[e] != e.Hash.String():
			con.Tagged(console.Green, "  signed", "%s, without its name", content.paths[e])
		default:
			con.Tagged(console.Green, "  signed", "%s", content.paths[e])
		}
	}
	con.Line("")
}

func (c *signCmd) whatToSend(content toSign) string {
	proof := c.Output
	if proof == console.Stdio {
		proof = "the checklist"
	}
	files := "the signed files, unchanged: a zip keeps them so"
	if len(content.files) == 1 && content.files[0].Path != console.Stdio {
		files = content.files[0].Path + ", unchanged: a zip keeps it so"
	}
	switch {
	case c.WithFiles:
		return fmt.Sprintf("Send the provider %s, or photos of all its pages. Its codes have the checklist and the files.", c.QR)
	case len(content.files) == 0:
		return fmt.Sprintf("Send the provider %s. They have their own copy of the challenge.", proof)
	case len(c.Files)+len(c.Unnamed) == 0:
		return fmt.Sprintf("Send the provider %s. They need what you hashed too, unless the hash came from them.", proof)
	}
	return fmt.Sprintf("Send the provider %s and %s.", proof, files)
}

func (f *issuerFlags) describeEE(con *console.Console, ee *object.Certificate) {
	con.Row("Serial", "%s", ee.Serial)
	con.Row("Ends", "%s", console.Stamp(ee.NotAfter))
	con.Line("")
	con.Line("%s", f.revocation(ee))
}

func (f *issuerFlags) revocation(ee *object.Certificate) string {
	if f.usesKrill() {
		return "Krill cannot revoke this, as it did not issue it. A key roll ends every checklist under the old key. Keep lifetimes short."
	}
	return "To revoke this, the CA must put that serial on its CRL, " + ee.URIs.CRL + ". rsctool inspect shows the serial again."
}
