package main

import (
	"strings"
	"testing"
)

// SSL_CERT_FILE stands for the system's roots on Linux alone.
func TestTheSystemsRootsAreTrustedBesideThoseOfTLSCA(t *testing.T) {
	sh, l := signedInLab(t)
	other := startLab(t).TLSFile()
	if _, stderr := sh.exits(exitUndetermined, "verify", "proof.sig", "--tls-ca", other, "--transport", "rrdp"); !strings.Contains(stderr, "unknown authority") {
		t.Errorf("with neither root:\n%s", stderr)
	}
	sh.env = append(sh.env, "SSL_CERT_FILE="+l.TLSFile())
	sh.exits(exitOK, "verify", "proof.sig", "--tls-ca", other, "--transport", "rrdp")
}
