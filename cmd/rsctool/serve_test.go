//go:build unix

package main

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"mime/multipart"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
)

func TestServeGivesTheCommandLinesReportAndExitsZeroOnSIGTERM(t *testing.T) {
	l := startLab(t)
	sh := newShell(t, trusting(l)...)
	if err := os.WriteFile(sh.path("loa.txt"), []byte("a letter\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	sh.exits(exitOK, "sign", "loa.txt", "--resources", "192.0.2.0/24", "-o", "loa.sig",
		"--ca-cert", filepath.Join(l.Dir(), "holder.cer"), "--ca-key", filepath.Join(l.Dir(), "holder.key"))
	sh.env = append(sh.env, "RSCTOOL_AT="+console.Stamp(time.Now().Add(time.Minute)))
	printed, _ := sh.exits(exitRejected, "verify", "loa.sig", "loa.txt", "--require-resources", "AS64500", "--json")

	var body, want bytes.Buffer
	form := multipart.NewWriter(&body)
	for field, name := range map[string]string{"rsc": "loa.sig", "file": "loa.txt"} {
		content, readErr := os.ReadFile(sh.path(name))
		part, err := form.CreateFormFile(field, name)
		if err == nil {
			_, err = part.Write(content)
		}
		if err = errors.Join(readErr, err); err != nil {
			t.Fatal(err)
		}
	}
	url, terminate := startServe(t, sh, "--json")
	err := errors.Join(form.WriteField("require-resources", "AS64500"), form.Close(), json.Compact(&want, []byte(printed)))
	r, requestErr := http.NewRequest(http.MethodPost, url+"/v1/verify", &body)
	if err = errors.Join(err, requestErr); err != nil {
		t.Fatal(err)
	}
	r.Header.Set("Content-Type", form.FormDataContentType())
	if status, got := askServe(t, &http.Client{Transport: &http.Transport{}}, r); status != http.StatusOK || string(bytes.TrimSpace(got)) != want.String() {
		t.Errorf("got %d %s\nwant    %s", status, got, &want)
	}
	if log := terminate(); !strings.Contains(log, `"verdict":"rejected"`) || !strings.Contains(log, "not today's RPKI") {
		t.Errorf("the log lacks the request in JSON, or the warning about --at:\n%s", log)
	}
}

// writeServeCertificate makes cert.pem and key.pem, and a client that trusts them.
func writeServeCertificate(t *testing.T, sh *shell) *http.Client {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	der, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	certificate := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
	if err := errors.Join(certErr, keyErr, os.WriteFile(sh.path("cert.pem"), certificate, 0o644),
		os.WriteFile(sh.path("key.pem"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600)); err != nil {
		t.Fatal(err)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(certificate)
	return &http.Client{Transport: &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}}}
}

func TestServeSpeaksTLSAndTakesItsTokenFromAFileOrTheEnvironment(t *testing.T) {
	const token = "a-token-for-this-test"
	l := startLab(t)
	for _, source := range []string{"RSCTOOL_TOKEN=" + token, "RSCTOOL_TOKEN_FILE=token.txt"} {
		sh := newShell(t, append(trusting(l), source)...)
		if err := os.WriteFile(sh.path("token.txt"), []byte("\ufeff"+token+"\r\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		client := writeServeCertificate(t, sh)
		url, terminate := startServe(t, sh, "--tls-cert", "cert.pem", "--tls-key", "key.pem")
		for header, want := range map[string]int{"": http.StatusUnauthorized, "Bearer " + token: http.StatusOK} {
			r, err := http.NewRequest(http.MethodGet, url+"/metrics", nil)
			if err != nil {
				t.Fatal(err)
			}
			r.Header.Set("Authorization", header)
			if status, body := askServe(t, client, r); status != want {
				t.Errorf("with %s, %q gets %d %s", source, header, status, body)
			}
		}
		if log := terminate(); strings.Contains(log, token) || !strings.HasPrefix(url, "https:") {
			t.Errorf("want an HTTPS address and no token in the log:\n%s", log)
		}
	}
}

func TestServeWillNotStartOnABadSetting(t *testing.T) {
	l := startLab(t)
	for _, c := range []struct{ env, flag, cause string }{
		{"RSCTOOL_TOKEN=", "", "must be 1 to 4096"},
		{"RSCTOOL_REQUIRE_TOKEN=true", "", "a token is required"},
		{"RSCTOOL_TOKEN=two words", "", "without spaces"},
		{"RSCTOOL_TOKEN=a", "--token-file=b", "not in both"},
		{"RSCTOOL_TOKEN_FILE=", "", "token-file"},
		{"", "--token-file=", "token-file"},
		{"", "--token-file=" + os.DevNull, "must be 1 to 4096"},
		{"", "--token=a", "unknown flag --token"},
		{"", "--tls-cert=cert.pem", "go together"},
		{"RSCTOOL_TLS_KEY=key.pem", "--tls-cert=cert.pem", "cert.pem"},
		{"", "--max-body=lots", "not a size"},
		{"", "--max-requests=0", "above zero"},
		{"", "--listen=8323", "not a host and a port"},
		{"", "--listen=" + l.Config().HTTPS, "address already in use"},
		{"", "--cache=" + l.TALFile(), "cache folder"},
	} {
		t.Run(c.cause, func(t *testing.T) {
			sh := newShell(t, append(trusting(l), "RSCTOOL_LISTEN=127.0.0.1:0")...)
			if c.env != "" {
				sh.env = append(sh.env, c.env)
			}
			var stderr strings.Builder
			cmd := sh.command(strings.Fields("serve " + c.flag)...)
			cmd.Stderr = &stderr
			if err := cmd.Start(); err != nil {
				t.Fatal(err)
			}
			defer time.AfterFunc(30*time.Second, func() { _ = cmd.Process.Kill() }).Stop()
			if err := cmd.Wait(); cmd.ProcessState.ExitCode() != int(exitCannotRun) || !strings.Contains(stderr.String(), c.cause) {
				t.Errorf("%s %s: %v\n%s", c.env, c.flag, err, &stderr)
			}
		})
	}
}

func TestServeReadsSizes(t *testing.T) {
	for text, want := range map[string]byteSize{
		"1000": 1000, "512KB": 512 << 10, "64 mb": 64 << 20, "2G": 2 << 30, "0": 0, "-1MB": 0, "1.5GB": 0, "MB": 0, "9999999999GB": 0,
	} {
		var got byteSize
		if err := got.UnmarshalText([]byte(text)); got != want || (err != nil) != (want == 0) {
			t.Errorf("%q is read as %d (%v), want %d", text, got, err, want)
		}
	}
}
