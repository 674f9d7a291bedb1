package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/alecthomas/kong"
	"golang.org/x/term"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/rpki/resources"
	"github.com/rsctool/rsctool/sign"
	"github.com/rsctool/rsctool/sign/hsm"
	"github.com/rsctool/rsctool/sign/keyfile"
	"github.com/rsctool/rsctool/sign/krill"
)

// issuerFlags say where the CA's certificate and key are.
type issuerFlags struct {
	CACert         string  `name:"ca-cert" placeholder:"FILE" help:"The CA's certificate."`
	CAKey          keyPath `name:"ca-key" placeholder:"FILE" help:"Its private key: PEM or DER, PKCS#1 or PKCS#8."`
	PKCS11         string  `name:"pkcs11" placeholder:"URI" help:"Its private key in an HSM (RFC 7512). The PIN is asked for, or is RSCTOOL_PKCS11_PIN."`
	PassphraseFile string  `aliases:"key-passphrase-file,pin-file" placeholder:"FILE" help:"Holds the key's passphrase or, as --pin-file, the PIN. Else RSCTOOL_KEY_PASSPHRASE, or a prompt."`
	CAURI          string  `name:"ca-uri" placeholder:"URI" help:"Where the CA's certificate is published. Default: looked up."`
	CRLURI         string  `name:"crl-uri" placeholder:"URI" help:"Where its CRL is published. Default: looked up."`
	KrillData      string  `placeholder:"DIR" help:"Krill's data folder, or the storage_uri of krill.conf. Default: /var/lib/krill/data."`
	KrillCA        string  `name:"krill-ca" placeholder:"NAME" help:"Sign as this Krill CA."`
	KrillShow      string  `placeholder:"FILE" help:"Sign as the Krill CA in this output of KRILL_CLI_FORMAT=json krillc show."`
}

// A keyPath names a key's file. It refuses the key itself, which any later
// message about the path would print.
type keyPath string

func (p *keyPath) Decode(parsing *kong.DecodeContext) error {
	// PATH_MAX is longer, but no real path is, and every key in base64 is.
	const longest = 1024
	if text := parsing.Scan.Peek().String(); strings.Contains(text, "PRIVATE KEY-----") || len(text) > longest {
		return errors.New("give the name of the key's file, and not the key itself")
	}
	return parsing.Scan.PopValueInto("file", (*string)(p))
}

func (f *issuerFlags) usesKrill() bool { return f.KrillData+f.KrillCA+f.KrillShow != "" }

func (f *issuerFlags) check() error {
	switch {
	case f.usesKrill() && (f.CACert != "" || f.CAKey != ""):
		return errors.New("give either a Krill CA, or --ca-cert and --ca-key, not both")
	case f.usesKrill():
	case f.CACert == "":
		return errors.New("name the CA: --ca-cert with --ca-key or --pkcs11, or --krill-ca")
	case (f.CAKey == "") == (f.PKCS11 == ""):
		return errors.New("--ca-cert needs one of --ca-key and --pkcs11")
	}
	return nil
}

// withIssuer loads the CA that holds want, and gives it to use.
func (f *issuerFlags) withIssuer(ctx context.Context, con *console.Console, flags *rpkiFlags, want resources.Set, use func(sign.Issuer) error) (err error) {
	var issuer sign.Issuer
	if f.usesKrill() {
		issuer, err = f.fromKrill(con, want)
	} else if issuer.Certificate, err = readCertificate(con, "--ca-cert", f.CACert, finding.Rules{}); err == nil && f.CAKey != "" {
		issuer.Key, err = f.key(ctx, con, "--ca-key", f.CAKey)
	}
	if err != nil {
		return err
	}
	if f.PKCS11 != "" {
		var pin string
		key, err := hsm.Open(f.PKCS11, issuer.Certificate.Key.RSA, func() (_ string, err error) {
			pin, err = f.secret(ctx, con, "the token's PIN", "RSCTOOL_PKCS11_PIN")
			return pin, err
		})
		if err != nil {
			return fmt.Errorf("--pkcs11: %w%s", err, spacesHint(pin))
		}
		defer func() { _ = key.Close() }() // the signature stands whatever becomes of the session
		issuer.Key = key
	}
	if err := issuer.Check(want, time.Now()); err != nil {
		return err
	}
	issuer.CertURI, issuer.CRLURI = cmp.Or(f.CAURI, issuer.CertURI), cmp.Or(f.CRLURI, issuer.CRLURI)
	if issuer.CertURI == "" || issuer.CRLURI == "" {
		if err := locate(ctx, con, flags, &issuer, want); err != nil {
			return err
		}
	} else if taken := want.Subtract(issuer.Certificate.Resources.Set); !taken.IsEmpty() {
		con.Warn("the CA inherits its resources, so its certificate does not show that it holds %s", taken.Brief())
	}
	return use(issuer)
}

func (f *issuerFlags) fromKrill(con *console.Console, want resources.Set) (sign.Issuer, error) {
	dir := cmp.Or(f.KrillData, krill.DefaultDataDir)
	var ca *krill.CA
	var err error
	if f.KrillShow == "" {
		ca, err = krill.Open(dir, f.KrillCA)
	} else if shown, readErr := con.Read(f.KrillShow, maxInput); readErr != nil {
		err = fmt.Errorf("--krill-show: %w", readErr)
	} else if ca, err = krill.FromShow(dir, shown); err == nil && f.KrillCA != "" && ca.Name != "" && ca.Name != f.KrillCA {
		err = fmt.Errorf("%s describes the CA %q, not %q", f.KrillShow, ca.Name, f.KrillCA)
	}
	if err != nil {
		return sign.Issuer{}, err
	}
	choose := ca.Select
	if f.PKCS11 != "" {
		choose = ca.SelectCertificate
	}
	class, err := choose(want)
	if err != nil {
		return sign.Issuer{}, err
	}
	return sign.Issuer{Certificate: class.Certificate, Key: class.Key, CertURI: class.CertURI, CRLURI: class.CRLURI}, nil
}

func locate(ctx context.Context, con *console.Console, flags *rpkiFlags, issuer *sign.Issuer, want resources.Set) error {
	rp, err := flags.open(con)
	if err != nil {
		return err
	}
	defer rp.Close()
	stop := watchFetches(con, rp)
	path, err := rp.Locate(ctx, issuer.Certificate, want)
	stop()
	if err != nil {
		return err
	}
	if path.Status != rpki.Valid {
		con.Findings(path.Findings, false)
		const hint = "to sign without looking it up, pass --ca-uri and --crl-uri"
		if path.Status == rpki.Undetermined {
			return failure{exitUndetermined, errors.New("the CA could not be looked up in the RPKI; " + hint)}
		}
		return errors.New("the CA was not found in the RPKI; " + hint)
	}
	issuer.CertURI, issuer.CRLURI = cmp.Or(issuer.CertURI, path.Chain[len(path.Chain)-1].URI), cmp.Or(issuer.CRLURI, path.CRL)
	return nil
}

func (f *issuerFlags) key(ctx context.Context, con *console.Console, flag string, path keyPath) (crypto.Signer, error) {
	data, err := con.Read(string(path), maxInput)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", flag, err)
	}
	var passphrase string
	key, err := keyfile.Parse(data, func() (_ []byte, err error) {
		passphrase, err = f.secret(ctx, con, "the key's passphrase", "RSCTOOL_KEY_PASSPHRASE")
		return []byte(passphrase), err
	})
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w%s", flag, path, err, spacesHint(passphrase))
	}
	return key, nil
}

// spacesHint names a cause of failure that an editor does not show. The spaces
// are not dropped, since they may be meant, and a token locks after a few tries.
func spacesHint(secret string) string {
	if strings.TrimSpace(secret) == secret {
		return ""
	}
	return "; the secret given has leading or trailing spaces, which count as part of it"
}

// secret never takes a flag's value, which other users and shell histories see.
func (f *issuerFlags) secret(ctx context.Context, con *console.Console, what, variable string) (string, error) {
	if f.PassphraseFile != "" {
		data, err := con.Read(f.PassphraseFile, maxInput)
		// The name is left out of errors, in case it is the secret itself.
		if errors.Is(err, console.ErrTooLarge) {
			return "", fmt.Errorf("the file given by --passphrase-file is too large: the limit is %d MB", maxInput>>20)
		} else if err != nil {
			return "", fmt.Errorf("the file given by --passphrase-file cannot be read: %w", cmp.Or(errors.Unwrap(err), err))
		}
		first, _, _ := strings.Cut(plaintext.Decode(data), "\n")
		return first, nil
	}
	if value, set := os.LookupEnv(variable); set {
		return value, nil
	}
	terminal, ok := con.In.(*os.File)
	if !ok || !console.IsTerminal(terminal) {
		return "", fmt.Errorf("%s is needed, and there is no terminal to ask on: set %s, or pass --passphrase-file", what, variable)
	}
	return prompt(ctx, con, int(terminal.Fd()), what)
}

// prompt gives the terminal its echo back even if the user interrupts.
func prompt(ctx context.Context, con *console.Console, terminal int, what string) (string, error) {
	state, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	fmt.Fprintf(con.Err, "Enter %s: ", what)
	defer fmt.Fprintln(con.Err)
	type answer struct {
		text []byte
		err  error
	}
	answered := make(chan answer, 1)
	go func() {
		text, err := term.ReadPassword(terminal)
		answered <- answer{text, err}
	}()
	select {
	case a := <-answered:
		return string(bytes.TrimRight(a.text, "\r")), a.err
	case <-ctx.Done():
		return "", errors.Join(ctx.Err(), term.Restore(terminal, state))
	}
}
