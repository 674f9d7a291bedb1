//go:build unix

package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
)

type transport string

const (
	rrdp    transport = "rrdp"
	rsync   transport = "rsync"
	offline transport = "offline"
)

// A format is one in which VRPs are written.
type format string

const (
	asCSV  format = "csv"
	asJSON format = "json"
)

// A validator is a relying party under test.
type validator interface {
	// home is the folder that holds its cache and its output.
	home() folder
	// sync validates everything, and writes so many VRPs to vrpFile.
	sync(by transport, as format, vrps int) command
	vrpFile(as format) string
	// firstVerify judges the letter's checklist with an empty cache.
	firstVerify(vrps int) []command
	// verify judges it from the cache.
	verify() command
}

// A folder is a path to one.
type folder string

func (f folder) in(name string) string { return filepath.Join(string(f), name) }

// emptied makes folders that rpki-client can use after it has given up root.
func (f folder) emptied(names ...string) (err error) {
	for _, name := range names {
		err = errors.Join(err, os.RemoveAll(f.in(name)), os.MkdirAll(f.in(name), 0o755), os.Chmod(f.in(name), 0o777))
	}
	return err
}

type rsctool struct {
	program    string
	files, own folder // files has the TAL, the HTTPS root and the checklists
}

func (r rsctool) home() folder             { return r.own }
func (r rsctool) vrpFile(as format) string { return r.own.in("out/vrps." + string(as)) }

func (r rsctool) command(expect string, args ...string) command {
	flags := []string{"--tal", r.files.in("lab.tal"), "--tls-ca", r.files.in("tls-ca.pem"), "--cache", r.own.in("cache")}
	return command{slices.Concat([]string{r.program}, args, flags), expect}
}

func (r rsctool) sync(by transport, as format, vrps int) command {
	flag := "--transport=" + string(by)
	if by == offline {
		flag = "--offline"
	}
	return r.command(fmt.Sprintf(" %d VRPs", vrps), "sync", "--vrps", r.vrpFile(as), flag)
}

func (r rsctool) verifyLetter(flags ...string) command {
	return r.command("VERIFIED", append([]string{"verify", r.files.in("loa.sig"), r.files.in("loa.txt")}, flags...)...)
}

func (r rsctool) firstVerify(int) []command { return []command{r.verifyLetter()} }
func (r rsctool) verify() command           { return r.verifyLetter("--offline") }

type rpkiClient struct {
	program, version string
	files, own       folder
	threads          []string // the flag for them, if this version has it
	// trusting runs a command with the lab's HTTPS root. If that cannot be done,
	// noRRDP says why, and every fetch is by rsync.
	trusting []string
	noRRDP   error
}

func findPeer(program string, files, own folder) (*rpkiClient, error) {
	if program == "" {
		onPath, _ := exec.LookPath("rpki-client")
		program = cmp.Or(onPath, "/usr/sbin/rpki-client")
	}
	tal := files.in("lab.tal")
	version, err := exec.Command(program, "-t", tal, "-V").CombinedOutput()
	if err != nil {
		return nil, fmt.Errorf("the comparison needs rpki-client, or -alone: %w", err)
	}
	p := &rpkiClient{program: program, version: strings.TrimSpace(string(version)), files: files, own: own}
	// It prints its usage only in refusing a flag.
	if help, _ := exec.Command(program, "-t", tal, "-?").CombinedOutput(); strings.Contains(string(help), "[-p ") {
		p.threads = []string{"-p", strconv.Itoa(runtime.NumCPU())}
	}
	p.trusting, p.noRRDP = trusting(files.in("tls-ca.pem"))
	return p, nil
}

// trusting returns a prefix for a command that reads only the system's bundle of
// HTTPS roots. It binds root over that, in a mount namespace of the command's own.
func trusting(root string) ([]string, error) {
	bundles := []string{"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"}
	i := slices.IndexFunc(bundles, func(path string) bool {
		_, err := os.Stat(path)
		return err == nil
	})
	if i < 0 {
		return nil, errors.New("the system's certificate bundle was not found")
	}
	prefix := []string{"unshare", "-m", "--propagation", "private", "sh", "-c", `mount --bind "$1" "$2" && shift 2 && exec "$@"`, "sh", root, bundles[i]}
	if output, err := exec.Command(prefix[0], append(prefix[1:], "true")...).CombinedOutput(); err != nil {
		return nil, fmt.Errorf("it can have no mount namespace here (%s)", cmp.Or(strings.TrimSpace(string(output)), err.Error()))
	}
	return prefix, nil
}

func (p *rpkiClient) home() folder             { return p.own }
func (p *rpkiClient) vrpFile(as format) string { return p.own.in("out/" + string(as)) }

func (p *rpkiClient) args(args ...string) []string {
	return append([]string{p.program, "-t", p.files.in("lab.tal"), "-d", p.own.in("cache")}, args...)
}

func (p *rpkiClient) sync(by transport, as format, vrps int) command {
	var prefix, flags []string
	switch {
	case by == offline:
		flags = []string{"-n"}
	case by == rsync || p.noRRDP != nil:
		flags = []string{"-R"}
	default:
		// With no rsync program, a fall back to it cannot pass for RRDP.
		prefix, flags = p.trusting, []string{"-e", "false"}
	}
	args := slices.Concat(prefix, p.args(flags...), p.threads, []string{map[format]string{asCSV: "-c", asJSON: "-j"}[as], p.own.in("out")})
	return command{args, fmt.Sprintf("VRP Entries: %d ", vrps)}
}

// firstVerify needs a full run, since -f fetches nothing.
func (p *rpkiClient) firstVerify(vrps int) []command {
	return []command{p.sync(rrdp, asCSV, vrps), p.verify()}
}

func (p *rpkiClient) verify() command {
	return command{p.args("-f", p.files.in("loa.sig")), "Validation: OK"}
}
