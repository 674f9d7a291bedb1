package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/verify"
	"github.com/rsctool/rsctool/verify/paper"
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

func (c *signCmd) checkFlags(con *console) error {
	switch usesEE := c.EECert != "" || c.EEKey != ""; {
	case c.Output == stdio && con.outIsTerminal && !c.Armor:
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

func (c *signCmd) Run(ctx context.Context, con *console) error {
	if err := c.checkFlags(con); err != nil {
		return err
	}
	result, err := con.resultConsole(c.Output, c.QR)
	if err != nil {
		return err
	}
	files, err := c.list(con, c.Files, "", c.Output)
	if err != nil {
		return err
	}
	out, sheet := output{path: c.Output, keep: !c.Force}, sheetOutput{output: output{path: c.QR, keep: !c.Force}}
	if err := c.checkOutputs(out, sheet, files); err != nil {
		return err
	}
	content, carried, err := c.content(ctx, con, files)
	if err != nil {
		return err
	}
	sheet.options.Files = carried
	signed, err := c.sign(ctx, con, content)
	if err != nil {
		return err
	}
	if c.Check {
		if err := c.verify(ctx, con, signed); err != nil {
			return err
		}
	}
	if err := c.write(con, out, sheet, signed); err != nil {
		return err
	}
	return errors.Join(c.report(result, signed), result.flush())
}

func (c *signCmd) checkOutputs(out output, sheet sheetOutput, files []verify.File) error {
	secrets := []string{string(c.EEKey), string(c.CA.CAKey), c.CA.PassphraseFile}
	inputs := append([]string{c.Challenge, c.EECert, c.CA.CACert, c.CA.KrillShow}, secrets...)
	for _, f := range files {
		// A PIN or a passphrase can be guessed from its hash.
		if slices.ContainsFunc(secrets, func(secret string) bool { return sameFile(secret, f.Path) }) {
			return fmt.Errorf("%s is a secret that this command signs with, so its hash must not be listed: keep it apart from the files to sign", f.Path)
		}
		inputs = append(inputs, f.Path)
	}
	if err := out.check(inputs...); err != nil || c.QR == "" {
		return err
	}
	return sheet.check(append(inputs, c.Output)...)
}

// content returns what to sign, and what of it the codes are to carry.
func (c *signCmd) content(ctx context.Context, con *console, files []verify.File) (content object.ChecklistContent, carried []paper.File, err error) {
	want, err := con.resourceList("--resources", c.Resources)
	if err != nil {
		return content, nil, err
	}
	con.understood(want)
	if err := checkNames(files); err != nil {
		return content, nil, err
	}
	if c.WithFiles {
		files, carried, err = c.hashToCarry(con, files)
	} else {
		files, err = c.hash(ctx, con, files)
	}
	if err != nil {
		return content, nil, err
	}
	for _, f := range files {
		content.Entries = append(content.Entries, entryFor(f))
	}
	if c.Challenge != "" {
		challenge, text, err := c.showChallenge(con)
		if err != nil {
			return content, nil, err
		}
		want = append(want, challenge.Resources...)
		if slices.ContainsFunc(content.Entries, func(e object.Entry) bool { return e.Name == text.Entry.Name && e != text.Entry }) {
			text.Entry.Name = ""
		}
		if !slices.Contains(content.Entries, text.Entry) {
			content.Entries = append(content.Entries, text.Entry)
		}
		if c.WithFiles {
			carried = append(carried, text)
		}
	}
	content.Resources = want.Set()
	return content, carried, sign.CheckEntries(content.Entries)
}

func checkNames(files []verify.File) error {
	byName := map[string]string{}
	for _, f := range files {
		if f.Mode == verify.FilenameUnaware {
			continue
		}
		if err := sign.CheckName(f.Name); err != nil {
			return fmt.Errorf("%w, or sign it with --unnamed", err)
		}
		if other, taken := byName[f.Name]; taken {
			return fmt.Errorf("%s and %s would both be listed as %s, and names must be unique: rename one, or sign it with --unnamed", other, f.Path, f.Name)
		}
		byName[f.Name] = f.Path
	}
	return nil
}

func entryFor(f verify.File) object.Entry {
	if f.Mode == verify.FilenameUnaware {
		return object.Entry{Hash: f.SHA256}
	}
	return object.Entry{Name: f.Name, Hash: f.SHA256}
}

// hashToCarry is hash for files that the codes carry. Each is read once, so
// what is carried is what is signed, even from a pipe.
func (c *signCmd) hashToCarry(con *console, files []verify.File) (hashed []verify.File, carried []paper.File, err error) {
	digests, err := c.digests()
	if err != nil {
		return nil, nil, err
	} else if len(digests) > 0 {
		con.warn("a --digest is signed but not carried, since it has no content here")
	}
	contents, err := con.readForPaper(files)
	for i, content := range contents {
		files[i].SHA256 = sha256.Sum256(content)
		carried = append(carried, paper.File{Entry: entryFor(files[i]), Content: content})
	}
	return append(files, digests...), carried, err
}

// showChallenge returns the challenge, and the text and entry that answer it.
func (c *signCmd) showChallenge(con *console) (*verify.Challenge, paper.File, error) {
	challenge, data, err := con.challenge(c.Challenge)
	if err != nil {
		return nil, paper.File{}, err
	}
	if time.Now().After(challenge.Expires) {
		return nil, paper.File{}, fmt.Errorf("the challenge expired at %s: ask the provider for a new one", stamp(challenge.Expires))
	}
	con.note("Signing this challenge:")
	for line := range strings.Lines(string(challenge.Marshal())) {
		con.note("%s", strings.TrimRight("  | "+line, " \n"))
	}
	text := paper.File{Entry: object.Entry{Hash: challenge.Digest(data)}, Content: data}
	if !text.Matches() {
		text.Content = challenge.Marshal()
	}
	if name := filepath.Base(c.Challenge); c.Challenge != stdio && object.IsPortableName(name) {
		text.Entry.Name = name
	}
	return challenge, text, nil
}

func (c *signCmd) sign(ctx context.Context, con *console, content object.ChecklistContent) (signed *sign.Signed, err error) {
	if c.EECert == "" {
		err = c.CA.withIssuer(ctx, con, &c.RPKI, content.Resources, func(issuer sign.Issuer) (err error) {
			signed, err = issuer.Sign(content, c.term(con, issuer))
			return err
		})
		return signed, err
	}
	ee, found, err := con.anyCertificate("--ee-cert", c.EECert)
	if err != nil {
		return nil, err
	}
	if ee.Role == object.RoleEE {
		found = append(object.CheckChecklistEE(ee, content.Resources), found...)
	}
	if err := found.Under(finding.Rules{}).Err(); err != nil {
		return nil, fmt.Errorf("--ee-cert %s cannot sign this checklist: %w", c.EECert, err)
	}
	key, err := c.CA.key(ctx, con, "--ee-key", c.EEKey)
	if err != nil {
		return nil, err
	}
	return sign.WithEE(ee, key, content, time.Now())
}

// term warns if the CA ends before what was asked for.
func (f termFlags) term(con *console, issuer sign.Issuer) sign.Term {
	now := time.Now()
	term := sign.Term{Now: now, NotAfter: f.notAfter(now)}
	if end := issuer.Certificate.NotAfter; term.NotAfter.After(end) {
		con.warn("the CA's certificate ends at %s, so this one ends then too", stamp(end))
	}
	return term
}

func (c *signCmd) verify(ctx context.Context, con *console, signed *sign.Signed) error {
	rp, err := c.RPKI.open(con)
	if err != nil {
		return err
	}
	defer rp.Close()
	report, err := con.verify(ctx, rp, verify.Request{Checklist: signed.DER})
	if err != nil {
		return err
	}
	con.findings(slices.DeleteFunc(report.Findings, func(f finding.Finding) bool { return f.Code == finding.NoFiles }), false)
	if report.Verdict != verify.Verified {
		return failure{verdictCode(report.Verdict), fmt.Errorf("--check: a provider would find the checklist %s, so it was not written", report.Verdict)}
	}
	return nil
}

// write draws the codes first, so that nothing is left if that fails, and lets
// go of a one-time key only once the checklist is safely on disk.
func (c *signCmd) write(con *console, out output, sheet sheetOutput, signed *sign.Signed) error {
	var codes []byte
	var err error
	if c.QR != "" {
		if codes, err = sheet.render(con, signed.DER, signed.Checklist, c.Output); err != nil {
			return err
		}
	}
	data := signed.DER
	if c.Armor {
		data = object.Armor(data)
	}
	if err := out.writeBytes(con, data); err != nil {
		return err
	}
	if c.QR != "" {
		if err := sheet.writeBytes(con, codes); err != nil {
			return fmt.Errorf("the checklist is written, but not its codes: %w", err)
		}
	}
	switch {
	case c.EEKey == "" || c.EEKey == stdio:
	case c.Output == stdio || out.isStream():
		con.warn("%s was kept, since the checklist went to no file; remove it once the checklist is safe", c.EEKey)
	default:
		key, err := filepath.EvalSymlinks(string(c.EEKey))
		if err == nil && !(output{path: key}).isStream() {
			err = os.Remove(key)
		}
		if err != nil {
			con.warn("the one-time key must not sign again, and could not be removed: %v", err)
		} else {
			con.note("Removed the one-time key %s.", c.EEKey)
		}
	}
	return nil
}

func (c *signCmd) report(con *console, signed *sign.Signed) error {
	ee := signed.EE
	if c.RPKI.JSON {
		return con.json(struct {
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
	con.tagged(green, "SIGNED", "%s", c.Output)
	con.line("")
	con.row("Resources", "%s", signed.Resources)
	con.row("Entries", "%d", len(signed.Entries))
	c.CA.describeEE(con, ee)
	return nil
}

func (f *issuerFlags) describeEE(con *console, ee *object.Certificate) {
	con.row("Serial", "%s", ee.Serial)
	con.row("Ends", "%s", stamp(ee.NotAfter))
	con.line("")
	con.line("%s", f.revocation(ee))
}

func (f *issuerFlags) revocation(ee *object.Certificate) string {
	if f.usesKrill() {
		return "Krill cannot revoke this, as it did not issue it. A key roll ends every checklist under the old key. Keep lifetimes short."
	}
	return "To revoke this, the CA must put that serial on its CRL, " + ee.URIs.CRL + ". rsctool inspect shows the serial again."
}
