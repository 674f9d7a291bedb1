package object

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"

	"github.com/rsctool/rsctool/rpki/internal/uri"
	"github.com/rsctool/rsctool/rpki/plaintext"
)

// A TAL tells where a trust anchor's certificate is, and what key it must have
// (RFC 8630).
type TAL struct {
	URIs []string
	Key  PublicKey
}

// ParseTAL reads a TAL, however its lines were wrapped, ended or encoded.
func ParseTAL(data []byte) (*TAL, error) {
	t := &TAL{}
	var key strings.Builder
	for line := range strings.Lines(plaintext.Decode(data)) {
		line = strings.TrimSpace(line)
		switch {
		case strings.HasPrefix(line, "#"), strings.HasPrefix(line, "-----"):
		case !strings.Contains(line, "://"):
			key.WriteString(line)
		case key.Len() > 0:
			return nil, fmt.Errorf("the TAL has other text before the URI %.80q: a comment must begin with #, and the key comes last", line)
		default:
			u, err := uri.Parse(line)
			if err != nil {
				return nil, err
			}
			if strings.HasSuffix(u.Path, "/") {
				return nil, fmt.Errorf("the TAL's URI %.200s names a folder, not a certificate", u)
			}
			t.URIs = append(t.URIs, u.String())
		}
	}
	if len(t.URIs) == 0 {
		return nil, errors.New("the TAL has no rsync or https URI")
	}
	der, err := plaintext.Base64(key.String())
	if err != nil || !readPublicKey((*cryptobyte.String)(&der), &t.Key) || len(der) > 0 {
		return nil, errors.New("the TAL's key is missing, cut short or not a base64 public key")
	}
	if t.Key.RSA == nil {
		return nil, fmt.Errorf("the TAL's key %s", t.Key.fault)
	}
	return t, nil
}

// Marshal returns the TAL as a file.
func (t *TAL) Marshal() []byte {
	out := []byte(strings.Join(t.URIs, "\n") + "\n\n")
	for line := range slices.Chunk(base64.StdEncoding.AppendEncode(nil, t.Key.Raw), 64) {
		out = append(append(out, line...), '\n')
	}
	return out
}
