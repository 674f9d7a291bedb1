package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/typed"
	"github.com/rsctool/rsctool/rpki"
	"github.com/rsctool/rsctool/rpki/finding"
	"github.com/rsctool/rsctool/rpki/object"
	"github.com/rsctool/rsctool/rpki/plaintext"
	"github.com/rsctool/rsctool/rpki/resources"
)

// rpkiFlags are the flags of every command that consults the RPKI.
type rpkiFlags struct {
	TAL               []string `name:"tal" env:"RSCTOOL_TAL" sep:"none" placeholder:"PATH" help:"A TAL or a folder of them, in place of the five built-in anchors. Repeatable."`
	Constraints       *string  `env:"RSCTOOL_CONSTRAINTS" placeholder:"DIR" help:"Bound the anchor called NAME by DIR/NAME.constraints."`
	Cache             string   `env:"RSCTOOL_CACHE" placeholder:"DIR" help:"The cache folder. Default: rsctool in the user's cache folder."`
	Offline           bool     `env:"RSCTOOL_OFFLINE" help:"Use the cache alone."`
	Mirror            string   `env:"RSCTOOL_MIRROR" placeholder:"DIR" help:"Read DIR/<host>/<module>/<path> in place of network and cache."`
	Refresh           duration `env:"RSCTOOL_REFRESH" default:"10m" placeholder:"DURATION" help:"Fetch a repository again if our copy is older. Default: 10m."`
	Transport         string   `env:"RSCTOOL_TRANSPORT" default:"auto" enum:"auto,rrdp,rsync" placeholder:"auto|rrdp|rsync" help:"How to fetch. Default: auto, which falls back from one to the other."`
	At                instant  `env:"RSCTOOL_AT" placeholder:"TIME" help:"Judge at this time (RFC 3339 or a date)."`
	TLSCA             string   `name:"tls-ca" env:"RSCTOOL_TLS_CA" placeholder:"FILE" help:"More roots to trust for HTTPS."`
	Strict            bool     `env:"RSCTOOL_STRICT" help:"Refuse the faults that the live RPKI has and that are usually tolerated."`
	AllowPrivateHosts bool     `env:"RSCTOOL_ALLOW_PRIVATE_HOSTS" help:"Fetch from loopback, private and link-local addresses too."`
	Timeout           duration `env:"RSCTOOL_TIMEOUT" default:"15m" placeholder:"DURATION" help:"The longest that one fetch may take. Default: 15m."`
	MaxDepth          int      `env:"RSCTOOL_MAX_DEPTH" default:"32" placeholder:"N" help:"The most CA certificates on a path. Default: 32."`
	JSON              bool     `name:"json" env:"RSCTOOL_JSON" help:"Print the result as JSON."`
}

func (f *rpkiFlags) config(con *console.Console) (rpki.Config, error) {
	config, err := f.unconstrained()
	if err == nil {
		if config.Anchors == nil {
			config.Anchors = rpki.BuiltinAnchors()
		}
		config.Anchors, err = f.constrain(con, config.Anchors)
	}
	return config, err
}

// unconstrained has no anchors unless --tal names some.
func (f *rpkiFlags) unconstrained() (rpki.Config, error) {
	config := rpki.Config{
		CacheDir: f.Cache, Offline: f.Offline, Mirror: f.Mirror, Refresh: time.Duration(f.Refresh),
		Transport: rpki.Transport(f.Transport), At: time.Time(f.At), Rules: finding.Rules{Strict: f.Strict},
		AllowPrivateHosts: f.AllowPrivateHosts, Timeout: time.Duration(f.Timeout), MaxDepth: f.MaxDepth,
	}
	if f.Timeout == 0 || f.MaxDepth < 1 {
		return config, errors.New("--timeout and --max-depth must be above zero")
	}
	var paths []string
	for _, path := range f.TAL {
		// One variable can name several TALs, as PATH names several folders.
		if _, err := os.Stat(path); err != nil && path != "" {
			paths = append(paths, filepath.SplitList(path)...)
		} else {
			paths = append(paths, path)
		}
	}
	var err error
	if config.Anchors, err = rpki.LoadAnchors(paths...); err != nil || f.TLSCA == "" {
		return config, err
	}
	roots, err := readSettingsFile(f.TLSCA)
	if err != nil {
		return config, fmt.Errorf("--tls-ca: %w", err)
	}
	config.TLSRoots = []byte(plaintext.Decode(roots))
	return config, nil
}

// constrain applies --constraints, if it was given.
func (f *rpkiFlags) constrain(con *console.Console, anchors []rpki.Anchor) ([]rpki.Anchor, error) {
	if f.Constraints == nil {
		return anchors, nil
	}
	anchors, err := rpki.Constrain(anchors, *f.Constraints)
	for _, a := range anchors {
		if a.Constraints == nil {
			con.Warn("%s has no %s.constraints, so that anchor may vouch for anything", *f.Constraints, a.Name)
		}
	}
	return anchors, err
}

// files returns those that the flags name, which no output may replace.
func (f *rpkiFlags) files() []string { return append([]string{f.TLSCA}, f.TAL...) }

func (f *rpkiFlags) open(con *console.Console) (*rpki.RelyingParty, error) {
	config, err := f.config(con)
	if err != nil {
		return nil, err
	}
	return rpki.Open(config)
}

type duration time.Duration

func (d *duration) UnmarshalText(text []byte) error {
	parsed, err := typed.Duration(string(text))
	*d = duration(parsed)
	return err
}

type instant time.Time

func (i *instant) UnmarshalText(text []byte) error {
	parsed, err := typed.Time(string(text))
	*i = instant(parsed)
	return err
}

func (i instant) orNow() time.Time {
	if time.Time(i).IsZero() {
		return time.Now()
	}
	return time.Time(i)
}

type asNumber uint32

func (n *asNumber) UnmarshalText(text []byte) error {
	parsed, err := typed.AS(string(text))
	*n = asNumber(parsed)
	return err
}

// termFlags say how long something is to be valid.
type termFlags struct {
	ValidFor *duration `xor:"term" placeholder:"DURATION" help:"How long it is valid. Default: 30d."`
	NotAfter instant   `xor:"term" placeholder:"TIME" help:"When it ends, in place of --valid-for."`
}

// notAfter is zero for the default.
func (f termFlags) notAfter(now time.Time) time.Time {
	if f.ValidFor != nil {
		return now.Add(time.Duration(*f.ValidFor))
	}
	return time.Time(f.NotAfter)
}

// readResourceList reads the values of a repeated flag: lists, or @FILE.
func readResourceList(con *console.Console, flag string, values []string) (all resources.List, err error) {
	for _, text := range values {
		where := flag
		if path, isFile := strings.CutPrefix(text, "@"); isFile {
			data, err := con.Read(path, maxInput)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", flag, err)
			}
			text, where = string(data), path
		}
		list, err := resources.ParseList(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", where, err)
		}
		all = append(all, list...)
	}
	return all, nil
}

// showUnderstood shows how a list was read, since it may have been pasted with words
// and columns around it.
func showUnderstood(con *console.Console, list resources.List) {
	if len(list) > 0 {
		con.Note("Read the resources as: %s", list)
	}
}

// readCertificate reads a certificate that must be without fault.
func readCertificate(con *console.Console, flag, path string, rules finding.Rules) (*object.Certificate, error) {
	cert, found, err := readAnyCertificate(con, flag, path)
	if err == nil && found.Under(rules).Failed() {
		return nil, fmt.Errorf("%s %s is not a valid resource certificate: %w", flag, path, found.Under(rules).Err())
	}
	return cert, err
}

func readAnyCertificate(con *console.Console, flag, path string) (*object.Certificate, finding.List, error) {
	data, err := con.Read(path, maxInput)
	if err != nil {
		return nil, nil, fmt.Errorf("%s: %w", flag, err)
	}
	der, err := object.Unarmor(data)
	if err != nil {
		return nil, nil, fmt.Errorf("%s %s: %w", flag, path, err)
	}
	cert, found := object.ParseCertificate(der)
	if kind := object.Detect(der); cert == nil && kind != object.KindCertificate {
		return nil, nil, fmt.Errorf("%s %s is %s, not a certificate", flag, path, kind.Describe())
	} else if cert == nil {
		return nil, nil, fmt.Errorf("%s %s: %w", flag, path, found.Err())
	}
	return cert, found, nil
}
