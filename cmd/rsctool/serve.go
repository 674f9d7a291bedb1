package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/rsctool/rsctool/cmd/rsctool/internal/basis"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/console"
	"github.com/rsctool/rsctool/cmd/rsctool/internal/web"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// tokenVariable has no flag, because other users can see a command line.
const tokenVariable = "RSCTOOL_TOKEN"

type serveCmd struct {
	Listen       string  `env:"RSCTOOL_LISTEN" default:"127.0.0.1:8323" placeholder:"HOST:PORT" help:"Where to listen; port 0 takes a free one. Default: 127.0.0.1:8323."`
	TokenFile    *string `env:"RSCTOOL_TOKEN_FILE" placeholder:"FILE" help:"Demand the bearer token in this file. RSCTOOL_TOKEN may hold the token instead."`
	RequireToken bool    `env:"RSCTOOL_REQUIRE_TOKEN" help:"Refuse to start without a token."`
	TLSCert      *string `name:"tls-cert" env:"RSCTOOL_TLS_CERT" placeholder:"FILE" help:"Serve HTTPS with this PEM certificate chain."`
	TLSKey       *string `name:"tls-key" env:"RSCTOOL_TLS_KEY" placeholder:"FILE" help:"The PEM key for --tls-cert."`

	MaxBody     byteSize `env:"RSCTOOL_MAX_BODY" default:"256MB" placeholder:"SIZE" help:"The largest request. Default: 256MB."`
	MaxParts    int      `env:"RSCTOOL_MAX_PARTS" default:"1000" placeholder:"N" help:"The most files and fields in a request. Default: 1000."`
	MaxRequests int      `env:"RSCTOOL_MAX_REQUESTS" default:"256" placeholder:"N" help:"The most verifications at once. Default: 256."`
	MaxWait     duration `env:"RSCTOOL_MAX_WAIT" default:"30s" placeholder:"DURATION" help:"The longest that a request waits for repositories. Default: 30s."`

	RPKI rpkiFlags `embed:"" group:"rpki"`
}

func (c *serveCmd) Run(ctx context.Context, con *console.Console) (err error) {
	if c.MaxParts < 1 || c.MaxRequests < 1 || c.MaxWait == 0 {
		return errors.New("--max-parts, --max-requests and --max-wait must be above zero")
	}
	// To net.Listen, an empty address means every interface.
	if _, port, err := net.SplitHostPort(c.Listen); err != nil || port == "" {
		return fmt.Errorf("--listen %q is not a host and a port, such as 127.0.0.1:8323", c.Listen)
	}
	config := web.Config{
		Log: slog.New(slog.NewTextHandler(con.Err, nil)), Version: version(), CacheDir: cacheDir(c.RPKI.Cache),
		MaxBody: int64(c.MaxBody), MaxParts: c.MaxParts, MaxRequests: c.MaxRequests, MaxWait: time.Duration(c.MaxWait),
	}
	if c.RPKI.JSON {
		config.Log = slog.New(slog.NewJSONHandler(con.Err, nil))
	}
	if config.Token, err = c.token(con); err != nil {
		return err
	}
	if config.Certificate, err = c.certificate(); err != nil {
		return err
	}
	if config.RelyingParty, err = c.RPKI.open(con); err != nil {
		return err
	}
	defer config.RelyingParty.Close()
	// What would fail every request ends the server at its start.
	if err := config.RelyingParty.CheckCache(ctx); err != nil {
		return err
	}
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return fmt.Errorf("--listen: %w", err)
	}
	if notToday := basis.NotToday(config.RelyingParty.Config()); notToday != "" {
		config.Log.Warn(notToday)
	}
	return web.Serve(ctx, listener, config)
}

// token takes an empty token for an error, never for none: a script's unset
// variable must not open the server.
func (c *serveCmd) token(con *console.Console) (string, error) {
	where := tokenVariable
	token, inEnvironment := os.LookupEnv(tokenVariable)
	switch {
	case c.TokenFile == nil && !inEnvironment && c.RequireToken:
		return "", fmt.Errorf("a token is required (--require-token or RSCTOOL_REQUIRE_TOKEN), and none is given: "+
			"make one with openssl rand -hex 32, and put it in %s or in a file named by --token-file", tokenVariable)
	case c.TokenFile == nil && !inEnvironment:
		return "", nil
	case c.TokenFile != nil && inEnvironment:
		return "", fmt.Errorf("give the token in %s or in --token-file, not in both", tokenVariable)
	case c.TokenFile != nil:
		data, err := con.Read(*c.TokenFile, 1<<20)
		if err != nil {
			return "", fmt.Errorf("--token-file: %w", err)
		}
		token, where = plaintext.Decode(data), *c.TokenFile
	}
	token = strings.TrimSpace(token)
	if token == "" || len(token) > 4096 || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("the token in %s must be 1 to 4096 printable ASCII characters without spaces: make one with openssl rand -hex 32", where)
	}
	return token, nil
}

func (c *serveCmd) certificate() (*tls.Certificate, error) {
	if c.TLSCert == nil && c.TLSKey == nil {
		return nil, nil
	} else if c.TLSCert == nil || c.TLSKey == nil {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	chain, err := readSettingsFile(*c.TLSCert)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert: %w", err)
	}
	key, err := readSettingsFile(*c.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("--tls-key: %w", err)
	}
	certificate, err := tls.X509KeyPair(chain, key)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	return &certificate, nil
}

// A byteSize is a number of bytes, KB, MB or GB, in steps of 1024.
type byteSize int64

func (s *byteSize) UnmarshalText(text []byte) error {
	number, shift := strings.TrimSuffix(strings.ToUpper(strings.TrimSpace(string(text))), "B"), 0
	for i, unit := range []string{"K", "M", "G"} {
		if rest, ok := strings.CutSuffix(number, unit); ok {
			number, shift = rest, 10*(i+1)
			break
		}
	}
	n, err := strconv.ParseInt(strings.TrimSpace(number), 10, 64)
	if err != nil || n < 1 || n > math.MaxInt64>>shift {
		return fmt.Errorf("%.40q is not a size such as 512KB, 64MB or 2GB", text)
	}
	*s = byteSize(n << shift)
	return nil
}
