//go:build image

package main

import (
	"crypto/x509"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rsctool/rsctool/rpki/lab/labtest"
)

// An imageConfig is what an image tells the container runtime.
type imageConfig struct {
	User                 string
	Env, Entrypoint, Cmd []string
	Volumes              map[string]struct{}
}

// buildImage runs "make image", and unpacks the result.
func buildImage(t *testing.T) (root string, config imageConfig) {
	storage := t.TempDir()
	buildah := []string{labtest.Program(t, "buildah"), "--storage-driver", "vfs", "--root", storage + "/root", "--runroot", storage + "/run"}
	output := func(args ...string) []byte {
		var stderr strings.Builder
		cmd := exec.CommandContext(t.Context(), args[0], args[1:]...)
		cmd.Stderr = &stderr
		out, err := cmd.Output()
		if err != nil {
			t.Fatalf("%s: %v\n%s%s", strings.Join(args, " "), err, out, &stderr)
		}
		return out
	}
	output("make", "-C", "../..", "image", "IMAGE=rsctool", "IMAGE_BUILDER="+strings.Join(buildah, " "))
	output(append(buildah, "from", "--pull-never", "--name", "unpacked", "rsctool")...)
	var image struct{ OCIv1 struct{ Config imageConfig } }
	if err := json.Unmarshal(output(append(buildah, "inspect", "--type", "image", "rsctool")...), &image); err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(string(output(append(buildah, "mount", "unpacked")...))), image.OCIv1.Config
}

// A container runtime needs rights that a machine for CI seldom has. So the image's
// files run under chroot, as its user and with its environment, in a mount
// namespace where all but its volume is read-only.
func TestTheImageAnswersProofsWithAReadOnlyRoot(t *testing.T) {
	if os.Geteuid() != 0 {
		labtest.Missing(t, "root")
	}
	root, config := buildImage(t)
	if _, ok := config.Volumes["/cache"]; !ok || !slices.Equal(config.Cmd, []string{"serve"}) || config.User != "65532:65532" {
		t.Fatalf("the image's configuration is %+v", config)
	}
	l := startLab(t)
	d := newSigningDesk(t, l)
	if err := errors.Join(os.WriteFile(root+"/lab.tal", d.get(l.TALFile()), 0o644), os.WriteFile(root+"/tls.pem", d.get(l.TLSFile()), 0o644)); err != nil {
		t.Fatal(err)
	}
	if !x509.NewCertPool().AppendCertsFromPEM(d.get(root + "/etc/ssl/certs/ca-certificates.crt")) {
		t.Error("the image has no HTTPS roots")
	}
	const enter = `mount --bind "$0" "$0" && mount --bind "$0/cache" "$0/cache" && mount -o remount,bind,ro "$0" && exec env -i "$@"`
	inImage := func(env ...string) *shell {
		sh := newShell(t)
		sh.prefix = slices.Concat([]string{"unshare", "--mount", "sh", "-c", enter, root},
			config.Env, []string{"RSCTOOL_LISTEN=127.0.0.1:0", "RSCTOOL_TAL=/lab.tal", "RSCTOOL_TLS_CA=/tls.pem"}, env,
			[]string{labtest.Program(t, "chroot"), "--userspec", config.User, root}, config.Entrypoint)
		return sh
	}
	if _, stderr := inImage().exits(exitCannotRun, "sync", "--cache", "/elsewhere"); !strings.Contains(stderr, "read-only file system") {
		t.Errorf("writing outside the volume: %s", stderr)
	}
	// With an address that is refused, a server that took no token would still end.
	if _, stderr := inImage().exits(exitCannotRun, "serve", "--listen", l.Config().HTTPS); !strings.Contains(stderr, "a token is required") {
		t.Errorf("without a token: %s", stderr)
	}

	url, terminate := startServe(t, inImage("RSCTOOL_TOKEN=s3cret"))
	defer terminate()
	curl := func(route string, fields ...string) (answer struct{ Text, Verdict string }) {
		out := d.tool("curl", append([]string{"-sS", "--fail-with-body", "--oauth2-bearer", "s3cret", url + route}, fields...)...)
		if err := json.Unmarshal([]byte(out), &answer); err != nil {
			t.Fatalf("%s: %v\n%s", route, err, out)
		}
		return answer
	}
	challenge := curl("/v1/challenge", "-F", "provider=Example Cloud", "-F", "account=4711", "-F", "resources=192.0.2.0/24")
	d.put("challenge.txt", []byte(challenge.Text))
	d.exits(exitOK, append([]string{"sign", "--challenge", "challenge.txt", "-o", "proof.sig", "--qr", "proof.pdf"}, deskCA...)...)
	for _, proof := range []string{"proof.sig", "proof.pdf"} {
		if got := curl("/v1/verify", "-F", "rsc=@"+proof, "-F", "challenge=@challenge.txt"); got.Verdict != "verified" {
			t.Errorf("%s is %s", proof, got.Verdict)
		}
	}
	for _, name := range []string{"cache.db", pdfReaderFolder} {
		if _, err := os.Stat(filepath.Join(root, "cache", name)); err != nil {
			t.Errorf("the cache is not in the volume: %v", err)
		}
	}
}
